"""The heat map of genes by statistics, and the picture of tree space."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from cladecheck._commands.vocabulary import title
from cladecheck._report import BLUE, GREY, RED, Plot
from ppc.genes.tree_space import GeneTrees, rf_distances, scale_to_plane
from ppc.plan import WHOLE
from ppc.statistics.registry import built_in

MOST_NAMED_GENES = 60
LONGEST_LABEL = 32
STRONGEST_EFFECT = 6
ROUGH_REPLICATES = 50
# Within two standard deviations there is nothing to see.
_SHADES = LinearSegmentedColormap.from_list("effects", [(0, "#f6f8fa"), (2 / STRONGEST_EFFECT, "#fdefe6"), (1, RED)])
_MARKS = {"adequate": (BLUE, "o"), "inadequate": (RED, "^"), "untested": (GREY, "s")}


def heat_map(genes: pd.DataFrame, statistics: pd.DataFrame, threshold: float) -> Plot:
    """`genes` are those with a verdict, best first. A family flags one with a p-value up to `threshold`."""
    effects = _largest_effects(statistics).loc[genes["gene"]]
    flags = genes.reindex(columns=[f"p_{family}" for family in effects]).to_numpy(float) <= threshold
    count, adequate = len(genes), int((genes["verdict"] == "adequate").sum())
    named = count <= MOST_NAMED_GENES

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        image = axes.imshow(
            effects,
            cmap=_SHADES,
            vmin=0,
            vmax=STRONGEST_EFFECT,
            aspect="auto",
            interpolation="none",  # One pixel per cell, so that no gene is resampled away.
            extent=(-0.5, effects.shape[1] - 0.5, count + 0.5, 0.5),
        )
        axes.set_xticks(range(effects.shape[1]), list(map(title, effects)))
        axes.tick_params(top=True, labeltop=True, bottom=False, labelbottom=False, length=0)
        if named:
            axes.set_yticks(range(1, count + 1), [shortened(name) for name in genes["gene"]])
            rows, columns = flags.nonzero()
            axes.plot(columns, rows + 1, "x", color="black", markersize=5)
        else:
            axes.set_ylabel("rank")
        if 0 < adequate < count:
            axes.axhline(adequate + 0.5, color="black", linewidth=1.5)
        shrink = min(1, 25 / count if named else 0.5)
        figure.colorbar(image, label="standard deviations", extend="max", shrink=shrink, aspect=10, fraction=0.03)

    caption = "How far each gene lies from its replicates, in each family's most extreme statistic, best gene first."
    if named and flags.any():
        caption += f" A cross marks a p-value of {threshold:.2g} or less."
    if (fewest := statistics["replicates"].min()) < ROUGH_REPLICATES:
        caption += f" Effects from as few as {fewest} replicates are rough."
    if 0 < adequate < count:
        caption += " The genes above the thick line are adequate."
    if untested := int((genes["verdict"] == "untested").sum()):
        caption += f" Untested genes ({untested:,}) have no rank, and come last."
    return Plot("effects", caption, draw, (9.0, 1.2 + 0.17 * min(count, MOST_NAMED_GENES)))


def _largest_effects(statistics: pd.DataFrame) -> pd.DataFrame:
    """(genes, families), over the statistics that decide a family's verdict, in the direction that counts."""
    whole, names = statistics[statistics["partition"] == WHOLE], statistics["statistic"]
    decides = ~names.isin([one.name for one in built_in() if not one.decisive])[whole.index]
    whole = whole[decides | ~decides.groupby(whole["family"]).transform("any")]
    is_one_sided = whole["statistic"].isin([one.name for one in built_in() if one.one_sided])
    effects = whole["effect_size"].abs().mask(is_one_sided, whole["effect_size"].clip(lower=0))
    return whole.assign(effect=effects).pivot_table("effect", "gene", "family", "max", dropna=False, sort=False)


def shortened(name: str) -> str:
    half = LONGEST_LABEL // 2
    return name if len(name) <= LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"


def tree_space(trees: Mapping[str, GeneTrees], verdicts: Mapping[str, str]) -> Plot:
    each = len(next(iter(trees.values())).trees)

    def draw(figure: Figure) -> None:
        points = scale_to_plane(rf_distances(list(trees.values())))
        # Identical trees would hide each other.
        points += np.random.default_rng(0).normal(0, 0.006 * (np.ptp(points) or 1), points.shape)
        of_point = np.repeat([verdicts[name] for name in trees], each)
        axes = figure.add_subplot(aspect="equal", adjustable="datalim", xlabel="first axis", ylabel="second axis")
        for verdict in (one for one in _MARKS if one in of_point):
            colour, marker = _MARKS[verdict]
            x, y = points[of_point == verdict].T
            axes.scatter(x, y, s=16, c=colour, marker=marker, alpha=0.5, linewidths=0, label=verdict, rasterized=True)
        figure.legend(loc="outside right upper")

    which = "each gene" if len(trees) == len(verdicts) else f"each of {len(trees):,} evenly spaced genes"
    caption = (
        f"Tree space: {each} posterior {'tree' if each == 1 else 'trees'} of {which}, placed by classical "
        "multidimensional scaling of Robinson-Foulds distances, and jittered. Each distance is on the taxa that the "
        "two trees share, as a fraction of the largest possible."
    )
    return Plot("tree-space", caption, draw, (9.0, 5.5))
