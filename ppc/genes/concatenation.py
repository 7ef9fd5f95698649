"""Genes side by side: as a NEXUS file written one gene at a time, or as an alignment and model to analyse."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from ppc.genes.gene import Gene, GeneStore
from sampler.alignment import MIXED, STANDARD, Alignment, typed_alignment
from sampler.dataset.shared_names import share_names
from sampler.formats.writers import (
    block,
    interleaved_data_block,
    ordering_blocks,
    plain_names,
    plain_taxa,
    renaming_commands,
)
from sampler.models.model import LINKABLE, Model, SiteClass
from sampler.models.parts.joint.stand_in import nucleotide_model
from sampler.models.priors import TreePriors
from sampler.posterior.serialise import alignment_from_record, model_from_record
from sampler.trees.consensus import FORCED_COMMENT


class Taxa:
    """All the genes' taxa. `share_names` says which spellings are one taxon.

    `plain` maps each to a name that MrBayes, IQ-TREE and ASTRAL all read, which is the same in every file.
    """

    def __init__(self, genes: Sequence[Gene]) -> None:
        shared = share_names(gene.taxa for gene in genes)
        self._spelling, self.shortened = shared.taxon, shared.shortened
        self.names = tuple(dict.fromkeys(shared.taxon.values()))
        self.plain = dict(zip(self.names, plain_taxa(self.names), strict=True))

    @property
    def respelt(self) -> dict[str, str]:
        return {name: taxon for name, taxon in self._spelling.items() if name != taxon and name not in self.shortened}

    def of(self, *genes: Gene) -> tuple[str, ...]:
        """The taxa of these genes, in their order."""
        return tuple(dict.fromkeys(self._spelling[name] for gene in genes for name in gene.taxa))


def padded_alignments(genes: Sequence[Gene], taxa: Taxa, store: GeneStore) -> Iterator[Alignment]:
    """Each gene with a row for every taxon of these genes, holding `?` where it lacks one."""
    names = taxa.of(*genes)
    row_of = {name: row for row, name in enumerate(names)}
    for gene in genes:
        alignment = alignment_from_record(store.load("inputs", gene.key))
        cells = np.full((len(names), gene.sites), alignment.any_state, np.uint32)
        cells[[row_of[name] for name in taxa.of(gene)]] = alignment.cells
        yield replace(alignment, taxa=names, cells=cells)


def nexus_text(genes: Sequence[Gene], taxa: Taxa, store: GeneStore) -> Iterator[str]:
    """The pieces of a file with a set of sites for each gene, and for MrBayes a partition by gene."""
    yield "#NEXUS\n\n"
    if not genes:
        yield "[There are no such genes.]\n"
        return
    names, gene_names = taxa.of(*genes), [gene.name for gene in genes]
    plain, sets = tuple(taxa.plain[name] for name in names), plain_names(gene_names)
    bounds = [0, *accumulate(gene.sites for gene in genes)]
    parts: Iterable[Alignment] = (replace(part, taxa=plain) for part in padded_alignments(genes, taxa, store))
    types = None
    if genes[0].datatype in (STANDARD, MIXED):
        # The heading must cover the states and the types of all the genes.
        parts = (whole := replace(_joined(genes, taxa, store), taxa=plain),)
        types = whole.column_types
    yield from interleaved_data_block(parts, bounds[-1])
    yield "" if types is None else ordering_blocks(types["ordered"])
    charsets = [
        f"charset {name} = {start + 1}-{end}" for name, (start, end) in zip(sets, pairwise(bounds), strict=True)
    ]
    yield block("sets", charsets)
    members = ",\n        ".join(sets)
    yield block("mrbayes", [*charsets, f"partition by_gene = {len(sets)}: {members}", "set partition = by_gene"])
    if renamings := renaming_commands("taxon", names, plain) + renaming_commands("set", gene_names, sets):
        yield block("cladecheck", renamings)


def consensus_tree(gene: Gene, taxa: Taxa, store: GeneStore) -> str:
    """The majority-rule tree as Newick, with posterior probabilities as the inner labels. A forced clade has none."""
    names = [taxa.plain[name] for name in taxa.of(gene)]
    newick = store.load("posteriors", gene.key)["consensus"].replace(FORCED_COMMENT, "")
    return re.sub(r"T(\d+)", lambda tip: names[int(tip[1])], newick)


def _joined(genes: Sequence[Gene], taxa: Taxa, store: GeneStore) -> Alignment:
    parts = list(padded_alignments(genes, taxa, store))
    types = np.concatenate([part.types() for part in parts])
    return typed_alignment(parts[0].taxa, np.hstack([part.cells for part in parts]), types)


def concatenate(genes: Sequence[Gene], taxa: Taxa, store: GeneStore) -> tuple[Alignment, Model]:
    """Each gene keeps its own substitution model and gets its own rate. The priors on the tree are the first's,
    with the constraints that all have."""
    models = [nucleotide_model(model_from_record(store.load("inputs", gene.key))) for gene in genes]
    classes: list[SiteClass] = []
    links: dict[str, tuple[int, ...]] = dict.fromkeys(LINKABLE, ())
    start = 0
    for gene, model in zip(genes, models, strict=True):
        for name, labels in links.items():
            own = np.unique(model.link_labels(name), return_inverse=True)[1]
            links[name] = (*labels, *(own + max(labels, default=-1) + 1).tolist())
        for one in model.classes:
            classes.append(replace(one, name=f"{gene.name} {one.name}", sites=one.sites + start))
        start += gene.sites
    shared = set.intersection(*(set(one.priors.constraints) for one in models))
    priors = replace(models[0].priors, ratemult=TreePriors().ratemult, constraints=tuple(sorted(shared)))
    return _joined(genes, taxa, store), Model(tuple(classes), links, priors)
