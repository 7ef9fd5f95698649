"""Studies of constraints, and of the Bayes factor of a clade."""
