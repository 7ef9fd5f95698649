"""Files of trees: NEXUS trees blocks, read a line at a time, and plain Newick."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sampler.errors import InputError
from sampler.formats.nexus.syntax import QUOTED, read_blocks, unquote
from sampler.formats.text import read_text, shorten, stream_lines
from sampler.names import TaxonIndex
from sampler.trees.arrays import Trees
from sampler.trees.newick import Nodes, parse_newick, rooted_from_nodes
from sampler.trees.rooted import Roots

_TREE_START = re.compile(rf"\s*u?tree\s+\*?\s*({QUOTED}|[^\s=\[]+)(?:\s*\[[^\]]*\])*\s*=", re.IGNORECASE)
_TRANSLATE = re.compile(r"(?:^|;|\])\s*translate\s", re.IGNORECASE | re.MULTILINE)
# BEAST leaves parentheses and other punctuation in names unquoted.
_ENTRY = re.compile(rf"\s*([^\s,;]+)\s+(?:({QUOTED})|([^,;\[]+))\s*(?:\[[^\]]*\]\s*)*([,;])")
_MAX_PREAMBLE = 2**26


@dataclass(frozen=True)
class TreeText:
    line: int
    name: str
    newick: str


def nexus_preamble(path: Path) -> str | None:
    """The text before the first tree command, or None if there is no such command."""
    lines: list[str] = []
    size = 0
    for _, line in stream_lines(path):
        if _TREE_START.match(line):
            return "".join(lines)
        lines.append(line)
        size += len(line)
        if size > _MAX_PREAMBLE:
            break
    return None


def translation(preamble: str) -> dict[str, str]:
    table: dict[str, str] = {}
    found = _TRANSLATE.search(preamble)
    while found and (found := _ENTRY.match(preamble, found.end())):
        table[found[1]] = str(unquote(found[2])) if found[2] else found[3].strip()
        if found[4] == ";":
            break
    return table


def nexus_trees(path: Path) -> Iterator[TreeText]:
    """Each tree command that starts a line. One that the end of the file cuts off is left out."""
    parts: list[str] = []
    first, name = 0, ""
    for number, line in stream_lines(path):
        if start := _TREE_START.match(line):
            parts, first, name = [line[start.end() :]], number, start[1]
        elif parts:
            parts.append(line)
        if parts and ";" in line:
            yield TreeText(first, name, "".join(parts))
            parts = []


def read_trees(
    path: str | Path, taxa: Sequence[str] | None = None, *, default_length: float | None = None, prune: bool = False
) -> tuple[tuple[str, ...], Trees]:
    """Every tree of a user's Newick or NEXUS file. Without `taxa`, they are the first tree's, in its order."""
    return parse_trees(read_text(path), path, taxa, default_length=default_length, prune=prune)


def parse_trees(
    text: str, path: str | Path, taxa: Sequence[str] | None = None, **options: Any
) -> tuple[tuple[str, ...], Trees]:
    """As `read_trees`, for text; `path` names it in messages."""
    return parse_rooted_trees(text, path, taxa, **options)[:2]


def parse_rooted_trees(
    text: str, path: str | Path, taxa: Sequence[str] | None = None, **options: Any
) -> tuple[tuple[str, ...], Trees, Roots]:
    """With the place of each tree's outermost node."""
    is_nexus = text.lstrip()[:6].lower() == "#nexus"
    index = None if taxa is None else TaxonIndex(taxa)
    trees: list[tuple[Trees, Roots]] = []
    for number, (newick, translate) in enumerate(_in_nexus(Path(path), text) if is_nexus else [(text, {})]):
        try:
            for nodes in _each_tree(newick):
                if index is None:
                    labels = [nodes.labels[tip] for tip in nodes.tips()]
                    index = TaxonIndex(list(dict.fromkeys(translate.get(label, label) for label in labels)))
                trees.append(rooted_from_nodes(nodes, index, translate=translate, **options))
        except InputError as error:
            raise InputError(f"{path}, tree {max(number, len(trees)) + 1}: {error}") from None
    if index is None or not trees:
        raise InputError(f"{path} holds no tree, only {shorten(text)}. Give a Newick file or a NEXUS trees block.")
    roots = Roots(np.array([root.edges[0] for _, root in trees]), np.array([root.shares[0] for _, root in trees]))
    return index.taxa, Trees.concatenate([tree for tree, _ in trees]), roots


def _each_tree(text: str) -> Iterator[Nodes]:
    place, last = 0, text.rfind("(")
    while place <= last:
        nodes, place = parse_newick(text, place)
        yield nodes


def _in_nexus(path: Path, text: str) -> Iterator[tuple[str, dict[str, str]]]:
    translate: dict[str, str] = {}
    for block in read_blocks(path, text):
        for command in block.commands:
            if command.name == "taxlabels":
                numbers = (str(number + 1) for number in range(len(command.words)))
                translate = dict(zip(numbers, map(str, command.words), strict=True))
                translate = {number: name for number, name in translate.items() if number not in command.words}
            elif command.name == "translate" and block.name == "trees":
                translate = translation(f"translate {command.body};")
            elif command.name in ("tree", "utree") and block.name == "trees":
                start = _TREE_START.match(f"tree {command.body}")
                yield start.string[start.end() :] if start else command.body, translate
