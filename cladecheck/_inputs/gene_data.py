"""Read the genes one at a time. A gene that cannot be read or checked comes back as a `Failure`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from cladecheck._inputs.arguments import as_list
from cladecheck._inputs.gene_files import Entry
from cladecheck._inputs.sources import fit_details, open_source
from ppc.genes.gene import Failure, GeneData, screen
from sampler.dataset.clock_rules import NO_CLOCK
from sampler.dataset.constraints import (
    NO_CONSTRAINTS,
    ConstraintOptions,
    constraint_notes,
    named_groups,
    parse_constraints,
)
from sampler.dataset.loading import Dataset, build_dataset, read_selection
from sampler.dataset.premises import premise_warnings
from sampler.dataset.schemes import Schemes
from sampler.dataset.shared_names import share_names
from sampler.errors import InputError, UnsupportedModelError
from sampler.formats.dates.sources import DateSource
from sampler.formats.scheme_names import BY_BLOCK, BY_BLOCK_AND_CODON, BY_CODON, UNDIVIDED
from sampler.formats.selection import Selection
from sampler.messages import EmptyTaxaWarning, Note, without_flags
from sampler.models.model import Model, with_constraints
from sampler.models.prior_syntax import named_priors
from sampler.names import find_taxa, fold
from sampler.trees.constraints import Constraint, require_compatible
from sampler.words import listing

# Enough of a finished analysis for its consensus tree.
MOST_IMPORTED_SAMPLES = 2000


@dataclass(frozen=True)
class ReadingOptions:
    """`importing` holds the keywords of `open_source` that apply to another program's output."""

    model: str | None
    partitions: Path | None
    scheme: str | None
    unlink: str | Sequence[str] | None
    prior: str | Sequence[str] | Mapping[str, str] | None
    importing: dict[str, Any]
    datatype: str | None = None
    exclude: str | None = None
    drop_taxa: str | None = None
    recode: str | None = None
    constraint: ConstraintOptions = None
    clock: str | None = None
    dates: DateSource | None = None

    @property
    def has_clock(self) -> bool:
        is_implied = self.dates is not None or not named_priors(self.prior).keys().isdisjoint(("tree", "clockvar"))
        return is_implied if self.clock is None else self.clock != NO_CLOCK


def read_genes(
    entries: Sequence[Entry],
    options: ReadingOptions,
    warnings: list[str],
    *,
    named_alone: bool,
    fits: dict[str, Any] | None = None,
) -> Iterator[GeneData | Failure]:
    """A file that was `named_alone` is split into its blocks, if it has any.

    `fits` gains, by gene, the details of each maximum-likelihood run that gave a model.
    """
    own: dict[str, Any] = {
        "model": options.model,
        "scheme": options.scheme,
        "unlink": options.unlink,
        "exclude": options.exclude,
    }
    own |= {"recode": options.recode, "clock": options.clock, "dates": options.dates}
    own["prior"] = options.prior if options.has_clock else None
    if (flags := [f"--{name}" for name, value in own.items() if value]) and any(entry.report for entry in entries):
        warnings.append(Note(f"The runs of IQ-TREE or RAxML-NG were not read, since {flags[0]} was given."))
        entries = [replace(entry, report=None) for entry in entries]
    named_alone = named_alone and not entries[0].report
    if options.partitions and not named_alone:
        raise InputError(
            "--partitions divides one concatenated matrix into genes. Name just that file, or leave it out."
        )
    is_constrained = options.constraint and list(options.constraint) != [NO_CONSTRAINTS]
    taxon, groups = _names(entries, options) if options.drop_taxa or is_constrained else ({}, {})
    dropped = _spellings_to_drop(taxon, options, warnings) if options.drop_taxa else set()
    if is_constrained:
        options = replace(options, constraint=_in_every_spelling(taxon, groups, options, warnings))
    if named_alone:
        selection = _selection(entries[0].path, options, dropped)
        definitions = selection.layout.definitions
        if options.partitions or definitions.sites.sets or definitions.partitions:
            yield from map(screen, _blocks(selection, options, warnings))
            return
    for entry in entries:
        try:
            with without_flags(*(() if named_alone else ("--partitions",))):
                if entry.report:
                    gene = screen(_fitted(entry, options, dropped, {} if fits is None else fits))
                else:
                    gene = screen((_finished if entry.is_finished else _alignment)(entry, options, dropped))
        except InputError as error:
            gene = Failure(entry.name, str(error))
        yield gene


