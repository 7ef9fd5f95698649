"""The Bayes factor for a group's monophyly, as posterior odds over prior odds (Ronquist et al. 2009, section 7.8)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from modelchoice.support.sensitivity import split_support
from sampler.models.priors import Prior, log_class_priors
from sampler.posterior.samples import Posterior
from sampler.trees.counts import log_tree_counts
from sampler.trees.splits import count_splits, split_key

SUPPORTED, REJECTED = 0.95, 0.05

CladeVerdict = Literal["supported", "unresolved", "rejected"]


@dataclass(frozen=True)
class Monophyly:
    """With a `bound`, one side was never sampled, and `two_ln_bf` and `verdict` give it a 95% limit of 3 / ESS.

    The verdict follows the probability. The Bayes factor sets the group against all other trees, most of them absurd,
    so among many taxa it can be large for a group that the data reject.
    """

    probability: float
    prior_probability: float
    two_ln_bf: float
    std_error: float
    bound: Literal["none", "at least", "at most"]
    verdict: CladeVerdict

    @property
    def is_graded(self) -> bool:
        """Whether the Bayes factor may be put into words: only where it points the same way as the verdict."""
        if self.verdict == "supported":
            return bool(self.two_ln_bf > 0)
        return self.verdict == "rejected" and bool(self.two_ln_bf < 0)


def log_split_prior(n_taxa: int, size: int, prior: Prior) -> float:
    """ln of the prior probability that an edge separates `size` given taxa from the rest; both sides have 2 or more.

    A tree with the split is a tree on each side, with one extra tip where the edge joins it.
    """
    per_topology = log_class_priors(n_taxa, prior) - log_tree_counts(n_taxa)
    near, far = log_tree_counts(size + 1), log_tree_counts(n_taxa - size + 1)
    inner_edges = np.add.outer(np.arange(len(near)), np.arange(len(far))) + 1
    return float(np.logaddexp.reduce(np.add.outer(near, far) + per_topology[inner_edges], axis=None))


def _effective_trees(posterior: Posterior) -> float:
    """The smallest effective sample size among the parameters and the uncertain splits."""
    splits = count_splits(posterior.trees, min_probability=0.1)
    probability, error = split_support(posterior, splits.keys[splits.probability <= 0.9])
    return float(
        np.nanmin([len(posterior), posterior.convergence.min_ess, *(probability * (1 - probability) / error**2)])
    )


def weigh_monophyly(posterior: Posterior, members: np.ndarray, *, prior_known: bool = True) -> Monophyly:
    (probability,), (error,) = split_support(posterior, np.array([split_key(members)], np.uint64))
    unseen = min(3 / _effective_trees(posterior), 0.5) if probability in (0, 1) else 0.0
    inside, outside = abs(probability - unseen), abs(1 - probability - unseen)
    verdict: CladeVerdict = "supported" if inside >= SUPPORTED else "rejected" if inside <= REJECTED else "unresolved"
    if not prior_known:
        return Monophyly(probability, np.nan, np.nan, np.nan, "none", verdict)
    log_prior = log_split_prior(len(members), int(members.sum()), posterior.model.priors.topology)
    prior, two_ln_bf = np.exp(log_prior), 2 * (np.log(inside / outside) - log_prior + np.log1p(-np.exp(log_prior)))
    if unseen:
        return Monophyly(probability, prior, two_ln_bf, np.nan, "at least" if probability else "at most", verdict)
    return Monophyly(probability, prior, two_ln_bf, 2 * error / (inside * outside), "none", verdict)
