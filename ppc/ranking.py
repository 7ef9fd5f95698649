"""Where the observed values lie among the replicates': p-values for one statistic and for several together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppc.effects import effect_sizes, standardise

PREDICTIVE_INTERVAL = (0.025, 0.975)


class Comparison(NamedTuple):
    """The numeric columns of `adequacy.tsv`, for one statistic."""

    observed: float
    predictive_mean: float
    predictive_low: float
    predictive_high: float
    p_le: float
    p_ge: float
    p_two_tailed: float
    p_std_error: float
    effect_size: float


def compare(observed: float, replicates: np.ndarray) -> Comparison:
    """`p_std_error` is that of the two-tailed p-value. It counts one more replicate in each tail, so it is never 0."""
    count = len(replicates)
    p_le, p_ge = float(np.mean(replicates <= observed)), float(np.mean(replicates >= observed))
    tail = min(p_le, p_ge)
    smoothed = (tail * count + 1) / (count + 2)
    (effect,) = effect_sizes(np.array([observed]), replicates[:, None])
    low, high = np.quantile(replicates, PREDICTIVE_INTERVAL)
    error = 2 * np.sqrt(smoothed * (1 - smoothed) / count)
    return Comparison(
        *map(float, (observed, replicates.mean(), low, high, p_le, p_ge, min(1.0, 2 * tail), error, effect))
    )


def tail_counts(pooled: np.ndarray, one_sided: np.ndarray | None = None) -> np.ndarray:
    """For each cell of (data sets, statistics), how many of its column are as far out in its own tail, itself too.

    Here and below, a statistic that is `one_sided` has only an upper tail.
    """
    counts = np.empty(pooled.shape, int)
    for column, (values, ordered) in enumerate(zip(pooled.T, np.sort(pooled.T), strict=True)):
        at_or_above = len(pooled) - ordered.searchsorted(values, "left")
        has_lower_tail = one_sided is None or not one_sided[column]
        at_or_below = ordered.searchsorted(values, "right") if has_lower_tail else at_or_above
        counts[:, column] = np.minimum(at_or_below, at_or_above)
    return counts


def count_as_extreme(observed: np.ndarray, replicates: np.ndarray, one_sided: np.ndarray | None = None) -> int:
    """How many rows of (replicates, statistics) are at least as extreme as `observed`, over all the statistics.

    The data sets are pooled and ordered by their smallest two-tailed p-value. That alone could not reject with 100
    replicates: each of k statistics has two most extreme data sets, so up to 2k tie for first place. Ties are
    therefore ordered by the sum of z^4 over the statistics that give the smallest p-value, which grows with their
    number and, faster, with their distance. Every row is treated alike, and any tie that remains counts against
    rejection, so the rank of the observed data is a valid test.
    """
    return _count_ahead(*extremity(np.vstack([observed, replicates]), one_sided))


def extremity(pooled: np.ndarray, one_sided: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each data set's smallest tail count, and the distance that orders those with the same count."""
    tails = tail_counts(pooled, one_sided)
    smallest = tails.min(axis=1)
    return smallest, np.where(tails == smallest[:, None], (standardise(pooled) ** 2) ** 2, 0).sum(axis=1)


def _count_ahead(smallest: np.ndarray, distance: np.ndarray) -> int:
    tied = (smallest[1:] == smallest[0]) & (distance[1:] >= distance[0] * (1 - 1e-9))
    return int(np.count_nonzero((smallest[1:] < smallest[0]) | tied))


def joint_p_value(observed: np.ndarray, replicates: np.ndarray, one_sided: np.ndarray | None = None) -> float:
    """The p-value of all the statistics together. It is never below 1 / (replicates + 1)."""
    return (count_as_extreme(observed, replicates, one_sided) + 1) / (len(replicates) + 1)


def step_down(
    observed: np.ndarray, replicates: np.ndarray, groups: Sequence[Sequence[int]], one_sided: np.ndarray | None = None
) -> dict[int, float]:
    """Each group of statistics by its place, most extreme first, with Westfall and Young's (1993) adjusted p-value.

    A group is compared with each replicate's most extreme group, among itself and those that come after it. The chance
    that any sound group gets a p-value at or below some level is then at most that level.
    """
    pooled = np.vstack([observed, replicates])
    sided = np.zeros(pooled.shape[1], bool) if one_sided is None else one_sided
    smallest, distance = np.stack([extremity(pooled[:, one], sided[one]) for one in map(list, groups)], axis=1)
    order = np.lexsort((-distance[:, 0], smallest[:, 0]))
    best_tail, best_distance, counts = np.full(len(pooled), np.inf), np.zeros(len(pooled)), []
    for group in order[::-1]:
        tail, far = smallest[group], distance[group]
        wins = (tail < best_tail) | ((tail == best_tail) & (far > best_distance))
        best_tail, best_distance = np.where(wins, tail, best_tail), np.where(wins, far, best_distance)
        counts.append(_count_ahead(best_tail, best_distance))
    p_values = (np.maximum.accumulate(counts[::-1]) + 1) / len(pooled)
    return dict(zip(order.tolist(), p_values.tolist(), strict=True))
