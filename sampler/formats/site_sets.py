"""Lists of sites or taxa, such as `1-10 20-.\\3 other_set`, in the spellings of NEXUS, RAxML and PartitionFinder."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sampler import limits
from sampler.errors import InputError
from sampler.formats.nexus.syntax import Quoted, is_mark
from sampler.formats.text import shorten
from sampler.messages import offer
from sampler.names import NameIndex, fold
from sampler.words import listing

_OPERATOR = re.compile(r"([-\\/])")
_DASHES = str.maketrans("\u2010\u2011\u2013\u2014\u2212", "-----")
_NUMBER = re.compile(r"[0-9]{1,18}")


@dataclass
class Universe:
    """The sites or taxa that a list may name: by number from 1, by label, or through an earlier set."""

    noun: str
    size: int
    labels: NameIndex = field(default_factory=NameIndex)
    sets: dict[str, np.ndarray] = field(default_factory=dict)
    _spellings: dict[str, str] = field(default_factory=dict)

    def define(self, name: str, members: np.ndarray, *, exact: bool = False) -> None:
        """As in NEXUS, this replaces a set whose name differs only in case, unless `exact`."""
        known = self._spellings.setdefault(fold(name), str(name))
        self.sets[str(name) if exact else known] = members

    def set_named(self, word: str) -> str | None:
        if _is_number(word):
            return None
        name = str(word) if word in self.sets else self._spellings.get(fold(word))
        return name if name in self.sets else None

    def select(self, words: list[str], where: str) -> np.ndarray:
        """The members, sorted and counted from 0."""
        items = [item for word in words if not is_mark(word, ",") for item in self._items(word)]
        parts, at = [np.empty(0, int)], 0
        while at < len(items):
            item = items[at]
            is_range = at + 1 < len(items) and is_mark(items[at + 1], "-")
            if not is_range and (name := self.set_named(item)):
                parts.append(self.sets[name])
                at += 1
            elif item.lower() == "all" and self.labels.find(item) is None:
                parts.append(np.arange(self.size))
                at += 1
            else:
                members, at = self._range(items, at, where)
                parts.append(members)
            if len(parts) > 2 and len(parts[-1]) > self.size // 16:
                parts = [np.unique(np.concatenate(parts))]
        members = np.concatenate(parts)
        limits.require_memory(4 * members.nbytes, f"{where}: this set")
        return members if np.all(np.diff(members) > 0) else np.unique(members)

    def _items(self, word: str) -> list[str]:
        if isinstance(word, Quoted) or self.set_named(word) or self.labels.find(word) is not None:
            return [word]
        return [item for item in _OPERATOR.split(word.translate(_DASHES)) if item]

    def _range(self, items: list[str], at: int, where: str) -> tuple[np.ndarray, int]:
        start, step = at, 1
        first = last = self._number(items[at], where)
        at += 1
        for marks in ("-", "\\/"):
            if at < len(items) and is_mark(items[at], marks):
                value = items[at + 1] if at + 1 < len(items) else ""
                if not value or (marks != "-" and not (_is_number(value) and int(value))):
                    raise InputError(
                        f"{where}: the range {''.join(items[start : at + 2])} is incomplete. "
                        "Write it as 1-300, or as 1-300\\3 for every third."
                    )
                last, step = (self._number(value, where), step) if marks == "-" else (last, int(value))
                at += 2
        written = "".join(items[start:at])
        if last < first:
            raise InputError(f"{where}: the range {written} runs backwards. Put the lower number first.")
        if first < 1 or last - (last - first) % step > self.size:
            raise InputError(
                f"{where}: {written} is out of range: the alignment has {self.noun} 1 to {self.size}. "
                "Correct it, or check that it was written for this alignment."
            )
        return np.arange(first - 1, min(last, self.size), step), at

    def _number(self, item: str, where: str) -> int:
        if _is_number(item):
            return int(item)
        if is_mark(item, "."):
            return self.size
        if (position := self.labels.find(item)) is not None:
            return position + 1
        known = f" Defined so far: {listing(list(self.sets))}." if self.sets else ""
        raise InputError(
            f"{where}: {shorten(item)} is not a number, nor the name of any {self.noun} defined before it. "
            f"Correct it, or define it first.{known}"
        )


def _is_number(word: str) -> bool:
    return not isinstance(word, Quoted) and _NUMBER.fullmatch(word) is not None


def ranges(sites: np.ndarray) -> list[str]:
    """Sorted sites from 0 as few ranges from 1, in the spelling that every program reads: `1-9`, `10-99\\3`, `7`."""
    found: list[tuple[int, int, int]] = []
    left = np.asarray(sites)
    for step, shortest in ((1, 3), (3, 3), (1, 1)):
        short = [left[:0]]
        for phase in range(step):
            members = left[left % step == phase]
            for run in np.split(members, np.flatnonzero(np.diff(members) != step) + 1):
                if len(run) >= shortest:
                    found.append((int(run[0]) + 1, int(run[-1]) + 1, step))
                else:
                    short.append(run)
        left = np.sort(np.concatenate(short))
    return [
        str(first) if first == last else f"{first}-{last}" + ("" if step == 1 else f"\\{step}")
        for first, last, step in sorted(found)
    ]


def describe_sites(sites: np.ndarray) -> str:
    return f"site {sites[0] + 1}" if len(sites) == 1 else f"{len(sites):,} sites ({listing(ranges(sites))})"


def coverage_fault(sets: Mapping[str, np.ndarray], sites: np.ndarray) -> str | None:
    """Why the sets do not hold each of `sites` exactly once, with the remedy; None if they do."""
    size = max((int(members[-1]) + 1 for members in (sites, *sets.values()) if len(members)), default=0)
    wanted = np.zeros(size, bool)
    wanted[sites] = True
    owner = np.full(size, -1, np.int32)
    names = list(sets)
    for number, members in enumerate(sets.values()):
        members = members[wanted[members]]
        if len(taken := members[owner[members] >= 0]):
            other = owner[taken[0]]
            return (
                f"{names[other]} and {names[number]} overlap at {describe_sites(taken[owner[taken] == other])}. "
                "Put each site in one of them only."
            )
        owner[members] = number
    if len(uncovered := sites[owner[sites] < 0]):
        remedy = offer(", or leave it out with --exclude")
        return f"no block covers {describe_sites(uncovered)}. Add a block for what is uncovered{remedy}."
    return None
