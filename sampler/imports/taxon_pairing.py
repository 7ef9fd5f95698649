"""Which tip of the trees is which row of the alignment. Names that differ are paired only on the likelihood's word."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import permutations
from math import perm

import numpy as np

from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.imports.guesses import NAMES, Guesses
from sampler.imports.samples import Samples
from sampler.names import TaxonIndex
from sampler.words import listing, some_of

# Each pairing that is tried costs a pass over the trees.
_MOST_PERMUTATIONS = 6
_MOST_COMPARISONS = 40_000

Pairs = dict[str, str]


@dataclass(frozen=True, eq=False)
class SharedTaxa:
    """`tips` are the trees' names for the taxa of `alignment`. The other fields are as in `Reading`."""

    alignment: Alignment
    tips: tuple[str, ...]
    warnings: list[str]
    causes: list[str]
    unless_verified: InputError | None


class TaxonPairing:
    """Offers as guesses the ways to pair leftover names. The first is to pair none, if enough taxa remain."""

    def __init__(self, alignment: Alignment, samples: Samples) -> None:
        self._alignment, self._tips, index = alignment, samples.tips, TaxonIndex(alignment.taxa)
        self._matched = {alignment.taxa[row]: tip for tip in self._tips if (row := index.find(tip)) >= 0}
        # A table of translations lists the taxa in the order of the data that were analysed.
        order = {name: place for place, name in enumerate(samples.tree_files[0].translation().values())}
        spare_tips = sorted((tip for tip in self._tips if index.find(tip) < 0), key=lambda tip: order.get(tip, 0))
        spare_taxa = [name for name in alignment.taxa if name not in self._matched]
        self._pairings = pairings(spare_taxa, spare_tips) if spare_taxa and spare_tips else []
        self._refusal = None
        if len(self._matched) >= max(3, min(len(self._tips), alignment.n_taxa) / 2):
            self._pairings.insert(0, {})
        else:
            self._refusal = _too_few_shared(index, samples)
            if not self._pairings or len(self._matched) + len(self._pairings[0]) < 3:
                raise self._refusal

    def shared(self, guesses: Guesses) -> SharedTaxa:
        """The alignment's taxa that the trees have, with a warning for any difference."""
        pairs = guesses.choose(NAMES, {str(number): pairs for number, pairs in enumerate(self._pairings)})
        alignment, tip_of = self._alignment, self._matched | pairs
        index, losses = TaxonIndex(list(tip_of.values())), []
        if extra := [tip for tip in self._tips if index.find(tip) < 0]:
            losses.append(f"The trees have taxa that the alignment lacks, which were pruned: {some_of(extra)}")
        if absent := [name for name in alignment.taxa if name not in tip_of]:
            losses.append(f"The alignment has taxa that the trees lack, which were left out: {some_of(absent)}")
            alignment = alignment.take_taxa([row for row, name in enumerate(alignment.taxa) if name in tip_of])
        warnings = [f"{loss}." for loss in losses] + ([_paired_warning(pairs)] if pairs else [])
        return SharedTaxa(alignment, tuple(map(tip_of.__getitem__, alignment.taxa)), warnings, losses, self._refusal)


def _too_few_shared(index: TaxonIndex, samples: Samples) -> InputError:
    try:
        index.rows(samples.tips)
    except InputError as error:
        return InputError(f"{samples.tree_files[0].path} may be for another alignment. {error}")
    return InputError(f"{samples.tree_files[0].path}: a tree needs at least three taxa.")


def _paired_warning(pairs: Mapping[str, str]) -> str:
    listed = listing([f"{name!r} with {tip!r}" for name, tip in pairs.items()], 5)
    return (
        f"Names that differ between the alignment and the trees were paired: {listed}. The logged likelihoods are "
        "then reproduced, which proves it. The results use the alignment's names."
    )


def pairings(taxa: Sequence[str], tips: Sequence[str]) -> list[Pairs]:
    """From taxa to tips, the likeliest first: by likeness, by order, and in every way if there are few."""
    found = [_by_likeness(taxa, tips)]
    if len(taxa) == len(tips):
        found.append(dict(zip(taxa, tips, strict=True)))
    if 0 < perm(len(taxa), len(tips)) <= _MOST_PERMUTATIONS:
        found += [dict(zip(chosen, tips, strict=True)) for chosen in permutations(taxa, len(tips))]
    return list({frozenset(pairs.items()): pairs for pairs in found if pairs}.values())


def _by_likeness(taxa: Sequence[str], tips: Sequence[str]) -> Pairs:
    """Programs replace punctuation and cut names at a blank. What that does not explain goes to the nearest name."""
    from scipy.optimize import linear_sum_assignment

    pairs: Pairs = {}
    for key in (_letters, lambda name: _letters("".join(name.split()[:1]))):
        groups: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, names in enumerate((taxa, tips)):
            for name in names:
                groups[key(name)][side].append(name)
        pairs |= {ours[0]: theirs[0] for ours, theirs in groups.values() if len(ours) == len(theirs) == 1}
        taken = set(pairs.values())
        taxa, tips = [name for name in taxa if name not in pairs], [tip for tip in tips if tip not in taken]
    if 0 < len(taxa) * len(tips) <= _MOST_COMPARISONS:
        likeness = np.array([[_likeness(_letters(name), _letters(tip)) for tip in tips] for name in taxa])
        rows, columns = linear_sum_assignment(likeness, maximize=True)
        pairs |= {taxa[row]: tips[column] for row, column in zip(rows, columns, strict=True)}
    return pairs


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.removeprefix("_R_")).casefold()[:100]


def _likeness(first: str, second: str) -> float:
    """A name that was cut short is nearer than any that was misspelt."""
    return SequenceMatcher(None, first, second).ratio() + (first.startswith(second) or second.startswith(first))
