"""Where the tree of the adequate genes differs from that of the inadequate ones (Brown 2009, section 4.3)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppc.genes.gene import prune
from sampler.alignment import Alignment
from sampler.models.model import Model
from sampler.posterior.settings import Settings
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from sampler.trees.splits import count_splits

MIN_DIFFERENCE = 0.5
STRONG_SUPPORT = 0.95
MOST_TREES = 2000


class Disagreement(NamedTuple):
    """`contradicted`: one set strongly supports this split, and the other strongly supports one that excludes it."""

    members: np.ndarray
    probabilities: tuple[float, float]
    contradicted: bool


def sample_trees(alignment: Alignment, model: Model, settings: Settings, seed: int, shared: Sequence[str]) -> Record:
    """A job: the posterior's trees, cut down to the `shared` taxa."""
    from sampler.mcmc import sample_posterior

    posterior = sample_posterior(alignment, model, settings, seed=seed)
    sample = posterior.spread(min(MOST_TREES, len(posterior))).trees
    trees = prune(sample, [alignment.taxa.index(name) for name in shared])
    return {"parents": trees.parents, "lengths": trees.lengths, "problems": posterior.convergence.problems}


def disagreements(first: Trees, second: Trees) -> list[Disagreement]:
    """The splits whose probabilities differ by at least `MIN_DIFFERENCE`, the widest gap first."""
    splits = count_splits(first), count_splits(second)
    shares = [dict(zip(one.keys.tolist(), one.probability.tolist(), strict=True)) for one in splits]
    found = []
    for side, (own, other) in enumerate((splits, splits[::-1])):
        rivals = other.members[other.probability >= STRONG_SUPPORT]
        for key, members, probability in zip(own.keys.tolist(), own.members, own.probability, strict=True):
            if probability - shares[1 - side].get(key, 0.0) >= MIN_DIFFERENCE:
                # Neither side holds the first taxon, so two splits conflict when they overlap without nesting.
                crosses = (rivals & members).any(1) & (rivals & ~members).any(1) & (~rivals & members).any(1)
                pair = shares[0].get(key, 0.0), shares[1].get(key, 0.0)
                found.append(Disagreement(members, pair, bool(probability >= STRONG_SUPPORT and crosses.any())))
    return sorted(found, key=lambda one: -abs(one.probabilities[0] - one.probabilities[1]))
