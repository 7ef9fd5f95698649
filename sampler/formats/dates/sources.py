"""What `--dates` may be: a table, the word `names`, or in Python the dates themselves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sampler.errors import InputError
from sampler.formats.dates.spelling import YEARS, WrittenDate, is_date, is_missing, tip_dates
from sampler.formats.dates.table import read_date_table, require_every_date
from sampler.models.clocks.dates import TipDates
from sampler.names import TaxonIndex
from sampler.words import some_of

FROM_NAMES = "names"

_YEAR, _MONTH = r"(?:1[6-9]|20)\d\d", "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_IN_FIELDS = (
    rf"{_YEAR}(?:_(?:[\dX]{{1,2}}|{_MONTH})){{1,2}}"
    rf"|\d\d?_\d\d?_{_YEAR}|(?:\d\d?_)?{_MONTH}_(?:\d\d?_)?{_YEAR}"
)
_WITH_UNDERSCORES = re.compile(rf"(?<![^\W_])({_IN_FIELDS})$", re.I)
_LAST_FIELD = re.compile(r"[|_@ ]([^|_@ ]+)$")
# In A/HK/1/1968 only the year is part of the date.
_IN_ONE_FIELD = (
    rf"\d{{4}}(?:[-./][\dX]{{2}}){{2}}|\d{{4}}-[\dX]{{2}}"
    rf"|\d\d[-.]\d\d[-.]\d{{4}}|(?:\d\d?-?)?{_MONTH}-?\d{{4}}"
)
_AFTER_ANY_MARK = re.compile(rf"[-/.]({_IN_ONE_FIELD}|\d{{4}}(?:\.\d+)?)$", re.I)


@dataclass(frozen=True)
class ListedDates:
    """Pairs of a name and the text of its date."""

    pairs: tuple[tuple[str, str], ...]

    def __str__(self) -> str:
        """What stands for them in a command line."""
        return "TABLE_OF_DATES"


DateSource = str | Path | ListedDates


def date_file(source: DateSource | None) -> Path | None:
    if source is None or isinstance(source, ListedDates):
        return None
    return None if str(source).lower() == FROM_NAMES and not Path(source).is_file() else Path(source).expanduser()


def read_dates(source: DateSource, taxa: Sequence[str], notes: list[str]) -> TipDates:
    if path := date_file(source):
        if not path.exists():
            raise InputError(f"--dates {path}: no such file. Give a table, or `names` for dates that end the names.")
        dates = read_date_table(path, taxa, notes)
    else:
        label = "--dates" if isinstance(source, ListedDates) else f"--dates {FROM_NAMES}"
        texts = _listed(source, taxa) if isinstance(source, ListedDates) else _ends_of_names(taxa, label)
        require_every_date(label, [name for name, text in zip(taxa, texts, strict=True) if is_missing(text)])
        dates = tip_dates([WrittenDate(*pair, label) for pair in zip(taxa, texts, strict=True)], notes, source=label)
    if not dates.differ:
        raise InputError(
            f"--dates {source}: the taxa could all have been sampled at one time, so their dates cannot set the clock. "
            "Leave out --dates."
        )
    return dates


def _listed(source: ListedDates, taxa: Sequence[str]) -> list[str]:
    index = TaxonIndex(taxa)
    by_row = {index.find(name): text for name, text in source.pairs}
    return [by_row.get(row, "") for row in range(len(taxa))]


def _ends_of_names(taxa: Sequence[str], label: str) -> list[str]:
    """A name may end in a number for other reasons, so all must end alike."""
    patterns = [_LAST_FIELD, _AFTER_ANY_MARK]
    # Among names that end in a plain year, x_1_2_2019 is more likely a strain's number and that year.
    if 2 * sum(bool(_WITH_UNDERSCORES.search(name)) for name in taxa) > len(taxa):
        patterns.insert(0, _WITH_UNDERSCORES)
    ends = []
    for name in taxa:
        found = [match[1] for pattern in patterns if (match := pattern.search(name))]
        # A field such as 31/02/2019 is a wrong date, and not just a year.
        ends.append(next((text for text in found if is_date(text) or re.fullmatch(r"\d+([-/.]\d+){2}", text)), ""))
    numbers = {name: text for name, text in zip(taxa, ends, strict=True) if re.fullmatch(r"\d{1,7}(\.\d*)?", text)}
    strays = [name for name, text in numbers.items() if text[0] == "0" or not YEARS[0] <= float(text) <= YEARS[1]]
    has_short_years = any(re.fullmatch(r"0\d", text) for text in ends) and all(len(text) == 2 for text in ends)
    if strays and (has_short_years or len(strays) < sum(map(bool, ends))):
        raise InputError(
            f"{label}: the numbers that end {some_of(strays)} are no years of four digits. Correct the names, or give "
            "the dates in a table."
        )
    return ends
