"""One gene: its data, whether they can be checked, and the little that stays in memory while the rest is on disk."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sampler.alignment import MISSING, Alignment, Datatype
from sampler.dataset.loading import MIN_TAXA
from sampler.errors import CladecheckError
from sampler.models.model import Model
from sampler.names import TaxonIndex
from sampler.posterior.samples import Posterior
from sampler.posterior.serialise import alignment_to_record, model_to_record
from sampler.runtime.jobs import Context
from sampler.runtime.records import Record, save_record
from sampler.trees.arrays import Trees
from sampler.trees.newick import from_nodes, parse_newick, to_newick

MIN_SITES = 20


@dataclass(frozen=True, eq=False)
class GeneData:
    """`posterior` is that of a finished analysis, if there is one.

    `file_sites` are the places of its columns in its file, from 0; None if they are the same.
    """

    name: str
    alignment: Alignment
    model: Model
    posterior: Posterior | None = None
    notes: tuple[str, ...] = ()
    file_sites: np.ndarray | None = None


@dataclass(frozen=True)
class Failure:
    """A gene that has no verdict. The counts are None where its file could not be read."""

    name: str
    reason: str
    taxa: int | None = None
    sites: int | None = None


@dataclass(frozen=True)
class Gene:
    """`key` names its stored results, and must change with its name or content."""

    name: str
    key: str
    taxa: tuple[str, ...]
    sites: int
    informative_sites: int
    datatype: Datatype
    imported: bool
    notes: tuple[str, ...]
    file_sites: np.ndarray | None = field(default=None, compare=False)

    def failed(self, reason: str) -> Failure:
        return Failure(self.name, reason, len(self.taxa), self.sites)


def screen(data: GeneData) -> GeneData | Failure:
    """The gene without the taxa that have no data in it, or why it cannot be checked."""
    states = data.alignment.states()
    rows = np.flatnonzero((states != MISSING).any(axis=1)).tolist()
    sites = np.count_nonzero((states != MISSING).any(axis=0))
    if len(rows) < MIN_TAXA:
        reason = f"too few taxa with data: {len(rows)}, and a choice of tree needs {MIN_TAXA}"
    elif sites < MIN_SITES:
        reason = f"too few sites with data: {sites}, and a check needs {MIN_SITES}"
    elif not _sites_with_two_states(data.alignment, each_in=1):
        reason = "invariant: no site differs among the taxa"
    else:
        return data if len(rows) == len(states) else _with_taxa(data, rows)
    return Failure(data.name, reason, len(rows), data.alignment.n_sites)


def _sites_with_two_states(alignment: Alignment, *, each_in: int) -> int:
    states = alignment.states()
    present = sum((states == state).sum(axis=0) >= each_in for state in range(alignment.n_states))
    return int(np.count_nonzero(present >= 2))


def _with_taxa(data: GeneData, rows: list[int]) -> GeneData:
    model, posterior = data.model, data.posterior
    alignment = data.alignment.take_taxa(rows)
    if model.fixed_tree is not None:
        model = replace(model, fixed_tree=prune(model.fixed_tree, rows))
    if model.clock and model.clock.dates:
        model = replace(model, clock=replace(model.clock, dates=model.clock.dates.of(alignment.taxa)))
    if posterior is not None:
        trees = prune(posterior.trees, rows)
        columns = posterior.columns | {"TL": trees.tree_lengths()}
        posterior = replace(posterior, taxa=alignment.taxa, model=model, trees=trees, columns=columns)
    return replace(data, alignment=alignment, model=model, posterior=posterior)


def prune(trees: Trees, rows: Sequence[int]) -> Trees:
    """The trees of just these taxa, in this order."""
    if list(rows) == list(range(trees.n_taxa)):
        return trees
    names = [f"t{row}" for row in range(trees.n_taxa)]
    index = TaxonIndex([names[row] for row in rows])
    parsed = (parse_newick(to_newick(trees, names, row=row, digits=17))[0] for row in range(len(trees)))
    return Trees.concatenate([from_nodes(nodes, index, prune=True) for nodes in parsed])


class GeneStore:
    """The genes' data and results, each read back only when it is needed, so that memory does not grow with them."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def add(self, data: GeneData, key: str) -> Gene:
        alignment = data.alignment
        if self.context.within("inputs").load(key) is None:
            self.save("inputs", key, alignment_to_record(alignment) | model_to_record(data.model))
        taxa = tuple(map(sys.intern, alignment.taxa))
        informative = _sites_with_two_states(alignment, each_in=2)
        imported = data.posterior is not None
        is_whole = data.file_sites is None or np.array_equal(data.file_sites, np.arange(alignment.n_sites))
        about = alignment.n_sites, informative, alignment.datatype, imported, data.notes
        return Gene(data.name, key, taxa, *about, None if is_whole else data.file_sites)

    def save(self, shelf: str, name: str, record: Record) -> None:
        path = self.context.within(shelf).path(name)
        assert path is not None, "the gene filter needs a store"
        save_record(path, record)

    def load(self, shelf: str, name: str) -> Record:
        if (record := self.context.within(shelf).load(name)) is None:
            raise CladecheckError(f"Stored work in {self.context.store} went missing. Repeat the command to redo it.")
        return record

    def forget(self, shelf: str, name: str) -> None:
        if path := self.context.within(shelf).path(name):
            path.unlink(missing_ok=True)
