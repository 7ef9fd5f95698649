"""How long each command should take on this machine, from a few cycles of the sampler on the user's own data.

The factors are round numbers from `benchmarks.forecasts`, which also measures how far off they are.
"""

from __future__ import annotations

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from sampler.alignment import Alignment
from sampler.models.model import Model
from sampler.posterior.serialise import alignment_from_record, model_from_record
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.progress import Forecast
from sampler.words import duration

if TYPE_CHECKING:  # No command is to load what only another needs.
    from modelchoice.evidence.marginal import Effort
    from ppc.genes.checking import Design
    from ppc.genes.gene import Gene, GeneStore
    from ppc.plan import Plan

# A trial doubles its cycles until they take this long.
TRIAL_SECONDS = 0.02
# In a trial's cycles: a scan or a climb; and a planned cycle of sampling, with the extensions that usually follow.
CYCLES_PER_SCAN, CYCLES_PER_SAMPLED = 5.0, 2.0
# Outside the kernels: for a scan, for a run, and for loading and reporting.
SECONDS_PER_SCAN, SECONDS_PER_RUN, SECONDS_PER_COMMAND = 0.004, 0.03, 3.0
# Simulating a replicate and measuring its data statistics.
SECONDS_PER_REPLICATE, SECONDS_PER_CELL_AND_STATE = 0.002, 6e-8
# A model's paths, in cycles for each repeat, at the usual error.
PATH_CYCLES, USUAL_ERROR = 800, 0.25
# What a gene that fits is given on average. One that fails takes more data replicates, and one more analysis.
GENE_REPLICATES, GENE_REANALYSES = 200, 10
TRIED_GENES = 3


class Trial:
    """Seconds of one idle core for analyses of these data. Its chain is thrown away, so it changes no result."""

    def __init__(self, alignment: Alignment, model: Model) -> None:
        self.alignment, self.model = alignment, model

    @cached_property
    def cycle(self) -> float:
        from sampler.mcmc import load_kernels
        from sampler.mcmc.driver import engine_for

        engine = engine_for(self.model)(self.alignment, self.model, prior_only=False)
        engine.require_memory(1, 0)
        load_kernels()
        run, cycles, seconds = engine.new_run(1, 0, None), 0, 0.0
        run.restart(0)
        while seconds < TRIAL_SECONDS:
            cycles, started = max(2 * cycles, 1), time.process_time()
            run.advance(cycles, 1, adapting=True)
            seconds = time.process_time() - started
        return seconds / cycles

    def analysis(self, settings: Settings, *, brisk: bool = False, precedent: Precedent | None = None) -> float:
        """All the runs of `sample_posterior` together."""
        from sampler.mcmc.driver import planned_work

        warmup, sampled = planned_work(self.alignment, self.model, settings, brisk=brisk, precedent=precedent)
        tuned = sum(warmup.tuning_cycles[: 2 if warmup.may_end_early else None])
        cycles = warmup.searches * warmup.search_cycles + tuned
        cycles += sampled if settings.samples else round(sampled * CYCLES_PER_SAMPLED)
        scans = (warmup.scans + warmup.searches) * (CYCLES_PER_SCAN * self.cycle + SECONDS_PER_SCAN)
        return settings.runs * (cycles * settings.chains * self.cycle + scans + SECONDS_PER_RUN)

    def posterior(self, settings: Settings, cores: int) -> float:
        """The main analysis of a command, whose runs each have a core."""
        return self.analysis(settings, brisk=settings.min_samples <= Settings.min_samples) / min(cores, settings.runs)

    def reanalysis(self, settings: Settings) -> float:
        return self.analysis(settings, precedent=Precedent(proposals={}))

    def marginal(self, effort: Effort) -> float:
        cycles = effort.runs * PATH_CYCLES * max((USUAL_ERROR / effort.target_error) ** 2, 0.5)
        return self.analysis(effort.pilot_settings()) + cycles * self.cycle

    @property
    def replicate(self) -> float:
        return (
            SECONDS_PER_REPLICATE + SECONDS_PER_CELL_AND_STATE * self.alignment.cells.size * self.alignment.most_states
        )


def of_run(alignment: Alignment, model: Model, settings: Settings, cores: int) -> Forecast:
    data = alignment.blank() if settings.prior_only else alignment
    seconds = Trial(data, model).posterior(replace(settings, prior_only=False), cores)
    return Forecast(SECONDS_PER_COMMAND + seconds, cores)


