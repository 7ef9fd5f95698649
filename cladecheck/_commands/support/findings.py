"""What `support` found, and what its reader must be told, in plain words."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from cladecheck._commands.support.untested import ADVICE
from cladecheck._inputs.sources import Source
from cladecheck._report import Finding
from cladecheck._report.tree_length import length_findings
from modelchoice.evidence.bayes_factors import BayesFactor
from modelchoice.support.corrections import MIN_SAMPLES, Corrections
from modelchoice.support.monophyly import REJECTED, SUPPORTED, Monophyly
from modelchoice.support.sojourns import seldom_revisited
from modelchoice.support.survival import MIN_DROP
from modelchoice.support.tree_length import LengthCheck
from sampler.words import counted, listed

MAX_NAMED = 3
MAX_LISTED_SPLITS = 6
_SPLIT_CAVEATS = {
    "fails": "But that support does not survive the checks above.",
    "untested": "But whether that support is an artefact was not tested.",
    "survives priors only": "But that support was not tested for long-branch attraction.",
}


def short_split(label: str, taxa: tuple[str, ...]) -> str:
    """The smaller side of a split, cut to a few names."""
    names = next(csv.reader([label]))
    if 2 * len(names) > len(taxa):
        names = [name for name in taxa if name not in set(names)]
    more = f" and {len(names) - MAX_NAMED + 1} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[: MAX_NAMED - 1] if more else names) + more


def support_findings(
    support: pd.DataFrame,
    topologies: pd.DataFrame,
    clades: pd.DataFrame,
    *,
    corrections: Corrections,
    length: LengthCheck,
    other_priors: int,
    samples: int,
    taxa: tuple[str, ...],
) -> list[Finding]:
    """From the tables of those names. The first finding says which splits survive."""
    return [
        _survival_finding(support, corrections, other_priors),
        *_untested_findings(support, taxa),
        *length_findings(length),
        *_sojourn_findings(topologies, samples),
        *(_clade_finding(row) for row in clades.itertuples()),
    ]


def _survival_finding(table: pd.DataFrame, corrections: Corrections, other_priors: int) -> Finding:
    counts = table["verdict"].value_counts()
    total, lost, untested = int(counts.sum()), counts.get("fails", 0), counts.get("untested", 0)
    details = list(corrections.notes)
    checks = []
    if corrections.weights and corrections.compared > 1:
        checks.append("the corrections for long-branch attraction")
        details.insert(
            0,
            f"The corrections reweigh {corrections.compared} topologies that hold {corrections.coverage:.1%} of the "
            f"probability; those with under {MIN_SAMPLES} samples are left out.",
        )
    if other_priors:
        checks.append(counted(other_priors, "other prior"))
    elif corrections.obstacle != "fixed":
        details.append("Other priors were not tried: --across-priors does that, and tests for polytomies.")
    if not total:
        return Finding("neutral", "No split has a probability above 0.5", " ".join(details))
    if untested == total:
        return Finding("caution", "The support of the splits is untested", " ".join(details))
    outcomes = (
        ("fails", "does not survive", "do not survive"),
        ("survives", "survives", "survive"),
        ("survives priors only", "survives other priors only", "survive other priors only"),
        ("untested", "is untested", "are untested"),
    )
    tally = listed(counted(counts[verdict], *words) for verdict, *words in outcomes if verdict in counts)
    headline = f"Of {counted(total, 'split')} in the consensus, {tally}"
    rule = f"A split fails if its support falls by {MIN_DROP:g} or more under {' or '.join(checks)}."
    if table["pbf_floor"].notna().any():
        rule += " As pbf is flatter than a probability even without bias, it must also fall below pbf_floor."
    details = [rule, *details, "A split that survives is still no surer than its probability and the model."]
    return Finding(
        "bad" if lost else "good" if counts.get("survives") == total else "caution", headline, " ".join(details)
    )


def _untested_findings(table: pd.DataFrame, taxa: tuple[str, ...]) -> list[Finding]:
    findings = []
    by_reason = {advice.reason: advice for advice in ADVICE.values()}
    for (verdict, reason), group in table.groupby(["verdict", "reason"], sort=False):
        advice = by_reason[reason]
        names = [f"({short_split(label, taxa)})" for label in group["split"]]
        rest = f", and {len(names) - MAX_LISTED_SPLITS} more in support.tsv" if len(names) > MAX_LISTED_SPLITS else ""
        headline = "Untested" if verdict == "untested" else "Untested for long-branch attraction"
        detail = f"{', '.join(names[:MAX_LISTED_SPLITS])}{rest}. {reason} {advice.remedy}"
        findings.append(Finding("caution", f"{headline}: {counted(len(names), 'split')} {advice.label}", detail))
    return findings


def _sojourn_findings(topologies: pd.DataFrame, samples: int) -> list[Finding]:
    best = topologies.iloc[0]
    if not seldom_revisited(best["sojourns"], best["samples"], samples):
        return []
    detail = (
        f"The best topology was visited in only {counted(best['sojourns'], 'stretch', 'stretches')}, so its "
        "probability and the corrections are rough. Run for longer, or with more --chains."
    )
    return [Finding("caution", "The chains seldom change topology", detail)]


def _clade_finding(row: Any) -> Finding:
    group = Monophyly(*(getattr(row, one.name) for one in fields(Monophyly)))
    headline = f"The group {row.clade} is {group.verdict}: its posterior probability is {group.probability:.3f}"
    sentences = [_bayes_factor_words(group)]
    if group.verdict == "unresolved":
        limits = f"Support needs a probability of {SUPPORTED:g} or more, and rejection {REJECTED:g} or less."
        sentences.insert(
            0, "There are too few independent samples to say more." if group.probability in (0, 1) else limits
        )
    if caveat := _SPLIT_CAVEATS.get(row.split_verdict) if group.verdict == "supported" else None:
        sentences.append(caveat)
    return Finding("caution" if caveat else "neutral", headline, " ".join(sentences))


def _bayes_factor_words(group: Monophyly) -> str:
    if math.isnan(group.two_ln_bf):
        return "There is no Bayes factor, since the prior on topologies is not known."
    if group.bound == "none":
        size = f"2 ln BF is {group.two_ln_bf:.1f} (standard error {group.std_error:.1f})."
    else:
        never = "Every sampled tree" if group.bound == "at least" else "No sampled tree"
        size = f"{never} has it, so 2 ln BF is {group.bound} about {group.two_ln_bf:.1f}."
    if group.is_graded:
        side = "for" if group.verdict == "supported" else "against"
        strength = BayesFactor(group.two_ln_bf, group.std_error).strength
        return f"{size} The evidence {side} monophyly is {strength}{'' if group.bound == 'none' else ', at the least'}."
    return (
        f"{size} That is no measure of support: it only compares the probability with the prior's "
        f"{group.prior_probability:.2g}."
    )


def rerun_warnings(problems: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        f"NOT CONVERGED (the analysis with {name}): {'; '.join(missed)}. Its values are rough. Try more --chains."
        for name, missed in problems.items()
        if missed
    ]


def assumption_warnings(source: Source, has_clades: bool, has_reruns: bool) -> list[str]:
    notes = []
    if has_clades and not source.priors_known and not source.clock:
        notes.append("The Bayes factors for monophyly assume that all topologies were equally likely, unconstrained.")
    if has_reruns and not source.priors_known:
        notes.append(
            "The reruns use unrooted trees without a clock or constraints, and MrBayes's other default priors. They "
            "can differ from the analysis that was read in for those reasons too."
        )
    return notes
