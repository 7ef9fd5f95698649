"""The ages and the rate in plain words, with what they rest on."""

import numpy as np

from cladecheck._inputs.folders import StoredRun
from cladecheck._report import Finding
from sampler.models.clocks.clock import Clock
from sampler.posterior.clock import ClockSample
from sampler.posterior.intervals import CREDIBLE_LEVEL, highest_density_interval
from sampler.trees.time_trees import TimeTrees

# A rate whose central 95% interval spans more than this factor was not set by the dates.
UNDETERMINED_RATE, _TAILS = 20, (0.025, 0.975)
# At or above this coefficient of variation, branches differ several-fold in rate.
UNEVEN_RATES = 1.0


def time_unit(clock: Clock) -> str:
    if not clock.has_time_scale:
        return "substitutions per site"
    return "years" if clock.dates and clock.dates.is_calendar else "units of time"


def age_findings(run: StoredRun) -> list[Finding]:
    clock, sample = run.posterior.model.clock, run.posterior.clock
    if clock is None or sample is None:
        return []
    ages, dates, unit = sample.trees.ages[:, -1], clock.dates, time_unit(clock)
    age, (low, high) = float(np.median(ages)), highest_density_interval(ages)
    if dates and dates.origin is not None:
        headline = f"The root dates from {dates.rounded(age, high - low)}"
        detail = f"Its 95% interval is {dates.rounded(high, high - low)} to {dates.rounded(low, high - low)}."
    else:
        headline = f"The root is {age:.4g} {unit} {'old' if clock.has_time_scale else 'deep'}"
        detail = f"Its 95% interval is {low:.4g} to {high:.4g}." if low < high else "Its age was fixed."
    if not clock.has_time_scale:
        detail += " Without --dates or a prior on clockrate, ages are only relative."
    if _is_undetermined(clock, sample):
        return [Finding("caution", "The age of the root is not determined", f"{detail} That rests on the priors.")]
    findings = [Finding("neutral", headline, detail)]
    if (share := _share_of_best_root(sample.trees)) < CREDIBLE_LEVEL:
        detail = f"Its most probable branch has a probability of {share:.2f}. Its age is taken over all its places."
        findings.append(Finding("caution", "The root's place is uncertain", detail))
    if np.ptp(sample.mean_rate):
        least, most = highest_density_interval(sample.mean_rate)
        rate = (
            f"The clock rate is {np.median(sample.mean_rate):.3g} substitutions per site and {unit.replace('s', '', 1)}"
        )
        basis = "" if dates else " With no dates, it rests on the priors alone, and so do the ages."
        findings.append(Finding("neutral", rate, f"Its 95% interval is {least:.3g} to {most:.3g}.{basis}"))
    return findings


def _is_undetermined(clock: Clock, sample: ClockSample) -> bool:
    least, most = np.quantile(sample.mean_rate, _TAILS)
    return clock.dates is not None and bool(most > UNDETERMINED_RATE * least)


def _share_of_best_root(trees: TimeTrees) -> float:
    keys = trees.unrooted().edge_keys()[np.arange(len(trees)), trees.root_edges()]
    return np.unique(keys, return_counts=True)[1].max() / len(trees)


def age_doubts(run: StoredRun) -> list[Finding]:
    """Reasons not to take the ages at face value."""
    clock, sample = run.posterior.model.clock, run.posterior.clock
    if clock is None or sample is None or run.settings.prior_only:
        return []
    doubts = []
    if _is_undetermined(clock, sample):
        least, most = np.quantile(sample.mean_rate, _TAILS)
        detail = (
            f"It could be anywhere from {least:.2g} to {most:.2g}, and how low it goes is up to its prior. Do not "
            "publish these ages. Add older samples, or give a rate from elsewhere with --prior clockrate=."
        )
        doubts.append(Finding("bad", "The dates do not determine the clock rate", detail))
    if clock.law == "lognormal" and (variation := np.sqrt(np.expm1(np.median(sample.spread)))) >= UNEVEN_RATES:
        detail = (
            f"Their coefficient of variation is {variation:.1f}, so the sequences say little about ages or the root. "
            "A wrong date, a contaminant or a recombinant can do this: `cladecheck check` may name it."
        )
        doubts.append(Finding("caution", "Branch rates are far from clock-like", detail))
    return doubts
