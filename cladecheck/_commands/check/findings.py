"""The verdicts in plain words."""

from collections.abc import Sequence

from cladecheck._commands.vocabulary import family_name, label, meaning, title
from cladecheck._output.tables import display
from cladecheck._report import Finding, Level
from ppc.check import PredictiveCheck
from ppc.interpretation import (
    UnevenCoverage,
    blames_coverage,
    drifts_in_composition,
    is_above,
    is_borderline,
    is_nearly_certain,
    main_fault,
    uneven_coverage,
)
from ppc.plan import WHOLE, Column
from ppc.verdicts import Verdict, replicates_needed
from sampler.words import counted, listed

MAX_CULPRITS_NAMED = 3

_LEVELS: dict[str, Level] = {"adequate": "good", "inadequate": "bad", "uninformative": "caution"}
_OUTCOMES = {"adequate": "no misfit detected", "inadequate": "misfit", "uninformative": "could not be tested"}
_AFFECTED = {"topology": "the topology", "tree_length": "branch lengths"}
_FAULTS = {
    "sequences": "part of a sequence is out of place",
    "regions": "parts of the alignment follow different trees",
    "composition": "lineages differ in composition",
    "rates": "it misjudges how rates vary among sites",
    "profiles": "sites prefer states of their own",
    "heterotachy": "sites differ in their branch lengths",
    "clock": "lineages differ in rate more than its clock allows",
}


def overall_finding(check: PredictiveCheck, diagnosed: Sequence[Finding]) -> Finding:
    """The first thing that is read, so it must not reassure when a later finding does not."""
    finding = _overall_fit(check)
    alarms = [f"{one.headline} (see below)." for one in diagnosed if one.level == "bad"]
    if not check.converged:
        alarms.append("Part of the sampling did NOT converge: see the warnings.")
    if not alarms:
        return finding
    detail = " ".join([*alarms, finding.detail])
    if finding.level == "bad":
        return Finding("bad", finding.headline, detail)
    return Finding("caution", f"{finding.headline}. There is another problem", detail)


def _overall_fit(check: PredictiveCheck) -> Finding:
    """Whether the model fits, and whether the misfit reaches the topology or the lengths."""
    outcomes: dict[str, str] = {family: verdict.outcome for family, verdict in check.verdicts.items()}
    failed = check.failed_families
    doubtful = [family for family, outcome in outcomes.items() if outcome == "inadequate" and family not in failed]
    outcomes |= dict.fromkeys(doubtful, "doubtful")
    affected, spared, untested = (
        [what for family, what in _AFFECTED.items() if outcomes.get(family, "uninformative") == outcome]
        for outcome in ("inadequate", "adequate", "uninformative")
    )
    gap = [f"The effect on {' and on '.join(untested)} was not tested."] if untested else []
    if not failed and (uneven := uneven_coverage(check)) and _is_clear(check, uneven):
        detail = ["There is no evidence that it differs among lineages.", *gap]
        return Finding("bad", "The model does not fit: composition changes along the sites", " ".join(detail))
    if not failed and doubtful:
        detail = [
            f"There are weak signs in {_names(doubtful)}, but among {len(outcomes)} families of tests chance often "
            f"gives as much (p = {check.overall_p_value:.2g} for all together)."
        ]
        return Finding("caution", "No clear misfit", " ".join(detail + gap))
    if not failed and "adequate" not in outcomes.values():
        return Finding("caution", "Nothing could be tested", "This is no evidence that the model fits.")
    if not failed:
        detail = ["That does not prove the model right: these tests miss some faults, above all in short alignments."]
        return Finding("caution" if untested else "good", "No misfit detected", " ".join(detail + gap))
    detail = [f"The misfit reaches the inference: be cautious about {listed(affected)}."] if affected else []
    if "clock" in failed:  # The re-analyses have no clock, so they cannot show its effects.
        detail.append("Be cautious about dates, rates and the root.")
    elif spared:
        detail.append(f"The replicates show no effect on {' or on '.join(spared)}, but can miss one.")
    if (fault := main_fault(check)) is None:
        return Finding("bad", f"The model does not fit in {_names(failed)}", " ".join(detail + gap))
    headline = f"The model does not fit: {_FAULTS[fault]}"
    return Finding("bad", headline, " ".join([f"It fails in {_names(failed)}.", *detail, *gap]))


