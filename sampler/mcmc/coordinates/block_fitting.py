"""Fitting a block's proposals to a sample, helped by the curvature of the target."""

import math
from functools import singledispatch

import numpy as np

from sampler.kernels.moves.parameters import probe
from sampler.kernels.state import AXIS, INDEPENDENT, WALK, Block, Chain
from sampler.mcmc.coordinates.layout import Layout

# Fresh draws are the main move of a block as long as this share of them is accepted.
USEFUL_ACCEPTANCE = 0.04
# Accepted fresh draws per cycle, for the root of a block's size. The slowest of many dimensions needs more.
FRESH_DRAWS, MOST_FRESH_DRAWS = 0.5, 1.5
# The cube root makes a gamma variable, such as a rate with few changes, nearly normal.
LARGEST_BEND = 1 / 3
# Measuring curvature takes size^2 passes. It counts as much as this many accepted moves per dimension.
LARGEST_PROBED_SIZE, CURVATURE_WORTH = 30, 25
# Two groups get a fit each if their means are this far apart and neither has fewer samples.
SMALLEST_GAP, SMALLEST_GROUP = 1.0, 20
RIVAL_SHARES = 0.2, 0.8

# An engine with another kind of chain registers its own kernel.
probe_block = singledispatch(probe)


def block_positions(block: Block, layout: Layout, coordinates: np.ndarray, tree_lengths: np.ndarray) -> np.ndarray:
    """(samples, block size): the numbers that the block proposes."""
    columns = [coordinates[:, block.coordinates]]
    if block.scaling:
        log_length = np.log(tree_lengths)
        if layout.rate_shares and block.rate_index >= 0:
            log_odds = np.pad(coordinates[:, layout.rate_shares.coordinates], ((0, 0), (0, 1)))
            log_share = log_odds[:, block.rate_index] - np.logaddexp.reduce(log_odds, axis=1)
            log_length = log_length + log_share + math.log(layout.rate_shares.factors[block.rate_index])
        columns.append(log_length[:, None])
    return np.hstack(columns)


def fit_block(chain: Chain, block: Block, positions: np.ndarray) -> None:
    """Centre the block's proposals on a sample, and share its effort by how the last ones fared."""
    centre, spread = positions.mean(axis=0), positions.std(axis=0) + 1e-9
    skewness = (((positions - centre) / spread) ** 3).mean(axis=0)
    bends = np.where(spread > 0.2, np.clip(-skewness / (3 * spread), 1e-9, LARGEST_BEND), 1e-9)
    straightened = np.expm1(bends * (positions - centre)) / bends
    block.centre[:], block.bends[:], block.mean[:] = centre, bends, straightened.mean(axis=0)

    sampled = np.atleast_2d(np.cov(straightened.T, ddof=0)) + 1e-10 * np.eye(block.size)
    moves = np.count_nonzero(np.diff(positions, axis=0).any(axis=1))
    # The tuned steps along the axes are about 2.4 conditional deviations. They steady a covariance from few moves.
    along_axes = block.axes * block.steps[: block.n_axes, None] / 2.4
    trust = moves / (moves + block.size + 1)
    covariance = trust * sampled + (1 - trust) * along_axes.T @ along_axes
    if 1 < block.size <= LARGEST_PROBED_SIZE and moves < 4 * CURVATURE_WORTH * block.size:
        trust = moves / (moves + CURVATURE_WORTH * block.size)
        covariance = trust * covariance + (1 - trust) * _covariance_from_curvature(chain, block, covariance)
    block.cholesky[:] = np.linalg.cholesky(covariance)
    share_effort(block)


def fit_two_peaks(chain: Chain, block: Block, positions: np.ndarray, measure: np.ndarray) -> None:
    """Two fits if the (samples,) `measure` falls into two groups. The last samples' group gets the main one."""
    is_main = _last_group(measure)
    if min(is_main.sum(), (~is_main).sum()) < SMALLEST_GROUP:
        block.rival_share[0] = 0
        fit_block(chain, block, positions)
        return
    counts = block.tried.copy(), block.accepted.copy()
    fit_block(chain, block, positions[~is_main])
    for name in ("centre", "bends", "mean", "cholesky"):
        getattr(block, f"rival_{name}")[:] = getattr(block, name)
    block.tried[:], block.accepted[:] = counts
    block.rival_share[0] = np.clip(1 - is_main.mean(), *RIVAL_SHARES)
    fit_block(chain, block, positions[is_main])


def _last_group(measure: np.ndarray) -> np.ndarray:
    """The samples on the last one's side of the cut that explains most variance; all, if the sides are too near."""
    ordered, sizes = np.sort(measure), np.arange(1, len(measure))
    sums = np.cumsum(ordered)[:-1]
    gaps = (ordered.sum() - sums) / sizes[::-1] - sums / sizes
    if not len(gaps) or gaps[cut := np.argmax(sizes * sizes[::-1] * gaps**2)] < SMALLEST_GAP:
        return np.ones(len(measure), bool)
    return (measure > ordered[cut]) == (measure[-1] > ordered[cut])


def _covariance_from_curvature(chain: Chain, block: Block, guess: np.ndarray) -> np.ndarray:
    cholesky = np.linalg.cholesky(guess)
    if (shape := measure_shape(chain, block, cholesky, with_pairs=True)) is None:
        return guess
    return cholesky @ shape[1] @ cholesky.T


def measure_shape(
    chain: Chain, block: Block, axes: np.ndarray, *, with_pairs: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """The log target's slopes about the block's mean, given the present tree, and the covariance that its curvature
    implies. Both are in units of the columns of `axes`, which are the steps. Without pairs the axes count as unrelated.

    None if a step leaves the range of a bend or of the target.
    """
    unit = np.eye(block.size)
    first, second = np.triu_indices(block.size if with_pairs else 0, 1)
    directions = np.vstack([unit, (unit[first] + unit[second]) / math.sqrt(2)])
    straightened = block.mean + np.vstack([np.zeros(block.size), directions, -directions]) @ axes.T
    if (block.bends * straightened <= -0.99).any():
        return None
    deviations, gains = np.log1p(block.bends * straightened) / block.bends, np.zeros(len(straightened))
    probe_block(chain, block, block.centre + deviations, gains, len(gains))
    if not np.isfinite(gains).all():
        return None
    gains -= deviations @ block.bends
    ahead, behind = gains[1:].reshape(2, -1)
    curvatures = 2 * gains[0] - (ahead + behind)
    precision = np.diag(curvatures[: block.size])
    precision[first, second] = precision[second, first] = (
        curvatures[block.size :] - (curvatures[first] + curvatures[second]) / 2
    )
    values, vectors = np.linalg.eigh(precision)
    return (ahead - behind)[: block.size] / 2, vectors / np.maximum(values, 0.25) @ vectors.T


def fresh_acceptance(block: Block) -> float:
    return float((block.accepted[INDEPENDENT] + 0.5) / (block.tried[INDEPENDENT] + 1))


def share_effort(block: Block) -> None:
    acceptance = fresh_acceptance(block)
    if block.size == 1:
        efforts = 1.0, 0.0, 0.2
    elif acceptance > USEFUL_ACCEPTANCE:
        wanted = min(FRESH_DRAWS * math.sqrt(block.size), MOST_FRESH_DRAWS)
        efforts = min(wanted / acceptance, 6.0), wanted / 5, max(wanted / 5, min(0.1 / acceptance, block.size / 4))
    else:
        efforts = 1.0, 2.0, block.n_axes / 2
    block.effort[[INDEPENDENT, WALK, AXIS]] = efforts
    block.tried[:] = block.accepted[:] = 0
