"""Studies of +NDCH."""
