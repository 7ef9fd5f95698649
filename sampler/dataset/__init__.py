"""From files and options to an alignment and a model."""
