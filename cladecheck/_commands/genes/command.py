"""`genes`: which genes can be trusted?"""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.forecasts import of_genes
from cladecheck._commands.genes.comparison import compare_concatenations
from cladecheck._commands.genes.files import write_gene_sets, write_masked
from cladecheck._commands.genes.findings import CHECKED
from cladecheck._commands.genes.influence.findings import influence_warnings
from cladecheck._commands.genes.influence.tables import influence_table, pull_table, split_table
from cladecheck._commands.genes.influence.weighed import WeighedGenes
from cladecheck._commands.genes.intake import claim_for, no_usable_gene, require_usable, take_in
from cladecheck._commands.genes.overview import make_overview
from cladecheck._commands.genes.result import GenesBasis, GenesResult
from cladecheck._commands.genes.tables import gene_suspect_table, gene_table, statistic_table, taxon_table
from cladecheck._commands.genes.warnings import (
    drift_warnings,
    gene_warnings,
    harm_warnings,
    unconverged_concatenations,
    unconverged_genes,
)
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
    positive_number,
    reanalysis_rule,
    sampler_settings,
    whole_number,
)
from cladecheck._inputs.folders import is_from_first_release
from cladecheck._inputs.gene_data import ReadingOptions, read_genes
from cladecheck._inputs.gene_files import Entry, find_entries
from cladecheck._output.analysis import Analysis, open_analysis
from cladecheck._output.folder import OutputFolder
from cladecheck._output.settings import sampling_settings
from cladecheck._report import option_words
from ppc.genes.checking import Design, GeneCheck, check_genes
from ppc.genes.concatenation import Taxa
from ppc.genes.criteria import Criteria, make_criteria
from ppc.genes.gene import Failure, Gene, GeneData, GeneStore
from ppc.genes.harm import measure_harms
from ppc.genes.influence.weighing import weigh_stored_genes
from ppc.plan import check_missing_choice
from ppc.statistics.registry import identify
from sampler.dataset.data_types import model_texts
from sampler.errors import InputError
from sampler.formats.dates.sources import date_file
from sampler.messages import Note
from sampler.models.prior_syntax import parse_priors, prior_warnings
from sampler.models.syntax import parse_model

_WITH_RUNS = "maximum_likelihood_runs"
_BY_HARM = "rank_by_harm"


