"""Spending no more cycles than the stopping rules need, where cycles are costly or analyses are many."""
