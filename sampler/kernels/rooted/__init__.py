"""The kernels for clocks and for composition that drifts. Only an analysis with a root imports them."""
