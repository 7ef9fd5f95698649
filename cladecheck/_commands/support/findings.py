"""What `support` found, and what its reader must be told, in plain words."""

import csv
from collections.abc import Mapping, Sequence

import pandas as pd

from cladecheck._commands.support.clades import clade_finding
from cladecheck._commands.support.untested import ADVICE
from cladecheck._inputs.sources import Source
from cladecheck._report import Finding
from cladecheck._report.tree_length import length_findings
from modelchoice.support.corrections import MIN_SAMPLES, Corrections
from modelchoice.support.sojourns import seldom_revisited
from modelchoice.support.survival import MIN_DROP
from modelchoice.support.tree_length import LengthCheck
from sampler.words import counted, listed, listing

MAX_NAMED = 3
MAX_LISTED_SPLITS = 6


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
        *_forced_findings(support, taxa),
        *length_findings(length),
        *_sojourn_findings(topologies, samples),
        *map(clade_finding, clades.itertuples()),
    ]


def _survival_finding(table: pd.DataFrame, corrections: Corrections, other_priors: int) -> Finding:
    counts = table["verdict"].value_counts().drop("forced", errors="ignore")
    other = "unforced " * bool((table["verdict"] == "forced").any())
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
        return Finding("neutral", f"No {other}split has a probability above 0.5", " ".join(details))
    if untested == total:
        return Finding("caution", "The support of the splits is untested", " ".join(details))
    outcomes = (
        ("fails", "does not survive", "do not survive"),
        ("survives", "survives", "survive"),
        ("survives priors only", "survives other priors only", "survive other priors only"),
        ("untested", "is untested", "are untested"),
    )
    tally = listed(counted(counts[verdict], *words) for verdict, *words in outcomes if verdict in counts)
    headline = f"Of {counted(total, f'{other}split')} in the consensus, {tally}"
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


def _forced_findings(table: pd.DataFrame, taxa: tuple[str, ...]) -> list[Finding]:
    names = [f"({short_split(label, taxa)})" for label in table["split"][table["verdict"] == "forced"]]
    detail = f"{listing(names, MAX_LISTED_SPLITS)}. A constraint is no support. --clade asks what the data say of it."
    return [Finding("caution", f"Forced: {counted(len(names), 'split')}", detail)] if names else []


def _sojourn_findings(topologies: pd.DataFrame, samples: int) -> list[Finding]:
    best = topologies.iloc[0]
    if not seldom_revisited(best["sojourns"], best["samples"], samples):
        return []
    detail = (
        f"The best topology was visited in only {counted(best['sojourns'], 'stretch', 'stretches')}, so its "
        "probability and the corrections are rough. Run for longer, or with more --chains."
    )
    return [Finding("caution", "The chains seldom change topology", detail)]


def rerun_warnings(problems: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        f"NOT CONVERGED (the analysis with {name}): {'; '.join(missed)}. Its values are rough. Try more --chains."
        for name, missed in problems.items()
        if missed
    ]


def assumption_warnings(source: Source, has_clades: bool, has_reruns: bool) -> list[str]:
    notes = []
    if has_clades and not source.priors_known and not source.clock:
        notes.append(
            "The run's priors are not all known. The Bayes factors for monophyly assume those in result.json, and no "
            "other constraints."
        )
    if has_reruns and not source.priors_known:
        notes.append(
            "The reruns use unrooted trees without a clock, only the constraints that were read, and MrBayes's other "
            "default priors. They can differ from the analysis that was read in for those reasons too."
        )
    return notes
