"""Pictures that set the observed data beside the replicates."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cladecheck._commands.vocabulary import label, title
from cladecheck._report import GREY, ORANGE, RED, SKY, WIDTH, Plot
from cladecheck._report.alignment import LONGEST_NAME
from cladecheck._report.plots import panel_size, panels
from ppc.check import PredictiveCheck
from ppc.effects import standardise
from ppc.interpretation import most_extreme_columns
from ppc.plan import WHOLE, Column
from ppc.statistics.composition import matched_max, matched_taxon_chi2
from ppc.statistics.on_tree.drift import RICH_AND_POOR
from ppc.statistics.on_tree.mapping import SitesOnTree
from sampler.words import counted

BINS = 20
# In standard deviations. A value beyond is drawn at the edge, with its figure.
FURTHEST_SHOWN = 8
MOST_TAXA_SHOWN = 30
REPLICATES_DRAWN = 20
# A mean over fewer sites than this is mostly noise.
FEWEST_SITES_AVERAGED = 5


def overview_plot(check: PredictiveCheck) -> Plot:
    """A row for each family."""
    shown = [most_extreme_columns(check, family)[0] for family in check.verdicts]

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        for row, column in enumerate(shown):
            effect, others = check.comparisons[column].effect_size, standardise(check.predicted[column][:, None])
            observed = np.clip(effect, -FURTHEST_SHOWN, FURTHEST_SHOWN)
            axes.plot(others[:, 0], np.full(len(others), row), "|", color=SKY, markersize=9, alpha=0.6)
            axes.plot(observed, row, "o", color=_verdict_colour(check, column.statistic.family), markersize=7)
            if FURTHEST_SHOWN < abs(effect) < np.inf:
                axes.annotate(f"{effect:.0f}", (observed, row), (7, -3), textcoords="offset points", fontsize=8)
        axes.set_yticks(range(len(shown)), [f"{title(one.statistic.family)}: {label(one):.45}" for one in shown])
        axes.tick_params(axis="y", length=0)
        axes.set(xlim=(-FURTHEST_SHOWN - 0.5, FURTHEST_SHOWN + 1), ylim=(len(shown) - 0.4, -0.6))
        axes.set_xlabel("standard deviations from the middle of the replicates")

    caption = (
        "Each family's most extreme statistic, in the data (dot) and in each replicate (ticks). "
        "Red is a misfit, orange a weak or explained sign of one, and grey a family that could not be tested."
    )
    return Plot("overview", caption, draw, (WIDTH, 0.7 + 0.27 * len(shown)))


def _verdict_colour(check: PredictiveCheck, family: str) -> str:
    if family in check.failed_families:
        return RED
    return {"inadequate": ORANGE, "adequate": "black", "uninformative": GREY}[check.verdicts[family].outcome]


def histograms(check: PredictiveCheck, family: str, columns: Sequence[Column]) -> Plot:
    culprits = check.verdicts[family].culprits

    def draw(figure: Figure) -> None:
        for axes, column in zip(panels(figure, len(columns)), columns, strict=True):
            comparison, values = check.comparisons[column], check.predicted[column]
            _histogram(axes, values, comparison.observed, RED if column in culprits else "black")
            p_value, tails = (comparison.p_ge, 1) if column.statistic.one_sided else (comparison.p_two_tailed, 2)
            shown = f"= {p_value:.2g}" if p_value else f"< {min(1, tails / len(values)):.2g}"
            axes.set_title(f"p {shown}")
            axes.set_xlabel(f"{label(column):.42}", labelpad=1)

    caption = (
        "The family's most extreme statistics. Bars show the replicates and the line shows the observed data, in red "
        "where it takes part in a misfit. Each p-value is for that statistic alone, and two-tailed unless only high "
        "values are a fault."
    )
    return Plot(family, caption, draw, panel_size(len(columns), height=1.7))


def _histogram(axes: Axes, replicates: np.ndarray, observed: float, colour: str) -> None:
    low, high = min(replicates.min(), observed), max(replicates.max(), observed)
    if low == high or ((replicates == replicates.round()).all() and high - low <= 2 * BINS):
        edges = np.arange(replicates.min() - 0.5, replicates.max() + 1)
    else:
        # Bins follow the replicates, but stay wide enough to be seen beside a distant observed value.
        width = max(np.ptp(replicates) / BINS, (high - low) / (5 * BINS))
        edges = replicates.min() + width * np.arange(np.ptp(replicates) // width + 3) - width / 2
    axes.stairs(np.histogram(replicates, edges)[0], edges, fill=True, color=SKY if low < high else GREY)
    axes.axvline(observed, color=colour, linewidth=1.8)
    margin = 0.06 * (high - low) + (edges[1] - edges[0])
    axes.set_xlim(low - margin, high + margin)


def composition_plot(check: PredictiveCheck, partition: str) -> Plot:
    """The taxa that deviate most, beside how far the worst taxon of a replicate does."""
    sites = check.sites(partition)
    deviations, totals = matched_taxon_chi2(sites), sites.composition.sum(axis=1)
    rows = [row for row in np.argsort(-deviations, kind="stable")[:MOST_TAXA_SHOWN] if totals[row]]
    rich = RICH_AND_POOR[len(sites.alphabet)][0] if check.plan.alignment.datatype in ("dna", "protein") else ""
    if not rich:
        rich = sites.alphabet[np.abs(sites.composition - sites.matched_composition)[rows].sum(axis=0).argmax()]
    states = [sites.alphabet.index(letter) for letter in rich]
    own, usual = (
        100 * one[rows][:, states].sum(axis=1) / totals[rows] for one in (sites.composition, sites.matched_composition)
    )
    worst = (one for one in check.plan.columns if one.statistic.function is matched_max and one.partition == partition)
    limit = next((np.quantile(check.predicted[one], 1 - check.level) for one in worst), np.inf)

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, sharey=True)
        places, colours = np.arange(len(rows)), np.where(deviations[rows] > limit, RED, GREY)
        left.barh(places, deviations[rows], color=colours, height=0.7)
        if limit < np.inf:
            left.axvline(limit, color="black", linestyle="--", linewidth=1)
        left.set_yticks(places, [sites.taxa[row][:LONGEST_NAME] for row in rows])
        left.set(xlabel="deviation in composition (chi-square)", ylim=(len(rows) - 0.4, -0.6))
        right.hlines(places, usual, own, color=colours, linewidth=1)
        right.plot(usual, places, "|", color="black")
        right.scatter(own, places, s=22, c=colours, zorder=3)
        right.set_xlabel(f"{' + '.join(rich)}, % of the sequence")
        for axes in (left, right):
            axes.tick_params(axis="y", length=0)

    which = "each taxon deviates" if len(rows) == (totals > 0).sum() else f"the {len(rows)} most deviant taxa depart"
    caption = (
        f"Left: how far {which} from the composition of all the taxa{'' if partition == WHOLE else f' in {partition}'}."
        + f" In {1 - check.level:.0%} of the replicates, no taxon passes the dashed line." * bool(limit < np.inf)
        + " Right: the taxon's own content (dot), and that of all the taxa at the sites that it has (tick)."
    )
    return Plot("composition of the taxa", caption, draw, (WIDTH, 0.7 + 0.19 * len(rows)))


def changes_plot(check: PredictiveCheck, column: Column) -> Plot:
    def count_sites(data: SitesOnTree, size: int) -> np.ndarray:
        counts = np.bincount(data.steps, minlength=size)[:size]
        return np.where(counts > 0, counts, np.nan)

    caption = "How many sites need each number of changes on the tree"
    return _by_changes(check, column, "changes per site", count_sites, caption, ylabel="sites", yscale="log")


def states_plot(check: PredictiveCheck, column: Column) -> Plot:
    def mean_states(data: SitesOnTree, size: int) -> np.ndarray:
        counts, sums = (np.bincount(data.steps, one, minlength=size)[:size] for one in (None, data.fewest_steps + 1))
        return np.where(counts >= FEWEST_SITES_AVERAGED, sums / np.maximum(counts, 1), np.nan)

    caption = "Sites that keep to a few states lie low: the mean number of states at sites with each number of changes"
    return _by_changes(check, column, "states per site", mean_states, caption, ylabel="different states at the site")


def _by_changes(
    check: PredictiveCheck,
    column: Column,
    name: str,
    summarise: Callable[[SitesOnTree, int], np.ndarray],
    caption: str,
    **axis: str,
) -> Plot:
    """A curve over the number of parsimony changes at a site."""
    count = min(REPLICATES_DRAWN, len(check.measurements.replicates))

    def draw(figure: Figure) -> None:
        axes, size = figure.add_subplot(), check.plan.alignment.n_taxa
        for number in range(count):
            curve = summarise(check.replicate_on_tree(column, number), size)
            axes.plot(curve, ".-", color=SKY, linewidth=0.8, markersize=3, alpha=0.6)
        axes.plot(summarise(check.cleaned(column), size), "o-", color=RED, linewidth=1.8, markersize=4)
        axes.set(xlabel="fewest changes that the site needs on the tree", **axis)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))

    place = "" if column.partition == WHOLE else f" of {column.partition}"
    caption += f", in the data{place} (red) and in {counted(count, 'replicate')} (blue)."
    return Plot(name, caption, draw, (WIDTH, 3.0))
