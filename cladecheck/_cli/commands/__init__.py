"""The options of each command, in a module of its name."""
