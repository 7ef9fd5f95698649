"""`simulate`: alignments from a tree and model, or from a posterior."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.simulate.drift import composition_rows, with_root
from cladecheck._commands.simulate.result import SimulateResult
from cladecheck._commands.simulate.scenario import read_scenario
from cladecheck._inputs.arguments import (
    Dates,
    Groups,
    PathLike,
    SiteList,
    as_list,
    changed_options,
    clock_options,
    constraint_option,
    data_options,
    given_options,
    offering_own_flags,
    one_of,
    refuse_options,
    sampler_settings,
    whole_number,
)
from cladecheck._inputs.sources import open_source
from cladecheck._output.analysis import Analysis, open_analysis
from cladecheck._output.settings import model_name, model_settings, sampling_settings
from cladecheck._output.tables import to_tsv
from ppc.scenario import Scenario
from ppc.simulation import Predictive
from sampler.errors import InputError
from sampler.formats.writers import write_alignment
from sampler.messages import Note
from sampler.models.model import Model
from sampler.trees.newick import to_newick

PREDICTIVE_REPLICATES = 100
_SUFFIXES = {"fasta": "fasta", "phylip": "phy", "nexus": "nex"}
_LABEL = "Simulating"


@offering_own_flags
@with_shared_keywords
def simulate(
    source: PathLike | None = None,
    *,
    output: PathLike | None = None,
    tree: PathLike | None = None,
    taxa: int | None = None,
    mean_length: float | None = None,
    model: str | Iterable[str] | None = None,
    sites: int | Iterable[int] | None = None,
    rate: float | Iterable[float] | None = None,
    replicates: int | None = None,
    format: str = "fasta",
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
    runs: int = 2,
    chains: int = 1,
    min_ess: float = 200,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> SimulateResult:
    """Simulate alignments from the posterior of a `source`, or on a `tree`, or on random trees of so many `taxa`.

    Args:
        source: An alignment, which is sampled first; a folder written by `run`; or an alignment or BEAST XML with
            `posterior`. None simulates on `tree` or on random trees.
        tree: A file of Newick or NEXUS trees with branch lengths, which are used in turn, or Newick text.
        taxa: Draw random trees of this many taxa instead of `tree`.
        mean_length: The mean branch length of random trees; None for 0.1.
        model: With `source`, the model to fit. Otherwise a model with every value in braces, such as
            `HKY{4}+FQ+G{0.5}`, or a list with one for each class.
        sites: Without `source`, the number of sites, or a list with one for each class; None for 1,000.
        rate: Without `source`, what multiplies the branch lengths, or a list with one for each class.
        replicates: The number of alignments. None is 100 from `source`, or one for each tree.
        format: `fasta`, `phylip`, or `nexus`, which also holds the classes.
    """
    format = one_of("--format", format, list(_SUFFIXES))
    count = None if replicates is None else whole_number("--replicates", replicates)
    sampling = sampler_settings(runs=runs, chains=chains, min_ess=min_ess, samples=samples)
    stated: dict[str, Any] = {"tree": tree, "taxa": taxa, "mean_length": mean_length, "sites": sites, "rate": rate}
    fitted: dict[str, Any] = {"partitions": partitions, "scheme": scheme, "unlink": unlink, "posterior": posterior}
    fitted |= {"commands": commands, "mrbayes_version": mrbayes_version, "allow_mismatch": allow_mismatch}
    selecting = data_options(datatype, exclude, drop_taxa, recode) | constraint_option(constraint)
    selecting |= clock_options(clock, dates)
    fitted |= selecting | {"locus": locus}
    frame: dict[str, Any] = {"output": output, "force": force, "seed": seed, "jobs": jobs, "progress": progress}

    tuning = changed_options(simulate, {"runs": runs, "chains": chains, "min_ess": min_ess, "samples": samples})
    if source is None:
        others = changed_options(simulate, {"prior": prior, "name": name, "alignment": alignment, "burnin": burnin})
        refuse_options(fitted | others | tuning, "it needs SOURCE")
        scenario, files = read_scenario(model=model, **stated)
        settings = {"model": model_name(scenario.model), "sites": [len(one.sites) for one in scenario.model.classes]}
        with open_analysis(
            "simulate", inputs=files, data=scenario, settings=settings | {"format": format}, **frame
        ) as analysis:
            count = count or (1 if scenario.trees is None else len(scenario.trees))
            return analysis.finish(_simulate(analysis, scenario, scenario.model, count, {}))

    refuse_options(stated, "the trees and the sites come from SOURCE")
    if len(models := as_list(model)) > 1:
        raise InputError("Give one --model with SOURCE. Classes come from --partitions and --scheme.")
    model = models[0] if models else None
    opened = open_source(source, burnin=burnin, names=name, alignments=alignment, model=model, priors=prior, **fitted)
    if opened.finished is not None:
        refuse_options(tuning, "the posterior is already sampled")
    settings = model_settings(opened.model) | (sampling_settings(sampling) if opened.finished is None else {})
    data = (opened.alignment, opened.model, opened.finished and (opened.finished.trees, opened.finished.classes))
    with open_analysis(
        "simulate", inputs=opened.files, data=data, settings=settings | {"format": format}, **frame
    ) as analysis:
        analysis.settings |= given_options(selecting)
        sample = opened.posterior(sampling, seed=analysis.seed, context=analysis.context.within("posterior"))
        predictive = Predictive(opened.alignment, sample)
        result = _simulate(analysis, predictive, opened.model, count or PREDICTIVE_REPLICATES, opened.summary())
        result._origin = opened.describe() if opened.fitted else ""
        result.converged = sample.convergence.converged
        result.warnings += [*opened.warnings, *opened.notes]
        return analysis.finish(result, unconverged=opened.convergence_warnings(sample))


def _simulate(
    analysis: Analysis, simulator: Scenario | Predictive, model: Model, count: int, details: dict[str, Any]
) -> SimulateResult:
    """Write each alignment as it is made, so that memory does not grow with their number."""
    analysis.settings["replicates"] = count
    format, folder, progress = analysis.settings["format"], analysis.folder, analysis.context.progress
    taxa, notes = simulator.taxa, []
    if format != "nexus" and len({one.substitution.datatype for one in model.classes}) > 1:
        format, notes = "nexus", [Note("The files are NEXUS, since no other format can hold several data types.")]
    charsets = {one.name: one.sites for one in model.classes} if len(model.classes) > 1 else None
    rows, files, compositions = [], [], []
    for number in range(count):
        progress.update(_LABEL, number, count)
        tree, name = simulator.tree(number, analysis.seed), f"replicate{number + 1}.{_SUFFIXES[format]}"
        if model.drifts:
            classes = simulator.parameters(number, analysis.seed)
            tree = with_root(tree, classes)
            compositions += [{"replicate": number + 1} | row for row in composition_rows(taxa, model, tree, classes)]
        rows.append((number + 1, name, tree.tree_lengths()[0], to_newick(tree, taxa)))
        if folder:
            with folder.writing(name) as path:
                alignment = simulator.alignment(number, analysis.seed)
                write_alignment(path, alignment, format=format, charsets=charsets, partition="classes")
            files.append(folder.path / name)
    progress.finish(_LABEL)
    table = pd.DataFrame(rows, columns=["replicate", "file", "tree_length", "tree"])
    analysis.write_text("trees.tre", "".join(f"{newick}\n" for newick in table["tree"]))
    if compositions:
        analysis.write_text("compositions.tsv", to_tsv(pd.DataFrame(compositions)))
    return SimulateResult(
        warnings=[*notes], files=files, replicates=table, _simulator=simulator, _model=model, _source_details=details
    )
