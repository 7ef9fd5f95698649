"""The `rates` family: how unevenly the changes fall on the sites, and how often they repeat or hide each other."""

import numpy as np

from ppc.statistics.on_tree.mapping import SitesOnTree
from ppc.statistics.statistic import Statistic

# Pairs grow with the square of the taxa, and this many give the slope well.
MOST_PAIRED_TAXA = 100


def rate_dispersion(data: SitesOnTree) -> float:
    """1 for Poisson counts. It does not grow with the length of the tree, whose uncertainty blunts plain counts."""
    steps = data.steps[data.sites.taxa_with_data > 1].astype(float)
    return len(steps) * (steps @ (steps - 1)) / steps.sum() ** 2 if steps.any() else 0.0


def consistency_index(data: SitesOnTree) -> float:
    """Kluge and Farris (1969), with uninformative sites included. It is 1 without any change."""
    return data.fewest_steps.sum() / data.steps.sum() if data.steps.any() else 1.0


def retention_index(data: SitesOnTree) -> float:
    """Farris (1989). It is 1 without an informative site."""
    most = data.most_steps.sum()
    room = most - data.fewest_steps.sum()
    return (most - data.steps.sum()) / room if room else 1.0


def saturation_slope(data: SitesOnTree) -> float:
    from ppc.statistics.on_tree.kernels import parsimony

    taxa = data.spread_taxa(MOST_PAIRED_TAXA)
    return parsimony.saturation_slope(data.sites.states, taxa, data.parents, np.array(data.tree.lengths[0], float))


STATISTICS = (
    Statistic("rate_dispersion", "rates", "tree", rate_dispersion, "Unevenness of changes among sites", by_class=True),
    Statistic(
        "consistency_index",
        "rates",
        "tree",
        consistency_index,
        "Fewest possible changes over those on the tree",
        by_class=True,
    ),
    Statistic(
        "retention_index",
        "rates",
        "tree",
        retention_index,
        "Share of shared states that the tree explains",
        by_class=True,
    ),
    # It follows the fitted length of the tree more than any misfit.
    Statistic(
        "saturation_slope",
        "rates",
        "tree",
        saturation_slope,
        "Slope of plain distances on those in the tree",
        decisive=False,
    ),
)
