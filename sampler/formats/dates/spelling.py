"""Dates as people write them. What one means can depend on the others, so they are read together."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sampler.errors import InputError
from sampler.formats.text import shorten
from sampler.messages import Note
from sampler.models.clocks.dates import TipDates, day_span
from sampler.words import counted, some_of

Order = Literal["day", "month"]

# A plain number in this range is taken for a year.
YEARS = (1000, 2200)
_SERIAL_DAYS = (20_000, 60_000)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MISSING = re.compile(r"|[-?.]+|n/?a|#n/a|nan|nat|none|null|unknown|missing|not \w+|x+(-x+)*")
_TIME_OF_DAY = re.compile(r"(?<=\d)[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|[-+]\d\d:?\d\d)?$")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?")
_RANGE = re.compile(r"\[?(.+?) ?(?:\.\.|:| to | - ) ?(.+?)\]?|(\d{4}(?:[-.][\w-]+)?)/(\d{4}.*)|(\d{4})-(\d{4})")
_FORMS = "Write it as 2019, 2019.45, 2019-06-15, or 2019-06 if the day is unknown."


class WrittenDate(NamedTuple):
    taxon: str
    text: str
    where: str


@dataclass(frozen=True)
class _Span:
    """In decimal years, if it was written as a calendar date."""

    first: float
    last: float
    kind: Literal["whole", "decimal", "calendar"]


class _UnreadableError(Exception):
    """Its text ends a sentence about the date."""


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(_cleaned(text)))


def is_date(text: str) -> bool:
    """Whether it is one, with the day or the month first."""
    orders: tuple[Order, ...] = ("day", "month")
    for order in orders:
        try:
            return bool(_span(_cleaned(text), order))
        except _UnreadableError:
            continue
    return False


def tip_dates(
    written: Sequence[WrittenDate], notes: list[str], *, source: str, are_ages: bool = False, others: Iterable[str] = ()
) -> TipDates:
    """`others` are further dates of the same list, which may show whether the day or the month comes first."""
    order, spans = _order(written, others, notes, source), []
    texts = [_cleaned(one.text) for one in written]
    for one, text in zip(written, texts if are_ages else _with_months(texts, source), strict=True):
        try:
            spans.append(_span(text, order))
        except _UnreadableError as error:
            raise InputError(f"{one.where}: the date of {shorten(one.taxon)}, {shorten(one.text)}, {error}") from None
    taxa = tuple(one.taxon for one in written)
    has_calendar = any(one.kind == "calendar" for one in spans)
    unlike_years = [
        one for one, span in zip(written, spans, strict=True) if not YEARS[0] <= span.first <= span.last <= YEARS[1]
    ]
    if are_ages:
        if faulty := [
            one for one, span in zip(written, spans, strict=True) if span.kind == "calendar" or span.first < 0
        ]:
            raise InputError(
                f"{faulty[0].where}: {shorten(faulty[0].text)} is no age. Give numbers from 0, or head it `date`."
            )
        notes.append(Note(f"{source}: the numbers are read as ages, so a larger one is older."))
        return TipDates(taxa, tuple(one.first for one in spans), tuple(one.last for one in spans))
    if has_calendar and (late := [one for one, span in zip(written, spans, strict=True) if span.last > YEARS[1]]):
        raise InputError(
            f"{late[0].where}: {shorten(late[0].text)} is no year, and others are calendar dates. {_FORMS}"
        )
    is_calendar = has_calendar or len(unlike_years) < len(written) / 2
    if has_calendar:
        spans = [_Span(one.first, one.last + (one.kind == "whole"), "calendar") for one in spans]
    if is_calendar and unlike_years:
        strays = some_of(f"{one.text} ({one.taxon})" for one in unlike_years)
        notes.append(f"{source}: these are read as years, like the other dates, but lie far from them: {strays}.")
    elif not is_calendar:
        notes.append(
            f"{source}: the numbers are read as times that rise towards the present, in a unit of their own. If they "
            "are ages before the present, give a table whose column is headed `age`."
            + " If they are a spreadsheet's counts of days, format them as dates, to get ages in years."
            * all(_SERIAL_DAYS[0] < one.first < _SERIAL_DAYS[1] for one in spans)
        )
    elif all(one.kind == "whole" for one in spans):
        notes.append(Note(f"{source}: years alone are taken as exact. 2019-XX-XX stands for any day of that year."))
    origin = max(one.last for one in spans)
    youngest, oldest = tuple(origin - one.last for one in spans), tuple(origin - one.first for one in spans)
    dates = TipDates(taxa, youngest, oldest, origin, is_calendar)
    if vague := len(dates.uncertain):
        notes.append(Note(f"{source}: the age of {counted(vague, 'tip')} with a partial date is estimated within it."))
    return dates


def _cleaned(text: str) -> str:
    text = " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).lower().split()).lstrip("=").strip("'\" ")
    return _TIME_OF_DAY.sub("", text)


def _with_months(texts: list[str], source: str) -> list[str]:
    """2019.11, 11.2019 and 201911 look like numbers. The other dates show whether they are November."""
    year, month = "((?:1[6-9]|20)[0-9]{2})", "(0[1-9]|1[0-2])"

    def rewritten(pattern: str, replacement: str) -> list[str]:
        return [re.sub(f"^{pattern}$", replacement, text) for text in texts]

    if any(re.fullmatch(rf"{year}\.\d\d?\.\d\d?", text) for text in texts):
        return rewritten(rf"{year}\.(\d\d?)", r"\1-\2")
    if all(re.search(year, text) for text in texts):
        texts = rewritten(rf"(\d\d?)\.{year}", r"\2-\1")
    if all(re.fullmatch(rf"{year}({month}(\d\d)?)?", text) for text in texts):
        return rewritten(year + month, r"\1-\2")
    decimals = [text for text in texts if re.fullmatch(rf"{year}\.\d*[1-9]\d*", text)]
    if len(decimals) > 1 and all(re.fullmatch(rf"{year}\.(1|{month})", text) for text in decimals):
        raise InputError(
            f"{source}: {some_of(decimals, 3)} are ambiguous: they may be months or decimal years. Write a month as "
            "2019-11, or a decimal year with three decimals."
        )
    return texts


def _order(written: Sequence[WrittenDate], others: Iterable[str], notes: list[str], source: str) -> Order:
    def pairs(text: str) -> list[tuple[int, int]]:
        return [(int(a), int(b)) for a, b in re.findall(r"(?<![\d./-])(\d\d?)[-/._ ]+(\d\d?)[-/._ ]+\d{4}\b", text)]

    shown: dict[Order, str] = {}
    for text in (*(one.text for one in written), *others):
        for first, second in pairs(_cleaned(text)):
            if min(first, second) <= 12 < max(first, second) <= 31:
                shown.setdefault("day" if first > 12 else "month", text)
    doubtful = [one for one in written if any(a != b and max(a, b) <= 12 for a, b in pairs(_cleaned(one.text)))]
    remedy = "Write the dates with the year first, as in 2019-06-15."
    if len(shown) == 2:
        day, month = shorten(shown["day"]), shorten(shown["month"])
        raise InputError(f"{source}: {day} has the day first, and {month} the month. {remedy}")
    if doubtful and not shown:
        one = doubtful[0]
        raise InputError(
            f"{one.where}: the date of {shorten(one.taxon)}, {shorten(one.text)}, is ambiguous: either the day or the "
            f"month could come first, and no other date shows which. {remedy}"
        )
    order: Order = "month" if "month" in shown else "day"
    if doubtful:
        example = shorten(doubtful[0].text)
        notes.append(f"{source}: {example} is read with the {order} first, as {shorten(shown[order])} must be.")
    return order


def _span(text: str, order: Order) -> _Span:
    if not (ends := _RANGE.fullmatch(text)):
        return _single(text, order)
    both = [_single(end, order) for end in ends.groups() if end]
    if any(one.kind == "calendar" for one in both):
        both = [_Span(one.first, one.last + (one.kind == "whole"), "calendar") for one in both]
    kind = both[0].kind if both[0].kind == both[1].kind else "decimal"
    return _Span(min(one.first for one in both), max(one.last for one in both), kind)


def _single(text: str, order: Order) -> _Span:
    if compact := re.fullmatch(r"((?:1[6-9]|20)\d\d)([01]\d)([0-3]\d)", text):
        text = "-".join(compact.groups())
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise _UnreadableError("is ambiguous: its comma may mark thousands or decimals. Write it without one.")
    if re.fullmatch(r"-?\d{1,3}([, ']\d{3})+(\.\d+)?", text) and not text.lstrip("-").startswith("0"):
        text = re.sub("[, ']", "", text)
    elif re.fullmatch(r"-?\d{1,3}([. ]\d{3})+,\d+", text):
        text = re.sub("[. ]", "", text)
    if _NUMBER.fullmatch(number := text.replace(",", ".")) and math.isfinite(value := float(number)):
        return _Span(value, value, "whole" if text.isdigit() else "decimal")
    year, month, day = _calendar_parts(text, order)
    try:
        first, last = day_span(year, month, day)
    except (ValueError, OverflowError):
        raise _UnreadableError("is no day of the calendar. Correct it.") from None
    # A day is short enough to count as exact.
    return _Span((first + last) / 2, (first + last) / 2, "calendar") if day else _Span(first, last, "calendar")


def _calendar_parts(text: str, order: Order) -> tuple[int, int, int]:
    """The year, month and day, with 0 for what is unknown."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    words = re.findall(r"[0-9]+|[a-z]+|\?+", text)
    named = [place for place, word in enumerate(words) if word.isalpha() and word.strip("x")]
    years = [place for place, word in enumerate(words) if word.isdigit() and len(word) == 4]
    numbers = list(map(_part, words))
    if re.search(r"[^-/._, a-z0-9?]", text) or len(words) not in (2, 3) or len(named) > 1 or None in numbers:
        raise _UnreadableError(f"cannot be read. {_FORMS}")
    if not years:
        raise _UnreadableError(f"has no year of four digits. {_FORMS}")
    if years not in ([0], [len(words) - 1]):
        raise _UnreadableError(f"cannot be read. {_FORMS}")
    rest = [number or 0 for place, number in enumerate(numbers) if place != years[0]]
    is_month_first = named[0] == (years[0] == 0) if named else years[0] == 0 or order == "month"
    month, day = [*rest, 0][:2] if is_month_first or len(rest) == 1 else rest[::-1]
    return int(words[years[0]]), month, day if month else 0


def _part(word: str) -> int | None:
    if word.isdigit():
        return int(word) if len(word) <= 4 else None
    if not word.strip("x?"):
        return 0
    return next((number for number, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word)), None)
