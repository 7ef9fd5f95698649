"""Matrices of symbols, and the plain formats that hold them."""
