"""The report of `check`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cladecheck._commands.check.clock.plots import clock_items, clock_methods
from cladecheck._commands.check.findings import folded
from cladecheck._commands.check.places import place_sections
from cladecheck._commands.check.plots import changes_plot, composition_plot, histograms, overview_plot, states_plot
from cladecheck._commands.check.result import CheckBasis, CheckResult
from cladecheck._commands.vocabulary import label, title
from cladecheck._output.drift_tables import DriftSummary
from cladecheck._report import BLUE, GREY, Level, Plot, Report, Section, Table
from cladecheck._report.drift.section import drift_sections
from cladecheck._report.methods import (
    PROGRAM,
    SAMPLING_CITATIONS,
    describe_data,
    describe_diagnostics,
    describe_model,
    describe_sampling,
)
from cladecheck._report.plots import trace_plot
from cladecheck._report.tree import tree_plot
from ppc.agreement import Agreement
from ppc.check import PredictiveCheck
from ppc.interpretation import is_specific, main_fault, most_extreme_columns
from ppc.plan import WHOLE, Column
from ppc.statistics.composition import matched_taxon_chi2
from ppc.verdicts import deciding_columns
from sampler.models.parts.joint.stand_in import joint_models, stand_in_names
from sampler.trees.consensus import majority_rule
from sampler.words import counted, listed

MAX_PANELS, MAX_CLASS_PANELS = 3, 6
MAX_TAXA_LISTED = 5
EARLY_STOPPING = (
    "Replicates were re-analysed only until the verdicts were settled (after Besag and Clifford 1991), so the level of "
    "the overall verdict was divided between the families that need re-analyses and the others. "
)
# The name of the picture that best shows each fault.
_PICTURES = {
    "sequences": "alignment",
    "regions": "alignment",
    "composition": "composition of the taxa",
    "rates": "changes per site",
    "profiles": "states per site",
    "heterotachy": "ill-fitting branches",
    "clock": "clock-tree",
}


def make_report(result: CheckResult, basis: CheckBasis) -> Report:
    check = basis.check
    posterior = check.posterior
    overview = overview_plot(check)
    consensus = majority_rule(posterior.trees, posterior.taxa, forced=posterior.forced_splits)
    sections = [
        Section("The tests at a glance", [overview]),
        *place_sections(result, basis),
        *(_family_section(basis, family) for family in check.verdicts),
        *drift_sections(DriftSummary.of(posterior), consensus),
        Section("Every statistic", [_adequacy_table(result, basis), _definitions(check)], is_folded=True),
        Section(
            "The posterior that was checked",
            [
                f"{len(posterior):,} samples: {describe_diagnostics(posterior.convergence)}.",
                trace_plot(posterior),
                tree_plot(consensus),
            ],
            is_folded=posterior.convergence.converged,
        ),
    ]
    if basis.invocation.source.kind == "imported" and check.agreement is not None:
        plot, agree = _agreement_plot(check.agreement), check.agreement.splits_agree
        sections.append(Section("The imported analysis and our re-analysis", [plot], is_folded=agree))
    citations = ["Bollback 2002", "Brown 2009", "Gelman et al. 1996", "Westfall and Young 1993"]
    citations += [] if basis.invocation.source.kind == "imported" else SAMPLING_CITATIONS
    citations += ["Duchêne et al. 2015"] if basis.clock else []
    citations += [] if check.measurements.stopped_at is None else ["Besag and Clifford 1991"]
    findings = folded(basis.findings(), list(map(basis.finding_of, _overshadowed(check))))
    report = Report(
        "Model adequacy", basis.subject(), findings, basis.steps(), sections, _methods(result, basis), citations
    )
    return report.leading_with(_PICTURES.get(main_fault(check) or "", overview.name), overview.name)


def _overshadowed(check: PredictiveCheck) -> list[str]:
    """Families with a weak sign of misfit, beside others with a clear one."""
    clear = (*check.failed_families, *check.explained_families)
    return [name for name, one in check.verdicts.items() if clear and one.outcome == "inadequate" and name not in clear]


def _family_section(basis: CheckBasis, family: str) -> Section:
    check = basis.check
    culprits = check.verdicts[family].culprits
    in_classes = [one for one in culprits if one.partition != WHOLE][:MAX_CLASS_PANELS]
    in_whole = [one for one in most_extreme_columns(check, family) if one.partition == WHOLE][:MAX_PANELS]
    items: list[str | Plot | Table] = [histograms(check, family, in_whole + in_classes)]
    telling = [one for one in culprits if is_specific(check, one)] if family in check.failed_families else []
    if family == "composition":
        partition = culprits[0].partition if culprits else WHOLE
        items += [*[composition_plot(check, partition)] * bool(telling), _composition_table(check, partition)]
    if family in ("rates", "profiles") and telling:
        items.append((changes_plot if family == "rates" else states_plot)(check, telling[0]))
    if family == "clock" and basis.clock:
        items += clock_items(check, basis.clock)
    return Section(title(family), items, is_folded=True)


def _composition_table(check: PredictiveCheck, partition: str) -> Table:
    sites = check.sites(partition)
    shares = sites.composition / np.maximum(sites.composition.sum(axis=1, keepdims=True), 1)
    frame = pd.DataFrame({"taxon": sites.taxa, "chi-square": matched_taxon_chi2(sites)})
    frame[list(sites.alphabet)] = shares.round(3)
    place = "" if partition == WHOLE else f" in {partition}"
    caption = f"The taxa whose composition deviates most{place}, each from that of the sites that it has."
    return Table(frame.nlargest(MAX_TAXA_LISTED, "chi-square"), caption)


def _adequacy_table(result: CheckResult, basis: CheckBasis) -> Table:
    check = basis.check
    culprits = {column for verdict in check.verdicts.values() for column in verdict.culprits}
    levels: list[Level | None] = ["bad" if column in culprits else None for column in check.plan.columns]
    headings = {"predictive_low": "2.5%", "predictive_high": "97.5%", "p_two_tailed": "p", "p_std_error": "error"}
    hidden = ["family", "predictive_mean", *(["partition"] if len(check.plan.parts) == 1 else [])]
    frame = result.adequacy.round({"p_std_error": 3, "effect_size": 2}).drop(columns=hidden).rename(columns=headings)
    caption = (
        "p_le and p_ge are the shares of replicates at or below, and at or above, the observed value; p is two-tailed, "
        "with its Monte Carlo error. The effect size is in standard deviations of the replicates."
    )
    return Table(frame, caption, levels)


def _definitions(check: PredictiveCheck) -> Table:
    columns = check.plan.columns
    deciding = {columns[place].statistic for family in check.verdicts for place in deciding_columns(columns, family)}
    rows = [(one.name, label(Column(one, WHOLE)), one.description, one in deciding) for one in check.plan.statistics]
    return Table(pd.DataFrame(rows, columns=["statistic", "called", "what it measures", "counts in the verdict"]))


def _agreement_plot(agreement: Agreement) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
        axes.plot(*agreement.probabilities.T, "o", markersize=4, color=BLUE, alpha=0.7)
        axes.set(xlabel="imported analysis", ylabel="re-analysis", aspect="equal")

    return Plot("agreement", "The probability of each split that reaches 0.1 in either analysis.", draw, (9.0, 3.2))


def _methods(result: CheckResult, basis: CheckBasis) -> str:
    check = basis.check
    plan = check.plan
    source = basis.invocation.source
    sampling = "" if source.imported else describe_sampling(check.posterior, basis.sampling)
    origin = f"{source.describe()} {sampling}".strip()
    missing = "left out of" if result.settings["missing"] == "drop" else "kept in"
    linked = ", in columns of the same rank in parsimony length as the observed ones" if plan.linked_gaps else ""
    return (
        f"The fit of the model to an alignment of {describe_data(plan.alignment)} was assessed by posterior "
        f"predictive simulation (Gelman et al. 1996; Bollback 2002; Brown 2009) with {PROGRAM} (seed {result.seed}). "
        f"{describe_model(plan.model)} {origin} From random posterior samples, "
        f"{counted(len(check.measurements.replicates), 'replicate was', 'replicates were')} simulated and given the "
        f"observed missing cells{linked}. Ambiguity codes counted as missing, and columns with missing cells were "
        f"{missing} the data statistics. {_describe_reanalyses(check) if plan.reanalyses else ''}"
        f"{clock_methods(basis.clock) if basis.clock else ''}"
        f"The statistics were {listed(one.name for one in plan.statistics)}. Each family of statistics was tested at "
        f"level {check.level:g} by ranking its smallest p-value among those of the replicates. The overall verdict "
        "allowed for the number of families by the step-down method of Westfall and Young (1993)."
    )


def _describe_reanalyses(check: PredictiveCheck) -> str:
    rule, subsets = check.plan.settings, check.plan.subsets
    part = f", on the same {counted(len(subsets), 'random subset')} of {len(subsets[0]):,} sites" if subsets else ""
    part += ", without a clock" * (check.posterior.clock is not None)
    if joint := joint_models(check.plan.model):
        part += f", with {stand_in_names(check.plan.model)} in place of {joint}"
    return (
        f"The observed data and each replicate were re-analysed alike{part}, in {rule.runs} runs that went on until "
        f"every effective sample size reached {rule.min_ess:g}, R-hat was at most {rule.max_rhat:g} and the average "
        f"standard deviation of split frequencies was at most {rule.max_asdsf:.2g}, and were thinned to "
        f"{check.plan.trees} trees; {sum(not one.problems for one in check.measurements.reanalysed)} of the "
        f"{len(check.measurements.reanalysed)} re-analysed replicates met that rule. "
        + EARLY_STOPPING
        * (check.measurements.stopped_at is not None)
    )
