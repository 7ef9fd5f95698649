"""The evidence of any class on the fixed tree, from one set of weighted draws of the parameters."""

from dataclasses import dataclass

import numpy as np

from modelchoice.partition.prior import log_prior
from modelchoice.partition.schemes import Group, Scheme
from modelchoice.partition.screen import RatePrior

# Terms this far below the largest count as this, since smaller ones would be denormal numbers, which are slow.
_NEGLIGIBLE = -60.0


@dataclass(frozen=True, eq=False)
class EvidenceTable:
    """Blocks are independent given the parameters, so a class's likelihood at each draw is a sum of rows.

    `rows` is (blocks, draws), in single precision, and holds log-likelihoods less each block's `peaks`, which every
    scheme shares. `log_weights` are those of prior over proposal. `shares` are the blocks' shares of the sites.
    """

    rows: np.ndarray
    peaks: np.ndarray
    log_weights: np.ndarray
    shares: np.ndarray
    rate_prior: RatePrior

    def __len__(self) -> int:
        return len(self.rows)

    def terms(self, group: Group | np.ndarray) -> np.ndarray:
        """(draws,): the class's log posterior weight of each, but for a constant."""
        return self.rows[np.asarray(group)].sum(axis=0) + self.log_weights

    def integrate(self, terms: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
        """The log evidence, less the peaks, of classes with these (..., draws) terms and these shares of the sites."""
        top = terms.max(axis=-1, keepdims=True)
        total = np.exp(np.maximum(terms - top, _NEGLIGIBLE)).sum(axis=-1)
        return top[..., 0] + np.log(total, dtype=float) + self.rate_prior.shape * np.log(shares)

    def evidence(self, group: Group) -> float:
        """As the screen estimates it."""
        members = list(group)
        return float(self.integrate(self.terms(group), self.shares[members].sum()) + self.peaks[members].sum())

    def effective_draws(self, group: Group) -> float:
        terms = self.terms(group)
        weights = np.exp(terms - terms.max(), dtype=float)
        return float(weights.sum() ** 2 / (weights @ weights))

    def log_posterior(self, scheme: Scheme) -> float:
        """But for a constant."""
        return sum(map(self.evidence, scheme)) + self.rate_prior.correction(len(scheme)) + log_prior(scheme)
