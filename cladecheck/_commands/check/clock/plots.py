"""The clock's part of the report: the tree without its clock, the branches, and root-to-tip distances."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cladecheck._commands.check.clock.findings import clock_name
from cladecheck._commands.check.clock.tables import branch_table, root_to_tip_table, taxa_in
from cladecheck._report import BLUE, GREY, ORANGE, PURPLE, RED, SKY, WIDTH, Level, Plot, Table
from cladecheck._report.tree import tree_plot
from ppc.check import PredictiveCheck
from ppc.clock.check import ClockCheck
from sampler.trees.arrays import Trees
from sampler.trees.consensus import majority_rule
from sampler.words import listing

MAX_BRANCHES_LISTED = 60
MAX_TIPS_LABELLED = 4


def clock_items(check: PredictiveCheck, clock: ClockCheck) -> list[str | Plot | Table]:
    branches, distances = branch_table(check, clock), root_to_tip_table(check, clock)
    dated = [] if distances is None else [_root_to_tip_plot(distances)]
    return [
        *dated,
        _tree(clock, branches, check.posterior.taxa, set(check.posterior.forced_splits.tolist())),
        _branch_list(check, clock, branches),
    ]


def clock_methods(clock: ClockCheck) -> str:
    rates = "drawn anew from their fitted distribution" if clock.clock.draws_rates else "as sampled"
    return (
        f"For the {clock_name(clock)}, replicates were simulated with branch rates {rates}. Branch lengths were fitted "
        "without a clock by maximum likelihood, on the topology and the substitution parameters of a posterior sample: "
        f"for each replicate its own, and for the observed data each of {len(clock.observed.chi2)} (after Duchêne et "
        "al. 2015). "
    )


def _tree(clock: ClockCheck, branches: pd.DataFrame, taxa: tuple[str, ...], constrained: set[int]) -> Plot:
    """The reference tree, rooted where the clock has it."""
    fits = clock.observed
    root_edge, reference = fits.clock.trees.root_edges()[0], fits.unrooted().take([0])
    # A length of exactly 0 would collapse its edge.
    visible = Trees(reference.parents, np.maximum(reference.lengths, 1e-12))
    tree = majority_rule(visible, taxa, outgroup=(outgroup := clock.clades(np.array([root_edge]))[0]))
    probabilities = dict(zip(clock.keys.tolist(), clock.probabilities.tolist(), strict=True))
    for node in tree.iter_descendants():
        node.support, node.forced = probabilities[node.split], node.split in constrained
    for child in tree.children:
        child.dist = fits.rooted_lengths()[0, root_edge if outgroup[taxa.index(child.get_leaf_names()[0])] else -1]
    misfits = branches[branches["misfit"]]
    keys = clock.keys[clock.compared[misfits.index]].tolist()
    colours = {key: ORANGE if gap > 0 else SKY for key, gap in zip(keys, misfits["deviation"], strict=True)}
    forced = {
        one.key: "forced!" if one.key in constrained else f"{one.probability:.2f}!" for one in clock.forced_clades()
    }
    caption = (
        "The sampled tree with the most credible clades, rooted by the clock, with posterior probabilities and with "
        "branch lengths fitted without the clock. "
        + (
            "Orange branches are longer than the clock predicts and blue ones shorter, allowing for their number."
            if colours
            else "No branch stands out from the clock's prediction, once their number is allowed for."
        )
        + " The sequences alone reject a clade that is marked with an exclamation mark." * bool(forced)
    )
    return replace(
        tree_plot(tree, marked=forced, colours=dict.fromkeys(forced, PURPLE) | colours, name="clock-tree"),
        caption=caption,
    )


def _branch_list(check: PredictiveCheck, clock: ClockCheck, branches: pd.DataFrame) -> Table:
    names = [listing(taxa_in(check, members), 3) for members in clock.edge_clades(clock.compared)]
    frame = branches.assign(clade=names, gap=-branches["deviation"].abs()).sort_values(["p_adjusted", "gap"])
    frame = frame.head(MAX_BRANCHES_LISTED).round(dict.fromkeys(("deviation", "p_below", "p_adjusted"), 2))
    levels: list[Level | None] = ["bad" if misfit else None for misfit in frame["misfit"]]
    headings = {
        "clade": "branch to",
        "predictive_mean": "predicted",
        "predictive_low": "2.5%",
        "predictive_high": "97.5%",
    }
    caption = (
        "Branch lengths without the clock, and those of the replicates. The deviation is a share of the predicted "
        "length, p_below is the share of replicates with a shorter branch, and p_adjusted allows for the number of "
        f"branches. clock_branches.tsv has all {len(branches)}."
    )
    shown = frame.drop(columns=["probability", "misfit", "gap"]).round(4)
    return Table(shown.rename(columns=headings), caption, levels)


def _root_to_tip_plot(table: pd.DataFrame) -> Plot:
    beyond = (table["distance"] - table["distance"].clip(table["predictive_low"], table["predictive_high"])).abs()
    outside = beyond > 0
    furthest = table.loc[beyond[outside].nlargest(MAX_TIPS_LABELLED).index]

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        width = 3 if len(table) <= 60 else 1.5
        axes.vlines(table["age"], table["predictive_low"], table["predictive_high"], color=GREY, alpha=0.45, lw=width)
        axes.scatter(table["age"], table["distance"], s=8 * width, c=np.where(outside, RED, BLUE), zorder=3)
        for number, point in enumerate(zip(furthest["age"], furthest["distance"], strict=True), 1):
            axes.annotate(str(number), point, (0, 5), textcoords="offset points", ha="center", fontsize=8)
        axes.invert_xaxis()
        axes.set(xlabel="time before the latest sample", ylabel="substitutions per site from the root")

    caption = (
        "Each tip's distance from the root, fitted without the clock, against its date. Bars hold 95% of the "
        f"replicates; {outside.sum()} of {len(table)} tips lie outside theirs, in red. Related tips share most of "
        "their path, so they stray together. The root is the clock's, not the one that would best fit a line."
    )
    if key := ", ".join(f"{name} ({number})" for number, name in enumerate(furthest["taxon"], 1)):
        caption += f" Furthest out: {key}."
    return Plot("root-to-tip", caption, draw, (WIDTH, 3.6))
