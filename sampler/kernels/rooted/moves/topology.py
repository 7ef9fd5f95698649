"""Moves on the rooted topology. Each changes the tree, and `_conclude` then keeps or undoes the change.

A *joint* is a node that leaves one edge for another. The two branches that it parted become one, with the sum of their
lengths and the composition of the longer. The edge that it joins is shared out as the law of the lengths would, and
its composition stays with the longer part.
"""

import math

from sampler.kernels.density import weighted
from sampler.kernels.lowlevel.draws import below, normal, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.moves.branches import draw_length, examine
from sampler.kernels.moves.clades import draw_parts, join_parts, log_division_chance, other_division
from sampler.kernels.moves.topology import STAYING_SHARE, move_joint, plan_interchange, swap_subtrees, weigh_targets
from sampler.kernels.parsimony import regraft_costs
from sampler.kernels.reference import find_clade, find_division
from sampler.kernels.rooted.density import judge, tree_density
from sampler.kernels.rooted.focus import rebuild
from sampler.kernels.rooted.moves.branches import (
    examine_branch,
    focus_branch,
    focus_likelihood,
    log_proposal_of_log,
    prepare_rooted,
)
from sampler.kernels.rooted.reference import age_reference, edge_reference
from sampler.kernels.rooted.state import (
    AS_DATA_DO,
    FREE,
    HIDDEN_ROOT,
    LOGNORMAL,
    NOT_AT_ALL,
    RATE,
    STRICT,
    WHOLLY,
    RootedChain,
)
from sampler.kernels.rooted.tree import (
    branch_between,
    data_precision,
    describe,
    draw_gap,
    follow,
    log_gap_density,
    log_length,
    log_sum,
    log_variance,
    meets_constraints,
    older_child_age,
    orient,
    restore_tree,
    root_of,
    save_tree,
    set_log_length,
    share_out,
    sibling_of,
    swap_compositions,
)
from sampler.kernels.state import CLADE_JUMP, INTERCHANGE, REGRAFT
from sampler.kernels.tree import focus_ends, focus_length, root_at_focus, slot_of, tally

# The log of a regraft's reach in time is uniform between these, about what its pendant branch would allow.
REACHES = -1.5, 0.7


@inlined
def _redraws_length(chain: RootedChain, move: int) -> bool:
    return move in (INTERCHANGE, REGRAFT) and chain.law in (FREE, LOGNORMAL)


@kernel
def _begin(chain: RootedChain, move: int) -> float:
    if _redraws_length(chain, move):
        examine_branch(chain)
    save_tree(chain)
    return tree_density(chain)


@kernel
def _redraw_length(chain: RootedChain) -> float:
    """Of the focus, from a fit to the new tree at the old length. Returns the log Hastings ratio."""
    current, trial, old = chain.current, chain.trial, chain.current.length
    prepare_rooted(chain, trial)
    examine(chain, trial, old)
    new = draw_length(chain, trial)
    forward = log_proposal_of_log(trial, new)
    set_log_length(chain, focus_branch(chain), math.log(new))
    examine(chain, trial, focus_length(chain.tree))
    examine(chain, current, new)
    return log_proposal_of_log(current, old) - forward


@kernel
def _conclude(chain: RootedChain, move: int, before: float, log_hastings: float) -> None:
    """The one place where a local change of topology is accepted."""
    gain, log_likelihood = tree_density(chain) - before, chain.log_likelihood
    # A free length that is about to be redrawn may be outside its prior's bounds until then.
    is_open = gain > -math.inf or (chain.law == FREE and _redraws_length(chain, move))
    if not (is_open and log_hastings > -math.inf and meets_constraints(chain)):
        gain, is_open = -math.inf, False
    is_weighed = is_open and move != HIDDEN_ROOT
    if is_weighed:
        rebuild(chain, False)
        if _redraws_length(chain, move):
            log_hastings += _redraw_length(chain)
            gain, log_likelihood = tree_density(chain) - before, chain.trial.log_likelihood
        else:
            log_likelihood = focus_likelihood(chain)
        gain += weighted(chain.likelihood_weight, log_likelihood - chain.log_likelihood)
    if judge(chain, move, gain, log_hastings):
        chain.log_likelihood, chain.focus_is_projected = log_likelihood, _redraws_length(chain, move)
        chain.current, chain.trial = chain.trial, chain.current
        return
    restore_tree(chain)
    if is_weighed:
        rebuild(chain, False)


