"""The `heterotachy` family: whether sites differ in their branch lengths by more than a rate."""

from collections.abc import Callable

import numpy as np

from ppc.statistics.on_tree.branch_scores import BranchScores, branch_scores
from ppc.statistics.on_tree.mapping import SitesOnTree
from ppc.statistics.on_tree.stretches import SEQUENCES
from ppc.statistics.statistic import Statistic

# This share of the branches' mean variance is added to each, so that a few changes on a short one weigh little.
DAMPING = 0.5
# The same for the sum over a stretch, whose variance is a quarter of the whole at most.
SHIFT_DAMPING = 0.02
# Stretches begin and end on a grid of up to this many steps, none shorter than this many sites.
MOST_STEPS, SHORTEST_STEP = 60, 50


def _scores(data: SitesOnTree) -> BranchScores:
    return data.shared(branch_scores)


def covariation(data: SitesOnTree) -> tuple[float, np.ndarray]:
    """The score test of two sets of lengths against one, at its strongest; and each branch's part in that contrast.

    The contrast in which all branches grow together is rate variation, and is taken out.
    """
    _, by_site, pairs = _scores(data)
    totals, variances = by_site.sum(axis=1), np.einsum("bs,bs->b", by_site, by_site)
    if not variances.any():
        return 0.0, variances
    spreads, together = np.sqrt(variances + DAMPING * variances.mean()), np.sqrt(variances / variances.sum())
    excess = (pairs - np.outer(totals, totals) / data.n_sites) * (1 - np.eye(len(totals))) / np.outer(spreads, spreads)
    across = np.eye(len(totals)) - np.outer(together, together)
    values, vectors = np.linalg.eigh(across @ excess @ across)
    return values[-1] * np.sqrt(data.n_sites), vectors[:, -1] ** 2


def shift(data: SitesOnTree) -> tuple[float, np.ndarray]:
    """The largest chi-square between the scores within a stretch and outside it; and each branch's part in that.

    A site's pull on all branches together is taken out, and its variance follows its own variability.
    """
    from ppc.statistics.on_tree.kernels.shifts import best_shift

    by_site = _scores(data).by_site
    overall, n_steps = by_site.sum(axis=0), min(MOST_STEPS, data.n_sites // SHORTEST_STEP)
    if n_steps < 2 or not overall.any():
        return 0.0, np.zeros(len(by_site))
    best = best_shift(by_site, np.maximum(by_site @ overall, 0), n_steps, SHIFT_DAMPING)
    return best.sum(), best / max(best.sum(), 1e-300)


def leading_edges(data: SitesOnTree, name: str) -> np.ndarray:
    """The fewest edges that make up half of the statistic of this name."""
    parts = (shift if name == "branch_shift" else covariation)(data)[1]
    order = np.argsort(-parts, kind="stable")
    return _scores(data).edges[order[: np.searchsorted(np.cumsum(parts[order]), parts.sum() / 2) + 1]]


def branch_covariation(data: SitesOnTree) -> float:
    return covariation(data)[0]


def branch_shift(data: SitesOnTree) -> float:
    return shift(data)[0]


def _statistic(function: Callable[[SitesOnTree], float], description: str) -> Statistic:
    return Statistic(function.__name__, "heterotachy", "tree", function, description, SEQUENCES, one_sided=True)


STATISTICS = (
    _statistic(branch_covariation, "How far the branches fall into groups that change at the same sites"),
    _statistic(branch_shift, "How far the branches' shares of the changes differ in some stretch of sites"),
)
