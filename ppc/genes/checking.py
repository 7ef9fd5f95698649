"""Check many genes: fit each, test its data statistics, then re-analyse in rounds while its verdict is in doubt.

Which replicates a gene gets depends only on its own earlier replicates, taken in their numbered order. Neither the
order in which jobs finish nor the other genes can change its result.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np

from ppc.effects import finite_effect_sizes
from ppc.genes import work
from ppc.genes.criteria import Criteria
from ppc.genes.gene import Failure, Gene, GeneStore
from ppc.genes.verdict import FamilyTest, Values, comparisons, flagged_families, judge_family
from ppc.plan import Column, Plan, make_plan
from ppc.statistics.registry import FORMAT_1_STATISTICS
from sampler.errors import InputError
from sampler.posterior.serialise import alignment_from_record, model_from_record
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import WORKER_DIED, derive_seed, stream_jobs
from sampler.runtime.records import Record

# Small jobs keep many workers busy when few genes are left, and lose little when they are interrupted.
REANALYSES_PER_JOB = 2


@dataclass(frozen=True)
class Design:
    """`criteria` is by type of data. `settings` is the rule for each gene's posterior."""

    criteria: Mapping[str, Criteria]
    settings: Settings
    reanalysis_settings: Settings
    missing: str
    seed: int


@dataclass(eq=False)
class GeneCheck:
    """`comparisons` and `effects` have a row for each of `columns`. `problems` are those of the observed data."""

    gene: Gene
    criteria: Criteria
    tests: dict[str, FamilyTest] = field(default_factory=dict)
    columns: list[Column] = field(default_factory=list)
    comparisons: list[np.ndarray] = field(default_factory=list)
    effects: list[float] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    data_replicates: int = 0
    reanalyses: int = 0
    unconverged: int = 0

    @property
    def flagged(self) -> list[str]:
        return flagged_families(self.tests, self.criteria)

    @property
    def rests_on_unconverged(self) -> bool:
        """Whether the verdict might differ without the replicates that missed the stopping rule."""
        if self.flagged:
            return all(self.tests[family].rests_on_unconverged for family in self.flagged)
        return any(self.tests[family].rests_on_unconverged for family in self.criteria.counted)

    def record(self, values: Values, tests: dict[str, FamilyTest]) -> None:
        self.tests |= tests
        self.columns += values.columns
        self.comparisons += list(comparisons(values))
        self.effects += finite_effect_sizes(values.observed, values.replicates).tolist()


def check_genes(genes: Sequence[Gene], design: Design, store: GeneStore) -> dict[str, GeneCheck | Failure]:
    """Each gene's outcome by its key. The posterior of an imported gene must be in the store already."""
    checker = _Checker(genes, design, store)
    checker.fit()
    checker.test_data()
    checker.reanalyse()
    return checker.checks | checker.failures


