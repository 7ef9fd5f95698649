"""Compiled loops of the statistics. Callers import them on first use."""
