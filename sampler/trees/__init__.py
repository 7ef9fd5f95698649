"""Trees as arrays, their splits, counts and consensus, and Newick."""
