"""Fitting the reference distribution to a sample. `kernels.reference` says what it is."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sampler.kernels import state
from sampler.mcmc.coordinates.layout import Layout
from sampler.mcmc.tree_prior import log_gamma
from sampler.trees.arrays import Trees
from sampler.trees.constraints import AllowedTrees

# In samples: what each clade reserves for arbitrary divisions, and what each interchange of a sampled pair of nodes
# gets. The second covers the trees just outside the sample, which the first would make far too improbable.
UNLISTED_WEIGHT, NEIGHBOUR_WEIGHT = 0.05, 0.1
# In samples: the weight of the guess that a division leaves the lengths around it as they are on average.
UNSTRETCHED_WEIGHT = 5.0
# Normals are widened a little, as the posterior's tails are heavier.
VARIANCE_INFLATION = 1.1


@dataclass(frozen=True, eq=False)
class Reference:
    """Plain arrays, so that it can be sent to workers. The names are those of `kernels.state.ReferenceTables`.

    No draw lacks a forced clade, but some have a forbidden one. `log_allowed_share` normalises the others.
    """

    tree: dict[str, np.ndarray | float]
    normals: list[dict[str, np.ndarray | float]]
    choice_probabilities: np.ndarray
    log_allowed_share: float = 0.0
    tables_type: ClassVar[type[state.ReferenceTables]] = state.ReferenceTables

    def for_kernels(self) -> state.ReferenceTables:
        normals = [state.Normal(**part, deviations=np.zeros(int(part["size"]))) for part in self.normals]
        n_rows = int(self.tree.get("n_clades", 0)) + 1
        return self.tables_type(
            **self.tree,
            held_lengths=np.zeros(n_rows),
            held_in_draw=np.zeros(n_rows),
            n_normals=len(normals),
            normals=normals,
            choice_probabilities=self.choice_probabilities,
        )


def fit(layout: Layout, trees: Trees, coordinates: np.ndarray, *, stretched: bool = True) -> Reference:
    """`trees` are as the sampler writes them: the base is the first taxon's neighbour.

    A reference that is part of a target must not be `stretched`: moves on one length know only its clade.
    """
    continuous, model = coordinates[:, : layout.n_continuous], layout.model
    slopes = ridge_slopes(continuous, np.log(trees.tree_lengths()))
    intercept = -float(continuous.mean(axis=0) @ slopes)
    tree: dict[str, np.ndarray | float] = {"scale_slopes": slopes, "scale_intercept": intercept}
    if not model.fixed_lengths:
        unscaled = Trees(trees.parents, trees.lengths / np.exp(continuous @ slopes + intercept)[:, None])
        polytomies = model.priors.topology.family != "uniform"
        tree |= _fit_trees(unscaled, layout.allowed, model.fixed_tree is None, polytomies, stretched)
    widest = max((len(free.options) for free in layout.choices), default=1)
    chances = np.zeros((len(layout.choices), widest))
    for row, free in zip(chances, layout.choices, strict=True):
        counts = np.bincount(coordinates[:, free.choice_coordinate].astype(int), minlength=len(free.options))
        row[: len(counts)] = (counts + 2 / len(counts)) / (counts.sum() + 2)
    return Reference(tree, [_fit_normal(group, continuous) for group in _coordinate_groups(layout)], chances)


def ridge_slopes(coordinates: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """A ridge regression on the coordinates."""
    spread = coordinates.std(axis=0) + 1e-9
    standard = (coordinates - coordinates.mean(axis=0)) / spread
    ridge = (len(spread) + 1.0) * np.eye(len(spread))
    return np.linalg.solve(standard.T @ standard + ridge, standard.T @ (outcome - outcome.mean())) / spread


def _coordinate_groups(layout: Layout) -> list[list[int]]:
    """Coordinates that act on the same classes; all of them together while that takes few numbers to fit."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for free in layout.free:
        groups.setdefault(tuple(free.classes) if layout.n_continuous > 24 else (), []).extend(free.coordinates)
    return [group for group in groups.values() if group]


