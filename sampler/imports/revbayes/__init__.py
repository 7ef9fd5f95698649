"""The output of RevBayes."""
