"""Density of, and draws from, the reference distribution.

The topology is divided from the first taxon outwards by conditional clade probabilities. Each edge has the gamma
distribution of its split, stretched by the divisions at its two ends and by a regression on the coordinates. Those are
normal, block by block. Until a forced clade is divided itself it counts as one taxon, so no draw breaks it.
"""

import math

import numpy as np

from sampler.kernels.constraints import is_forced
from sampler.kernels.lowlevel.draws import below, gamma, normal, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.structs import Floats, FloatTable, Key, Keys
from sampler.kernels.state import WHOLE, Chain, ReferenceTables, Tree
from sampler.kernels.tree import connect, find_key, root_at, slot_of, tally


@inlined
def find_clade(reference: ReferenceTables, key: Key) -> int:
    clade = find_key(reference.clade_keys, 0, reference.n_clades, key)
    return clade if clade >= 0 else reference.n_clades


@inlined
def find_division(reference: ReferenceTables, clade: int, one: Key, other: Key) -> int:
    """The place of the clade's division into the parts with these keys, or -1."""
    first, last = reference.first_division[clade], reference.first_division[clade + 1]
    return find_key(reference.division_keys, first, last, min(one, other))


@kernel
def division_at(reference: ReferenceTables, clade: int, weight: float) -> int:
    """The listed division at this point along the clade's weights."""
    division = reference.first_division[clade]
    while weight > reference.division_weights[division] and division + 1 < reference.first_division[clade + 1]:
        weight -= reference.division_weights[division]
        division += 1
    return division


@kernel
def length_scale(chain: Chain) -> float:
    total = chain.reference.scale_intercept
    for i in range(chain.n_continuous):
        total += chain.reference.scale_slopes[i] * chain.coordinates[i]
    return math.exp(total)


@kernel
def whiten(cholesky: FloatTable, deviations: Floats, size: int) -> float:
    """Solve for the standard normal deviates in place, and return their sum of squares."""
    squares = 0.0
    for row in range(size):
        value = deviations[row]
        for column in range(row):
            value -= cholesky[row][column] * deviations[column]
        deviations[row] = value / cholesky[row][row]
        squares += deviations[row] * deviations[row]
    return squares


@kernel
def correlated_normals(random: Keys, cholesky: FloatTable, out: Floats, size: int) -> None:
    for row in range(size):
        out[row] = normal(random)
    for row in range(size - 1, -1, -1):
        value = 0.0
        for column in range(row + 1):
            value += cholesky[row][column] * out[column]
        out[row] = value


@kernel
def log_reference_of_coordinates(chain: Chain) -> float:
    reference, total = chain.reference, 0.0
    for index in range(reference.n_normals):
        part = reference.normals[index]
        for i in range(part.size):
            part.deviations[i] = chain.coordinates[part.coordinates[i]] - part.mean[i]
        total += part.log_normaliser - whiten(part.cholesky, part.deviations, part.size) / 2
    for index in range(chain.n_choices):
        total += math.log(reference.choice_probabilities[index][int(chain.coordinates[chain.n_continuous + index])])
    return total


@kernel
def draw_coordinates(chain: Chain) -> None:
    reference = chain.reference
    for index in range(reference.n_normals):
        part = reference.normals[index]
        correlated_normals(chain.random, part.cholesky, part.deviations, part.size)
        for i in range(part.size):
            chain.coordinates[part.coordinates[i]] = part.mean[i] + part.deviations[i]
    for index in range(chain.n_choices):
        chances, choice, left = reference.choice_probabilities[index], 0, uniform(chain.random)
        while left > chances[choice] and choice + 1 < chain.choices[index].n_options:
            left -= chances[choice]
            choice += 1
        chain.coordinates[chain.n_continuous + index] = choice


@kernel
def log_edge(reference: ReferenceTables, clade: int, is_inner: bool, length: float, scale: float) -> float:
    collapsed = reference.collapsed[clade] if is_inner else 0.0
    if length == 0:
        return math.log(collapsed)
    density = reference.shapes[clade] * math.log(length / scale) - reference.rates[clade] * length / scale
    return reference.log_normalisers[clade] + density + math.log((1 - collapsed) / length)


