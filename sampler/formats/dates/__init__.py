"""Sampling dates, from a table or from the ends of the taxa's names."""
