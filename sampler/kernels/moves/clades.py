"""Redividing the clade ahead of the focus as the reference has learnt to.

The clade gets another of its listed divisions. A part that the tree already has is kept whole; any other is divided in
turn, and its edge drawn afresh. So one proposal makes all the changes that lie between two peaks of a region, and
leaves the rest of the tree alone. Its reverse keeps the same subtrees and redraws the same nodes.
"""

import math

from sampler.kernels.density import decide, weighted_density
from sampler.kernels.likelihood.focus import point
from sampler.kernels.lowlevel.draws import below, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.structs import Key
from sampler.kernels.moves.branches import examine, examine_focus, prepare
from sampler.kernels.reference import division_at, draw_edge, find_clade, find_division, length_scale, log_edge
from sampler.kernels.state import CLADE_JUMP, WHOLE, Chain, ReferenceTables
from sampler.kernels.tree import (
    connect,
    copy_tree,
    focus_ends,
    focus_length,
    other_slots,
    root_at_focus,
    set_focus_length,
    slot_of,
    tally,
)


@kernel
def other_division(chain: Chain, clade: int, present: int) -> int:
    """A Metropolised Gibbs step (Liu 1996), reversible for the divisions' weights; -1 for staying."""
    reference = chain.reference
    weights, total = reference.division_weights, reference.clade_weights[clade]
    left = uniform(chain.random) * (total - weights[present])
    for division in range(reference.first_division[clade], reference.first_division[clade + 1]):
        if division != present:
            left -= weights[division]
            if left < 0:
                return (
                    division if uniform(chain.random) * (total - weights[division]) < total - weights[present] else -1
                )
    return -1


@inlined
def log_division_chance(reference: ReferenceTables, clade: int, division: int) -> float:
    return math.log(reference.division_weights[division] / reference.clade_weights[clade])


@kernel
def _node_with_key(chain: Chain, key: Key) -> int:
    """The node ahead of the focus whose clade this is, or -1."""
    rooting = chain.rooting
    for place in range(2, chain.tree.n_nodes):
        node = rooting.order[place]
        if rooting.parent[node] == rooting.order[0]:
            break
        if chain.keys[node] == key:
            return node
    return -1


@kernel
def draw_parts(chain: Chain, top: int, division: int) -> float:
    """Fill `chain.parts`, and label the kept nodes with 1. Returns the log chance of the divisions."""
    parts, reference, kept = chain.parts, chain.reference, chain.rooting.label
    for node in range(chain.tree.n_nodes):
        kept[node] = 0
    parts.count, parts.keys[0], parts.nodes[0], parts.divisions[0] = 1, chain.keys[top], top, division
    part, log_chance = 0, 0.0
    while part < parts.count:
        if parts.nodes[part] < 0 or part == 0:
            clade = find_clade(reference, parts.keys[part])
            if part > 0:
                division = division_at(reference, clade, uniform(chain.random) * reference.clade_weights[clade])
            parts.divisions[part] = division
            log_chance += log_division_chance(reference, clade, division)
            for key in (reference.division_keys[division], reference.division_keys[division] ^ parts.keys[part]):
                node = _node_with_key(chain, key)
                parts.keys[parts.count], parts.nodes[parts.count], parts.divisions[parts.count] = key, node, -1
                parts.count += 1
                if node >= 0:
                    kept[node] = 1
        part += 1
    return log_chance


