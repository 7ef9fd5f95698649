"""The compiled likelihood."""
