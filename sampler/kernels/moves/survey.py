"""What the search for a mixture's peaks needs. None of it is a move of the Markov chain."""

import math

import numpy as np

from sampler.kernels.constraints import close_targets, is_allowed
from sampler.kernels.density import log_tree_prior
from sampler.kernels.likelihood.allocation import close_mixtures, open_mixtures
from sampler.kernels.likelihood.focus import log_likelihood, restart_classes, settle, step
from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.lowlevel.simd import FLUSH_DENORMALS, exchange_denormal_mode
from sampler.kernels.lowlevel.structs import FloatTable
from sampler.kernels.moves.branches import examine, examine_focus, length_prior_ratio, prepare
from sampler.kernels.moves.topology import join_at_target, list_path, move_joint
from sampler.kernels.parameters import decode_all
from sampler.kernels.state import Chain
from sampler.kernels.tree import copy_tree, focus_ends, focus_length, root_at_focus, set_focus_length, slot_of, tally

# The columns of a surveyed regraft: the edge that is cut, the edge that is joined, the new length and the gain.
PRUNED, JOINT, TARGET, ABOVE_TARGET, LENGTH, GAIN = range(6)
FITTING_STEPS = 2


@kernel
def _survey_focus(chain: Chain, cutoff: float, found: FloatTable, count: int, room: int) -> int:
    """Outwards from the subtree's present place, and no further than where the loss passes the cutoff."""
    tree, rooting, trial = chain.tree, chain.rooting, chain.trial
    pruned, joint = focus_ends(tree)
    examine_focus(chain)
    root_at_focus(tree, rooting)
    close_targets(chain.constraints, rooting, chain.keys, tree.n_nodes)
    leads_on = rooting.label
    for place in range(2, tree.n_nodes):
        target = rooting.order[place]
        above = rooting.parent[target]
        if above == pruned or count == room:
            break
        leads_on[target] = above == joint
        if above == joint or not leads_on[above] or chain.constraints.closed[target]:
            continue
        vector = join_at_target(chain, list_path(chain, target), 0.5)
        prepare(chain, trial, pruned, vector, chain.keys[pruned], pruned >= tree.n_taxa)
        examine(chain, trial, focus_length(tree))
        for _ in range(FITTING_STEPS):
            examine(chain, trial, trial.shape / trial.rate)
        row = found[count]
        row[PRUNED], row[JOINT], row[TARGET], row[ABOVE_TARGET] = pruned, joint, target, above
        row[LENGTH], row[GAIN] = trial.length, trial.log_likelihood - chain.current.log_likelihood
        leads_on[target] = row[GAIN] > -cutoff
        count += 1
    return count


@kernel
def survey_regrafts(chain: Chain, cutoff: float, found: FloatTable, room: int) -> int:
    """Score regrafts of every subtree, with the profiles that the sites draw on this tree. Returns their number."""
    mode, count = exchange_denormal_mode(FLUSH_DENORMALS), 0
    decode_all(chain, 1.0)
    restart_classes(chain)
    open_mixtures(chain)
    for _ in range(4 * chain.tree.n_taxa - 6):
        step(chain)
        if focus_ends(chain.tree)[1] >= chain.tree.n_taxa:
            count = _survey_focus(chain, cutoff, found, count, room)
    close_mixtures(chain)
    exchange_denormal_mode(mode)
    return count


@kernel
def force_regraft(chain: Chain, pruned: int, joint: int, target: int, above: int, length: float) -> bool:
    """Make a surveyed regraft, unless other changes have since taken its edges away or made it break a constraint."""
    tree, rooting, prior = chain.tree, chain.rooting, chain.tree_prior
    slot = slot_of(tree, pruned, joint)
    if tree.neighbours[pruned][slot] != joint:
        return False
    tree.focus[0], tree.focus[1] = pruned, slot
    root_at_focus(tree, rooting)
    node = above
    while node != joint and node != pruned:
        node = rooting.parent[node]
    if rooting.parent[target] != above or above == joint or node != joint:
        return False
    copy_tree(chain.saved_tree, tree)
    move_joint(chain, target, 0.5)
    set_focus_length(tree, length)
    if not is_allowed(chain.constraints, tree):
        copy_tree(tree, chain.saved_tree)
        return False
    for entry in range(3 * tree.n_nodes):
        if tree.all_lengths[entry] > 0:
            tree.all_lengths[entry] = min(max(tree.all_lengths[entry], prior.shortest), prior.longest)
    tally(tree)
    return True


@kernel
def _fit_focus_length(chain: Chain) -> None:
    """Go towards the middle of the length's conditional."""
    current = chain.current
    for _ in range(FITTING_STEPS):
        examine_focus(chain)
        old, before = current.length, current.log_likelihood
        examine(chain, current, current.shape / current.rate)
        gain = current.log_likelihood - before + length_prior_ratio(chain, current.length, old)
        if not gain + math.log(current.length / old) > 0:
            return
        set_focus_length(chain.tree, current.length)


@kernel
def fit_lengths(chain: Chain) -> float:
    """One tour that fits every length. Returns the tree's log density, summed over the profiles."""
    mode = exchange_denormal_mode(FLUSH_DENORMALS)
    decode_all(chain, 1.0)
    restart_classes(chain)
    open_mixtures(chain)
    for _ in range(4 * chain.tree.n_taxa - 6):
        step(chain)
        if focus_length(chain.tree) > 0 and chain.keys[chain.tree.focus[0]] & np.uint64(1):
            _fit_focus_length(chain)
    settle(chain)
    close_mixtures(chain)
    exchange_denormal_mode(mode)
    return log_likelihood(chain) + log_tree_prior(chain)
