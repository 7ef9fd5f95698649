"""The rooted engine's schedule of moves, and the entry points that Python calls."""

import math

import numpy as np

from sampler.kernels.likelihood.allocation import close_mixtures, open_mixtures
from sampler.kernels.likelihood.focus import log_likelihood, resum
from sampler.kernels.lowlevel.draws import below, repeats, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.simd import FLUSH_DENORMALS, exchange_denormal_mode, shifted
from sampler.kernels.lowlevel.structs import Floats
from sampler.kernels.moves.jumps import exchange_states
from sampler.kernels.moves.summed import reweigh_profiles
from sampler.kernels.parameters import copy_floats, decode_all
from sampler.kernels.reference import draw_focus
from sampler.kernels.rooted.density import derive, judge, log_composition_prior, whole_density
from sampler.kernels.rooted.focus import settle_rooted, step_rooted, update_class
from sampler.kernels.rooted.moves.branches import has_free_age, learn_precision, move_age, move_length, sweep_ages
from sampler.kernels.rooted.moves.compositions import move_composition
from sampler.kernels.rooted.moves.jumps import jump_rooted, log_whole_reference
from sampler.kernels.rooted.moves.parameters import composition_precision, jump_model, move_along, move_block
from sampler.kernels.rooted.moves.topology import hop_root, interchange_rooted, jump_clade, regraft_rooted, slide_root
from sampler.kernels.rooted.priors import log_rooted_prior
from sampler.kernels.rooted.state import (
    AGE,
    COMPOSITION,
    FIRST_SHIFT,
    FREE,
    HIDDEN_AGE,
    HIDDEN_ROOT,
    N_QUANTITIES,
    RATE,
    ROOT_COMPOSITION,
    ROOT_HOP,
    ROOT_SLIDE,
    STRICT,
    SWEEP,
    RootedChain,
    RootedChains,
)
from sampler.kernels.rooted.tree import data_precision, log_variance, orient, root_of, set_length
from sampler.kernels.state import (
    AXIS,
    CLADE_JUMP,
    FITTED_LENGTH,
    FULL_JUMP,
    INDEPENDENT,
    INTERCHANGE,
    LOCAL_ROUND,
    MODEL_JUMP,
    MULTIPLIED_LENGTH,
    REGRAFT,
    SWAP,
    TREE_JUMP,
    WALK,
    SampleBuffer,
)
from sampler.kernels.tree import focus_ends, write_tree


@inlined
def _turns(chain: RootedChain, move: int) -> range:
    return range(repeats(chain.random, chain.effort[move]))


@inlined
def _jump_turns(chain: RootedChain, move: int) -> range:
    """It takes a random number with or without a reference, since a resumed run has one sooner."""
    return range(repeats(chain.random, chain.effort[move] if chain.reference.n_clades else 0.0))


@kernel
def _at_root(chain: RootedChain) -> None:
    for _ in _turns(chain, ROOT_HOP):
        hop_root(chain, ROOT_HOP)
    if chain.law != STRICT:
        for _ in _turns(chain, ROOT_SLIDE):
            slide_root(chain, ROOT_SLIDE)


@kernel
def _going_down(chain: RootedChain) -> None:
    upper, node = focus_ends(chain.tree)
    if chain.adapting and upper != 0 and chain.law != FREE and not chain.greedy:
        learn_precision(chain)
    if upper == 0:
        _at_root(chain)
    elif chain.law != STRICT:
        for move in (FITTED_LENGTH, MULTIPLIED_LENGTH):
            for _ in _turns(chain, move):
                move_length(chain, move)
    for _ in _turns(chain, INTERCHANGE):
        interchange_rooted(chain)
    for _ in _jump_turns(chain, CLADE_JUMP):
        jump_clade(chain)
    for index in range(chain.n_groups):
        for _ in _turns(chain, ROOT_COMPOSITION if upper == 0 else COMPOSITION):
            move_composition(chain, chain.groups[index])
    if chain.law != FREE and has_free_age(chain, node):
        for _ in _turns(chain, AGE):
            move_age(chain, node, AGE)


