"""Effective sizes and R-hat in the arithmetic of release 0.1, whose folders hash them to the last digit.

They identify an unfinished `support` of an imported run, and serve nothing else. Do not tidy the order of the sums.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sampler.posterior.diagnostics import by_run
from sampler.posterior.mixing import can_be_judged
from sampler.posterior.samples import Posterior


def with_first_diagnostics(posterior: Posterior) -> Posterior:
    """Today's values say which column was the worst."""
    series = [one for values in posterior.columns.values() if can_be_judged(one := by_run(values, posterior.run))]
    now = posterior.convergence
    sizes = (_effective_size(_normal_scores(_halves(one))) for one in series)
    min_ess = min(sizes, key=lambda size: abs(size - now.min_ess), default=now.min_ess)
    max_rhat = min(map(_folded_rhat, series), key=lambda ratio: abs(ratio - now.max_rhat), default=now.max_rhat)
    return replace(posterior, convergence=replace(now, min_ess=min_ess, max_rhat=max_rhat))


def _folded_rhat(series: np.ndarray) -> float:
    if len(series) == 1:
        series = series[0, series.shape[1] % 2 :].reshape(2, -1)
    halves = _halves(series)
    location, spread = (_rhat(_normal_scores(one)) for one in (halves, np.abs(halves - np.median(halves))))
    return float(np.fmax(location, spread))


def _halves(series: np.ndarray) -> np.ndarray:
    half = series.shape[1] // 2
    return np.vstack([series[:, :half], series[:, -half:]], dtype=float)


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    _, which, ties = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))[which].reshape(chains.shape)


def _variances(chains: np.ndarray) -> tuple[np.float64, np.float64]:
    """Within the chains, and of them all together."""
    return chains.var(axis=1, ddof=1).mean(), chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1)


def _rhat(chains: np.ndarray) -> float:
    within, overall = _variances(chains)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(overall / within)


def _effective_size(chains: np.ndarray) -> float:
    """Autocorrelations are summed in pairs for as long as those are positive, and made to fall (Geyer 1992)."""
    if np.ptp(chains) == 0:
        return float(chains.size)
    length, (within, overall) = chains.shape[1], _variances(chains)
    padded = 1 << (2 * length - 1).bit_length()
    power = np.abs(np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    correlations = 1 - (within - np.fft.irfft(power.mean(axis=0))[:length] / length) / overall
    correlations[0] = 1
    pairs = correlations[: (length - 3) // 2 * 2].reshape(-1, 2).sum(axis=1)
    n_pairs = np.append(pairs > 0, False).argmin()
    even, odd = correlations[2 * n_pairs : 2 * n_pairs + 2]
    time = 2 * np.minimum.accumulate(pairs[:n_pairs]).sum() - 1 + (even if even + odd >= 0 else max(even, 0))
    return float(chains.size / max(time, 1 / math.log10(chains.size)))
