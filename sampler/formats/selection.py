"""The part of a file's matrix that is analysed: without excluded sites and deleted taxa."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from sampler.alignment import EVERY_STATE, STANDARD, STATES, Alignment, Datatype, typed_alignment
from sampler.errors import InputError
from sampler.formats.alignments.symbols import DESCRIPTIONS, MORPHOLOGY
from sampler.formats.dates.sources import DateSource
from sampler.formats.files import DataFile
from sampler.formats.mrbayes.commands import MrBayesState
from sampler.formats.nexus.syntax import split_words
from sampler.formats.site_sets import Universe, describe_sites
from sampler.messages import EmptyTaxaWarning, Note
from sampler.names import find_taxa
from sampler.words import listing

_MOLECULES_ONLY = ContextVar("molecules_only", default=False)


@dataclass(frozen=True, eq=False)
class Selection:
    """`sites` and `rows` give the place in the file of each site and taxon of `alignment`.

    `layout` is the file that divides the sites: the partition file, or else `data`. `analysis` is that of `data`.
    `other_data` names the kinds of data that the matrix also holds, which were left out. `uncovered` are the
    file's sites that were left out because no block holds them. `clock` and `dates` are those options, and with
    `ignores_clock` the clock of a mrbayes block is not followed.
    """

    data: DataFile
    layout: DataFile
    analysis: MrBayesState
    alignment: Alignment
    sites: np.ndarray
    rows: np.ndarray
    other_data: tuple[str, ...]
    notes: tuple[str, ...]
    uncovered: np.ndarray
    clock: str | None = None
    dates: DateSource | None = None
    ignores_clock: bool = field(default_factory=_MOLECULES_ONLY.get)

    @property
    def layout_analysis(self) -> MrBayesState:
        return self.analysis if self.layout is self.data else self.layout.analyses[-1]

    @cached_property
    def _columns(self) -> np.ndarray:
        columns = np.full(self.data.matrix.n_sites, -1)
        columns[self.sites] = np.arange(len(self.sites))
        return columns

    def columns(self, file_sites: np.ndarray) -> np.ndarray:
        """The columns of `alignment` for those of the file's sites that are analysed."""
        columns = self._columns[file_sites]
        return columns[columns >= 0]

    def without(self, file_sites: np.ndarray) -> "Selection":
        kept = np.flatnonzero(~np.isin(self.sites, file_sites))
        return replace(self, alignment=self.alignment.take_sites(kept), sites=self.sites[kept])


@contextmanager
def molecules_only(is_wanted: bool) -> Iterator[None]:
    """Within this, morphology beside other data and a block's clock are left out, as release 0.1 left them out."""
    token = _MOLECULES_ONLY.set(is_wanted)
    try:
        yield
    finally:
        _MOLECULES_ONLY.reset(token)


def select(
    data: DataFile,
    layout: DataFile | None = None,
    analysis: int = -1,
    drop_taxa: str | Iterable[str] | None = None,
    *,
    datatype: str | None = None,
    exclude: str | None = None,
    blocks_only: bool = False,
    without_morphology: bool = False,
) -> Selection:
    """`analysis` says which of the file's `mcmc` commands counts. `datatype` chooses within a mixed matrix.

    With `blocks_only`, sites that are in no block of `layout` are left out, as IQ-TREE leaves them out.
    """
    chosen = data.analyses[analysis]
    is_informative = any(one.choice("coding", "") == "informative" for one in chosen.divisions)
    if is_informative and data.matrix.standard and datatype is None:
        data = replace(data, matrix=data.matrix.as_characters())
    matrix = data.matrix
    final = layout.analyses[-1] if layout else chosen
    notes = [*matrix.notes, *data.definitions.notes, *(layout.definitions.notes if layout else ())]
    if len(data.analyses) > 1:
        notes.append(f"{data.path} starts {len(data.analyses)} analyses. The one at {chosen.where} is used.")
    if len(in_file := np.flatnonzero(excluded := final.excluded.copy())):
        notes.append(Note(f"{data.path}: excluded by EXSET or `exclude`: {describe_sites(in_file)}."))
    if exclude:
        excluded[asked := _listed_sites(exclude, data, layout or data)] = True
        notes.append(Note(f"Left out by --exclude: {describe_sites(asked)}."))
    names = np.array(matrix.taxa)
    if final.deleted.any():
        notes.append(Note(f"Taxa deleted by the mrbayes block: {listing(names[final.deleted].tolist())}."))
    dropped = find_taxa(drop_taxa, matrix.taxa, "--drop-taxa") if drop_taxa else np.zeros(len(matrix.taxa), bool)
    if dropped.any():
        notes.append(Note(f"Taxa left out by --drop-taxa: {listing(names[dropped].tolist())}."))

    kept = {name: left for name, sites in matrix.datatypes.items() if len(left := sites[~excluded[sites]])}
    without_morphology |= _MOLECULES_ONLY.get() and datatype is None and len(kept) > 1
    wanted = STATES.keys() - {STANDARD} if without_morphology else STATES
    analysed = [name for name in kept if name in wanted and datatype in (None, name)]
    rows = np.flatnonzero(~(final.deleted | dropped))
    if not analysed or not len(rows):
        raise _nothing_to_analyse(data, kept, datatype)
    sites = np.sort(np.concatenate([kept.pop(name) for name in analysed]))
    uncovered = _in_no_block(sites, layout) if layout and blocks_only else sites[:0]
    if layout and len(uncovered):
        notes.append(
            f"{layout.path}: no block covers {describe_sites(uncovered)}, so only the other "
            f"{len(sites) - len(uncovered):,} are analysed. To keep them, give them a block."
        )
        sites = np.setdiff1d(sites, uncovered, assume_unique=True)
    left_out = {MORPHOLOGY if name == STANDARD else f"{DESCRIPTIONS[name]} data": found for name, found in kept.items()}
    for what, found in left_out.items():
        remark = f"{data.path}: {what} {'was' if what == MORPHOLOGY else 'were'} left out: {describe_sites(found)}."
        notes.append(Note(remark) if datatype else remark)
    whole = (len(rows), len(sites)) == matrix.cells.shape
    cells = matrix.cells if whole else np.ascontiguousarray(matrix.cells[np.ix_(rows, sites)])
    taxa = tuple(matrix.taxa[row] for row in rows)
    if len(analysed) == 1 and STANDARD not in analysed:
        alignment = Alignment(taxa, cells, cast(Datatype, analysed[0]))
    else:
        alignment = typed_alignment(taxa, cells, matrix.column_types(final.ordered)[sites])
        notes += _notes_on_characters(data, final, sites)
    if empty := [name for name, known in zip(alignment.taxa, has_data(alignment), strict=True) if not known]:
        remark = f"{data.path}: no data for {listing(empty)}. Such a taxon can attach anywhere in the tree."
        notes.append(EmptyTaxaWarning(remark))
    return Selection(data, layout or data, chosen, alignment, sites, rows, tuple(left_out), tuple(notes), uncovered)


