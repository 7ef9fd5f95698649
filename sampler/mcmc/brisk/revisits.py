"""Choosing the places that a chain revisits between cycles. `kernels.moves.revisits` says what a revisit is."""

import numpy as np

from sampler.runtime.records import Record
from sampler.trees.arrays import Trees

# In steps of a tour, with its share of the parameter moves, and with the way to the place.
JUMP_COST, LENGTH_COST = 1.0, 0.7
# In cycles, for a mixture, whose jumps take a pass each.
SUMMED_JUMP_COST = 0.25
# The lengths around a split tilt its odds, so they are redrawn too, this often for each jump.
LENGTHS_PER_JUMP = 0.4
PLACING_TREES = 200


def split_variances(runs: list[Trees], lag: int) -> tuple[np.ndarray, np.ndarray]:
    """The sorted keys of the splits, and the variance of each one's frequency, times the number of cycles.

    A split is taken for a chain of two states. `lag` samples make a cycle.
    """
    keys = np.stack([trees.edge_keys()[::lag, trees.n_taxa :] for trees in runs])
    n_runs, n_cycles, _ = keys.shape
    splits, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    shares = counts / (n_runs * n_cycles)
    which = np.sort(np.concatenate([which.reshape(keys.shape)[:, 1:], which.reshape(keys.shape)[:, :-1]], axis=2))
    stays = np.bincount(which[..., 1:][which[..., 1:] == which[..., :-1]], minlength=len(splits))
    changes = np.bincount(which.ravel(), minlength=len(splits)) - 2 * stays
    variances = shares * (1 - shares)
    # Against the changes that independent draws would make. One more of each steadies a short sample.
    turnover = np.minimum((changes + 1) / (2 * variances * n_runs * (n_cycles - 1) + 1), 1)
    return splits, variances * (2 / turnover - 1)


def plan_revisits(
    sample: Trees, splits: np.ndarray, variances: np.ndarray, per_cycle: int, budget: float, *, by_sum: bool = False
) -> Record:
    """The fields of `Revisits`, such that a cycle's revisits cost at most `budget` cycles."""
    trees = sample.take(slice(None, None, len(sample) // PLACING_TREES + 1))
    n_taxa, keys, rows = trees.n_taxa, trees.edge_keys(), np.arange(len(trees))[:, None]
    found = np.searchsorted(splits, keys).clip(max=len(splits) - 1)
    # A split at one half that changes freely is revisited every time, unless others are slower.
    need = np.where(splits[found] == keys, variances[found], 0) / max(variances.max(), 0.25)
    parents = trees.parents[:, :-1]
    below = np.zeros(trees.parents.shape)
    np.maximum.at(below, (rows, parents), need)
    beside = np.maximum(below, np.pad(need, ((0, 0), (0, 1))))
    lengths = LENGTHS_PER_JUMP * np.maximum(beside[:, :-1], beside[rows, parents])
    # The first taxon's edge leads into the base.
    jumps = np.hstack([below[:, -1:], below[:, 1:-1]])

    places, first, which, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    jump_chances, length_chances = (np.bincount(which.ravel(), one.ravel()) / counts for one in (jumps, lengths))
    cost = per_cycle * (JUMP_COST * jumps.sum() + LENGTH_COST * lengths.sum()) / len(trees)
    cost = per_cycle * SUMMED_JUMP_COST * jumps.sum() / len(trees) if by_sum else cost / (4 * n_taxa - 6)
    scale = min(budget / max(cost, 1e-9), 1)
    order = np.argsort(_depth_first_ranks(trees).ravel()[first], kind="stable")
    order = order[length_chances[order] > 0]
    return {
        "per_cycle": per_cycle,
        "n_places": len(order),
        "keys": places[order],
        "jump_chances": scale * jump_chances[order],
        "length_chances": scale * length_chances[order],
    }


def _depth_first_ranks(trees: Trees) -> np.ndarray:
    """(trees, edges): numbers that sort the clades as a walk around the last tree meets them, to keep the way short."""
    n_taxa, last, rows = trees.n_taxa, trees.parents[-1], np.arange(len(trees))
    n_edges = 2 * n_taxa - 3
    sizes = np.zeros(trees.parents.shape, int)
    sizes[:, :n_taxa] = 1
    for node in range(n_edges):
        sizes[rows, trees.parents[:, node]] += sizes[:, node]
    start, filled = np.zeros(n_edges + 1, int), np.zeros(n_edges + 1, int)
    for node in reversed(range(n_edges)):
        start[node] = start[last[node]] + filled[last[node]]
        filled[last[node]] += sizes[-1, node]
    earliest = np.full(trees.parents.shape, n_taxa)
    earliest[:, :n_taxa] = start[:n_taxa]
    for node in range(n_edges):
        above = rows, trees.parents[:, node]
        earliest[above] = np.minimum(earliest[above], earliest[:, node])
    return (earliest * (n_taxa + 1) - sizes)[:, :-1]
