"""For the `composition` family: branches on which the changes run one way."""

import numpy as np

from ppc.statistics.on_tree.mapping import SitesOnTree
from ppc.statistics.statistic import Statistic

# The states that GC-rich and AT-rich genomes favour; for amino acids, after Foster et al. (1997).
RICH_AND_POOR = {4: ("GC", "AT"), 20: ("GARP", "FYMINK")}
# The share of branches that are supposed to drift, which sets how several of them add up.
DRIFTING_SHARE = 0.1


def gc_scores(data: SitesOnTree) -> np.ndarray:
    """(edges,): the net change towards GC, from above an edge to below it, in standard deviations."""
    rich, poor = RICH_AND_POOR[len(data.sites.alphabet)]
    weights = np.array([(letter in rich) - (letter in poor) for letter in data.sites.alphabet])
    gains = weights - weights[:, None]
    net, variances = (data.exchanges * gains).sum(axis=(1, 2)), (data.exchanges * gains**2).sum(axis=(1, 2))
    return net / np.sqrt(np.maximum(variances, 1))


def branch_gc_drift(data: SitesOnTree) -> float:
    """The mixture rule of Xie and Siegmund (2013)."""
    return np.logaddexp(np.log(1 - DRIFTING_SHARE), np.log(DRIFTING_SHARE) + gc_scores(data) ** 2 / 2).sum()


STATISTICS = (
    Statistic(
        "branch_gc_drift",
        "composition",
        "tree",
        branch_gc_drift,
        "Evidence that the changes on some branches run towards or away from GC, or the amino acids that it codes for",
        ("dna", "protein"),
        one_sided=True,
    ),
)
