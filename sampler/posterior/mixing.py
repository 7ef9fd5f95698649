"""Effective sample size and R-hat, as Vehtari et al. (2021) define them.

Every re-analysis asks for these many times. ArviZ would take a fifth of a small one, so it is only the tests' oracle.
"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

MIN_SAMPLES = 8


def can_be_judged(series: np.ndarray) -> bool:
    return series.shape[1] >= MIN_SAMPLES and bool(np.ptp(series) > 0)


def effective_size(series: np.ndarray) -> float:
    """The pooled bulk effective sample size of (runs, samples); NaN for a constant or very short series."""
    return float(effective_sizes(series[None])[0]) if can_be_judged(series) else np.nan


def effective_size_of_mean(series: np.ndarray) -> float:
    """As `effective_size`, of the values instead of their ranks."""
    return float(_effective_sizes(_halves(series[None]))[0]) if can_be_judged(series) else np.nan


def rhat(series: np.ndarray) -> float:
    """Rank-normalised split R-hat of (runs, samples), the worse of location and spread.

    A single run is judged by its quarters.
    """
    return float(rhats(series[None])[0]) if can_be_judged(series) else np.nan


def effective_sizes(series: np.ndarray) -> np.ndarray:
    """Of (quantities, runs, samples), all of which `can_be_judged`."""
    return _effective_sizes(_normal_scores(_halves(series)))


def rhats(series: np.ndarray) -> np.ndarray:
    """Likewise."""
    if series.shape[1] == 1:
        series = series[..., series.shape[2] % 2 :].reshape(len(series), 2, -1)
    halves = _halves(series)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.fmax(_rhats(_normal_scores(halves)), _rhats(_normal_scores(folded)))


def _halves(series: np.ndarray) -> np.ndarray:
    half = series.shape[2] // 2
    return np.concatenate([series[..., :half], series[..., -half:]], axis=1, dtype=float)


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """Tied values share the mean of their first and last rank."""
    size = chains[0].size
    order = (chains.reshape(-1, size).argsort(axis=1) + np.arange(0, chains.size, size)[:, None]).ravel()
    ordered = chains.ravel()[order]
    is_first = np.append(True, ordered[1:] != ordered[:-1])
    is_first[::size] = True
    firsts = np.flatnonzero(is_first)
    ties, scores = np.diff(firsts, append=chains.size), np.empty(chains.size)
    scores[order] = _scores_of_ranks(size)[2 * (firsts % size) + ties - 1].repeat(ties)
    return scores.reshape(chains.shape)


@lru_cache(maxsize=16)
def _scores_of_ranks(size: int) -> np.ndarray:
    """For the ranks 1, 1.5, 2 and so on. Importing scipy for this would take longer."""
    shares = (np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4)
    return np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), float)


def _variances(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the chains, and of them all together."""
    length, own = chains.shape[2], chains.var(axis=2).mean(axis=1)
    return own * length / (length - 1), own + chains.mean(axis=2).var(axis=1, ddof=1)


def _rhats(chains: np.ndarray) -> np.ndarray:
    within, overall = _variances(chains)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(overall / within)


def _effective_sizes(chains: np.ndarray) -> np.ndarray:
    length, size = chains.shape[2], chains[0].size
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(chains - chains.mean(axis=2, keepdims=True), padded)
    covariances = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1))[:, :length] / length
    times = [
        max(_correlation_time(1 - (within - own) / overall), 1 / math.log10(size)) if varies else 1.0
        for own, within, overall, varies in zip(covariances, *_variances(chains), np.ptp(chains, (1, 2)), strict=True)
    ]
    return size / np.array(times)


def _correlation_time(correlations: np.ndarray) -> float:
    """Autocorrelations are summed in pairs for as long as those are positive, and made to fall (Geyer 1992)."""
    correlations[0] = 1
    pairs = correlations[: (len(correlations) - 3) // 2 * 2].reshape(-1, 2).sum(axis=1)
    n_pairs = np.append(pairs > 0, False).argmin()
    even, odd = correlations[2 * n_pairs : 2 * n_pairs + 2]
    return 2 * np.minimum.accumulate(pairs[:n_pairs]).sum() - 1 + (even if even + odd >= 0 else max(even, 0))
