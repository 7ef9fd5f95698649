"""The `partition` command."""
