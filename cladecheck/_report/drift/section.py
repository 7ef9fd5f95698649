"""The section of a report that colours the tree by composition."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cladecheck._output.drift_tables import DriftSummary
from cladecheck._report import BLUE, RED, Plot, Section, Table
from cladecheck._report.drift.findings import WEAK_ROOTING, branch_name, in_classes, most_shifted
from cladecheck._report.tree import tree_plot
from sampler.posterior.drift import BranchCompositions

if TYPE_CHECKING:
    from ete3 import Tree

MAX_ROOTS_LISTED = 10
# The scale reaches at least this far from the centre, so that noise stays grey.
_LEAST_REACH = 0.1
_KEY_HEIGHT = 0.6  # inches
_COLOURS = LinearSegmentedColormap.from_list("drift", [BLUE, "#c9ced3", RED])


def drift_sections(summary: DriftSummary | None, consensus: "Tree") -> list[Section]:
    if summary is None:
        return []
    shown = most_shifted(summary)
    items: list[str | Plot | Table] = [_coloured_tree(summary, one, consensus, at) for at, one in enumerate(shown, 1)]
    if len(shown) < len(summary.compositions):
        items.append(f"These are the {len(shown)} classes that drift most, of {len(summary.compositions)}.")
    if not summary.posterior.model.clock:
        items.append(_root_table(summary))
    return [Section("Composition along the tree", items)]


def _coloured_tree(summary: DriftSummary, one: BranchCompositions, consensus: "Tree", number: int) -> Plot:
    shares, title = one.shares[:-2, 0], f"{one.followed_name}{in_classes(summary, one)}"
    reach = max(np.abs(shares - one.centre).max(), _LEAST_REACH)
    scale = ScalarMappable(Normalize(one.centre - reach, one.centre + reach), _COLOURS)
    colours = dict(zip(one.keys.tolist(), map(to_hex, scale.to_rgba(shares)), strict=True))
    caption = (
        f"Each branch is coloured by the share of {title} that its sequences evolve towards. Those states differ most "
        "among the branches. A short branch says little, and stays near the centre's grey."
    )
    plot = tree_plot(consensus, colours=colours, caption=caption, name=f"compositions{number}".removesuffix("1"))
    height = plot.size[1] + _KEY_HEIGHT

    def draw(figure: Figure) -> None:
        plot.draw(figure)
        figure.axes[0].set_position((0, 0, 1, plot.size[1] / height))
        key = figure.add_axes((0.02, 1 - 0.36 / height, 0.3, 0.11 / height))
        figure.colorbar(scale, key, orientation="horizontal", format=PercentFormatter(1, 0))
        key.set_xlim(max(one.centre - reach, 0), min(one.centre + reach, 1))
        key.set_title(title, fontsize=9, loc="left", pad=4)
        key.tick_params(labelsize=8)

    return replace(plot, draw=draw, size=(plot.size[0], height))


def _root_table(summary: DriftSummary) -> Table:
    roots = summary.roots
    rows = slice(min(roots.credible_size, MAX_ROOTS_LISTED))
    names = [branch_name(side, summary.posterior.taxa) for side in roots.members[rows]]
    frame = {"root on the branch of": names, "probability": roots.probability[rows]}
    caption = f"If the data said nothing of the root, a branch's probability would be its share. {WEAK_ROOTING}"
    return Table(pd.DataFrame(frame | {"share of the tree length": roots.by_length[rows]}).round(3), caption)
