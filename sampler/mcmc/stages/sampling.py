"""Sampling with frozen proposals, until the stopping rules hold and no peak is missed."""

import math
from dataclasses import replace

import numpy as np

from sampler.errors import NumericalError
from sampler.mcmc.brisk.pace import Pace, pace_for_samples, pace_for_splits
from sampler.mcmc.brisk.revisits import plan_revisits, split_variances
from sampler.mcmc.chain import Draws
from sampler.mcmc.engine import EngineRun
from sampler.mcmc.peaks import FEWEST_PROBE_CYCLES, Coverage
from sampler.mcmc.stages.course import SamplerCourse
from sampler.mcmc.stages.heating import add_heat, is_overdue_for_heat, starts_heated
from sampler.models.parts.profiles import PROFILES
from sampler.posterior.diagnostics import assess, by_run
from sampler.posterior.mixing import effective_size_of_mean
from sampler.posterior.samples import Convergence, Posterior
from sampler.posterior.settings import Settings
from sampler.trees.arrays import Trees

# Beyond this many samples per run, every other one is dropped.
KEPT_SAMPLES = 5000
UNVISITED_PEAK = (
    "the search found a peak of the posterior that the runs have hardly visited, and it may hold much of the "
    "probability, so clades that look certain may be wrong"
)
# Against the sample that missed them, the weight that unvisited peaks get when the jumps are refitted.
UNVISITED_SHARE = 0.5
# Runs with a higher R-hat are on different peaks of learned profiles.
PARTED_RHAT = 1.3
# A run that must go on becomes at least so many times as long, and at most.
LEAST_GROWTH, MOST_GROWTH = 1.25, 2
# After fewer cycles the diagnostics are too noisy to say that a brisk run is far from done, so it grows in small steps.
FEWEST_CYCLES_TO_REFIT, MOST_EARLY_GROWTH = 200, 1.4
# A run is far from done if it must become this many times as long.
FAR_FROM_DONE = 2.5


def sample_until_done(course: SamplerCourse) -> Posterior:
    while True:
        course.fill_stage()
        posterior = _posterior(course)
        if posterior.convergence.converged and course.position.missed_peak is None and _seek_missed_peaks(course):
            continue
        if course.position.missed_peak:
            return replace(posterior, convergence=replace(posterior.convergence, problems=(UNVISITED_PEAK,)))
        if _is_beaten(course, posterior) or _is_stuck(course, posterior) or not _extend(course, posterior.convergence):
            return posterior


