"""A table of names and dates, as spreadsheets and sequence databases save it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from sampler.errors import InputError
from sampler.formats.dates.spelling import WrittenDate, is_date, is_missing, tip_dates
from sampler.formats.text import numbered_lines, read_text, shorten
from sampler.models.clocks.dates import TipDates
from sampler.names import TaxonIndex, tidy
from sampler.words import some_of

Row = tuple[int, list[str]]

# These count backwards whatever else a heading says, as in "Radiocarbon date (cal BP)".
_BACKWARDS = r"\b((?:cal|y|yr|k)?b ?p|before|ago|ma|mya|ka|kya|bce?)\b"
_AGES = rf".*{_BACKWARDS}.*|(?!.*\bdate).*\b(ages?|heights?)\b.*"
# Headings, from the surest. Sequence databases list the host's age, and the date of submission, beside the date.
_HEADINGS = (
    r"((collection|sampling|sample|isolation|tip|num|decimal) ?)?dates?",
    r".*(collect|sampl|isolat).*(date|year|time).*|.*(date|year).*(collect|sampl|isolat).*",
    rf"(?!.*(submi|releas|updat|publi|birth|\bage|{_BACKWARDS})).*\b(dates?|years?|time|days?)\b.*",
    rf"(?!.*(host|patient|length|size))({_AGES})",
)
_YEAR = re.compile(r"\b(1[6-9]|20)\d\d\b")


def read_date_table(path: Path, taxa: Sequence[str], notes: list[str]) -> TipDates:
    """Rows for other taxa are passed over."""
    index, text = TaxonIndex(taxa), read_text(path)
    rows, names = max(((rows, _name_column(rows, index)) for rows in _readings(text)), key=lambda found: found[1][1])
    column, found = names
    if not found:
        raise InputError(
            f"{path} names none of the alignment's taxa ({some_of(taxa, 3)}). Give a table with a column of names, "
            "spelt as in the alignment, and a column of dates."
        )
    own = [(line, cells, taxon) for line, cells in rows if (taxon := _taxon(cells, column, index)) >= 0]
    above = [[_plain(cell) for cell in cells] for line, cells in rows if line < own[0][0] and len(cells) > 1]
    header, places = _date_columns(path, above, [cells for _, cells, _ in own], column)

    def date_in(cells: list[str]) -> str:
        parts = [cells[place] if place < len(cells) else "" for place in places]
        return "-".join([parts[0], *("XX" if is_missing(part) else part for part in parts[1:])]) if parts[0] else ""

    written: dict[int, WrittenDate] = {}
    for line, cells, taxon in own:
        one = WrittenDate(taxa[taxon], date_in(cells), f"{path}, line {line}")
        if header and any(cells[len(header) :]):
            raise InputError(f"{one.where} has more cells than the heading. Put a date that holds a comma in quotes.")
        if not is_missing(one.text) and (first := written.setdefault(taxon, one)).text != one.text:
            raise InputError(
                f"{one.where}: {shorten(one.taxon)} has the date {shorten(one.text)} here, and {shorten(first.text)} "
                "above. Keep one."
            )
    require_every_date(str(path), [name for taxon, name in enumerate(taxa) if taxon not in written])
    return tip_dates(
        [written[taxon] for taxon in range(len(taxa))],
        notes,
        source=str(path),
        are_ages=bool(header and re.fullmatch(_AGES, header[places[0]])),
        others=[date_in(cells) for _, cells in rows],
    )


def require_every_date(source: str, undated: Sequence[str]) -> None:
    if undated:
        raise InputError(
            f"{source}: there is no date for {some_of(undated, 10)}. Check the spelling, give each a date, if only a "
            "range such as 1990..2005, or leave them out with --drop-taxa."
        )


def _readings(text: str) -> Iterator[list[Row]]:
    """The rows under each separator. The first reading that finds the most taxa is taken."""
    for separator in "\t;,|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            yield [(reader.line_num, list(map(tidy, cells))) for cells in reader]
        except csv.Error:
            continue
    lines = numbered_lines(text)
    yield [(number, line.split()) for number, line in lines]
    yield [(number, list(map(tidy, line.rsplit(maxsplit=1)))) for number, line in lines]


def _taxon(cells: list[str], column: int, index: TaxonIndex) -> int:
    if column >= len(cells) or len(cells) < 2:
        return -1
    return exact if (exact := index.find(cells[column])) >= 0 else index.find(cells[column].lstrip(">=").strip("'\""))


def _name_column(rows: list[Row], index: TaxonIndex) -> tuple[int, int]:
    """The column that names the most taxa, and how many."""
    found = {(column, _taxon(cells, column, index)) for _, cells in rows for column in range(len(cells))}
    counts = Counter(column for column, taxon in sorted(found) if taxon >= 0)
    return counts.most_common(1)[0] if counts else (0, 0)


def _plain(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def _date_columns(path: Path, above: list[list[str]], rows: list[list[str]], names: int) -> tuple[list[str], list[int]]:
    """The heading if there is one, and the column of dates, or those of the year, month and day."""
    width = max(map(len, rows))
    holds_dates = [
        column
        for column in range(width)
        if column != names and 2 * sum(map(is_date, (row[column] for row in rows if column < len(row)))) >= len(rows)
    ]
    for header in reversed(above):
        for pattern in _HEADINGS:
            if pattern != _HEADINGS[0] and {"year", "month"} <= set(header):
                return header, [header.index(part) for part in ("year", "month", "day") if part in header]
            places = [place for place, word in enumerate(header) if place != names and re.fullmatch(pattern, word)]
            if places and pattern == _HEADINGS[-1]:
                # An age may be the host's, beside dates under a heading that is not known here.
                years = (one for one in holds_dates if all(_YEAR.search("".join(row[one : one + 1])) for row in rows))
                places = sorted({*places, *(one for one in years if one < len(header))})
            if len(places) == 1 and not is_date(header[places[0]]):
                return header, places
            if len(places) > 1:
                several = some_of(header[place] for place in places)
                raise InputError(
                    f"{path}: several columns could hold the dates ({several}). Keep just one, or head it `date`."
                )
    others = [
        column
        for column in range(width)
        if column != names and any(row[column : column + 1] != [] and row[column] for row in rows)
    ]
    if len(places := holds_dates or others) != 1:
        raise InputError(f"{path}: it is not clear which column holds the dates. Add a first row that heads it `date`.")
    return [], places
