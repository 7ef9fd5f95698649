"""Composition along the tree, and the root, in words: for any command that holds a posterior under +NDCH."""

from collections.abc import Sequence

import numpy as np

from cladecheck._output.drift_tables import DriftSummary
from cladecheck._report import Finding
from sampler.posterior.drift import BranchCompositions
from sampler.posterior.intervals import CREDIBLE_LEVEL
from sampler.words import counted, listing

MAX_CLASSES, MAX_BRANCHES, MAX_TAXA = 4, 3, 4
WEAK_ROOTING = (
    "Only the drift in composition says where the root is. That evidence is usually weak, and a model that is slightly "
    "wrong can make it look strong, so root the tree with an outgroup."
)


def drift_findings(summary: DriftSummary | None) -> list[Finding]:
    if summary is None:
        return []
    findings = [_composition_finding(summary, one) for one in most_shifted(summary)]
    return findings if summary.posterior.model.clock else [*findings, _root_finding(summary)]


def most_shifted(summary: DriftSummary) -> list[BranchCompositions]:
    return sorted(summary.compositions, key=lambda one: -np.ptp(one.shares[:-2, 0]))[:MAX_CLASSES]


def in_classes(summary: DriftSummary, one: BranchCompositions) -> str:
    """A phrase with its leading blank, or nothing if these are all the classes."""
    return f" in {listing(one.classes, 3)}" * (len(one.classes) < len(summary.posterior.classes))


def branch_name(side: np.ndarray, taxa: Sequence[str]) -> str:
    """By its smaller side."""
    names = [taxa[row] for row in np.flatnonzero(side ^ (side.mean() > 0.5)).tolist()]
    return names[0] if len(names) == 1 else f"({listing(names, MAX_TAXA)})"


def _composition_finding(summary: DriftSummary, one: BranchCompositions) -> Finding:
    shifts, shares, place = one.shifts[:-2], one.shares[:-2, 0], in_classes(summary, one)
    if not shifts.any():
        return Finding("neutral", f"No single branch clearly differs in composition{place}")
    taxa, detail = summary.posterior.taxa, [f"On a typical branch it is {one.centre:.0%}."]
    for sign, word in ((1, "higher"), (-1, "lower")):
        edges = sorted(np.flatnonzero(shifts == sign), key=lambda edge: -abs(shares[edge] - one.centre))
        if named := [f"{branch_name(one.members[edge], taxa)} at {shares[edge]:.0%}" for edge in edges]:
            detail.append(f"It is {word} on the branch{'es' * (len(named) > 1)} of {listing(named, MAX_BRANCHES)}.")
    detail.append("Sequences evolve towards these values, and only a long branch gets there.")
    branches = counted(int(np.count_nonzero(shifts)), "branch", "branches")
    return Finding("neutral", f"The share of {one.followed_name}{place} clearly shifts on {branches}", " ".join(detail))


def _root_finding(summary: DriftSummary) -> Finding:
    roots = summary.roots
    name, size = branch_name(roots.members[0], summary.posterior.taxa), roots.credible_size
    odds = f"probability {roots.probability[0]:.2f}, against {roots.by_length[0]:.2f} from its length alone"
    if size == 1:
        return Finding("caution", f"The model puts the root on the branch of {name}", f"It has {odds}. {WEAK_ROOTING}")
    detail = f"It takes {size:,} branches to hold it with probability {CREDIBLE_LEVEL}. That of {name} has {odds}."
    return Finding("caution", "The data do not settle the root", f"{detail} {WEAK_ROOTING}")