def _is_clear(check: PredictiveCheck, uneven: UnevenCoverage) -> bool:
    """Whether this further test stands beside the families: by Bonferroni's bound, or if no replicate came near."""
    return uneven.p_value <= max(check.level / len(check.verdicts), 1 / (len(check.measurements.replicates) + 1))


def _names(families: Sequence[str]) -> str:
    return listed(map(family_name, families))


def family_finding(check: PredictiveCheck, verdict: Verdict) -> Finding:
    headline = f"{title(verdict.family)}: {_OUTCOMES[verdict.outcome]}"
    if verdict.outcome == "uninformative":
        return Finding("caution", headline, _why_blind(check, verdict))
    is_early = verdict.replicates < len(check.measurements.replicates)
    p_value = f"p = {verdict.p_value:.2g}" + f", from {verdict.replicates} replicates" * is_early
    if verdict.family in check.explained_families:
        return Finding("neutral", f"{headline} ({p_value}), which the suspect stretches explain")
    if verdict.outcome == "inadequate" and verdict.family not in check.failed_families:
        adjusted = check.adjusted_p_values[verdict.family]
        detail = [*_describe_misfit(check, verdict)[:1], f"Allowing for the number of families, p = {adjusted:.2g}."]
        headline = f"{title(verdict.family)}: a weak sign of misfit ({p_value})"
        return Finding("caution", headline, " ".join(detail + _caveats(check, verdict)))
    detail = _describe_misfit(check, verdict) if verdict.culprits else []
    caveats = _caveats(check, verdict)
    level = "caution" if caveats and verdict.outcome == "adequate" else _LEVELS[verdict.outcome]
    return Finding(level, f"{headline} ({p_value})", " ".join(detail + caveats))


def folded(findings: Sequence[Finding], weak: Sequence[Finding] = ()) -> list[Finding]:
    """For a report: after the first, the passes are gathered under one headline, and so are the `weak` signs."""
    first, *others = findings
    passes = [one for one in others if one.level == "good"]
    groups = (
        Finding("neutral", f"{counted(len(weak), 'weaker sign')}, which chance could explain", parts=weak),
        Finding("good", f"{counted(len(passes), 'check')} found nothing wrong", parts=passes),
    )
    shown = [one for one in others if one not in (*passes, *weak)]
    return [first, *shown, *(group for group in groups if group.parts)]


def _describe_misfit(check: PredictiveCheck, verdict: Verdict) -> list[str]:
    shown = verdict.culprits[:MAX_CULPRITS_NAMED]
    evidence: dict[str, Column] = {}
    for column in shown:
        evidence.setdefault(meaning(column.statistic, is_above=is_above(check, column)), column)
    clauses = [f"{words} ({_figures(check, column)})" for words, column in evidence.items()]
    sentences = [f"Against the model's predictions, {listed(clauses)}."]
    if classes := list(verdict.classes):
        sentences.append(f"The misfit shows in {'class' if len(classes) == 1 else 'classes'} {_some(classes)}.")
    elif shown[0].partition != WHOLE:
        sentences.append("No one class stands out once their number is allowed for.")
    return sentences + _failed_assumption(check, verdict)


def _some(names: list[str], limit: int = 6) -> str:
    return listed(names if len(names) <= limit else [*names[:limit], f"{len(names) - limit} more"])


