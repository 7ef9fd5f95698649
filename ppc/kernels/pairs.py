"""Sums over all pairs of trees or of sequences."""

import numpy as np

from ppc.kernels.helpers import count_bits
from sampler.runtime.compiling import compiled


@compiled
def distance_histogram(shared: np.ndarray, private: np.ndarray, counts: np.ndarray, largest: int) -> np.ndarray:
    """How many pairs of samples are at each symmetric difference from 0 to `largest`.

    Each distinct topology has a row of `shared`, a bit set of the splits that it has in common with some other
    topology; `private` is the number of its other splits, and `counts` how often it was sampled.
    """
    histogram = np.zeros(largest + 1, np.int64)
    for first in range(len(counts)):
        histogram[0] += counts[first] * (counts[first] - 1) // 2
        for second in range(first):
            distance = private[first] + private[second]
            for word in range(shared.shape[1]):
                distance += count_bits(shared[first, word] ^ shared[second, word])
            histogram[distance] += counts[first] * counts[second]
    return histogram


@compiled
def most_differences(states: np.ndarray) -> int:
    """The largest number of sites at which two rows have different states, neither of them negative (missing)."""
    most = 0
    for first in range(len(states)):
        for second in range(first):
            one, other = states[first], states[second]
            differences = 0
            for site in range(len(one)):
                differences += (one[site] != other[site]) & ((one[site] | other[site]) >= 0)
            most = max(most, differences)
    return most
