"""Measure the observed data and its predictive replicates in exactly the same way."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from math import isclose, isfinite
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from ppc.missing import blank_other_sites
from ppc.plan import WHOLE, Column, Plan
from ppc.simulation import predictive_draws, simulate_replicate
from ppc.statistics.on_tree.mapping import SitesOnTree, typical_tree
from ppc.statistics.sites import Sites
from ppc.statistics.statistic import Statistic
from ppc.statistics.tree_sample import TreeSample
from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Precedent
from sampler.runtime.jobs import Context, derive_seed, run_jobs, stream_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees

# Values that differ only by the order of a sum must tie.
SIGNIFICANT_DIGITS = 10
# Below this many simulated cells in all, data statistics take less time than starting workers does.
CELLS_WORTH_WORKERS = 10**7
CELLS_TOGETHER = 200_000
REANALYSING = "Re-analysing replicates"
_FROM_PROPOSALS = "from_proposals"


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
    """`cannot_pass` gives the reason for each family that may reject the model, but whose silence means nothing.

    In a check that may stop early, only the first `stopped_at` replicates were re-analysed. The others have NaN for
    the families that need it.
    """

    observed: Measurement
    replicates: tuple[Measurement, ...]
    cannot_pass: dict[str, Literal["free_rates", "few_substitutions"]] = field(default_factory=dict)
    stopped_at: int | None = None

    @cached_property
    def values(self) -> np.ndarray:
        """(replicates, columns)."""
        return np.stack([replicate.values for replicate in self.replicates])

    def complete(self, places: Sequence[int]) -> np.ndarray:
        """(replicates, places): the values of the replicates that have all these columns. They are the first ones."""
        values = self.values[:, places]
        return values[~np.isnan(values).any(axis=1)]

    @property
    def reanalysed(self) -> tuple[Measurement, ...]:
        """For a plan that has re-analyses."""
        return self.replicates[: self.stopped_at]

    @property
    def converged(self) -> np.ndarray:
        """(replicates,)."""
        return np.array([not replicate.problems for replicate in self.replicates])


def measure_observed(
    plan: Plan, context: Context | None = None, known: Record | None = None, posterior: Posterior | None = None
) -> Measurement:
    """`known` is a stored measurement that the store of `context` does not hold; its values are kept.

    Statistics on a tree need the `posterior`.
    """
    # One job needs no workers.
    here = replace(context or Context(), jobs=1, scheduler=None)
    label = "Re-analysing the data" if plan.reanalyses else "Measuring the data"
    task = known, None if posterior is None else typical_tree(posterior)
    ((_, record),) = _complete(_observed_job, plan, ["observed"], lambda _: task, here, label)
    return _from_record(plan, record)


def measure_replicates(
    plan: Plan,
    posterior: Posterior,
    numbers: Sequence[int],
    context: Context | None = None,
    known: Mapping[int, Record] | None = None,
) -> tuple[Measurement, ...]:
    """The replicates with these numbers, from 0. Each depends on its number and the seed, not on the others.

    `known` is as in `measure_observed`, by number.
    """
    measured = dict(stream_replicates(plan, posterior, numbers, context or Context(), known))
    return tuple(measured[number] for number in numbers)


def measure_together(
    plan: Plan, posterior: Posterior, numbers: Sequence[int], known: Mapping[int, Record] | None = None
) -> np.ndarray:
    """(replicates, columns): the same values, for use inside a job.

    Each statistic is taken on several small replicates in a row, while its code is still in the processor's cache.
    """
    draws = zip(numbers, predictive_draws(len(posterior), numbers, plan.seed), strict=True)
    rows, size = [], max(CELLS_TOGETHER // plan.alignment.cells.size, 1)
    while some := list(islice(draws, size)):
        data_sets = [
            _simulated(plan, (known or {}).get(number), posterior.take([row]), number, plan.linked_gaps)
            for number, row in some
        ]
        rows += [_from_record(plan, record).values for record in _measure(plan, data_sets)]
    return np.array(rows)


def stream_replicates(
    plan: Plan,
    posterior: Posterior,
    numbers: Sequence[int],
    context: Context,
    known: Mapping[int, Record] | None = None,
) -> Generator[tuple[int, Measurement], None, None]:
    """The same with their numbers, as they finish. They are begun in order, and closing this drops the rest."""
    is_cheap = not plan.reanalyses and len(numbers) * plan.alignment.cells.size < CELLS_WORTH_WORKERS
    if is_cheap and context.scheduler is None:
        context = replace(context, jobs=1)
    draws = dict(zip(numbers, predictive_draws(len(posterior), numbers, plan.seed), strict=True))
    named = {f"replicate{number + 1}": number for number in numbers}

    def task(name: str) -> tuple[Any, ...]:
        number = named[name]
        return (known or {}).get(number), posterior.take([draws[number]]), number, plan.linked_gaps

    label = REANALYSING if plan.reanalyses else "Simulating replicates"
    with closing(_complete(_replicate_job, plan, list(named), task, context, label)) as records:
        yield from ((named[name], _from_record(plan, record)) for name, record in records)


def with_proposals(plan: Plan, posterior: Posterior, context: Context | None = None) -> Plan:
    """The plan with short re-analyses, unless the store holds long ones: all must be made alike."""
    here = replace(context or Context(), jobs=1, scheduler=None)
    observed = here.load("observed") if plan.reanalyses else None
    if not plan.reanalyses or (observed and observed["topologies"] and not observed.get(_FROM_PROPOSALS)):
        return plan
    task = {"proposals": (plan, typical_tree(posterior))}
    fitted = run_jobs(proposals_job, task, here, label="Fitting proposals for the re-analyses")["proposals"]
    return replace(plan, proposals=tuple(fitted["proposals"]))


def proposals_job(plan: Plan, tree: Trees) -> Record:
    from sampler.mcmc import fit_proposals

    versions, model, seed = plan.versions(plan.alignment), plan.reanalysis_model, derive_seed(plan.seed, "proposals")
    # A run of fixed length adopts none.
    return {
        "proposals": [{} if plan.settings.samples else fit_proposals(one, model, tree, seed=seed) for one in versions]
    }


def measure(plan: Plan, posterior: Posterior, count: int, context: Context | None = None) -> Measurements:
    """The observed data first: that compiles the kernels once, and shows a faulty statistic before the long work."""
    plan = with_proposals(plan, posterior, context)
    observed = measure_observed(plan, context, posterior=posterior)
    return Measurements(observed, measure_replicates(plan, posterior, range(count), context))


def _complete(
    job: Callable[..., Record],
    plan: Plan,
    names: Sequence[str],
    task: Callable[[str], tuple[Any, ...]],
    context: Context,
    label: str,
) -> Generator[tuple[str, Record], None, None]:
    """Run the tasks that are not stored, or are stored without some statistic. Each starts with what is known."""

    def arguments(name: str) -> tuple[Any, ...]:
        known, *others = task(name)
        return plan, context.load(name) or known, *others

    def is_complete(name: str, record: Record) -> bool:
        return not _missing(plan, record) and (job is _observed_job or is_simulated_alike(plan, record))

    return stream_jobs(job, names, arguments, context, label=label, is_complete=is_complete)


def is_simulated_alike(plan: Plan, record: Record) -> bool:
    """Whether stored replicates got their gaps as new ones do. Release 0.1 never linked them to rates."""
    return record.get("linked_gaps", False) == plan.linked_gaps


def _missing(plan: Plan, record: Record) -> list[Column]:
    own = (one for one in plan.columns if one.statistic.needs != "clock")
    return [one for one in own if one.statistic.name not in record["values"].get(one.partition, ())]


def _observed_job(plan: Plan, known: Record | None, tree: Trees | None) -> Record:
    data = _DataSet(plan, "the observed data", plan.alignment, tree, None, known)
    (record,) = _measure(plan, [data])
    if data.analyses and not plan.subsets:
        record = {"parents": data.analyses[0].trees.parents, "lengths": data.analyses[0].trees.lengths} | record
    return record


def _replicate_job(plan: Plan, known: Record | None, draw: Posterior, number: int, linked_gaps: bool) -> Record:
    (record,) = _measure(plan, [_simulated(plan, known, draw, number, linked_gaps)])
    return record | {"linked_gaps": linked_gaps}


class _DataSet:
    """One data set as each statistic sees it. Those that see the same columns share what is computed from them.

    `draw` generated it, unless it is the observed one. `record` begins with what is known of it.
    """

    def __init__(
        self,
        plan: Plan,
        name: str,
        alignment: Alignment,
        tree: Trees | None,
        draw: Posterior | None,
        known: Record | None,
    ) -> None:
        self._plan, self._name, self._alignment, self._tree, self._draw = plan, name, alignment, tree, draw
        self._sites: dict[tuple[str, str | None], Sites] = {}
        self._mapped: dict[Sites, SitesOnTree] = {}
        self.analyses: list[Posterior] = []
        if known is None or not self._is_described_by(known):
            known = {"values": {}, "problems": [], "topologies": 0}
        self.record: Record = known | {"values": {part: dict(known["values"].get(part, {})) for part in plan.parts}}

    def measure(self, column: Column) -> None:
        """Unless its value is known. The data are re-analysed for the first statistic that needs it."""
        if (name := column.statistic.name) not in (values := self.record["values"][column.partition]):
            values[name] = float(f"{self._value(column):.{SIGNIFICANT_DIGITS}g}")

    def _value(self, column: Column) -> float:
        statistic, name = column.statistic, self._name
        if statistic.needs == "data":
            return _evaluate(statistic, name, self._seen_by(column))
        if statistic.needs == "tree":
            return _evaluate(statistic, name, self._on_tree(column))
        if statistic.needs == "inference":
            return sum(_evaluate(statistic, name, sample) for sample in self._samples) / len(self._samples)
        if (draw := self._draw) is None:
            return 0.0
        both = self._alignment, self._plan.alignment
        simulated, observed = (blank_other_sites(one, self._plan.parts[WHOLE]) for one in both)
        return _evaluate(statistic, name, simulated, draw) - _evaluate(statistic, name, observed, draw)

    def _seen_by(self, column: Column) -> Sites:
        if (key := (column.partition, self._plan.view(column))) not in self._sites:
            self._sites[key] = Sites.of(self._alignment.take_sites(self._plan.seen_by(column)))
        return self._sites[key]

    def _on_tree(self, column: Column) -> SitesOnTree:
        assert self._tree is not None
        if (sites := self._seen_by(column)) not in self._mapped:
            self._mapped[sites] = SitesOnTree(sites, self._tree)
        return self._mapped[sites]

    @cached_property
    def _samples(self) -> list[TreeSample]:
        self.analyses, record = _reanalyse(self._plan, self._alignment, self._tree, self._name), self.record
        record[_FROM_PROPOSALS] = self._plan.proposals is not None
        samples = [TreeSample(analysis) for analysis in self.analyses]
        missed = [problem for analysis in self.analyses for problem in analysis.convergence.problems]
        record["problems"] = [*record["problems"], *(one for one in missed if one not in record["problems"])]
        record["topologies"] = max([record["topologies"], *(len(sample.topology_counts) for sample in samples)])
        return samples

    def _is_described_by(self, known: Record) -> bool:
        """Whether the stored values are those of these data. They are not if the simulation has changed since."""
        stored, statistics = known["values"].get(WHOLE, {}), self._plan.statistics
        checked = (one for one in statistics if one.needs == "data" and one.is_built_in and one.name in stored)
        return all(
            isclose(one.function(self._seen_by(Column(one, WHOLE))), stored[one.name], rel_tol=1e-6, abs_tol=1e-9)
            for one in checked
        )


def _simulated(plan: Plan, known: Record | None, draw: Posterior, number: int, linked_gaps: bool) -> _DataSet:
    alignment = simulate_replicate(plan.alignment, draw, number, plan.seed, linked_gaps)
    known = known if known and is_simulated_alike(plan, known) else None
    return _DataSet(plan, f"replicate {number + 1}", alignment, draw.trees, draw, known)


def _measure(plan: Plan, data_sets: Sequence[_DataSet]) -> list[Record]:
    for column in plan.columns:
        for data in data_sets if column.statistic.needs != "clock" else ():
            data.measure(column)
    return [data.record for data in data_sets]


def _reanalyse(plan: Plan, alignment: Alignment, tree: Trees | None, name: str) -> list[Posterior]:
    """A replicate's `tree` generated it, and that of the observed data is from their posterior, which is as good."""
    from sampler.mcmc import sample_posterior

    analyses = []
    for index, version in enumerate(plan.versions(alignment)):
        seed = derive_seed(plan.seed, "reanalysis", name, index)
        precedent = None if plan.proposals is None else Precedent(tree, proposals=plan.proposals[index])
        posterior = sample_posterior(version, plan.reanalysis_model, plan.settings, seed=seed, precedent=precedent)
        analyses.append(posterior.spread(plan.trees))
    return analyses


def _evaluate(statistic: Statistic, data_name: str, *arguments: object) -> float:
    value = statistic.function(*arguments)
    if not isinstance(value, float | Real | np.bool_) or not isfinite(value):
        raise InputError(
            f"The statistic {statistic.name} gave {value!r:.60} for {data_name}. It must always give one finite "
            "number: change it, or leave it out."
        )
    return float(value)


def _from_record(plan: Plan, record: Record) -> Measurement:
    """The clock's statistics are NaN until `ppc.clock` adds them."""
    values = np.array([record["values"][part].get(statistic.name, np.nan) for statistic, part in plan.columns])
    trees = Trees(record["parents"], record["lengths"]) if "parents" in record else None
    return Measurement(values, tuple(record["problems"]), record["topologies"], trees)
