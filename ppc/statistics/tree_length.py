"""The `tree_length` family: the lengths of a data set's posterior trees (Brown 2009, chapter 4)."""

import numpy as np

from ppc.statistics.statistic import Statistic
from ppc.statistics.tree_sample import TreeSample


def tree_length_mean(sample: TreeSample) -> float:
    return sample.tree_lengths.mean()


def tree_length_variance(sample: TreeSample) -> float:
    # Without the shift, constant lengths would give rounding error instead of 0.
    return np.var(sample.tree_lengths - sample.tree_lengths[0], ddof=1)


STATISTICS = (
    Statistic("tree_length_mean", "tree_length", "inference", tree_length_mean, "Posterior mean of tree length"),
    Statistic(
        "tree_length_variance", "tree_length", "inference", tree_length_variance, "Posterior variance of tree length"
    ),
)
