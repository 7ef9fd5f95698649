"""The report of `check` over several loci."""

import numpy as np
from matplotlib.figure import Figure

from cladecheck._commands.check.findings import folded
from cladecheck._commands.check.loci.findings import describe_origin
from cladecheck._commands.check.loci.result import LociBasis, LociResult
from cladecheck._commands.vocabulary import title
from cladecheck._inputs.sources import untested_between
from cladecheck._report import BLUE, GREY, RED, Level, Plot, Report, Section, Table
from cladecheck._report.methods import PROGRAM
from cladecheck._report.plots import panel_size, panels
from ppc.loci.pooling import LociCheck
from ppc.plan import WHOLE
from sampler.words import counted, listed, listing

_LEVELS: dict[str, Level | None] = {"inadequate": "bad", "doubtful": "caution", "untested": "caution", "adequate": None}


def make_report(result: LociResult, basis: LociBasis) -> Report:
    pooled = basis.pooled
    of_loci = (
        "p_value is that of the locus on its own, over all the families, and p_adjusted allows for the number of loci "
        "too. A doubtful locus fails on its own, but no worse than one of so many might by chance. The columns of the "
        "families are their p-values in that locus alone."
    )
    of_families = "p_value allows for the number of loci, and p_adjusted for the number of families too."
    failed: list[Level | None] = ["bad" if one in pooled.failed_families else None for one in result.families["family"]]
    sections = [
        Section("The loci", [Table(result.loci.round(3), of_loci, [_LEVELS[one] for one in result.loci["verdict"]])]),
        Section("The families", [Table(result.families.round(3), of_families, failed), *_p_value_plots(pooled)]),
    ]
    if len(result.suspects):
        sections.append(Section("Suspect stretches", [Table(result.suspects, "Each p-value is for its locus alone.")]))
    means = result.adequacy[result.adequacy["partition"] == WHOLE]
    kept = ["statistic", "family", "observed", "predictive_low", "predictive_high", "p_two_tailed", "effect_size"]
    caption = "The mean of each statistic over the loci. It shows the direction of a misfit, and decides no verdict."
    sections.append(Section("Every statistic", [Table(means[kept].round({"effect_size": 2}), caption)], is_folded=True))
    citations = ["Bollback 2002", "Brown 2009", "Gelman et al. 1996"]
    steps, methods = basis.steps(result.output), _methods(result, basis)
    return Report("Model adequacy", basis.subject(), folded(basis.findings()), steps, sections, methods, citations)


def _p_value_plots(pooled: LociCheck) -> list[Plot]:
    tested = {family: loci for family, loci in pooled.tested.items() if loci}

    def draw(figure: Figure) -> None:
        for axes, (family, loci) in zip(panels(figure, len(tested)), tested.items(), strict=True):
            p_values = np.sort([pooled.checks[name].verdicts[family].p_value for name in loci])
            axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
            colours = [RED if one <= pooled.level else BLUE for one in p_values]
            axes.scatter(np.arange(1, len(loci) + 1) / (len(loci) + 1), p_values, s=16, c=colours, zorder=2)
            axes.set_title(f"{title(family)}: p = {pooled.p_values[family]:.2g}")

    caption = (
        "The p-values of the loci in rising order, in red where a locus would fail alone. Under a model that fits "
        "they lie on the line or above it."
    )
    return [Plot("loci", caption, draw, panel_size(len(tested), height=1.7))] if tested else []


def _methods(result: LociResult, basis: LociBasis) -> str:
    pooled = basis.pooled
    sources = [one.invocation.source for one in basis.bases.values()]
    plans = [check.plan for check in pooled.checks.values()]
    statistics = dict.fromkeys(statistic.name for plan in plans for statistic in plan.statistics)
    reanalysed = " The observed data and each replicate were re-analysed alike, a locus at a time."
    return (
        f"The fit of the model to {len(sources):,} loci was assessed by posterior predictive simulation (Gelman et al. "
        f"1996; Bollback 2002; Brown 2009) with {PROGRAM} (seed {result.seed}), each locus on its own tree. The "
        f"substitution models were {listing(list(dict.fromkeys(result.loci['model'])))}. "
        f"{describe_origin(basis.bases)} For each locus, "
        f"{counted(pooled.n_replicates, 'replicate was', 'replicates were')} simulated from random posterior samples "
        f"and given the observed missing cells.{reanalysed * any(plan.reanalyses for plan in plans)} The statistics "
        f"were {listed(statistics)}. One replicate of each locus made a simulated data set, and the observed data were "
        "ranked among those by their most extreme locus and by Fisher's sum of the loci's log p-values. The more "
        f"extreme of the two ranks was tested at level {pooled.level:g}, with step-down adjustments for the number of "
        f"families of statistics and of loci. {untested_between(one.locus for one in sources if one.locus)}"
    )
