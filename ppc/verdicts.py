"""A verdict for each family of statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, sqrt
from typing import Literal

import numpy as np

from ppc.effects import effect_sizes, standardise
from ppc.plan import WHOLE, Column, Plan
from ppc.ranking import count_as_extreme, joint_p_value, step_down, tail_counts
from ppc.replicates import Measurements

Outcome = Literal["adequate", "inadequate", "uninformative"]
Blindness = Literal[
    "few_replicates", "fixed", "single_tree", "saturated", "constant", "free_rates", "few_substitutions"
]

LEVEL = 0.05
# More replicates will not catch up with a value this many standard deviations away.
BEYOND_DOUBT = 5
# At level 0.05, the data must be among this many most extreme of 101 data sets. A block of families gets whole ones.
_REJECTING_RANKS = 5


@dataclass(frozen=True)
class Verdict:
    """`classes` are those whose misfit stands once their number is allowed for. `culprits` are the columns of these, or
    of the whole, that lie in the replicates' tails, most extreme first; failing any, the one most extreme column.

    `blindness` says why a family is uninformative. `without_unconverged` is the outcome when replicates that missed
    the stopping rule are left out; it is `outcome` if there are none. The p-value rests on `replicates`.
    """

    family: str
    outcome: Outcome
    p_value: float
    p_std_error: float
    culprits: tuple[Column, ...]
    classes: tuple[str, ...]
    blindness: Blindness | None
    without_unconverged: Outcome
    replicates: int


def replicates_needed(level: float) -> int:
    """The fewest replicates that can give a p-value at or below `level`."""
    return ceil(round(1 / level, 9)) - 1


def deciding_columns(columns: Sequence[Column], family: str) -> list[int]:
    """The places of the columns on which this family's verdict rests."""
    members = [place for place, column in enumerate(columns) if column.statistic.family == family]
    return [place for place in members if columns[place].statistic.decisive] or members


def one_sided(columns: Sequence[Column]) -> np.ndarray:
    return np.array([column.statistic.one_sided for column in columns], bool)


def reanalysed_families(columns: Sequence[Column]) -> list[str]:
    return list(dict.fromkeys(one.statistic.family for one in columns if one.statistic.needs == "inference"))


def is_obvious(observed: np.ndarray, replicates: np.ndarray, sided: np.ndarray) -> bool:
    """Whether the data are more extreme than every replicate, and in some statistic far beyond them all."""
    effects = effect_sizes(observed, replicates)
    is_above = (effects > BEYOND_DOUBT) & (observed > replicates.max(axis=0))
    is_below = (effects < -BEYOND_DOUBT) & (observed < replicates.min(axis=0)) & ~sided
    return bool((is_above | is_below).any()) and count_as_extreme(observed, replicates, sided) == 0


def share_of_reanalyses(columns: Sequence[Column]) -> float:
    """The share of the headline's level that goes to the families that need them, in a check that may stop early.

    It follows their share of the tails that are tested, as it does when all families are ranked together.
    """
    families, tails = dict.fromkeys(column.statistic.family for column in columns), 2 - one_sided(columns)
    by_family = {family: int(tails[deciding_columns(columns, family)].sum()) for family in families}
    share = sum(by_family[family] for family in reanalysed_families(columns)) / sum(by_family.values())
    ranks = min(max(round(share * _REJECTING_RANKS), 1), _REJECTING_RANKS - 1)
    return share if share in (0, 1) else ranks / _REJECTING_RANKS


