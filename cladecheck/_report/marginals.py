"""The parts that the reports of `evidence` and `partition` share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cladecheck._output.marginals import UNSTABLE, side_by_side
from cladecheck._report import BLUE, GREEN, GREY, ORANGE, Finding, Level, Plot, Section, Table
from cladecheck._report.methods import PROGRAM
from cladecheck._report.plots import panel_size, panels
from modelchoice.evidence.bayes_factors import Z95, Choice
from modelchoice.evidence.estimators import HARMONIC_MEAN, STEPPING_STONE, THERMODYNAMIC
from modelchoice.evidence.marginal import Effort, Marginal
from sampler.formats.scheme_names import scheme_groups
from sampler.words import counted

CITATIONS = (
    "Xie et al. 2011",
    "Lartillot and Philippe 2006",
    "Newton and Raftery 1994",
    "Kass and Raftery 1995",
    "Brown and Lemmon 2007",
)
MAX_PATHS_DRAWN = 30
NOT_YET_ADEQUATE = "The best of these models may still fit badly. Test it before you trust its tree."

_COLOURS = {STEPPING_STONE: BLUE, THERMODYNAMIC: ORANGE, HARMONIC_MEAN: GREY}
_POWER_TICKS = np.array([0, 0.01, 0.1, 0.4, 1])
_STRETCH = 0.3


def choice_finding(choice: Choice, explanation: str, *, trusted: bool) -> Finding:
    if not trusted:
        return Finding("caution", f"{choice.chosen} leads, on estimates that cannot be trusted", explanation)
    if choice.rivals:
        return Finding("caution", f"Too close to call: {' or '.join([choice.chosen, *choice.rivals])}", explanation)
    return Finding("good", f"Choose {choice.chosen}", explanation)


def estimates_section(estimates: pd.DataFrame, key: str, method: str, threshold: float, chosen: str) -> Section:
    table = side_by_side(estimates, key, method)
    caption = (
        f"Log marginal likelihoods, with standard errors in brackets. 2 ln BF is against the best, by {method}. "
        + ("2 ln odds adds the prior over schemes to it, and decides. " if "log_prior" in estimates else "")
        + f"Parameters are those of the substitution process and the rate multipliers. {UNSTABLE}"
    )
    levels: list[Level | None] = ["good" if name == chosen else None for name in table[key]]
    plots = [_ranking_plot(estimates, key, list(table[key]), threshold, chosen)] if len(table) > 1 else []
    return Section("Marginal likelihoods", [*plots, Table(table, caption, levels)])


def paths_section(
    marginals: Mapping[str, Marginal], powers: pd.DataFrame, runs: pd.DataFrame, effort: Effort
) -> Section:
    key = powers.columns[0]
    ranked = sorted(marginals, key=lambda name: -marginals[name].estimates[STEPPING_STONE].value)[:MAX_PATHS_DRAWN]

    def draw(figure: Figure) -> None:
        for axes, name in zip(panels(figure, len(ranked), columns=min(len(ranked), 3)), ranked, strict=True):
            for _, run in powers[powers[key] == name].groupby("run"):
                lift = run["mean"] - marginals[name].estimates[STEPPING_STONE].value
                axes.plot(run["power"] ** _STRETCH, np.arcsinh(lift), marker=".", markersize=3, linewidth=0.8)
            low, high = axes.get_ylim()
            ticks = [
                tick for tick in (-(10**5), -1000, -100, -10, -1, 0, 1, 10, 100) if low <= np.arcsinh(tick) <= high
            ]
            axes.axhline(0, color=GREY, linewidth=0.6)
            axes.set_yticks(np.arcsinh(ticks), map(str, ticks))
            axes.set_xticks(_POWER_TICKS**_STRETCH, [f"{tick:g}" for tick in _POWER_TICKS])
            axes.set_title(_shortened(name, 38), fontsize=8)
            axes.set_xlabel("power", fontsize=8, labelpad=1)

    quantity = "log-likelihood" if effort.path == "prior" else "log of likelihood x prior / reference"
    caption = (
        f"The path from the {effort.path} (power 0) to the posterior (power 1): the mean {quantity} at each power, "
        "less the log marginal, with a colour for each run. The log marginal is the average height of the curve. "
        "Both axes are stretched near 0. A sound path rises without jumps."
    )
    by_run = runs.pivot_table(index=[key, "run"], columns="method", values="log_marginal", sort=False).reset_index()
    plot = Plot("paths", caption, draw, panel_size(len(ranked), height=2.1))
    return Section("Paths and independent runs", [plot, Table(by_run, "Each run's own estimates.")], is_folded=True)


def describe_estimation(effort: Effort, method: str, threshold: float, scale: str = "BF") -> str:
    """Sentences that cite `CITATIONS`. The rule was applied to twice the log of the `scale`."""
    end = "the prior" if effort.path == "prior" else "a reference distribution fitted to that run, topologies included"
    return (
        f"Marginal likelihoods were estimated with {PROGRAM} by stepping-stone sampling (Xie et al. 2011) and "
        f"thermodynamic integration (Lartillot and Philippe 2006), from {counted(effort.runs, 'independent run')}, "
        f"each with a path from the posterior to {end}. Powers and samples were added with a target standard error of "
        f"{effort.target_error:g} log units, allowing for autocorrelation, discretisation and the spread among runs. "
        "The harmonic mean (Newton and Raftery 1994) was also computed. Bayes factors were graded after Kass and "
        f"Raftery (1995). By the {method} estimates, we chose the model with fewest parameters among those within "
        f"2 ln {scale} = {threshold:g} of the best (Brown and Lemmon 2007)."
    )


def _ranking_plot(estimates: pd.DataFrame, key: str, names: list[str], threshold: float, chosen: str) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for shift, (method, colour) in zip((-0.22, 0, 0.22), _COLOURS.items(), strict=True):
            rows = estimates[estimates["method"] == method].set_index(key).loc[names]
            heights = rows["log_marginal"] + rows.get("log_prior", 0)
            behind = 2 * (heights - heights.max())
            label = f"{method} (unstable)" if method == HARMONIC_MEAN else method
            places, errors = np.arange(len(names)) + shift, 2 * Z95 * rows["std_error"]
            axes.errorbar(behind, places, xerr=errors, fmt="o", markersize=3.5, color=colour, label=label)
        axes.axvspan(-threshold, 0, color=GREEN, alpha=0.12, linewidth=0)
        if axes.get_xlim()[0] < -10 * max(threshold, 10):
            axes.set_xscale("symlog", linthresh=max(threshold, 10))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.set_xlim(left=1.2 * axes.dataLim.x0, right=max(axes.dataLim.x1, 0) + 1)
        axes.set_yticks(range(len(names)), [_shortened(name, 60) for name in names], fontsize=8)
        axes.get_yticklabels()[names.index(chosen)].set_fontweight("bold")
        scale = "posterior odds" if "log_prior" in estimates else "BF"
        axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=f"2 ln {scale} against the best")
        figure.legend(loc="outside upper right", ncols=3, frameon=False)

    caption = (
        "How far each is behind the best, by each estimator, with 95% intervals of Monte Carlo error. The shaded band "
        "is within the threshold, and the choice is in bold."
    )
    return Plot("ranking", caption, draw, (9.0, 1.2 + 0.32 * len(names)))


def _shortened(name: str, most: int) -> str:
    """Long schemes often differ only in the middle, so a shortened one says how many classes it has."""
    if len(name) <= most:
        return name
    classes = len(scheme_groups(name) or ())
    size = f" [{classes} classes]" if classes > 1 else ""
    return f"{name[: most - len(size) - 3]}...{size}"
