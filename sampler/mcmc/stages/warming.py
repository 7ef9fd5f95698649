"""Warm-up: the searches, the scans, and the stages that fit the proposals."""

from dataclasses import replace
from typing import cast

from sampler.mcmc.chain import Draws
from sampler.mcmc.checkpoints import shortened
from sampler.mcmc.engine import BriskRun, EngineRun
from sampler.mcmc.stages.course import COSTLY_CYCLES, SamplerCourse
from sampler.mcmc.stages.sampling import begin_sampling
from sampler.models.model import Model
from sampler.models.parts.covarion import SWITCH_ON
from sampler.models.parts.profiles import PROFILES
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees


def warm_up(course: SamplerCourse) -> None:
    while course.position.stage < course.warmup.stages:
        course.fill_stage()
        if course.position.stage == course.warmup.searches:
            _scan(course)
        _next_warmup_stage(course)


def hasten(course: SamplerCourse) -> None:
    """Before a checkpoint is read, since its own warm-up takes the place of this one."""
    settings, proposals = course.settings, course.precedent.proposals
    if settings.samples or settings.prior_only or settings.start_tree_lengths:
        return
    course.warmup = replace(course.warmup, is_brisk=True)
    if course.brisk_runs and not has_parameter_peaks(course.engine.model) and course.cheap_cycles < COSTLY_CYCLES:
        course.warmup = shortened(course.warmup, adopts_proposals=bool(proposals))


def has_parameter_peaks(model: Model) -> bool:
    """Finding them takes a whole warm-up, and other data may favour another."""
    free = (name for one in model.classes for name in one.substitution.free_parameters())
    return not {PROFILES.name, SWITCH_ON.name}.isdisjoint(free)


def _adopted(course: SamplerCourse) -> Record | None:
    return course.precedent.proposals if course.warmup.may_end_early and course.precedent.proposals else None


def _scan(course: SamplerCourse) -> None:
    position = course.position
    while position.scans < course.warmup.scans:
        course.each_run(lambda run: _keep_peak(course, run, run.scan(position.scans)))
        position.scans += 1
        course.report(position.samples_wanted)
        course.save_if_due()


def _keep_peak(course: SamplerCourse, run: EngineRun, found: Draws) -> None:
    run.training = Draws.concatenate([run.training, found])
    if course.warmup.scans:
        run.peaks = Draws.concatenate([run.peaks, found.take(slice(-1, None))])


def _share_peaks(course: SamplerCourse) -> None:
    training = Draws.concatenate([run.training for run in course.runs])
    peaks = Draws.concatenate([run.peaks for run in course.runs])
    for run in course.runs:
        run.training, run.peaks = training, peaks


def _next_warmup_stage(course: SamplerCourse) -> None:
    if course.warmup.scans and course.position.stage == course.warmup.searches:
        _share_peaks(course)
    fits = _end_tuning_if_proposals_fit(course)
    course.each_run(lambda run: _learn_from_stage(course, run, fits))
    course.position.stage += 1
    stage = course.position.stage
    if stage < course.warmup.searches:
        course.each_run(lambda run: run.restart(stage, _starting_tree(course, run)))
        course.begin_stage(course.warmup.search_cycles)
    elif stage < course.warmup.stages:
        course.begin_stage(course.warmup.tuning_cycles[stage - course.warmup.searches])
    else:
        begin_sampling(course, course.first_cycles)


def _end_tuning_if_proposals_fit(course: SamplerCourse) -> bool:
    """The first tuning stage is never the last, since the jumps must be tried on what its scans found."""
    done = course.position.stage + 1 - course.warmup.searches
    if not course.warmup.may_end_early or done < 2:
        return False
    if fits := all(run.proposals_fit(_adopted(course)) for run in course.brisk_runs):
        course.warmup = replace(course.warmup, tuning_cycles=course.warmup.tuning_cycles[:done])
    return fits


def _starting_tree(course: SamplerCourse, run: EngineRun) -> Trees | None:
    trees = course.precedent.trees
    if trees is None or not course.free_topology or course.position.stage < course.warmup.searches - 1:
        return None
    return trees.take([course.runs.index(run) % len(trees)])


def _learn_from_stage(course: SamplerCourse, run: EngineRun, fits: bool) -> None:
    stage, adopted = course.position.stage, _adopted(course)
    if stage < 0:
        if adopted:
            cast(BriskRun, run).adopt_proposals(adopted, course.runs.index(run))
        return
    if stage < course.warmup.searches:
        run.keep(slice(course.warmup.search_cycles // 2, None))
        _keep_peak(course, run, run.draws)
    if stage == course.warmup.searches - 1:
        run.return_to_best_search(course.warmup.searches)
    if course.warmup.may_end_early:
        _fit_parameters_briskly(course, run, fits)
    elif stage >= min(1, course.warmup.searches):
        run.refit_parameter_proposals()
    if stage == course.warmup.searches:
        run.visit_parameter_peaks(course.runs.index(run))
    if stage >= course.warmup.searches:
        seen = [one.draws for one in course.runs] if course.warmup.scans else [run.draws]
        run.refit_jumps(Draws.concatenate([run.training, *seen]), is_final=stage + 1 == course.warmup.stages)


def _fit_parameters_briskly(course: SamplerCourse, run: EngineRun, fits: bool) -> None:
    """By Newton's method first, and from longer and longer samples only if that has failed."""
    brisk, tuned = cast(BriskRun, run), course.position.stage + 1 - course.warmup.searches
    if tuned == 2 and fits:
        brisk.reshare_effort()
    elif tuned >= 2:
        run.refit_parameter_proposals()
    elif _adopted(course):
        if tuned == 0:
            brisk.recentre_proposals(_adopted(course))
    elif tuned >= 0 or course.position.stage == 1:
        run.refit_parameter_proposals()
        if tuned == 1:
            brisk.recentre_proposals(None)
