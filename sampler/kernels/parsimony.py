"""Fitch parsimony, 256 sites at a time. It only steers proposals; the Hastings ratios take its influence out again."""

from typing import Any

from sampler.kernels.lowlevel.linking import kernel, unrolled
from sampler.kernels.lowlevel.simd import all_words, count_bits, local_words, shifted, sum_lanes
from sampler.kernels.lowlevel.structs import WordVectors
from sampler.kernels.state import Parsimony, Rooting


@unrolled
def _disjoint(left: WordVectors, right: WordVectors, n_states: int) -> Any:
    """One word: the sites at which two sets have no state in common."""
    shared = all_words(0)
    for state in range(n_states):
        shared |= left[state] & right[state]
    return shared ^ all_words(-1)


@unrolled
def _merge_word(out: WordVectors, left: WordVectors, right: WordVectors, n_states: int) -> None:
    disjoint = _disjoint(left, right, n_states)
    for state in range(n_states):
        out[state] = (left[state] & right[state]) | ((left[state] | right[state]) & disjoint)


@unrolled
def _merge(out: WordVectors, left: WordVectors, right: WordVectors, n_words: int, n_states: int) -> None:
    for first in range(0, n_words * n_states, n_states):
        _merge_word(shifted(out, first), shifted(left, first), shifted(right, first), n_states)


@kernel
def merge(parsimony: Parsimony, out: WordVectors, left: WordVectors, right: WordVectors) -> None:
    """Per site, the intersection of two sets, or their union if that is empty."""
    if parsimony.n_states == 4:
        _merge(out, left, right, parsimony.n_words, 4)
    elif parsimony.n_states == 20:
        _merge(out, left, right, parsimony.n_words, 20)
    else:
        _merge(out, left, right, parsimony.n_words, parsimony.n_states)


@unrolled
def _changes(left: WordVectors, right: WordVectors, n_words: int, n_states: int) -> int:
    count = all_words(0)
    for first in range(0, n_words * n_states, n_states):
        count += count_bits(_disjoint(shifted(left, first), shifted(right, first), n_states))
    return sum_lanes(count)


@kernel
def changes(parsimony: Parsimony, left: WordVectors, right: WordVectors) -> int:
    """The number of sites at which two sets have no state in common."""
    if parsimony.n_states == 4:
        return _changes(left, right, parsimony.n_words, 4)
    if parsimony.n_states == 20:
        return _changes(left, right, parsimony.n_words, 20)
    return _changes(left, right, parsimony.n_words, parsimony.n_states)


@kernel
def quartet_cost(parsimony: Parsimony, a: int, b: int, c: int, d: int) -> int:
    """The changes that joining four subtrees as (a,b),(c,d) adds to their own."""
    sets, near, far = parsimony.sets, parsimony.outward[0], parsimony.outward[1]
    merge(parsimony, near, sets[a], sets[b])
    merge(parsimony, far, sets[c], sets[d])
    return changes(parsimony, sets[a], sets[b]) + changes(parsimony, sets[c], sets[d]) + changes(parsimony, near, far)


@unrolled
def _cost_above(parsimony: Parsimony, nodes: Any, beyond: WordVectors, room: Any, n_states: int) -> int:
    """Store the rest of the pruned tree as seen from `node`, and return the cost of regrafting on the edge between."""
    node, sibling, pruned = nodes
    own, aside, moved = parsimony.sets[node], parsimony.sets[sibling], parsimony.sets[pruned]
    outward, rest, edge, count = parsimony.outward[node], room[0], room[1], all_words(0)
    for word in range(parsimony.n_words):
        first = word * n_states
        _merge_word(rest, shifted(aside, first), shifted(beyond, first), n_states)
        _merge_word(edge, rest, shifted(own, first), n_states)
        count += count_bits(_disjoint(edge, shifted(moved, first), n_states))
        for state in range(n_states):
            outward[first + state] = rest[state]
    return sum_lanes(count)


@kernel
def regraft_costs(parsimony: Parsimony, rooting: Rooting, n_nodes: int) -> int:
    """Cost of the subtree behind the focus on each edge ahead of it; returns where those nodes end in the order.

    Once the subtree is pruned, the edges above both children of the node ahead are one: its present place.
    """
    sets, outward, pruned, joint = parsimony.sets, parsimony.outward, rooting.order[0], rooting.order[1]
    place = 2
    while place < n_nodes and rooting.parent[rooting.order[place]] != pruned:
        node = rooting.order[place]
        parent = rooting.parent[node]
        sibling = rooting.left[parent] + rooting.right[parent] - node
        beyond = sets[sibling] if parent == joint else outward[parent]
        nodes = node, sibling, pruned
        if parsimony.n_states == 4:
            parsimony.costs[node] = _cost_above(parsimony, nodes, beyond, (local_words(), local_words()), 4)
        elif parsimony.n_states == 20:
            parsimony.costs[node] = _cost_above(parsimony, nodes, beyond, (local_words(), local_words()), 20)
        else:
            parsimony.costs[node] = _cost_above(parsimony, nodes, beyond, parsimony.scratch, parsimony.n_states)
        place += 1
    return place