@offering_own_flags
@with_shared_keywords
def genes(
    paths: PathLike | Sequence[PathLike],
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
    statistics: str | Sequence[str] = "all",
    families: str | Sequence[str] | None = None,
    level: float = 0.05,
    replicates: int | None = None,
    exhaustive: bool = False,
    keep: int | None = None,
    compare: bool = False,
    mask: bool = False,
    influence: bool = False,
    missing: str = "keep",
    burnin: float = 0.25,
    name: str | Sequence[str] | Mapping[str, str] | None = None,
    mrbayes_version: str | None = None,
    allow_mismatch: bool = False,
    runs: int = 2,
    chains: int = 1,
    min_ess: float = 200,
    samples: int | None = None,
    reanalysis_effort: float = 1,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> GenesResult:
    """Check each gene against its model, and sort the genes into adequate and inadequate.

    A gene is `untested` if no family that counts could have flagged it, and `failed` if it cannot be checked.
    `InputError` is raised for bad options, or when no gene can be checked.

    Args:
        paths: Folders, alignment files, or one concatenated matrix with blocks. A folder may hold finished runs.
        output: The folder for the results. Calling again computes only what it lacks. None writes nothing.
        scheme: `codon` divides each gene; a matrix's named partition says what its genes are.
        exclude: Sites to leave out of the matrix, or of each gene's own file, as `run` takes them.
        drop_taxa: Taxa to leave out of every gene that has them, as a list or joined by commas.
        clock: `strict` or `relaxed` samples each gene under that clock, and adds the family `clock`, which finds the
            genes that are not clock-like. None uses no clock, whatever a mrbayes block says.
        families: The families of statistics that decide the verdict; None for all.
        level: How often a gene that fits may be flagged, at most.
        replicates: The most re-analyses for a gene. None is 100, or more if `level` needs it.
        exhaustive: Finish every family's test, even once the verdict is settled.
        keep: Also list and write this many of the best genes, whatever their verdict: the adequate ones, and then
            those whose trees the misfit harms least.
        compare: Analyse the adequate and the inadequate genes as two concatenations, and list the splits on which they
            disagree.
        mask: Also write each gene with its suspect stretches blanked, in the folder `masked` of `output`.
        influence: Find the tree of the concatenation, each gene's Bayes factor for and against its contested splits,
            and the few genes that decide one.
        burnin: The share of each finished run of another program to discard.
    """
    inputs = [Path(path).expanduser() for path in as_list(paths)]
    sampling = sampler_settings(runs=runs, chains=chains, min_ess=min_ess, samples=samples)
    reanalysis = reanalysis_rule(reanalysis_effort, sampling.chains)
    keep = None if keep is None else whole_number("--keep", keep)
    choices: dict[str, Any] = {
        "statistics": statistics,
        "families": families,
        "level": positive_number("--level", level, below=1),
        "replicates": None if replicates is None else whole_number("--replicates", replicates, minimum=2),
        "exhaustive": bool(exhaustive),
    }
    check_missing_choice(missing)
    if mask and output is None:
        raise InputError("--mask writes files. Give an output folder too.")
    if burnin != 0:
        positive_number("--burnin", burnin, below=1)
    selecting = data_options(datatype, exclude, drop_taxa, recode) | constraint_option(constraint)
    selecting |= clock_options(clock, dates)
    modelling = {
        "model": "each file's own, else GTR+G or LG+G"
        if model is None
        else ",".join(parse_model(one).name for one in model_texts(model)),
        "priors": parse_priors(prior),
        "scheme": scheme,
        "unlink": unlink,
        **given_options(selecting),
    }
    warnings = prior_warnings(parse_priors(prior)[0])
    importing = {"burnin": burnin, "names": name, "mrbayes_version": mrbayes_version, "allow_mismatch": allow_mismatch}
    reading = ReadingOptions(
        model, None if partitions is None else Path(partitions), scheme, unlink, prior, importing, **selecting
    )
    named_alone = len(inputs) == 1 and not inputs[0].is_dir()
    begun = None if force or output is None else OutputFolder(Path(output).expanduser()).recorded_settings()
    entries = _as_begun(find_entries(inputs, warnings), begun, output, warnings)
    if begun is None or begun.get(_BY_HARM):
        modelling[_BY_HARM] = True
    else:
        warnings.append(
            Note(f"{output} was begun with genes ranked by misfit, and stays so. A new folder ranks by harm.")
        )
    modelling |= {_WITH_RUNS: True} if any(entry.report for entry in entries) else {}
    fits: dict[str, Any] = {}
    first, data = require_usable(read_genes(entries, reading, warnings, named_alone=named_alone, fits=fits))
    is_former = begun is not None and is_from_first_release(Path(output or "").expanduser())
    testing: dict[str, Any] = choices | {"former": is_former, "clock": reading.has_clock}
    criteria: dict[str, Criteria] = {first.alignment.datatype: make_criteria(first.alignment.datatype, **testing)}
    (usual,) = criteria.values()
    with ExitStack() as stack:
        analysis = stack.enter_context(
            open_analysis(
                "genes",
                inputs=[*inputs, *as_list(partitions), *as_list(date_file(selecting["dates"]))],
                data=identify(usual.statistics),
                settings=modelling
                | sampling_settings(sampling)
                | {"statistics": _words(statistics), "missing": missing, "reanalysis": sampling_settings(reanalysis)},
                output=output,
                force=force,
                seed=seed,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
        )
        folder = analysis.context.store or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cladecheck-")))
        store = GeneStore(replace(analysis.context, store=folder))
        found = take_in(_with_criteria(data, criteria, testing), store)
        usable = [gene for gene in found if isinstance(gene, Gene)]
        claim_for(usable, store, folder=output, force=force)
        analysis.settings |= choices | {"families": usual.counted, "replicates": usual.replicates, "keep": keep}
        analysis.settings |= {"influence": True} if influence else {}
        analysis.settings |= importing if any(gene.imported for gene in usable) else {}
        analysis.settings["statistics"] = [statistic.name for statistic in usual.statistics]
        design = Design(criteria, sampling, reanalysis, missing, analysis.seed)
        analysis.expect(lambda cores: of_genes(usable, design, store, cores))
        checked = check_genes(usable, design, store)
        outcomes = [checked[gene.key] if isinstance(gene, Gene) else gene for gene in found]
        if mask and analysis.folder:
            write_masked(analysis.folder, [one for one in outcomes if isinstance(one, GeneCheck)], store)
        words = option_words(model=model, prior=prior, clock=clock, dates=selecting["dates"])
        if influence and selecting["constraint"]:
            warnings.append("--influence takes no notice of --constraint: it weighs the genes on any tree.")
        result, unconverged = _conclude(
            analysis,
            outcomes,
            design,
            store,
            warnings,
            keep=keep,
            compare=compare,
            influence=influence,
            words=words,
            fits=fits,
        )
        return analysis.finish(result, unconverged=unconverged)


def _as_begun(
    entries: list[Entry], recorded: dict[str, Any] | None, output: PathLike | None, warnings: list[str]
) -> list[Entry]:
    """A folder that was begun without maximum-likelihood runs, as release 0.1's all were, goes on without them."""
    if recorded is None or recorded.get(_WITH_RUNS) or not any(entry.report for entry in entries):
        return entries
    text = f"{output} was begun without the runs of IQ-TREE or RAxML-NG, so they are not read. A new folder would."
    warnings.append(Note(text))
    return [replace(entry, report=None) for entry in entries]


def _words(statistics: str | Sequence[str]) -> list[str]:
    return sorted(",".join(as_list(statistics)).replace(",", " ").split())


def _with_criteria(
    genes: Iterator[GeneData | Failure], criteria: dict[str, Criteria], choices: dict[str, Any]
) -> Iterator[GeneData | Failure]:
    """Add to `criteria` as new types of data turn up. A gene fails if the chosen statistics do not suit its type."""
    for gene in genes:
        if isinstance(gene, GeneData) and (datatype := gene.alignment.datatype) not in criteria:
            try:
                criteria[datatype] = make_criteria(datatype, **choices)
            except InputError as error:
                gene = Failure(gene.name, str(error), gene.alignment.n_taxa, gene.alignment.n_sites)
        yield gene


def _weigh(genes: list[Gene], taxa: Taxa, store: GeneStore, analysis: Analysis) -> WeighedGenes:
    weighed = WeighedGenes(genes, taxa, weigh_stored_genes(genes, taxa, store))
    for name, text in weighed.tree_files().items():
        analysis.write_text(name, text)
    return weighed


def _conclude(
    analysis: Analysis,
    outcomes: list[GeneCheck | Failure],
    design: Design,
    store: GeneStore,
    warnings: list[str],
    *,
    keep: int | None,
    compare: bool,
    influence: bool,
    words: list[str],
    fits: dict[str, Any],
) -> tuple[GenesResult, list[str]]:
    """The result, and the warnings on what did not converge."""
    checks = [outcome for outcome in outcomes if isinstance(outcome, GeneCheck)]
    if not checks:
        raise no_usable_gene([outcome for outcome in outcomes if isinstance(outcome, Failure)])
    harms = measure_harms(checks, design, store) if analysis.settings.get(_BY_HARM) else {}
    table, taxa = gene_table(outcomes, harms), Taxa([check.gene for check in checks])
    warnings = gene_warnings(outcomes, taxa) + harm_warnings(harms) + warnings
    sets = {verdict: [check.gene for check in checks if check.verdict == verdict] for verdict in CHECKED}
    if keep is not None:
        by_name = {check.gene.name: check.gene for check in checks}
        sets["best"] = [by_name[name] for name in table.dropna(subset="rank").sort_values("rank")["gene"][:keep]]
        if (rejected := len(sets["best"]) - len(sets["adequate"])) > 0:
            warnings.append(f"The best {len(sets['best']):,} genes include {rejected:,} that are inadequate.")
        if len(sets["best"]) < keep and sets["untested"]:
            warnings.append(f"--keep kept only {len(sets['best']):,}: untested genes have no rank.")
    disagreements, problems = compare_concatenations(sets, taxa, design, store, warnings) if compare else (None, {})
    weighed = _weigh([check.gene for check in checks], taxa, store, analysis) if influence else None
    if weighed:
        warnings += influence_warnings(weighed, [gene.name for gene in sets.get("best", [])])
        sets |= weighed.gene_sets()
    unsafe = [check.gene.name for check in checks if check.problems or check.rests_on_unconverged]
    overview = make_overview(checks, taxa, design, store)
    warnings += drift_warnings(influence) * overview.drifts
    table["cure"] = [overview.cures.get(gene, "") for gene in table["gene"]]
    result = GenesResult(
        converged=not unsafe and not problems,
        warnings=warnings,
        genes=table,
        statistics=statistic_table(checks),
        suspects=gene_suspect_table(checks),
        disagreements=disagreements,
        influence=influence_table(weighed, table["gene"].tolist()) if weighed else None,
        influence_splits=split_table(weighed) if weighed else None,
        gene_splits=pull_table(weighed) if weighed else None,
        best=[gene.name for gene in sets.get("best", [])],
        _basis=GenesBasis(
            taxa=taxon_table(checks, taxa),
            overview=overview,
            words=words,
            weighed=weighed,
            fits={check.gene.name: fits[check.gene.name] for check in checks if check.gene.name in fits},
        ),
        _reporter=CommandReporter("genes"),
    )
    if analysis.folder:
        write_gene_sets(analysis.folder, sets, taxa, store)
    return result, unconverged_genes(unsafe) + unconverged_concatenations(problems)
