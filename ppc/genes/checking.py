"""Check many genes: fit each, test its data statistics, then re-analyse in rounds while its verdict is in doubt.

Which replicates a gene gets depends only on its own earlier replicates, taken in their numbered order. Neither the
order in which jobs finish nor the other genes can change its verdict. Last, the most extreme genes get as many further
data replicates as the number of genes calls for.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np

from ppc.genes import extremes, work
from ppc.genes.criteria import Criteria
from ppc.genes.gene import Failure, Gene, GeneStore
from ppc.genes.verdict import (
    FamilyTest,
    Values,
    blind_families,
    column_effects,
    comparisons,
    false_discovery_values,
    flagged_families,
    gene_p_value,
    judge_family,
)
from ppc.plan import Column, Plan, make_plan
from ppc.ranking import count_as_extreme
from ppc.replicates import is_simulated_alike
from ppc.statistics.registry import FORMAT_1_STATISTICS
from ppc.suspects import FAMILIES as SEARCHING
from ppc.suspects import Suspect, find_suspects
from ppc.verdicts import deciding_columns, one_sided
from sampler.errors import InputError
from sampler.posterior.serialise import alignment_from_record, model_from_record, posterior_from_record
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
    """`comparisons` and `effects` have a row for each of `columns`. `problems` are those of the observed data.

    `counts` are the replicates behind each row, and `data_replicates` the most for a data statistic. The test of an
    extreme family may have had more.
    """

    gene: Gene
    criteria: Criteria
    tests: dict[str, FamilyTest] = field(default_factory=dict)
    columns: list[Column] = field(default_factory=list)
    comparisons: list[np.ndarray] = field(default_factory=list)
    effects: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    suspects: list[Suspect] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    data_replicates: int = 0
    reanalyses: int = 0
    unconverged: int = 0

    @property
    def flagged(self) -> list[str]:
        return flagged_families(self.tests, self.criteria)

    @property
    def blind(self) -> list[str]:
        return blind_families(self.tests, self.criteria)

    @property
    def verdict(self) -> str:
        if self.flagged:
            return "inadequate"
        return "untested" if len(self.blind) == len(self.criteria.counted) else "adequate"

    @property
    def p_value(self) -> float:
        return gene_p_value(self.tests, self.criteria.counted)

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
        self.effects += column_effects(values)
        self.counts += np.count_nonzero(~np.isnan(values.replicates), axis=0).tolist()


def check_genes(genes: Sequence[Gene], design: Design, store: GeneStore) -> dict[str, GeneCheck | Failure]:
    """Each gene's outcome by its key. The posterior of an imported gene must be in the store already."""
    checker = _Checker(genes, design, store)
    checker.fit()
    checker.test_data()
    checker.fit_proposals()
    checker.reanalyse()
    checker.pursue_extremes()
    return checker.checks | checker.failures


def held_by_floor(checks: Iterable[GeneCheck]) -> list[tuple[GeneCheck, str]]:
    """The genes that are no discovery yet, though a data family puts them first; each with that family."""
    tested = [check for check in checks if check.verdict != "untested"]
    q_values = false_discovery_values(np.array([check.p_value for check in tested]))
    return [
        (check, family)
        for check, q_value in zip(tested, q_values, strict=True)
        if q_value > extremes.discovery_rate(check.criteria)
        for family in extremes.families_at_floor(check.tests, check.criteria)[:1]
    ]


