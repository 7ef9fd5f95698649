"""How many unrooted topologies there are, in logs."""

from functools import lru_cache

import numpy as np


@lru_cache(maxsize=8)
def log_tree_counts(n_taxa: int) -> np.ndarray:
    """(n_taxa - 2,) logs of the number of topologies with 0, 1, ..., n_taxa - 3 inner edges.

    A new taxon joins one of the m inner nodes, or makes a node on one of the edges:
    T(n, m) = m T(n - 1, m) + (n + m - 3) T(n - 1, m - 1).
    """
    counts = np.zeros(1)
    for n in range(4, n_taxa + 1):
        nodes = np.arange(1, n - 1)
        at_node = np.append(counts, -np.inf) + np.log(nodes)
        on_edge = np.insert(counts, 0, -np.inf) + np.log(n + nodes - 3)
        counts = np.logaddexp(at_node, on_edge)
    counts.flags.writeable = False
    return counts


def log_rooted_counts(n_taxa: int) -> np.ndarray:
    """(n_taxa + 1,) logs of (2k - 3)!!, the number of rooted binary trees of k tips; 0 for k below 3."""
    return np.cumsum(np.log(np.maximum(2 * np.arange(n_taxa + 1) - 3, 1)))
