"""The simulator's compiled loop. Callers import it on first use."""
