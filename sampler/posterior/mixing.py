"""Effective sample size and R-hat, as Vehtari et al. (2021) define them.

Every re-analysis asks for these many times. ArviZ would take a fifth of a small one, so it is only the tests' oracle.
"""

import math

import numpy as np
from scipy.special import ndtri

MIN_SAMPLES = 8


def can_be_judged(series: np.ndarray) -> bool:
    return series.shape[1] >= MIN_SAMPLES and bool(np.ptp(series) > 0)


def effective_size(series: np.ndarray) -> float:
    """The pooled bulk effective sample size of (runs, samples); NaN for a constant or very short series."""
    return _effective_size(_normal_scores(_halves(series))) if can_be_judged(series) else np.nan


def effective_size_of_mean(series: np.ndarray) -> float:
    """As `effective_size`, of the values instead of their ranks."""
    return _effective_size(_halves(series)) if can_be_judged(series) else np.nan


def rhat(series: np.ndarray) -> float:
    """Rank-normalised split R-hat of (runs, samples), the worse of location and spread.

    A single run is judged by its quarters.
    """
    if not can_be_judged(series):
        return np.nan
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
