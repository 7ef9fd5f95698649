"""The `genes` command."""
