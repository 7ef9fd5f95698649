"""What makes long alignments affordable: patterns that share subtrees, and threads that share patterns."""
