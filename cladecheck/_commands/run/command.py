"""`run`: sample a posterior and summarise it."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.forecasts import of_run
from cladecheck._commands.reporting import CommandReporter
from cladecheck._commands.run.clock.findings import age_doubts
from cladecheck._commands.run.clock.tables import age_table, figtree_file
from cladecheck._commands.run.findings import length_doubts
from cladecheck._commands.run.result import RunBasis, RunResult
from cladecheck._inputs.arguments import (
    Dates,
    Groups,
    PathLike,
    SiteList,
    clock_options,
    constraint_option,
    data_options,
    given_options,
    offering_own_flags,
    refuse_options,
    sampler_settings,
)
from cladecheck._inputs.folders import StoredRun
from cladecheck._inputs.sources import convergence_warnings
from cladecheck._output.analysis import open_analysis
from cladecheck._output.drift_tables import DriftSummary
from cladecheck._output.posterior_tables import (
    model_table,
    parameter_table,
    profile_table,
    sample_table,
    sampled_topologies,
    split_table,
    topology_table,
)
from cladecheck._output.run_folder import save_run
from cladecheck._output.settings import model_settings, sampling_settings
from cladecheck._report import option_words
from cladecheck._report.tree_length import as_warnings
from sampler.dataset.loading import load_dataset
from sampler.models.parts.profiles import PROFILES
from sampler.models.prior_syntax import prior_warnings
from sampler.names import find_taxa, join_names
from sampler.posterior.ages import clade_ages
from sampler.trees.consensus import consensus_newick, majority_rule, separates


@offering_own_flags
@with_shared_keywords
def run(
    alignment: PathLike,
    *,
    output: PathLike | None = None,
    model: str | None = None,
    partitions: PathLike | None = None,
    scheme: str | None = None,
    unlink: str | Sequence[str] | None = None,
    prior: str | Sequence[str] | Mapping[str, str] | None = None,
    constraint: Groups | None = None,
    datatype: str | None = None,
    exclude: SiteList | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    recode: str | None = None,
    clock: str | None = None,
    dates: Dates | None = None,
    prior_only: bool = False,
    runs: int = 2,
    chains: int = 1,
    min_ess: float = 200,
    samples: int | None = None,
    outgroup: str | Iterable[str] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> RunResult:
    """Sample the posterior of trees and parameters for an alignment file.

    Bad input raises `InputError` before sampling starts.

    Args:
        alignment: A FASTA, PHYLIP, NEXUS or Clustal file.
        outgroup: The taxa to root the consensus tree on, as a list or joined by commas. None takes the file's outgroup.
            A clock finds the root itself.
    """
    settings = sampler_settings(runs=runs, chains=chains, min_ess=min_ess, samples=samples, prior_only=prior_only)
    describing: dict[str, Any] = {"model": model, "partitions": partitions, "scheme": scheme, "unlink": unlink}
    selecting = data_options(datatype, exclude, drop_taxa, recode) | constraint_option(constraint)
    selecting |= clock_options(clock, dates)
    describing |= selecting
    dataset = load_dataset(alignment, priors=prior, **describing)
    taxa = dataset.alignment.taxa
    if dataset.model.clock:
        refuse_options({"outgroup": outgroup}, "a clock finds the root. To force it, give the others as a --constraint")
    elif outgroup is None:
        outgroup = dataset.outgroup
    root = None if outgroup is None else find_taxa(outgroup, taxa, "--outgroup")
    with open_analysis(
        "run",
        inputs=dataset.files,
        data=(dataset.alignment, dataset.model),
        settings=model_settings(dataset.model) | sampling_settings(settings),
        output=output,
        force=force,
        seed=seed,
        jobs=jobs,
        progress=progress,
    ) as analysis:
        from sampler.mcmc import sample_posterior

        analysis.expect(lambda cores: of_run(dataset.alignment, dataset.model, settings, cores))
        posterior = sample_posterior(
            dataset.alignment, dataset.model, settings, seed=analysis.seed, context=analysis.context, brisk=True
        )
        stored = StoredRun(dataset.alignment, posterior, settings, dataset.notes, dataset.selection.sites)
        if posterior.clock and dataset.model.clock:
            by_clade = clade_ages(posterior)
            consensus, ages = by_clade.consensus(taxa), age_table(by_clade, taxa, dataset.model.clock)
            analysis.write_text("time_tree.nex", figtree_file(consensus))
        else:
            consensus = majority_rule(posterior.trees, taxa, outgroup=root, forced=posterior.forced_splits)
            ages = pd.DataFrame()
        if analysis.folder:
            save_run(analysis.folder, stored, analysis.seed)
        analysis.write_text("consensus.tre", consensus_newick(consensus) + "\n")
        if (drift := DriftSummary.of(posterior)) and not dataset.model.clock and (rooted := drift.rooted_newick()):
            analysis.write_text("rooted.tre", rooted + "\n")

        remedy = f"Try --chains {max(4, 2 * chains)}" if samples is None else "Leave out --samples or raise it"
        if samples is None and any(
            PROFILES.name in one.substitution.free_parameters() for one in dataset.model.classes
        ):
            remedy = "The data may fit several sets of profiles: try +P with fewer"
        unconverged = convergence_warnings(posterior.convergence, f"Do not use these results. {remedy}.")
        warnings = [*dataset.notes, *prior_warnings(dataset.model.priors)]
        doubts = length_doubts(stored) + age_doubts(stored)
        warnings += as_warnings(doubts)
        if root is not None:
            names = [name for name, chosen in zip(taxa, root, strict=True) if chosen]
            analysis.settings["outgroup"] = join_names(names)
            if not separates(consensus, root):
                warnings.append(f"The outgroup is no clade of the consensus, which is rooted on {names[0]} instead.")
        if len(dataset.model.classes) > 1:
            analysis.settings["scheme"] = dataset.scheme
        analysis.settings |= given_options(selecting)
        topologies = sampled_topologies(posterior)
        result = RunResult(
            converged=posterior.convergence.converged,
            warnings=warnings,
            parameters=parameter_table(posterior),
            models=model_table(posterior),
            profiles=profile_table(posterior),
            root=drift.root_table() if drift else pd.DataFrame(),
            compositions=drift.composition_table() if drift else pd.DataFrame(),
            splits=split_table(posterior),
            topologies=topology_table(posterior, topologies),
            samples=sample_table(posterior),
            consensus=consensus,
            ages=ages,
            _basis=RunBasis(
                run=stored,
                topologies=topologies,
                length_doubts=doubts,
                drift=drift,
                alignment_path=Path(alignment),
                model_words=option_words(**describing, prior=prior),
            ),
            _reporter=CommandReporter("run"),
        )
        return analysis.finish(result, unconverged=unconverged)
