"""Yang's (2007) fair-balance problem, the star-tree paradox in closed form.

n readings are N(theta, sigma^2), and the models are theta < 0, theta > 0 and, if it has a prior probability, theta = 0.
Under the first two theta is a truncated N(0, xi sigma^2). Everything depends only on `z`, which is sqrt(n) times the
mean reading over sigma, and on `n_xi`. The size-dependent prior xi = c / n^gamma has n_xi = c n^(1 - gamma).
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sampler.errors import InputError


def fair_balance_posterior(z: ArrayLike, *, n_xi: float, fair_prior: float = 0.0) -> np.ndarray:
    """(..., 3): the probabilities of a negative bias, of no bias and of a positive bias.

    Args:
        z: sqrt(n) times the mean of the n readings, over a reading's standard deviation.
        n_xi: The number of readings times xi, the prior variance of the bias in units of a reading's variance.
        fair_prior: The prior probability of no bias.
    """
    from scipy.special import expit, ndtr

    shrunk = np.asarray(z, float) / _stretch(n_xi)
    fair = expit(_best_log_odds(n_xi, fair_prior) - shrunk**2 / 2)
    return np.stack([(1 - fair) * ndtr(-shrunk), fair, (1 - fair) * ndtr(shrunk)], axis=-1)


def fair_balance_density(
    probability: ArrayLike,
    *,
    n_xi: float,
    true_z: float = 0.0,
    of: Literal["negative", "fair"] = "negative",
    fair_prior: float = 0.0,
) -> np.ndarray:
    """The density, over data sets, of a model's posterior probability.

    A closed form exists for `negative` without a `fair_prior`, and for `fair` with one.

    Args:
        probability: The posterior probabilities at which to give the density.
        n_xi: The number of readings times xi, the prior variance of the bias in units of a reading's variance.
        true_z: sqrt(n) times the true bias, over a reading's standard deviation.
        of: The model whose probability is meant: a `negative` bias or a `fair` balance.
        fair_prior: The prior probability of no bias.
    """
    from scipy.special import logit, ndtri
    from scipy.stats import norm

    if (of, fair_prior > 0) not in (("negative", False), ("fair", True)):
        raise InputError("Ask for of='negative' without a fair_prior, or for of='fair' with one.")
    p, stretch = np.asarray(probability, float), _stretch(n_xi)
    with np.errstate(divide="ignore", invalid="ignore"):
        if of == "negative":
            inside = (p > 0) & (p < 1)
            density = stretch * np.exp(norm.logpdf(-ndtri(p) * stretch - true_z) - norm.logpdf(ndtri(p)))
        else:
            shrunk = np.sqrt(2 * (_best_log_odds(n_xi, fair_prior) - logit(p)))
            inside = (p > 0) & (shrunk > 0)
            both_signs = norm.pdf(shrunk * stretch - true_z) + norm.pdf(shrunk * stretch + true_z)
            density = both_signs * stretch / (shrunk * p * (1 - p))
    return np.where(inside, density, 0.0)


def _stretch(n_xi: float) -> float:
    if not 0 < n_xi < np.inf:
        raise InputError(f"n_xi is {n_xi!r}. Give a finite number above 0.")
    return float(np.sqrt(1 + 1 / n_xi))


def _best_log_odds(n_xi: float, fair_prior: float) -> float:
    """The posterior log odds of a fair balance when the mean reading is exactly 0."""
    from scipy.special import logit

    if not 0 <= fair_prior < 1:
        raise InputError(f"fair_prior is {fair_prior!r}. Give a probability below 1.")
    return float(logit(fair_prior) + np.log1p(n_xi) / 2)
