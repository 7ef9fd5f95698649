"""The engine for clocks and for composition that drifts. Importing its modules loads the rooted kernels."""
