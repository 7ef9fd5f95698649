"""FASTA. The whole header line is the name, since cutting it at a blank can make names collide."""

from sampler.formats.alignments.matrix import Row
from sampler.formats.text import numbered_lines


def fasta_rows(text: str) -> list[Row]:
    rows: list[Row] = []
    for number, line in numbered_lines(text):
        line = line.strip()
        if line.startswith(">"):
            rows.append(Row(line[1:].strip(), number))
        elif rows and not line.startswith((";", "#")):
            rows[-1].add(number, line)
    return rows
