"""The two consensus trees, face to face."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cladecheck._report import BLUE, GREY, ORANGE, RED, WIDTH, Plot

if TYPE_CHECKING:
    from ete3 import Tree

_INK = "#1f2328"
COLOURS = {"robust": _INK, "lost": RED, "gained": BLUE, "uncertain": ORANGE, "forced": GREY}
_WIDTHS = {"robust": 1.0, "lost": 3.2, "gained": 3.2, "uncertain": 2.0, "forced": 2.0}
MANY_TAXA, LONGEST_NAME = 60, 26
# Inches, as is every horizontal position here.
_GAP, _LINKS = 0.05, 0.7


def facing_trees(trees: "list[Tree]", titles: list[str], status: Mapping[int, str]) -> Plot:
    """`status` is by a split's key. Both trees come from `majority_rule`."""
    left, right = (tree.copy() for tree in trees)
    left.ladderize()
    order = {tip.name: row for row, tip in enumerate(left)}
    for node in right.traverse():
        node.children.sort(key=lambda child: np.median([order[tip.name] for tip in child]))
    font, row_height = (8.5, 0.21) if len(order) <= MANY_TAXA else (6.5, 0.13)
    names = min(max(map(len, order)), LONGEST_NAME) * font * 0.6 / 72 + 2 * _GAP
    room = (WIDTH - _LINKS) / 2 - names - 0.1

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-WIDTH / 2, WIDTH / 2), ylim=(len(order) + 1.8, -2.6))
        axes.set_axis_off()
        for tree, title, side in zip((left, right), titles, (-1, 1), strict=True):
            _draw_tree(axes, tree, status, side, _LINKS / 2 + names, room, font)
            axes.text(side * WIDTH / 4, -1.6, title, ha="center", va="center", fontsize=10, fontweight="bold")
        links = [[(-_LINKS / 2, order[tip.name]), (_LINKS / 2, row)] for row, tip in enumerate(right)]
        axes.add_collection(LineCollection(links, colors=GREY, linewidths=0.6))
        keys = [
            Line2D([], [], color=colour, linewidth=_WIDTHS[name], label=name)
            for name, colour in COLOURS.items()
            if name != "forced" or name in status.values()
        ]
        axes.legend(handles=keys, loc="lower center", ncols=len(keys), borderaxespad=0)

    caption = (
        "Majority-rule consensus trees before and after, without branch lengths. A number is a posterior probability, "
        "and is left out where it is 1.00 on a robust branch. Grey lines join each taxon's two places. Both trees are "
        "unrooted, and drawn from the same branch."
    )
    return Plot("trees", caption, draw, (WIDTH, row_height * (len(order) + 4.4)))


def _draw_tree(
    axes: Axes, tree: "Tree", status: Mapping[int, str], side: int, tips: float, room: float, font: float
) -> None:
    """On the left for a `side` of -1, with its tips this far from the middle."""
    rows: dict[Tree, float] = {tip: row for row, tip in enumerate(tree)}
    heights = dict.fromkeys(rows, 0)
    for node in tree.traverse("postorder"):
        if node.children:
            rows[node] = (rows[node.children[0]] + rows[node.children[-1]]) / 2
            heights[node] = 1 + max(heights[child] for child in node.children)
    x = {node: side * (tips + room * height / heights[tree]) for node, height in heights.items()}
    nodes = list(tree.iter_descendants())
    joints = [[(x[node.up], rows[node.up]), (x[node.up], rows[node]), (x[node], rows[node])] for node in nodes]
    axes.add_collection(LineCollection(joints, colors=_INK, linewidths=0.8))
    inward = "left" if side < 0 else "right"
    for node, joint in zip(nodes, joints, strict=True):
        if node.is_leaf():
            name = node.name if len(node.name) <= LONGEST_NAME else f"{node.name[: LONGEST_NAME - 1]}…"
            axes.text(x[node] - side * _GAP, rows[node], name, ha=inward, va="center", fontsize=font)
        elif fate := status.get(node.split):
            axes.add_collection(LineCollection([joint[1:]], colors=COLOURS[fate], linewidths=_WIDTHS[fate]))
            if fate != "robust" or node.support < 0.995:
                outward = "right" if side < 0 else "left"
                place = x[node] + side * _GAP / 3, rows[node] - 0.12
                axes.text(
                    *place,
                    fate if fate == "forced" else f"{node.support:.2f}",
                    ha=outward,
                    va="bottom",
                    fontsize=font - 2,
                    color=COLOURS[fate],
                )
