"""What `run` adds under a clock."""
