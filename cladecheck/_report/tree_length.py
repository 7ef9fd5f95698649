"""The tree-length check in words and figures, for `support` and `check`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from cladecheck._report import BLUE, GREY, ORANGE, Finding, Plot, Section, Step, Table
from modelchoice.support.tree_length import Interval, LengthCheck, Multiplier
from sampler.alignment import STANDARD
from sampler.models.model import Model
from sampler.words import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHODS = (
    "The 95% HPD interval of tree length was compared with the maximum-likelihood length on the sampled topology "
    "of highest likelihood (Brown 2009)."
)

_CAUSES = {
    "prior": "Runs from very short and very long trees reach the same interval, so the cause is the prior, and running "
    "longer will not help.",
    "mixing": "Runs from very short and very long trees disagree with this analysis or with each other, so the "
    "cause is poor mixing: do not use its branch lengths.",
    "mixing and prior": "Runs from very short and very long trees reach another interval, which also excludes it: the "
    "analysis mixed poorly, and the prior has an effect too.",
    "borderline": "Fresh runs agree with it but just include that length, so the gap is within Monte Carlo error.",
    "unexplained": "It cannot be restarted from short and long trees, because of its clock or its unknown priors, so "
    "poor mixing cannot be told from an effect of those.",
}


def length_findings(check: LengthCheck) -> list[Finding]:
    return [_length_finding(check), *runaway_findings([one for one in check.multipliers if one.runaway])]


def runaway_findings(runaways: Sequence[Multiplier]) -> list[Finding]:
    named = [f"{one.name} ({one.interval}, against {one.maximum_likelihood:.3g})" for one in runaways]
    detail = (
        f"The 95% interval reaches far above the maximum-likelihood value, or is too wide to be of use, for "
        f"{listed(named)}. Such a class soaks up tree length. Merge it with another, or narrow the prior with "
        "--prior 'ratemult=dirichlet(10)'."
    )
    return [Finding("bad", "Runaway rate multipliers", detail)] if runaways else []


def as_warnings(findings: Sequence[Finding]) -> list[str]:
    return [f"{one.headline}. {one.detail}" for one in findings if one.level != "good"]


def unseen_sites_findings(model: Model) -> list[Finding]:
    if model.fixed_lengths or not all(one.substitution.condition for one in model.classes):
        return []
    if all(one.substitution.datatype == STANDARD for one in model.classes):
        detail = (
            "Lengths are changes per character, counting the characters that the coding left out. How many those were "
            "depends on the coding, the prior and the model of rates, so compare lengths only within one analysis."
        )
        return [Finding("caution", "Scored characters say little about the tree's length", detail)]
    detail = (
        "Under +ASC, lengths are per site of the whole sequence, with the constant sites that are not here. Only "
        "sites that changed more than once say how many those were, so the length depends on the prior and on how "
        "rates are taken to vary among sites, and can lie well outside its 95% interval."
    )
    remedy = "For absolute lengths, put the constant sites back and leave out +ASC."
    return [Finding("caution", "Variable sites say little about the tree's length", f"{detail} {remedy}")]


def _length_finding(check: LengthCheck) -> Finding:
    interval = f"The 95% interval of tree length, {check.interval},"
    best = f"the maximum-likelihood length, {check.maximum_likelihood:.3g}"
    if check.diagnosis == "consistent":
        return Finding("good", "The tree length agrees with the likelihood", f"{interval} includes {best}.")
    if check.diagnosis == "undetermined":
        detail = f"{interval} cannot be checked: the data have no variation, or too much to fix some branch's length."
        return Finding("caution", "The likelihood does not determine the tree length", detail)
    ratio = check.ratio
    size = (
        f"{ratio:.1f} times as long as"
        if ratio >= 2
        else f"{abs(ratio - 1):.0%} {'longer' if ratio > 1 else 'shorter'} than"
    )
    return Finding(
        "bad" if check.is_serious else "caution",
        f"The trees are {size} the likelihood suggests",
        f"{interval} excludes {best}. {_CAUSES[check.diagnosis]}",
    )


def length_warnings(check: LengthCheck) -> list[str]:
    return as_warnings(length_findings(check))


def length_steps(check: LengthCheck, source_words: Sequence[object]) -> list[Step]:
    """`source_words` are the source and the options that define its model."""
    if not check.excluded or check.diagnosis == "borderline":
        return []
    if check.diagnosis == "mixing":
        return [Step("Run the analysis again from a tree of realistic length, and for longer.")]
    text = "See which branch-length prior agrees with the likelihood, and whether any clade depends on the choice."
    return [Step(text, ["support", *source_words, "--across-priors"])]


def length_section(check: LengthCheck) -> Section:
    rows = {"this analysis": check.interval} | {f"restart from {one.start:.3g}": one.interval for one in check.restarts}

    def draw(figure: "Figure") -> None:
        draw_intervals(figure.subplots(), rows, check.maximum_likelihood)

    caption = "Median and 95% interval of tree length. The dashed line is the maximum-likelihood length."
    items: list[str | Plot | Table] = [
        "With many short branches, a prior that looks vague can outweigh the data and inflate the whole tree. The "
        "maximum-likelihood length uses no prior, so it is a yardstick.",
        Plot("tree_length", caption, draw, (9.0, 0.9 + 0.35 * len(rows))),
    ]
    if check.multipliers:
        frame = pd.DataFrame(
            {"class": one.name, **vars(one.interval), "maximum likelihood": one.maximum_likelihood}
            for one in check.multipliers
        )
        caption = "Rate multipliers, with their 95% intervals."
        items.append(Table(frame, caption, ["bad" if one.runaway else None for one in check.multipliers]))
    return Section("Tree length", items)


def draw_intervals(axes: "Axes", rows: dict[str, Interval], maximum_likelihood: float) -> None:
    for place, interval in enumerate(rows.values()):
        colour = BLUE if interval.holds(maximum_likelihood) else ORANGE
        axes.plot([interval.low, interval.high], [place, place], color=colour, linewidth=3)
        axes.plot(interval.median, place, "o", color=colour)
    axes.axvline(maximum_likelihood, color=GREY, linestyle="--")
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel="tree length (substitutions per site)")
    if max(interval.high for interval in rows.values()) > 10 * maximum_likelihood:
        axes.set_xscale("log")
