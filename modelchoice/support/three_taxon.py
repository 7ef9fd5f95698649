"""The star-tree paradox in its simplest form (Yang 2007): three taxa, two states and a clock.

The data are the counts of the site patterns xxx, xxy, yxx and xyx. The last three favour the rooted trees ((1,2),3),
((2,3),1) and ((3,1),2). A tree has an inner branch t0 and two tips of length t1, with exponential priors.

Yang's Laplace expansions hold only for long sequences. Here every integral is a Gauss-Legendre sum on a window fitted
to its peak, which is as accurate for 30 sites as for 3e9, and for priors however narrow.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sampler.errors import InputError

_BATCH = 64
# A window reaches out until the integrand has fallen by this many log units.
_DROP = 25.0
_SHORTEST, _LONGEST = 1e-18, 1e5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
# Cubing crowds the nodes at the peak, which matters when a narrow peak stands on a long, flat tail.
_STEPS, _STEP_WEIGHTS = ((_NODES + 1) / 2) ** 3, 1.5 * _WEIGHTS * ((_NODES + 1) / 2) ** 2

LogDensity = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class ThreeTaxonPosterior:
    """Arrays with the leading shape of the counts. As in Yang's paper, `probabilities` shares the star's equally."""

    log_marginals: np.ndarray  # (..., 3)
    probabilities: np.ndarray  # (..., 3)
    star_log_marginal: np.ndarray
    star_probability: np.ndarray


def three_taxon_posterior(
    counts: ArrayLike, *, inner_mean: float = 0.1, outer_mean: float = 0.2, gamma: float = 0.0, star_prior: float = 0.0
) -> ThreeTaxonPosterior:
    """The three rooted trees' probabilities.

    The two remedies for the star-tree paradox are `gamma` and `star_prior`.

    Args:
        counts: (..., 4) numbers of sites with the patterns xxx, xxy, yxx and xyx.
        inner_mean: The prior mean of the inner branch's length.
        outer_mean: The prior mean of the length of the two sister tips' branches.
        gamma: Makes the inner branch's prior mean `inner_mean / sites**gamma`.
        star_prior: The prior probability of the unresolved tree.
    """
    from scipy.special import softmax

    table = np.asarray(counts, float)
    if table.shape[-1:] != (4,) or not (np.isfinite(table) & (table >= 0)).all() or not (table.sum(axis=-1) > 0).all():
        raise InputError("counts must be four numbers of sites (xxx, xxy, yxx, xyx), none negative and not all 0.")
    if not (0 < inner_mean <= 1000 and 0 < outer_mean <= 1000 and 0 <= gamma < np.inf and 0 <= star_prior < 1):
        raise InputError("The means must be above 0 and at most 1000, gamma at least 0, and star_prior 0 to below 1.")
    rows = table.reshape(-1, 4)
    means = inner_mean / rows.sum(axis=1) ** gamma
    if (means < 1000 * _SHORTEST).any():
        raise InputError(f"The inner branch's prior mean is below {1000 * _SHORTEST:g}. Lower gamma.")
    marginals: np.ndarray = np.empty((len(rows), 4))
    with np.errstate(divide="ignore", over="ignore"):
        for start in range(0, len(rows), _BATCH):
            part = slice(start, start + _BATCH)
            marginals[part, :1] = _star_marginal(rows[part], outer_mean)
            marginals[part, 1:] = _resolved_marginals(rows[part], means[part], outer_mean)
        marginals = marginals.reshape(table.shape)
        shares = softmax(marginals + np.log([star_prior, *[(1 - star_prior) / 3] * 3]), axis=-1)
    return ThreeTaxonPosterior(
        marginals[..., 1:], shares[..., 1:] + shares[..., :1] / 3, marginals[..., 0], shares[..., 0]
    )


def three_taxon_counts(
    sites: int, *, inner: float = 0.0, outer: float = 0.2, replicates: int = 1, seed: int | None = None
) -> np.ndarray:
    """(replicates, 4) pattern counts simulated on ((1,2),3).

    Args:
        sites: The number of sites in each data set.
        inner: The inner branch's length; 0 gives the star tree.
        outer: The length of the two sister tips' branches.
        replicates: The number of data sets.
        seed: The random seed; None draws one.
    """
    if not (sites >= 1 and replicates >= 1 and inner >= 0 and outer >= 0):
        raise InputError("sites and replicates must be at least 1, and branch lengths at least 0.")
    constant, favouring, other = _pattern_probabilities(np.asarray(inner), np.asarray(outer))
    return np.random.default_rng(seed).multinomial(int(sites), [constant, favouring, other, other], replicates)


def _pattern_probabilities(inner: np.ndarray, outer: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    other = -np.expm1(-4 * outer) / 4
    favouring = other - np.exp(-4 * outer) * np.expm1(-4 * inner) / 2
    return 1 - favouring - 2 * other, favouring, other


def _log_likelihood(counts: tuple[np.ndarray, ...], inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    constant, favouring, other = _pattern_probabilities(inner, np.maximum(outer, _SHORTEST))
    return counts[0] * np.log(constant) + counts[1] * np.log(favouring) + counts[2] * np.log(other)


def _star_marginal(rows: np.ndarray, mean: float) -> np.ndarray:
    counts = rows[:, :1], rows[:, 1:2], rows[:, 2:].sum(axis=1, keepdims=True)

    def density(outer: np.ndarray) -> np.ndarray:
        return _log_likelihood(counts, np.zeros(1), outer) - outer / mean - np.log(mean)

    return _log_integral(density, density, _peak(density, counts[0].shape))


def _resolved_marginals(rows: np.ndarray, inner_means: np.ndarray, outer_mean: float) -> np.ndarray:
    constant, favouring = rows[:, :1], rows[:, 1:]
    counts = constant, favouring, favouring.sum(axis=1, keepdims=True) - favouring
    inner_mean = inner_means[:, None]

    def density(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        prior = -inner / inner_mean - outer / outer_mean - np.log(inner_mean * outer_mean)
        return _log_likelihood(counts, inner, outer) + prior

    def best_inner(outer: np.ndarray) -> np.ndarray:
        # With y = k exp(-4 t0), the density's slope is 0 where (n0 + n1 + b) y^2 - (n0 - n1) y - b = 0.
        log_k = np.log(2) - np.logaddexp(0, 4 * outer)
        b, lead = 1 / (4 * inner_mean), constant - favouring
        total = constant + favouring + b
        y = (lead + np.sqrt(lead**2 + 4 * total * b)) / (2 * total)
        return np.maximum((log_k - np.log(y)) / 4, 0)

    def profile(outer: np.ndarray) -> np.ndarray:
        return density(best_inner(outer), outer)

    def over_inner(outer: np.ndarray) -> np.ndarray:
        def given_outer(inner: np.ndarray) -> np.ndarray:
            return density(inner, outer)

        return _log_integral(given_outer, given_outer, best_inner(outer))

    return _log_integral(over_inner, profile, _peak(profile, favouring.shape))


def _peak(density: LogDensity, shape: tuple[int, ...]) -> np.ndarray:
    """The mode on t > 0, by ever finer grids in ln t."""
    centre, step = np.full(shape, np.log(_SHORTEST * _LONGEST) / 2), np.log(_LONGEST / _SHORTEST) / 32
    for _ in range(7):
        grid = np.add.outer(np.arange(-16, 17) * step, centre)
        centre, step = np.take_along_axis(grid, density(np.exp(grid)).argmax(axis=0)[None], axis=0)[0], step / 16
    return np.exp(centre)


def _log_integral(density: LogDensity, outline: LogDensity, mode: np.ndarray) -> np.ndarray:
    """ln of the integral over t > 0. `outline` is a cheaper function of about the same shape, which sets the window."""
    floor = outline(mode) - _DROP
    terms = []
    for side in (-1, 1):
        log_reach, step = np.full(mode.shape, np.log(_LONGEST)), np.log(_LONGEST / _SHORTEST)
        for _ in range(8):
            step /= 2
            beyond = outline(np.maximum(mode + side * np.exp(log_reach - step), 0)) < floor
            log_reach -= step * beyond
        reach = np.exp(log_reach) if side > 0 else np.minimum(np.exp(log_reach), mode)
        values = density(mode + side * np.multiply.outer(_STEPS, reach))
        top = values.max(axis=0)
        terms.append(top + np.log(reach * np.tensordot(_STEP_WEIGHTS, np.exp(values - top), 1)))
    return np.logaddexp(*terms)
