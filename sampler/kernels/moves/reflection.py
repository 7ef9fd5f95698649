"""Over-relaxation (Adler 1981) of a small block, while a mixture's sites have the profiles that they drew.

A pass then costs one profile and not all. But the drawn profiles pull the block's conditional towards where the block
was when they were drawn, so a fresh draw from it would stay on that side. Going to the far side of its mean undoes it.
"""

import math

from sampler.kernels.lowlevel.draws import normal
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.simd import lanes_of, local_doubles
from sampler.kernels.moves.parameters import gain_at_proposal, judge_proposal, read_position
from sampler.kernels.reference import whiten
from sampler.kernels.state import INDEPENDENT, REFLECTION, Block, Chain

LARGEST_REFLECTED_BLOCK = 4
# A block whose fitted deviations are all below this is close to normal.
NARROW = 0.15
# Between the present place and the proposal, about the conditional's mean.
CORRELATION = -0.6
# Of its fresh draws, which are judged by the sum, a block that is reflected still makes this share.
SUMMED_SHARE = 0.1
# In units of the fit, which should be no narrower than the conditional.
LEAST_PRECISION = 0.5


@inlined
def is_narrow(block: Block) -> bool:
    widest = 0.0
    for i in range(block.size):
        widest = max(widest, block.cholesky[i][i])
    return block.effort[INDEPENDENT] > 0 and widest < NARROW


@kernel
def _gain_along(chain: Chain, block: Block, axis: int, distance: float) -> float:
    for i in range(block.size):
        block.proposal[i] = block.centre[i] + distance * block.cholesky[i][axis]
    return gain_at_proposal(chain, block)


@kernel
def reflect(chain: Chain, block: Block) -> None:
    """The conditional is measured at fixed points about the fit's centre, so it is the same for the way back."""
    read_position(chain, block)
    places = lanes_of(local_doubles())
    for i in range(block.size):
        places[i] = block.position[i] - block.centre[i]
    whiten(block.cholesky, places, block.size)
    middle, log_hastings = _gain_along(chain, block, 0, 0.0), 0.0
    for axis in range(block.size):
        above, below = _gain_along(chain, block, axis, 1.0), _gain_along(chain, block, axis, -1.0)
        precision = max(2 * middle - above - below, LEAST_PRECISION)
        mean = (above - below) / (2 * precision)
        old = places[axis] - mean
        new = CORRELATION * old + math.sqrt((1 - CORRELATION * CORRELATION) / precision) * normal(chain.random)
        places[axis] = mean + new
        log_hastings += precision * (new * new - old * old) / 2
    for i in range(block.size):
        block.proposal[i] = block.centre[i]
        for axis in range(i + 1):
            block.proposal[i] += block.cholesky[i][axis] * places[axis]
    chain.tried[REFLECTION] += 1
    chain.accepted[REFLECTION] += judge_proposal(chain, block, log_hastings)
