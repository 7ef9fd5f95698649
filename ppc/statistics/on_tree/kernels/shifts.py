"""Search for the stretch of sites whose pull on the branch lengths is most unlike that of the others."""

import numpy as np

from ppc.kernels.helpers import summing_helper
from sampler.runtime.compiling import compiled

# A smaller score is that of a branch without data at the site.
LEAST_SEEN = 1e-12


@compiled
def best_shift(by_site: np.ndarray, slopes: np.ndarray, n_steps: int, damping: float) -> np.ndarray:
    """(branches,): each one's part in the largest chi-square, among stretches on a grid of `n_steps`.

    `by_site` are (branches, sites) scores, and `slopes` share out a site's pull on all the branches together.
    """
    n_branches, n_sites = by_site.shape
    pulls, squares = _own_pulls(by_site, slopes)
    sums, shares = np.zeros((n_steps + 1, n_branches)), np.zeros((n_steps + 1, n_branches))
    variances, floor = np.zeros(n_branches), 1e-300
    for branch in range(n_branches):
        for step in range(n_steps):
            first, end = step * n_sites // n_steps, (step + 1) * n_sites // n_steps
            total, variance, size = _add_up(pulls[branch, first:end], by_site[branch, first:end], squares[first:end])
            sums[step + 1, branch], shares[step + 1, branch] = sums[step, branch] + total, shares[step, branch] + size
            variances[branch] += variance
        for step in range(n_steps + 1):
            shares[step, branch] /= max(shares[n_steps, branch], 1e-300)
        floor += damping * variances[branch] / n_branches
    best, parts, most = np.zeros(n_branches), np.empty(n_branches), -1.0
    for first in range(n_steps):
        for end in range(first + 1, n_steps + 1):
            total = 0.0
            for branch in range(n_branches):
                share = shares[end, branch] - shares[first, branch]
                excess = sums[end, branch] - sums[first, branch] - share * sums[n_steps, branch]
                parts[branch] = excess**2 / (variances[branch] * share * (1 - share) + floor)
                total += parts[branch]
            if total > most:
                most, best, parts = total, parts, best
    return best


@compiled
def _own_pulls(by_site: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The scores less their share of the site's whole pull, and each site's sum of their squares."""
    n_branches, n_sites = by_site.shape
    pulls, overall = np.empty(by_site.shape), np.zeros(n_sites)
    weights, squares = np.zeros(n_sites), np.zeros(n_sites)
    for branch in range(n_branches):
        for site in range(n_sites):
            overall[site] += by_site[branch, site]
            weights[site] += slopes[branch] if abs(by_site[branch, site]) > LEAST_SEEN else 0.0
    for site in range(n_sites):
        overall[site] /= max(weights[site], 1e-300)
    for branch in range(n_branches):
        for site in range(n_sites):
            score = by_site[branch, site]
            pulls[branch, site] = pull = score - (slopes[branch] * overall[site] if abs(score) > LEAST_SEEN else 0.0)
            squares[site] += pull**2
    return pulls, squares


@summing_helper
def _add_up(pulls: np.ndarray, scores: np.ndarray, squares: np.ndarray) -> tuple[float, float, float]:
    total = variance = size = 0.0
    for site in range(len(pulls)):
        total, variance = total + pulls[site], variance + pulls[site] ** 2
        size += squares[site] * (abs(scores[site]) > LEAST_SEEN)
    return total, variance, size
