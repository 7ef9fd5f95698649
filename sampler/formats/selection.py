"""The part of a file's matrix that is analysed: one data type, without excluded sites and deleted taxa."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from sampler.alignment import Alignment, Datatype
from sampler.errors import InputError
from sampler.formats.alignments.symbols import DESCRIPTIONS, MORPHOLOGY
from sampler.formats.files import DataFile
from sampler.formats.mrbayes.commands import MrBayesState
from sampler.formats.site_sets import describe_sites
from sampler.names import find_taxa
from sampler.words import listing


@dataclass(frozen=True, eq=False)
class Selection:
    """`sites` and `rows` give the place in the file of each site and taxon of `alignment`.

    `layout` is the file that divides the sites: the partition file, or else `data`. `analysis` is that of `data`.
    """

    data: DataFile
    layout: DataFile
    analysis: MrBayesState
    alignment: Alignment
    sites: np.ndarray
    rows: np.ndarray
    left_out_morphology: bool
    notes: tuple[str, ...]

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


def select(
    data: DataFile, layout: DataFile | None = None, analysis: int = -1, drop_taxa: str | Iterable[str] | None = None
) -> Selection:
    """`analysis` says which of the file's `mcmc` commands counts."""
    matrix, chosen = data.matrix, data.analyses[analysis]
    final = layout.analyses[-1] if layout else chosen
    notes = [*matrix.notes, *data.definitions.notes, *(layout.definitions.notes if layout else ())]
    if len(data.analyses) > 1:
        notes.append(f"{data.path} starts {len(data.analyses)} analyses. The one at {chosen.where} is used.")
    if final.excluded.any():
        notes.append(f"{data.path}: excluded by EXSET or `exclude`: {describe_sites(np.flatnonzero(final.excluded))}.")
    if final.deleted.any():
        notes.append(f"Taxa deleted by the mrbayes block: {listing(np.array(matrix.taxa)[final.deleted].tolist())}.")
    dropped = find_taxa(drop_taxa, matrix.taxa, "--drop-taxa") if drop_taxa else np.zeros(len(matrix.taxa), bool)
    if dropped.any():
        notes.append(f"Taxa left out by --drop-taxa: {listing(np.array(matrix.taxa)[dropped].tolist())}.")

    kept = {name: left for name, sites in matrix.datatypes.items() if len(left := sites[~final.excluded[sites]])}
    morphology = kept.pop(MORPHOLOGY, None)
    rows = np.flatnonzero(~(final.deleted | dropped))
    if len(kept) != 1 or not len(rows):
        raise _nothing_to_analyse(data, kept, morphology)
    if morphology is not None:
        notes.append(f"{data.path}: morphology was left out: {describe_sites(morphology)}.")
    ((datatype, sites),) = kept.items()
    whole = (len(rows), len(sites)) == matrix.cells.shape
    cells = matrix.cells if whole else np.ascontiguousarray(matrix.cells[np.ix_(rows, sites)])
    alignment = Alignment(tuple(matrix.taxa[row] for row in rows), cells, cast(Datatype, datatype))
    if empty := [name for name, known in zip(alignment.taxa, has_data(alignment), strict=True) if not known]:
        notes.append(f"{data.path}: no data for {listing(empty)}. Such a taxon can attach anywhere in the tree.")
    return Selection(data, layout or data, chosen, alignment, sites, rows, morphology is not None, tuple(notes))


def has_data(alignment: Alignment) -> np.ndarray:
    """For each taxon, whether any cell rules out a state."""
    anything = np.uint32(alignment.any_state)
    return np.array([bool(((row & anything) != anything).any()) for row in alignment.cells])


def _nothing_to_analyse(data: DataFile, kept: dict[str, np.ndarray], morphology: np.ndarray | None) -> InputError:
    if len(kept) > 1:
        found = " and ".join(f"{DESCRIPTIONS[name]} at {describe_sites(sites)}" for name, sites in kept.items())
        return InputError(
            f"{data.path} holds {found}, but an analysis has one data type. "
            "Leave the others out with `exclude` in a mrbayes block, or put each in a file of its own."
        )
    if not kept and morphology is not None:
        return InputError(
            f"{data.path} holds morphology (the standard data type, with states other than 0 and 1) and no molecular "
            "data. Give DNA, RNA, protein or binary data."
        )
    return InputError(f"{data.path}: every {'taxon is deleted' if kept else 'site is excluded'}. Keep some of them.")
