"""The partitions of a BEAST analysis by tree and relaxed clock, each group with its own trees and reader."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from sampler.errors import InputError
from sampler.imports.beast.elements import BeastAnalysis, Document, TreeLog, XmlPartition, tree_name
from sampler.imports.beast.reader import BeastReader, read_xml, time_trees
from sampler.imports.beast.species_rates import SpeciesRates
from sampler.imports.beast.tree_files import TreeFinder
from sampler.imports.files import FoundOutput, TreeFile
from sampler.imports.guesses import Guesses
from sampler.imports.loci.locus import Locus, named_locus, with_distinct_names
from sampler.imports.reading import ImportRequest, Reader, Reading
from sampler.imports.samples import Samples
from sampler.messages import offer
from sampler.words import some_of

_SMALLEST_TREE = 3


@dataclass(frozen=True, eq=False)
class _Located:
    """`files` has one for each log. `species` is the logger that has its rates, if its own trees lack them."""

    partitions: list[XmlPartition]
    tree_logs: list[TreeLog]
    files: list[TreeFile]
    species: TreeLog | None = None


def beast_readers(request: ImportRequest, found: FoundOutput) -> list[Reader]:
    """One for each locus where the log has each one's likelihood, and else one for them all."""
    request.refuse(
        "BEAST, whose XML gives the data and the model",
        *("model", "partitions", "scheme", "datatype", "exclude"),
        *("names", "alignments", "commands", "mrbayes_version"),
    )
    analysis = read_xml(document := Document(request.source))
    finder = TreeFinder(request.source, analysis.tree_logs, found.main_logs, found.trees)
    groups = _grouped(analysis)
    located, faults = {}, {}
    for locus, partitions in groups.items():
        try:
            located[locus] = _locate(partitions, analysis, finder, found if locus is None else None)
        except InputError as error:
            if locus is None:
                raise
            faults[locus] = str(error)
    asked = None
    if request.locus is not None and None not in groups:
        asked = named_locus([locus for locus in groups if locus], request.locus, request.source)
    if not located or asked in faults:
        locus = asked or next(iter(faults))
        raise InputError(f"{request.source}, locus {locus.name}: {faults[locus]} {document.nearest_command()}")
    readers = _readers(request, document, analysis, located, finder, found)
    warnings = [] if asked else _left_out_warnings(faults)
    columns = [name for reader in readers.values() for name in reader.own_columns() or [None]]
    if None in groups or (None not in columns and len(set(columns)) == len(columns)):
        return [
            partial(_together, [reader], warnings, None) for locus, reader in readers.items() if asked in (None, locus)
        ]
    absent = [f"the loci {some_of(one.name for one in faults)}"] * bool(faults)
    return [partial(_together, list(readers.values()), warnings, absent)]


def _grouped(analysis: BeastAnalysis) -> dict[Locus | None, list[XmlPartition]]:
    """Strict clocks on one tree are only multipliers of its lengths, so they need no locus each."""
    groups: dict[tuple[object, object], list[XmlPartition]] = {}
    for partition in analysis.partitions:
        groups.setdefault((partition.tree, partition.clock.identity), []).append(partition)
    if len(groups) == 1:
        return {None: analysis.partitions}
    on_tree, loci = Counter(tree for tree, _ in groups), []
    for partitions in groups.values():
        tree, names = partitions[0].tree, [one.name for one in partitions]
        locus = Locus.of(names, "tree" if on_tree[tree] == 1 else "clock", analysis.has_species_tree)
        is_named_by_tree = len(names) > 1 and locus.own == "tree" and tree_name(tree)
        loci.append(replace(locus, name=tree_name(tree)) if is_named_by_tree else locus)
    return dict(zip(with_distinct_names(loci), groups.values(), strict=True))


