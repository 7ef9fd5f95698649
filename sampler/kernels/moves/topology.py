"""Interchanges and regrafts at the focus. Parsimony picks what is worth a likelihood; the focus length is redrawn."""

import math

import numpy as np

from sampler.kernels.constraints import close_targets, is_constrained, is_forced
from sampler.kernels.density import decide, weighted_density
from sampler.kernels.likelihood.classes import join_classes
from sampler.kernels.likelihood.focus import point, step
from sampler.kernels.lowlevel.draws import below, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.moves.branches import (
    draw_length,
    examine,
    examine_focus,
    length_prior_ratio,
    log_proposal,
    prepare,
)
from sampler.kernels.parsimony import quartet_cost, regraft_costs
from sampler.kernels.state import INTERCHANGE, NEARBY_REGRAFT, Chain, Tree
from sampler.kernels.tree import (
    connect,
    copy_tree,
    focus_ends,
    focus_length,
    other_slots,
    root_at_focus,
    set_focus_length,
    slot_of,
)

# Parsimony can be wrong by any amount, so every interchange keeps this chance of being tried.
LEAST_INTERCHANGE_CHANCE = 0.02
# The present place competes with this share of its weight, so that a well-placed subtree is seldom tried elsewhere.
STAYING_SHARE = 0.1
# A nearby regraft does not pass this share of the nodes, drawn anew each time.
WALL_SHARE = 0.15


@kernel
def _redraw_focus_length(chain: Chain) -> float:
    """Draw `chain.trial`'s length and examine it there. Returns the log Hastings ratio; a collapsed edge stays so."""
    current, trial, old = chain.current, chain.trial, focus_length(chain.tree)
    examine(chain, trial, old)
    if old == 0:
        return 0.0
    new = draw_length(chain, trial)
    forward = log_proposal(trial, new)
    examine(chain, trial, new)
    examine(chain, current, new)
    return log_proposal(current, old) - forward


@inlined
def _interchange_weight(chain: Chain, extra_steps: int) -> float:
    return max(math.exp(-chain.guidance * max(extra_steps - 1, 0)), LEAST_INTERCHANGE_CHANCE)


@kernel
def _interchange_chance(chain: Chain, present: int, wanted: int, third: int) -> float:
    """The chance of proposing one topology of a quartet from another, given the three parsimony costs."""
    weight = _interchange_weight(chain, wanted - present)
    return weight / max(weight + _interchange_weight(chain, third - present), 1.0)


@kernel
def swap_subtrees(tree: Tree, node: int, slot: int, other: int, other_slot: int) -> None:
    subtree, length = tree.neighbours[node][slot], tree.lengths[node][slot]
    other_subtree, other_length = tree.neighbours[other][other_slot], tree.lengths[other][other_slot]
    connect(tree, node, slot, other_subtree, slot_of(tree, other_subtree, other), other_length)
    connect(tree, other, other_slot, subtree, slot_of(tree, subtree, node), length)


@kernel
def _try_interchange(chain: Chain, kept: int, moved: int, far_moved: int, far_kept: int, log_hastings: float) -> None:
    """Swap the subtree in slot `moved` behind the focus with the one in `far_moved` ahead."""
    tree, spare = chain.tree, chain.tree.n_nodes
    behind, ahead = focus_ends(tree)
    near, near_lengths = tree.neighbours[behind], tree.lengths[behind]
    far, far_lengths = tree.neighbours[ahead], tree.lengths[ahead]
    examine_focus(chain)
    old, old_log_likelihood = focus_length(tree), chain.current.log_likelihood
    join_classes(chain, spare, near[kept], near_lengths[kept], far[far_moved], far_lengths[far_moved])
    join_classes(chain, spare + 1, near[moved], near_lengths[moved], far[far_kept], far_lengths[far_kept])
    prepare(chain, chain.trial, spare, spare + 1, chain.keys[near[kept]] ^ chain.keys[far[far_moved]], True)
    log_hastings += _redraw_focus_length(chain)
    is_local = chain.reference_weight == 0 and not chain.tree_prior.polytomies
    gain = length_prior_ratio(chain, chain.trial.length, old) if is_local else -weighted_density(chain)
    swap_subtrees(tree, behind, moved, ahead, far_moved)
    set_focus_length(tree, chain.trial.length)
    if not is_local:
        gain += weighted_density(chain)
    gain += chain.likelihood_weight * (chain.trial.log_likelihood - old_log_likelihood)
    if decide(chain, INTERCHANGE, gain, log_hastings):
        point(chain, behind, tree.focus[1])
        point(chain, ahead, slot_of(tree, ahead, behind))
        chain.current, chain.trial = chain.trial, chain.current
    else:
        swap_subtrees(tree, behind, moved, ahead, far_moved)
        set_focus_length(tree, old)