@kernel
def interchange_rooted(chain: RootedChain) -> None:
    """For a focus that leads down: a child of the node ahead changes places with that node's sibling."""
    tree = chain.tree
    upper, node = focus_ends(tree)
    log_hastings = plan_interchange(chain)
    if log_hastings == -math.inf:
        return
    sibling, slot = sibling_of(chain, node), chain.rooting.stack[2]
    child = tree.neighbours[node][slot]
    if chain.law != FREE and not chain.ages[sibling] < chain.ages[node]:
        return
    before = _begin(chain, INTERCHANGE)
    swap_subtrees(tree, upper, slot_of(tree, upper, sibling), node, slot)
    orient(chain)
    follow(chain, sibling, AS_DATA_DO)
    follow(chain, child, AS_DATA_DO)
    _conclude(chain, INTERCHANGE, before, log_hastings)


@kernel
def _lift_joint(chain: RootedChain, joint: int, merged: int) -> float:
    """Before the tree changes. Returns the log density of sharing the two branches out as they are."""
    if chain.taxon_rooting.stem[joint] > chain.taxon_rooting.stem[merged]:
        swap_compositions(chain, joint, merged)
    return log_gap_density(chain, merged, joint)


@kernel
def _lay_joint(chain: RootedChain, joint: int, target: int, total: float) -> float:
    """After it has changed. Returns the log density of what was drawn."""
    follow(chain, joint, NOT_AT_ALL)
    follow(chain, target, NOT_AT_ALL)
    if chain.law != STRICT:
        share_out(chain, target, joint, total, draw_gap(chain, target, joint))
    if chain.taxon_rooting.stem[joint] > chain.taxon_rooting.stem[target]:
        swap_compositions(chain, joint, target)
    return log_gap_density(chain, target, joint)


@inlined
def _below(score: float) -> float:
    """Twice the distribution function of a t with two degrees of freedom, less 1."""
    return score / math.sqrt(1 + score * score)


@kernel
def _reach(chain: RootedChain, duration: float, room: float) -> float:
    """How far in time a joint may go that is this far above its subtree. `room` is the root's height above that."""
    rate = chain.clock.quantities[RATE]
    per_change = min(1 / (rate * chain.likelihood_weight * chain.n_sites), room / 3)
    variance = min(log_variance(chain, rate * duration), 1.0) + 1 / (1 + data_precision(chain, rate * duration))
    return math.sqrt(duration * duration * variance + per_change * per_change)


@inlined
def _span(chain: RootedChain, node: int, floor: float) -> tuple[float, float]:
    """The ages at which a joint above `floor` could lie on the edge from this node towards the focus."""
    rooting, joint = chain.rooting, chain.rooting.order[1]
    other = rooting.parent[node]
    other = rooting.left[joint] + rooting.right[joint] - node if other == joint else other
    return max(min(chain.ages[node], chain.ages[other]), floor), max(chain.ages[node], chain.ages[other], floor)


@kernel
def _weigh_in_time(chain: RootedChain, end: int, centre: float, reach: float, home: int) -> float:
    """Set the edges' `masses`: their weights by parsimony, times the chance that a new age falls on them."""
    rooting, weights, total = chain.rooting, chain.parsimony.weights, 0.0
    floor, twice = chain.ages[rooting.order[0]], rooting.right[rooting.order[1]]
    for place in range(2, end):
        node = rooting.order[place]
        mass = 0.0 if node == twice else weights[node] * (STAYING_SHARE if node == home else 1.0)
        if chain.law != FREE and mass > 0:
            low, high = _span(chain, node, floor)
            mass *= _below((high - centre) / reach) - _below((low - centre) / reach) if high > low else 0.0
        chain.masses[node] = mass
        total += mass
    return total


