"""What a statistic on a tree is given."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ppc.statistics.on_tree.characters import Steps, count_steps
from ppc.statistics.sites import Sites
from sampler.alignment import MISSING, STANDARD
from sampler.posterior.samples import Posterior
from sampler.trees.arrays import Trees

# Every branch is lengthened by this share of the mean, since parsimony puts some changes on the very shortest.
SLACK = 0.15

Value = TypeVar("Value")


def typical_tree(posterior: Posterior) -> Trees:
    """The sample of median likelihood. The data fit it as well as a replicate fits the tree that generated it.

    It is scaled to the median length, so that one sample's chance length does not pass for saturation.
    """
    row, totals = (
        np.argsort(posterior.columns["LnL"], kind="stable")[len(posterior) // 2],
        posterior.trees.tree_lengths(),
    )
    tree = posterior.trees.take([row])
    return Trees(tree.parents, tree.lengths * (np.median(totals) / totals[row] if totals[row] else 1))


class SitesOnTree:
    """Columns with one tree. `kernels.parsimony` explains the *sides* of its edges. A polytomy counts as resolved."""

    def __init__(self, sites: Sites, tree: Trees) -> None:
        self.sites, self.tree = sites, tree
        self.parents = np.array(tree.parents[0], np.int32)
        self.n_taxa, self.n_sites = sites.states.shape
        self.n_edges = len(self.parents) - 1
        self.unknown: Any = ~(np.uint32(0) if len(sites.alphabet) < 32 else np.uint64(0))
        self._shared: dict[Callable[..., Any], Any] = {}

    def shared(self, compute: Callable[["SitesOnTree"], Value]) -> Value:
        """`compute(self)`, done once for the statistics that need it."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        return self._shared[compute]

    @cached_property
    def lengths(self) -> np.ndarray:
        """(edges,), all positive."""
        lengths = self.tree.lengths[0, :-1]
        return lengths + SLACK * (lengths.mean() or 1)

    @cached_property
    def parts(self) -> np.ndarray:
        from ppc.statistics.on_tree.kernels.parsimony import branching

        return branching(self.parents)

    @cached_property
    def _fitch(self) -> tuple[np.ndarray, np.ndarray]:
        from ppc.statistics.on_tree.kernels.parsimony import fill_sets

        sets, states = np.empty((2 * self.n_edges, self.n_sites), self.unknown.dtype), self.sites.states
        sets[: self.n_taxa] = np.where(states == MISSING, self.unknown, 1 << np.abs(states).astype(sets.dtype))
        return sets, fill_sets(self.parts, sets)

    @property
    def sets(self) -> np.ndarray:
        """(sides, sites) masks."""
        return self._fitch[0]

    @cached_property
    def _of_characters(self) -> tuple[np.ndarray, Steps]:
        """The ordered or polymorphic columns, which `sets` takes for unordered and missing, with their steps."""
        typed = self.sites.typed
        assert typed is not None
        sites = typed.sites_by_datatype()[STANDARD]
        masks, ordered = typed.masks()[:, sites], typed.types()["ordered"][sites]
        special = ordered | ((np.bitwise_count(masks) > 1) & (masks != typed.any_state)).any(axis=0)
        n_states = int(np.max(masks, initial=2, where=masks != typed.any_state)).bit_length()
        return sites[special], count_steps(masks[:, special], ordered[special], n_states, self.parents)

    def _amended(self, steps: np.ndarray, kind: str) -> np.ndarray:
        if self.sites.typed is not None:
            steps, (sites, counted) = steps.copy(), self._of_characters
            steps[sites] = getattr(counted, kind)
        return steps

    @cached_property
    def steps(self) -> np.ndarray:
        """(sites,): the fewest changes that explain each column on this tree."""
        return self._amended(self._fitch[1], "on_tree")

    @cached_property
    def fewest_steps(self) -> np.ndarray:
        """(sites,): the same on the tree that suits the column best."""
        return self._amended(np.maximum(self.sites.states_per_site - 1, 0), "fewest")

    @cached_property
    def most_steps(self) -> np.ndarray:
        """(sites,): the same on a star."""
        commonest = np.ascontiguousarray(self.sites.state_counts.T).max(axis=0)
        return self._amended(self.sites.taxa_with_data - commonest, "most")

    @cached_property
    def detours(self) -> np.ndarray:
        from ppc.statistics.on_tree.kernels.parsimony import detours

        return detours(self.parts, self.sets, self.lengths, self.unknown)

    @cached_property
    def exchanges(self) -> np.ndarray:
        from ppc.statistics.on_tree.kernels.parsimony import exchanges

        return exchanges(self.sets, len(self.sites.alphabet))

    @cached_property
    def sizes(self) -> np.ndarray:
        """(sides,): how many taxa each has."""
        below = [1] * self.n_taxa + [0] * (self.n_taxa - 2)
        for node, parent in enumerate(self.parents[:-1].tolist()):
            below[parent] += below[node]
        return np.array([*below[:-1], *(self.n_taxa - size for size in below[:-1])])

    def spread_taxa(self, most: int) -> np.ndarray:
        """The rows of all taxa, or of this many, for work that grows with their square."""
        return (
            np.arange(self.n_taxa) if self.n_taxa <= most else np.linspace(0, self.n_taxa - 1, most).round().astype(int)
        )

    def opposite(self, side: int) -> int:
        return (side + self.n_edges) % (2 * self.n_edges)

    def members(self, side: int) -> list[int]:
        """The rows of a side's taxa."""
        found = [side]
        for one in found:
            found += self.parts[one].tolist() if one >= self.n_taxa else []
        return sorted(one for one in found if one < self.n_taxa)

    def smaller_side(self, edge: int) -> int:
        return edge if 2 * self.sizes[edge] <= self.n_taxa else self.opposite(edge)
