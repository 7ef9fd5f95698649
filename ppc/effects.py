"""Effect sizes: how far the observed values lie from their replicates, in standard deviations."""

import numpy as np


def effect_sizes(observed: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """(observed - median) / standard deviation, for each column of (replicates, statistics).

    Where the replicates are all equal it is infinite, or 0 if the observed value equals them.
    """
    gaps = observed - np.median(replicates, axis=0)
    effects = np.where(gaps == 0, 0.0, np.copysign(np.inf, gaps))
    if (varies := np.ptp(replicates, axis=0) > 0).any():
        effects[varies] = gaps[varies] / replicates[:, varies].std(axis=0, ddof=1)
    return effects


def finite_effect_sizes(observed: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """For ranking and averaging: where the replicates are all equal, the standard deviation includes the data."""
    pooled = standardise(np.vstack([observed, replicates]))[0]
    return np.where(np.ptp(replicates, axis=0) > 0, effect_sizes(observed, replicates), pooled)


def standardise(pooled: np.ndarray) -> np.ndarray:
    """Each cell's distance from its column's median in standard deviations; 0 in a constant column."""
    ordered = np.sort(pooled, axis=0)  # so that not even rounding depends on which row is the observed one
    spread = np.where(ordered[-1] > ordered[0], ordered.std(axis=0), np.inf)
    return (pooled - (ordered[(len(pooled) - 1) // 2] + ordered[len(pooled) // 2]) / 2) / spread
