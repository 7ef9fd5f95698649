"""Three estimators of a log marginal likelihood, each with its error.

A path is a family of densities q(x) exp(power u(x)), for powers from 0 to 1, where q is normalised and u is the log of
likelihood x prior / q. The path estimators take the increasing `powers` and one independent chain of u at each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sampler.posterior.mixing import effective_size_of_mean

HARMONIC_MEAN, THERMODYNAMIC, STEPPING_STONE = METHODS = ("harmonic-mean", "thermodynamic", "stepping-stone")

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_BULGE = (1 - _NODES**2) / 4  # t (1 - t) on the unit interval


@dataclass(frozen=True)
class Estimate:
    """A log marginal likelihood. Only thermodynamic integration has a discretisation error."""

    value: float
    sampling_error: float
    discretisation_error: float = 0.0

    @property
    def std_error(self) -> float:
        return float(np.hypot(self.sampling_error, self.discretisation_error))


@dataclass(frozen=True, eq=False)
class PathEstimate:
    """One estimator along one path. Each array has a value per power."""

    cumulative: np.ndarray  # the log normalising constant at that power
    variances: np.ndarray  # what that power's chain adds to the sampling variance
    roughness: np.ndarray  # how much the estimate changes when that power is left out

    @property
    def estimate(self) -> Estimate:
        # Halving the steps of a second-order rule leaves a third of the change, and neighbouring changes overlap by
        # half. The root sum of squares catches a jump, whose two changes cancel in the sum.
        discretisation = max(abs(self.roughness.sum()) / 2, float(np.linalg.norm(self.roughness))) / 3
        return Estimate(float(self.cumulative[-1]), float(np.sqrt(self.variances.sum())), float(discretisation))


def effective_size(chain: np.ndarray) -> float:
    """How many independent draws would give the chain's mean as precisely; never more than its length."""
    return float(np.fmin(effective_size_of_mean(chain[None]), len(chain)))


def harmonic_mean(log_likelihoods: np.ndarray) -> Estimate:
    """Newton and Raftery's estimator. Its variance is usually infinite, so the error is far too small."""
    value, variance = _log_mean_exp(-log_likelihoods)
    return Estimate(-value, float(np.sqrt(variance)))


def pooled_harmonic_mean(runs: Sequence[np.ndarray]) -> Estimate:
    """The harmonic mean of all runs' samples together, as Brown and Lemmon used it."""
    value, _ = _log_mean_exp(-np.concatenate(runs))
    return Estimate(-value, combine([harmonic_mean(run) for run in runs]).sampling_error)


def stepping_stone(powers: np.ndarray, chains: Sequence[np.ndarray]) -> PathEstimate:
    """Each ratio of neighbouring constants by importance sampling from the lower power (Xie et al. 2011)."""
    steps = [_log_mean_exp(width * chain) for width, chain in zip(np.diff(powers), chains[:-1], strict=True)]
    values, variances = np.array(steps).T
    # The log of an unbiased mean is low by half its variance, which adds up over many steps.
    return PathEstimate(np.cumsum([0, *(values + variances / 2)]), np.append(variances, 0), np.zeros(len(powers)))


def thermodynamic(powers: np.ndarray, chains: Sequence[np.ndarray]) -> PathEstimate:
    """The integral of the mean of u over the powers (Lartillot and Philippe 2006), by `_areas`."""
    # Only at power 0 can a state be impossible. The integral starts from the share of states that are not.
    possible = float(np.isfinite(chains[0]).mean())
    chains = [chains[0][np.isfinite(chains[0])], *chains[1:]]
    moments = np.array([[chain.mean() for chain in chains], [chain.var() for chain in chains]])
    areas = _areas(np.diff(powers), moments[:, :-1], moments[:, 1:])
    without = _areas(powers[2:] - powers[:-2], moments[:, :-2], moments[:, 2:])
    variances = np.array(
        [
            _variance_of_mean(by_mean * (chain - mean) + by_variance * (chain - mean) ** 2)
            for chain, mean, by_mean, by_variance in zip(chains, moments[0], *_gradient(powers, moments), strict=True)
        ]
    )
    variances[0] += (1 - possible) / len(chains[0])
    roughness = np.pad(areas[:-1] + areas[1:] - without, 1)
    return PathEstimate(np.cumsum([0, *areas]) + np.log(possible), variances, roughness)


def combine(repeats: Sequence[Estimate]) -> Estimate:
    """The mean of independent repeats. Its sampling error is the larger of what they claim and what they show."""
    values = np.array([repeat.value for repeat in repeats])
    shown = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else 0.0
    discretisation = np.mean([repeat.discretisation_error for repeat in repeats])
    return Estimate(float(values.mean()), float(max(claimed_error(repeats), shown)), float(discretisation))


def claimed_error(repeats: Sequence[Estimate]) -> float:
    """The sampling error of the repeats' mean, if each one's own error is right."""
    return float(np.linalg.norm([repeat.sampling_error for repeat in repeats])) / len(repeats)


def _log_mean_exp(chain: np.ndarray) -> tuple[float, float]:
    """The log of the mean of exp(chain), and its variance by the delta method."""
    weights = np.exp(chain - chain.max())
    return float(chain.max() + np.log(weights.mean())), _variance_of_mean(weights / weights.mean())


def _variance_of_mean(chain: np.ndarray) -> float:
    return float(chain.var(ddof=1)) / effective_size(chain) if len(chain) > 1 else 0.0


def _areas(widths: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The area over each interval, from the (mean, variance) of u at its two ends.

    The mean rises with the power, and its slope is the variance. The curve through both ends with those slopes is the
    monotone rational quadratic of Gregory and Delbourgo (1982). On a gentle interval that gives the corrected trapezoid
    of Friel et al. (2014). Unlike theirs, it stays between the two means however heavy the tail at power 0, and it is
    exact for a - b / (power + c), the shape of the path from a vague prior.
    """
    secants = np.maximum((right[0] - left[0]) / widths, 1e-100)
    tension = (left[1] + right[1]) / secants - 2
    bend = (_BULGE / (1 + tension[:, None] * _BULGE)) @ _WEIGHTS / 2
    return widths * (left[0] + right[0]) / 2 + widths**2 * (left[1] - right[1]) * bend / 2


def _gradient(powers: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """(2, powers): the derivative of the whole area by each mean and each variance."""
    widths, gradient = np.diff(powers), np.zeros_like(moments)
    moments = moments - [[moments[0, -1]], [0]]
    nudges = 1e-3 * np.stack([np.sqrt(moments[1]), moments[1]]) + 1e-9
    left, right = moments[:, :-1], moments[:, 1:]
    areas = _areas(widths, left, right)
    for row in range(2):
        nudged = moments.copy()
        nudged[row] += nudges[row]
        gradient[row, :-1] += _areas(widths, nudged[:, :-1], right) - areas
        gradient[row, 1:] += _areas(widths, left, nudged[:, 1:]) - areas
    return gradient / nudges
