"""Which tree file and which relaxed clock each partition of a MrBayes run had."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sampler.dataset.loading import Dataset
from sampler.errors import InputError
from sampler.formats.mrbayes.model import tree_priors
from sampler.formats.selection import Selection
from sampler.imports.files import RunFiles, TreeFile
from sampler.imports.loci.layout import OwnTree, TreeLayout
from sampler.imports.loci.locus import Own
from sampler.imports.samples import Samples
from sampler.imports.tree_reader import Branches
from sampler.models.priors import TreePriors
from sampler.words import some_of

_EFFECTIVE_LENGTH = re.compile(r"\[&B ([^\s\]]+) ")
_TOPOLOGY = re.compile(r"\[Param: (tree\S*)\]")
_OF_THE_TREE = ("topology", "brlens")


@dataclass(frozen=True)
class ColumnName:
    """A column or a comment such as `alpha{1,3}`. `divisions` is empty where it holds for all."""

    text: str
    base: str
    divisions: tuple[int, ...]

    @staticmethod
    def parse(text: str) -> "ColumnName":
        found = re.fullmatch(r"(.*)\{(all|\d{1,9}(?:,\d{1,9})*)\}", text)
        numbers = tuple(map(int, found[2].split(","))) if found and found[2] != "all" else ()
        return ColumnName(text, found[1] if found else text, numbers)

    def covers(self, division: int) -> bool:
        return not self.divisions or division in self.divisions


def with_linked_trees(selection: Selection) -> Selection:
    """For building the classes' models, which refuses or remarks on unlinked trees. The log shows those."""
    divisions = [
        replace(one, links={name: label for name, label in one.links.items() if name not in _OF_THE_TREE})
        for one in selection.analysis.divisions
    ]
    return replace(selection, analysis=replace(selection.analysis, divisions=divisions))


def mrbayes_layout(dataset: Dataset, names: Sequence[ColumnName], runs: list[RunFiles], burnin: float) -> TreeLayout:
    """Tree files are numbered in the order of the TL columns. A species tree comes last, and has no such column."""
    numbers, lengths = dataset.division_numbers, [name for name in names if name.base == "TL"]
    length_of = [next((name for name in lengths if name.covers(number)), None) for number in numbers]
    if lengths and None in length_of:
        raise InputError(
            f"{runs[0].log.path} has no TL column for partition {numbers[length_of.index(None)]}, so its tree is "
            "unknown. Give the partitions that were analysed, or check the alignment alone."
        )
    places = {name: lengths.index(name) if name else 0 for name in length_of}
    files = {name: [_tree_file(run, place, len(lengths)) for run in runs] for name, place in places.items()}
    clock_of = [_clock(files[name][0], number) for name, number in zip(length_of, numbers, strict=True)]
    keys = list(zip(length_of, clock_of, strict=True))
    groups = {key: tuple(place for place, one in enumerate(keys) if one == key) for key in keys}
    first, *further = (files[name] for name, _ in groups)
    samples = Samples(list(zip((run.log for run in runs), first, strict=True)), burnin, further)
    on_tree = Counter(name for name, _ in groups)
    on_topology = Counter(_topology(found[0]) for found in files.values())
    trees = []
    for place, ((name, clock), members) in enumerate(groups.items()):
        own: Own = "tree" if on_topology[_topology(files[name][0])] == 1 else "branch lengths"
        branches = Branches(f"B {clock} ", lambda sample, times, effective: effective) if clock else Branches()
        changes: dict[str, Any] = {"length_column": name and name.text}
        if "[&rate=" in next(files[name][0].trees()).newick:
            raise InputError(
                f"{files[name][0].path} has the time trees of `cladecheck run`. Give their folder as SOURCE instead."
            )
        changes |= {"priors": _own_priors(dataset, members)} if further else {}
        own = "clock" if on_tree[name] > 1 else own
        trees.append(OwnTree(members, samples.of_tree(place), branches, own, changes=changes))
    divisions = dataset.selection.analysis.divisions
    in_species_tree = any(one.choice("topologypr", "") == "speciestree" for one in divisions)
    return TreeLayout(samples, trees, in_species_tree or len(runs[0].trees) > len(lengths) > 0)


def _tree_file(run: RunFiles, place: int, count: int) -> TreeFile:
    found = list(run.trees)
    if count > 1 or len(found) > 1:
        found = [file for file in found if f".tree{place + 1}." in file.path.name]
    if len(found) != 1:
        raise InputError(
            f"{run.log.path} needs the file of its tree number {place + 1}, with .tree{place + 1}. in its name, but "
            f"has {some_of(file.path.name for file in run.trees)}. Give all the files that the run wrote."
        )
    return found[0]


def _clock(file: TreeFile, division: int) -> str | None:
    """Under a relaxed clock, each branch has a comment with its length in substitutions."""
    names = map(ColumnName.parse, dict.fromkeys(_EFFECTIVE_LENGTH.findall(next(file.trees()).newick)))
    return next((name.text for name in names if name.covers(division)), None)


def _topology(file: TreeFile) -> str:
    """Files of one topology name the same parameter."""
    found = _TOPOLOGY.search(file.preamble)
    return found[1] if found else file.path.name


def _own_priors(dataset: Dataset, members: Sequence[int]) -> TreePriors:
    """The block may give each tree its own prior on branch lengths."""
    selection, priors = dataset.selection, dataset.model.priors
    if len({one.settings.get("brlenspr") for one in selection.analysis.divisions}) == 1:
        return priors
    sites = selection.sites[np.concatenate([dataset.model.classes[place].sites for place in members])]
    divisions = [one for one in selection.analysis.divisions if np.isin(one.sites, sites).any()]
    own = tree_priors(divisions, replace(priors, brlens=TreePriors().brlens), [])
    return own.updated(dataset.rules.chosen_priors)