@kernel
def draw_edge(chain: Chain, clade: int, is_inner: bool, scale: float) -> float:
    reference = chain.reference
    if is_inner and uniform(chain.random) < reference.collapsed[clade]:
        return 0.0
    return gamma(chain.random, reference.shapes[clade]) / reference.rates[clade] * scale


@kernel
def describe_edges(chain: Chain, tree: Tree) -> None:
    """Fill `chain.edges`, and `chain.taxon_rooting` with each node labelled by its number of parts."""
    rooting, reference, edges = chain.taxon_rooting, chain.reference, chain.edges
    root_at(tree, rooting, 0, 0)
    scale, keys, sizes = length_scale(chain), edges.keys, rooting.label
    for place in range(tree.n_nodes - 1, 0, -1):
        node = rooting.order[place]
        sizes[node], edges.scales[node] = 1, scale
        if node < tree.n_taxa:
            edges.clades[node] = find_clade(reference, keys[node])
            continue
        left, right = rooting.left[node], rooting.right[node]
        keys[node] = keys[left] ^ keys[right]
        if not is_forced(chain.constraints, keys[node]):
            sizes[node] = sizes[left] + sizes[right]
        edges.clades[node] = find_clade(reference, keys[node])
        division = edges.divisions[node] = find_division(reference, edges.clades[node], keys[left], keys[right])
        if division >= 0:
            stretches, side = reference.stretches[division], int(keys[left] > keys[right])
            edges.scales[left] *= stretches[side]
            edges.scales[right] *= stretches[1 - side]
            edges.scales[node] *= stretches[WHOLE]


@kernel
def log_reference_of_topology(chain: Chain) -> float:
    """Once its edges are described."""
    tree, rooting, reference, edges = chain.tree, chain.taxon_rooting, chain.reference, chain.edges
    total, sizes, counts = 0.0, rooting.label, chain.tree_prior.log_rooted_counts
    for place in range(1, tree.n_nodes):
        node = rooting.order[place]
        if node >= tree.n_taxa:
            on_left, on_right = sizes[rooting.left[node]], sizes[rooting.right[node]]
            log_uniform = counts[on_left] + counts[on_right] - counts[on_left + on_right]
            if edges.divisions[node] >= 0:
                weight = reference.division_weights[edges.divisions[node]]
                total += math.log(weight + reference.unlisted_weight * math.exp(log_uniform))
            else:
                total += math.log(reference.unlisted_weight) + log_uniform
            total -= math.log(reference.clade_weights[edges.clades[node]] + reference.unlisted_weight)
    return total


@kernel
def log_reference_of_tree(chain: Chain) -> float:
    if not chain.free_lengths:
        return 0.0
    tree, rooting, edges = chain.tree, chain.taxon_rooting, chain.edges
    describe_edges(chain, tree)
    total = log_reference_of_topology(chain)
    for place in range(1, tree.n_nodes):
        node = rooting.order[place]
        is_inner = node >= tree.n_taxa and place > 1
        total += log_edge(chain.reference, edges.clades[node], is_inner, rooting.stem[node], edges.scales[node])
    return total


@kernel
def _divide_uniformly(chain: Chain, start: int, size: int) -> int:
    """Move one part of a uniformly drawn rooted tree's first division to the front of the stretch of `taxa`."""
    taxa, counts, left, part = chain.taxa, chain.tree_prior.log_rooted_counts, uniform(chain.random), 0
    log_ways = math.log(0.5)
    while left > 0 and part < size - 1:
        part += 1
        log_ways += math.log((size - part + 1) / part)
        left -= math.exp(log_ways + counts[part] + counts[size - part] - counts[size])
    for place in range(start, start + part):
        other = place + below(chain.random, start + size - place)
        taxa[place], taxa[other] = taxa[other], taxa[place]
    return part


@kernel
def _divide(chain: Chain, clade: int, start: int, size: int) -> int:
    """Draw a clade's division, move one part to the front of its stretch of `taxa`, and return that part's size."""
    reference, taxa = chain.reference, chain.taxa
    left = uniform(chain.random) * (reference.clade_weights[clade] + reference.unlisted_weight)
    if left >= reference.clade_weights[clade]:
        return _divide_uniformly(chain, start, size)
    division = division_at(reference, clade, left)
    members, part = reference.members[find_clade(reference, reference.division_keys[division])], 0
    for place in range(start, start + size):
        taxon = chain.constraints.part_taxa[taxa[place]]
        if (members[taxon >> 6] >> np.uint64(taxon & 63)) & np.uint64(1):
            taxa[place], taxa[start + part] = taxa[start + part], taxa[place]
            part += 1
    return part


