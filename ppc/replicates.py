"""Measure the observed data and its predictive replicates in exactly the same way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from ppc.missing import blank_other_sites
from ppc.plan import WHOLE, Plan
from ppc.simulation import predictive_draws, simulate_replicate
from ppc.statistics.sites import Sites
from ppc.statistics.statistic import Statistic
from ppc.statistics.tree_sample import TreeSample
from sampler.alignment import STATES, Alignment
from sampler.errors import InputError
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees

# Values that differ only by the order of a sum must tie.
SIGNIFICANT_DIGITS = 10
# Below this many simulated cells in all, data statistics take less time than starting workers does.
CELLS_WORTH_WORKERS = 10**8


class Measurement(NamedTuple):
    """One data set's values, in the order of `Plan.columns`, and each rule that its re-analysis missed.

    `topologies` is the most distinct topologies in a re-analysis's sample, and 0 if there was none. `trees` is that
    sample, kept for the whole of the observed data only.
    """

    values: np.ndarray
    problems: tuple[str, ...]
    topologies: int = 0
    trees: Trees | None = None


@dataclass(frozen=True, eq=False)
class Measurements:
    observed: Measurement
    replicates: tuple[Measurement, ...]

    @property
    def values(self) -> np.ndarray:
        """(replicates, columns)."""
        return np.stack([replicate.values for replicate in self.replicates])

    @property
    def converged(self) -> np.ndarray:
        """(replicates,)."""
        return np.array([not replicate.problems for replicate in self.replicates])


def measure_observed(plan: Plan, context: Context | None = None) -> Measurement:
    # One job needs no workers.
    here = replace(context or Context(), jobs=1, scheduler=None)
    label = "Re-analysing the data" if plan.reanalyses else "Measuring the data"
    return _from_record(plan, run_jobs(_observed_job, {"observed": (plan,)}, here, label=label)["observed"])


def measure_replicates(
    plan: Plan, posterior: Posterior, numbers: Sequence[int], context: Context | None = None
) -> tuple[Measurement, ...]:
    """The replicates with these numbers, from 0. Each depends on its number and the seed, not on the others."""
    context = context or Context()
    is_cheap = not plan.reanalyses and len(numbers) * plan.alignment.cells.size < CELLS_WORTH_WORKERS
    if is_cheap and context.scheduler is None:
        context = replace(context, jobs=1)
    draws = predictive_draws(len(posterior), numbers, plan.seed)
    tasks = {
        f"replicate{number + 1}": (plan, posterior.take([row]), number)
        for number, row in zip(numbers, draws, strict=True)
    }
    label = "Re-analysing replicates" if plan.reanalyses else "Simulating replicates"
    return tuple(
        _from_record(plan, record) for record in run_jobs(_replicate_job, tasks, context, label=label).values()
    )


def measure(plan: Plan, posterior: Posterior, count: int, context: Context | None = None) -> Measurements:
    """The observed data first: that compiles the kernels once, and shows a faulty statistic before the long work."""
    return Measurements(measure_observed(plan, context), measure_replicates(plan, posterior, range(count), context))


def _observed_job(plan: Plan) -> Record:
    record, analyses = _measure(plan, plan.alignment, None, "the observed data")
    if analyses and not plan.subsets:
        record |= {"parents": analyses[0].trees.parents, "lengths": analyses[0].trees.lengths}
    return record


def _replicate_job(plan: Plan, draw: Posterior, number: int) -> Record:
    alignment = simulate_replicate(plan.alignment, draw, number, plan.seed)
    return _measure(plan, alignment, draw, f"replicate {number + 1}")[0]


def _measure(plan: Plan, alignment: Alignment, draw: Posterior | None, name: str) -> tuple[Record, list[Posterior]]:
    states = alignment.states()
    sites = {
        part: Sites(alignment.taxa, STATES[alignment.datatype], states[:, columns])
        for part, columns in plan.parts.items()
    }
    analyses = _reanalyse(plan, alignment, name) if plan.reanalyses else []
    samples = [TreeSample(analysis) for analysis in analyses]
    values: dict[str, dict[str, float]] = {part: {} for part in plan.parts}
    for statistic, part in plan.columns:
        if statistic.needs == "data":
            value = _evaluate(statistic, name, sites[part])
        elif statistic.needs == "inference":
            value = sum(_evaluate(statistic, name, sample) for sample in samples) / len(samples)
        elif draw is None:
            value = 0.0
        else:
            simulated, observed = (blank_other_sites(one, plan.parts[WHOLE]) for one in (alignment, plan.alignment))
            value = _evaluate(statistic, name, simulated, draw) - _evaluate(statistic, name, observed, draw)
        values[part][statistic.name] = float(f"{value:.{SIGNIFICANT_DIGITS}g}")
    problems = [problem for analysis in analyses for problem in analysis.convergence.problems]
    topologies = max((len(sample.topology_counts) for sample in samples), default=0)
    return {"values": values, "problems": problems, "topologies": topologies}, analyses


def _reanalyse(plan: Plan, alignment: Alignment, name: str) -> list[Posterior]:
    from sampler.mcmc import sample_posterior

    versions = [blank_other_sites(alignment, subset) for subset in plan.subsets] or [alignment]
    seeds = (derive_seed(plan.seed, "reanalysis", name, index) for index in range(len(versions)))
    return [
        sample_posterior(version, plan.model, plan.settings, seed=seed).spread(plan.trees)
        for version, seed in zip(versions, seeds, strict=True)
    ]


def _evaluate(statistic: Statistic, data_name: str, *arguments: object) -> float:
    value = statistic.function(*arguments)
    if not isinstance(value, Real | np.bool_) or not np.isfinite(float(value)):
        raise InputError(
            f"The statistic {statistic.name} gave {value!r:.60} for {data_name}. It must always give one finite "
            "number: change it, or leave it out."
        )
    return float(value)


def _from_record(plan: Plan, record: Record) -> Measurement:
    values = np.array([record["values"][part][statistic.name] for statistic, part in plan.columns])
    trees = Trees(record["parents"], record["lengths"]) if "parents" in record else None
    return Measurement(values, tuple(record["problems"]), record["topologies"], trees)
