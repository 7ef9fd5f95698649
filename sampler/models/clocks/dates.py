"""When each taxon was sampled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace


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
