"""Sampling a posterior: an engine is chosen, and its runs are taken through warm-up and sampling."""

from contextlib import ExitStack
from dataclasses import replace

from sampler.alignment import Alignment
from sampler.errors import UnsupportedModelError
from sampler.kernels.lowlevel.linking import load_all
from sampler.mcmc.chain import Draws
from sampler.mcmc.checkpoints import Warmup, shortened
from sampler.mcmc.engine import Engine
from sampler.mcmc.stages.course import LABEL, SamplerCourse
from sampler.mcmc.stages.heating import HEATED_CHAINS, starts_heated
from sampler.mcmc.stages.sampling import sample_until_done
from sampler.mcmc.stages.warming import has_parameter_peaks, hasten, warm_up
from sampler.mcmc.unrooted import UnrootedEngine
from sampler.models.model import Model
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.jobs import Context
from sampler.runtime.progress import OutOfTimeError
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from sampler.words import listed

# The run that fits proposals for other analyses. Only a sample shows the skew of a rare substitution's rate.
PILOT = Settings(runs=1, samples=200, starts=1)


def sample_posterior(
    alignment: Alignment,
    model: Model,
    settings: Settings,
    *,
    seed: int,
    context: Context | None = None,
    precedent: Precedent | None = None,
    brisk: bool = False,
) -> Posterior:
    """Run the MCMC. The result depends on the seed alone: not on `context.jobs`, nor on interruptions.

    A `brisk` analysis meets the same rules, but where cycles are costly it makes no more than those need, and may end
    with fewer than `min_samples`. One with a precedent's `proposals` spares cycles whatever they cost, but not samples.
    """
    engine = _new_engine(alignment, model, settings)
    course = SamplerCourse(engine, settings, seed, context or Context(), precedent or Precedent())
    if brisk or course.precedent.proposals is not None:
        hasten(course)
    with ExitStack() as stack:
        for run in course.runs:
            stack.enter_context(run.on_threads(course.context.jobs // settings.runs))
        return _finish(course)


def fit_proposals(alignment: Alignment, model: Model, tree: Trees, *, seed: int) -> Record:
    """For the `Precedent` of analyses of data like these, from one short run that starts on a tree of the posterior.

    The record is empty where nothing can be handed on.
    """
    course = SamplerCourse(_new_engine(alignment, model, PILOT), PILOT, seed, Context(), Precedent(tree))
    if not course.brisk_runs or has_parameter_peaks(model):
        return {}
    course.warmup = shortened(replace(course.warmup, scans=0), adopts_proposals=False)
    _finish(course)
    return course.brisk_runs[0].export_proposals()


def planned_work(
    alignment: Alignment, model: Model, settings: Settings, *, brisk: bool = False, precedent: Precedent | None = None
) -> tuple[Warmup, int]:
    """The warm-up of each run of `sample_posterior`, and its cycles of sampling before the first look at the rules."""
    course = SamplerCourse(_new_engine(alignment, model, settings), settings, 0, Context(), precedent or Precedent())
    if brisk or course.precedent.proposals is not None:
        hasten(course)
    return course.warmup, course.first_cycles * (HEATED_CHAINS if starts_heated(course) else 1)


def _finish(course: SamplerCourse) -> Posterior:
    course.resume()
    try:
        warm_up(course)
        posterior = sample_until_done(course)
    except OutOfTimeError:
        course.save()
        raise
    finally:
        if course.threads:
            course.threads.shutdown()
    course.save()
    course.context.progress.finish(LABEL)
    return course.engine.complete(posterior, Draws.concatenate([run.draws for run in course.runs]))


def _new_engine(alignment: Alignment, model: Model, settings: Settings) -> Engine:
    engine = engine_for(model)(alignment, model, prior_only=settings.prior_only)
    engine.require_memory(settings.runs * settings.chains, settings.runs * (settings.chains - 1))
    load_all()
    return engine


def engine_for(model: Model) -> type[UnrootedEngine]:
    engine: type[UnrootedEngine] = UnrootedEngine
    if model.clock or model.drifts:
        # Other analyses are spared its kernels.
        from sampler.mcmc.rooted.engine import RootedEngine

        engine = RootedEngine
    if engine.handles(model):
        return engine
    names = listed(dict.fromkeys(one.substitution.name for one in model.classes))
    raise UnsupportedModelError(f"{names} cannot be sampled. Choose another model with --model.")
