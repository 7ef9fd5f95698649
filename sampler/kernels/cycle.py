"""The schedule of moves, and the entry points that Python calls."""

import numpy as np

from sampler.kernels.density import log_reference, log_resolutions, log_tree_prior
from sampler.kernels.likelihood.allocation import close_mixtures, open_mixtures
from sampler.kernels.likelihood.focus import log_likelihood, refresh, restart_classes, settle, step
from sampler.kernels.likelihood.process import update_process
from sampler.kernels.likelihood.summation import sum_components
from sampler.kernels.lowlevel.draws import below, repeats, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.simd import FLUSH_DENORMALS, exchange_denormal_mode
from sampler.kernels.moves.branches import collapse_or_resolve, fitted_length, multiplied_length
from sampler.kernels.moves.clades import clade_jump
from sampler.kernels.moves.jumps import reference_jump, swap_states
from sampler.kernels.moves.parameters import axis_proposal, independent_proposal, model_jump, walk_proposal
from sampler.kernels.moves.reflection import SUMMED_SHARE, is_narrow, reflect
from sampler.kernels.moves.revisits import Revisits, revisit, scatter_focus
from sampler.kernels.moves.summed import reweigh_profiles, summed_clade_jumps, summed_interchange
from sampler.kernels.moves.topology import interchange, regraft
from sampler.kernels.parameters import copy_floats, decode_all
from sampler.kernels.reference import length_scale
from sampler.kernels.state import (
    AXIS,
    CLADE_JUMP,
    COLLAPSE,
    FITTED_LENGTH,
    FULL_JUMP,
    INDEPENDENT,
    INTERCHANGE,
    LOCAL_ROUND,
    MODEL_JUMP,
    MULTIPLIED_LENGTH,
    NEARBY_REGRAFT,
    REFLECTION,
    REGRAFT,
    SUMMED_CLADE_JUMP,
    SUMMED_INTERCHANGE,
    TOPOLOGY_JUMP,
    TREE_JUMP,
    WALK,
    Block,
    Chain,
    ClassState,
    CoupledChains,
    SampleBuffer,
    Tree,
)
from sampler.kernels.tree import write_tree


@inlined
def _turns(chain: Chain, move: int) -> range:
    return range(repeats(chain.random, chain.effort[move]))


@kernel
def _tour(chain: Chain) -> None:
    """As many steps as there are directed edges. The count is fixed, wherever the moves take the focus."""
    if chain.reference_weight > 0:
        chain.reference_scale = length_scale(chain)
    for _ in range(4 * chain.tree.n_taxa - 6):
        step(chain)
        # Each edge is passed in both directions; its length is updated going away from the first taxon.
        if chain.keys[chain.tree.focus[0]] & np.uint64(1):
            for _ in _turns(chain, FITTED_LENGTH):
                fitted_length(chain)
            for _ in _turns(chain, MULTIPLIED_LENGTH):
                multiplied_length(chain)
            for _ in _turns(chain, COLLAPSE):
                collapse_or_resolve(chain)
            for _ in _turns(chain, INTERCHANGE):
                interchange(chain)
            for _ in _turns(chain, CLADE_JUMP):
                clade_jump(chain)
        for move in (REGRAFT, NEARBY_REGRAFT):
            for _ in _turns(chain, move):
                regraft(chain, move)
    settle(chain)


@kernel
def _update_block(chain: Chain, block: Block, fresh_share: float, step_share: float) -> None:
    """Make these shares of its fresh draws and of its small steps."""
    for _ in range(repeats(chain.random, fresh_share * block.effort[INDEPENDENT])):
        independent_proposal(chain, block)
    for _ in range(repeats(chain.random, step_share * block.effort[WALK])):
        walk_proposal(chain, block)
    for _ in range(repeats(chain.random, step_share * block.effort[AXIS])):
        axis_proposal(chain, block)


@inlined
def _reflects(block: Block) -> bool:
    """Before its first fit, such a block makes only small steps, and those too beside the drawn profiles."""
    return block.may_reflect != 0 and (block.effort[INDEPENDENT] == 0 or is_narrow(block))


