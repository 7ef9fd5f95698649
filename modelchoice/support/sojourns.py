"""How freely the chains move among topologies (Lewis, Holder and Holsinger 2005, table 4 and figure 5)."""

import numpy as np

MIN_SOJOURNS = 10
MIN_TELLING_SAMPLES = 100


def count_sojourns(of_sample: np.ndarray, run: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per topology: the number of unbroken stretches of samples that have it, and the longest. None spans two runs."""
    starts = np.flatnonzero(np.r_[True, (np.diff(of_sample) != 0) | (np.diff(run) != 0)])
    longest = np.zeros(of_sample.max() + 1, int)
    np.maximum.at(longest, of_sample[starts], np.diff(starts, append=len(of_sample)))
    return np.bincount(of_sample[starts]), longest


def regeneration_quantiles(visits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The scaled regeneration quantile plot of one run, from whether each sample has the focal topology.

    The first array is the share of all visits made so far and the second the share of the run gone by. A chain that
    mixes well stays on the diagonal.
    """
    return np.r_[0, visits.cumsum()] / visits.sum(), np.linspace(0, 1, len(visits) + 1)


def seldom_revisited(sojourns: int, samples: int, total: int) -> bool:
    """Few visits to a topology mean poor mixing only if many of the `total` samples were both in and out of it."""
    return sojourns < MIN_SOJOURNS and min(samples, total - samples) >= MIN_TELLING_SAMPLES
