"""How probable the constraints are under a tree prior. The constrained prior is the free one divided by that.

Under every clock prior, each node joins two of the lineages that are then present, at random. Without dates all ranked
histories are so equally likely, and the probability is a sum over them. With dates it is estimated.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sampler.errors import InputError
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.simulation import draw_ages
from sampler.models.model import Model
from sampler.models.priors import log_allowed_share
from sampler.trees.constraints import AllowedTrees, Constraint

# The exact sum has a term for each way of taking some of a group's parts, where parts of one size are alike.
MOST_TERMS = 20_000
# Independent estimates are averaged until the log has this error. Each follows several histories per draw of the ages.
TARGET_ERROR, FEWEST_BATCHES, MOST_BATCHES = 0.02, 10, 40
DRAWS, HISTORIES_PER_DRAW = 200, 5


class LogShare(NamedTuple):
    value: float
    std_error: float = 0.0


def log_constraint_prior(model: Model, taxa: Sequence[str]) -> LogShare:
    """An estimate is the same in every process, so its error cancels between a model's own results."""
    if not (allowed := model.allowed_trees(taxa)):
        return LogShare(0.0)
    if model.clock is None:
        return LogShare(log_allowed_share(allowed, model.priors.topology))
    return _under_clock(model.clock, model.priors.constraints, tuple(taxa))


@lru_cache(maxsize=32)
def _under_clock(clock: Clock, constraints: tuple[Constraint, ...], taxa: tuple[str, ...]) -> LogShare:
    signs, terms = zip(*AllowedTrees.under(constraints, taxa, rooted=True).signed_terms(), strict=True)
    values, errors = np.array([_of_forced(clock, term) for term in terms]).T
    shares = np.exp(values - values[0]) if np.isfinite(values[0]) else np.zeros(len(values))
    if not (total := np.dot(signs, shares)) > 0:
        raise InputError(
            "The dates and the clock's priors all but rule out the constraints, so the prior cannot be normalised. "
            "Check the dates of the constrained taxa, or remove a constraint."
        )
    return LogShare(float(values[0] + math.log(total)), float(np.linalg.norm(shares * errors) / total))


def _of_forced(clock: Clock, allowed: AllowedTrees) -> LogShare:
    sizes = np.append(np.ones(allowed.n_taxa, int), allowed.forced.sum(axis=1))
    groups = [np.unique(sizes[group], return_counts=True) for group in allowed.groups]
    is_dated = clock.dates is not None and min(clock.dates.youngest) < max(clock.dates.oldest)
    if not len(allowed.forced):
        return LogShare(0.0)
    if is_dated or max(np.prod(counts + 1.0) for _, counts in groups) > MOST_TERMS:
        return estimate_share(clock, allowed, np.random.default_rng(0))
    return LogShare(sum(_log_resolutions(*group) for group in groups) - math.lgamma(allowed.n_taxa + 1))


def _log_resolutions(sizes: np.ndarray, counts: np.ndarray) -> float:
    """Over the ways of joining `counts` parts of these `sizes`, the sum of the product of 2 / (tips - 1) over nodes.

    A topology's probability is that product over all its nodes, divided by n!. The table holds the sum for fewer
    parts, divided by the factorials of their counts, which makes the step at the top node a convolution.
    """
    table = np.full(counts + 1, -np.inf)
    for taken in np.ndindex(table.shape):
        if sum(taken) == 1:
            table[taken] = 0.0
        elif any(taken):
            fewer = table[tuple(slice(count + 1) for count in taken)].ravel()
            terms = fewer + fewer[::-1]
            table[taken] = terms.max() + math.log(np.exp(terms - terms.max()).sum() / (sizes @ taken - 1))
    return float(table.flat[-1]) + sum(math.lgamma(count + 1) for count in counts.tolist())


def estimate_share(clock: Clock, allowed: AllowedTrees, rng: np.random.Generator) -> LogShare:
    """Of forced clades alone."""
    logs: list[float] = []
    error = math.inf
    while len(logs) < FEWEST_BATCHES or (error > TARGET_ERROR and len(logs) < MOST_BATCHES):
        _, ages = draw_ages(clock, allowed.n_taxa, DRAWS, rng)
        logs.append(_follow_histories(allowed, ages, rng))
        if len(logs) > 1 and np.isfinite(max(logs)):
            shares = np.exp(np.array(logs) - max(logs))
            error = shares.std(ddof=1) / shares.mean() / math.sqrt(len(logs))
    return LogShare(float(np.logaddexp.reduce(logs) - math.log(len(logs))), float(error) if np.isfinite(error) else 0.0)


def _follow_histories(allowed: AllowedTrees, ages: np.ndarray, rng: np.random.Generator) -> float:
    """The log of an unbiased estimate, by sequential Monte Carlo from the youngest node to the root.

    Only lineages of one group may join. A history is weighed by the share of such pairs, and goes on with one of them.
    Left alone, large groups would go first and strand the others. So each join gets a bonus that is close to its effect
    on the chance of ending well. Every history collects the same bonuses, and they are taken out again.
    """
    n_taxa, groups, count = allowed.n_taxa, allowed.groups, len(ages) * HISTORIES_PER_DRAW
    group_of = np.full(n_taxa + len(groups), len(groups) - 1)
    for number, group in enumerate(groups):
        group_of[group] = number
    # By draw, node and group: the tips that are first present at that node.
    arrivals = np.zeros((len(ages), n_taxa - 1, len(groups)), np.int32)
    for own, row in zip(arrivals, ages, strict=True):
        np.add.at(own, (np.searchsorted(row[n_taxa:], row[:n_taxa]), group_of[:n_taxa]), 1)
    # By group and the number of joins that it has left.
    parts = np.arange(1.0, max(map(len, groups)) + 1)
    bonuses = np.array([(parts + 1) / (parts * np.maximum(parts - 1, 1))] * (len(groups) - 1) + [1 / parts])
    rows, total = (
        np.arange(count),
        -sum(np.log(own[1 : len(group)]).sum() for own, group in zip(bonuses, groups, strict=True)),
    )
    draws, present = rows % len(ages), np.zeros((count, len(groups)), np.int32)
    joins_left = np.tile([len(group) - 1 for group in groups], (count, 1))
    for node in range(n_taxa - 1):
        present += arrivals[draws, node]
        pairs = np.cumsum(present * (present - 1) * bonuses[np.arange(len(groups)), joins_left], axis=1)
        lineages = present.sum(axis=1)
        weights = np.cumsum(pairs[:, -1] / (lineages * (lineages - 1)))
        if not weights[-1]:
            return -math.inf
        total += math.log(weights[-1] / count)
        kept = np.searchsorted(weights, (rows + rng.random()) / count * weights[-1], side="right")
        draws, present, joins_left, pairs = draws[kept], present[kept], joins_left[kept], pairs[kept]
        joined = (pairs <= rng.random((count, 1)) * pairs[:, -1:]).sum(axis=1)
        present[rows, joined] -= 1
        joins_left[rows, joined] -= 1
        whole = np.flatnonzero(joins_left[rows, joined] == 0)
        present[whole, joined[whole]] -= 1
        present[whole, group_of[n_taxa + joined[whole]]] += 1
    return total
