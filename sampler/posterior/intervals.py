"""Credible intervals, as MrBayes and Tracer report them."""

import numpy as np

CREDIBLE_LEVEL = 0.95


def highest_density_interval(values: np.ndarray, level: float = CREDIBLE_LEVEL) -> tuple[float, float]:
    """The shortest interval that holds this share of the samples."""
    ordered = np.sort(values)
    inside = int(np.ceil(level * len(ordered)))
    start = int(np.argmin(ordered[inside - 1 :] - ordered[: len(ordered) - inside + 1]))
    return float(ordered[start]), float(ordered[start + inside - 1])
