"""Moves on a block of parameters together with the tree length, and jumps among substitution models."""

import math

from sampler.kernels.density import decide, weighted_density
from sampler.kernels.likelihood.focus import gain_of_listed, keep_trial
from sampler.kernels.likelihood.process import update_process
from sampler.kernels.lowlevel.draws import accepts, below, gamma, normal, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.simd import FLUSH_DENORMALS, exchange_denormal_mode
from sampler.kernels.lowlevel.structs import Floats, FloatTable
from sampler.kernels.parameters import copy_floats, decode
from sampler.kernels.reference import correlated_normals, whiten
from sampler.kernels.state import AXIS, INDEPENDENT, MODEL_JUMP, WALK, Block, Chain, ClassState
from sampler.kernels.tree import copy_tree, scale_lengths

DEGREES_OF_FREEDOM = 12.0
WALK_ACCEPTANCE, AXIS_ACCEPTANCE, ADAPTATION_GAIN = 0.27, 0.44, 0.4
# Beyond this a coordinate's value overflows or rounds to its bound.
LARGEST_COORDINATE = 300.0


@inlined
def exchange_processes(sites: ClassState) -> None:
    sites.process, sites.other_process = sites.other_process, sites.process


@inlined
def _parts(chain: Chain, index: int) -> range:
    """The class itself, or those that stand for it while a mixture is open."""
    return range(chain.first_parts[index], chain.first_parts[index + 1])


@kernel
def _block_density(chain: Chain, block: Block) -> float:
    """Decode the block's parameters. Returns the log target, less the likelihood, over the block's own dimensions."""
    total = weighted_density(chain)
    for i in range(block.n_parameters):
        total += chain.prior_weight * decode(chain, block.parameters[i], 1.0)
    if block.scaling:
        total += (chain.tree.n_taxa + chain.tree.n_resolved) * math.log(chain.tree.total)
    return total


@kernel
def _begin(chain: Chain, block: Block) -> float:
    copy_floats(chain.saved_coordinates, chain.coordinates, chain.n_coordinates)
    copy_tree(chain.saved_tree, chain.tree)
    return _block_density(chain, block)


@kernel
def _likelihood_gain(chain: Chain, block: Block) -> float:
    count = 0
    for i in range(block.n_classes):
        for index in _parts(chain, block.classes[i]):
            sites = chain.classes[index]
            exchange_processes(sites)
            update_process(sites)
            chain.request.listed[count] = index
            count += 1
    return chain.likelihood_weight * gain_of_listed(chain, count)


@kernel
def _end(chain: Chain, block: Block, accepted: bool) -> None:
    for i in range(block.n_classes):
        for index in _parts(chain, block.classes[i]):
            if accepted:
                keep_trial(chain.classes[index])
            else:
                exchange_processes(chain.classes[index])
    if not accepted:
        copy_floats(chain.coordinates, chain.saved_coordinates, chain.n_coordinates)
        copy_tree(chain.tree, chain.saved_tree)
        for i in range(block.n_parameters):
            decode(chain, block.parameters[i], 1.0)


@kernel
def read_position(chain: Chain, block: Block) -> None:
    for i in range(block.size - block.scaling):
        block.position[i] = chain.coordinates[block.coordinates[i]]
    if block.scaling:
        rate = 1.0
        if block.rate_index >= 0:
            rate = chain.values[chain.parameters[0].first_value + block.rate_index]
        block.position[block.size - 1] = math.log(chain.tree.total * rate)


@kernel
def stretch(chain: Chain, rate_index: int, log_factor: float) -> None:
    """Multiply the lengths that one rate's classes see, or all classes'. The other classes see no change."""
    if rate_index < 0:
        scale_lengths(chain.tree, math.exp(log_factor))
        return
    shares = chain.parameters[0]
    share = chain.values[shares.first_value + rate_index] / shares.factors[rate_index]
    scale_lengths(chain.tree, 1 + share * math.expm1(log_factor))
    if rate_index < shares.n_values - 1:
        chain.coordinates[shares.first_coordinate + rate_index] += log_factor
    else:
        for i in range(shares.n_values - 1):
            chain.coordinates[shares.first_coordinate + i] -= log_factor


@kernel
def _move_to_proposal(chain: Chain, block: Block) -> float:
    """Returns the gain in log target. `_end` must follow."""
    before = _begin(chain, block)
    for i in range(block.size - block.scaling):
        chain.coordinates[block.coordinates[i]] = block.proposal[i]
    if block.scaling:
        stretch(chain, block.rate_index, block.proposal[block.size - 1] - block.position[block.size - 1])
    gain = _block_density(chain, block) - before
    return gain + _likelihood_gain(chain, block)


@kernel
def judge_proposal(chain: Chain, block: Block, log_hastings: float) -> bool:
    for i in range(block.size):
        if not abs(block.proposal[i]) < LARGEST_COORDINATE:
            return False
    accepted = accepts(chain.random, _move_to_proposal(chain, block) + log_hastings)
    _end(chain, block, accepted)
    return accepted


@kernel
def _try_proposal(chain: Chain, block: Block, kind: int, log_hastings: float) -> bool:
    accepted = judge_proposal(chain, block, log_hastings)
    block.tried[kind] += 1
    block.accepted[kind] += accepted
    return accepted