@kernel
def plan_interchange(chain: Chain) -> float:
    """Put the slots for `_try_interchange` on the rooting's stack. Returns the log Hastings ratio, or -inf for none.

    For a focus that leads away from the first taxon. That taxon stays behind, so the move can be reversed.
    """
    tree, slots = chain.tree, chain.rooting.stack
    behind, ahead = focus_ends(tree)
    if min(behind, ahead) < tree.n_taxa or is_forced(chain.constraints, chain.keys[ahead]):
        return -math.inf
    kept, moved = other_slots(tree.focus[1])
    if chain.keys[tree.neighbours[behind][moved]] & np.uint64(1):
        kept, moved = moved, kept
    first, second = other_slots(slot_of(tree, ahead, behind))
    a, b = tree.neighbours[behind][kept], tree.neighbours[behind][moved]
    c, d = tree.neighbours[ahead][first], tree.neighbours[ahead][second]
    present = quartet_cost(chain.parsimony, a, b, c, d)
    wanted, third = quartet_cost(chain.parsimony, a, c, b, d), quartet_cost(chain.parsimony, a, d, b, c)
    left, chance = uniform(chain.random), _interchange_chance(chain, present, wanted, third)
    if left >= chance:
        left -= chance
        wanted, third, first, second = third, wanted, second, first
        chance = _interchange_chance(chain, present, wanted, third)
    slots[0], slots[1], slots[2], slots[3] = kept, moved, first, second
    return math.log(_interchange_chance(chain, wanted, present, third) / chance) if left < chance else -math.inf


@kernel
def interchange(chain: Chain) -> None:
    log_hastings, slots = plan_interchange(chain), chain.rooting.stack
    if log_hastings > -math.inf:
        _try_interchange(chain, slots[0], slots[1], slots[2], slots[3], log_hastings)


@kernel
def weigh_targets(chain: Chain, end: int, guidance: float) -> float:
    """Weigh the edges ahead of the focus for a regraft, and return the sum over all but the present place.

    Weights fall as a power of the extra steps, so that places which parsimony dislikes are still tried.
    """
    rooting, costs, weights = chain.rooting, chain.parsimony.costs, chain.parsimony.weights
    closed, best, total = chain.constraints.closed, costs[rooting.order[2]], 0.0
    if is_constrained(chain.constraints):
        close_targets(chain.constraints, rooting, chain.keys, end)
    for place in range(3, end):
        if not closed[rooting.order[place]]:
            best = min(best, costs[rooting.order[place]])
    for place in range(2, end):
        node = rooting.order[place]
        root = 1 / (1 + guidance * max(costs[node] - best, 0) / 8)
        square = root * root
        weights[node] = square * square * square * square if rooting.stem[node] > 0 and not closed[node] else 0.0
        if rooting.parent[node] != rooting.order[1]:
            total += weights[node]
    return total


@kernel
def _pick_target(chain: Chain, end: int, left: float) -> int:
    rooting = chain.rooting
    for place in range(2, end):
        node = rooting.order[place]
        if rooting.parent[node] != rooting.order[1]:
            left -= chain.parsimony.weights[node]
            if left < 0:
                return node
    return -1


@kernel
def list_path(chain: Chain, target: int) -> int:
    """Put the nodes from `target` up to a child of the joint in the rooting's stack; returns the last place."""
    rooting, last = chain.rooting, 0
    rooting.stack[0] = target
    while rooting.parent[rooting.stack[last]] != rooting.order[1]:
        rooting.stack[last + 1] = rooting.parent[rooting.stack[last]]
        last += 1
    return last


@kernel
def join_at_target(chain: Chain, last: int, share: float) -> int:
    """Walk the pruned tree's vector out along the listed path; returns the spare that holds the new joint."""
    rooting, path, joint, spare = chain.rooting, chain.rooting.stack, chain.rooting.order[1], chain.tree.n_nodes
    vector = rooting.left[joint] + rooting.right[joint] - path[last]
    length = rooting.stem[vector] + rooting.stem[path[last]]
    for place in range(last, 0, -1):
        sibling = rooting.left[path[place]] + rooting.right[path[place]] - path[place - 1]
        join_classes(chain, spare + place % 2, vector, length, sibling, rooting.stem[sibling])
        vector, length = spare + place % 2, rooting.stem[path[place - 1]]
    join_classes(chain, spare, vector, length * (1 - share), path[0], length * share)
    return spare


@kernel
def move_joint(chain: Chain, target: int, share: float) -> None:
    tree, rooting = chain.tree, chain.rooting
    pruned, joint = focus_ends(tree)
    left, right, above = rooting.left[joint], rooting.right[joint], rooting.parent[target]
    merged = rooting.stem[left] + rooting.stem[right]
    target_slot, above_slot = slot_of(tree, target, above), slot_of(tree, above, target)
    first, second = other_slots(slot_of(tree, joint, pruned))
    if below(chain.random, 2):
        first, second = second, first
    connect(tree, left, slot_of(tree, left, joint), right, slot_of(tree, right, joint), merged)
    connect(tree, joint, first, target, target_slot, rooting.stem[target] * share)
    connect(tree, joint, second, above, above_slot, rooting.stem[target] * (1 - share))


