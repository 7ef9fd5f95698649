"""Newick text to and from `Trees`, without recursion.

ete3 recurses, misreads `[&...]` comments and rounds lengths, so it is not used here. An unquoted underscore is kept
as it is, as most programs do; a name still finds its taxon when only blanks and underscores differ.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sampler.errors import InputError
from sampler.names import TaxonIndex
from sampler.trees.arrays import Trees
from sampler.trees.rooted import Roots

_TOKEN = re.compile(r"""\s*(?:([(),:;\[])|'((?:[^']|'')*)'|"([^"]*)"|([^\s(),:;\[\]'"][^\s(),:;\[\]]*))""")
_BRACKET = re.compile(r"[\[\]]")
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_.|]+")


@dataclass
class Nodes:
    """A tree as it was written. Node 0 is the root and parents come before children; a missing length is NaN."""

    parents: list[int] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)

    def add(self, parent: int) -> int:
        self.parents.append(parent)
        self.lengths.append(math.nan)
        self.labels.append("")
        return len(self.parents) - 1

    def tips(self) -> list[int]:
        inner = set(self.parents)
        return [node for node in range(len(self.parents)) if node not in inner]


def quote_name(name: str) -> str:
    """The name as one Newick or NEXUS word."""
    return name if _PLAIN_NAME.fullmatch(name) else "'" + name.replace("'", "''") + "'"


def tokens(text: str, start: int = 0) -> Iterator[tuple[str, str, int]]:
    """(kind, value, end) without the comments. The kind is one of `(),:;` or `word`."""
    while match := _TOKEN.match(text, start):
        start = match.end()
        if match[1] == "[":
            start = _end_of_comment(text, start)
        elif match[1]:
            yield match[1], "", start
        else:
            yield "word", match[4] or match[3] or (match[2] or "").replace("''", "'"), start
    if text[start:].strip():
        raise _fault("an unmatched quote or bracket", text, start + 1)


def _end_of_comment(text: str, start: int) -> int:
    depth = 1
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    raise _fault("a comment that is never closed", text, start)


def _fault(what: str, text: str, place: int) -> InputError:
    return InputError(f"The tree has {what} near {text[max(place - 30, 0) : place + 20].strip()!r}.")


def parse_newick(text: str, start: int = 0) -> tuple[Nodes, int]:
    """The tree that begins at `start`, and where it ends. The last semicolon of the text may be missing."""
    nodes = Nodes()
    node, previous, end = nodes.add(-1), ",", start
    for kind, value, end in tokens(text, start):
        if previous == ":":
            # The root's length is no branch, and RevBayes may write -1 there.
            is_unused = node == 0 and kind == "word" and value.startswith("-")
            nodes.lengths[node], kind = math.nan if is_unused else _branch_length(value, text, end), "length"
        elif kind == "(" and previous in ("(", ","):
            node = nodes.add(node)
        elif kind == "," and node > 0:
            node = nodes.add(nodes.parents[node])
        elif kind == ")" and node > 0:
            node = nodes.parents[node]
        elif kind == "word" and previous != "length":
            nodes.labels[node] = f"{nodes.labels[node]} {value}" if previous == "word" else value
        elif kind == ";":
            break
        elif kind != ":" or previous == "length":
            raise _fault(f"an unexpected {value or kind!r}", text, end)
        previous = kind
    if len(nodes.parents) == 1:
        raise InputError(f"Expected a Newick tree such as ((A,B),C,D); but found {text[start : start + 40].strip()!r}.")
    if node != 0 or previous == ":":
        raise _fault("an unclosed parenthesis or a cut-off end", text, end)
    return nodes, end


def _branch_length(word: str, text: str, place: int) -> float:
    try:
        length = float(word)
    except ValueError:
        length = math.nan
    if not 0 <= length < math.inf:
        raise _fault("a branch length that is negative or no number", text, place)
    return length


def from_newick(
    text: str,
    taxa: Sequence[str],
    *,
    translate: Mapping[str, str] | None = None,
    default_length: float | None = None,
    prune: bool = False,
) -> Trees:
    """One tree, unrooted, with each polytomy resolved by edges of length 0.

    Branches without a length get `default_length`, or are an error. With `prune`, tips outside `taxa` are dropped.
    """
    nodes, _ = parse_newick(text)
    return from_nodes(nodes, TaxonIndex(taxa), translate=translate, default_length=default_length, prune=prune)


