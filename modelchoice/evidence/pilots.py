"""The posterior samples from which paths start, drawn as jobs."""

from collections.abc import Mapping

import numpy as np

from sampler.alignment import Alignment
from sampler.mcmc import sample_posterior
from sampler.models.model import Model
from sampler.posterior.samples import Posterior
from sampler.posterior.serialise import posterior_from_record, posterior_to_record
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record, save_record

MAX_SAMPLES_PER_RUN = 2000


def sample_pilots(
    alignment: Alignment, models: Mapping[str, Model], settings: Settings, *, seed: int, context: Context, label: str
) -> dict[str, Posterior]:
    """Each model's posterior. Cores that the models leave idle go to their runs."""
    if len(models) == 1 and context.scheduler is None:
        # In this process the sampler can show its progress and resume in mid-run. The result is the same.
        ((name, model),) = models.items()
        own_seed = derive_seed(seed, name)
        record = context.load(name) or _sample(alignment, model, settings, own_seed, context.within(name))
        if path := context.path(name):
            save_record(path, record)
        return {name: posterior_from_record(record)}
    inner = Context(jobs=1 if context.scheduler else max(context.jobs // len(models), 1))
    tasks = {name: (alignment, model, settings, derive_seed(seed, name), inner) for name, model in models.items()}
    records = run_jobs(_sample, tasks, context, label=label)
    return {name: posterior_from_record(record) for name, record in records.items()}


def split_runs(posterior: Posterior) -> list[Posterior]:
    return [posterior.take(np.flatnonzero(posterior.run == run)) for run in np.unique(posterior.run)]


def _sample(alignment: Alignment, model: Model, settings: Settings, seed: int, context: Context) -> Record:
    posterior = sample_posterior(alignment, model, settings, seed=seed, context=context)
    return posterior_to_record(posterior.spread(min(len(posterior), MAX_SAMPLES_PER_RUN * settings.runs)))
