"""`evidence`: marginal likelihoods of candidate models, and the Bayes factors between them."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.evidence.candidates import load_candidates
from cladecheck._commands.evidence.result import EvidenceBasis, EvidenceResult
from cladecheck._commands.evidence.tables import evidence_table, factor_table
from cladecheck._commands.reporting import CommandReporter
from cladecheck._inputs.arguments import PathLike, SiteList, as_list, data_options, given_options, offering_own_flags
from cladecheck._output.analysis import open_analysis
from cladecheck._output.marginals import (
    checked_effort,
    checked_rule,
    marginal_warnings,
    power_table,
    run_table,
    unconverged_marginals,
)
from cladecheck._output.settings import model_settings
from modelchoice.evidence.bayes_factors import DEFAULT_THRESHOLD, choose
from modelchoice.evidence.estimators import STEPPING_STONE
from modelchoice.evidence.marginal import Effort, estimate_marginals
from sampler.alignment import Alignment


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
    datatype: str | None = None,
    exclude: SiteList | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    prior_only: bool = False,
    posterior: PathLike | Iterable[PathLike] | None = None,
    burnin: float | None = None,
    name: Mapping[str, str] | Iterable[str] | None = None,
    further_alignment: PathLike | Iterable[PathLike] | None = None,
    commands: PathLike | None = None,
    mrbayes_version: str | None = None,
    allow_mismatch: bool = False,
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
    """Estimate the marginal likelihood of every combination of `model`, `scheme` and `unlink`, and compare them.

    Bad input raises `InputError` before sampling starts.

    Args:
        alignment: A FASTA, PHYLIP, NEXUS or Clustal file, or a BEAST XML with `posterior`.
        model: A substitution model such as `HKY+G`, or a list to compare. None takes the file's mrbayes block, else
            GTR+G or LG+G.
        scheme: A scheme as `run` takes it, or a list to compare.
        unlink: What differs among classes, such as `process,rate`, or a list of such choices to compare.
        posterior: The output of MrBayes, RevBayes or BEAST, whose model becomes a candidate: a file, a prefix, or a
            list of them.
        burnin: The share of each run in `posterior` to discard; None for 0.25.
        further_alignment: The further genes of a RevBayes analysis in `posterior`. The command calls it `--alignment`.
        runs: The number of independent repeats, each with its own posterior run and path.
    """
    effort = checked_effort(
        path=path, target_error=target_error, runs=runs, chains=chains, min_ess=min_ess, max_cycles=max_cycles
    )
    method, threshold = checked_rule(method, threshold)
    selecting = data_options(datatype, exclude, drop_taxa)
    candidates = load_candidates(
        alignment,
        models=as_list(model),
        schemes=as_list(scheme),
        unlinks=as_list(unlink),
        shared={"partitions": partitions, "prior": prior} | selecting,
        posteriors=as_list(posterior),
        reading={
            "burnin": burnin,
            "name": name,
            "alignment": further_alignment,
            "commands": commands,
            "mrbayes_version": mrbayes_version,
            "allow_mismatch": allow_mismatch,
        },
    )
    data = _without_data(candidates.alignment) if prior_only else candidates.alignment
    models = {name: candidate.model for name, candidate in candidates.by_name.items()}
    imported = {} if prior_only else candidates.imported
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
        marginals = estimate_marginals(
            data, models, effort, seed=analysis.seed, context=analysis.context, imported=imported
        )
        choice = choose(
            {name: marginal.estimates[method] for name, marginal in marginals.items()},
            {name: marginal.parameters for name, marginal in marginals.items()},
            threshold,
        )
        result = EvidenceResult(
            converged=not any(marginal.problems for marginal in marginals.values()),
            warnings=marginal_warnings(models.values(), effort, method, choice) + candidates.warnings,
            evidence=evidence_table(marginals, candidates),
            bayes_factors=factor_table(marginals, method, threshold),
            runs=run_table(marginals, "candidate"),
            powers=power_table(marginals, "candidate"),
            chosen=choice.chosen,
            _basis=EvidenceBasis(
                alignment_path=Path(alignment),
                candidates=candidates,
                marginals=marginals,
                choice=choice,
                effort=effort,
                method=method,
                threshold=threshold,
            ),
            _reporter=CommandReporter("evidence"),
        )
        return analysis.finish(result, unconverged=unconverged_marginals(marginals))


def _without_data(alignment: Alignment) -> Alignment:
    return Alignment(alignment.taxa, np.full_like(alignment.cells, alignment.any_state), alignment.datatype)
