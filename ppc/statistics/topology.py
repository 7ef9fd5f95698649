"""The `topology` family: how far a data set's posterior trees differ (Brown 2009, chapter 4)."""

from fractions import Fraction
from functools import partial

import numpy as np

from ppc.statistics.statistic import Statistic
from ppc.statistics.tree_sample import TreeSample
from ppc.statistics.tree_summaries import histogram_quantile, sum_n_log_n


def rf_quantile(share: str, sample: TreeSample) -> float:
    return histogram_quantile(sample.rf_histogram, *Fraction(share).as_integer_ratio())


def rf_iqr(sample: TreeSample) -> float:
    return rf_quantile("0.75", sample) - rf_quantile("0.25", sample)


def rf_max(sample: TreeSample) -> float:
    return float(np.flatnonzero(sample.rf_histogram)[-1])


def rf_mean(sample: TreeSample) -> float:
    return np.average(np.arange(len(sample.rf_histogram)), weights=sample.rf_histogram)


def entropy(sample: TreeSample) -> float:
    return sample.prior_entropy - (np.log(len(sample)) - sum_n_log_n(sample.topology_counts) / len(sample))


def ccd_entropy(sample: TreeSample) -> float:
    return sample.prior_entropy - sample.ccd_entropy


def _quantile_statistic(share: str, *, decisive: bool) -> Statistic:
    description = f"The {share} quantile of the distances between sampled trees"
    return Statistic(
        f"rf_q{share}", "topology", "inference", partial(rf_quantile, share), description, decisive=decisive
    )


# The centre of the distances tracks topological error poorly (docs/methods/source-studies.md), so it does not decide.
STATISTICS = (
    *(_quantile_statistic(share, decisive=False) for share in ("0.25", "0.5", "0.75")),
    *(_quantile_statistic(share, decisive=True) for share in ("0.9", "0.99", "0.999", "0.9999")),
    Statistic("rf_iqr", "topology", "inference", rf_iqr, "Interquartile range of tree distances", decisive=False),
    Statistic("rf_max", "topology", "inference", rf_max, "Largest distance between two sampled trees"),
    Statistic("rf_mean", "topology", "inference", rf_mean, "Mean distance between sampled trees"),
    Statistic("entropy", "topology", "inference", entropy, "Information gained on topology, from sample frequencies"),
    Statistic(
        "ccd_entropy", "topology", "inference", ccd_entropy, "Information gained on topology, from clade probabilities"
    ),
)