@kernel
def _point_along_path(chain: Chain, last: int) -> None:
    tree, path = chain.tree, chain.rooting.stack
    pruned, joint = focus_ends(tree)
    for place in range(last, 0, -1):
        point(chain, path[place], slot_of(tree, path[place], path[place - 1] if place > 1 else joint))
    point(chain, joint, slot_of(tree, joint, pruned))


@kernel
def _root_within_walls(chain: Chain) -> int:
    """List the focus's ends and the nodes ahead that no wall hides. Returns their number.

    The walls are nodes of the pruned tree, so they enclose the same edges whichever of those the subtree is on.
    """
    tree, rooting, count, place = chain.tree, chain.rooting, 2, 1
    rooting.order[0], rooting.order[1] = focus_ends(tree)
    rooting.parent[rooting.order[1]] = rooting.order[0]
    while place < count:
        node = rooting.order[place]
        if node >= tree.n_taxa and (place == 1 or uniform(chain.random) > WALL_SHARE):
            for slot in other_slots(slot_of(tree, node, rooting.parent[node])):
                child = rooting.order[count] = tree.neighbours[node][slot]
                rooting.parent[child], rooting.stem[child] = node, tree.lengths[node][slot]
                count += 1
            rooting.left[node], rooting.right[node] = rooting.order[count - 2], rooting.order[count - 1]
        place += 1
    return count


@kernel
def regraft(chain: Chain, move: int) -> None:
    """Move the subtree behind the focus to any edge ahead, or to a nearby one. Collapsed edges take no part, so no
    degree changes."""
    tree, rooting, weights = chain.tree, chain.rooting, chain.parsimony.weights
    pruned, joint = focus_ends(tree)
    if joint < tree.n_taxa or min(tree.lengths[joint][0], tree.lengths[joint][1], tree.lengths[joint][2]) == 0:
        return
    if move == NEARBY_REGRAFT:
        n_listed = _root_within_walls(chain)
    else:
        root_at_focus(tree, rooting)
        n_listed = tree.n_nodes
    end = regraft_costs(chain.parsimony, rooting, n_listed)
    elsewhere, here = weigh_targets(chain, end, chain.guidance), weights[rooting.left[joint]]
    target = _pick_target(chain, end, uniform(chain.random) * (elsewhere + STAYING_SHARE * here))
    if target < 0:
        return
    there, merged = weights[target], rooting.stem[rooting.left[joint]] + rooting.stem[rooting.right[joint]]
    forward = there / (elsewhere + STAYING_SHARE * here)
    backward = here / (max(elsewhere - there, 0.0) + here + STAYING_SHARE * there)
    log_hastings = math.log(backward / forward * rooting.stem[target] / merged)

    examine_focus(chain)
    before = chain.likelihood_weight * chain.current.log_likelihood + weighted_density(chain)
    last, share = list_path(chain, target), uniform(chain.random)
    prepare(chain, chain.trial, pruned, join_at_target(chain, last, share), chain.keys[pruned], pruned >= tree.n_taxa)
    log_hastings += _redraw_focus_length(chain)
    copy_tree(chain.saved_tree, tree)
    move_joint(chain, target, share)
    set_focus_length(tree, chain.trial.length)
    after = chain.likelihood_weight * chain.trial.log_likelihood + weighted_density(chain)
    if decide(chain, move, after - before, log_hastings):
        _point_along_path(chain, last)
        chain.current, chain.trial = chain.trial, chain.current
    else:
        copy_tree(tree, chain.saved_tree)


@kernel
def climb_by_parsimony(chain: Chain, n_steps: int, guidance: float) -> None:
    """Regraft by parsimony alone, to make a starting tree. The classes' vectors are left out of date."""
    tree, rooting, n_classes = chain.tree, chain.rooting, chain.n_classes
    chain.n_classes = 0
    for _ in range(n_steps):
        step(chain)
        joint = focus_ends(tree)[1]
        if joint >= tree.n_taxa:
            root_at_focus(tree, rooting)
            end = regraft_costs(chain.parsimony, rooting, tree.n_nodes)
            total = weigh_targets(chain, end, guidance) + chain.parsimony.weights[rooting.left[joint]]
            target = _pick_target(chain, end, uniform(chain.random) * total)
            if target >= 0:
                last = list_path(chain, target)
                move_joint(chain, target, 0.5)
                _point_along_path(chain, last)
    chain.n_classes = n_classes
