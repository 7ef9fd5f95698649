"""The consensus against an axis of time, and the table of ages beside it."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cladecheck._commands.run.clock.findings import time_unit
from cladecheck._report import BLUE, SKY, WIDTH, Plot, Section, Table
from cladecheck._report.tree import INK, MANY_TAXA, text_width
from sampler.models.clocks.clock import Clock
from sampler.trees.consensus import is_forced

if TYPE_CHECKING:
    from ete3 import Tree

MAX_LISTED_AGES = 500
# Less support than this is written beside its node.
_CERTAIN = 0.995
# An axis of fewer years than this is marked with days.
_FEW_YEARS = 3


def age_sections(consensus: "Tree", ages: pd.DataFrame, clock: Clock) -> list[Section]:
    listed = ages[ages["probability"] > 0.5].head(MAX_LISTED_AGES)
    listed = listed.assign(clade=listed["clade"].str.replace(",", ", ").where(listed["node"] != "root", "all taxa"))
    hidden = ["node", "mean", *(name for name in listed if name.startswith("time_") and "date_median" in listed)]
    start = " before the latest sample" if clock.dates and clock.dates.origin is not None else ""
    caption = (
        f"Ages in {time_unit(clock)}{start}, over the trees that have the clade. hpd_low and hpd_high bound the 95% "
        "highest-density interval. ages.tsv also has the means, and less probable clades."
    )
    return [
        Section("Time tree", [time_tree_plot(consensus, clock)]),
        Section("Ages", [Table(listed.drop(columns=hidden), caption)]),
    ]


def time_tree_plot(tree: "Tree", clock: Clock) -> Plot:
    nodes, tips = list(tree.traverse("preorder")), tree.get_leaves()
    font, row_height = (9.0, 0.22) if len(tips) <= MANY_TAXA else (7.0, 0.14)
    height, dates = row_height * (len(tips) + 1) + 0.55, clock.dates
    origin = dates.origin if dates else None
    y: dict[Tree, float] = {tip: row for row, tip in enumerate(tips)}
    for node in reversed(nodes):
        if node.children:
            y[node] = (y[node.children[0]] + y[node.children[-1]]) / 2

    def x(age: float) -> float:
        return age if origin is None else origin - age

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("none")
        names = min(max(text_width(tip.name, font) for tip in tips), WIDTH / 2)
        axes = figure.add_axes((0.45 / WIDTH, 0.5 / height, 1 - (0.55 + names) / WIDTH, 1 - 0.55 / height))
        oldest = max(tree.height, *(node.age.high for node in nodes))
        axes.set(xlim=(x(1.03 * oldest), x(0)), ylim=(len(tips) - 0.3, -0.9), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x", color="#e6e9ec", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.set_xlabel(f"Age, in {time_unit(clock)}" if origin is None else "Date")
        if dates and dates.is_calendar and origin is not None and oldest < _FEW_YEARS:
            axes.xaxis.set_major_locator(MaxNLocator(6))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: dates.written(origin - time)))
        bars = [[(x(node.age.low), y[node]), (x(node.age.high), y[node])] for node in nodes]
        axes.add_collection(LineCollection(bars, colors=SKY, linewidths=0.55 * font, alpha=0.6))
        joints = [
            np.column_stack([[x(node.up.height)] * 2 + [x(node.height)], [y[node.up], y[node], y[node]]])
            for node in nodes[1:]
        ]
        axes.add_collection(LineCollection(joints, colors=INK, linewidths=0.8))
        label = partial(axes.annotate, textcoords="offset points", annotation_clip=False)
        for node in nodes:
            if node.is_leaf():
                label(node.name, (x(node.age.low), y[node]), xytext=(3, 0), va="center", fontsize=font)
            elif node.support < _CERTAIN or is_forced(node):
                text, place = "forced" if is_forced(node) else f"{node.support:.2f}", (x(node.height), y[node])
                label(text, place, xytext=(-2, 3), ha="right", fontsize=font - 1.5, color=BLUE)

    caption = (
        "Majority-rule consensus of the rooted trees, with each node at its mean age. A bar is the 95% interval of "
        "that age, and a number is a clade's posterior probability where it is below 1.00."
    )
    return Plot("consensus", caption, draw, (WIDTH, height))