@kernel
def gain_at_proposal(chain: Chain, block: Block) -> float:
    """In log target, after `read_position`. The state is left as it was."""
    gain = _move_to_proposal(chain, block)
    _end(chain, block, False)
    return gain


@kernel
def probe(chain: Chain, block: Block, points: FloatTable, gains: Floats, count: int) -> None:
    """The log target at each point, relative to the present state, which is left as it was."""
    mode = exchange_denormal_mode(FLUSH_DENORMALS)
    read_position(chain, block)
    for row in range(count):
        copy_floats(block.proposal, points[row], block.size)
        gains[row] = gain_at_proposal(chain, block)
    exchange_denormal_mode(mode)


@kernel
def _log_fit(block: Block, point: Floats, centre: Floats, bends: Floats, mean: Floats, cholesky: FloatTable) -> float:
    """Without the determinant."""
    log_jacobian = 0.0
    for i in range(block.size):
        deviation = point[i] - centre[i]
        block.normals[i] = math.expm1(bends[i] * deviation) / bends[i] - mean[i]
        log_jacobian += bends[i] * deviation
    squares = whiten(cholesky, block.normals, block.size)
    return log_jacobian - (DEGREES_OF_FREEDOM + block.size) / 2 * math.log1p(squares / DEGREES_OF_FREEDOM)


@kernel
def _log_fitted(block: Block, point: Floats) -> float:
    own, share = _log_fit(block, point, block.centre, block.bends, block.mean, block.cholesky), block.rival_share[0]
    if share == 0:
        return own
    rival = _log_fit(block, point, block.rival_centre, block.rival_bends, block.rival_mean, block.rival_cholesky)
    rival += math.log(share / (1 - share))
    for i in range(block.size):
        rival += math.log(block.cholesky[i][i] / block.rival_cholesky[i][i])
    return max(own, rival) + math.log1p(math.exp(-abs(own - rival)))


@kernel
def _draw_fit(chain: Chain, block: Block, centre: Floats, bends: Floats, mean: Floats, cholesky: FloatTable) -> None:
    correlated_normals(chain.random, cholesky, block.normals, block.size)
    spread = math.sqrt(DEGREES_OF_FREEDOM / (2 * gamma(chain.random, DEGREES_OF_FREEDOM / 2)))
    for i in range(block.size):
        block.proposal[i] = centre[i] + math.log1p(bends[i] * (mean[i] + spread * block.normals[i])) / bends[i]


@kernel
def propose_afresh(chain: Chain, block: Block) -> float:
    """A fresh draw from a multivariate t that warm-up fitted. A draw beyond a bend's range is NaN, and rejected."""
    read_position(chain, block)
    if block.rival_share[0] > 0 and uniform(chain.random) < block.rival_share[0]:
        _draw_fit(chain, block, block.rival_centre, block.rival_bends, block.rival_mean, block.rival_cholesky)
    else:
        _draw_fit(chain, block, block.centre, block.bends, block.mean, block.cholesky)
    return _log_fitted(block, block.position) - _log_fitted(block, block.proposal)


@kernel
def independent_proposal(chain: Chain, block: Block) -> None:
    _try_proposal(chain, block, INDEPENDENT, propose_afresh(chain, block))


@inlined
def adapt_step(chain: Chain, block: Block, index: int, surplus: float) -> None:
    if chain.adapting:
        block.steps[index] = min(block.steps[index] * math.exp(ADAPTATION_GAIN * surplus), 20.0)


@kernel
def propose_walk(chain: Chain, block: Block) -> None:
    """A random walk with the fitted covariance."""
    read_position(chain, block)
    correlated_normals(chain.random, block.cholesky, block.normals, block.size)
    for i in range(block.size):
        block.proposal[i] = block.position[i] + block.steps[block.n_axes] * block.normals[i]


@kernel
def walk_proposal(chain: Chain, block: Block) -> None:
    propose_walk(chain, block)
    adapt_step(chain, block, block.n_axes, _try_proposal(chain, block, WALK, 0.0) - WALK_ACCEPTANCE)


@kernel
def propose_on_axis(chain: Chain, block: Block) -> int:
    """A step in one quantity alone. It needs no fit; along the last axis it scales the whole tree."""
    read_position(chain, block)
    axis = below(chain.random, block.n_axes)
    distance = block.steps[axis] * normal(chain.random)
    for i in range(block.size):
        block.proposal[i] = block.position[i] + distance * block.axes[axis][i]
    return axis


@kernel
def axis_proposal(chain: Chain, block: Block) -> None:
    axis = propose_on_axis(chain, block)
    adapt_step(chain, block, axis, _try_proposal(chain, block, AXIS, 0.0) - AXIS_ACCEPTANCE)


@kernel
def model_jump(chain: Chain, index: int) -> None:
    choice, coordinate = chain.choices[index], chain.n_continuous + index
    present = int(chain.coordinates[coordinate])
    proposed = choice.neighbours[present][below(chain.random, choice.n_neighbours)]
    if proposed != present:
        before = _begin(chain, choice.block)
        chain.coordinates[coordinate] = proposed
        gain = _block_density(chain, choice.block) - before
        _end(chain, choice.block, decide(chain, MODEL_JUMP, gain + _likelihood_gain(chain, choice.block), 0.0))