class _Checker:
    def __init__(self, genes: Sequence[Gene], design: Design, store: GeneStore) -> None:
        self.design, self.store = design, store
        largest_first = sorted(genes, key=lambda gene: -len(gene.taxa) * gene.sites)
        self.checks = {gene.key: GeneCheck(gene, design.criteria[gene.datatype]) for gene in largest_first}
        self.failures: dict[str, Failure] = {}
        self._pursued: dict[str, str] = {}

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
            criteria, fitted = self.checks[key].criteria, self.store.load("posteriors", key)
            return self._plan(key, reanalysed=False), fitted, criteria.data_rule, criteria.counted

        for name, record in self._run(work.measure_until_decided, owners, arguments, "data", "Testing data statistics"):
            check, replicates = self.checks[owners[name]], record["values"]
            plan = self._plan(owners[name], reanalysed=False)
            columns = plan.columns
            values = Values(columns, record["observed"], replicates, np.ones(len(replicates), bool))
            families = dict.fromkeys(column.statistic.family for column in columns)
            rule = replace(check.criteria.data_rule, most=record.get("most", check.criteria.data_rule.most))
            check.record(values, {family: judge_family(values, family, rule, check.criteria) for family in families})
            if record.get("blind_to_clock") and not check.criteria.rejects(check.tests["clock"].p_value):
                check.tests["clock"] = replace(check.tests["clock"], uninformative=True)
            check.data_replicates = len(replicates)
            rejected = [
                one for one in SEARCHING if one in families and check.criteria.rejects(check.tests[one].p_value)
            ]
            if rejected:
                posterior = posterior_from_record(self.store.load("posteriors", owners[name]))
                check.suspects = find_suspects(plan, posterior, replicates, rejected, check.criteria.threshold)

    def fit_proposals(self) -> None:
        def arguments(key: str) -> tuple[Any, ...]:
            return self._plan(key, reanalysed=True), self.store.load("posteriors", key)

        owners = {key: key for key, one in self.checks.items() if one.criteria.reanalysed and not one.criteria.former}
        for _ in self._run(work.fit_proposals, owners, arguments, "proposals", "Fitting proposals for the re-analyses"):
            pass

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
        self._run_pieces(pieces, "reanalyses", label)

    def _run_pieces(self, pieces: Mapping[str, tuple[str, range | None]], shelf: str, label: str) -> None:
        @lru_cache(maxsize=1)  # A gene's jobs are neighbours.
        def shared(key: str) -> tuple[Plan, Record]:
            plan = self._plan_on(shelf, key)
            return replace(plan, known_link=plan.linked_gaps), self.store.load("posteriors", key)

        def arguments(name: str) -> tuple[Any, ...]:
            key, numbers = pieces[name]
            return *shared(key), numbers

        owners = {name: key for name, (key, _) in pieces.items()}
        for _ in self._run(work.reanalyse, owners, arguments, shelf, label):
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
        first = rule.next_look(0)
        first_batch = values._replace(replicates=replicates[:first], converged=converged[:first])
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

    def pursue_extremes(self) -> None:
        for number in count(1):
            self._pursued = {
                check.gene.key: family
                for check, family in held_by_floor(self.checks.values())
                if not extremes.is_at_cap(check.tests[family], check.criteria)
            }
            if not self._pursued:
                return
            self._draw_further(f"Further data replicates, round {number} (genes: {len(self._pursued):,})")
            for key in self._pursued.keys() & self.checks.keys():
                self._look_again(self.checks[key], self._pursued[key])

    def _further_pieces(self, key: str) -> dict[str, range]:
        """All the jobs that the next look at a pursued gene needs beyond the ordinary test, by name."""
        check, family = self.checks[key], self._pursued[key]
        unit = check.data_replicates
        look = extremes.next_look(check.tests[family].replicates, unit)
        return {
            f"{key}-{family}-{start}-{start + unit}": range(start, start + unit) for start in range(unit, look, unit)
        }

    def _draw_further(self, label: str) -> None:
        pieces = {
            name: (key, numbers)
            for key, family in self._pursued.items()
            for name, numbers in self._further_pieces(key).items()
            if numbers.start >= self.checks[key].tests[family].replicates
        }
        self._run_pieces(pieces, "extremes", label)

    def _look_again(self, check: GeneCheck, family: str) -> None:
        key = check.gene.key
        first = self.store.load("data", f"{key}-{check.criteria.data_rule.most}")
        columns = self._plan(key, reanalysed=False).columns
        places = deciding_columns(columns, family)
        further = (self.store.load("extremes", name)["values"] for name in self._further_pieces(key))
        replicates, test = np.vstack([first["values"][:, places], *further]), check.tests[family]
        is_first = count_as_extreme(first["observed"][places], replicates, one_sided(columns)[places]) == 0
        p_value = 1 / (len(replicates) + 1) if is_first else test.p_value
        check.tests[family] = replace(test, p_value=p_value, replicates=len(replicates))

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
        def planned(key: str) -> tuple[Plan, list[list[str]]]:
            plan = self._plan_on(shelf, key)
            return plan, work.column_names(self._as_in_format_1(plan, key, shelf))

        def is_complete(name: str, record: Record) -> bool:
            if shelf in ("posteriors", "proposals") or "failure" in record:
                return True
            plan, unnamed = planned(owners[name])
            if not name.endswith("-observed") and not is_simulated_alike(plan, record):
                return False
            stored = record.get("columns", unnamed)
            if stored != work.column_names(plan) or (shelf == "data" and not self._has_rule(owners[name], record)):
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

    def _has_rule(self, key: str, record: Record) -> bool:
        """Release 0.1 stored none."""
        criteria = self.checks[key].criteria
        return criteria.former or record.get("rule") == work.describe_rule(criteria.data_rule, criteria.counted)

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

    def _plan_on(self, shelf: str, key: str) -> Plan:
        """The plan of the jobs that are stored on this shelf."""
        plan = self._plan(key, reanalysed=shelf == "reanalyses")
        if shelf == "reanalyses" and not self.checks[key].criteria.former:
            return replace(plan, proposals=tuple(self.store.load("proposals", key)["proposals"]))
        if shelf != "extremes":
            return plan
        columns = plan.columns
        deciding = dict.fromkeys(columns[place].statistic for place in deciding_columns(columns, self._pursued[key]))
        return replace(plan, statistics=tuple(deciding))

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
            clock="clock" in criteria.families,
        )


def _pieces(key: str, start: int, stop: int) -> dict[str, range | None]:
    """The jobs for these replicates, by name. That of the observed data comes with the first."""
    ranges = (range(first, min(first + REANALYSES_PER_JOB, stop)) for first in range(start, stop, REANALYSES_PER_JOB))
    observed: dict[str, range | None] = {} if start else {f"{key}-observed": None}
    return observed | {f"{key}-{numbers.start}-{numbers.stop}": numbers for numbers in ranges}
