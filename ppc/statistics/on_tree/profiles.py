"""The `profiles` family: whether each site keeps to a few states of its own."""

import numpy as np

from ppc.statistics.on_tree.mapping import SitesOnTree
from ppc.statistics.sites import Sites
from ppc.statistics.statistic import Statistic
from sampler.alignment import MIXED, STANDARD, STATES

# With two states every further change is a return, whatever the site prefers. Characters differ in their states.
MANY_STATES = tuple(name for name, states in STATES.items() if len(states) > 2 and name not in (STANDARD, MIXED))


def recurring_states(data: SitesOnTree) -> float:
    """Changes to a state that the site has elsewhere, over those expected if each had one of a few states at random.

    The number of changes at each site is given, so the rates and the length of the tree drop out.
    """
    choices = min(len(data.sites.alphabet) - 1, 6)
    expected = (data.steps - choices * (1 - (1 - 1 / choices) ** np.arange(data.n_taxa))[data.steps]).sum()
    return (data.steps.sum() - data.fewest_steps.sum()) / expected if expected > 1e-6 else 0.0


def _shares(sites: Sites) -> np.ndarray:
    """(states, sites with data)."""
    totals = sites.taxa_with_data
    return sites.state_counts.T.compress(totals > 0, axis=1) / totals[totals > 0]


def site_convergence(sites: Sites) -> float:
    return np.vdot(shares, shares) / shares.shape[1] if (shares := _shares(sites)).size else 0.0


def site_frequency_variance(sites: Sites) -> float:
    return shares.var(axis=1).mean() if (shares := _shares(sites)).size else 0.0


STATISTICS = (
    Statistic(
        "recurring_states",
        "profiles",
        "tree",
        recurring_states,
        "How often a site returns to its own states, given its number of changes",
        MANY_STATES,
        one_sided=True,
        by_class=True,
    ),
    # These two follow the rates as much as the profiles.
    Statistic(
        "site_convergence",
        "profiles",
        "data",
        site_convergence,
        "PhyloBayes's CONV: the chance that two cells of a column agree",
        MANY_STATES,
        decisive=False,
    ),
    Statistic(
        "site_frequency_variance",
        "profiles",
        "data",
        site_frequency_variance,
        "PhyloBayes's VAR: the variance of a state's share among columns",
        MANY_STATES,
        decisive=False,
    ),
)
