"""Schemes: the ways of grouping data blocks into classes, and their notation, as in `(a,b)(c)(d)`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sampler.errors import InputError
from sampler.formats.scheme_names import grouping_name, scheme_groups
from sampler.names import NameIndex
from sampler.words import some_of

# Block numbers in increasing order, and classes in the order of their first blocks, so each scheme has one form.
Group = tuple[int, ...]
Scheme = tuple[Group, ...]


def as_scheme(groups: Iterable[Iterable[int]]) -> Scheme:
    return tuple(sorted(tuple(sorted(group)) for group in groups))


def from_labels(labels: np.ndarray) -> Scheme:
    return as_scheme(np.flatnonzero(labels == label).tolist() for label in np.unique(labels))


def to_labels(scheme: Scheme) -> np.ndarray:
    """Each block's class."""
    labels = np.empty(sum(map(len, scheme)), int)
    for label, group in enumerate(scheme):
        labels[list(group)] = label
    return labels


def same_class(scheme: Scheme) -> np.ndarray:
    """(blocks, blocks)."""
    labels = to_labels(scheme)
    return labels[:, None] == labels


def all_schemes(n_blocks: int) -> Iterator[Scheme]:
    if n_blocks == 0:
        yield ()
        return
    last = n_blocks - 1
    for scheme in all_schemes(last):
        for place, group in enumerate(scheme):
            yield (*scheme[:place], (*group, last), *scheme[place + 1 :])
        yield (*scheme, (last,))


def merged(scheme: Scheme, first: Group, second: Group) -> Scheme:
    return as_scheme([first + second, *(group for group in scheme if group not in (first, second))])


def format_scheme(scheme: Scheme, blocks: Sequence[str]) -> str:
    return grouping_name((blocks[block] for block in group) for group in scheme)


def parse_scheme(text: str, blocks: Sequence[str], flag: str) -> Scheme:
    """Every block must be in exactly one class. Names are matched as in `--scheme`."""
    if not (groups := scheme_groups(text)):
        example = format_scheme((tuple(range(len(blocks)))[:2], *((b,) for b in range(2, len(blocks)))), blocks)
        raise InputError(f'{flag} {text!r}: write each class\'s blocks in parentheses, such as "{example}".')
    index = NameIndex(blocks)
    found = {name: -1 if (number := index.find(name)) is None else number for group in groups for name in group}
    if unknown := [name for name, number in found.items() if number < 0]:
        raise InputError(
            f"{flag} {text!r}: there is no block {some_of(unknown)}. The blocks are {some_of(blocks, 20)}."
        )
    uses = Counter(found[name] for group in groups for name in group)
    if repeated := [blocks[number] for number, count in uses.items() if count > 1]:
        raise InputError(f"{flag} {text!r} has {some_of(repeated)} more than once. Put each block in one class.")
    if absent := [name for number, name in enumerate(blocks) if number not in uses]:
        raise InputError(
            f"{flag} {text!r} leaves out {some_of(absent)}. Put each block in one class: "
            "marginal likelihoods of different sites cannot be compared."
        )
    return as_scheme([found[name] for name in group] for group in groups)