def _notes_on_characters(data: DataFile, analysis: MrBayesState, sites: np.ndarray) -> list[str]:
    matrix, notes = data.matrix, []
    characters = np.intersect1d(matrix.datatypes.get(STANDARD, sites[:0]), sites)
    masks = matrix.cells[:, characters] & EVERY_STATE
    shown = np.bitwise_or.reduce(np.where(masks == EVERY_STATE, 0, masks), axis=0)
    if len(skipping := characters[(shown > 3) & (shown & shown + 1 > 0)]):
        remark = (
            f"{data.path}: as in MrBayes, a character has every state from 0 to the highest that it shows. Some states "
            f"are never shown at {describe_sites(skipping)}; number them from 0 if those do not exist."
        )
        notes.append(remark if len(skipping) > len(characters) / 2 else Note(remark))
    if analysis.command and (analysis.ordered != analysis.ordered_at_setup)[characters].any():
        notes.append(Note(f"{data.path}: MrBayes 3.2.7a ignores a `ctype` that no lset or prset follows."))
    return notes


def _in_no_block(sites: np.ndarray, layout: DataFile) -> np.ndarray:
    """None of them if the blocks miss them all, which is an error that the scheme reports."""
    definitions = layout.definitions
    partitions = [*definitions.partitions.values(), *filter(None, [definitions.codons])]
    covered = np.zeros(layout.matrix.n_sites, bool)
    for members in (*definitions.sites.sets.values(), *(part.sites for one in partitions for part in one.parts)):
        covered[members] = True
    return sites[~covered[sites]] if covered[sites].any() else sites[:0]


def _listed_sites(text: str, data: DataFile, layout: DataFile) -> np.ndarray:
    """By number, or by the name of a set in either file."""
    universe = Universe("sites", data.matrix.n_sites, data.definitions.sites.labels)
    for file in (data, layout):
        for name, sites in file.definitions.sites.sets.items():
            universe.define(name, sites, exact=True)
    if not len(sites := universe.select(split_words(text), f"{data.path}: --exclude")):
        raise InputError(f"--exclude {text} lists no sites. Write them as in 1-30,61-90.")
    return sites


def has_data(alignment: Alignment) -> np.ndarray:
    """For each taxon, whether any cell rules out a state."""
    anything = np.uint32(alignment.any_state)
    return np.array([bool(((row & anything) != anything).any()) for row in alignment.cells])


def _nothing_to_analyse(data: DataFile, kept: dict[str, np.ndarray], datatype: str | None) -> InputError:
    usable = {name: sites for name, sites in kept.items() if name in STATES}
    if usable and datatype and datatype not in usable:
        found = " and ".join(f"{DESCRIPTIONS[name]} data at {describe_sites(sites)}" for name, sites in usable.items())
        return InputError(
            f"{data.path} holds {found}, but no {DESCRIPTIONS[datatype]} data. Give --datatype {' or '.join(usable)}."
        )
    kept = usable
    return InputError(f"{data.path}: every {'taxon is deleted' if kept else 'site is excluded'}. Keep some of them.")
