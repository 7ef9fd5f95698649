"""Clocks: the tree in units of time, its priors, and the dates of its tips."""
