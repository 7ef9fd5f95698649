"""`partition`: which data blocks should share a model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.forecasts import of_partition
from cladecheck._commands.partition.findings import screen_warnings, sharing_warnings, short_names
from cladecheck._commands.partition.result import PartitionBasis, PartitionResult
from cladecheck._commands.partition.tables import class_table, pair_table, scheme_table, screen_table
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
    one_of,
    whole_number,
)
from cladecheck._output.analysis import open_analysis
from cladecheck._output.marginals import (
    checked_effort,
    checked_rule,
    doubts_on_mixtures,
    estimate_table,
    marginal_warnings,
    power_table,
    run_table,
    unconverged_marginals,
)
from cladecheck._output.settings import model_settings
from modelchoice.evidence.bayes_factors import DEFAULT_THRESHOLD
from modelchoice.evidence.estimators import METHODS, STEPPING_STONE
from modelchoice.evidence.marginal import Effort
from modelchoice.partition.blocks import Blocks
from modelchoice.partition.schemes import Scheme, as_scheme, parse_scheme
from modelchoice.partition.search import search_schemes
from sampler.dataset.data_types import models_by_datatype
from sampler.dataset.loading import Dataset, load_dataset
from sampler.dataset.scheme_files import scheme_files
from sampler.errors import InputError
from sampler.formats.scheme_names import BY_BLOCK
from sampler.mcmc import count_parameters
from sampler.models.model import Substitution
from sampler.models.syntax import format_model

SEARCHES = ("auto", "all", "greedy")
MOST_BLOCKS_FOR_AUTO = 4
MOST_BLOCKS_FOR_ALL = 6


@offering_own_flags
@with_shared_keywords
def partition(
    alignment: PathLike,
    *,
    output: PathLike | None = None,
    model: str | Iterable[str] | None = None,
    partitions: PathLike | None = None,
    scheme: str = BY_BLOCK,
    candidate: str | Iterable[str] | None = None,
    search: str = "auto",
    finalists: int = 4,
    unlink: str | None = None,
    prior: str | Iterable[str] | Mapping[str, str] | None = None,
    constraint: Groups | None = None,
    datatype: str | None = None,
    exclude: SiteList | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    recode: str | None = None,
    clock: str | None = None,
    dates: Dates | None = None,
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
) -> PartitionResult:
    """Choose how the data blocks of an alignment should be grouped into classes.

    A search among more than four blocks allows for the number of groupings, by a prior over schemes.

    Bad input raises `InputError` before sampling starts.

    Args:
        alignment: A FASTA, PHYLIP, NEXUS or Clustal file.
        model: A substitution model such as `HKY+G`, or a list from which each class takes its best. None takes the
            file's mrbayes block, else GTR+G or LG+G.
        scheme: The blocks to be grouped: `blocks`, `codon`, `blocks+codon`, or a partition named in the file.
        candidate: Compare just these schemes, each written as `(a,b)(c)` or named as in `scheme`.
        search: `all`, `greedy`, or `auto`, which is `all` for up to four blocks.
        finalists: How many schemes from a greedy search to confirm with the tree free.
        runs: The number of independent repeats, each with its own posterior run and path.
    """
    effort = checked_effort(
        path=path, target_error=target_error, runs=runs, chains=chains, min_ess=min_ess, max_cycles=max_cycles
    )
    method, threshold = checked_rule(method, threshold)
    finalists = whole_number("--finalists", finalists, minimum=2)
    models = as_list(model)
    selecting = data_options(datatype, exclude, drop_taxa, recode) | constraint_option(constraint)
    selecting |= clock_options(clock, dates)
    dataset = load_dataset(
        Path(alignment),
        model=models[-1] if models else None,
        partitions=None if partitions is None else Path(partitions),
        scheme=scheme,
        unlink=unlink,
        priors=prior,
        **selecting,
    )
    blocks = Blocks(dataset.model)
    substitutions = _substitutions(dataset, blocks, models)
    kind, listed = _plan(dataset, blocks, one_of("--search", search, SEARCHES), as_list(candidate))
    settings = {
        "models": [format_model(substitution) for substitution in substitutions],
        "blocks": {block.name: len(block.sites) for block in dataset.model.classes},
        **{
            name: value
            for name, value in model_settings(dataset.model).items()
            if name in ("priors", "constraints", "unlink")
        },
        **asdict(effort),
    }
    with open_analysis(
        "partition",
        inputs=dataset.files,
        data=(dataset.alignment, dataset.model, substitutions),
        settings=settings,
        output=output,
        force=force,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    ) as analysis:
        # These only say which schemes are wanted, so a repeat with others reuses the finished ones.
        analysis.settings |= {"search": kind, "finalists": finalists, "method": method, "threshold": threshold}
        analysis.settings |= given_options(selecting)
        confirmed = len(listed) if listed else finalists + 1
        analysis.expect(lambda cores: of_partition(dataset.alignment, blocks.separate, effort, confirmed, cores))
        found = search_schemes(
            dataset.alignment,
            blocks,
            substitutions,
            listed,
            effort,
            are_candidates=kind == "list",
            threshold=threshold,
            finalists=finalists,
            seed=analysis.seed,
            context=analysis.context,
        )
        choice, sharing = found.choice(method, threshold), found.sharing(method)
        files, notes = scheme_files(dataset, found.models[choice.chosen]) if analysis.folder else ({}, [])
        for name, text in files.items():
            analysis.write_text(name, text)
        confirmed_models = {label: found.models[label] for label in found.confirmed}
        warnings = doubts_on_mixtures(confirmed_models, "Compare these schemes by cross-validation, in `evidence`")
        warnings += marginal_warnings(confirmed_models.values(), effort, method, choice)
        warnings += [*screen_warnings(found, choice, method, threshold), *sharing_warnings(sharing)]
        if found.scores and any(one.drifts for one in substitutions):
            warnings.append(
                "The screen ran without +NDCH, so it cannot part blocks that differ only in how they drift. The "
                "marginal likelihoods of the confirmed schemes include it."
            )
        schemes = scheme_table(found, choice, method)
        result = PartitionResult(
            converged=not any(marginal.problems for marginal in found.confirmed.values()),
            warnings=[*warnings, *dataset.notes, *notes],
            schemes=schemes,
            classes=class_table(found, blocks, choice.chosen),
            pairs=pair_table(sharing, blocks, found.schemes[choice.chosen]),
            evidence=estimate_table(found.confirmed, "scheme"),
            screen=screen_table(found),
            runs=run_table(found.confirmed, "scheme"),
            powers=power_table(found.confirmed, "scheme"),
            chosen=choice.chosen,
            chosen_by={name: found.choice(name, threshold).chosen for name in METHODS},
            _basis=PartitionBasis(
                alignment_path=Path(alignment),
                alignment=dataset.alignment,
                blocks=blocks,
                substitutions=substitutions,
                search=found,
                kind=kind,
                names=short_names(schemes),
                choice=choice,
                sharing=sharing,
                effort=effort,
                method=method,
                threshold=threshold,
            ),
            _reporter=CommandReporter("partition"),
        )
        return analysis.finish(result, unconverged=unconverged_marginals(found.confirmed))


def _substitutions(dataset: Dataset, blocks: Blocks, models: Sequence[str]) -> list[Substitution]:
    """The models that a class may take: those asked for, or else those that the file gives its blocks."""
    given = [one for name in models for one in models_by_datatype(dataset.alignment, name).values()]
    from_file = [block.substitution for block in dataset.model.classes]
    by_type = [
        _distinct(
            [one for one in given if one.datatype == name] or [one for one in from_file if one.datatype == name], blocks
        )
        for name in dict.fromkeys(blocks.datatypes)
    ]
    together = blocks.model(blocks.coarsest, [own[0] for own in by_type])
    if max(map(len, by_type)) == 1 and count_parameters(together) == count_parameters(dataset.model):
        names = " and ".join(format_model(own[0]) for own in by_type)
        raise InputError(
            f"Under {names} nothing would differ among classes, so every scheme is the same model. "
            "Add --unlink process,rate."
        )
    return [one for own in by_type for one in own]


def _distinct(substitutions: list[Substitution], blocks: Blocks) -> list[Substitution]:
    """Among the models for one type of data."""
    distinct = {format_model(one): one for one in substitutions}
    if len({one.condition for one in distinct.values()}) > 1:
        raise InputError(
            f"+ASC says how the sites were chosen, so no search can choose it ({', '.join(distinct)}). Give it to "
            "every --model or to none, or compare the schemes of a partition file with `cladecheck evidence`."
        )
    if len({one.drifts for one in distinct.values()}) > 1:
        raise InputError(
            f"The screen that chooses each class's model cannot judge +NDCH ({', '.join(distinct)}). Give it to every "
            "--model or to none, and compare the two results with `cladecheck evidence`."
        )
    if len(distinct) > 1 and (shared := [name for name in blocks.shared if name != "rate"]):
        raise InputError(
            f"A model for each class ({', '.join(distinct)}) cannot be chosen while the classes share "
            f"{', '.join(shared)}. Add --unlink process,rate, or give one --model."
        )
    return list(distinct.values())


def _plan(dataset: Dataset, blocks: Blocks, search: str, candidates: Sequence[str]) -> tuple[str, list[Scheme] | None]:
    """The kind of search, and its schemes if they are known beforehand."""
    if candidates:
        listed = list(dict.fromkeys(_candidate(dataset, blocks, text) for text in candidates))
        if search != "auto":
            raise InputError("--candidate lists the schemes, so there is no search. Leave out it or --search.")
        if len(listed) < 2:
            raise InputError("--candidate gives only one scheme. Give it once for each of two or more different ones.")
        return "list", listed
    if search == "greedy" or (search == "auto" and blocks.n_searched > MOST_BLOCKS_FOR_AUTO):
        return "greedy", None
    if blocks.n_searched > MOST_BLOCKS_FOR_ALL:
        raise InputError(
            f"--search all takes up to {MOST_BLOCKS_FOR_ALL} blocks (203 schemes), and there are {len(blocks)}. "
            "Use --search greedy, or list the schemes with --candidate."
        )
    return "all", blocks.schemes()


def _candidate(dataset: Dataset, blocks: Blocks, text: str) -> Scheme:
    if "(" in text or "," in text:
        if not blocks.allows(scheme := parse_scheme(text, blocks.names, "--candidate")):
            raise InputError(f"--candidate {text} puts two data types in one class. Give each type its own classes.")
        return scheme
    class_of = np.empty(dataset.alignment.n_sites, int)
    for number, site_class in enumerate(dataset.model_for(text).classes):
        class_of[site_class.sites] = number
    groups: dict[int, list[int]] = {}
    for number, block in enumerate(dataset.model.classes):
        if np.ptp(class_of[block.sites]):
            raise InputError(
                f"--candidate {text} cuts through the block {block.name}. Choose finer blocks with --scheme, "
                "or compare any schemes with `cladecheck evidence`."
            )
        groups.setdefault(class_of[block.sites[0]], []).append(number)
    return as_scheme(groups.values())