@kernel
def _free_slot(chain: Chain, node: int) -> int:
    if node < chain.tree.n_taxa:
        return 0
    while True:
        slot = below(chain.random, 3)
        if chain.tree.neighbours[node][slot] < 0:
            return slot


@kernel
def draw_focus(chain: Chain) -> None:
    tree = chain.tree
    directed_edge = below(chain.random, 4 * tree.n_taxa - 6)
    if directed_edge < tree.n_taxa:
        tree.focus[0], tree.focus[1] = directed_edge, 0
    else:
        tree.focus[0], tree.focus[1] = (
            tree.n_taxa + (directed_edge - tree.n_taxa) // 3,
            (directed_edge - tree.n_taxa) % 3,
        )


@kernel
def draw_topology(chain: Chain) -> None:
    """Slots and focus are uniform, as the tour requires."""
    tree, constraints, group_starts = chain.tree, chain.constraints, chain.constraints.group_starts
    starts, sizes, parents = chain.taxon_rooting.left, chain.taxon_rooting.right, chain.taxon_rooting.parent
    for entry in range(3 * tree.n_nodes):
        tree.all_neighbours[entry] = -1
    for place in range(constraints.n_parts):
        chain.taxa[place] = constraints.groups[place]
    starts[0], parents[0] = group_starts[constraints.n_forced], 0
    sizes[0] = constraints.n_parts - starts[0]
    waiting, next_inner = 1, tree.n_taxa
    while waiting:
        waiting -= 1
        start, size, parent = starts[waiting], sizes[waiting], parents[waiting]
        if size == 1 and chain.taxa[start] >= tree.n_taxa:
            group = chain.taxa[start] - tree.n_taxa
            start, size = group_starts[group], group_starts[group + 1] - group_starts[group]
        node = chain.taxa[start] if size == 1 else next_inner
        connect(tree, node, _free_slot(chain, node), parent, _free_slot(chain, parent), 0.0)
        if size > 1:
            next_inner += 1
            key = np.uint64(0)
            for place in range(start, start + size):
                key ^= constraints.part_keys[chain.taxa[place]]
            part = _divide(chain, find_clade(chain.reference, key), start, size)
            starts[waiting], sizes[waiting], parents[waiting] = start, part, node
            starts[waiting + 1], sizes[waiting + 1], parents[waiting + 1] = start + part, size - part, node
            waiting += 2
    draw_focus(chain)


@kernel
def _hold_lengths(chain: Chain) -> None:
    rooting, reference, edges = chain.taxon_rooting, chain.reference, chain.edges
    describe_edges(chain, chain.tree)
    for node in range(1, chain.tree.n_nodes):
        if edges.clades[node] < reference.n_clades:
            reference.held_lengths[edges.clades[node]] = rooting.stem[node] / edges.scales[node]
            reference.held_in_draw[edges.clades[node]] = reference.n_draws


@kernel
def draw_tree(chain: Chain, keep_lengths: bool) -> None:
    """Replace the tree. With `keep_lengths`, a listed clade that remains keeps its length, apart from its stretches."""
    tree, rooting, reference, edges = chain.tree, chain.taxon_rooting, chain.reference, chain.edges
    reference.n_draws += 1
    if keep_lengths:
        _hold_lengths(chain)
    draw_topology(chain)
    describe_edges(chain, tree)
    for node in range(1, tree.n_nodes):
        clade, parent = edges.clades[node], rooting.parent[node]
        if reference.held_in_draw[clade] == reference.n_draws:
            length = reference.held_lengths[clade] * edges.scales[node]
        else:
            length = draw_edge(chain, clade, min(node, parent) >= tree.n_taxa, edges.scales[node])
        connect(tree, node, slot_of(tree, node, parent), parent, slot_of(tree, parent, node), length)
    tally(tree)
