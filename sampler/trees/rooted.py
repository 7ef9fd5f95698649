"""Where a root lies on each tree of a sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sampler.trees.arrays import Trees


@dataclass(frozen=True, eq=False)
class Roots:
    """(trees,) each. The root lies on the edge above node `edges`, which is a child of the base.

    `shares` is the part of that edge between the root and this child. Rooted trees are numbered as in `TimeTrees`.
    """

    edges: np.ndarray
    shares: np.ndarray

    def take(self, rows: Sequence[int]) -> "Roots":
        return Roots(self.edges[rows], self.shares[rows])

    def parents(self, trees: Trees) -> np.ndarray:
        """(trees, 2n - 1)."""
        rows, root = np.arange(len(trees)), trees.parents.shape[1]
        if (trees.parents[rows, self.edges] != root - 1).any():
            raise ValueError("these roots belong to other trees")
        parents = np.pad(trees.parents, ((0, 0), (0, 1)), constant_values=-1)
        parents[rows, self.edges] = parents[:, root - 1] = root
        return parents

    def rooted(self, trees: Trees) -> Trees:
        """For writing Newick: the arrays have one more node than `Trees` otherwise do, and the last is the root."""
        return Trees(self.parents(trees), np.pad(self.lengths(trees), ((0, 0), (0, 1))))

    def lengths(self, trees: Trees) -> np.ndarray:
        """(trees, 2n - 2): of the branch above each node but the root."""
        rows, lengths = np.arange(len(trees)), trees.lengths.copy()
        lengths[:, -1] = lengths[rows, self.edges] * (1 - self.shares)
        lengths[rows, self.edges] *= self.shares
        return lengths
