"""When each taxon was sampled."""

from calendar import isleap, monthrange
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

_YEARS_WORTH_DAYS = 3


@dataclass(frozen=True)
class TipDates:
    """Each tip's age has a uniform prior from `youngest` to `oldest`, which are equal for an exact date.

    Ages count back from the date `origin`, which is None if ages were given instead of dates. With `is_calendar`, the
    unit is the year and `origin` is a decimal year.
    """

    taxa: tuple[str, ...]
    youngest: tuple[float, ...]
    oldest: tuple[float, ...]
    origin: float | None = None
    is_calendar: bool = False

    @property
    def span(self) -> float:
        return max(self.oldest) - min(self.youngest)

    @property
    def uncertain(self) -> list[int]:
        """The taxa whose date is an interval."""
        return [taxon for taxon, (low, high) in enumerate(zip(self.youngest, self.oldest, strict=True)) if low < high]

    @property
    def differ(self) -> bool:
        """Whether some tip is certainly older than another."""
        return max(self.youngest) >= min(self.oldest) and len(set(zip(self.youngest, self.oldest, strict=True))) > 1

    def of(self, taxa: Sequence[str]) -> "TipDates":
        """For some of the taxa, in any order. The origin stays."""
        place = {name: row for row, name in enumerate(self.taxa)}
        youngest, oldest = (tuple(ages[place[name]] for name in taxa) for ages in (self.youngest, self.oldest))
        return replace(self, taxa=tuple(taxa), youngest=youngest, oldest=oldest)

    def day(self, age: float) -> str | None:
        """The day of the calendar at this age, if there is one."""
        if not self.is_calendar or self.origin is None or not 1 <= (time := self.origin - age + 1e-9) < 9999:
            return None
        return (date(int(time), 1, 1) + timedelta(int(time % 1 * (365 + isleap(int(time)))))).isoformat()

    def written(self, age: float) -> str:
        """The `day`, or else a number."""
        return self.day(age) or f"{age if self.origin is None else self.origin - age:.6g}"

    def rounded(self, age: float, width: float) -> str:
        """As `written`, but a year if an interval of this width makes the day meaningless."""
        if self.is_calendar and self.origin is not None and width > _YEARS_WORTH_DAYS:
            return f"{self.origin - age:.{int(width < 10 * _YEARS_WORTH_DAYS)}f}"
        return self.written(age)

    def described(self) -> str:
        """A phrase: `from 2019-01-05 to 2020-03-18, 2 of them partial`."""
        ages = max(self.oldest), min(self.youngest)
        is_by_day = self.is_calendar and self.origin is not None and any((self.origin - age) % 1 for age in self.oldest)
        ends = [self.written(age) if is_by_day else replace(self, is_calendar=False).written(age) for age in ages]
        partial = f", {len(self.uncertain)} of them partial" if self.uncertain else ""
        return f"{'ages ' * (self.origin is None)}from {ends[0]} to {ends[1]}{partial}"


def day_span(year: int, month: int = 0, day: int = 0) -> tuple[float, float]:
    """In decimal years, the start and the end of a day, or of a whole month or year where those are 0."""
    if not month:
        return year, year + 1
    start, days = date(year, month, day or 1).timetuple().tm_yday - 1, 365 + isleap(year)
    return year + start / days, year + (start + (1 if day else monthrange(year, month)[1])) / days
