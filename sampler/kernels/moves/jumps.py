"""Moves that replace the whole state: draws from the reference, and swaps between coupled chains."""

from sampler.kernels.density import decide, log_reference, log_tree_prior, weighted
from sampler.kernels.likelihood.focus import gain_of_all, keep_trial, log_likelihood, restart_classes
from sampler.kernels.likelihood.process import update_process
from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.moves.parameters import exchange_processes
from sampler.kernels.parameters import copy_floats, decode_all
from sampler.kernels.reference import draw_coordinates, draw_tree
from sampler.kernels.state import FULL_JUMP, SWAP, TOPOLOGY_JUMP, Chain
from sampler.kernels.tree import copy_tree, topology_signature


@kernel
def _log_weight(chain: Chain) -> float:
    """log (target / reference), less the likelihood."""
    prior = log_tree_prior(chain) + decode_all(chain, 1.0)
    return weighted(chain.prior_weight, prior) + (chain.reference_weight - 1) * log_reference(chain)


@kernel
def _is_saved_topology(chain: Chain) -> bool:
    rooting, keys = chain.taxon_rooting, chain.edges.keys
    return topology_signature(chain.tree, rooting, keys) == topology_signature(chain.saved_tree, rooting, keys)


@kernel
def reference_jump(chain: Chain, move: int) -> None:
    """Propose a whole new tree, and for a full jump new parameters too. It crosses any valley between known peaks.

    A topology jump keeps the lengths of the splits that remain. If every possible split is thought of as having a
    length, that redraws one independent part of the reference, so the ratio is the same.
    """
    before = _log_weight(chain)
    copy_floats(chain.saved_coordinates, chain.coordinates, chain.n_coordinates)
    copy_tree(chain.saved_tree, chain.tree)
    if move == FULL_JUMP:
        draw_coordinates(chain)
    if chain.free_lengths:
        draw_tree(chain, move == TOPOLOGY_JUMP)
    if move == TOPOLOGY_JUMP and chain.n_summed and _is_saved_topology(chain):
        # The tree is the same, and a mixture's pass is worth saving.
        copy_tree(chain.tree, chain.saved_tree)
        return
    gain = _log_weight(chain) - before
    for index in range(chain.n_classes if move == FULL_JUMP else 0):
        exchange_processes(chain.classes[index])
        update_process(chain.classes[index])
    gain += weighted(chain.likelihood_weight, gain_of_all(chain))
    accepted = decide(chain, move, gain, 0.0)
    for index in range(chain.n_classes):
        sites = chain.classes[index]
        if accepted:
            keep_trial(sites)
        elif move == FULL_JUMP:
            exchange_processes(sites)
    if not accepted:
        copy_floats(chain.coordinates, chain.saved_coordinates, chain.n_coordinates)
        copy_tree(chain.tree, chain.saved_tree)
        decode_all(chain, 1.0)


@kernel
def exchange_states(one: Chain, other: Chain) -> None:
    copy_tree(one.saved_tree, one.tree)
    copy_tree(one.tree, other.tree)
    copy_tree(other.tree, one.saved_tree)
    for i in range(one.n_coordinates):
        one.coordinates[i], other.coordinates[i] = other.coordinates[i], one.coordinates[i]


@kernel
def swap_states(colder: Chain, hotter: Chain) -> None:
    """Metropolis coupling, between chains that differ in the likelihood's weight only."""
    gain = (colder.likelihood_weight - hotter.likelihood_weight) * (log_likelihood(hotter) - log_likelihood(colder))
    if decide(colder, SWAP, gain, 0.0):
        exchange_states(colder, hotter)
        for chain in (colder, hotter):
            decode_all(chain, 1.0)
            restart_classes(chain)
