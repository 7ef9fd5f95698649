"""Tests that stop drawing replicates once their outcome is settled."""
