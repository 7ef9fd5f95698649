"""How widely a sample of trees is spread over topologies. Trees may have polytomies."""

from functools import lru_cache

import numpy as np

from sampler.models.priors import Prior, log_topology_priors
from sampler.trees.arrays import Trees
from sampler.trees.constraints import AllowedTrees, Constraint
from sampler.trees.splits import count_topologies


def distinct_topologies(trees: Trees) -> tuple[np.ndarray, np.ndarray]:
    """The split keys of each distinct topology, and how often each occurs."""
    topologies = count_topologies(trees)
    return trees.take(topologies.example).split_keys(), topologies.counts


def rf_histogram(keys: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The number of pairs of samples at each full symmetric difference, from `distinct_topologies`."""
    from ppc.kernels.pairs import distance_histogram

    splits, which, holders = np.unique(keys, return_inverse=True, return_counts=True)
    which = which.reshape(keys.shape)
    # A split of only one topology needs no bit, which keeps the rows short when the posterior is diffuse.
    is_shared = (holders > 1) & (splits != 0)
    rows, columns = np.nonzero(is_shared[which])
    bits = np.zeros((len(keys), 64 * (is_shared.sum() // 64 + 1)), bool)
    bits[rows, (np.cumsum(is_shared) - 1)[which[rows, columns]]] = True
    private = (~is_shared[which] & (keys != 0)).sum(axis=1)
    return distance_histogram(np.packbits(bits, axis=1).view(np.uint64), private, counts, 2 * keys.shape[1])


def histogram_quantile(histogram: np.ndarray, numerator: int, denominator: int) -> float:
    """Brown's quantile (numpy's `averaged_inverted_cdf`), in integers so that a boundary is found exactly."""
    whole, remainder = divmod(int(histogram.sum()) * numerator, denominator)
    lower, upper = np.searchsorted(np.cumsum(histogram), [whole, whole + 1])
    return float(upper if remainder else (lower + upper) / 2)


def sum_n_log_n(counts: np.ndarray) -> float:
    return float(np.sort(counts * np.log(counts)).sum())


def ccd_entropy(trees: Trees) -> float:
    """The entropy of the conditional clade distribution fitted to the sample (Larget 2013; Lewis et al. 2016).

    A tree's probability is the product, over its inner nodes, of count(this division of the clade) / count(clade).
    Clades have their sample frequencies under that distribution, so its entropy is the sample's mean of -ln
    probability. Every clade but the whole is a split and every division is a node, so the root does not matter.
    """
    n_samples = len(trees)
    splits = trees.split_keys()
    clade_counts = np.append(np.unique(splits[splits != 0], return_counts=True)[1], n_samples)
    division_counts = np.unique(_node_keys(trees), return_counts=True)[1]
    return (sum_n_log_n(clade_counts) - sum_n_log_n(division_counts)) / n_samples


def _node_keys(trees: Trees) -> np.ndarray:
    """For every inner node of every tree, a hash of the set of edges that meet there."""
    n_taxa, rows = trees.n_taxa, np.arange(len(trees))
    edges = _scramble(trees.edge_keys())
    collapsed = trees.lengths == 0
    collapsed[:, :n_taxa] = collapsed[:, -1] = False
    sums = np.zeros(trees.parents.shape, np.uint64)
    for node in range(edges.shape[1]):
        sums[rows, trees.parents[:, node]] += np.where(collapsed[:, node], sums[:, node], edges[:, node])
    sums[:, :-1] += edges
    return sums[:, n_taxa:][~collapsed[:, n_taxa:]]


def _scramble(keys: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser. Keys of small trees are bit sets, whose plain sums would coincide."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


@lru_cache(maxsize=32)
def prior_entropy(taxa: tuple[str, ...], prior: Prior, constraints: tuple[Constraint, ...] = ()) -> float:
    """Allowed topologies with the same number of inner nodes are equally probable under every prior."""
    allowed = AllowedTrees.under(constraints, taxa)
    log_each = log_topology_priors(allowed, prior)
    possible = np.isfinite(log_each + allowed.log_counts)
    return -float(np.exp(log_each + allowed.log_counts)[possible] @ log_each[possible])
