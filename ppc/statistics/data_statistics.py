"""Statistics of the alignment itself, which need no re-analysis."""

import numpy as np

from ppc.statistics.registry import Statistic
from ppc.statistics.sites import Sites
from ppc.statistics.topologies import sum_n_log_n
from sampler.alignment import Alignment
from sampler.models.likelihood import log_likelihood
from sampler.posterior.samples import Posterior


def multinomial(sites: Sites) -> float:
    n_sites = sites.states.shape[1]
    return sum_n_log_n(sites.pattern_counts) - n_sites * np.log(n_sites)


def invariant_sites(sites: Sites) -> float:
    return int(np.count_nonzero(sites.states_per_site == 1))


def site_diversity(sites: Sites) -> float:
    return sites.states_per_site.mean()


def max_distance(sites: Sites) -> float:
    from ppc.kernels.pairs import most_differences

    return most_differences(sites.states)


def realised_discrepancy(alignment: Alignment, draw: Posterior) -> float:
    return log_likelihood(alignment, draw.model, draw.trees, draw.classes)


def taxon_chi2(sites: Sites) -> np.ndarray:
    """Each taxon's part of the taxa-by-states chi-square. Absent taxa and states add nothing."""
    counts = sites.composition
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
    return np.divide((counts - expected) ** 2, expected, out=np.zeros_like(expected), where=expected > 0).sum(axis=1)


def composition_chi2(sites: Sites) -> float:
    return taxon_chi2(sites).sum()


def composition_max(sites: Sites) -> float:
    return taxon_chi2(sites).max()


def gc_variance(sites: Sites) -> float:
    counts = sites.composition[sites.composition.any(axis=1)]
    if len(counts) < 2:
        return 0.0
    return np.var(counts[:, [sites.alphabet.index(base) for base in "GC"]].sum(axis=1) / counts.sum(axis=1), ddof=1)


STATISTICS = (
    Statistic("multinomial", "patterns", "data", multinomial, "Sum over site patterns of n ln(n / N)"),
    Statistic("invariant_sites", "patterns", "data", invariant_sites, "Number of constant columns"),
    Statistic("site_diversity", "patterns", "data", site_diversity, "Mean number of states in a column"),
    Statistic("max_distance", "patterns", "data", max_distance, "Most differences between two sequences"),
    Statistic(
        "realised_discrepancy",
        "patterns",
        "draw",
        realised_discrepancy,
        "Log-likelihood of a replicate minus that of the observed data, at the draw that generated it",
    ),
    Statistic("composition_chi2", "composition", "data", composition_chi2, "Chi-square of taxa by states"),
    Statistic("composition_max", "composition", "data", composition_max, "Chi-square of the most deviant taxon"),
    Statistic("gc_variance", "composition", "data", gc_variance, "Variance of GC content among taxa", ("dna",)),
)
