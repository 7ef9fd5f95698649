"""Studies of the rooted engine."""
