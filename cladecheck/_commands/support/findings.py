"""What `support` found, and what its reader must be told, in plain words."""

import csv
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cladecheck._inputs.sources import Source
from cladecheck._report import Finding
from cladecheck._report.tree_length import length_findings
from modelchoice.evidence.bayes_factors import BayesFactor
from modelchoice.support.corrections import MIN_SAMPLES, Corrections
from modelchoice.support.sojourns import seldom_revisited
from modelchoice.support.survival import MIN_DROP
from modelchoice.support.tree_length import LengthCheck
from sampler.words import counted, listed

MAX_NAMED = 3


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
) -> list[Finding]:
    """From the tables of those names. The first finding says which splits survive."""
    return [
        _survival_finding(support, corrections, other_priors),
        *length_findings(length),
        *_sojourn_findings(topologies, samples),
        *(_clade_finding(row) for row in clades.itertuples()),
    ]


def _survival_finding(table: pd.DataFrame, corrections: Corrections, other_priors: int) -> Finding:
    judged = table[table["survives"].notna()]
    lost = judged[~judged["survives"].astype(bool)]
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
    else:
        details.append("Other priors were not tried: --across-priors does that, and tests for polytomies.")
    if not (table["probability"] > 0.5).any():
        return Finding("neutral", "No split has a probability above 0.5", " ".join(details))
    if judged.empty:
        return Finding("neutral", "The support of the splits was not put to a test", " ".join(details))
    if untested := int((table["probability"] > 0.5).sum()) - len(judged):
        details.append(f"{counted(untested, 'split')} of the consensus had no well-sampled rival, and got no verdict.")
    if lost.empty:
        headline = f"No split that could be tested loses its support under {listed(checks)}"
        return Finding("neutral" if untested else "good", headline, " ".join(details))
    headline = f"The support of {len(lost)} of the {counted(len(judged), 'split')} tested does not survive"
    return Finding(
        "bad", headline, " ".join([f"It falls by {MIN_DROP:g} or more under {' or '.join(checks)}.", *details])
    )


def _sojourn_findings(topologies: pd.DataFrame, samples: int) -> list[Finding]:
    best = topologies.iloc[0]
    if not seldom_revisited(best["sojourns"], best["samples"], samples):
        return []
    detail = (
        f"The best topology was visited in only {counted(best['sojourns'], 'stretch', 'stretches')}, so its "
        "probability and the corrections are rough. Run for longer, or with --chains 4."
    )
    return [Finding("caution", "The chains seldom change topology", detail)]


def _clade_finding(row: Any) -> Finding:
    headline = f"The group {row.clade} has posterior probability {row.probability:.3f}"
    if math.isnan(row.two_ln_bf):
        return Finding("neutral", headline, "There is no Bayes factor, since the prior on topologies is not known.")
    side = "for" if row.two_ln_bf > 0 else "against"
    grade = f"The evidence {side} monophyly is {BayesFactor(row.two_ln_bf, row.std_error).strength}"
    if row.bound == "none":
        detail = f"2 ln BF is {row.two_ln_bf:.1f} (standard error {row.std_error:.1f}). {grade}."
    else:
        never = "Every sampled tree" if row.bound == "at least" else "No sampled tree"
        detail = f"{never} has it, so 2 ln BF is {row.bound} about {row.two_ln_bf:.1f}. "
        telling = (row.bound == "at least") == (row.two_ln_bf > 0)
        detail += f"{grade}, at the least." if telling else "That bound does not say which way the evidence points."
    if row.bound != "at most" and row.two_ln_bf > 0 and row.probability < 0.95:
        detail += (
            f" That is against a prior probability of {row.prior_probability:.2g}, which almost any group of related "
            "taxa beats; the posterior probability is the better guide."
        )
    return Finding("neutral", headline, detail)


def rerun_warnings(problems: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        f"NOT CONVERGED (the analysis with {name}): {'; '.join(missed)}. Its values are rough. Try --chains 4."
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
