"""Vectors, structs, random numbers and linking: what compiled code is written with."""
