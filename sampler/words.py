"""Lists and counts in the words of a message."""

import difflib
from collections.abc import Iterable, Sequence


def counted(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def listed(items: Iterable[str]) -> str:
    """`a, b and c`"""
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def listing(names: Sequence[object], most: int = 8) -> str:
    """`a, b and 5 more`"""
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def some_of(names: Iterable[str], most: int = 5) -> str:
    """As `listing`, with each name quoted and cut short."""
    return listing([repr(name[:60]) for name in names], most)


def suggestion(name: str, choices: Sequence[str]) -> str:
    """A sentence that offers the nearest choice, or lists them."""
    close = difflib.get_close_matches(name[:200], choices, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {listing(choices, 12)}."


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