def of_check(plans: Sequence[Plan], sampling: Settings | None, count: int, fewest: int, cores: int) -> Forecast:
    """There is a plan for each locus, and no `sampling` if the posterior is at hand. The largest locus is tried.

    Of the `count` replicates, at least `fewest` are re-analysed.
    """
    plan = max(plans, key=lambda one: one.alignment.cells.size)
    first, each = _check_seconds(plan, sampling, count, cores)
    scale = sum(one.alignment.cells.size for one in plans) / plan.alignment.cells.size
    soonest, latest = (SECONDS_PER_COMMAND + scale * (first + each * some) for some in (fewest, count))
    if soonest == latest:
        return Forecast(latest, cores)
    caveat = f"If a verdict stays in doubt, all {count} replicates are re-analysed, in about {duration(latest)}."
    return Forecast(soonest, cores, caveat)


def _check_seconds(plan: Plan, sampling: Settings | None, count: int, cores: int) -> tuple[float, float]:
    """Before the replicates are re-analysed, and for each of them."""
    trial = Trial(plan.alignment, plan.model)
    first = trial.posterior(sampling, cores) if sampling else 0.0
    if any(one.needs != "inference" for one in plan.statistics):
        first += count * trial.replicate / cores
    if not plan.reanalyses:
        return first, 0.0
    if plan.subsets or plan.reanalysis_model is not plan.model:
        trial = Trial(plan.versions(plan.alignment)[0], plan.reanalysis_model)
    each = max(len(plan.subsets), 1) * trial.reanalysis(plan.settings)
    # The proposals are fitted, and the observed data re-analysed, on one core.
    return first + 1.5 * each, each / min(cores, count)


def of_repair(plan: Plan, sampling: Settings | None, count: int, cores: int) -> Forecast:
    first, each = _check_seconds(plan, sampling, count, cores)
    caveat = (
        "That is for the first model. Each one that is tried after it takes as long again or more, a profile mixture "
        "several times that; --max-minutes sets a limit."
    )
    return Forecast(SECONDS_PER_COMMAND + first + each * count, cores, caveat)


def of_genes(genes: Sequence[Gene], design: Design, store: GeneStore, cores: int) -> Forecast:
    """A few genes of each type are tried, from the small to the large, and the others take their time per cell."""
    seconds = 0.0
    for datatype, criteria in design.criteria.items():
        by_size = sorted((one for one in genes if one.datatype == datatype), key=_cells)
        count = min(TRIED_GENES, len(by_size))
        for part in range(count):
            alike = by_size[part * len(by_size) // count : (part + 1) * len(by_size) // count]
            inputs = store.load("inputs", (tried := alike[len(alike) // 2]).key)
            trial = Trial(alignment_from_record(inputs), model_from_record(inputs))
            own = GENE_REPLICATES * trial.replicate if criteria.families != criteria.reanalysed else 0.0
            own += 0 if tried.imported else trial.reanalysis(design.settings)
            own += GENE_REANALYSES * trial.reanalysis(design.reanalysis_settings) if criteria.reanalysed else 0
            seconds += own * sum(map(_cells, alike)) / _cells(tried)
    return Forecast(SECONDS_PER_COMMAND + seconds / min(cores, len(genes)), cores)


def _cells(gene: Gene) -> int:
    return len(gene.taxa) * gene.sites


def of_evidence(alignment: Alignment, models: Collection[Model], effort: Effort, paths: bool, cores: int) -> Forecast:
    trials = [Trial(alignment, model) for model in models]
    seconds = sum(one.marginal(effort) if paths else one.analysis(effort.pilot_settings()) for one in trials)
    return Forecast(SECONDS_PER_COMMAND + seconds / min(cores, max(len(trials), 1) * effort.runs), cores)


def of_partition(alignment: Alignment, model: Model, effort: Effort, schemes: int, cores: int) -> Forecast:
    """`model` has a class for each block, and `schemes` are those to be confirmed, with one for a screen."""
    seconds = schemes * Trial(alignment, model).marginal(effort)
    return Forecast(SECONDS_PER_COMMAND + seconds / min(cores, schemes * effort.runs), cores)


def of_support(
    alignment: Alignment, model: Model, sampling: Settings | None, other_priors: int, settings: Settings, cores: int
) -> Forecast:
    trial = Trial(alignment, model)
    seconds = trial.posterior(sampling, cores) if sampling else 0.0
    seconds += other_priors * trial.analysis(settings) / min(cores, settings.runs) if other_priors else 0.0
    caveat = "If the doubled alignment must be analysed, that takes twice as long as one analysis."
    return Forecast(SECONDS_PER_COMMAND + seconds, cores, caveat)
