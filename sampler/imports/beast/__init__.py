"""The output of BEAST 1, X and 2."""
