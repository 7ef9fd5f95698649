"""The moves of the rooted engine."""
