"""Sampling one step's posterior, with no more work than its stopping rule needs, here or on a cluster."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from modelchoice.prediction.scores import work_of_one_draw
from sampler.alignment import Alignment
from sampler.models.model import Model
from sampler.posterior.samples import Posterior
from sampler.posterior.serialise import posterior_from_record, posterior_to_record
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.progress import Deadline, OutOfTimeError, Progress
from sampler.runtime.records import Record, save_record

FEWEST_SAMPLES = 100
# Above this many multiplications in one likelihood, a search costs seconds, and a run makes fewer.
COSTLY_WORK, STARTS_IF_COSTLY = 2e7, 3
# Cross-validation takes as many draws as this work pays for, within these bounds.
SCORING_WORK, DRAWS = 1.5e12, (100, 400)
# A job on a cluster hands its checkpoint back this often.
JOB_SECONDS = 600.0


def frugal_settings(settings: Settings, alignment: Alignment, model: Model) -> Settings:
    """The same thresholds, which are first tried as soon as they could hold."""
    starts = STARTS_IF_COSTLY if work_of_one_draw(alignment, model) > COSTLY_WORK else settings.starts
    return replace(settings, min_samples=max(round(settings.min_ess), FEWEST_SAMPLES), starts=starts)


def draws_to_score(alignment: Alignment, model: Model) -> int:
    return int(np.clip(SCORING_WORK / work_of_one_draw(alignment, model), *DRAWS))


def fit(
    alignment: Alignment, model: Model, settings: Settings, precedent: Precedent, seed: int, context: Context
) -> Posterior:
    """The stored posterior, or else a new one. If time runs out, what was sampled so far is kept for the next call."""
    if (record := context.load("posterior")) is None:
        arguments = alignment, model, frugal_settings(settings, alignment, model), precedent, seed
        record = _sample(*arguments, context) if context.scheduler is None else _sample_on_cluster(arguments, context)
        if path := context.path("posterior"):
            save_record(path, record)
    return posterior_from_record(record)


def _sample(
    alignment: Alignment, model: Model, settings: Settings, precedent: Precedent, seed: int, context: Context
) -> Record:
    from sampler.mcmc import sample_posterior

    return posterior_to_record(
        sample_posterior(alignment, model, settings, seed=seed, context=context, precedent=precedent, brisk=True)
    )


def _sample_on_cluster(arguments: tuple[Alignment, Model, Settings, Precedent, int], context: Context) -> Record:
    progress, checkpoint = context.progress, context.load("checkpoint")
    while True:
        seconds = min(progress.seconds_left, JOB_SECONDS) if isinstance(progress, Deadline) else JOB_SECONDS
        task = {"fit": (arguments, checkpoint, seconds)}
        record = run_jobs(_sample_for_a_while, task, replace(context, store=None), label="Sampling the posterior")[
            "fit"
        ]
        if (checkpoint := record.get("checkpoint")) is None:
            return record
        if path := context.path("checkpoint"):
            save_record(path, checkpoint)


def _sample_for_a_while(
    arguments: tuple[Alignment, Model, Settings, Precedent, int], checkpoint: Record | None, seconds: float
) -> Record:
    """The posterior, or a checkpoint. A job cannot reach the analysis's store, so it has one of its own."""
    with TemporaryDirectory(prefix="cladecheck-") as folder:
        context = Context(store=Path(folder), progress=Deadline(Progress(), seconds))
        if checkpoint and (path := context.path("checkpoint")):
            save_record(path, checkpoint)
        try:
            return _sample(*arguments, context)
        except OutOfTimeError:
            return {"checkpoint": context.load("checkpoint")}
