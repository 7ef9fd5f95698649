"""Figures that several reports share."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cladecheck._report import WIDTH, Plot

if TYPE_CHECKING:
    from sampler.posterior.samples import Posterior

MAX_TRACES = 9
MAX_TRACE_POINTS = 400


def panel_size(count: int, *, columns: int = 3, height: float = 1.9) -> tuple[float, float]:
    """The size of a plot that holds `count` panels."""
    return WIDTH, height * math.ceil(count / columns)


def panels(figure: Figure, count: int, *, columns: int = 3) -> list[Axes]:
    """Small axes in rows, with fixed margins and few ticks: automatic layout would take most of the drawing time."""
    figure.set_layout_engine("none")
    rows, (width, height) = math.ceil(count / columns), figure.get_size_inches()
    cell_width, cell_height = width / columns, height / rows
    grid = []
    for place in range(count):
        row, column = divmod(place, columns)
        left, bottom = column * cell_width + 0.65, height - (row + 1) * cell_height + 0.45
        axes = figure.add_axes(
            (left / width, bottom / height, (cell_width - 0.8) / width, (cell_height - 0.75) / height)
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5)))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5)))
        grid.append(axes)
    return grid


def trace_plot(posterior: "Posterior") -> Plot:
    shown = _slowest_columns(posterior)
    runs = np.unique(posterior.run)

    def draw(figure: Figure) -> None:
        for axes, name in zip(panels(figure, len(shown)), shown, strict=True):
            for run in runs:
                rows = np.flatnonzero(posterior.run == run)
                kept = np.arange(0, len(rows), math.ceil(len(rows) / MAX_TRACE_POINTS))
                axes.plot(kept + 1, posterior.columns[name][rows[kept]], linewidth=0.5, alpha=0.8)
            axes.set_title(name)
            axes.set_xlabel("sample", fontsize=8, labelpad=1)

    caption = (
        "Traces after warm-up of the log-likelihood (LnL), the tree length (TL) and the slowest to mix of the other "
        "quantities, with a colour for each run. Runs that have converged overlap in one level band."
    )
    return Plot("traces", caption, draw, panel_size(len(shown)))


def _slowest_columns(posterior: "Posterior") -> list[str]:
    from sampler.posterior.diagnostics import by_run
    from sampler.posterior.mixing import effective_size

    others = {
        name: effective_size(by_run(values, posterior.run))
        for name, values in posterior.columns.items()
        if name not in ("LnL", "TL")
    }
    slowest = sorted((name for name, size in others.items() if np.isfinite(size)), key=others.__getitem__)
    return ["LnL", "TL", *slowest][:MAX_TRACES]
