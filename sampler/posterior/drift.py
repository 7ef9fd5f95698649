"""What a posterior under +NDCH says of the root, and of the composition on each branch.

Branches are those of the unrooted tree, so that no summary depends on a root that is seldom known.
"""

from dataclasses import dataclass

import numpy as np

from sampler.models.parameters import ClassParameters
from sampler.posterior.intervals import CREDIBLE_LEVEL
from sampler.posterior.samples import Posterior
from sampler.trees.arrays import Trees
from sampler.trees.splits import count_splits, edge_members

MOST_SAMPLES = 1000
# A state is followed if it gains at least this share of what the leading state gains, along the main axis of drift.
_LEAST_LOADING = 0.3
# The axis points towards these, which GC-rich genomes favour, or else towards the first state.
_GC_RICH = {"dna": ("C", "G"), "protein": ("Gly", "Ala", "Arg", "Pro")}
_TAILS = ((1 - CREDIBLE_LEVEL) / 2, (1 + CREDIBLE_LEVEL) / 2)


@dataclass(frozen=True, eq=False)
class RootPlaces:
    """The edges that ever hold the root, the most probable first. `keys` and `members` are as in `Splits`.

    `by_length` is each one's mean share of the tree length. Without a clock, that is the probability which it would
    have if the data said nothing of the root.
    """

    keys: np.ndarray
    members: np.ndarray
    probability: np.ndarray
    by_length: np.ndarray

    @property
    def credible_size(self) -> int:
        return int(np.searchsorted(self.probability.cumsum(), CREDIBLE_LEVEL - 1e-9)) + 1


def root_places(posterior: Posterior) -> RootPlaces:
    roots, trees = posterior.roots, posterior.trees
    assert roots
    edges = trees.edge_keys()
    keys, first, counts = np.unique(edges[np.arange(len(trees)), roots.edges], return_index=True, return_counts=True)
    rows, nodes, places = _occurrences(edges, keys)
    shares = np.bincount(places, trees.lengths[rows, nodes] / trees.tree_lengths()[rows]) / len(trees)
    order = np.argsort(-counts, kind="stable")
    members = edge_members(trees, first[order], roots.edges[first[order]])
    return RootPlaces(keys[order], members, counts[order] / len(trees), shares[order])


@dataclass(frozen=True, eq=False)
class BranchCompositions:
    """For the `classes` that share them. The rows are the tips' edges, the inner edges of the majority-rule consensus,
    the root, and last the centre. `keys` and `members` cover the edges.

    `means` are (rows, states). `followed` marks the states that rise and fall together most among the branches, and
    `shares` holds the mean, and the ends of the 95% interval, of their sum as (rows, 3). `shifts` is 1 or -1 for a row
    whose share lies above or below the centre's with probability 0.975, and otherwise 0.
    """

    classes: tuple[str, ...]
    states: tuple[str, ...]
    keys: np.ndarray
    members: np.ndarray
    means: np.ndarray
    followed: np.ndarray
    shares: np.ndarray
    shifts: np.ndarray

    @property
    def followed_name(self) -> str:
        return "+".join(np.array(self.states)[self.followed])

    @property
    def centre(self) -> float:
        return float(self.shares[-1, 0])


def branch_compositions(posterior: Posterior) -> list[BranchCompositions]:
    """One for each set of classes whose compositions are linked; none for a stationary model."""
    if not posterior.model.drifts:
        return []
    sample, n_taxa = posterior.spread(min(len(posterior), MOST_SAMPLES)), len(posterior.taxa)
    splits = count_splits(posterior.trees, min_probability=np.nextafter(0.5, 1))
    keys = np.r_[sample.trees.take([0]).edge_keys()[0, :n_taxa], splits.keys]
    members = np.vstack([np.eye(n_taxa, dtype=bool), splits.members])
    groups: dict[bytes, list[int]] = {}
    for place, parameters in enumerate(sample.classes):
        if parameters.roots:
            groups.setdefault(parameters.node_compositions(0).tobytes(), []).append(place)
    found = []
    for places in groups.values():
        substitution = sample.model.classes[places[0]].substitution
        states = tuple(substitution.parameters()[1].labels)
        values = _by_row(sample.trees, sample.classes[places[0]], keys)
        means = np.nanmean(values, axis=0, dtype=float)
        followed = _main_axis(means[:-2], np.isin(states, _GC_RICH.get(substitution.datatype, states[0])))
        shares = values[..., followed].sum(axis=2, dtype=float)
        low, high = np.nanquantile(shares - shares[:, -1:], _TAILS, axis=0)
        summary = np.column_stack([means[:, followed].sum(axis=1), *np.nanquantile(shares, _TAILS, axis=0)])
        names = tuple(sample.model.classes[place].name for place in places)
        shifts = (low > 0).astype(int) - (high < 0)
        found.append(BranchCompositions(names, states, keys, members, means, followed, summary, shifts))
    return found


def _occurrences(edges: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Wherever the (trees, edges) keys hold one of `keys`: the tree, the node, and its place among those."""
    rows, nodes = np.nonzero(np.isin(edges, keys))
    order = np.argsort(keys)
    return rows, nodes, order[np.searchsorted(keys[order], edges[rows, nodes])]


def _by_row(trees: Trees, parameters: ClassParameters, keys: np.ndarray) -> np.ndarray:
    """(samples, rows, states), with NaN where a tree lacks the edge. The root's two branches count by their lengths."""
    roots, samples = parameters.roots, np.arange(len(trees))
    assert roots
    by_node = parameters["compositions"][samples[:, None], parameters["composition_of"]]
    share = roots.shares[:, None]
    by_node[samples, roots.edges] = share * by_node[samples, roots.edges] + (1 - share) * by_node[:, -2]
    values = np.full((len(trees), len(keys) + 2, by_node.shape[2]), np.nan, np.float32)
    rows, nodes, places = _occurrences(trees.edge_keys(), keys)
    values[rows, places] = by_node[rows, nodes]
    values[:, -2], values[:, -1] = by_node[:, -1], parameters.frequencies
    return values


def _main_axis(compositions: np.ndarray, favoured: np.ndarray) -> np.ndarray:
    """(states,) bool: those that lead on one side of the first principal component."""
    axis = np.linalg.svd(compositions - compositions.mean(axis=0), full_matrices=False)[2][0]
    axis = axis if axis[favoured].sum() >= 0 else -axis
    return axis >= _LEAST_LOADING * axis.max()