@inlined
def _log_reach_density(distance: float, reach: float) -> float:
    return -1.5 * math.log1p(distance * distance / (reach * reach)) - math.log(reach)


@kernel
def regraft_rooted(chain: RootedChain) -> None:
    """For a focus that leads up: move the subtree behind it to any edge below the root, at an age near the present."""
    tree, rooting, ages, weights = chain.tree, chain.rooting, chain.ages, chain.parsimony.weights
    pruned, joint = focus_ends(tree)
    if joint == 0 or joint == root_of(chain):
        return
    root_at_focus(tree, rooting)
    end = regraft_costs(chain.parsimony, rooting, tree.n_nodes)
    weigh_targets(chain, end, chain.guidance)
    home, age, room = rooting.left[joint], ages[joint], ages[root_of(chain)] - ages[pruned]
    noise = math.exp(REACHES[0] + (REACHES[1] - REACHES[0]) * uniform(chain.random))
    reach = noise * _reach(chain, age - ages[pruned], room) if chain.law != FREE else 1.0
    forward, edge = _weigh_in_time(chain, end, age, reach, home), home
    left = uniform(chain.random) * forward
    for place in range(2, end):
        left -= chain.masses[rooting.order[place]]
        if left < 0:
            edge = rooting.order[place]
            break
    if edge == home:
        return
    new, back_reach, log_hastings = age, reach, math.log(weights[home] / weights[edge])
    if chain.law != FREE:
        low, high = _span(chain, edge, ages[pruned])
        first = _below((low - age) / reach)
        place_in_t = first + uniform(chain.random) * (_below((high - age) / reach) - first)
        new = age + reach * place_in_t / math.sqrt(1 - place_in_t * place_in_t)
        if not low < new < high:
            return
        back_reach = noise * _reach(chain, new - ages[pruned], room)
        log_hastings += _log_reach_density(new - age, back_reach) - _log_reach_density(new - age, reach)
    log_hastings += math.log(forward / _weigh_in_time(chain, end, new, back_reach, edge))

    before, merged = _begin(chain, REGRAFT), sibling_of(chain, pruned)
    target = branch_between(chain, edge, rooting.parent[edge])
    joined, parted = log_sum(chain, merged, joint), log_length(chain, target)
    log_hastings += _lift_joint(chain, joint, merged)
    move_joint(chain, edge, 0.5)
    ages[joint] = new
    orient(chain)
    follow(chain, pruned, AS_DATA_DO)
    set_log_length(chain, merged, joined)
    _conclude(chain, REGRAFT, before, log_hastings - _lay_joint(chain, joint, target, parted))


@kernel
def hop_root(chain: RootedChain, move: int) -> None:
    """Take the root past one of its children. Unless the clock is strict, the unrooted tree stays just as it is."""
    tree, down, root, ages = chain.tree, chain.taxon_rooting, root_of(chain), chain.ages
    joint = down.left[root] if below(chain.random, 2) else down.right[root]
    if joint < tree.n_taxa:
        return
    target = down.left[joint] if below(chain.random, 2) else down.right[joint]
    merged, staying, age, log_hastings = sibling_of(chain, joint), sibling_of(chain, target), ages[joint], 0.0
    if chain.law != FREE:
        floor = max(ages[merged], ages[staying])
        if below(chain.random, 2):
            age = floor + uniform(chain.random) * (ages[root] - floor)
            log_hastings = math.log((ages[root] - floor) / (ages[root] - older_child_age(chain, joint)))
        if not floor < age < ages[root]:
            return
    before, joined, parted = _begin(chain, move), log_sum(chain, merged, joint), log_length(chain, target)
    log_hastings += _lift_joint(chain, joint, merged)
    swap_subtrees(tree, root, slot_of(tree, root, merged), joint, slot_of(tree, joint, target))
    ages[joint] = age
    orient(chain)
    follow(chain, staying, WHOLLY)
    set_log_length(chain, merged, joined)
    _conclude(chain, move, before, log_hastings - _lay_joint(chain, joint, target, parted))


