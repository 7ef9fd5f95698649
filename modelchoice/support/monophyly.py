"""The verdict on a group's monophyly, and its Bayes factors (Ronquist et al. 2009, section 7.8)."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit

from modelchoice.evidence.bayes_factors import Z95
from modelchoice.support.rivals import CladeContest, has_group, log_prior_odds, sampled_contest
from modelchoice.support.sensitivity import split_support
from sampler.names import join_names
from sampler.posterior.samples import Posterior
from sampler.trees.splits import count_splits

SUPPORTED, REJECTED = 0.95, 0.05
# Without a rival that has this share of the other trees, the data must oppose a group by this 2 ln BF on their own.
ESTABLISHED_RIVAL, STRONG_TWO_LN_BF = 0.5, 6
POLYTOMY = "a polytomy"

CladeVerdict = Literal["supported", "unresolved", "rejected", "forced", "excluded"]


@dataclass(frozen=True)
class Monophyly:
    """The verdict follows the probability, unless the constraints settle it. The odds are then those without them.

    `two_ln_bf` is the posterior odds over the prior odds. It sets the group against all other trees, most of them
    absurd, so among many taxa it can be large for a group that the data reject. `two_ln_odds` are the posterior odds
    themselves, and `rival_two_ln_bf` those against the `rival` alone.

    With a `bound`, one side was never sampled, and `two_ln_bf` and `verdict` give it a 95% limit of 3 / ESS.
    """

    probability: float
    prior_probability: float
    two_ln_bf: float
    std_error: float
    bound: Literal["none", "at least", "at most"]
    verdict: CladeVerdict
    two_ln_odds: float = math.nan
    rival: str | None = None
    rival_two_ln_bf: float = math.nan
    rival_std_error: float = math.nan

    def is_graded(self, two_ln_bf: float) -> bool:
        """Whether a Bayes factor may be put into words: only where it points the same way as the probability."""
        if self.is_outweighed_by_prior:
            return False
        if self.verdict in ("forced", "excluded"):
            return _verdict_of_odds(self.two_ln_odds, self.std_error) == ("supported" if two_ln_bf > 0 else "rejected")
        return self.verdict == ("supported" if two_ln_bf > 0 else "rejected")

    @property
    def is_outweighed_by_prior(self) -> bool:
        """Where the data resolve nothing, a large group loses to any small rival, which more trees have."""
        has_no_rival = self.two_ln_odds - self.rival_two_ln_bf < 2 * math.log(ESTABLISHED_RIVAL)
        return self.rival_two_ln_bf < 0 and has_no_rival and self.two_ln_bf > -STRONG_TWO_LN_BF

    @property
    def contradicts_sample(self) -> bool:
        """Whether the odds give real weight to a side that the sample never visited."""
        unseen = -self.two_ln_odds if self.probability == 1 else self.two_ln_odds if self.probability == 0 else math.nan
        return bool(expit((unseen - Z95 * self.std_error) / 2) > REJECTED)


def _verdict(lowest: float, highest: float) -> CladeVerdict:
    return "supported" if lowest >= SUPPORTED else "rejected" if highest <= REJECTED else "unresolved"


def _verdict_of_odds(two_ln_odds: float, error: float) -> CladeVerdict:
    return _verdict(expit((two_ln_odds - Z95 * error) / 2), expit((two_ln_odds + Z95 * error) / 2))


def _effective_trees(posterior: Posterior) -> float:
    """The smallest effective sample size among the parameters and the uncertain splits."""
    splits = count_splits(posterior.trees, min_probability=0.1)
    probability, error = split_support(posterior, splits.keys[splits.probability <= 0.9])
    return float(
        np.nanmin([len(posterior), posterior.convergence.min_ess, *(probability * (1 - probability) / error**2)])
    )


def is_one_sided(posterior: Posterior, members: np.ndarray) -> bool:
    return has_group(posterior, members).mean() in (0, 1)


def weigh_monophyly(
    posterior: Posterior, members: np.ndarray, *, prior_known: bool = True, contest: CladeContest | None = None
) -> Monophyly:
    """A group that `is_one_sided` gets a bound, unless it comes with a `contest` between constrained runs."""
    probability, allowed = float(has_group(posterior, members).mean()), posterior.model.allowed_trees(posterior.taxa)
    unseen = min(3 / _effective_trees(posterior), 0.5) if probability in (0, 1) else 0.0
    inside = abs(probability - unseen)
    group = Monophyly(probability, math.nan, math.nan, math.nan, "none", _verdict(inside, inside))
    if allowed and (allowed.compels(members) or allowed.rules_out(members)):
        group = replace(group, probability=math.nan, verdict="forced" if probability else "excluded")
    if not prior_known:
        return group
    prior_odds = log_prior_odds(posterior.model, posterior.taxa, members)
    group, contest = (
        replace(group, prior_probability=expit(prior_odds)),
        contest if unseen else sampled_contest(posterior, members),
    )
    if contest is not None:
        return _with_contest(group, contest, prior_odds, posterior.taxa)
    if math.isnan(group.probability):
        return group
    two_ln_bf = 2 * (math.log(inside / (1 - inside)) - prior_odds)
    return replace(group, two_ln_bf=two_ln_bf, bound="at least" if probability else "at most")


def _with_contest(group: Monophyly, contest: CladeContest, prior_odds: float, taxa: tuple[str, ...]) -> Monophyly:
    side = contest.rival.members
    group = replace(
        group,
        two_ln_bf=2 * (contest.log_odds - prior_odds),
        std_error=2 * contest.std_error,
        two_ln_odds=2 * contest.log_odds,
        rival=POLYTOMY if side is None else join_names(np.array(taxa, object)[side]),
        rival_two_ln_bf=2 * contest.log_rival_odds,
        rival_std_error=2 * contest.rival_std_error,
    )
    if group.contradicts_sample:
        return replace(group, verdict="unresolved")
    if group.probability in (0, 1) and group.verdict == "unresolved" and not contest.problems:
        return replace(group, verdict=_verdict_of_odds(group.two_ln_odds, group.std_error))
    return group