def _names(entries: Sequence[Entry], options: ReadingOptions) -> tuple[dict[str, str], dict[str, Constraint]]:
    """The taxon of every spelling, and the named groups. All are read first, so that a misspelling shows early."""
    genes, faults, options = [], [], replace(options, constraint=None)
    groups: dict[str, Constraint] = {}
    for entry in entries:
        try:
            read = _finished(entry, options, set()) if entry.is_finished else _selection(entry.path, options, set())
            genes.append(tuple(map(sys.intern, read.alignment.taxa)))
            for name, group in named_groups([read.data, read.layout] if isinstance(read, Selection) else ()).items():
                held = {*groups.get(name, group).taxa, *group.taxa}
                groups[name] = replace(group, taxa=tuple(sorted(held)))
        except InputError as error:
            faults.append(error)
    if not genes:
        raise faults[0]
    return share_names(genes).taxon, groups


def _in_every_spelling(
    taxon: dict[str, str], groups: dict[str, Constraint], options: ReadingOptions, warnings: list[str]
) -> tuple[Constraint, ...]:
    """The constraints, with every name that their taxa have in any gene or in a concatenation."""
    taxon, taxa = {name: name for name in taxon.values()} | taxon, list(dict.fromkeys(taxon.values()))
    groups = {name: replace(one, taxa=tuple(filter(taxon.__contains__, one.taxa))) for name, one in groups.items()}
    written = parse_constraints(options.constraint or (), list(taxon), groups, holder="no gene has a")
    shared = [replace(one, taxa=tuple(sorted({taxon[name] for name in one.taxa}))) for one in written]
    require_compatible(shared, taxa, rooted=options.has_clock)
    warnings += constraint_notes(shared, taxa, rooted=options.has_clock)
    warnings.append(
        Note(
            "In a gene that lacks some taxa, a constraint applies to those that it has. It has no effect there unless "
            "two are inside the group and two outside."
        )
    )
    return tuple(replace(one, taxa=tuple(sorted(name for name in taxon if taxon[name] in one.taxa))) for one in shared)


def _spellings_to_drop(taxon: dict[str, str], options: ReadingOptions, warnings: list[str]) -> set[str]:
    """Every spelling of the taxa in `--drop-taxa`."""
    names = list(dict.fromkeys([*taxon.values(), *taxon]))
    chosen = compress(names, find_taxa(options.drop_taxa or (), names, "--drop-taxa", holder="no gene has a"))
    taxa = list(dict.fromkeys(taxon.get(name, name) for name in chosen))
    warnings.append(Note(f"Taxa left out by --drop-taxa: {listing(taxa)}."))
    return {spelling for spelling, name in taxon.items() if name in taxa}


def _selection(path: Path, options: ReadingOptions, dropped: set[str]) -> Selection:
    selection = read_selection(
        path,
        partitions=options.partitions,
        datatype=options.datatype,
        exclude=options.exclude,
        recode=options.recode,
        models=[options.model],
    )
    # All genes are judged by the same families, so only the options give them a clock.
    selection = replace(selection, clock=options.clock, dates=options.dates, ignores_clock=not options.has_clock)
    kept = [row for row, name in enumerate(selection.alignment.taxa) if name not in dropped]
    if not kept:
        raise InputError(f"{path}: --drop-taxa leaves none of its taxa.")
    if len(kept) == len(selection.rows):
        return selection
    return replace(selection, alignment=selection.alignment.take_taxa(kept), rows=selection.rows[kept])


def _dataset(selection: Selection, options: ReadingOptions, scheme: str | None, as_given: bool = False) -> Dataset:
    return build_dataset(
        selection,
        model=options.model,
        scheme=scheme,
        unlink=options.unlink,
        priors=options.prior,
        constraint=options.constraint,
        as_given=as_given,
    )


def _notes(notes: Sequence[str]) -> tuple[str, ...]:
    """Without the warning on taxa that have no data, since those are dropped here."""
    return tuple(note for note in notes if not isinstance(note, EmptyTaxaWarning))


def _alignment(entry: Entry, options: ReadingOptions, dropped: set[str]) -> GeneData:
    dataset = _dataset(_selection(entry.path, options, dropped), options, options.scheme)
    return GeneData(
        entry.name, dataset.alignment, dataset.model, notes=_notes(dataset.notes), file_sites=dataset.selection.sites
    )