def _locate(
    partitions: list[XmlPartition], analysis: BeastAnalysis, finder: TreeFinder, only: FoundOutput | None
) -> _Located:
    """With `only`, these are all the partitions, so a single file of trees beside each log is theirs."""
    tree, clock = partitions[0].tree, partitions[0].clock
    of_tree = [one for one in analysis.tree_logs if one.tree is tree or tree is None]
    # Lengths in substitutions can be taken back to time only under a strict clock.
    in_time = [one for one in of_tree if one.clock is None or one.clock.rate]
    usable = in_time if clock.rate else [one for one in of_tree if clock.identity in one.rates]
    species = None
    if not usable and clock.species:
        usable = [one for one in of_tree if one.clock is None]
        species = _species_log(clock.species.loggers, finder)
    usable.sort(key=lambda one: one.clock is not None)
    chosen = finder.first_found(usable)
    if only and not (analysis.has_species_tree and chosen):
        try:
            return _Located(partitions, analysis.tree_logs, [time_trees(run) for run in only.runs()], species)
        except InputError:
            if not chosen:
                raise
    if len({name for one in partitions for sites in one.data for name in sites.alignment.taxa}) < _SMALLEST_TREE:
        raise InputError(f"It has fewer than {_SMALLEST_TREE} taxa.")
    if not usable:
        raise InputError(
            "The XML logs its trees without the rates of its relaxed clock. To have them, run it again with a tree "
            "logger for each clock."
            if of_tree
            else "The XML does not log its trees."
        )
    if not chosen:
        raise InputError(f"Found no file of its trees, which the XML calls {usable[0].file_name}. {_add_it()}")
    return _Located(partitions, [chosen[0]], chosen[1], species)


def _add_it() -> str:
    return "Put it beside the log" + offer(", or add it with another --posterior.", ".")


def _species_log(loggers: Sequence[TreeLog], finder: TreeFinder) -> TreeLog:
    if chosen := finder.first_found(loggers):
        return chosen[0]
    if loggers:
        raise InputError(f"The species trees hold the clock's rates, but {loggers[0].file_name} is absent. {_add_it()}")
    raise InputError(
        "The XML logs the rates of the species tree's relaxed clock neither with that tree nor with the gene trees. "
        "Run it again with the clock as the branchratemodel of the species tree's logger."
    )


def _readers(
    request: ImportRequest,
    document: Document,
    analysis: BeastAnalysis,
    located: dict[Locus | None, _Located],
    finder: TreeFinder,
    found: FoundOutput,
) -> dict[Locus | None, BeastReader]:
    clocks = {one.species: one.partitions[0].clock.species for one in located.values() if one.species}
    first, *further = [one.files for one in located.values()] + [finder.files(log) or [] for log in clocks]
    samples = Samples(list(zip(found.main_logs, first, strict=True)), request.burnin, further)
    rates = {
        log: SpeciesRates(samples.of_tree(place), clock.key(log), clock.species_of, clock.root_has_rate(log))
        for place, (log, clock) in enumerate(clocks.items(), len(located))
        if clock
    }
    return {
        locus: BeastReader(
            request,
            document,
            analysis,
            one.partitions,
            one.tree_logs,
            samples.of_tree(place),
            locus,
            rates[one.species] if one.species else None,
        )
        for place, (locus, one) in enumerate(located.items())
    }


def _left_out_warnings(faults: dict[Locus, str]) -> list[str]:
    by_kind: dict[str, list[Locus]] = {}
    for locus, fault in faults.items():
        by_kind.setdefault(re.sub(r"calls \S+", "", fault), []).append(locus)
    return [
        f"Loci that were left out, and are NOT checked: {some_of(one.name for one in loci)}. For {loci[0].name}: "
        f"{faults[loci[0]]}"
        for loci in by_kind.values()
    ]


def _together(readers: list[BeastReader], warnings: list[str], absent: list[str] | None, guesses: Guesses) -> Reading:
    """Unless `absent` is None, the readers share the total likelihood, which also counts what that lists."""
    readings = [reader(guesses) for reader in readers]
    for reading in readings:
        reading.warnings += warnings
        if absent is not None:
            reading.likelihood_columns, others = readers[0].total_column()
            reading.left_out = " and ".join([*absent, *filter(None, [others])]) or None
    return replace(readings[0], companions=readings[1:])
