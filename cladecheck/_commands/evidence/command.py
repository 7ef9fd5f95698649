"""`evidence`: marginal likelihoods of candidate models, and the Bayes factors between them."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.evidence.candidates import load_candidates
from cladecheck._commands.evidence.prediction import CROSS_VALIDATION, cross_validate_candidates, mixture_warnings
from cladecheck._commands.evidence.result import EvidenceBasis, EvidenceResult
from cladecheck._commands.evidence.tables import evidence_table, factor_table
from cladecheck._commands.evidence.temporal import temporal_table, temporal_warnings
from cladecheck._commands.forecasts import of_evidence
from cladecheck._commands.reporting import CommandReporter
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
    refuse_options,
    whole_number,
)
from cladecheck._output.analysis import open_analysis
from cladecheck._output.marginals import (
    checked_effort,
    checked_rule,
    marginal_warnings,
    notes_on_normalisers,
    power_table,
    run_table,
    unconverged_marginals,
)
from cladecheck._output.settings import model_settings
from modelchoice.evidence.bayes_factors import DEFAULT_THRESHOLD, Choice, choose
from modelchoice.evidence.clocks import weigh_dates, with_tree_parameters
from modelchoice.evidence.estimators import STEPPING_STONE
from modelchoice.evidence.marginal import Effort, estimate_marginals, sample_models
from modelchoice.prediction.pareto import MIN_DRAWS
from modelchoice.prediction.scores import DEFAULT_DRAWS, require_enough_draws


@offering_own_flags
@with_shared_keywords
def evidence(
    alignment: PathLike,
    *,
    output: PathLike | None = None,
    model: str | Iterable[str] | None = None,
    partitions: PathLike | None = None,
    scheme: str | Iterable[str] | None = None,
    unlink: str | Iterable[str] | None = None,
    prior: str | Iterable[str] | Mapping[str, str] | None = None,
    constraint: Groups | None = None,
    datatype: str | None = None,
    exclude: SiteList | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    recode: str | None = None,
    clock: str | Iterable[str] | None = None,
    dates: Dates | None = None,
    prior_only: bool = False,
    posterior: PathLike | Iterable[PathLike] | None = None,
    burnin: float | None = None,
    name: Mapping[str, str] | Iterable[str] | None = None,
    further_alignment: PathLike | Iterable[PathLike] | None = None,
    commands: PathLike | None = None,
    mrbayes_version: str | None = None,
    allow_mismatch: bool = False,
    locus: str | None = None,
    cross_validate: bool = False,
    draws: int = DEFAULT_DRAWS,
    method: str = STEPPING_STONE,
    threshold: float = DEFAULT_THRESHOLD,
    path: str = Effort.path,
    target_error: float = Effort.target_error,
    runs: int = Effort.runs,
    chains: int = Effort.chains,
    min_ess: float = Effort.min_ess,
    max_cycles: int = Effort.max_cycles,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> EvidenceResult:
    """Estimate the marginal likelihood of every combination of `model`, `scheme`, `unlink` and `clock`.

    With dated tips, it also tests for temporal signal. Bad input raises `InputError` before sampling starts.

    Args:
        alignment: A FASTA, PHYLIP, NEXUS or Clustal file, or a BEAST XML with `posterior`.
        model: A substitution model such as `HKY+G`, or a list to compare. None takes the file's mrbayes block, else
            GTR+G or LG+G.
        scheme: A scheme as `run` takes it, or a list to compare.
        unlink: What differs among classes, such as `process,rate`, or a list of such choices to compare.
        clock: `none`, `strict` or `relaxed`, or a list to compare.
        posterior: The output of MrBayes, RevBayes or BEAST, whose model becomes a candidate: a file, a prefix, or a
            list of them.
        burnin: The share of each run in `posterior` to discard; None for 0.25.
        further_alignment: The further genes of a RevBayes analysis in `posterior`. The command calls it `--alignment`.
        cross_validate: Also score each candidate by leave-one-out cross-validation and wAIC.
        draws: The most posterior samples that cross-validation uses for a candidate.
        method: The estimator that decides: `stepping-stone`, `thermodynamic` or `harmonic-mean`, which are all
            computed; or `cross-validation`, which estimates no marginal likelihood and is much quicker.
        runs: The number of independent repeats, each with its own posterior run and path.
    """
    effort = checked_effort(
        path=path, target_error=target_error, runs=runs, chains=chains, min_ess=min_ess, max_cycles=max_cycles
    )
    method, threshold = checked_rule(method, threshold, CROSS_VALIDATION)
    draws = whole_number("--draws", draws, minimum=MIN_DRAWS)
    with_marginals = method != CROSS_VALIDATION
    if cross_validate := cross_validate or not with_marginals:
        refuse_options({"prior_only": bool(prior_only)}, "cross-validation scores how well the data are predicted")
    else:
        refuse_options({"draws": draws != DEFAULT_DRAWS}, "it is for --cross-validate")
    selecting = data_options(datatype, exclude, drop_taxa, recode) | constraint_option(constraint)
    selecting |= clock_options(None, dates)
    candidates = load_candidates(
        alignment,
        models=as_list(model),
        schemes=as_list(scheme),
        unlinks=as_list(unlink),
        clocks=[clock_options(one, None)["clock"] for one in as_list(clock)],
        shared={"partitions": partitions, "prior": prior} | selecting,
        posteriors=as_list(posterior),
        reading={
            "burnin": burnin,
            "name": name,
            "alignment": further_alignment,
            "commands": commands,
            "mrbayes_version": mrbayes_version,
            "allow_mismatch": allow_mismatch,
            "locus": locus,
        },
    )
    data = candidates.alignment.blank() if prior_only else candidates.alignment
    models = {name: candidate.model for name, candidate in candidates.by_name.items()}
    imported = {} if prior_only else candidates.imported
    for finished in imported.values() if cross_validate else ():
        require_enough_draws(finished)
    with open_analysis(
        "evidence",
        inputs=candidates.files,
        data=(data, models),
        settings={"candidates": {name: model_settings(one) for name, one in models.items()}}
        | asdict(effort)
        | {"prior_only": bool(prior_only)},
        output=output,
        force=force,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    ) as analysis:
        # The rule changes no stored work, so a finished folder can be judged again by another.
        analysis.settings |= {"method": method, "threshold": threshold} | given_options(selecting)
        analysis.settings |= {"cross_validate": True, "draws": draws} if cross_validate else {}
        seed, context = analysis.seed, analysis.context
        if with_marginals and any(one.substitution.mixture for each in models.values() for one in each.classes):
            context.progress.note("The paths of a mixture are slow. --method cross-validation needs none.")
        wanted = {name: one for name, one in models.items() if with_marginals or name not in imported}
        analysis.expect(lambda cores: of_evidence(data, wanted.values(), effort, with_marginals, cores))
        sampled = sample_models(data, wanted, effort, seed=seed, context=context) if wanted else {}
        validation, marginals, distrust, signal = None, {}, [], None
        warnings, unconverged = list(candidates.warnings), []
        if cross_validate:
            validation = cross_validate_candidates(candidates, sampled, draws, context.within("cross-validation"))
            warnings, unconverged = validation.warnings() + warnings, validation.unconverged()
            choice = Choice(validation.chosen, validation.best, ())
        if with_marginals:
            marginals = estimate_marginals(
                data, models, effort, seed=seed, context=context, imported=imported, pilots=sampled
            )
            marginals = with_tree_parameters(marginals, models, data.n_taxa)
            if not prior_only:
                signal = weigh_dates(
                    data, models, marginals, sampled, effort, seed=seed, context=context.within("dates")
                )
            choice = choose(
                {name: marginal.estimates[method] for name, marginal in marginals.items()},
                {name: marginal.parameters for name, marginal in marginals.items()},
                threshold,
            )
            distrust = [] if prior_only else mixture_warnings(candidates, cross_validated=cross_validate)
            on_choice = marginal_warnings(models.values(), effort, method, choice)
            warnings = [*distrust, *on_choice, *warnings, *candidates.marginal_warnings]
            warnings += notes_on_normalisers(models, data.taxa) if effort.path == "reference" else []
            unconverged = unconverged_marginals(marginals | (signal.further if signal else {})) + unconverged
        warnings = [*temporal_warnings(signal, threshold, models.values(), tested=with_marginals), *warnings]
        result = EvidenceResult(
            converged=not unconverged,
            warnings=list(dict.fromkeys(warnings)),
            evidence=evidence_table(marginals, candidates) if marginals else pd.DataFrame(),
            bayes_factors=factor_table(marginals, method, threshold) if marginals else pd.DataFrame(),
            runs=run_table(marginals, "candidate"),
            powers=power_table(marginals, "candidate"),
            cross_validation=validation.table() if validation else None,
            site_scores=validation.site_table() if validation else None,
            chosen=choice.chosen,
            temporal_signal=signal.verdict(threshold) if signal else None,
            temporal_evidence=temporal_table(signal) if signal else None,
            _basis=EvidenceBasis(
                alignment_path=Path(alignment),
                candidates=candidates,
                marginals=marginals,
                choice=choice,
                effort=effort,
                method=method,
                threshold=threshold,
                validation=validation,
                distrusted=bool(distrust),
                signal=signal,
            ),
            _reporter=CommandReporter("evidence"),
        )
        return analysis.finish(result, unconverged=unconverged)
