"""Samples of unrooted trees as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np


@dataclass(frozen=True, eq=False)
class Trees:
    """Unrooted binary trees on the same n taxa. A single tree is a sample of one.

    `parents` (int32) and `lengths` (float64) are (trees, 2n - 2). Nodes 0 to n - 1 are the taxa in the alignment's
    order. Every node has a lower number than its parent. The last node is the base: it has three children, parent -1
    and length 0. Lengths are expected substitutions per site. An inner edge of length exactly 0 is collapsed, which is
    how a polytomy is held; it is no split of the tree.
    """

    parents: np.ndarray
    lengths: np.ndarray

    def __len__(self) -> int:
        return len(self.parents)

    @property
    def n_taxa(self) -> int:
        return self.parents.shape[1] // 2 + 1

    def take(self, rows: Sequence[int] | np.ndarray | slice) -> "Trees":
        return Trees(self.parents[rows], self.lengths[rows])

    @staticmethod
    def concatenate(parts: Sequence["Trees"]) -> "Trees":
        return Trees(np.concatenate([part.parents for part in parts]), np.concatenate([part.lengths for part in parts]))

    def tree_lengths(self) -> np.ndarray:
        return self.lengths.sum(axis=1)

    def edge_keys(self) -> np.ndarray:
        """(trees, 2n - 3) uint64: a hash of the split made by the edge above each node, collapsed or not.

        The key is the exclusive or of `taxon_keys` over the side without the first taxon, so it is the same in every
        tree, whatever the base.
        """
        keys = np.zeros(self.parents.shape, np.uint64)
        keys[:, : self.n_taxa] = taxon_keys(self.n_taxa)
        rows = np.arange(len(self))
        for node in range(2 * self.n_taxa - 3):
            keys[rows, self.parents[:, node]] ^= keys[:, node]
        below = keys[:, :-1]
        return np.where(below & np.uint64(1), below ^ keys[:, -1:], below)

    def split_keys(self) -> np.ndarray:
        """(trees, n - 3) uint64: the keys of the inner edges, with 0 for a collapsed one."""
        return np.where(self.lengths[:, self.n_taxa : -1] > 0, self.edge_keys()[:, self.n_taxa :], np.uint64(0))


@lru_cache(maxsize=8)
def taxon_keys(n_taxa: int) -> np.ndarray:
    """A fixed 64-bit key per taxon. Only the first is odd; up to 64 taxa, no two splits can share a key."""
    if n_taxa <= 64:
        keys = np.uint64(1) << np.arange(n_taxa, dtype=np.uint64)
    else:
        keys = np.random.PCG64(0).random_raw(n_taxa) << np.uint64(1)
        keys[0] |= np.uint64(1)
    keys.flags.writeable = False
    return keys


def random_trees(n_taxa: int, count: int, rng: np.random.Generator, *, mean_length: float = 0.1) -> Trees:
    """Uniformly drawn topologies with exponential branch lengths."""
    parents = np.stack([_random_parents(n_taxa, rng) for _ in range(count)])
    lengths = rng.exponential(mean_length, parents.shape)
    lengths[:, -1] = 0
    return Trees(parents, lengths)


def _random_parents(n_taxa: int, rng: np.random.Generator) -> np.ndarray:
    base = 2 * n_taxa - 3
    parent = {0: base, 1: base, 2: base}
    for taxon in range(3, n_taxa):
        below = list(parent)[rng.integers(len(parent))]
        joint = n_taxa + taxon - 3
        parent[joint] = parent[below]
        parent[below] = parent[taxon] = joint
    children: dict[int, list[int]] = {}
    for node, above in parent.items():
        children.setdefault(above, []).append(node)
    from_base = [base]
    for node in from_base:
        from_base.extend(child for child in children[node] if child >= n_taxa)
    number = {node: base - place for place, node in enumerate(from_base)}
    parents = np.full(base + 1, -1, np.int32)
    for node, above in parent.items():
        parents[number.get(node, node)] = number[above]
    return parents
