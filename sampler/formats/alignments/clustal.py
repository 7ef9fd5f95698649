"""Clustal, as ClustalW, Clustal Omega, MAFFT, MUSCLE and T-Coffee write it."""

import re
from pathlib import Path

from sampler.errors import InputError
from sampler.formats.alignments.matrix import Row
from sampler.formats.text import numbered_lines

_CONSERVATION = re.compile(r"[\s*:.]+")


def clustal_rows(path: Path, text: str) -> list[Row]:
    """Rows are matched by position within a paragraph, so that names cut to the same stem show up as duplicates."""
    paragraphs: list[list[tuple[int, str, str]]] = []
    previous = -1
    for number, line in numbered_lines(text)[1:]:
        if _CONSERVATION.fullmatch(line):
            continue
        name, *pieces = line.split()
        if len(pieces) > 1 and pieces[-1].isdigit():
            pieces.pop()
        if not paragraphs or (number > previous + 1 and name == paragraphs[0][0][1]):
            paragraphs.append([])
        paragraphs[-1].append((number, name, "".join(pieces)))
        previous = number
    rows = [Row(name, number) for number, name, _ in paragraphs[0]] if paragraphs else []
    for paragraph in paragraphs:
        if [name for _, name, _ in paragraph] != [row.name for row in rows]:
            raise InputError(
                f"{path}, line {paragraph[0][0]}: this paragraph does not list the same sequences as the first. "
                "Check that the file is complete, or export it again."
            )
        for row, (number, _, piece) in zip(rows, paragraph, strict=True):
            row.add(number, piece)
    return rows