def from_nodes(nodes: Nodes, index: TaxonIndex, **options: Any) -> Trees:
    return rooted_from_nodes(nodes, index, **options)[0]


def rooted_from_nodes(
    nodes: Nodes,
    index: TaxonIndex,
    *,
    translate: Mapping[str, str] | None = None,
    default_length: float | None = None,
    prune: bool = False,
) -> tuple[Trees, Roots]:
    """The unrooted tree, and where on it the outermost node lies."""
    tips = nodes.tips()
    names = [(translate or {}).get(nodes.labels[tip], nodes.labels[tip]) for tip in tips]
    rows = index.rows(names, allow_extra=prune)
    lengths = [0.0, *nodes.lengths[1:]]
    if any(map(math.isnan, lengths)):
        if default_length is None:
            raise InputError("The tree has branches without a length. Give a tree with all its branch lengths.")
        lengths = [default_length if math.isnan(length) else length for length in lengths]
    return _unroot(nodes.parents, lengths, dict(zip(tips, rows, strict=True)), len(index))


def _unroot(parents: list[int], lengths: list[float], tip_rows: dict[int, int], n_taxa: int) -> tuple[Trees, Roots]:
    if n_taxa < 3:
        raise InputError("A tree needs at least three taxa.")
    new_parents, new_lengths = [-1] * (2 * n_taxa - 1), [0.0] * (2 * n_taxa - 1)
    joined = [tip_rows.get(node, -1) for node in range(len(parents))]
    root = n_taxa - 1
    for node in range(len(parents) - 1, 0, -1):
        below, above = joined[node], parents[node]
        if below < 0:
            continue
        new_lengths[below] += lengths[node]
        if joined[above] >= 0:
            root += 1
            new_parents[below] = new_parents[joined[above]] = root
            below = root
        joined[above] = below
    # The last node joined before the root is one of its two children, and becomes the base.
    base, other = root - 1, new_parents.index(root)
    new_parents[other], new_parents[base] = base, -1
    whole = new_lengths[other] + new_lengths[base]
    place = Roots(np.array([other]), np.array([new_lengths[other] / whole if whole else 1.0]))
    new_lengths[other], new_lengths[base] = whole, 0.0
    return Trees(np.array([new_parents[:-1]], np.int32), np.array([new_lengths[:-1]])), place


def to_newick(trees: Trees, taxa: Sequence[str], *, row: int = 0, lengths: bool = True, digits: int = 10) -> str:
    """One tree with quoted names, ending in a semicolon. Inner edges of length 0 are collapsed."""
    tips = [quote_name(name).replace("%", "%%") for name in taxa]
    template, order = _template(trees.parents[row], trees.lengths[row], tips, f":%.{digits}g" if lengths else "")
    return template % (tuple(trees.lengths[row, order].tolist()) if lengths else ())


def numbered_newicks(trees: Trees) -> Iterator[str]:
    """Each tree with tips 1 to n, as under a NEXUS translate table. The layout is reused while the topology stays."""
    tips = [str(number + 1) for number in range(trees.n_taxa)]
    last_shape = b""
    for parents, lengths in zip(trees.parents, trees.lengths, strict=True):
        shape = parents.tobytes() + (lengths > 0).tobytes()
        if shape != last_shape:
            template, order = _template(parents, lengths, tips, ":%.6e")
            last_shape = shape
        yield template % tuple(lengths[order].tolist())


def _template(parents: np.ndarray, lengths: np.ndarray, tips: list[str], length_field: str) -> tuple[str, list[int]]:
    """Newick text with a field for each length, and the nodes in the order of the fields."""
    n_taxa, base = len(tips), len(parents) - 1
    collapsed = (lengths == 0).tolist()
    children: list[list[int]] = [[] for _ in parents]
    for node, above in enumerate(parents[:-1].tolist()):
        children[above].append(node)
    pieces, order, stack = ["("], [], children[base][::-1]
    while stack:
        node = stack.pop()
        if node < 0:
            pieces.append(f"){length_field}")
            order.append(~node)
        elif node >= n_taxa and collapsed[node]:
            stack.extend(children[node][::-1])
        else:
            if pieces[-1] != "(":
                pieces.append(",")
            if node < n_taxa:
                pieces.append(tips[node] + length_field)
                order.append(node)
            else:
                pieces.append("(")
                stack.append(~node)
                stack.extend(children[node][::-1])
    return "".join(pieces) + ");", order