@kernel
def slide_root(chain: RootedChain, move: int) -> None:
    """Share the root's edge out anew between its two branches: afresh, or by a small step."""
    left, right = chain.taxon_rooting.left[root_of(chain)], chain.taxon_rooting.right[root_of(chain)]
    before, total = _begin(chain, move), log_sum(chain, left, right)
    if move == HIDDEN_ROOT or below(chain.random, 2):
        log_hastings = log_gap_density(chain, left, right)
        share_out(chain, left, right, total, draw_gap(chain, left, right))
        _conclude(chain, move, before, log_hastings - log_gap_density(chain, left, right))
    else:
        gap = log_length(chain, left) - log_length(chain, right)
        share_out(chain, left, right, total, gap + uniform(chain.random) * normal(chain.random))
        _conclude(chain, move, before, 0.0)


@kernel
def regrow(chain: RootedChain, node: int, draws: bool) -> float:
    """The reference for the two branches below a node, given the ages; NaN if those are out of order."""
    down = chain.taxon_rooting
    if draws:
        follow(chain, down.left[node], NOT_AT_ALL)
        follow(chain, down.right[node], NOT_AT_ALL)
    if not min(chain.expected[down.left[node]], chain.expected[down.right[node]]) > 0:
        return math.nan
    total = edge_reference(chain, down.left[node], draws)
    return total if node == root_of(chain) else total + edge_reference(chain, down.right[node], draws)


@kernel
def _regrow_listed(chain: RootedChain, count: int, draws: bool) -> float:
    """The ages of the listed nodes but the first, and the lengths of the branches below them all."""
    listed, total = chain.rooting.stack, 0.0
    for place in range(1, count):
        total += age_reference(chain, listed[place], draws)
    for place in range(count):
        total += regrow(chain, listed[place], draws)
    return total


@kernel
def _list_parted(chain: RootedChain, top: int) -> float:
    """List the nodes that are not kept, parents first. Returns the log chance of their divisions, or -inf."""
    rooting, edges, n_listed, total = chain.rooting, chain.edges, 1, 0.0
    rooting.stack[0] = top
    for place in range(chain.parts.count // 2):
        node = rooting.stack[place]
        if edges.divisions[node] < 0:
            return -math.inf
        total += log_division_chance(chain.reference, edges.clades[node], edges.divisions[node])
        for child in (rooting.left[node], rooting.right[node]):
            if not rooting.label[child]:
                rooting.stack[n_listed] = child
                n_listed += 1
    return total


@kernel
def jump_clade(chain: RootedChain) -> None:
    """Redivide the clade below the focus as `moves.clades` does, with the new ages and lengths from the reference."""
    keys, top = chain.keys, focus_ends(chain.tree)[1]
    if top < chain.tree.n_taxa:
        return
    clade, child = find_clade(chain.reference, keys[top]), chain.taxon_rooting.left[top]
    present = find_division(chain.reference, clade, keys[child], keys[child] ^ keys[top])
    proposed = other_division(chain, clade, present) if present >= 0 else -1
    if proposed < 0:
        return
    root_at_focus(chain.tree, chain.rooting)
    describe(chain)
    log_hastings = -draw_parts(chain, top, proposed)
    log_hastings += _list_parted(chain, top)
    if log_hastings == -math.inf:
        return
    count, listed = chain.parts.count // 2, chain.rooting.stack
    log_hastings += _regrow_listed(chain, count, False)
    before = _begin(chain, CLADE_JUMP)
    join_parts(chain, 1.0)
    describe(chain)
    log_hastings -= _regrow_listed(chain, count, True)
    tally(chain.tree)
    for place in range(2, count):
        swap_compositions(chain, listed[place], listed[1 + below(chain.random, place)])
    _conclude(chain, CLADE_JUMP, before, log_hastings)