def adjusted_p_values(columns: Sequence[Column], measurements: Measurements) -> dict[str, float]:
    """Each family's p-value once their number is allowed for, the most extreme first.

    The step-down method needs the same replicates for all families. Where re-analyses may stop early, it is applied to
    their families and to the others apart, and each block has its share of the level. Once the others have rejected
    the model, an obvious misfit in the re-analyses is no longer held to its share.
    """
    families = dict.fromkeys(column.statistic.family for column in columns)
    groups = {family: deciding_columns(columns, family) for family in families}
    observed, sided = measurements.observed.values, one_sided(columns)

    def within(block: list[str]) -> dict[str, float]:
        if not block:
            return {}
        count = len(measurements.complete([place for family in block for place in groups[family]]))
        adjusted = step_down(observed, measurements.values[:count], [groups[family] for family in block], sided)
        return {block[place]: p_value for place, p_value in adjusted.items()}

    if measurements.stopped_at is None:
        return within(list(families))
    reanalysed, share = reanalysed_families(columns), share_of_reanalyses(columns)
    others = within([family for family in families if family not in reanalysed])
    adjusted = {family: p_value / (1 - share) for family, p_value in others.items()}
    headline = min(adjusted.values(), default=1)
    for family, p_value in within(reanalysed).items():
        places = groups[family]
        stands_out = is_obvious(observed[places], measurements.complete(places), sided[places])
        adjusted[family] = min(p_value / share, max(p_value, headline) if stands_out else 1)
    return {family: min(adjusted[family], 1.0) for family in sorted(adjusted, key=adjusted.__getitem__)}


def judge(plan: Plan, measurements: Measurements, level: float = LEVEL) -> dict[str, Verdict]:
    families = dict.fromkeys(statistic.family for statistic in plan.statistics)
    return {family: _judge_family(plan, measurements, family, level) for family in families}


def _judge_family(plan: Plan, measurements: Measurements, family: str, level: float) -> Verdict:
    everything = plan.columns
    places = deciding_columns(everything, family)
    columns = [everything[place] for place in places]
    observed, replicates = measurements.observed.values[places], measurements.complete(places)
    outcome, p_value = _test(columns, observed, replicates, level)
    if outcome == "adequate" and family in measurements.cannot_pass:
        outcome = "uninformative"
    reanalysed = any(column.statistic.needs == "inference" for column in columns)
    converged = measurements.converged[: len(replicates)]
    parts = _failing_parts(columns, observed, replicates, level) if outcome == "inadequate" else []
    return Verdict(
        family,
        outcome,
        p_value,
        sqrt(p_value * (1 - p_value) / len(replicates)),
        _culprits(columns, observed, replicates, level, parts) if outcome == "inadequate" else (),
        tuple(part for part in parts if part != WHOLE),
        _blindness(plan, measurements, family, level) if outcome == "uninformative" else None,
        _test(columns, observed, replicates[converged], level)[0] if reanalysed else outcome,
        len(replicates),
    )


def _test(columns: list[Column], observed: np.ndarray, replicates: np.ndarray, level: float) -> tuple[Outcome, float]:
    p_value = joint_p_value(observed, replicates, one_sided(columns))
    if len(replicates) < replicates_needed(level) or (replicates == observed).all():
        return "uninformative", p_value
    return "inadequate" if p_value <= level else "adequate", p_value


def _failing_parts(columns: list[Column], observed: np.ndarray, replicates: np.ndarray, level: float) -> list[str]:
    places: dict[str, list[int]] = {}
    for place, column in enumerate(columns):
        places.setdefault(column.partition, []).append(place)
    names, adjusted = list(places), step_down(observed, replicates, list(places.values()), one_sided(columns))
    return [names[group] for group, p_value in adjusted.items() if p_value <= level]


def _culprits(
    columns: list[Column], observed: np.ndarray, replicates: np.ndarray, level: float, parts: list[str]
) -> tuple[Column, ...]:
    pooled = np.vstack([observed, replicates])
    tails, distances = tail_counts(pooled, one_sided(columns))[0], np.abs(standardise(pooled)[0])
    limit = max(tails.min(), 1 + level / 2 * len(replicates))
    extreme = [columns[place] for place in np.lexsort((-distances, tails)) if tails[place] <= limit]
    return tuple([column for column in extreme if column.partition in parts] or extreme[:1])


def _blindness(plan: Plan, measurements: Measurements, family: str, level: float) -> Blindness:
    is_held = {"topology": plan.model.fixed_tree is not None, "tree_length": plan.model.fixed_lengths}
    if is_held.get(family):
        return "fixed"
    if len(measurements.replicates) < replicates_needed(level):
        return "few_replicates"
    if family in measurements.cannot_pass:
        return measurements.cannot_pass[family]
    topologies = {one.topologies for one in (measurements.observed, *measurements.reanalysed)}
    if family == "topology" and topologies == {1}:
        return "single_tree"
    return "saturated" if family == "topology" and topologies == {plan.trees} else "constant"