@kernel
def _open(chain: RootedChain) -> None:
    for index in range(chain.n_classes):
        update_class(chain, index)
    if chain.n_summed:
        open_mixtures(chain)
    settle_rooted(chain, True)


@kernel
def _close(chain: RootedChain) -> None:
    chain.tree.focus[0] = chain.tree.focus[1] = 0
    if chain.n_summed:
        close_mixtures(chain)


@kernel
def _tour(chain: RootedChain) -> None:
    """No vector outlives a tour, so its focus and the order of the edges at each node are drawn afresh."""
    tree = chain.tree
    for node in range(tree.n_taxa, tree.n_nodes):
        if below(chain.random, 2):
            neighbours, lengths = tree.neighbours[node], tree.lengths[node]
            neighbours[0], neighbours[1], lengths[0], lengths[1] = neighbours[1], neighbours[0], lengths[1], lengths[0]
    draw_focus(chain)
    orient(chain)
    _open(chain)
    for _ in range(4 * tree.n_taxa - 6):
        step_rooted(chain)
        if chain.keys[tree.focus[0]] & np.uint64(1):
            _going_down(chain)
        else:
            for _ in _turns(chain, REGRAFT):
                regraft_rooted(chain)
    settle_rooted(chain, False)
    _close(chain)


@kernel
def _shift_all(chain: RootedChain, needs_likelihood: bool) -> None:
    for index in range(chain.n_shifts):
        if (chain.shifts[index].n_classes > 0) == needs_likelihood:
            for _ in _turns(chain, FIRST_SHIFT + index):
                move_along(chain, index)


@kernel
def _wander_root(chain: RootedChain) -> None:
    """The ages about the root must follow it, or it would seldom go far."""
    hop_root(chain, HIDDEN_ROOT)
    slide_root(chain, HIDDEN_ROOT)
    down, root = chain.taxon_rooting, root_of(chain)
    for node in (root, down.left[root], down.right[root]):
        if has_free_age(chain, node):
            move_age(chain, node, HIDDEN_AGE)


@kernel
def _sweep(chain: RootedChain) -> None:
    """The moves that the likelihood cannot see. The dearer a tour is, the more of them are worth making."""
    for _ in _turns(chain, SWEEP):
        if chain.law not in (STRICT, FREE):
            for _ in _turns(chain, HIDDEN_AGE):
                sweep_ages(chain)
            for _ in _turns(chain, HIDDEN_ROOT):
                _wander_root(chain)
        chain.density = whole_density(chain)
        _shift_all(chain, False)


@kernel
def _local_round(chain: RootedChain) -> None:
    _tour(chain)
    chain.density = whole_density(chain)
    _sweep(chain)
    for index in range(chain.n_blocks):
        block = chain.blocks[index]
        if block.weighs_profiles:
            reweigh_profiles(chain, block)
            chain.density = whole_density(chain)
            continue
        for kind in (INDEPENDENT, WALK, AXIS):
            for _ in range(repeats(chain.random, block.effort[kind])):
                move_block(chain, block, kind)
    for index in range(chain.n_choices):
        for _ in _turns(chain, MODEL_JUMP):
            jump_model(chain, index)
    _shift_all(chain, True)
    _sweep(chain)


@kernel
def _cycle(chain: RootedChain) -> None:
    if uniform(chain.random) < chain.effort[LOCAL_ROUND]:
        _local_round(chain)
    for move in (TREE_JUMP, FULL_JUMP):
        for _ in _jump_turns(chain, move):
            jump_rooted(chain, move)


