"""`repair`: which clades survive a model that fits better?"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.forecasts import of_repair
from cladecheck._commands.invocation import describe_invocation
from cladecheck._commands.repair.files import write_fits, write_tables_so_far
from cladecheck._commands.repair.findings import describe_judgement, step_name
from cladecheck._commands.repair.result import RepairBasis, RepairResult
from cladecheck._commands.repair.tables import clade_table, ladder_table
from cladecheck._commands.repair.warnings import repair_warnings, unconverged_warnings
from cladecheck._commands.reporting import CommandReporter
from cladecheck._inputs.arguments import (
    Dates,
    Groups,
    PathLike,
    SiteList,
    changed_options,
    clock_options,
    constraint_option,
    data_options,
    given_options,
    offering_own_flags,
    positive_number,
    reanalysis_rule,
    sampler_settings,
    whole_number,
)
from cladecheck._inputs.sources import open_source
from cladecheck._output.analysis import Analysis, open_analysis
from cladecheck._output.settings import model_settings, sampling_settings
from modelchoice.prediction.pareto import MIN_DRAWS
from modelchoice.prediction.scores import require_enough_draws
from ppc.plan import Plan, make_plan
from ppc.statistics.registry import identify
from ppc.verdicts import replicates_needed
from remedy.clades import clade_fates
from remedy.ladder import Attempt, Course, Observer, Procedure, climb_ladder
from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.models.model import Model
from sampler.models.parts.joint.stand_in import refuse_joint
from sampler.names import find_taxa


@offering_own_flags
@with_shared_keywords
def repair(
    source: PathLike,
    *,
    output: PathLike | None = None,
    model: str | None = None,
    partitions: PathLike | None = None,
    scheme: str | None = None,
    unlink: str | None = None,
    prior: str | Iterable[str] | Mapping[str, str] | None = None,
    constraint: Groups | None = None,
    datatype: str | None = None,
    exclude: SiteList | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    recode: str | None = None,
    clock: str | None = None,
    dates: Dates | None = None,
    posterior: PathLike | Iterable[PathLike] | None = None,
    burnin: float = 0.25,
    name: Mapping[str, str] | Iterable[str] | None = None,
    alignment: PathLike | Iterable[PathLike] | None = None,
    commands: PathLike | None = None,
    mrbayes_version: str | None = None,
    allow_mismatch: bool = False,
    locus: str | None = None,
    max_minutes: float | None = None,
    replicates: int = 100,
    statistics: str | Sequence[str] = "data",
    missing: str = "keep",
    level: float = 0.05,
    outgroup: str | Iterable[str] | None = None,
    runs: int = 2,
    chains: int = 1,
    min_ess: float = 200,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> RepairResult:
    """Change a model step by step until it fits, and say which clades are robust, lost, gained or uncertain.

    A folder resumes even with other `max_minutes`, `replicates` or `level`. Bad input raises `InputError` before long
    work.

    Args:
        source: An alignment, which is sampled first; a folder written by `run`; or an alignment or BEAST XML with
            `posterior`.
        max_minutes: Stop after this long, and report on the steps that were finished. The first model is always
            fitted and checked. None sets no limit.
        replicates: The number of predictive data sets for each check.
        level: The p-value at or below which a check fails.
        outgroup: The taxa to root the two trees on, as a list or joined by commas. None takes a long shared branch.
    """
    level = positive_number("--level", level, below=1)
    replicates = whole_number("--replicates", replicates)
    if replicates < replicates_needed(level):
        raise InputError(
            f"--replicates is {replicates}, and no check could fail at level {level:g}. "
            f"Give at least {replicates_needed(level)}."
        )
    seconds = math.inf if max_minutes is None else 60 * positive_number("--max-minutes", max_minutes)
    samples = None if samples is None else whole_number("--samples", samples, minimum=MIN_DRAWS)
    sampling = sampler_settings(runs=runs, chains=chains, min_ess=min_ess, samples=samples)
    describing: dict[str, Any] = {"model": model, "partitions": partitions, "scheme": scheme, "unlink": unlink}
    selecting = data_options(datatype, exclude, drop_taxa, recode) | constraint_option(constraint)
    selecting |= clock_options(clock, dates)
    describing |= {"commands": commands, "mrbayes_version": mrbayes_version} | selecting
    reading: dict[str, Any] = {"burnin": burnin, "allow_mismatch": allow_mismatch, "locus": locus}
    opened = open_source(source, posterior, names=name, alignments=alignment, priors=prior, **reading, **describing)
    refuse_joint(opened.model, "repair", "can neither sample it nor offer a better model")
    if opened.finished is not None:
        require_enough_draws(opened.finished)
    root = None if outgroup is None else find_taxa(outgroup, opened.alignment.taxa, "--outgroup")

    def plan(data: Alignment, used: Model, own_seed: int, timed: bool) -> Plan:
        rule = reanalysis_rule(1, sampling.chains)
        timed = timed and opened.has_time_trees
        return make_plan(data, used, settings=rule, seed=own_seed, statistics=statistics, missing=missing, clock=timed)

    plan(opened.alignment, opened.model, 0, False)  # Later steps may have no clock, so its statistics cannot be named.
    measured = plan(opened.alignment, opened.model, 0, opened.clock).statistics
    checking = {"replicates": replicates, "statistics": statistics, "missing": missing, "level": level, "seed": seed}
    invocation = describe_invocation(
        Path(source),
        opened,
        None if output is None else Path(output),
        model_options=describing | {"prior": prior},
        import_options=changed_options(
            repair, {"posterior": posterior, "name": name, "alignment": alignment} | reading
        ),
        check_options=changed_options(
            repair, checking | {"runs": runs, "chains": chains, "min_ess": min_ess, "samples": samples}
        ),
    )
    with open_analysis(
        "repair",
        inputs=opened.files,
        data=(opened.alignment, opened.model, opened.finished and (opened.finished.trees, opened.finished.classes)),
        settings=model_settings(opened.model)
        | sampling_settings(sampling)
        | {"missing": missing, "own_statistics": identify(measured)},
        output=output,
        force=force,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    ) as analysis:
        analysis.settings |= {"replicates": replicates, "level": level, "max_minutes": max_minutes}
        analysis.settings |= {"statistics": [one.name for one in measured]} | given_options(selecting)
        first, unsampled = plan(opened.alignment, opened.model, 0, False), None if opened.finished else sampling
        analysis.expect(lambda cores: of_repair(first, unsampled, replicates, cores))
        course = climb_ladder(
            opened.alignment,
            opened.model,
            opened.finished,
            Procedure(sampling, plan, replicates, level, invocation.divisions, analysis.seed),
            analysis.context,
            clock=opened.clock,
            seconds=seconds,
            observer=_Narrator(analysis),
        )
        basis = RepairBasis(course, clade_fates(course), invocation, sampling, root)
        write_fits(analysis, basis)
        unconverged = unconverged_warnings(course, opened)
        result = RepairResult(
            converged=not unconverged,
            warnings=repair_warnings(course, opened),
            chosen=basis.chosen,
            stopped=course.ending,
            verdicts=basis.verdicts,
            clades=clade_table(course, basis.fates),
            ladder=ladder_table(course),
            _basis=basis,
            _reporter=CommandReporter("repair"),
        )
        return analysis.finish(result, unconverged=unconverged)


@dataclass
class _Narrator(Observer):
    """A repair can take hours, so each step's outcome is told, and its tables written, as soon as it is known."""

    analysis: Analysis

    def starting(self, course: Course, attempt: Attempt) -> None:
        assert attempt.cure
        number = len(course.attempts) - 1
        self.analysis.context.progress.note(f"Step {number}: {step_name(attempt)}, because {attempt.cure.reason}.")

    def judged(self, course: Course, attempt: Attempt) -> None:
        fates = clade_fates(course)
        self.analysis.context.progress.note(f"Step {len(course.attempts) - 1}: {describe_judgement(attempt, fates)}")
        write_tables_so_far(self.analysis, course, fates)
