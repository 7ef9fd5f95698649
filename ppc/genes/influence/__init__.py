"""Which genes decide the splits of the concatenation. docs/methods/influence.md explains the method."""
