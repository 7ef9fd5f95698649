"""`run`: sample a posterior and summarise it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cladecheck._inputs.arguments import PathLike, joined_taxa, sampler_settings
from cladecheck._output.analysis import open_analysis
from cladecheck._output.posterior_tables import (
    CREDIBLE_LEVEL,
    model_table,
    parameter_table,
    split_table,
    topology_table,
)
from cladecheck._output.result import Result
from cladecheck._output.run_folder import StoredRun, save_run
from cladecheck._output.settings import model_name, model_settings, sampling_settings
from cladecheck._output.tables import to_text
from cladecheck._report import Report, option_words
from cladecheck._report.methods import convergence_warnings, describe_data, describe_diagnostics
from sampler.dataset.loading import load_dataset
from sampler.models.prior_syntax import prior_warnings
from sampler.names import find_taxa, join_names
from sampler.trees.consensus import consensus_newick, majority_rule, separates
from sampler.trees.splits import Topologies, count_topologies
from sampler.words import counted, listing

if TYPE_CHECKING:
    from ete3 import Tree

MAX_PRINTED_PARAMETERS = 20


@dataclass(kw_only=True, eq=False, repr=False)
class RunResult(Result):
    """A posterior sample in summary.

    `parameters`, `splits`, `topologies` and `models` (empty unless the model is MIXED) are the tables of those names.
    `samples` has a row per sample with the columns of the `.p` files. `consensus` is the majority-rule ete3 tree.
    """

    parameters: pd.DataFrame
    splits: pd.DataFrame
    topologies: pd.DataFrame
    models: pd.DataFrame
    samples: pd.DataFrame
    consensus: "Tree"
    _run: StoredRun
    _topologies: Topologies
    _alignment_path: Path
    _model_words: list[str]

    def summary(self) -> str:
        posterior = self._run.posterior
        shown = self.parameters.head(MAX_PRINTED_PARAMETERS)
        hidden = len(self.parameters) - len(shown)
        return "\n".join(
            [
                self._subject(),
                f"{'Converged' if self.converged else 'NOT CONVERGED'} after {len(posterior):,} samples"
                f"{' of the prior' if self._run.settings.prior_only else ''}: "
                f"{describe_diagnostics(posterior.convergence)}.",
                self._describe_topologies(),
                *self._describe_classes(),
                "",
                to_text(shown.assign(ess=shown["ess"].round())),
                *([f"... and {hidden} more in the table of parameters"] if hidden else []),
            ]
        )

    def _subject(self) -> str:
        model = model_name(self._run.posterior.model)
        return f"{self._alignment_path.name}: {describe_data(self._run.alignment)}, under {model}"

    def _describe_classes(self) -> list[str]:
        """A sentence on the numbers in braces after a parameter's name, if there are any."""
        classes = self._run.posterior.model.classes
        numbered = [f"{{{number}}} {one.name}" for number, one in enumerate(classes, 1)]
        return [f"Parameters name their classes by number: {listing(numbered, 30)}."] if len(classes) > 1 else []

    def _describe_topologies(self) -> str:
        topologies = self._topologies
        if len(topologies) == 1:
            return "Every sample has the same topology."
        if (topologies.counts == 1).sum() > (1 - CREDIBLE_LEVEL) * topologies.counts.sum():
            return (
                f"{len(topologies):,} topologies were sampled, many only once, so the {CREDIBLE_LEVEL:.0%} credible "
                "set is larger than this sample can show. Rely on the splits."
            )
        return (
            f"The best topology has probability {topologies.probability[0]:.3f}, and the {CREDIBLE_LEVEL:.0%} "
            f"credible set holds {counted(topologies.credible_size(CREDIBLE_LEVEL), 'topology', 'topologies')}."
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"parameters.tsv": self.parameters, "splits.tsv": self.splits, "topologies.tsv": self.topologies}
        return tables if self.models.empty else tables | {"models.tsv": self.models}

    def _details(self) -> dict[str, Any]:
        return {
            "taxa": self._run.alignment.n_taxa,
            "sites": self._run.alignment.n_sites,
            "samples": len(self.samples),
            "convergence": self._run.posterior.convergence,
            "topologies": {
                "sampled": len(self._topologies),
                "credible_set": self._topologies.credible_size(CREDIBLE_LEVEL),
            },
        }

    def _report(self) -> Report:
        from cladecheck._commands.run.report import run_report

        return run_report(self)


def run(
    alignment: PathLike,
    *,
    output: PathLike | None = None,
    model: str | None = None,
    partitions: PathLike | None = None,
    scheme: str | None = None,
    unlink: str | Sequence[str] | None = None,
    prior: str | Sequence[str] | Mapping[str, str] | None = None,
    drop_taxa: str | Iterable[str] | None = None,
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

    The keywords are the options of `cladecheck run`. With `output`, results are written to that folder, and calling
    again resumes there. Bad input raises `InputError` before sampling starts.
    """
    settings = sampler_settings(runs=runs, chains=chains, min_ess=min_ess, samples=samples, prior_only=prior_only)
    describing: dict[str, Any] = {"model": model, "partitions": partitions, "scheme": scheme, "unlink": unlink}
    describing["drop_taxa"] = joined_taxa(drop_taxa)
    dataset = load_dataset(alignment, priors=prior, **describing)
    taxa = dataset.alignment.taxa
    outgroup = dataset.outgroup if outgroup is None else outgroup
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

        posterior = sample_posterior(
            dataset.alignment, dataset.model, settings, seed=analysis.seed, context=analysis.context
        )
        stored = StoredRun(dataset.alignment, posterior, settings, dataset.notes)
        consensus = majority_rule(posterior.trees, taxa, outgroup=root)
        if analysis.folder:
            save_run(analysis.folder, stored, analysis.seed)
        analysis.write_text("consensus.tre", consensus_newick(consensus) + "\n")

        remedy = "Try --chains 4" if samples is None else "Leave out --samples or raise it"
        warnings = convergence_warnings(posterior.convergence, f"Do not use these results. {remedy}.")
        warnings += [*dataset.notes, *prior_warnings(dataset.model.priors)]
        if root is not None:
            names = [name for name, chosen in zip(taxa, root, strict=True) if chosen]
            analysis.settings["outgroup"] = join_names(names)
            if not separates(consensus, root):
                warnings.append(f"The outgroup is no clade of the consensus, which is rooted on {names[0]} instead.")
        if len(dataset.model.classes) > 1:
            analysis.settings["scheme"] = dataset.scheme
        if describing["drop_taxa"]:
            analysis.settings["drop_taxa"] = describing["drop_taxa"]
        topologies = count_topologies(posterior.trees)
        result = RunResult(
            converged=posterior.convergence.converged,
            warnings=warnings,
            parameters=parameter_table(posterior),
            models=model_table(posterior),
            splits=split_table(posterior),
            topologies=topology_table(posterior, topologies),
            samples=pd.DataFrame({"run": posterior.run + 1, "Gen": posterior.generation, **posterior.columns}),
            consensus=consensus,
            _run=stored,
            _topologies=topologies,
            _alignment_path=Path(alignment),
            _model_words=option_words(**describing, prior=prior),
        )
        return analysis.finish(result)
