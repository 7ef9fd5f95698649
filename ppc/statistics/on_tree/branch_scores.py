"""How each site pulls on each branch's length, under a plain model that costs the same whatever was fitted.

The plain model has equal exchangeabilities and three rates, with weights fitted to the data set in hand. Replicates
get the same treatment, so a poor plain model costs power and not validity.
"""

from typing import NamedTuple

import numpy as np

from ppc.statistics.on_tree.mapping import SitesOnTree
from sampler.alignment import MISSING

RATES = np.array([0.12, 0.9, 3.3])
WEIGHT_ROUNDS = 8
# A site seldom shows more amino acids than this, and seldom accepts more.
MOST_STATES = 8
# The work grows with the square of the taxa. Those beyond this many are pruned, which joins short branches.
MOST_TAXA = 48
# The tree is scaled to this multiple of the parsimony length, so that the rates suit a class of any speed.
HIDDEN_CHANGES = 1.5


class BranchScores(NamedTuple):
    """Derivatives of the likelihood by the logarithms of the lengths, each divided by the likelihood.

    `by_site` is (branches, sites). `pairs` is (branches, branches): the mixed second derivatives summed over the sites,
    with 0 on the diagonal. `edges` gives each branch's edge in the tree; of a joined path, the lowest.
    """

    edges: np.ndarray
    by_site: np.ndarray
    pairs: np.ndarray


def branch_scores(data: SitesOnTree) -> BranchScores:
    from ppc.kernels.columns import distinct_columns
    from ppc.statistics.on_tree.kernels.derivatives import BLOCK, derivatives, site_likelihoods

    taxa = data.spread_taxa(MOST_TAXA)
    rows, sizes, edges, lengths = _postorder(data, taxa)
    n_states = min(len(data.sites.alphabet), MOST_STATES)
    columns = _symbols(data, taxa, n_states)
    first, pattern_of, counts = distinct_columns(columns)
    symbols = np.full((len(taxa), len(first) + -len(first) % BLOCK), MISSING, np.int8)
    symbols[:, : len(first)] = columns[:, first]
    counts = np.append(counts, np.zeros(symbols.shape[1] - len(first)))
    scale = HIDDEN_CHANGES * max(data.steps.sum(), 1) / data.n_sites / data.lengths.sum() / (1 - 1 / n_states)
    tree = rows, sizes, np.outer(RATES, scale * lengths), tuple(range(n_states))
    likelihoods, weights = site_likelihoods(symbols, *tree), np.full(len(RATES), 1 / len(RATES))
    for _ in range(WEIGHT_ROUNDS):
        weights *= likelihoods @ (counts / (weights @ likelihoods)) / data.n_sites
    firsts, seconds = derivatives(symbols, *tree, np.outer(weights, counts / (weights @ likelihoods)))
    real = np.flatnonzero(edges >= 0)
    by_site = (firsts[real] / np.maximum(counts, 1)).take(pattern_of, axis=1)
    return BranchScores(edges[real], by_site, (seconds + seconds.T)[real[:, None], real])


def _symbols(data: SitesOnTree, taxa: np.ndarray, n_states: int) -> np.ndarray:
    """(taxa, sites): each column's states numbered from 0, going round again after `n_states`."""
    from ppc.kernels.columns import renumbered

    return renumbered(data.sites.states[taxa], data.sites.state_counts, n_states)


def _postorder(data: SitesOnTree, taxa: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each node's row, size, edge and length in the tree of these taxa, as `kernels.derivatives` takes it.

    The root lies at the first taxon, whose branch its neighbour holds. Those two have the edge -1.
    """
    row_of = {taxon: row for row, taxon in enumerate(taxa.tolist())}
    parts, all_lengths = data.parts.tolist(), data.lengths.tolist()
    visited = [data.opposite(taxa[0])]
    waiting = parts[visited[0]].copy()
    while waiting:
        visited.append(side := waiting.pop())
        waiting += parts[side] if side >= data.n_taxa else []
    nodes: list[list[float]] = []
    size_of: dict[int, int] = {}
    for side in reversed(visited):
        edge, below = side % data.n_edges, [size_of[part] for part in parts[side] if part >= 0 and size_of[part]]
        is_node = side in row_of or len(below) == 2
        size_of[side] = sum(below) + is_node
        if is_node:
            nodes.append([row_of.get(side, -1), size_of[side], edge, 0])
        if size_of[side]:
            nodes[-1][-1] += all_lengths[edge]
    nodes[-1][2] = taxa[0]
    rows, sizes, edges, lengths = np.array([*nodes, [0, 1, -1, 0], [-1, len(nodes) + 2, -1, 0]]).T
    return rows.astype(int), sizes.astype(int), edges.astype(int), lengths
