"""The ages of clades, and the consensus in units of time."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sampler.posterior.intervals import highest_density_interval
from sampler.posterior.samples import Posterior
from sampler.trees.clades import by_clade, clade_keys, rooted_consensus
from sampler.trees.constraints import AllowedTrees
from sampler.trees.time_trees import TimeTrees

if TYPE_CHECKING:
    from ete3 import Tree


class AgeSummary(NamedTuple):
    """Over the trees that have the clade. `low` and `high` bound the 95% highest-density interval."""

    mean: float
    median: float
    low: float
    high: float


class CladeAges:
    """`forced` are the keys of clades that a constraint holds."""

    def __init__(self, trees: TimeTrees, forced: Collection[int] = ()) -> None:
        self.trees, self.forced = trees, forced
        keys = clade_keys(trees.parents)
        self._ages, self._rates = by_clade(keys, trees.ages), by_clade(keys[:, :-1], trees.rates)

    def age(self, key: int) -> AgeSummary:
        ages = self._ages(key)
        mean = float(ages.mean() if np.ptp(ages) else ages[0])
        return AgeSummary(mean, float(np.median(ages)), *highest_density_interval(ages))

    def rate(self, key: int) -> float:
        """The median, on the branch above the clade. The root has none."""
        return float(np.median(rates)) if len(rates := self._rates(key)) else np.nan

    def consensus(self, taxa: Sequence[str]) -> "Tree":
        """Majority-rule, with each node at its mean age as `height`, and with its `age` and `rate`.

        Means over different trees can put a clade below one inside it, and it is then raised to that one's height.
        """
        tree = rooted_consensus(self.trees.parents, self.trees.durations(), taxa, self.forced)
        for node in tree.traverse("postorder"):
            age = self.age(node.clade)
            height = max([age.mean, *(child.height for child in node.children)])
            node.add_features(age=age, height=height, rate=self.rate(node.clade))
            for child in node.children:
                child.dist = height - child.height
        return tree


def clade_ages(posterior: Posterior) -> CladeAges:
    assert posterior.clock is not None
    # With a tip on the root, as `clade_keys` has, a clade is a split.
    allowed = AllowedTrees.under(posterior.model.priors.constraints, ("", *posterior.taxa))
    return CladeAges(posterior.clock.trees, set(allowed.certain_keys.tolist()))
