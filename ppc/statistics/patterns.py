"""The `patterns` family: statistics of the alignment's columns."""

import numpy as np

from ppc.statistics.discrepancy import realised_discrepancy
from ppc.statistics.sites import Sites
from ppc.statistics.statistic import Statistic
from ppc.statistics.tree_summaries import sum_n_log_n
from sampler.alignment import STANDARD, Alignment
from sampler.models.model import SiteClass
from sampler.models.morphology.replicates import takes_states_from_data
from sampler.models.parts.informative_sites import is_informative


def multinomial(sites: Sites) -> float:
    n_sites = sites.states.shape[1]
    return sum_n_log_n(sites.pattern_counts) - n_sites * np.log(n_sites)


def invariant_sites(sites: Sites) -> float:
    return int(np.count_nonzero(sites.states_per_site == 1))


def site_diversity(sites: Sites) -> float:
    return sites.states_per_site.mean()


def autapomorphic_characters(sites: Sites) -> float:
    masks = np.where(sites.states < 0, 0, np.uint32(1) << sites.states.clip(0).astype(np.uint32))
    ordered = False if sites.typed is None else sites.typed.types()["ordered"]
    informative = np.where(ordered, is_informative(masks, ordered=True), is_informative(masks, ordered=False))
    return int(np.count_nonzero((sites.states_per_site > 1) & ~informative))


def max_distance(sites: Sites) -> float:
    from ppc.kernels.pairs import most_differences

    return most_differences(sites.states)


def held_by_condition(alignment: Alignment, site_class: SiteClass) -> tuple[str, ...]:
    """The statistics that have one value in this class, in the data and in every replicate."""
    if (condition := site_class.substitution.condition) is None:
        return ()
    coded = ("autapomorphic_characters",) * condition.informative
    if takes_states_from_data(alignment, site_class):
        return "invariant_sites", "site_diversity", *coded
    data = alignment.take_sites(site_class.sites)
    masks, n_states = data.masks(), site_class.substitution.n_states or data.n_states
    # A replicate's site may then vary in a cell that is about to go missing.
    if (condition.for_characters(n_states, False).seen(masks) & (np.bitwise_count(masks) > 1)).any():
        return ()
    return "invariant_sites", *("site_diversity",) * (n_states == 2), *coded


STATISTICS = (
    Statistic("multinomial", "patterns", "data", multinomial, "Sum over site patterns of n ln(n / N)"),
    Statistic("invariant_sites", "patterns", "data", invariant_sites, "Number of constant columns"),
    Statistic("site_diversity", "patterns", "data", site_diversity, "Mean number of states in a column"),
    Statistic(
        "autapomorphic_characters",
        "patterns",
        "data",
        autapomorphic_characters,
        "Number of characters that vary but are not parsimony-informative",
        (STANDARD,),
    ),
    Statistic("max_distance", "patterns", "data", max_distance, "Most differences between two sequences"),
    Statistic(
        "realised_discrepancy",
        "patterns",
        "draw",
        realised_discrepancy,
        "Log-likelihood of a replicate minus that of the observed data, at the draw that generated it",
    ),
)
