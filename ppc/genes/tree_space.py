"""Posterior trees of many genes as points on a plane (Brown 2009, figure 4.12)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sampler.trees.arrays import Trees

# The picture aims at this many trees, but has one per gene up to `MOST_GENES`. Its cost grows with their square.
POINTS = 600
MOST_GENES = 2000
MOST_TREES_PER_GENE = 100


class GeneTrees(NamedTuple):
    """`rows` places each of the gene's taxa in the list of all taxa."""

    trees: Trees
    rows: np.ndarray


def trees_per_gene(genes: int) -> int:
    return min(MOST_TREES_PER_GENE, max(1, POINTS // genes))


def rf_distances(samples: Sequence[GeneTrees]) -> np.ndarray:
    """Between all the trees, from 0 to 1, on the taxa that each pair shares; NaN where those are fewer than four."""
    from ppc.genes.kernels.shared_taxa import distances

    count = sum(len(sample.trees) for sample in samples)
    n_taxa = 1 + max(sample.rows.max() for sample in samples)
    parents = np.full((count, max(sample.trees.parents.shape[1] for sample in samples)), -1, np.int32)
    resolved = np.zeros(parents.shape, bool)
    tips = np.full((count, n_taxa), -1, np.int32)
    start = 0
    for trees, rows in samples:
        here = slice(start, start := start + len(trees))
        parents[here, : trees.parents.shape[1]] = trees.parents
        resolved[here, : trees.parents.shape[1]] = trees.lengths > 0
        tips[here, rows] = np.arange(len(rows))
    return distances(parents, resolved, tips, np.random.PCG64(0).random_raw(n_taxa).view(np.int64))


def scale_to_plane(distances: np.ndarray) -> np.ndarray:
    """(points, 2) by classical multidimensional scaling. A missing distance is taken to be the mean one."""
    from scipy.linalg import eigh

    count = len(distances)
    known = ~np.isnan(distances)
    typical = np.nansum(distances) / max(np.count_nonzero(known) - count, 1)
    centred = np.where(known, distances, typical) ** 2 / -2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = eigh(centred, subset_by_index=(max(count - 2, 0), count - 1), overwrite_a=True)
    points = np.zeros((count, 2))
    points[:, : len(values)] = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return points * np.where(points[np.abs(points).argmax(axis=0), [0, 1]] < 0, -1, 1)