def _fit_normal(group: list[int], coordinates: np.ndarray) -> dict[str, np.ndarray | float]:
    sample = coordinates[:, group]
    covariance = np.atleast_2d(np.cov(sample.T, ddof=0))
    trust = len(sample) / (len(sample) + 2 * len(group))
    covariance = trust * covariance + np.diag((1 - trust) * np.diag(covariance) + 1e-8)
    cholesky = np.linalg.cholesky(VARIANCE_INFLATION * covariance)
    return {
        "size": len(group),
        "coordinates": np.array(group),
        "mean": sample.mean(axis=0),
        "cholesky": cholesky,
        "log_normaliser": -float(np.log(np.diag(cholesky)).sum()) - len(group) * math.log(2 * math.pi) / 2,
    }


def _fit_trees(
    trees: Trees, allowed: AllowedTrees, free_topology: bool, polytomies: bool, stretched: bool
) -> dict[str, np.ndarray | float]:
    n_taxa, edge_keys = trees.n_taxa, trees.edge_keys()
    # The first taxon's edge has the clade of all other taxa, so it stands for the base as well.
    node_keys = np.hstack([edge_keys, edge_keys[:, :1]])
    children = np.argsort(trees.parents[:, 1:-1], axis=1, kind="stable").reshape(len(trees), n_taxa - 2, 2) + 1
    child_keys = np.take_along_axis(node_keys, children.reshape(len(trees), -1), axis=1).reshape(children.shape)
    divisions, counts = _distinct_pairs(child_keys.reshape(-1, 2))
    weights = counts.astype(float)
    if free_topology:
        neighbours = _interchanged_divisions(trees, allowed, node_keys, child_keys)
        divisions = np.vstack([divisions, neighbours])
        weights = np.append(weights, np.full(len(neighbours), NEIGHBOUR_WEIGHT))
    wholes, parts = divisions[:, 0] ^ divisions[:, 1], divisions.min(axis=1)
    order = np.lexsort((parts, wholes))
    wholes, parts = wholes[order], parts[order]
    starts = np.flatnonzero(np.append(True, (wholes[1:] != wholes[:-1]) | (parts[1:] != parts[:-1])))
    wholes, parts, weights = wholes[starts], parts[starts], np.add.reduceat(weights[order], starts)

    keys = np.union1d(wholes, edge_keys[0, 1:n_taxa])
    whole_of, clade_of = np.searchsorted(keys, wholes), np.searchsorted(keys, edge_keys)
    stretches = np.ones((len(parts), 3))
    if stretched:
        stretches, trees = _fit_stretches(trees, clade_of, children, child_keys, division_hash(wholes ^ parts, parts))
    lengths = _fit_lengths(clade_of, trees, len(keys) + 1, polytomies and free_topology)
    lengths["collapsed"][:-1][np.isin(keys, allowed.forced_keys)] = 0
    return {
        "n_clades": len(keys),
        "clade_keys": keys,
        "members": _members(keys, edge_keys[0, :n_taxa], whole_of, parts),
        "clade_weights": np.bincount(whole_of, weights, len(keys) + 1),
        "first_division": np.searchsorted(whole_of, np.arange(len(keys) + 2)),
        "division_keys": parts,
        "division_weights": weights,
        "unlisted_weight": UNLISTED_WEIGHT if free_topology else 0.0,
        "stretches": stretches,
        **lengths,
    }


