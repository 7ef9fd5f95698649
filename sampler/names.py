"""Names of taxa and sets: kept as they were written, and matched as NEXUS matches them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from sampler.errors import InputError
from sampler.words import some_of

_CONTROLS = dict.fromkeys((*range(0x20), *range(0x7F, 0xA0)), " ")


class NameIndex:
    """Finds a name's position: by its exact spelling, or else by `fold` where that is unambiguous."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names: list[str] = []
        self._exact: dict[str, int] = {}
        self._folded: dict[str, int | None] = {}
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        key, position = fold(name), len(self.names)
        self.names.append(name)
        self._exact.setdefault(name, position)
        self._folded[key] = None if key in self._folded else position

    def find(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._folded.get(fold(name))


class TaxonIndex:
    """Finds the rows of a tree's tips among the taxa."""

    def __init__(self, taxa: Sequence[str]) -> None:
        self.taxa = tuple(taxa)
        self._index = NameIndex(taxa)

    def __len__(self) -> int:
        return len(self.taxa)

    def find(self, name: str) -> int:
        """The taxon's row, or -1."""
        row = self._index.find(name)
        return -1 if row is None else row

    def rows(self, names: Sequence[str], *, allow_extra: bool = False) -> list[int]:
        """The row of each tip of a tree, which must hold every taxon once. An allowed extra tip has row -1."""
        rows = [self.find(name) for name in names]
        counts = Counter(rows)
        faults = {
            "in the tree but not in the alignment": [
                name for name, row in zip(names, rows, strict=True) if row < 0 and not allow_extra
            ],
            "in the alignment but not in the tree": [name for row, name in enumerate(self.taxa) if not counts[row]],
            "in the tree more than once": [name for row, name in enumerate(self.taxa) if counts[row] > 1],
        }
        if any(faults.values()):
            found = "; ".join(f"{where}: {some_of(these)}" for where, these in faults.items() if these)
            raise InputError(f"The taxa differ ({found}). Give the alignment and the trees of the same taxa.")
        return rows


def fold(name: str) -> str:
    """What is left of a name when letter case, and the difference between blanks and underscores, are ignored."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFC", name).strip()).casefold()


def tidy(name: str) -> str:
    """The name with each run of white space or control characters as one blank, and accents in their composed form."""
    return unicodedata.normalize("NFC", " ".join(name.translate(_CONTROLS).split()))


def join_names(names: Iterable[str]) -> str:
    """Names joined by commas. One that holds a comma or a double quote is quoted, as in a CSV file."""
    text = io.StringIO()
    csv.writer(text).writerow(names)
    return text.getvalue().removesuffix("\r\n")


def find_taxa(
    wanted: str | Iterable[str], taxa: Sequence[str], flag: str, holder: str = "the alignment has no"
) -> np.ndarray:
    """(taxa,) bool from names, or from one string as `join_names` writes it."""
    if isinstance(wanted, str):
        wanted = [wanted] if wanted in taxa else next(csv.reader(wanted.splitlines()[:1], skipinitialspace=True), [])
    index = TaxonIndex(taxa)
    members = np.zeros(len(taxa), bool)
    for name in wanted:
        if (row := index.find(name)) < 0:
            close = get_close_matches(name, taxa, n=3)
            hint = f"Did you mean {' or '.join(close)}?" if close else f"The taxa include {some_of(taxa)}."
            raise InputError(f"{flag}: {holder} taxon named {name!r}. {hint}")
        members[row] = True
    if not members.any() or members.all():
        raise InputError(f"{flag}: name at least one taxon, and not all of them.")
    return members
