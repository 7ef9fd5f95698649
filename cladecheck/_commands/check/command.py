"""`check`: does the model fit, and does the misfit matter?"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cladecheck._commands.check.clock.findings import clock_diagnoses
from cladecheck._commands.check.clock.tables import branch_table, clock_details, root_to_tip_table
from cladecheck._commands.check.diagnoses import DIAGNOSES
from cladecheck._commands.check.loci.checking import check_loci, naming_locus, settings_over_loci
from cladecheck._commands.check.loci.invocation import for_locus
from cladecheck._commands.check.loci.result import LociResult
from cladecheck._commands.check.result import CheckBasis, CheckResult
from cladecheck._commands.check.tables import adequacy_table, family_table, replicate_table
from cladecheck._commands.check.warnings import check_warnings, unconverged_warnings
from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.forecasts import of_check
from cladecheck._commands.invocation import FITTED_CLASSES, describe_invocation
from cladecheck._commands.reporting import CommandReporter
from cladecheck._inputs.arguments import (
    Dates,
    Groups,
    PathLike,
    SiteList,
    Unstated,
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
from cladecheck._inputs.folders import is_from_first_release
from cladecheck._inputs.sources import Source, open_sources
from cladecheck._output.analysis import Analysis, open_analysis
from cladecheck._output.posterior_tables import split_table
from cladecheck._output.settings import model_settings, sampling_settings
from cladecheck._output.suspects import suspect_rows, suspect_table
from ppc.check import PredictiveCheck
from ppc.clock.check import measure_with_clock
from ppc.plan import Plan, make_plan
from ppc.sequential.reanalyses import FIRST_LOOK, can_stop_early, measure_until_settled
from ppc.statistics.registry import identify
from sampler.posterior.settings import Settings

_USUAL_REPLICATES = Unstated(100)


@offering_own_flags
@with_shared_keywords
def check(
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
    replicates: int = _USUAL_REPLICATES,
    statistics: str | Sequence[str] = "all",
    missing: str = "keep",
    level: float = 0.05,
    subset_sites: int | None = None,
    subsets: int = 3,
    reanalysis_effort: float = 1,
    runs: int = 2,
    chains: int = 1,
    min_ess: float = 200,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> CheckResult | LociResult:
    """Test a model by posterior predictive simulation.

    A folder resumes even with more `replicates` or another `level`. Bad input raises `InputError` before long work.
    Where the partitions of a finished analysis had their own trees, each locus is tested, and the result is a
    `LociResult`.

    Args:
        source: An alignment, which is sampled first; a folder written by `run`; or an alignment or BEAST XML with
            `posterior`.
        replicates: The number of predictive data sets to simulate. If it is given, every one is re-analysed; if not,
            the re-analyses stop once the verdicts are settled.
        level: A family of statistics is inadequate at or below this p-value.
        subset_sites: Re-analyse random subsets of this many sites, for data that always give a single tree.
        subsets: How many subsets `subset_sites` draws.
    """
    may_stop, level = isinstance(replicates, Unstated), positive_number("--level", level, below=1)
    replicates = replicates if may_stop else whole_number("--replicates", replicates)
    subset_sites = None if subset_sites is None else whole_number("--subset-sites", subset_sites)
    sampling = sampler_settings(runs=runs, chains=chains, min_ess=min_ess, samples=samples)
    rule = reanalysis_rule(reanalysis_effort, sampling.chains)
    describing: dict[str, Any] = {"model": model, "partitions": partitions, "scheme": scheme, "unlink": unlink}
    selecting = data_options(datatype, exclude, drop_taxa, recode) | constraint_option(constraint)
    selecting |= clock_options(clock, dates)
    describing |= {"commands": commands, "mrbayes_version": mrbayes_version} | selecting
    sources = open_sources(
        source,
        posterior,
        burnin=burnin,
        names=name,
        alignments=alignment,
        allow_mismatch=allow_mismatch,
        locus=locus,
        priors=prior,
        **describing,
    )
    measuring: dict[str, Any] = {"statistics": statistics, "missing": missing, "subset_sites": subset_sites}
    measuring["subsets"] = whole_number("--subsets", subsets)
    importing = {"posterior": posterior, "burnin": burnin, "name": name, "alignment": alignment, "locus": locus}
    checking: dict[str, Any] = {"replicates": replicates, "level": level, "reanalysis_effort": reanalysis_effort}
    checking |= {"runs": runs, "chains": chains, "min_ess": min_ess, "samples": samples, "seed": seed}

    def plan_for(opened: Source, seed: int) -> Plan:
        with naming_locus(opened):
            timed = opened.has_time_trees
            return make_plan(opened.alignment, opened.model, settings=rule, seed=seed, clock=timed, **measuring)

    def test(opened: Source, analysis: Analysis) -> CheckResult:
        invocation = describe_invocation(
            Path(source),
            opened,
            None if output is None else Path(output),
            model_options=describing | {"prior": prior},
            import_options=changed_options(check, importing | {"allow_mismatch": allow_mismatch}),
            check_options=changed_options(check, measuring | checking),
        )
        invocation = for_locus(invocation, analysis)
        analysis.settings |= {"replicates": int(replicates), "level": level} | given_options(selecting)
        context = analysis.context
        if opened.fitted and len(opened.model.classes) > 1:
            analysis.write_text(FITTED_CLASSES, opened.fitted.partition_file())
        sample = opened.posterior(sampling, seed=analysis.seed, context=context.within("posterior"))
        plan = plan_for(opened, analysis.seed)
        # Loci are pooled replicate by replicate, and release 0.1 re-analysed them all.
        if may_stop and len(sources) == 1 and not (analysis.folder and is_from_first_release(analysis.folder.path)):
            measurements, tested = measure_until_settled(plan, sample, replicates, level, context.within("replicates"))
        else:
            measurements, tested = measure_with_clock(plan, sample, replicates, context.within("replicates"))
        checked = PredictiveCheck(plan, sample, measurements, level)
        diagnoses = clock_diagnoses(checked, tested, invocation)
        diagnoses += [found for diagnose in DIAGNOSES if (found := diagnose(checked, invocation, context))]
        result = CheckResult(
            converged=checked.converged,
            warnings=[*check_warnings(checked, invocation), *(text for one in diagnoses for text in one.warnings)],
            verdicts={family: verdict.outcome for family, verdict in checked.verdicts.items()},
            families=family_table(checked),
            p_value=checked.overall_p_value,
            adequacy=adequacy_table(checked),
            replicates=replicate_table(checked),
            suspects=suspect_table(suspect_rows(checked.suspects, plan.alignment.taxa, opened.file_sites)),
            splits=split_table(sample),
            clock=clock_details(checked, tested) if tested else None,
            clock_branches=branch_table(checked, tested) if tested else None,
            root_to_tip=root_to_tip_table(checked, tested) if tested else None,
            _basis=CheckBasis(
                check=checked,
                sampling=opened.settings or sampling,
                invocation=invocation,
                diagnoses=diagnoses,
                clock=tested,
            ),
            _reporter=CommandReporter("check"),
        )
        return analysis.finish(result, unconverged=unconverged_warnings(checked, opened))

    # The seed may come from the output folder, which must not be touched until the options are known to be good.
    plans = [plan_for(one, 0) for one in sources]
    settings = [_settings(one, plan, sampling, missing) for one, plan in zip(sources, plans, strict=True)]
    data = [(one.alignment, one.model, one.finished and (one.finished.trees, one.finished.classes)) for one in sources]
    is_single = len(sources) == 1
    with open_analysis(
        "check",
        inputs=list(dict.fromkeys(path for one in sources for path in one.files)),
        data=data[0] if is_single else data,
        settings=settings[0] if is_single else settings_over_loci(sources, settings),
        output=output,
        force=force,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    ) as analysis:
        unsampled = sampling if sources[0].finished is None else None
        stops = may_stop and is_single and can_stop_early(plans[0].columns, replicates, level)
        analysis.expect(
            lambda cores: of_check(plans, unsampled, replicates, FIRST_LOOK if stops else replicates, cores)
        )
        if is_single:
            return test(sources[0], analysis)
        analysis.settings |= {"replicates": int(replicates), "level": level} | given_options(selecting)
        return check_loci(sources, settings, test, analysis)


def _settings(source: Source, plan: Plan, sampling: Settings, missing: str) -> dict[str, Any]:
    """Everything that stored work depends on."""
    return {
        **model_settings(source.model),
        **(sampling_settings(sampling) if source.finished is None else {}),
        **({"burnin": source.imported.burnin} if source.imported else {}),
        "statistics": [statistic.name for statistic in plan.statistics],
        "own_statistics": identify(plan.statistics),
        "missing": missing,
        "subset_sites": len(plan.subsets[0]) if plan.subsets else None,
        "subsets": len(plan.subsets) or None,
        "reanalysis": sampling_settings(plan.settings) | {"trees": plan.trees} if plan.reanalyses else None,
    }