class _Checker:
    def __init__(self, genes: Sequence[Gene], design: Design, store: GeneStore) -> None:
        self.design, self.store = design, store
        largest_first = sorted(genes, key=lambda gene: -len(gene.taxa) * gene.sites)
        self.checks = {gene.key: GeneCheck(gene, design.criteria[gene.datatype]) for gene in largest_first}
        self.failures: dict[str, Failure] = {}

    def fit(self) -> None:
        def arguments(key: str) -> tuple[Any, ...]:
            return self.store.load("inputs", key), self.design.settings, self._seed(key, "posterior")

        for key in list(self.checks):
            try:
                self._plan(key, reanalysed=None)
            except InputError as error:
                self._fail(key, str(error))
        owners = {key: key for key in self.checks}
        for key, record in self._run(work.fit, owners, arguments, "posteriors", "Sampling each gene's posterior"):
            self.checks[key].problems += [
                f"in its posterior, {problem}" for problem in record["posterior"]["convergence"]["problems"]
            ]

    def test_data(self) -> None:
        owners = {
            f"{key}-{check.criteria.data_rule.most}": key
            for key, check in self.checks.items()
            if check.criteria.families != check.criteria.reanalysed
        }

        def arguments(name: str) -> tuple[Any, ...]:
            key = owners[name]
            rule = self.checks[key].criteria.data_rule
            return self._plan(key, reanalysed=False), self.store.load("posteriors", key), rule

        for name, record in self._run(work.measure_until_decided, owners, arguments, "data", "Testing data statistics"):
            check, replicates = self.checks[owners[name]], record["values"]
            columns = self._plan(owners[name], reanalysed=False).columns
            values = Values(columns, record["observed"], replicates, np.ones(len(replicates), bool))
            families = dict.fromkeys(column.statistic.family for column in columns)
            rule = check.criteria.data_rule
            check.record(values, {family: judge_family(values, family, rule, check.criteria) for family in families})
            check.data_replicates = len(replicates)

    def reanalyse(self) -> None:
        undecided = [key for key, check in self.checks.items() if check.criteria.reanalysed]
        for number in count(1):
            if not undecided:
                return
            self._run_round(undecided, f"Re-analyses, round {number} (genes: {len(undecided):,})")
            undecided = [key for key in undecided if key in self.checks and not self._decide(self.checks[key])]

    def _run_round(self, keys: list[str], label: str) -> None:
        pieces: dict[str, tuple[str, range | None]] = {}
        for key in keys:
            check = self.checks[key]
            done, check.reanalyses = check.reanalyses, check.criteria.reanalysis_rule.next_look(check.reanalyses)
            pieces |= {name: (key, numbers) for name, numbers in _pieces(key, done, check.reanalyses).items()}

        def arguments(name: str) -> tuple[Any, ...]:
            key, numbers = pieces[name]
            return self._plan(key, reanalysed=True), self.store.load("posteriors", key), numbers

        owners = {name: key for name, (key, _) in pieces.items()}
        for _ in self._run(work.reanalyse, owners, arguments, "reanalyses", label):
            pass

    def _decide(self, check: GeneCheck) -> bool:
        """Record the tests of the re-analyses so far, unless more are needed."""
        criteria, key = check.criteria, check.gene.key
        observed, *batches = (self.store.load("reanalyses", name) for name in _pieces(key, 0, check.reanalyses))
        converged = np.array([not problems for batch in batches for problems in batch["problems"]])
        replicates = np.vstack([batch["values"] for batch in batches])
        values = Values(self._plan(key, reanalysed=True).columns, observed["values"][0], replicates, converged)
        rule = criteria.reanalysis_rule
        needed = criteria.reanalysed if criteria.exhaustive else () if check.flagged else criteria.counted
        # Stopping a test when some other test ends would bias it, so one that is not needed has a fixed size.
        first_batch = values._replace(replicates=replicates[: rule.batch], converged=converged[: rule.batch])
        tests = {
            family: judge_family(values if family in needed else first_batch, family, rule, criteria)
            for family in criteria.reanalysed
        }
        if any(family in needed and not test.finished for family, test in tests.items()):
            return False
        check.record(values, tests)
        check.problems += [f"in the re-analysis of its data, {problem}" for problem in observed["problems"][0]]
        check.unconverged = int(np.count_nonzero(~converged))
        return True

    def _run(
        self,
        function: Callable[..., Record],
        owners: Mapping[str, str],
        arguments: Callable[[str], tuple[Any, ...]],
        shelf: str,
        label: str,
    ) -> Iterator[tuple[str, Record]]:
        """Stream the jobs that succeed. `owners` maps each job's name to its gene, which fails with it."""
        if not owners:
            return
        failures, context = {}, self.store.context.within(shelf)
        outdated: dict[str, Record] = {}

        @lru_cache(maxsize=1)  # A gene's jobs are neighbours.
        def columns(key: str) -> tuple[list[list[str]], list[list[str]]]:
            plan = self._plan(key, reanalysed=shelf == "reanalyses")
            return work.column_names(plan), work.column_names(self._as_in_format_1(plan, key, shelf))

        def is_complete(name: str, record: Record) -> bool:
            if shelf == "posteriors" or "failure" in record:
                return True
            wanted, unnamed = columns(owners[name])
            if (stored := record.get("columns", unnamed)) != wanted:
                outdated[name] = record | {"columns": stored}
            return name not in outdated

        for name, record in stream_jobs(
            work.Guarded(function),
            list(owners),
            lambda name: (*arguments(name), outdated[name]) if name in outdated else arguments(name),
            context,
            label=label,
            if_worker_dies={"failure": WORKER_DIED},
            is_complete=is_complete,
        ):
            if "failure" in record:
                failures[name] = record["failure"]
                self.store.forget(shelf, name)  # The cause may be gone when the command is repeated.
                if name in outdated:
                    self.store.save(shelf, name, outdated[name])
            else:
                yield name, record
        for name in owners:
            if name in failures and owners[name] in self.checks:
                self._fail(owners[name], failures[name])

    def _as_in_format_1(self, plan: Plan, key: str, shelf: str) -> Plan:
        """Release 0.1 stored values without their names: those of its own statistics, then the user's."""
        criteria = self.checks[key].criteria
        by_name = {one.name: one for one in criteria.statistics}
        own = (one for one in criteria.statistics if not one.is_built_in)
        former = replace(
            criteria, statistics=(*(by_name[name] for name in FORMAT_1_STATISTICS if name in by_name), *own)
        )
        kept = (one for one in former.statistics if (one.family in former.reanalysed) == (shelf == "reanalyses"))
        return replace(plan, statistics=tuple(kept))

    def _fail(self, key: str, reason: str) -> None:
        self.failures[key] = self.checks.pop(key).gene.failed(reason)

    def _seed(self, key: str, purpose: str) -> int:
        return derive_seed(self.design.seed, "gene", self.checks[key].gene.name, purpose)

    def _plan(self, key: str, *, reanalysed: bool | None) -> Plan:
        """For the families that need re-analyses, or those that do not, or with None for all."""
        criteria, inputs = self.checks[key].criteria, self.store.load("inputs", key)
        names = [one.name for one in criteria.statistics if reanalysed in (None, one.family in criteria.reanalysed)]
        return make_plan(
            alignment_from_record(inputs),
            model_from_record(inputs),
            settings=self.design.reanalysis_settings,
            seed=self._seed(key, "replicates"),
            statistics=names,
            missing=self.design.missing,
        )


def _pieces(key: str, start: int, stop: int) -> dict[str, range | None]:
    """The jobs for these replicates, by name. That of the observed data comes with the first."""
    ranges = (range(first, min(first + REANALYSES_PER_JOB, stop)) for first in range(start, stop, REANALYSES_PER_JOB))
    observed: dict[str, range | None] = {} if start else {f"{key}-observed": None}
    return observed | {f"{key}-{numbers.start}-{numbers.stop}": numbers for numbers in ranges}