def _figures(check: PredictiveCheck, column: Column) -> str:
    values = check.comparisons[column]
    predicted = " to ".join(dict.fromkeys(map(display, (values.predictive_low, values.predictive_high))))
    return f"{label(column)}: {display(values.observed)}, predicted {predicted}"


def _failed_assumption(check: PredictiveCheck, verdict: Verdict) -> list[str]:
    if verdict.family == "composition" and drifts_in_composition(check):
        if check.plan.model.drifts:
            failure = "Composition differs more than +NDCH can follow on this tree"
        else:
            failure = "The assumption that all lineages share one composition fails"
        return [
            f"{failure}, most of all in {check.most_deviant_taxon()}. Unrelated taxa of like composition can be drawn "
            "together."
        ]
    if verdict.family == "composition" and blames_coverage(check):
        return ["Missing data explain this (see below). It is no evidence that lineages differ."]
    assumption = {
        "patterns": "The model's account of how sites change, or of how they differ from one another, fails.",
        "composition": "Sites may be more constrained, or branches shorter, than the model infers.",
        "sequences": "Contamination, a paralogue, a wrong exon and a slip of the alignment all look like this.",
        "regions": "Recombination and genes with different histories look like this. A stretch of a few dozen sites "
        "may instead be misaligned in a whole group, or change in concert.",
        "rates": "The model misjudges how often sites change more than once, which distorts long branches.",
        "profiles": "The model takes convergence for common descent, so long branches can be drawn together.",
        "heterotachy": "Branches that are long at the same sites can be drawn together.",
        "tree_length": "The branch-length prior, or the model of rate variation, is distorting the lengths.",
        "topology": "The model misjudges how far the sites agree on one tree, so clade probabilities may mislead.",
    }
    return [assumption[verdict.family]] if verdict.family in assumption else []


def _caveats(check: PredictiveCheck, verdict: Verdict) -> list[str]:
    caveats = []
    if is_borderline(check, verdict):
        caveats.append(f"This is within Monte Carlo error of {check.level:g}: more replicates may change it.")
    if verdict.without_unconverged != verdict.outcome:
        caveats.append(f"Without the unconverged replicates the verdict would be {verdict.without_unconverged}.")
    reanalysed = any(one.family == verdict.family and one.needs == "inference" for one in check.plan.statistics)
    if reanalysed and check.measurements.observed.problems:
        caveats.append("The re-analysis of the observed data did not converge, so do not rely on this.")
    patterns = check.verdicts.get("patterns")
    if (verdict.family, verdict.outcome) == ("tree_length", "adequate") and patterns and patterns.culprits:
        caveats.append("This test finds a misleading prior, but seldom the shortening that too simple a model causes.")
    if (verdict.family, verdict.outcome) == ("composition", "adequate") and check.plan.model.drifts:
        caveats.append(
            "+NDCH fits a composition to every branch, so this says only that it can reproduce those of the taxa. "
            "It does so on a wrong tree too."
        )
    if verdict.family == "topology" and verdict.outcome == "adequate" and is_nearly_certain(check):
        caveats.append("The data and most replicates give a single tree, so this test has little power.")
    return caveats


def _why_blind(check: PredictiveCheck, verdict: Verdict) -> str:
    reasons = {
        "few_replicates": f"{counted(len(check.measurements.replicates), 'replicate')} cannot give a p-value of "
        f"{check.level:g}; that takes {replicates_needed(check.level)}.",
        "fixed": "The model holds it fixed.",
        "free_rates": "Each branch has a rate of its own, from a distribution that is not known here. Rates that were "
        "fitted to the data will match them, so that is no evidence of fit.",
        "few_substitutions": "The data hold too few substitutions to show even large differences in rate.",
        "single_tree": "The data and every replicate give a single tree. That is no evidence of fit.",
        "saturated": "Every sampled tree differs, in the data and in every replicate. That is no evidence of fit.",
    }
    same = "The data and every replicate give the same values. That is no evidence of fit."
    return reasons.get(verdict.blindness or "", same)
