"""Handing one analysis's parameter proposals to the analyses of data like its own.

They start the next analysis near its posterior, and in the right units, so that fitting them again takes no sample.
"""

import numpy as np

from sampler.kernels.state import INDEPENDENT, REFLECTION, Block, Chain
from sampler.mcmc.chain import Draws, Problem
from sampler.mcmc.coordinates.block_fitting import LARGEST_PROBED_SIZE, fresh_acceptance, measure_shape
from sampler.runtime.records import Record

FITTED_FIELDS = ("centre", "bends", "mean", "cholesky", "steps", "effort")
STARTS = 4
# How much of each step is taken, and the one at which the whole curvature is measured.
NEWTON_SHARES, RESHAPING_STEP = (0.8, 0.8, 1, 1 / 2, 1 / 3), 2
# In deviations of the proposal.
FURTHEST_STEP = 4.0
# Of the adopted covariance, which unlike the curvature knows that the tree varies.
ADOPTED_SHARE = 0.2
# Of fresh draws from a good fit.
USUAL_ACCEPTANCE = 0.55
# Proposals fit if they are accepted this share as often as expected, allowing so many standard errors.
FITTING_SHARE, FITTING_ERRORS = 0.6, 1.5


def export_proposals(chain: Chain, sample: Draws, acceptances: list[float]) -> Record:
    blocks = [{name: getattr(block, name).copy() for name in FITTED_FIELDS} for block in chain.blocks]
    starts = sample.coordinates[np.linspace(len(sample) - 1, 0, STARTS, endpoint=False).astype(int)]
    return {"blocks": blocks, "acceptances": acceptances, "starts": starts}


def adopt_proposals(chain: Chain, proposals: Record) -> None:
    for block, fitted in zip(chain.blocks, proposals["blocks"], strict=True):
        for name in FITTED_FIELDS:
            getattr(block, name)[:] = fitted[name]


def recentre(problem: Problem, chain: Chain) -> None:
    """Fit each block's fresh draws to this posterior by Newton's method, which takes a few cycles' worth of passes.

    Each step sees the target given one tree, so the last steps are averaged over trees.
    """
    blocks = [block for block in chain.blocks if not block.weighs_profiles]
    for step, share in enumerate(NEWTON_SHARES):
        problem.draw([chain], 1)
        for block in blocks:
            _newton_step(chain, block, share, reshapes=step == RESHAPING_STEP and block.size <= LARGEST_PROBED_SIZE)
    for block in blocks:
        block.tried[:] = block.accepted[:] = 0


def _newton_step(chain: Chain, block: Block, share: float, *, reshapes: bool) -> None:
    if (shape := measure_shape(chain, block, block.cholesky, with_pairs=reshapes)) is None:
        return
    slopes, covariance = shape
    move = share * block.cholesky @ (covariance @ slopes).clip(-FURTHEST_STEP, FURTHEST_STEP)
    # A bend's range ends where its parameter is zero. Go at most half of the way there.
    block.mean[:] += move / max(2 * (-block.bends * move / (1 + block.bends * block.mean)).max(), 1)
    if reshapes:
        blended = (1 - ADOPTED_SHARE) * covariance + ADOPTED_SHARE * np.eye(block.size)
        block.cholesky[:] = block.cholesky @ np.linalg.cholesky(blended)


def proposals_fit(chain: Chain, expected: list[float] | None) -> bool:
    """Judged by the fresh draws since the last fit. `expected` are the acceptances of adopted proposals at home."""
    # A block that is reflected makes too few fresh draws to be judged by them, and hardly needs them.
    reflections_do = chain.accepted[REFLECTION] > USUAL_ACCEPTANCE * chain.tried[REFLECTION]
    for index, block in enumerate(chain.blocks):
        if block.weighs_profiles or (block.may_reflect and reflections_do):
            continue
        least = FITTING_SHARE * min(expected[index] if expected else 1, USUAL_ACCEPTANCE)
        error = np.sqrt(least * (1 - least) / (block.tried[INDEPENDENT] + 1))
        if not block.tried[INDEPENDENT] or fresh_acceptance(block) + FITTING_ERRORS * error < least:
            return False
    return True