@kernel
def _update_beside_drawn_profiles(chain: Chain, block: Block) -> None:
    if block.follows_tour:
        _update_block(chain, block, 1.0, 1.0)
    elif _reflects(block):
        _update_block(chain, block, 0.0, 1.0)
        for _ in _turns(chain, REFLECTION) if is_narrow(block) else range(0):
            reflect(chain, block)


@kernel
def _update_by_sum(chain: Chain, block: Block) -> None:
    if block.weighs_profiles:
        reweigh_profiles(chain, block)
    elif _reflects(block):
        _update_block(chain, block, SUMMED_SHARE, 0.0)
    elif not block.follows_tour:
        _update_block(chain, block, 1.0, 1.0)


@kernel
def _local_round(chain: Chain) -> None:
    if chain.free_lengths and chain.n_summed:
        open_mixtures(chain)
        _tour(chain)
        for index in range(chain.n_blocks):
            _update_beside_drawn_profiles(chain, chain.blocks[index])
        close_mixtures(chain)
    elif chain.free_lengths:
        _tour(chain)
    for index in range(chain.n_blocks):
        _update_by_sum(chain, chain.blocks[index])
    for index in range(chain.n_choices):
        for _ in _turns(chain, MODEL_JUMP):
            model_jump(chain, index)


@kernel
def _cycle(chain: Chain) -> None:
    if uniform(chain.random) < chain.effort[LOCAL_ROUND]:
        _local_round(chain)
    for move in (TOPOLOGY_JUMP, TREE_JUMP, FULL_JUMP):
        for _ in _turns(chain, move):
            reference_jump(chain, move)
    if chain.n_summed:
        for _ in _turns(chain, SUMMED_INTERCHANGE):
            summed_interchange(chain)
        if chain.effort[SUMMED_CLADE_JUMP] > 0:
            summed_clade_jumps(chain)
    refresh(chain)


@kernel
def _record(chain: Chain, samples: SampleBuffer, row: int) -> None:
    copy_floats(samples.coordinates[row], chain.coordinates, chain.n_coordinates)
    densities, tree_prior = samples.densities[row], log_tree_prior(chain)
    densities[0] = densities[2] = log_likelihood(chain)
    densities[1] = tree_prior + decode_all(chain, 0.0) + (log_resolutions(chain) if chain.free_topology else 0.0)
    if chain.on_reference_path:
        densities[2] += tree_prior + decode_all(chain, 1.0) - log_reference(chain)
    write_tree(chain.tree, chain.taxon_rooting, samples.parents[row], samples.lengths[row])


@kernel
def evaluate_state(chain: Chain) -> None:
    """Derive everything from the tree and the values, so that what follows depends on nothing that came before."""
    mode = exchange_denormal_mode(FLUSH_DENORMALS)
    for index in range(chain.n_classes):
        chain.classes[index].scaled_blocks = 0
    restart_classes(chain)
    exchange_denormal_mode(mode)


@kernel
def evaluate_patterns(sites: ClassState, tree: Tree) -> float:
    """Fill the `log_totals` of a summed class, at its present values."""
    mode = exchange_denormal_mode(FLUSH_DENORMALS)
    update_process(sites)
    total = sum_components(sites, tree)
    exchange_denormal_mode(mode)
    return total


@kernel
def advance(run: CoupledChains, samples: SampleBuffer, n_samples: int, thinning: int, revisits: Revisits) -> None:
    """Take `thinning` turns for each sample of the coldest chain. A turn is a cycle of every chain, or a revisit."""
    mode = exchange_denormal_mode(FLUSH_DENORMALS)
    for index in range(run.n_chains):
        decode_all(run.chains[index], 1.0)
        evaluate_state(run.chains[index])
    for row in range(n_samples):
        for turn in range(row * thinning, (row + 1) * thinning):
            if turn % (revisits.per_cycle + 1):
                revisit(run.chains[0], revisits)
                continue
            if revisits.n_places and not run.chains[0].n_summed:
                scatter_focus(run.chains[0])
            for index in range(run.n_chains):
                _cycle(run.chains[index])
            if run.n_chains > 1:
                for index in range(below(run.chains[0].random, 2), run.n_chains - 1, 2):
                    swap_states(run.chains[index], run.chains[index + 1])
        _record(run.chains[0], samples, row)
    exchange_denormal_mode(mode)