@kernel
def _take_apart(chain: Chain, top: int, scale: float) -> float:
    """List the nodes that are not kept in the rooting's stack, parents first, and unstretch the stems below them.

    Returns the log density of drawing what they are now, with the stems' Jacobian; -inf if that cannot be drawn.
    """
    rooting, reference, keys = chain.rooting, chain.reference, chain.keys
    rooting.stack[0], n_listed, total = top, 1, 0.0
    for place in range(chain.parts.count // 2):
        node = rooting.stack[place]
        left, right, clade = rooting.left[node], rooting.right[node], find_clade(reference, keys[node])
        division = find_division(reference, clade, keys[left], keys[right])
        if division < 0:
            return -math.inf
        total += log_division_chance(reference, clade, division)
        if place > 0:
            total += log_edge(reference, clade, True, rooting.stem[node], scale * reference.stretches[division][WHOLE])
        for child in (left, right):
            stretch = reference.stretches[division][int(keys[child] != reference.division_keys[division])]
            rooting.stem[child] /= stretch
            total -= math.log(stretch) * (rooting.stem[child] > 0)
            if not rooting.label[child]:
                rooting.stack[n_listed] = child
                n_listed += 1
    return total


@kernel
def join_parts(chain: Chain, scale: float) -> float:
    """Join the parts with the listed nodes. Returns the log density of the new edges, with the stems' Jacobian."""
    tree, rooting, reference, parts = chain.tree, chain.rooting, chain.reference, chain.parts
    child, n_used, total = 1, 1, 0.0
    for part in range(parts.count):
        node, division = parts.nodes[part], parts.divisions[part]
        if division < 0:
            continue
        slots, turn = other_slots(slot_of(tree, node, rooting.order[0]) if part == 0 else 0), below(chain.random, 2)
        for side in range(2):
            if parts.divisions[child] < 0:
                subtree = parts.nodes[child]
                slot, length = slot_of(chain.saved_tree, subtree, rooting.parent[subtree]), rooting.stem[subtree]
            else:
                clade, subtree, slot = find_clade(reference, parts.keys[child]), rooting.stack[n_used], 0
                own_scale = scale * reference.stretches[parts.divisions[child]][WHOLE]
                parts.nodes[child], length = subtree, draw_edge(chain, clade, True, own_scale)
                total += log_edge(reference, clade, True, length, own_scale)
                n_used += 1
            stretch = reference.stretches[division][side]
            total -= math.log(stretch) * (length > 0)
            connect(tree, node, slots[side ^ turn], subtree, slot, length * stretch)
            child += 1
    return total


@kernel
def plan_division(chain: Chain, proposed: int) -> float:
    """Draw the parts of the clade ahead of the focus. Returns a first term of the log Hastings ratio, or -inf."""
    top = focus_ends(chain.tree)[1]
    root_at_focus(chain.tree, chain.rooting)
    log_chance = draw_parts(chain, top, proposed)
    return _take_apart(chain, top, length_scale(chain)) - log_chance


@kernel
def apply_division(chain: Chain, present: int, proposed: int) -> float:
    """Save the tree, and change it as planned. Returns the rest of the log Hastings ratio."""
    tree, stretches = chain.tree, chain.reference.stretches
    copy_tree(chain.saved_tree, tree)
    stretch = stretches[proposed][WHOLE] / stretches[present][WHOLE]
    set_focus_length(tree, focus_length(tree) * stretch)
    log_hastings = math.log(stretch) * (focus_length(tree) > 0) - join_parts(chain, length_scale(chain))
    tally(tree)
    return log_hastings


@kernel
def _try_division(chain: Chain, present: int, proposed: int) -> None:
    tree, rooting, parts = chain.tree, chain.rooting, chain.parts
    behind, top = focus_ends(tree)
    log_hastings = plan_division(chain, proposed)
    if log_hastings == -math.inf:
        return
    examine_focus(chain)
    before = chain.likelihood_weight * chain.current.log_likelihood + weighted_density(chain)
    log_hastings += apply_division(chain, present, proposed)
    for part in range(parts.count - 1, -1, -1):
        if parts.divisions[part] >= 0:
            point(chain, parts.nodes[part], slot_of(tree, top, behind) if part == 0 else 0)
    prepare(chain, chain.trial, behind, top, chain.keys[behind], behind >= tree.n_taxa)
    examine(chain, chain.trial, focus_length(tree))
    after = chain.likelihood_weight * chain.trial.log_likelihood + weighted_density(chain)
    if decide(chain, CLADE_JUMP, after - before, log_hastings):
        chain.current, chain.trial = chain.trial, chain.current
    else:
        copy_tree(tree, chain.saved_tree)
        for place in range(parts.count // 2 - 1, -1, -1):
            node = rooting.stack[place]
            point(chain, node, slot_of(tree, node, rooting.parent[node]))


@kernel
def clade_jump(chain: Chain) -> None:
    """For a focus that leads away from the first taxon, as the reference's clades do."""
    tree, keys = chain.tree, chain.keys
    behind, top = focus_ends(tree)
    if top < tree.n_taxa:
        return
    clade, child = (
        find_clade(chain.reference, keys[top]),
        tree.neighbours[top][other_slots(slot_of(tree, top, behind))[0]],
    )
    present = find_division(chain.reference, clade, keys[child], keys[child] ^ keys[top])
    if present >= 0:
        proposed = other_division(chain, clade, present)
        if proposed >= 0:
            _try_division(chain, present, proposed)