@kernel
def _log_room(chain: RootedChain) -> float:
    """The log volume that the ages, factors and compositions have about the present state, roughly.

    A density falls as the spread of a law grows, or the unit of time shrinks, though the mass may not.
    """
    down, total = chain.taxon_rooting, 0.0
    if chain.law != FREE:
        total -= (chain.tree.n_taxa - 2) * math.log(chain.clock.quantities[RATE])
    for place in range(1, chain.tree.n_nodes):
        node = down.order[place]
        if place > 1 and chain.law != STRICT:
            own = 1 / log_variance(chain, chain.expected[node])
            total -= math.log(own + data_precision(chain, down.stem[node])) / 2
        for index in range(chain.n_groups):
            group = chain.groups[index]
            own = chain.values[group.spread_value] ** -2.0
            total -= (group.n_states - 1) * math.log(own + composition_precision(chain, group, node)) / 2
    return total


@kernel
def _record_densities(chain: RootedChain, densities: Floats) -> None:
    clock, of_tree = chain.clock, log_rooted_prior(chain) + log_composition_prior(chain)
    densities[0] = densities[2] = log_likelihood(chain)
    densities[3] = of_tree + decode_all(chain, 0.0)
    for place in range(2, chain.tree.n_nodes):
        densities[3] -= chain.log_factors[chain.taxon_rooting.order[place]]
    for quantity in range(N_QUANTITIES):
        densities[3] += clock.rate_powers[quantity] * math.log(clock.quantities[RATE])
    of_coordinates = of_tree + derive(chain)
    densities[1] = of_coordinates + _log_room(chain)
    if chain.on_reference_path:
        densities[2] += of_coordinates - log_whole_reference(chain)


@kernel
def _record(chain: RootedChain, samples: SampleBuffer, row: int) -> None:
    """What belongs to the nodes is written under their new numbers."""
    _record_densities(chain, samples.densities[row])
    write_tree(chain.tree, chain.taxon_rooting, samples.parents[row], samples.lengths[row])
    out, numbers, n_nodes = samples.coordinates[row], chain.taxon_rooting.label, chain.tree.n_nodes
    copy_floats(out, chain.coordinates, chain.first_age)
    for node in range(1, n_nodes):
        first = chain.first_age
        out[first + numbers[node]] = chain.ages[node]
        out[first + n_nodes + numbers[node]] = 0.0 if node == root_of(chain) else chain.log_factors[node]
        first += 2 * n_nodes
        for index in range(chain.n_groups):
            n = chain.groups[index].n_states
            copy_floats(shifted(out, first + numbers[node] * n), chain.groups[index].logs[node], n)
            first += n_nodes * n


@kernel
def _evaluate(chain: RootedChain) -> None:
    """Derive everything from the topology and the coordinates, so that what follows depends on nothing else."""
    chain.tree.focus[0] = chain.tree.focus[1] = 0
    for place in range(chain.tree.n_nodes - 1):
        chain.clock.by_age[place] = place + 1
    orient(chain)
    set_length(chain, root_of(chain), 0.0)
    chain.density = whole_density(chain)
    for index in range(chain.n_classes):
        chain.classes[index].scaled_blocks = 0
        if chain.classes[index].n_profiles:
            update_class(chain, index)
            resum(chain, chain.classes[index])
    _open(chain)
    _close(chain)


@kernel
def _swap(colder: RootedChain, hotter: RootedChain) -> None:
    gain = (colder.likelihood_weight - hotter.likelihood_weight) * (log_likelihood(hotter) - log_likelihood(colder))
    if judge(colder, SWAP, gain, 0.0):
        exchange_states(colder, hotter)
        _evaluate(colder)
        _evaluate(hotter)


@kernel
def advance_rooted(run: RootedChains, samples: SampleBuffer, n_samples: int, thinning: int) -> None:
    """Run `thinning` cycles of every chain for each sample of the coldest."""
    mode = exchange_denormal_mode(FLUSH_DENORMALS)
    for index in range(run.n_chains):
        _evaluate(run.chains[index])
    for row in range(n_samples):
        for _ in range(thinning):
            for index in range(run.n_chains):
                _cycle(run.chains[index])
            if run.n_chains > 1:
                for index in range(below(run.chains[0].random, 2), run.n_chains - 1, 2):
                    _swap(run.chains[index], run.chains[index + 1])
        _record(run.chains[0], samples, row)
    exchange_denormal_mode(mode)
