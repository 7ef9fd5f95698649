"""The report of `partition`."""

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from cladecheck._commands.partition.findings import UNLIKELY, describe_sum
from cladecheck._commands.partition.result import PartitionBasis, PartitionResult
from cladecheck._report import BLUE, GREEN, GREY, ORANGE, WIDTH, Finding, Plot, Report, Section, Step, Table
from cladecheck._report.marginals import (
    CITATIONS,
    NOT_YET_ADEQUATE,
    choice_finding,
    describe_estimation,
    estimates_section,
    paths_section,
)
from cladecheck._report.methods import describe_data, describe_model
from modelchoice.evidence.estimators import HARMONIC_MEAN

MAX_SCREENED_LISTED = 50
MAX_PAIRS_LISTED = 15
MAX_BLOCKS_NAMED, MAX_BLOCKS_NUMBERED = 100, 12
LONGEST_BLOCK_NAME = 24
PRIOR_METHODS = (
    "Posterior odds took a Chinese restaurant process with concentration 1 as the prior over schemes, under which any "
    "two blocks share a class with probability 1/2. "
)


def make_report(result: PartitionResult, basis: PartitionBasis) -> Report:
    method, threshold, names = basis.method, basis.threshold, basis.names
    scale = "odds" if basis.search.log_priors else "BF"
    trusted = result.converged and method != HARMONIC_MEAN
    findings = [
        choice_finding(basis.named_choice(), basis.explanation(), trusted=trusted),
        Finding(
            "caution" if basis.sharing.is_rough else "neutral", "How sure the grouping is", basis.describe_sharing()
        ),
        Finding("neutral", "What was compared", basis.describe_search()),
    ]
    if others := [f"{name} picks {names[label]}" for name, label in result.chosen_by.items() if label != result.chosen]:
        findings.append(
            Finding("neutral", "The estimators do not all agree", f"By the same rule, {'; '.join(others)}.")
        )
    sections = [
        Section("The chosen scheme", [Table(result.classes)]),
        Section("Which blocks share a class", [_sharing_plot(basis), *_doubtful_pairs(result.pairs)]),
        estimates_section(basis.named_estimates(result.evidence), "scheme", method, threshold, names[result.chosen]),
    ]
    if result.chosen != names[result.chosen]:
        sections.append(
            Section("The schemes in full", [Table(pd.DataFrame({"name": names.values(), "scheme": names.keys()}))])
        )
    if basis.kind == "greedy":
        listed = Table(
            result.screen.nsmallest(MAX_SCREENED_LISTED, "two_ln_odds"),
            "The best of the screened schemes; screen.tsv has all.",
        )
        sections.append(Section("The screen", [_screen_plot(result.screen, threshold, scale), listed], is_folded=True))
    marginals = {name: basis.search.confirmed[label] for label, name in names.items()}
    sections.append(paths_section(marginals, basis.renamed(result.powers), basis.renamed(result.runs), basis.effort))
    methods = (
        f"We compared ways of grouping {len(basis.blocks)} data blocks ({describe_data(basis.alignment)}) into "
        f"classes that share topology and branch lengths. {basis.describe_search()} "
        f"{describe_estimation(basis.effort, method, threshold, scale)} That was {result.chosen}. "
        f"{PRIOR_METHODS if basis.search.log_priors else ''}"
        f"{describe_model(basis.search.models[result.chosen])}"
    )
    return Report(
        title="Choice of a partitioning scheme",
        subject=basis.subject(),
        findings=findings,
        next_steps=_next_steps(result),
        sections=sections,
        methods=methods,
        citations=CITATIONS,
    ).leading_with("ranking")


def _next_steps(result: PartitionResult) -> list[Step]:
    if result.output is None:
        return [Step(f"{NOT_YET_ADEQUATE} With an output folder, the scheme is written for `check` to read.")]
    return [
        Step(NOT_YET_ADEQUATE, ["check", result.output / "best_scheme.nex"]),
        Step("MrBayes and IQ-TREE run best_scheme.nex as it is. RAxML takes best_scheme.phy with best_scheme.txt."),
    ]


def _sharing_plot(basis: PartitionBasis) -> Plot:
    scheme, probability = basis.search.schemes[basis.choice.chosen], basis.sharing.probability
    # Each class has its most typical blocks first, so that doubtful ones gather at its edge.
    order = [block for group in scheme for block in sorted(group, key=lambda one: -probability[one, list(group)].sum())]
    names = [basis.blocks.names[block] for block in order]
    names = [name if len(name) <= LONGEST_BLOCK_NAME else f"{name[:10]}...{name[-11:]}" for name in names]
    shown, count = probability[np.ix_(order, order)], len(order)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        colours = LinearSegmentedColormap.from_list("sharing", ["white", BLUE])
        # Cells as shapes stay sharp, but there are too many of them among many blocks.
        edges = np.arange(count + 1) - 0.5
        mesh = axes.pcolormesh(
            edges, edges, shown, cmap=colours, vmin=0, vmax=1, rasterized=count > MAX_BLOCKS_NUMBERED
        )
        for size, end in zip(map(len, scheme), np.cumsum(list(map(len, scheme))), strict=True):
            corner = end - size - 0.5
            axes.add_patch(Rectangle((corner, corner), size, size, fill=False, color=ORANGE, lw=1.5, clip_on=False))
        for (row, column), value in np.ndenumerate(shown) if count <= MAX_BLOCKS_NUMBERED else ():
            if row != column:
                axes.text(column, row, f"{value:.2f}", ha="center", va="center", color="w" if value > 0.7 else "k")
        named, fontsize = range(count if count <= MAX_BLOCKS_NAMED else 0), min(8, 480 / count)
        axes.set_xticks(named, names[: len(named)], rotation=90, fontsize=fontsize)
        axes.set_yticks(named, names[: len(named)], fontsize=fontsize)
        axes.set(ylim=(count - 0.5, -0.5))
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        figure.colorbar(mesh, label="probability of sharing a class", shrink=0.6)

    caption = (
        "The posterior probability that two blocks share a class, with the chosen classes outlined. "
        f"{describe_sum(basis.sharing, basis.search, basis.kind)}"
    )
    height = min(2.6 + 0.25 * count, WIDTH - 1)
    return Plot("pairs", caption, draw, (height + 1, height))


def _doubtful_pairs(pairs: pd.DataFrame) -> list[Table]:
    doubt = (pairs["probability"] - pairs["together"]).abs()
    rows = doubt[doubt > UNLIKELY].nlargest(MAX_PAIRS_LISTED).index
    caption = "The pairs about which the chosen scheme is most likely to be wrong; pairs.tsv has all."
    return [Table(pairs.loc[rows], caption)] if len(rows) else []


def _screen_plot(screen: pd.DataFrame, threshold: float, scale: str) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for confirmed, colour, label in ((False, GREY, "screened only"), (True, BLUE, "confirmed")):
            rows = screen[screen["confirmed"] == confirmed]
            axes.plot(
                rows["classes"], -rows["two_ln_odds"], "o", markersize=3 + 2 * confirmed, color=colour, label=label
            )
        axes.axhspan(-threshold, 0, color=GREEN, alpha=0.12, linewidth=0)
        axes.set_yscale("symlog", linthresh=max(threshold, 10))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(
            xlabel="classes", ylabel=f"2 ln {scale} against the best", ylim=(-1.5 * screen["two_ln_odds"].max() - 10, 2)
        )
        axes.legend(frameon=False)

    return Plot("screen", "Every scheme that was scored on a fixed tree. The band is the threshold.", draw)