def _as_given(model: Model, options: ReadingOptions) -> Model:
    """Reading a run cuts the constraints down to its taxa, but a concatenation needs them whole."""
    given = [one for one in options.constraint or () if isinstance(one, Constraint)]
    return with_constraints(model, given) if given else model


def _fitted(entry: Entry, options: ReadingOptions, dropped: set[str], fits: dict[str, Any]) -> GeneData:
    allow_mismatch = options.importing.get("allow_mismatch", False)
    source = open_source(
        entry.path, entry.report, priors=options.prior, constraint=options.constraint, allow_mismatch=allow_mismatch
    )
    assert source.fitted is not None
    fits[entry.name] = fit_details(source.fitted) | {"likelihood_check": asdict(source.fitted.check)}
    kept = [row for row, name in enumerate(source.alignment.taxa) if name not in dropped]
    notes = _notes([*source.warnings, *source.notes])
    return GeneData(
        entry.name,
        source.alignment.take_taxa(kept),
        _as_given(source.model, options),
        notes=notes,
        file_sites=source.file_sites,
    )


def _finished(entry: Entry, options: ReadingOptions, dropped: set[str]) -> GeneData:
    source = open_source(
        entry.path,
        [entry.posterior] if entry.posterior else [],
        **(options.importing if entry.posterior else {}),
        model=options.model,
        scheme=options.scheme,
        datatype=options.datatype,
        exclude=options.exclude,
        recode=options.recode,
        clock=(options.clock or "strict") if options.has_clock else None,
        unlink=",".join(as_list(options.unlink)) or None,
        priors=options.prior,
        constraint=options.constraint,
    )
    assert source.finished is not None
    if held := [name for name in source.alignment.taxa if name in dropped]:
        raise InputError(
            f"{entry.path}: its finished analysis includes {listing(held)}, so --drop-taxa cannot apply. Name the "
            "gene's alignment file, to sample it afresh."
        )
    posterior = source.finished.spread(min(len(source.finished), MOST_IMPORTED_SAMPLES))
    posterior = replace(posterior, model=_as_given(posterior.model, options))
    if posterior.model.clock:
        posterior = replace(posterior, model=posterior.model.without_clock(), clock=None)
    notes = _notes([*source.warnings, *source.notes])
    return GeneData(entry.name, source.alignment, posterior.model, posterior, notes, source.file_sites)


def _blocks(selection: Selection, options: ReadingOptions, warnings: list[str]) -> Iterator[GeneData]:
    """A scheme from the file says what the genes are. `codon` divides each gene instead."""
    scheme = options.scheme or UNDIVIDED
    by_codon = fold(scheme) in (BY_CODON, BY_BLOCK_AND_CODON) and fold(scheme) not in Schemes(selection).named
    by_gene = BY_BLOCK if by_codon or fold(scheme) == UNDIVIDED else scheme
    try:
        dataset = _dataset(selection, options, by_gene, as_given=True)
    except UnsupportedModelError:
        # The file may unlink the topology, which is no obstacle here: every gene has its own.
        dataset = _dataset(selection, replace(options, unlink=options.unlink or "process,rate"), by_gene, as_given=True)
    notes = list(dataset.notes)
    genes = {one.name: one.sites for one in dataset.model.classes}
    if len(dataset.blocks) == len(genes) == 1:
        genes = dataset.blocks
    divisions = dataset.schemes.classes(BY_CODON if by_codon else UNDIVIDED, notes)
    division_of = np.empty(dataset.alignment.n_sites, np.int8)
    for number, sites in enumerate(divisions.values()):
        division_of[sites] = number
    for name, sites in genes.items():
        places = {part: np.flatnonzero(division_of[sites] == number) for number, part in enumerate(divisions)}
        places = {part: own for part, own in places.items() if len(own)}
        model = dataset.model_for({part: sites[own] for part, own in places.items()}, notes=notes)
        classes = tuple(replace(one, sites=own) for one, own in zip(model.classes, places.values(), strict=True))
        alignment, model = dataset.alignment.take_sites(sites), replace(model, classes=classes)
        remarks = tuple(premise_warnings(alignment, model))
        yield GeneData(name, alignment, model, notes=remarks, file_sites=dataset.selection.sites[sites])
    warnings += dict.fromkeys(_notes(notes))
