"""The tour's vectors on a rooted tree, and whole-tree passes.

Where composition drifts, each branch is reversible by itself. So a vector that points down a branch is held divided by
that branch's composition, and then the unrooted kernels join, project and evaluate it as they would any other.
"""

import math

from sampler.kernels.likelihood.edges import evaluate, project, widen_scaling
from sampler.kernels.likelihood.focus import join_summaries, point, trial_pass
from sampler.kernels.likelihood.joining import join
from sampler.kernels.likelihood.process import set_matrices, update_process
from sampler.kernels.likelihood.vectors import locate, power_of_two
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.simd import all_singles, all_words, larger, shifted
from sampler.kernels.lowlevel.structs import Ints
from sampler.kernels.rooted.state import DriftGroup, RootedChain
from sampler.kernels.rooted.tree import branch_between, root_of
from sampler.kernels.state import ClassState
from sampler.kernels.tree import focus_ends, focus_length, other_slots, root_at_focus, slot_of


@kernel
def select(sites: ClassState, row: int) -> None:
    """Give every category the rate matrix of this composition."""
    process, n_modes = sites.process, sites.n_states - 1
    for category in range(sites.n_categories):
        sites.matrix_of[category] = row
        for mode in range(n_modes):
            process.decays[category * n_modes + mode] = process.eigenvalues[row][mode] * process.rates[category]


@kernel
def set_branch_matrices(sites: ClassState, slot: int, row: int, length: float) -> None:
    select(sites, row)
    sites.process.distances[slot] = math.nan
    set_matrices(sites, slot, length)


@kernel
def publish(chain: RootedChain, group: DriftGroup, node: int) -> None:
    """Write a node's composition among the values, where its rate matrix is read from."""
    shares, total = shifted(chain.values, group.first_value + group.rows[node] * group.n_states), 0.0
    for state in range(group.n_states):
        shares[state] = math.exp(group.logs[node][state])
        total += shares[state]
    for state in range(group.n_states):
        shares[state] /= total


@kernel
def update_class(chain: RootedChain, index: int) -> None:
    """Bring a class's process up to date with the state. Its invariable sites have the root's composition."""
    if chain.group_of[index] >= 0:
        group = chain.groups[chain.group_of[index]]
        for node in range(1, chain.tree.n_nodes):
            publish(chain, group, node)
        select(chain.classes[index], group.rows[root_of(chain)])
    update_process(chain.classes[index])


@kernel
def _hand_down(sites: ClassState, node: int, row_above: int, row_below: int) -> None:
    """A vector that was divided by the composition above is to be divided by the one below instead."""
    partials, exponents, _ = locate(sites, node, 0)
    above, below = sites.process.exact_frequencies[row_above], sites.process.exact_frequencies[row_below]
    ratios, width = sites.coefficients, sites.n_states
    for state in range(width):
        ratios[state] = above[state] / below[state] if state < sites.n_real_states else 0.0
    for row in range(sites.n_blocks * sites.n_categories):
        scale = all_singles(1)
        if row < sites.scaled_blocks * sites.n_categories:
            # The projection counts on exponents that are never positive.
            excess = larger(exponents[row], all_words(0))
            exponents[row], scale = exponents[row] - excess, power_of_two(excess)
        for state in range(width):
            partials[row * width + state] *= scale * all_singles(ratios[state])


@inlined
def _signature(chain: RootedChain, node: int, left: int, right: int, ahead: int) -> int:
    """Of the compositions around a node. The groups swap theirs together, so the first speaks for all."""
    total = 0
    if chain.n_groups:
        for neighbour in (left, right, ahead):
            total = total * chain.tree.n_nodes + chain.groups[0].rows[branch_between(chain, node, neighbour)]
    return total


