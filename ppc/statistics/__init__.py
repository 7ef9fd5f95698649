"""The test statistics, a file per family."""
