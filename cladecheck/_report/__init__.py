"""A report as plain values. Each command describes its page with these; `html.render` lays it out.

All text is escaped when it is rendered, so names from users' files can go anywhere.
"""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from cladecheck._inputs.arguments import as_list

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Level = Literal["good", "bad", "caution", "neutral"]

WIDTH = 9.0  # inches: a plot as wide as the page

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#8a939b",
)
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY)


@dataclass(frozen=True)
class Finding:
    """`parts` are folded away under the headline."""

    level: Level
    headline: str
    detail: str = ""
    parts: Sequence["Finding"] = ()


@dataclass(frozen=True)
class Step:
    """Something to do next. `command` is the words after `cladecheck`, unquoted."""

    text: str
    command: Sequence[object] = ()

    @property
    def command_line(self) -> str:
        return shlex.join(["cladecheck", *map(str, self.command)])


def option_words(**options: Any) -> list[str]:
    """A function's keywords as command-line options, for a `Step`. None and False are left out."""
    words = []
    for name, given in options.items():
        flag = f"--{name.replace('_', '-')}"
        values = [f"{key}={value}" for key, value in given.items()] if isinstance(given, Mapping) else as_list(given)
        for value in [",".join(values)] if name in ("unlink", "statistics") and values else values:
            words += [] if value is False else [flag] if value is True else [flag, str(value)]
    return words


@dataclass(frozen=True)
class Plot:
    """`draw` fills an empty figure of `size` inches. `name` is the stem of its file when it is saved."""

    name: str
    caption: str
    draw: Callable[["Figure"], object]
    size: tuple[float, float] = (WIDTH, 3.5)


@dataclass(frozen=True)
class Table:
    """Readers can sort it, and search it if it is long. `levels` tints each row."""

    frame: "pd.DataFrame"
    caption: str = ""
    levels: Sequence[Level | None] | None = None


@dataclass(frozen=True)
class Section:
    """A string among the items is a paragraph. A folded section shows only its title until it is opened."""

    title: str
    items: Sequence[str | Plot | Table]
    is_folded: bool = False


@dataclass(frozen=True)
class Report:
    """`methods` is a paragraph fit for a paper. `citations` are further keys of `REFERENCES` than it cites.

    `picture` explains the first finding, and stands under it.
    """

    title: str
    subject: str
    findings: Sequence[Finding]
    next_steps: Sequence[Step]
    sections: Sequence[Section]
    methods: str
    citations: Sequence[str] = ()
    picture: Plot | None = None

    def plots(self) -> list[Plot]:
        items = (self.picture, *(item for section in self.sections for item in section.items))
        return [item for item in items if isinstance(item, Plot)]

    def leading_with(self, *names: str) -> "Report":
        """With the first of the plots of these names that it has, if any, moved from its section to the top."""
        picture = next((plot for name in names for plot in self.plots() if plot.name == name), None)
        others = (replace(one, items=[item for item in one.items if item is not picture]) for one in self.sections)
        return replace(self, picture=picture, sections=[section for section in others if section.items])
