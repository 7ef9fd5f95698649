"""`--clade`: the groups that were asked about, and what is found of each in plain words."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from cladecheck._inputs.arguments import as_list
from cladecheck._inputs.sources import Source
from cladecheck._report import Finding, Level
from modelchoice.evidence.bayes_factors import BayesFactor
from modelchoice.support.monophyly import POLYTOMY, REJECTED, SUPPORTED, Monophyly, is_one_sided, weigh_monophyly
from modelchoice.support.rivals import constrained_contests
from sampler.dataset.constraints import follows_files
from sampler.errors import InputError
from sampler.messages import Note
from sampler.names import find_taxa, join_names
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context
from sampler.trees.splits import split_key
from sampler.words import listing

COLUMNS = ["clade", *(one.name for one in fields(Monophyly))]
# Scripts may count on the places of the released columns.
COLUMNS.insert(COLUMNS.index("verdict") + 1, "split_verdict")
MAX_NAMED = 6
_SPLIT_CAVEATS = {
    "fails": "But that support does not survive the checks above.",
    "untested": "But whether that support is an artefact was not tested.",
    "survives priors only": "But that support was not tested for long-branch attraction.",
}


@dataclass(frozen=True)
class WeighedClades:
    """`problems` are the convergence rules that each group's constrained runs missed."""

    labels: list[str]
    keys: list[int]
    groups: list[Monophyly]
    problems: dict[str, tuple[str, ...]]
    warnings: list[str]

    def table(self, split_verdicts: Mapping[int, str]) -> pd.DataFrame:
        rows = [
            {"clade": label, **vars(group), "split_verdict": split_verdicts.get(key)}
            for label, key, group in zip(self.labels, self.keys, self.groups, strict=True)
        ]
        return pd.DataFrame(rows, columns=COLUMNS)


def find_clades(clade: Any, source: Source) -> list[np.ndarray]:
    taxa, groups = source.alignment.taxa, as_list(clade)
    if groups and source.model.fixed_tree is not None:
        raise InputError("--clade: the topology is fixed, so no group's monophyly is in question.")
    clades = [find_taxa(group, taxa, "--clade") for group in groups]
    if any(not 2 <= members.sum() <= len(taxa) - (1 if source.model.clock else 2) for members in clades):
        raise InputError("--clade: name at least two taxa in each group, as A,B,C, and leave out at least two.")
    return clades


def weigh_clades(
    source: Source, sample: Posterior, clades: Sequence[np.ndarray], settings: Settings, *, seed: int, context: Context
) -> WeighedClades:
    names = np.array(sample.taxa, object)
    labels = [join_names(names[members]) for members in clades]
    prior_known, contests = sample.model.clock is not None or not source.clock, {}
    warnings: list[str] = []
    lopsided = {label: one for label, one in zip(labels, clades, strict=True) if is_one_sided(sample, one)}
    if lopsided and prior_known and (obstacle := _obstacle(source)):
        warnings.append(
            Note(f"A group that every tree has, or none, gets no Bayes factor against its rival: {obstacle}.")
        )
    elif lopsided and prior_known:
        context.progress.note("Sampling with and without each group that every tree has, or none")
        found = constrained_contests(
            source.alignment, sample.model, list(lopsided.values()), settings, seed=seed, context=context
        )
        contests = dict(zip(lopsided, found, strict=True))
    groups = [
        weigh_monophyly(sample, members, prior_known=prior_known, contest=contests.get(label))
        for label, members in zip(labels, clades, strict=True)
    ]
    cause = "" if source.priors_known else " Or else it had constraints or priors that were not read."
    warnings += [
        f"The posterior sample {'always' if group.probability else 'never'} has the group {label}, but runs with and "
        f"without it find both sides probable, or the other one. The sample is too short, or has missed a peak.{cause}"
        for label, group in zip(labels, groups, strict=True)
        if group.contradicts_sample
    ]
    problems = {f"and without the group {label}": contest.problems for label, contest in contests.items()}
    return WeighedClades(labels, list(map(split_key, clades)), groups, problems, warnings)


def _obstacle(source: Source) -> str:
    if not follows_files():
        return "this folder was begun by an earlier release, which gave a bound. Use a new folder"
    if any(one.substitution.mixture for one in source.model.classes):
        return "that takes marginal likelihoods, which cannot be trusted under a profile mixture"
    return ""


def clade_finding(row: Any) -> Finding:
    group = Monophyly(*(getattr(row, one.name) for one in fields(Monophyly)))
    sentences = [_bound_words(group) if math.isnan(group.rival_two_ln_bf) else _rival_words(group)]
    if group.is_outweighed_by_prior:
        sentences.append(
            "That is mostly the prior's doing, and no evidence against the group: the data do not resolve this part of "
            "the tree, and few of the possible trees have any one large clade."
        )
    if group.verdict in ("forced", "excluded"):
        headline = f"The group {row.clade} is {group.verdict} by the constraints, so it has no posterior probability"
        is_opposed = group.is_graded(group.rival_two_ln_bf) and (group.rival_two_ln_bf > 0) != (
            group.verdict == "forced"
        )
        level: Level = "bad" if is_opposed else "caution"
        return Finding(level, headline, " ".join([*sentences, *["The data oppose that constraint."] * is_opposed]))
    headline = f"The group {row.clade} is {group.verdict}: its posterior probability is {group.probability:.3f}"
    if group.contradicts_sample:
        sentences.insert(0, "Runs with and without it do not bear that probability out.")
    elif group.verdict == "unresolved":
        limits = f"Support needs a probability of {SUPPORTED:g} or more, and rejection {REJECTED:g} or less."
        sentences.insert(
            0, "There are too few independent samples to say more." if group.probability in (0, 1) else limits
        )
    if caveat := _SPLIT_CAVEATS.get(row.split_verdict) if group.verdict == "supported" else None:
        sentences.append(caveat)
    is_doubtful = caveat or group.contradicts_sample or group.is_outweighed_by_prior
    return Finding("caution" if is_doubtful else "neutral", headline, " ".join(sentences))


def _grade(group: Monophyly, two_ln_bf: float, error: float) -> str:
    if math.isnan(two_ln_bf) or not group.is_graded(two_ln_bf):
        return ""
    side, strength = "for" if two_ln_bf > 0 else "against", BayesFactor(two_ln_bf, error).strength
    return f" The evidence {side} monophyly is {strength}{'' if group.bound == 'none' else ', at the least'}."


def _rival_words(group: Monophyly) -> str:
    rival = POLYTOMY if group.rival == POLYTOMY else f"({listing(next(csv.reader([str(group.rival)])), MAX_NAMED)})"
    opening = "Once it is left to the data, against" if math.isnan(group.probability) else "Against"
    return (
        f"{opening} its best rival, {rival}, 2 ln BF is {group.rival_two_ln_bf:.1f} (standard error "
        f"{group.rival_std_error:.1f}).{_grade(group, group.rival_two_ln_bf, group.rival_std_error)}"
    )


def _bound_words(group: Monophyly) -> str:
    if math.isnan(group.prior_probability):
        return "There is no Bayes factor, since the prior on topologies is not known."
    if math.isnan(group.two_ln_bf):
        return "There is no Bayes factor: see the notes."
    which = "Every sampled tree" if group.bound == "at least" else "No sampled tree"
    return f"{which} has it, so 2 ln BF is {group.bound} about {group.two_ln_bf:.1f}." + (
        _grade(group, group.two_ln_bf, group.std_error)
        or f" That is no measure of support: it only compares the probability with the prior's "
        f"{group.prior_probability:.2g}."
    )