def begin_sampling(course: SamplerCourse, cycles: int, thinning: int = 1) -> None:
    """With `thinning` times as many cycles. Revisits are aimed by the samples of the stage that ends here."""
    if starts_heated(course):
        add_heat(course)
    settings, pace = course.settings, Pace(cycles)
    keeps_samples = course.precedent.proposals is not None
    is_paced = course.warmup.is_brisk and (keeps_samples or course.first_cycles < settings.min_samples)
    if is_paced and course.brisk_runs and course.engine.alignment.n_taxa > 3:
        trees = [one.draws.trees for one in course.runs]
        splits, variances = split_variances(trees, max((course.position.revisits + 1) // course.position.thinning, 1))
        if keeps_samples:
            pace = pace_for_samples(settings, cycles)
        else:
            pace = pace_for_splits(settings, cycles, variances.max())
        sample, by_sum = Trees.concatenate(trees), course.brisk_runs[0].revisits_by_sum
        revisits = plan_revisits(sample, splits, variances, pace.revisits, pace.budget, by_sum=by_sum)
        for one in course.brisk_runs:
            one.plan_revisits(revisits if pace.revisits else {})
    elif keeps_samples and not settings.samples:
        pace = Pace(max(cycles, settings.min_samples))
    dropped = math.ceil(pace.samples / _kept_samples(course)) if pace.revisits else 1
    course.begin_stage(math.ceil(pace.samples / dropped), thinning * dropped, pace.revisits)


def _kept_samples(course: SamplerCourse) -> float:
    return max(KEPT_SAMPLES, 4 * course.settings.min_ess)


def _is_beaten(course: SamplerCourse, posterior: Posterior) -> bool:
    """Judged by the best run, since another may be on a lesser peak."""
    series = by_run(posterior.columns["LnL"], posterior.run)
    best = series[series.mean(axis=1).argmax()]
    error = best.std() / np.sqrt(np.fmax(effective_size_of_mean(best[None]), 1))
    return bool(best.mean() + 3 * error < course.precedent.to_beat)


def _is_stuck(course: SamplerCourse, posterior: Posterior) -> bool:
    """No move crosses between the peaks of learned profiles, so more cycles would not bring such runs together."""
    learns = any(PROFILES.name in one.substitution.free_parameters() for one in course.engine.model.classes)
    return learns and posterior.convergence.max_rhat > PARTED_RHAT and course.stage_cycles >= course.precedent.patience


def _seek_missed_peaks(course: SamplerCourse) -> bool:
    """Probe every peak. If one was missed, aim the jumps at it and sample again; returns whether that was done."""
    position, cycles, n_runs = course.position, course.stage_cycles, len(course.runs)
    if not course.warmup.scans:
        return False
    sample = Draws.concatenate([run.draws for run in course.runs])
    # A short sample vouches for less: a probe must leave sooner, or else the sample must grow.
    least_stay = 1 if course.warmup.is_brisk else FEWEST_PROBE_CYCLES
    coverage = Coverage.of(sample, cycles * n_runs, course.settings.max_split_error, least_stay)
    unvisited = coverage.unvisited(course.runs[0].peaks)

    def probe_share(run: EngineRun) -> Draws:
        rows = unvisited[course.runs.index(run) :: n_runs].tolist()
        stays = (run.probe(row, coverage, position.earlier_cycles) for row in rows)
        return Draws.concatenate([sample.take(slice(0)), *stays])

    missed = Draws.concatenate(course.each_run(probe_share))
    if len(missed) and coverage.longest_stay < FEWEST_PROBE_CYCLES and course.cycles_allowed >= cycles:
        _lengthen(course, 2 * cycles)
        return True
    # If aiming at it was not enough before, a longer run has more chances to enter, and allows a longer stay.
    growth = 1 if cycles > position.earlier_cycles else 2
    if not len(missed) or course.settings.samples or course.cycles_allowed < growth * cycles:
        position.missed_peak = bool(len(missed))
        return False
    course.context.progress.note("The runs have missed a peak that the search found. Sampling again, with jumps to it.")
    repeated = np.linspace(0, len(missed), math.ceil(UNVISITED_SHARE * len(sample)), endpoint=False).astype(int)
    _sample_again(course, Draws.concatenate([sample, missed.take(repeated)]), growth)
    return True


def _sample_again(course: SamplerCourse, seen: Draws, growth: int = 1) -> None:
    """Call everything so far warm-up, and refit the proposals to it."""
    position = course.position
    for run in course.runs:
        run.refit_parameter_proposals()
        run.refit_jumps(Draws.concatenate([run.training, seen]), is_final=True)
    begin_sampling(course, math.ceil(position.samples_wanted / (position.revisits + 1)), growth * position.thinning)


def _extend(course: SamplerCourse, convergence: Convergence) -> bool:
    """Plan more cycles if they are needed and allowed."""
    position, settings = course.position, course.settings
    cycles, allowed = course.stage_cycles, course.cycles_allowed
    if convergence.converged or settings.samples or allowed < position.thinning:
        return False
    growth = _shortfall(convergence, settings)
    is_early = course.first_cycles < settings.min_samples and cycles < FEWEST_CYCLES_TO_REFIT
    may_restart = growth > FAR_FROM_DONE and allowed > 2 * cycles
    if may_restart and is_overdue_for_heat(course):
        course.context.progress.note("The runs are slow to agree. Sampling again, with heated chains.")
        add_heat(course)
        _sample_again(course, Draws.concatenate([run.draws for run in course.runs]))
    elif may_restart and cycles > position.earlier_cycles and not is_early:
        # There is more to learn from than the proposals had.
        _sample_again(course, Draws.concatenate([run.draws for run in course.runs]))
    else:
        most = MOST_EARLY_GROWTH if is_early else MOST_GROWTH
        _lengthen(course, min(math.ceil(cycles * min(max(1.1 * growth, LEAST_GROWTH), most)), cycles + allowed))
    return True


def _lengthen(course: SamplerCourse, cycles: int) -> None:
    position = course.position
    turns = cycles * (position.revisits + 1)
    if turns / position.thinning > _kept_samples(course):
        position.thinning *= 2
        for run in course.runs:
            run.keep(slice(1, None, 2))
    position.samples_wanted = math.ceil(turns / position.thinning)


def _posterior(course: SamplerCourse) -> Posterior:
    engine, draws = course.engine, Draws.concatenate([run.draws for run in course.runs])
    if not np.isfinite(draws.densities[:, :2]).all():
        raise NumericalError("The sampler found no state of positive probability. Check the priors and fixed values.")
    classes, columns = engine.describe(draws)
    run, place = np.divmod(np.arange(len(draws)), len(course.runs[0].draws))
    # The tree length of a fixed tree varies by rounding alone.
    judged = {name: column for name, column in columns.items() if np.ptp(column) > 1e-9 * np.abs(column).max()}
    trees, series = engine.judged(draws)
    convergence = assess(judged | series, trees, run, course.settings)
    # The diagnostics pass over a constant column, as they must for a fixed value.
    if any(engine.is_frozen(run.draws) for run in course.runs):
        convergence = replace(convergence, problems=(*convergence.problems, "a free parameter never moved in a run"))
    return Posterior(
        taxa=engine.alignment.taxa,
        model=engine.model,
        trees=draws.trees,
        classes=classes,
        run=run,
        generation=(place + 1) * course.position.thinning,
        columns=columns,
        convergence=convergence,
        coordinates=draws.coordinates,
    )


def _shortfall(convergence: Convergence, rules: Settings) -> float:
    """How many times longer the runs must be, if they are mixing: sizes grow, and deviations fall as a root."""
    ratios = (
        rules.min_ess / convergence.min_ess,
        (convergence.max_rhat - 1) / (rules.max_rhat - 1),
        (convergence.asdsf / rules.max_asdsf) ** 2,
        (convergence.max_split_error / rules.max_split_error) ** 2,
    )
    return float(np.nanmax([1.0, *ratios]))
