"""Heated chains that nobody asked for.

Under +NDCH each place of the root may have compositions and exchangeabilities that suit it, and no move changes them
together. Those peaks can share all their splits, so the scans and probes do not see them.
"""

from sampler.mcmc.stages.course import COSTLY_CYCLES, SamplerCourse

HEATED_CHAINS = 4
# Where cycles are costly, or analyses many, only runs that are still far from done after this many get them.
CYCLES_BEFORE_HEAT = 6000


def _may_heat(course: SamplerCourse) -> bool:
    settings = course.settings
    is_cold = settings.chains == 1 and not course.position.has_added_heat
    return course.engine.model.drifts and is_cold and not (settings.samples or settings.prior_only)


def starts_heated(course: SamplerCourse) -> bool:
    return _may_heat(course) and course.cheap_cycles >= COSTLY_CYCLES


def is_overdue_for_heat(course: SamplerCourse) -> bool:
    return _may_heat(course) and course.position.earlier_cycles + course.stage_cycles >= CYCLES_BEFORE_HEAT


def add_heat(course: SamplerCourse) -> None:
    n_new = len(course.runs) * (HEATED_CHAINS - 1)
    course.engine.require_memory(n_new, n_new)
    course.position.has_added_heat = True
    for run in course.runs:
        run.add_heated_chains(HEATED_CHAINS)
