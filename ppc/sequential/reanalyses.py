"""A check that re-analyses its replicates only until the verdicts are settled.

Data statistics are cheap, and get every replicate. The re-analyses are judged in their numbered order, at fixed looks,
so the result does not depend on which of them finished first. They stop when each family that needs them either

- has so many replicates as extreme as the data that the last replicate could not bring a rejection, or
- is an obvious misfit, in a model that the data statistics have already rejected.

The first can only lose a rejection. The second can add one to a family's own verdict, but not to the headline.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from ppc.clock.check import ClockCheck, measure_with_clock
from ppc.plan import Column, Plan
from ppc.ranking import count_as_extreme
from ppc.replicates import REANALYSING, Measurement, Measurements, measure_observed, stream_replicates, with_proposals
from ppc.sequential.batches import count_ruling_out
from ppc.verdicts import (
    adjusted_p_values,
    deciding_columns,
    is_obvious,
    one_sided,
    reanalysed_families,
    replicates_needed,
    share_of_reanalyses,
)
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import Context
from sampler.runtime.progress import Progress

# Fewer would say too little about the predictive distributions that the tables and the report show.
FIRST_LOOK = 20
BETWEEN_LOOKS = 5


def can_stop_early(columns: Sequence[Column], count: int, level: float) -> bool:
    """The level is divided between two blocks of families, and each must still be able to fail with its share."""
    share = share_of_reanalyses(columns)
    return share > 0 and count > FIRST_LOOK and count >= replicates_needed(level * min(share, 1 - share or 1))


def looks(count: int) -> list[int]:
    return [*range(FIRST_LOOK, count, BETWEEN_LOOKS), count]


def is_settled(columns: Sequence[Column], measurements: Measurements, level: float) -> bool:
    """Whether the re-analyses that are still to come may be left out."""
    if sum(not one.problems for one in measurements.reanalysed) < replicates_needed(level):
        return False
    enough, sided = count_ruling_out(level, len(measurements.replicates)), one_sided(columns)
    obvious = []
    for family in reanalysed_families(columns):
        places = deciding_columns(columns, family)
        values = measurements.observed.values[places], measurements.complete(places), sided[places]
        if count_as_extreme(*values) < enough:
            if not is_obvious(*values):
                return False
            obvious.append(family)
    if not obvious:
        return True
    adjusted = adjusted_p_values(columns, measurements)
    of_data = [p_value for family, p_value in adjusted.items() if family not in reanalysed_families(columns)]
    return max(min(of_data, default=1), *(adjusted[family] for family in obvious)) <= level


def measure_until_settled(
    plan: Plan, posterior: Posterior, count: int, level: float, context: Context
) -> tuple[Measurements, ClockCheck | None]:
    """As `measure_with_clock`, but the later replicates may have NaN for the families that need re-analyses."""
    if not can_stop_early(plan.columns, count, level):
        return measure_with_clock(plan, posterior, count, context)
    simulated, clock = _without_reanalyses(plan, posterior, count, context)
    plan = with_proposals(plan, posterior, context)
    observed = _joined(simulated.observed, measure_observed(plan, context, posterior=posterior))
    remaining, finished = looks(count), {}
    progress = _UpToLook(context.progress, remaining)
    with closing(stream_replicates(plan, posterior, range(count), replace(context, progress=progress))) as stream:
        for number, measurement in stream:
            finished[number] = _joined(simulated.replicates[number], measurement)
            while finished.keys() >= set(range(look := remaining[0])):
                replicates = (*(finished[earlier] for earlier in range(look)), *simulated.replicates[look:])
                measurements = replace(simulated, observed=observed, replicates=replicates, stopped_at=look)
                if look == count or is_settled(plan.columns, measurements, level):
                    context.progress.finish(REANALYSING)
                    return measurements, clock
                del remaining[0]
    raise AssertionError("the last look ends the check")


def _without_reanalyses(
    plan: Plan, posterior: Posterior, count: int, context: Context
) -> tuple[Measurements, ClockCheck | None]:
    """The other families' values in all the plan's columns. A stored re-analysis leaves no trace."""
    families = {one.family for one in plan.statistics} - set(reanalysed_families(plan.columns))
    blank = Measurement(np.full(len(plan.columns), np.nan), ())
    if not families:
        return Measurements(blank, (blank,) * count), None
    measured, clock = measure_with_clock(plan.only(families), posterior, count, context)
    is_measured = [column.statistic.family in families for column in plan.columns]

    def widened(one: Measurement) -> Measurement:
        values = blank.values.copy()
        values[is_measured] = one.values
        return Measurement(values, ())

    observed, *replicates = map(widened, (measured.observed, *measured.replicates))
    return replace(measured, observed=observed, replicates=tuple(replicates)), clock


def _joined(simulated: Measurement, reanalysed: Measurement) -> Measurement:
    """Only the first has the clock's statistics."""
    return reanalysed._replace(values=np.where(np.isnan(simulated.values), reanalysed.values, simulated.values))


class _UpToLook(Progress):
    """Shows how far it is to the next look, since the work may end there."""

    def __init__(self, inner: Progress, remaining: list[int]) -> None:
        self._inner, self._remaining = inner, remaining

    def note(self, message: str) -> None:
        self._inner.note(message)

    def update(self, label: str, done: float, total: float) -> None:
        self._inner.update(label, done, next((look for look in self._remaining if look >= done), total))
