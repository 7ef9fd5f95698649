"""The figure of a consensus tree."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cladecheck._report import BLUE, RED, WIDTH, Plot
from sampler.trees.consensus import is_forced

if TYPE_CHECKING:
    from ete3 import Tree

MANY_TAXA = 60
INK = "#1f2328"
_GAP = 0.04  # inches, as is every horizontal position here

Positions = dict["Tree", float]


def tree_plot(
    tree: "Tree",
    *,
    marked: Mapping[int, str] | None = None,
    colours: Mapping[int, str] | None = None,
    caption: str = "",
    name: str = "consensus",
) -> Plot:
    """A tree from `majority_rule`. `marked` maps a split's key to a short label that replaces its support, in red.
    `colours` maps the key of any edge, a tip's too, to the colour in which it is drawn.

    Where short branches leave no room for the labels, these go on a cladogram, with the tree to scale beside it.
    """
    drawing = _Drawing(tree, {int(key): label for key, label in (marked or {}).items()}, colours or {})
    text = "Majority-rule consensus with posterior probabilities and mean branch lengths."
    if drawing.is_crowded:
        text = "Majority-rule consensus: left, with posterior probabilities; right, with mean branch lengths."
    rooting = "" if len(tree.children) == 2 else " The tree is unrooted."
    if any(map(is_forced, drawing.labels)):
        rooting += " A forced clade was assumed, and has no probability."
    return Plot(name, f"{text}{rooting} {caption}".strip(), drawing.draw, (WIDTH, drawing.height))


class _Drawing:
    def __init__(self, tree: "Tree", marks: dict[int, str], colours: Mapping[int, str]) -> None:
        self.nodes = list(tree.traverse("preorder"))
        self.tips = [node for node in self.nodes if node.is_leaf()]
        self.marks = marks
        self.colours = dict.fromkeys(marks, RED) | {int(key): colour for key, colour in colours.items()}
        self.font, row_height = (9.0, 0.22) if len(self.tips) <= MANY_TAXA else (7.0, 0.14)
        self.label_font = self.font - 1.5
        self.height = row_height * (len(self.tips) + 3)
        self.rows = self._from_tips(
            {tip: row for row, tip in enumerate(self.tips)}, lambda rows: (rows[0] + rows[-1]) / 2
        )
        self.depths = {tree: 0.0}
        for node in self.nodes[1:]:
            self.depths[node] = self.depths[node.up] + node.dist
        self.name_widths = {tip: min(text_width(tip.name, self.font), WIDTH / 2) for tip in self.tips}
        self.scale = 1 / (max(self.depths[tip] / (WIDTH - 0.2 - self.name_widths[tip]) for tip in self.tips) or 1)
        # Rooting on one taxon makes an inner node whose edge is that taxon's own.
        tip_edges = {tip.split for tip in self.tips}
        self.labels = {
            node: marks.get(node.split) or ("forced" if is_forced(node) else f"{node.support:.2f}")
            for node in self.nodes[1:]
            if node.split not in tip_edges
        }
        self.is_crowded = not all(self._fits_above(node) or self._fits_in_fork(node) for node in self.labels)

    def draw(self, figure: Figure) -> None:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.1, WIDTH - 0.1), ylim=(len(self.tips) + 2, -1))
        axes.set_axis_off()
        if self.is_crowded:
            names = max(self.name_widths.values())
            room = WIDTH - 0.45 - names
            heights = self._from_tips(dict.fromkeys(self.tips, 0), lambda heights: max(heights) + 1)
            step = 0.6 * room / heights[self.nodes[0]]
            x = {node: 0.6 * room - step * height for node, height in heights.items()}
            self._draw_branches(axes, x)
            self._draw_to_scale(axes, 0.6 * room + names + 0.25, 0.4 * room / max(self.depths.values()))
        else:
            x = self._draw_to_scale(axes, 0, self.scale)
        for tip in self.tips:
            axes.text(x[tip] + _GAP, self.rows[tip], tip.name, va="center", fontsize=self.font)
        for node, label in self.labels.items():
            above = self.is_crowded or self._fits_above(node)
            axes.text(
                x[node] + (-_GAP / 2 if above else _GAP),
                self.rows[node] - (0.1 if above else 0),
                label,
                ha="right" if above else "left",
                va="bottom" if above else "center",
                fontsize=self.label_font,
                color=RED if node.split in self.marks else BLUE,
            )

    def _draw_to_scale(self, axes: Axes, left: float, scale: float) -> Positions:
        x = {node: left + scale * depth for node, depth in self.depths.items()}
        self._draw_branches(axes, x)
        length, row = 10 ** math.floor(math.log10(1.2 / scale)), len(self.tips) + 0.7
        axes.plot([left, left + scale * length], [row, row], color=INK, linewidth=1)
        axes.text(left + scale * length + _GAP, row, f"{length:g} substitutions per site", va="center", fontsize=8)
        return x

    def _draw_branches(self, axes: Axes, x: Positions) -> None:
        y = self.rows
        joints = [[(x[node.up], y[node.up]), (x[node.up], y[node]), (x[node], y[node])] for node in self.nodes[1:]]
        marked = {
            node: joint[1:] for node, joint in zip(self.nodes[1:], joints, strict=True) if node.split in self.colours
        }
        colours = [self.colours[node.split] for node in marked]
        axes.add_collection(LineCollection(joints, colors=INK, linewidths=0.8))
        axes.add_collection(LineCollection(list(marked.values()), colors=colours, linewidths=3, capstyle="projecting"))

    def _from_tips(self, values: Positions, combine: Callable[[list[float]], float]) -> Positions:
        for node in reversed(self.nodes):
            if node.children:
                values[node] = combine([values[child] for child in node.children])
        return values

    def _fits_above(self, node: "Tree") -> bool:
        return node.dist * self.scale >= text_width(self.labels[node], self.label_font)

    def _fits_in_fork(self, node: "Tree") -> bool:
        """The branch to an inner node must leave room for that node's own label too."""
        needed = text_width(self.labels[node], self.label_font)
        return len(node.children) == 2 and all(
            child.dist * self.scale >= needed * (1 if child.is_leaf() else 2) for child in node.children
        )


def text_width(text: str, points: float) -> float:
    """Roughly, in inches."""
    return (len(text) + 0.5) * points * 0.62 / 72