@kernel
def point_rooted(chain: RootedChain, node: int, slot: int) -> None:
    """Recompute an inner node's vector to point along the edge in this slot."""
    neighbours, lengths, slots = chain.tree.neighbours[node], chain.tree.lengths[node], other_slots(slot)
    left, right, ahead = neighbours[slots[0]], neighbours[slots[1]], neighbours[slot]
    chain.made_from[node][0] = left * chain.tree.n_nodes + right
    chain.made_from[node][1] = _signature(chain, node, left, right, ahead)
    chain.made_along[node][0], chain.made_along[node][1] = lengths[slots[0]], lengths[slots[1]]
    if not chain.n_groups:
        point(chain, node, slot)
        return
    for index in range(chain.n_classes):
        sites, number = chain.classes[index], chain.group_of[index]
        for own in slots:
            if number < 0:
                set_matrices(sites, neighbours[own], lengths[own])
            else:
                row = chain.groups[number].rows[branch_between(chain, node, neighbours[own])]
                set_branch_matrices(sites, neighbours[own], row, lengths[own])
        join(sites, node, left, left, right, right, 0, sites.n_blocks)
        if number >= 0 and ahead != chain.taxon_rooting.parent[node]:
            _hand_down(sites, node, chain.groups[number].rows[node], chain.groups[number].rows[ahead])
    join_summaries(chain, node, left, right)


@kernel
def step_rooted(chain: RootedChain) -> None:
    """Move the focus one edge along the Euler tour."""
    tree = chain.tree
    behind, ahead = focus_ends(tree)
    tree.focus[0], tree.focus[1] = ahead, 0
    if ahead >= tree.n_taxa:
        tree.focus[1] = other_slots(slot_of(tree, ahead, behind))[0]
        point_rooted(chain, ahead, tree.focus[1])
        chain.focus_is_projected = 0


@kernel
def rebuild(chain: RootedChain, is_all: bool) -> None:
    """Remake the vectors that no longer fit the tree, or all of them."""
    tree, rooting, is_remade = chain.tree, chain.rooting, chain.is_remade
    root_at_focus(tree, rooting)
    for place in range(tree.n_nodes - 1, -1, -1):
        node = rooting.order[place]
        if node < tree.n_taxa:
            continue
        left, right, ahead = rooting.left[node], rooting.right[node], rooting.parent[node]
        sources, lengths = chain.made_from[node], chain.made_along[node]
        is_remade[node] = is_all or (
            is_remade[left] + is_remade[right] > 0
            or sources[0] != left * tree.n_nodes + right
            or lengths[0] != rooting.stem[left]
            or lengths[1] != rooting.stem[right]
            or sources[1] != _signature(chain, node, left, right, ahead)
        )
        if is_remade[node]:
            point_rooted(chain, node, slot_of(tree, node, ahead))


@kernel
def select_focus(chain: RootedChain) -> None:
    behind, ahead = focus_ends(chain.tree)
    for index in range(chain.n_classes if chain.n_groups else 0):
        if chain.group_of[index] >= 0:
            select(chain.classes[index], chain.groups[chain.group_of[index]].rows[branch_between(chain, behind, ahead)])


@kernel
def project_focus(chain: RootedChain, buffer: int) -> None:
    behind, ahead = focus_ends(chain.tree)
    select_focus(chain)
    for index in range(chain.n_classes):
        project(chain.classes[index], buffer, behind, ahead, 0, chain.classes[index].n_blocks)


@kernel
def settle_rooted(chain: RootedChain, is_all: bool) -> None:
    """Make the vectors right, with as much rescaling as they need, and give each class its log likelihood."""
    length, buffer = focus_length(chain.tree), chain.current.buffer
    while True:
        rebuild(chain, is_all)
        project_focus(chain, buffer)
        is_all, chain.log_likelihood, chain.focus_is_projected = False, 0.0, 0
        for index in range(chain.n_classes):
            sites = chain.classes[index]
            sites.log_likelihood, sites.stale = evaluate(sites, buffer, length), 0
            chain.log_likelihood += sites.log_likelihood
            is_all |= widen_scaling(sites, buffer, length)
        if not is_all:
            return


@kernel
def likelihood_gain(chain: RootedChain, classes: Ints, count: int) -> float:
    """Between tours, when the focus is at tip 0 and so every vector points upwards."""
    down, gain = chain.taxon_rooting, 0.0
    for i in range(count):
        sites = chain.classes[classes[i]]
        update_class(chain, classes[i])
        if chain.group_of[classes[i]] >= 0:
            # The pass finds these matrices made for the right lengths, and keeps them.
            rows = chain.groups[chain.group_of[classes[i]]].rows
            for place in range(2, chain.tree.n_nodes):
                set_branch_matrices(sites, down.order[place], rows[down.order[place]], down.stem[down.order[place]])
            select(sites, rows[root_of(chain)])
        gain += trial_pass(chain, sites) - sites.log_likelihood
    return gain
