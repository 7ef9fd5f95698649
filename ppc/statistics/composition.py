"""The `composition` family: how the taxa differ in their frequencies of states."""

import numpy as np

from ppc.statistics.sites import Sites
from ppc.statistics.statistic import Statistic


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
    Statistic("composition_chi2", "composition", "data", composition_chi2, "Chi-square of taxa by states"),
    Statistic("composition_max", "composition", "data", composition_max, "Chi-square of the most deviant taxon"),
    Statistic("gc_variance", "composition", "data", gc_variance, "Variance of GC content among taxa", ("dna",)),
)
