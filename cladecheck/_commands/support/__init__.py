"""The `support` command."""