def _distinct_pairs(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, in whichever order their first two keys come, and their counts."""
    rows = np.hstack([np.sort(rows[:, :2], axis=1), rows[:, 2:]])
    rows = rows[np.lexsort(rows.T)]
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
    return rows[starts], np.diff(starts, append=len(rows))


def _interchanged_divisions(
    trees: Trees, allowed: AllowedTrees, node_keys: np.ndarray, child_keys: np.ndarray
) -> np.ndarray:
    """Wherever ((a, b), c) was sampled, the divisions of ((a, c), b) and ((b, c), a), if those are allowed."""
    inner = slice(trees.n_taxa, -1)
    siblings = np.take_along_axis(node_keys, trees.parents[:, inner].astype(int), axis=1) ^ node_keys[:, inner]
    a, b, c = _distinct_pairs(np.dstack([child_keys[:, :-1], siblings]).reshape(-1, 3))[0].T
    is_free = ~np.isin(a ^ b, allowed.forced_keys)
    first, second = (is_free & ~np.isin(one ^ c, allowed.forbidden_keys) for one in (a, b))
    return np.hstack([[a, c], [a ^ c, b], [b, c], [b ^ c, a]]).T[np.concatenate([first, first, second, second])]


def division_hash(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.minimum(one, other) * np.uint64(0x9E3779B97F4A7C15) + np.maximum(one, other)


def _fit_stretches(
    trees: Trees, clade_of: np.ndarray, children: np.ndarray, child_keys: np.ndarray, listed: np.ndarray
) -> tuple[np.ndarray, Trees]:
    """(divisions, 3) factors, fitted in turn to what the clades' means leave; and the trees with those taken out."""
    order, rows, lengths = np.argsort(listed), np.arange(len(trees))[:, None], trees.lengths.copy()
    division = order[np.searchsorted(listed[order], division_hash(child_keys[..., 0], child_keys[..., 1]))]
    by_key = np.where(child_keys[..., :1] < child_keys[..., 1:], children, children[..., ::-1])
    above = np.broadcast_to(np.append(np.arange(trees.n_taxa, lengths.shape[1] - 1), 0), division.shape)
    resolved = np.bincount(clade_of.ravel(), lengths[:, :-1].ravel() > 0)
    means = np.bincount(clade_of.ravel(), lengths[:, :-1].ravel()) / np.maximum(resolved, 1)
    stretches = np.ones((len(listed), 3))
    for column, edges in ((state.WHOLE, above), (0, by_key[..., 0]), (1, by_key[..., 1])):
        is_resolved = lengths[rows, edges] > 0
        relative = lengths[rows, edges][is_resolved] / means[clade_of[rows, edges][is_resolved]]
        sums, counts = (np.bincount(division[is_resolved], weights, len(listed)) for weights in (relative, None))
        stretches[:, column] = (sums + UNSTRETCHED_WEIGHT) / (counts + UNSTRETCHED_WEIGHT)
        lengths[rows, edges] /= stretches[division, column]
    return stretches, Trees(trees.parents, lengths)


def _members(keys: np.ndarray, tip_keys: np.ndarray, whole_of: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """(clades, words) bit sets, built upwards from the taxa through one division of each clade."""
    taxa = np.arange(1, len(tip_keys))
    members = np.zeros((len(keys), len(tip_keys) // 64 + 1), np.uint64)
    members[np.searchsorted(keys, tip_keys[1:]), taxa // 64] = np.uint64(1) << (taxa % 64).astype(np.uint64)
    known = members.max(axis=1) > 0
    wholes, first = np.unique(whole_of, return_index=True)
    one, other = np.searchsorted(keys, parts[first]), np.searchsorted(keys, parts[first] ^ keys[wholes])
    while (ready := known[one] & known[other]).any():
        members[wholes[ready]], known[wholes[ready]] = members[one[ready]] | members[other[ready]], True
        wholes, one, other = wholes[~ready], one[~ready], other[~ready]
    return members


def _fit_lengths(clade_of: np.ndarray, trees: Trees, n_rows: int, polytomies: bool) -> dict[str, np.ndarray]:
    """A gamma per clade. Each starts from one imagined exponential edge, as long as those of uncommon splits."""
    lengths = trees.lengths[:, :-1]
    resolved = lengths > 0
    clades, positive = clade_of[resolved], lengths[resolved]
    seen, counts = np.bincount(clade_of.ravel(), minlength=n_rows), np.bincount(clades, minlength=n_rows)
    typical = np.average(positive, weights=counts[clades] ** -2.0)
    if counts[clades].min() > len(trees) / 2:
        typical = float(np.quantile(positive, 0.1))
    means = (np.bincount(clades, positive, n_rows) + typical) / (counts + 1)
    logs = (np.bincount(clades, np.log(positive), n_rows) + math.log(typical) - np.euler_gamma) / (counts + 1)
    # Close to the maximum-likelihood shape, from the gap between the log of the mean and the mean of the logs.
    gap = np.log(means) - logs
    shapes = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    return {
        "shapes": shapes,
        "rates": shapes / means,
        "log_normalisers": shapes * np.log(shapes / means) - log_gamma(shapes),
        "collapsed": (seen - counts + 0.5) / (seen + 1) if polytomies else (seen > counts).astype(float),
    }
