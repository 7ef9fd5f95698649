"""The report of `partition`."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cladecheck._commands.partition.result import PartitionBasis, PartitionResult
from cladecheck._report import BLUE, GREEN, GREY, Finding, Plot, Report, Section, Step, Table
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


def make_report(result: PartitionResult, basis: PartitionBasis) -> Report:
    method, threshold, names = basis.method, basis.threshold, basis.names
    trusted = result.converged and method != HARMONIC_MEAN
    findings = [
        choice_finding(basis.named_choice(), basis.explanation(), trusted=trusted),
        Finding("neutral", "What was compared", basis.describe_search()),
    ]
    if others := [f"{name} picks {names[label]}" for name, label in result.chosen_by.items() if label != result.chosen]:
        findings.append(
            Finding("neutral", "The estimators do not all agree", f"By the same rule, {'; '.join(others)}.")
        )
    sections = [
        Section("The chosen scheme", [Table(result.classes)]),
        estimates_section(basis.renamed(result.evidence), "scheme", method, threshold, names[result.chosen]),
    ]
    if result.chosen != names[result.chosen]:
        sections.append(
            Section("The schemes in full", [Table(pd.DataFrame({"name": names.values(), "scheme": names.keys()}))])
        )
    if basis.kind == "greedy":
        listed = Table(result.screen.head(MAX_SCREENED_LISTED), "The best of the screened schemes; screen.tsv has all.")
        sections.append(Section("The screen", [_screen_plot(result.screen, threshold), listed]))
    marginals = {name: basis.search.confirmed[label] for label, name in names.items()}
    sections.append(paths_section(marginals, basis.renamed(result.powers), basis.renamed(result.runs), basis.effort))
    methods = (
        f"We compared ways of grouping {len(basis.blocks)} data blocks ({describe_data(basis.alignment)}) into "
        f"classes that share topology and branch lengths. {basis.describe_search()} "
        f"{describe_estimation(basis.effort, method, threshold)} That was {result.chosen}. "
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
    )


def _next_steps(result: PartitionResult) -> list[Step]:
    if result.output is None:
        return [Step(f"{NOT_YET_ADEQUATE} With an output folder, the scheme is written for `check` to read.")]
    return [
        Step(NOT_YET_ADEQUATE, ["check", result.output / "best_scheme.nex"]),
        Step("MrBayes and IQ-TREE run best_scheme.nex as it is. RAxML takes best_scheme.phy with best_scheme.txt."),
    ]


def _screen_plot(screen: pd.DataFrame, threshold: float) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for confirmed, colour, label in ((False, GREY, "screened only"), (True, BLUE, "confirmed")):
            rows = screen[screen["confirmed"] == confirmed]
            axes.plot(rows["classes"], -rows["two_ln_bf"], "o", markersize=3 + 2 * confirmed, color=colour, label=label)
        axes.axhspan(-threshold, 0, color=GREEN, alpha=0.12, linewidth=0)
        axes.set_yscale("symlog", linthresh=max(threshold, 10))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="classes", ylabel="2 ln BF against the best", ylim=(-1.5 * screen["two_ln_bf"].max() - 10, 2))
        axes.legend(frameon=False)

    return Plot("screen", "Every scheme that the merge tried, scored on a fixed tree. The band is the threshold.", draw)
