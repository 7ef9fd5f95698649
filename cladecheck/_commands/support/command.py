"""`support`: is this clade's support an artefact?"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.forecasts import of_support
from cladecheck._commands.reporting import CommandReporter
from cladecheck._commands.support.clades import find_clades, weigh_clades
from cladecheck._commands.support.findings import assumption_warnings, rerun_warnings, support_findings
from cladecheck._commands.support.result import SupportBasis, SupportResult
from cladecheck._commands.support.tables import corrected_topology_table, prior_tables, support_table
from cladecheck._inputs.arguments import (
    Dates,
    Groups,
    PathLike,
    SiteList,
    as_list,
    clock_options,
    constraint_option,
    data_options,
    given_options,
    offering_own_flags,
    sampler_settings,
)
from cladecheck._inputs.sources import Source, open_source
from cladecheck._output.analysis import open_analysis
from cladecheck._output.posterior_tables import MAX_SPLITS
from cladecheck._output.settings import clock_phrase, model_name, model_settings, sampling_settings
from cladecheck._report import option_words
from cladecheck._report.methods import describe_data
from cladecheck._report.tree_length import as_warnings, length_warnings, unseen_sites_findings
from modelchoice.support.corrections import PbfMethod, correct, with_enough_samples
from modelchoice.support.sensitivity import alternative_models, rerun, standard_alternatives, summarise
from modelchoice.support.tree_length import check_tree_length
from sampler.errors import InputError
from sampler.imports import DEFAULT_BURNIN
from sampler.models.parts.joint.stand_in import refuse_joint
from sampler.models.prior_syntax import prior_warnings
from sampler.trees.splits import count_splits, count_topologies

# Rarer splits are not followed across priors.
MIN_FOLLOWED_PROBABILITY = 0.01


@offering_own_flags
@with_shared_keywords
def support(
    source: PathLike,
    *,
    output: PathLike | None = None,
    clade: Groups | None = None,
    across_priors: bool = False,
    compare_prior: str | Sequence[str] | None = None,
    pbf: str = "auto",
    model: str | None = None,
    partitions: PathLike | None = None,
    scheme: str | None = None,
    unlink: str | None = None,
    prior: str | Sequence[str] | Mapping[str, str] | None = None,
    constraint: Groups | None = None,
    datatype: str | None = None,
    exclude: SiteList | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    recode: str | None = None,
    clock: str | None = None,
    dates: Dates | None = None,
    runs: int = 2,
    chains: int = 1,
    min_ess: float = 200,
    samples: int | None = None,
    posterior: PathLike | Iterable[PathLike] | None = None,
    burnin: float = DEFAULT_BURNIN,
    name: Mapping[str, str] | Iterable[str] | None = None,
    alignment: PathLike | Iterable[PathLike] | None = None,
    commands: PathLike | None = None,
    mrbayes_version: str | None = None,
    allow_mismatch: bool = False,
    locus: str | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> SupportResult:
    """Check tree length and clade support for effects of the prior, and correct support for long-branch attraction.

    Args:
        source: An alignment, which is sampled first; a folder written by `run`; or an alignment or BEAST XML with
            `posterior`.
        clade: Groups to give a Bayes factor for: one, as `"A,B,C"`, or a list, each such a string or a list of names.
        across_priors: Rerun under the usual branch-length priors, and with polytomies allowed. Under a clock:
            the other tree priors, a relaxed clock and none.
        compare_prior: Rerun under this prior, such as `brlens=exp(100)`, or under each of a list.
        pbf: How the posterior Bayes factor is computed: `average`, `doubling`, or `auto`, which averages where that is
            precise enough.
    """
    settings = sampler_settings(runs=runs, chains=chains, min_ess=min_ess, samples=samples)
    selecting = data_options(datatype, exclude, drop_taxa, recode) | constraint_option(constraint)
    selecting |= clock_options(clock, dates)
    shared: dict[str, Any] = {
        "posterior": as_list(posterior),
        "burnin": None if burnin == DEFAULT_BURNIN else burnin,
        "commands": commands,
        "mrbayes_version": mrbayes_version,
        "allow_mismatch": allow_mismatch,
        "locus": locus,
        "model": model,
        "partitions": partitions,
        "scheme": scheme,
        "unlink": unlink,
        **selecting,
    }
    opened = open_source(source, names=name, alignments=alignment, priors=prior, **shared)
    data, method = opened.alignment, _pbf_method(pbf, opened)
    refuse_joint(opened.model, "support", "must fit and sample the model anew, which it cannot")
    if opened.model.fixed_lengths:
        raise InputError(f"{source}: the tree and its branch lengths are fixed, so there is no support to examine.")
    clades = find_clades(clade, opened)
    usual = standard_alternatives(opened.model) if across_priors else []
    alternatives = alternative_models(opened.model, [*usual, *as_list(compare_prior)])
    if compare_prior and not alternatives:
        raise InputError("--compare-prior repeats the priors of the analysis itself. Name a different one.")
    longer = with_enough_samples(settings, data)
    with open_analysis(
        "support",
        inputs=opened.files,
        data=(data, opened.model, opened.finished),
        settings=model_settings(opened.model) | sampling_settings(longer),
        output=output,
        force=force,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    ) as analysis:
        analysis.settings |= {"pbf": pbf, "compared_priors": list(alternatives)} | given_options(selecting)
        seed, context = analysis.seed, analysis.context
        unsampled = longer if opened.finished is None else None
        analysis.expect(lambda cores: of_support(data, opened.model, unsampled, len(alternatives), settings, cores))
        sample = opened.posterior(longer, seed=seed, context=context)
        splits, topologies = count_splits(sample.trees, limit=MAX_SPLITS), count_topologies(sample.trees)
        can_restart = opened.priors_known and not opened.clock
        length = check_tree_length(data, sample, priors_known=can_restart, seed=seed, context=context)
        corrections = correct(
            data,
            sample,
            topologies,
            pbf=method,
            clock=opened.clock,
            doubling_settings=longer if opened.priors_known else None,
            seed=seed,
            context=context,
        )
        followed = splits.keys[splits.probability >= MIN_FOLLOWED_PROBABILITY]
        reruns = [summarise("this analysis", sample, followed)] if alternatives else []
        reruns += rerun(data, alternatives, followed, settings, seed=seed, context=context)

        table = support_table(sample, splits, topologies, corrections, reruns)
        by_topology = corrected_topology_table(sample, topologies, corrections)
        weighed = weigh_clades(opened, sample, clades, settings, seed=seed, context=context)
        by_clade = weighed.table(dict(zip(splits.keys.tolist(), table["verdict"], strict=True)))
        findings = support_findings(
            table,
            by_topology,
            by_clade,
            corrections=corrections,
            length=length,
            other_priors=len(alternatives),
            samples=len(sample),
            taxa=sample.taxa,
        )
        priors, prior_splits = prior_tables(reruns, table["split"].tolist())
        problems = {"the doubled data": corrections.problems} | {one.prior: one.problems for one in reruns[1:]}
        problems |= weighed.problems
        unconverged = opened.convergence_warnings(sample) + rerun_warnings(problems)
        warnings = length_warnings(length) + as_warnings(unseen_sites_findings(sample.model))
        warnings += [*weighed.warnings, *opened.warnings, *opened.notes]
        warnings += assumption_warnings(opened, bool(clades), bool(alternatives))
        warnings += [warning for one in alternatives.values() for warning in prior_warnings(one.priors)]
        result = SupportResult(
            converged=sample.convergence.converged and not any(problems.values()),
            warnings=list(dict.fromkeys(warnings)),
            support=table,
            topologies=by_topology,
            clades=by_clade,
            priors=priors,
            prior_splits=prior_splits,
            _basis=SupportBasis(
                source=opened,
                subject=f"{Path(source).absolute().name}: {describe_data(data)}, under {model_name(opened.model)}"
                + clock_phrase(opened.model),
                source_words=[str(source), *option_words(name=name, alignment=alignment, prior=prior, **shared)],
                sampled_with=longer if opened.finished is None else opened.settings,
                posterior=sample,
                split_keys=splits.keys,
                topologies=topologies,
                length=length,
                corrections=corrections,
                reruns=reruns,
                findings=findings,
            ),
            _reporter=CommandReporter("support"),
        )
        return analysis.finish(result, unconverged=unconverged)


def _pbf_method(pbf: str, source: Source) -> PbfMethod:
    for method in get_args(PbfMethod):
        if pbf == method:
            if pbf == "doubling" and not source.priors_known:
                raise InputError("--pbf doubling repeats the analysis, but its priors are unknown. Use --pbf average.")
            return method
    raise InputError(f"--pbf is {pbf!r}. Choose from {', '.join(get_args(PbfMethod))}.")
