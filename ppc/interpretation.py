"""What a verdict rests on, and how firm it is."""

from typing import NamedTuple

import numpy as np

from ppc.check import PredictiveCheck
from ppc.plan import WHOLE, Column
from ppc.ranking import joint_p_value
from ppc.statistics.composition import PLAIN, matched_taxon_chi2, taxon_chi2
from ppc.statistics.on_tree import drift, heterotachy
from ppc.statistics.on_tree.mapping import SitesOnTree
from ppc.suspects import FAMILIES as SEARCHING
from ppc.verdicts import BEYOND_DOUBT, Verdict, deciding_columns
from sampler.alignment import MISSING

# A taxon's deviation is put down to the sites that it lacks if less than this share of it remains on those that it has.
REMAINING_DEVIATION = 0.25


class UnevenCoverage(NamedTuple):
    """A taxon that looks deviant in `partition` only because it lacks `sites`, whose composition is unlike the rest."""

    taxon: str
    partition: str
    sites: np.ndarray
    p_value: float


def is_above(check: PredictiveCheck, column: Column) -> bool:
    comparison = check.comparisons[column]
    return comparison.p_ge < comparison.p_le


def most_extreme_columns(check: PredictiveCheck, family: str) -> list[Column]:
    """Those on which the family's verdict rests: its culprits, and then the furthest out in a direction that counts."""

    def distance(column: Column) -> float:
        effect = np.nan_to_num(check.comparisons[column].effect_size)
        return effect if column.statistic.one_sided else abs(effect)

    columns = [check.plan.columns[place] for place in deciding_columns(check.plan.columns, family)]
    return list(dict.fromkeys([*check.verdicts[family].culprits, *sorted(columns, key=distance, reverse=True)]))


def drifts_in_composition(check: PredictiveCheck) -> bool:
    """Whether composition is rejected for differing too much among taxa, rather than too little."""
    verdict = check.verdicts.get("composition")
    if not verdict or not verdict.culprits or blames_coverage(check):
        return False
    return is_above(check, verdict.culprits[0])


def main_fault(check: PredictiveCheck) -> str | None:
    """The failed family that best names what is wrong, or None if only general symptoms were seen.

    Each fault sets off the other families a little, so it is the one whose own statistics are furthest out. Homoplasy
    and saturation rise under every fault, and name none.
    """
    signs: dict[str, float] = {}
    for family in check.failed_families:
        for column in check.verdicts[family].culprits:
            if is_specific(check, column):
                signs[family] = max(signs.get(family, 0), _strength(check, column))
    fault = max(signs, key=signs.__getitem__, default=None)
    if fault in SEARCHING:
        return check.suspects[0].family
    return fault


def _strength(check: PredictiveCheck, column: Column) -> float:
    """Other families count for what is left of their misfit without the suspects."""
    is_own = column.statistic.family in SEARCHING
    return abs(check.comparisons[column].effect_size) if is_own else check.effect_when_cleaned(column)


def ill_fitting_branches(check: PredictiveCheck) -> list[tuple[str, np.ndarray]]:
    """Each as the family that points to it, and (taxa,) bool for the taxa that it leads to."""
    from scipy.special import ndtri

    taxa, failed = check.plan.alignment.taxa, check.failed_families
    found = [(one.family, list(one.rows)) for one in check.suspects]

    def add(family: str, data: SitesOnTree, edges: np.ndarray) -> None:
        found.extend((family, data.members(data.smaller_side(edge))) for edge in edges.tolist())

    if "composition" in failed and drifts_in_composition(check):
        found.append(("composition", [taxa.index(check.most_deviant_taxon())]))
        if (column := Column(drift.STATISTICS[0], WHOLE)) in check.plan.columns:
            scores = np.abs(drift.gc_scores(data := check.cleaned(column)))
            add("composition", data, np.flatnonzero(scores > -ndtri(check.level / 2 / len(scores))))
    if "heterotachy" in failed and (column := check.verdicts["heterotachy"].culprits[0]).statistic.is_built_in:
        data = check.cleaned(column)
        add("heterotachy", data, heterotachy.leading_edges(data, column.statistic.name))
    distinct = dict.fromkeys((family, tuple(rows)) for family, rows in found)
    return [(family, np.isin(np.arange(len(taxa)), rows)) for family, rows in distinct]


def is_specific(check: PredictiveCheck, column: Column) -> bool:
    """Whether its misfit names a fault."""
    family = column.statistic.family
    if family in SEARCHING:
        return bool(check.suspects)
    if family == "composition":
        return drifts_in_composition(check)
    return (
        column.statistic.name in ("rate_dispersion", "recurring_states", "clock_chi2", "clock_lineage")
        or family == "heterotachy"
    )


def blames_coverage(check: PredictiveCheck) -> bool:
    """Whether composition is rejected by plain statistics, chosen on their own, for the sites that a taxon lacks."""
    verdict = check.verdicts.get("composition")
    return bool(verdict and verdict.culprits and verdict.culprits[0].statistic in PLAIN and uneven_coverage(check))


def uneven_coverage(check: PredictiveCheck) -> UnevenCoverage | None:
    """Evidence that composition changes along the alignment: the plain statistics reject, and matching explains why."""
    columns, measurements = check.plan.columns, check.measurements
    if not (places := [place for place, column in enumerate(columns) if column.statistic in PLAIN]):
        return None
    p_value = joint_p_value(measurements.observed.values[places], measurements.complete(places))
    worst = max((columns[place] for place in places), key=lambda one: abs(check.comparisons[one].effect_size))
    if p_value > check.level or not is_above(check, worst):
        return None
    sites = check.sites(worst.partition)
    row = (plain := taxon_chi2(sites)).argmax()
    if matched_taxon_chi2(sites)[row] >= REMAINING_DEVIATION * plain[row]:
        return None
    lacking = check.plan.seen_by(Column(PLAIN[0], worst.partition))[sites.states[row] == MISSING]
    return UnevenCoverage(sites.taxa[row], worst.partition, lacking, p_value)


def is_borderline(check: PredictiveCheck, verdict: Verdict) -> bool:
    """Whether the p-value is within a standard error of the level, and not merely as low as it can go."""
    count = verdict.replicates
    is_far = any(BEYOND_DOUBT < abs(check.comparisons[column].effect_size) < np.inf for column in verdict.culprits)
    if is_far and verdict.p_value == 1 / (count + 1):
        return False
    error = np.sqrt(check.level * (1 - check.level) / count)
    return verdict.outcome != "uninformative" and abs(verdict.p_value - check.level) < error


def is_nearly_certain(check: PredictiveCheck) -> bool:
    single = [replicate.topologies == 1 for replicate in check.measurements.reanalysed]
    return check.measurements.observed.topologies == 1 and bool(np.mean(single) > 0.5)
