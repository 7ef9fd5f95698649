"""PHYLIP. A file does not say which dialect it is in, so each is tried against the counts in the header."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from sampler import limits
from sampler.errors import InputError
from sampler.formats.alignments.matrix import Matrix, Row, SymbolCoding, build_matrix
from sampler.formats.alignments.symbols import DatatypeChoice
from sampler.formats.text import numbered_lines
from sampler.names import tidy

HEADER = re.compile(r"\s*([0-9]{1,18})[ \t\xa0]+([0-9]{1,18})((?:[ \t]+[A-Za-z]+)*)[^\S\n]*(?:\n|$)")
_STRICT_WIDTH = 10

Lines = list[tuple[int, str]]
Splitter = Callable[[str], tuple[str, str]]


def read_phylip(path: Path, text: str, choice: DatatypeChoice) -> Matrix:
    (number, first), *lines = numbered_lines(text)
    header = HEADER.match(first)
    assert header
    n_taxa, n_sites, flags = int(header[1]), int(header[2]), header[3].upper().split()
    limits.check_shape(f"{path}, line {number}", n_taxa, n_sites)
    if not n_taxa or not lines:
        return build_matrix(path, [])
    repeat = next((at for at, line in lines[n_taxa:] if line.split() == first.split()), None)
    if repeat:
        raise InputError(f"{path}, line {repeat}: a second data set starts here. Put each in a file of its own.")

    readings = []
    for rows in _readings(lines, n_taxa, n_sites, flags):
        readings.append(rows)
        if len(lines) == n_taxa and _fits(rows, n_taxa, n_sites):
            break
    fitting = [rows for rows in readings if _fits(rows, n_taxa, n_sites)]
    if not fitting:
        raise _mismatch(path, max(readings, key=lambda rows: _closeness(rows, n_taxa, n_sites)), n_taxa, n_sites)
    return _only_valid_reading(path, fitting, choice)


def _only_valid_reading(path: Path, fitting: list[list[Row]], choice: DatatypeChoice) -> Matrix:
    distinct = {tuple(row.text() for row in rows): rows for rows in reversed(fitting)}
    matrices, errors = [], []
    for rows in distinct.values():
        try:
            matrices.append(build_matrix(path, rows, SymbolCoding(choice=choice)))
        except InputError as error:
            errors.append(error)
    if not matrices:
        raise errors[-1]
    # A name read as sequence can pass for protein, but hardly for DNA.
    matrices = [matrix for matrix in matrices if "protein" not in matrix.datatypes] or matrices
    if len(matrices) > 1:
        raise InputError(
            f"{path} can be read both as interleaved and as sequential PHYLIP. "
            "Add I or S after the two counts on its first line."
        )
    return matrices[0]


def _readings(lines: Lines, n_taxa: int, n_sites: int, flags: list[str]) -> Iterator[list[Row]]:
    layouts = [partial(_sequential, lines, n_sites)] if "I" not in flags or "S" in flags or len(lines) == n_taxa else []
    layouts += [] if "S" in flags else [partial(_interleaved, lines, n_taxa)]
    for split in (_at_blank, _at_two_blanks, _at_fixed_width, _at_last_blank):
        for layout in layouts:
            rows = layout(split)
            if split in (_at_blank, _at_two_blanks) or not _names_end_in_sequence(rows):
                yield rows


def _names_end_in_sequence(rows: list[Row]) -> bool:
    """Whether this reading would hide a header that is too low, by moving the first sites into the names."""
    parts = [_at_blank(row.name or "?") for row in rows]
    tails = ["".join(tail.split()) for _, tail in parts]
    return (
        len({head for head, _ in parts}) == len(rows)
        and len(set(map(len, tails))) == 1
        and all(re.fullmatch(r"[A-Z?*-]+|[acgtun?-]+|[01?-]+", tail) for tail in tails)
    )


def _at_blank(line: str) -> tuple[str, str]:
    name, *rest = line.split(None, 1)
    return name, "".join(rest)


def _at_two_blanks(line: str) -> tuple[str, str]:
    """PAML's rule, under which a name may hold single blanks."""
    name, *rest = re.split(r"\s\s|\t", line.strip(), maxsplit=1)
    return name, "".join(rest)


def _at_fixed_width(line: str) -> tuple[str, str]:
    return line[:_STRICT_WIDTH].strip(), line[_STRICT_WIDTH:]


def _at_last_blank(line: str) -> tuple[str, str]:
    *name, sequence = line.rsplit(None, 1)
    return "".join(name).strip(), sequence


def _named_row(number: int, line: str, split: Splitter) -> Row:
    name, rest = split(line)
    return Row(name, number).add(number, rest)


def _sequential(lines: Lines, n_sites: int, split: Splitter) -> list[Row]:
    rows: list[Row] = []
    for number, line in lines:
        if rows and rows[-1].length < n_sites and rows[-1].length + len("".join(line.split())) <= n_sites:
            rows[-1].add(number, line)
        else:
            rows.append(_named_row(number, line, split))
    return rows


def _interleaved(lines: Lines, n_taxa: int, split: Splitter) -> list[Row]:
    rows = [_named_row(number, line, split) for number, line in lines[:n_taxa]]
    later = [(rows[place % n_taxa], number, line) for place, (number, line) in enumerate(lines[n_taxa:])]
    names_repeat = all(split(line)[0] == row.name for row, _, line in later)
    for row, number, line in later:
        row.add(number, split(line)[1] if names_repeat else line)
    return rows


def _fits(rows: list[Row], n_taxa: int, n_sites: int) -> bool:
    return len(rows) == n_taxa and all(row.length == n_sites for row in rows)


def _closeness(rows: list[Row], n_taxa: int, n_sites: int) -> tuple[bool, int, bool]:
    """How likely it is that this reading was meant. Rows that agree with each other point to a wrong header."""
    is_rectangular = len(rows) == n_taxa and len({row.length for row in rows}) == 1 and rows[0].length > 0
    return is_rectangular, sum(row.length == n_sites for row in rows), len(rows) == n_taxa


def _mismatch(path: Path, rows: list[Row], n_taxa: int, n_sites: int) -> InputError:
    for row in rows[:n_taxa]:
        if row.length != n_sites:
            return InputError(
                f"{path}, line {row.line}: {tidy(row.name[:100])} has a length of {row.length} sites, but the "
                f"header says {n_sites}. Correct the sequence or the header, and check that the file is complete."
            )
    return InputError(
        f"{path}, line {rows[min(n_taxa, len(rows) - 1)].line}: the header says {n_taxa} taxa, but {len(rows)} were "
        "found. Correct the header, and check that the file is complete."
    )
