"""Each pattern's likelihood under every profile of a mixture, in a pass that keeps no partial likelihoods.

The eight lanes hold eight categories here, and not eight patterns. So sites need no sorting, and a subtree is computed
once for each of the few distinct patterns that its own taxa show. Such a pattern is an *entry* of the subtree's node:
a vector for each state, carried to the top of the node's edge, and then one for the powers of two taken out. A tip's
entries are the rows of its transition matrices.
"""

import math
from typing import Any

import numpy as np

from sampler.kernels.likelihood.edges import NO_EXPONENT, SMALLEST_LIKELIHOOD, log_of_parts, split_exponent
from sampler.kernels.likelihood.process import expm1_lanes
from sampler.kernels.likelihood.vectors import FOUR_STATES, QUAD, TWENTY_STATES, largest_exponent, power_of_two
from sampler.kernels.lowlevel.linking import inlined, kernel, unrolled
from sampler.kernels.lowlevel.quads import prefetch
from sampler.kernels.lowlevel.simd import (
    LANES,
    all_doubles,
    all_singles,
    all_words,
    bits_of,
    from_bits,
    lanes_of,
    larger,
    load_lanes,
    local_doubles,
    local_vectors,
    narrow,
    shifted,
    store_lanes,
    sum_lanes,
    widen,
)
from sampler.kernels.lowlevel.structs import Vectors
from sampler.kernels.lowlevel.team import address_of, share
from sampler.kernels.state import ClassState, ProfileTable, Summation, SummingRoom, Tree
from sampler.kernels.tree import copy_tree, root_at, slot_of

# An entry is made of a pair of entries of the node's children, whose places are the two halves of one number.
HALF_BITS, LOW_HALF = 32, 0xFFFFFFFF
PREFETCHED_ENTRIES = 4
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _root_in_the_middle(summation: Summation, tree: Tree) -> None:
    """Small subtrees repeat the most. Each node is labelled with the stack that is to hold its entries."""
    rooting = summation.rooting
    root_at(tree, rooting, 0, 0)
    sizes, middle = rooting.label, rooting.order[tree.n_nodes - 1]
    for place in range(tree.n_nodes - 1, 1, -1):
        node = rooting.order[place]
        sizes[node] = 1 if node < tree.n_taxa else sizes[rooting.left[node]] + sizes[rooting.right[node]]
        if abs(2 * sizes[node] - tree.n_taxa) < abs(2 * sizes[middle] - tree.n_taxa):
            middle = node
    base = rooting.parent[middle]
    root_at(tree, rooting, base, slot_of(tree, base, middle))
    rooting.label[base] = 0
    for place in range(1, tree.n_nodes):
        rooting.label[rooting.order[place]] = 1 - rooting.label[rooting.parent[rooting.order[place]]]


@inlined
def _entries_of(sites: ClassState, node: int, first: int) -> Any:
    """For each pattern from `first` on, where its entry is among the node's."""
    summation = sites.summation
    return (
        shifted(summation.tip_entries[node], first) if node < sites.n_taxa else summation.entries[node - sites.n_taxa]
    )


@kernel
def _number_entries(sites: ClassState, node: int, first: int, count: int) -> int:
    """List an inner node's distinct pairs by hashing. Their number is made even."""
    summation, stride, bits = sites.summation, sites.n_states + 1, 2
    left = _entries_of(sites, summation.rooting.left[node], first)
    right = _entries_of(sites, summation.rooting.right[node], first)
    own, pairs, slots = _entries_of(sites, node, first), summation.pairs[node - sites.n_taxa], summation.slots
    while 1 << bits < 3 * count:
        bits += 1
    for free in range(1 << bits):
        slots[free] = -1
    n_entries = 0
    for pattern in range(count):
        pair = np.int64(left[pattern]) << HALF_BITS | np.int64(right[pattern])
        slot = np.int64((np.uint64(pair) * _HASH_FACTOR) >> np.uint64(64 - bits))
        while slots[slot] >= 0 and pairs[slots[slot]] != pair:
            slot = (slot + 1) & ((1 << bits) - 1)
        if slots[slot] < 0:
            slots[slot], pairs[n_entries] = n_entries, pair
            n_entries += 1
        own[pattern] = slots[slot] * stride
    if n_entries % 2:
        pairs[n_entries] = pairs[0]
    return n_entries + n_entries % 2


@kernel
def _plan_entries(sites: ClassState, first: int, count: int) -> bool:
    """Give each node's entries a place on the stack that its children are not on. False if they do not fit."""
    summation, n_taxa = sites.summation, sites.n_taxa
    rooting, tops, places = summation.rooting, summation.stack_tops, summation.places
    tops[0], tops[1] = 0, summation.stack_size
    for place in range(2 * n_taxa - 3, 0, -1):
        node = rooting.order[place]
        stack, n_entries = rooting.label[node], sites.n_codes
        if node >= n_taxa:
            n_entries = _number_entries(sites, node, first, count)
            tops[1 - stack] = min(places[rooting.left[node]], places[rooting.right[node]])
        summation.n_entries[node], places[node] = n_entries, tops[stack]
        tops[stack] += n_entries * (sites.n_states + 1)
        if tops[stack] > (stack + 1) * summation.stack_size:
            return False
    return True


@kernel
def _load_categories(sites: ClassState, room: SummingRoom, first: int) -> None:
    """Put the eigensystems of eight categories side by side. The last category fills any lanes that are left."""
    process, width = sites.process, sites.n_states
    for lane in range(LANES):
        category = min(first + lane, sites.n_categories - 1)
        matrix = sites.matrix_of[category]
        for mode in range(width - 1):
            room.decays[mode * LANES + lane] = process.decays[category * (width - 1) + mode]
        for entry in range(width * width):
            room.basis[entry * LANES + lane] = process.basis[matrix][entry]
        for state in range(sites.n_real_states):
            room.inverse_frequencies[state * LANES + lane] = 1 / process.exact_frequencies[matrix][state]
            lanes_of(room.frequencies)[state * LANES + lane] = process.frequencies[matrix][state]


@kernel
def _fill_transitions(sites: ClassState, room: SummingRoom, out: Vectors, length: float) -> None:
    """[state below][state above], laid out as entries. Times the frequency above, it is symmetric."""
    width, n_modes, stride = sites.n_states, sites.n_real_states - 1, sites.n_states + 1
    basis, inverses, changes = room.basis, room.inverse_frequencies, room.changes
    scaled, sums, distance = shifted(changes, width * LANES), local_doubles(), length * sites.values[sites.rate_value]
    for at in range(0, n_modes * LANES, LANES):
        store_lanes(changes, at, expm1_lanes(load_lanes(room.decays, at) * all_doubles(distance)))
    for one in range(width):
        for at in range(0, n_modes * LANES, LANES):
            store_lanes(scaled, at, load_lanes(changes, at) * load_lanes(basis, one * width * LANES + at))
        for first in range(one - one % QUAD, width, QUAD):
            for part in range(QUAD):
                sums[part] = all_doubles(0)
            for at in range(0, n_modes * LANES, LANES):
                for part in range(QUAD):
                    sums[part] += load_lanes(scaled, at) * load_lanes(basis, (first + part) * width * LANES + at)
            for part in range(QUAD):
                other = first + part
                stay = all_doubles(1.0 if other == one else 0.0)
                for below, above in ((one, other), (other, one)):
                    chance = narrow(stay + sums[part] * load_lanes(inverses, above * LANES))
                    out[below * stride + above] = larger(all_singles(0), chance)


@kernel
def _fill_tip(sites: ClassState, room: SummingRoom, taxon: int) -> None:
    out = shifted(room.stacks, sites.summation.places[taxon])
    width, stride = sites.n_states, sites.n_states + 1
    _fill_transitions(sites, room, out, sites.summation.rooting.stem[taxon])
    for code in range(sites.n_codes):
        out[code * stride + width] = from_bits(all_words(0))
    for above in range(width):
        out[width * stride + above] = all_singles(1)
    for code in range(width + 1, sites.highest_code[taxon] + 1):
        for above in range(width):
            total = all_singles(0)
            for state in range(width):
                total += all_singles(sites.code_states[code * width + state]) * out[state * stride + above]
            out[code * stride + above] = total


@unrolled
def _carry_entries(summation: Summation, room: SummingRoom, node: int, pairs: Any, size: Any, below: Any) -> None:
    """Two at a time, which share the loads of the matrices."""
    n_states, width = size
    rooting, stacks, places, stride = summation.rooting, room.stacks, summation.places, n_states + 1
    left, right = shifted(stacks, places[rooting.left[node]]), shifted(stacks, places[rooting.right[node]])
    entries, transitions, sums = shifted(stacks, places[node]), room.transitions, local_vectors()
    scales, count = local_vectors(), summation.n_entries[node]
    for entry in range(0, count, 2):
        out = shifted(entries, entry * stride)
        for side in range(2):
            one, other = shifted(left, pairs[entry + side] >> HALF_BITS), shifted(right, pairs[entry + side] & LOW_HALF)
            for state in range(n_states):
                below[side * n_states + state] = one[state] * other[state]
            exponent = largest_exponent(shifted(below, side * n_states), n_states)
            scales[side] = power_of_two(all_words(0) - exponent)
            out[side * stride + n_states] = from_bits(exponent + bits_of(one[n_states]) + bits_of(other[n_states]))
        for part in range(n_states // width):
            # Entries lie scattered beyond the nearest caches. Asking for a few at a time keeps the arithmetic going.
            coming = pairs[min(entry + PREFETCHED_ENTRIES + part % 2, count - 1)]
            if n_states == 20:
                start = shifted(left, coming >> HALF_BITS) if part < 2 else shifted(right, coming & LOW_HALF)
                for line in range(0, stride, 2):
                    prefetch(shifted(start, line))
            columns = shifted(transitions, part * width)
            for column in range(width):
                sums[column], sums[width + column] = columns[column] * below[0], columns[column] * below[n_states]
            for state in range(1, n_states):
                for column in range(width):
                    chance = columns[state * stride + column]
                    sums[column] += chance * below[state]
                    sums[width + column] += chance * below[n_states + state]
            for column in range(width):
                out[part * width + column] = sums[column] * scales[0]
                out[stride + part * width + column] = sums[width + column] * scales[1]


@kernel
def _fill_inner(sites: ClassState, room: SummingRoom, node: int) -> None:
    summation = sites.summation
    _fill_transitions(sites, room, room.transitions, summation.rooting.stem[node])
    pairs = summation.pairs[node - sites.n_taxa]
    if sites.n_states == 20:
        _carry_entries(summation, room, node, pairs, TWENTY_STATES, local_vectors())
    elif sites.n_states == 4:
        _carry_entries(summation, room, node, pairs, FOUR_STATES, local_vectors())
    else:
        _carry_entries(summation, room, node, pairs, (sites.n_states, QUAD), room.below)


@kernel
def _join_at_base(sites: ClassState, room: SummingRoom, first_category: int) -> None:
    """Add eight categories to their profiles in the trial table."""
    summation, width = sites.summation, sites.n_states
    first, count = summation.first_pattern, summation.n_patterns
    rooting, stacks, places, corner = summation.rooting, room.stacks, summation.places, room.corner
    a, b, c = rooting.order[1], rooting.left[rooting.order[0]], rooting.right[rooting.order[0]]
    of_a, of_b, of_c = _entries_of(sites, a, first), _entries_of(sites, b, first), _entries_of(sites, c, first)
    per_profile, everything = sites.n_categories // sites.n_profiles, all_singles(0)
    for start in range(0, count, LANES):
        # A pattern's categories are written in a row, and a category's patterns are read from a column.
        for row in range(LANES):
            one, two = shifted(stacks, places[a] + of_a[start + row]), shifted(stacks, places[b] + of_b[start + row])
            three, total = shifted(stacks, places[c] + of_c[start + row]), all_singles(0)
            for state in range(width):
                total += (room.frequencies[state] * one[state]) * (two[state] * three[state])
            everything += total
            mantissa, exponent = split_exponent(total)
            corner[row] = mantissa
            corner[LANES + row] = from_bits(
                exponent + bits_of(one[width]) + bits_of(two[width]) + bits_of(three[width])
            )
        block, cells = (first + start) // LANES, lanes_of(corner)
        for lane in range(min(LANES, sites.n_categories - first_category)):
            for row in range(2 * LANES):
                cells[2 * LANES * LANES + row] = cells[row * LANES + lane]
            profile, exponent = (first_category + lane) // per_profile, bits_of(corner[2 * LANES + 1])
            values, exponents = summation.trial.values[profile], summation.profile_exponents[profile]
            value = corner[2 * LANES] * all_singles(sites.process.single_weights[first_category + lane])
            top = larger(exponents[block], exponent)
            values[block] = values[block] * power_of_two(exponents[block] - top) + value * power_of_two(exponent - top)
            exponents[block] = top
    if math.isnan(sum_lanes(everything)):
        summation.has_nan = 1


@kernel
def _sum_task(sites: ClassState, task: int, member: int) -> None:
    """No profile belongs to two tasks, so their order does not matter."""
    summation, room = sites.summation, sites.summation.rooms[member]
    first = task * summation.task_categories
    for category in range(first, min(first + summation.task_categories, sites.n_categories), LANES):
        _load_categories(sites, room, category)
        for place in range(2 * sites.n_taxa - 3, 0, -1):
            node = summation.rooting.order[place]
            if node < sites.n_taxa:
                _fill_tip(sites, room, node)
            else:
                _fill_inner(sites, room, node)
        _join_at_base(sites, room, category)


@kernel
def _start_from_invariant(sites: ClassState, profile: int) -> None:
    """A profile's row of the trial table starts with its zero-rate component."""
    summation, process, shares = sites.summation, sites.process, sites.work
    per_profile, n = sites.n_categories // sites.n_profiles, sites.n_real_states if process.zero_rate_weight > 0 else 0
    for state in range(n):
        frequency = 0.0
        for category in range(profile * per_profile, (profile + 1) * per_profile):
            frequency += process.weights[category] * process.frequencies[sites.matrix_of[category]][state]
        shares[state] = process.zero_rate_weight * frequency / (1 - process.zero_rate_weight)
    for block in range(summation.n_blocks):
        total = all_singles(0)
        for state in range(n):
            total += all_singles(shares[state]) * sites.constant_states[block * n + state]
        is_zero = (bits_of(total) - all_words(1)) >> all_words(31)
        summation.trial.values[profile][block] = total
        summation.profile_exponents[profile][block] = all_words(NO_EXPONENT) & is_zero


@kernel
def _share_exponents(sites: ClassState) -> None:
    table, exponents = sites.summation.trial, sites.summation.profile_exponents
    for block in range(sites.summation.n_blocks):
        top = all_words(NO_EXPONENT)
        for profile in range(sites.n_profiles):
            top = larger(top, exponents[profile][block])
        for profile in range(sites.n_profiles):
            table.values[profile][block] *= power_of_two(exponents[profile][block] - top)
        table.exponents[block] = top


@kernel
def weigh_profiles(sites: ClassState, table: ProfileTable) -> float:
    """The log likelihood at the present weights. Also sets the summation's `totals` and `log_totals`."""
    summation, result = sites.summation, all_doubles(0)
    totals = summation.totals
    for block in range(summation.n_blocks):
        totals[block] = all_singles(SMALLEST_LIKELIHOOD)
    for profile in range(sites.n_profiles):
        weight, values = all_singles(sites.values[summation.first_weight + profile]), table.values[profile]
        for block in range(summation.n_blocks):
            totals[block] += weight * values[block]
    for block in range(summation.n_blocks):
        mantissa, exponent = split_exponent(totals[block])
        logs = log_of_parts(mantissa, exponent + table.exponents[block])
        store_lanes(summation.log_totals, block * LANES, logs)
        result += widen(sites.weights[block]) * logs
    return sum_lanes(result)


@kernel
def sum_components(sites: ClassState, tree: Tree) -> float:
    """The log likelihood, from a new trial table."""
    summation = sites.summation
    _root_in_the_middle(summation, tree)
    for profile in range(sites.n_profiles):
        _start_from_invariant(sites, profile)
    first, most, summation.has_nan = 0, summation.chunk_blocks, 0
    n_tasks = (sites.n_categories - 1) // summation.task_categories + 1
    while first < summation.n_blocks:
        count = min(most, summation.n_blocks - first)
        if not _plan_entries(sites, first * LANES, count * LANES):
            most = (count + 1) // 2
            continue
        summation.first_pattern, summation.n_patterns = first * LANES, count * LANES
        share(summation.team, address_of(_sum_task), address_of(sites), n_tasks)
        first += count
    _share_exponents(sites)
    copy_tree(summation.trial.tree, tree)
    for i in range(summation.trial.n_inputs):
        summation.trial.inputs[i] = math.nan if summation.has_nan else sites.values[i]
    return math.nan if summation.has_nan else weigh_profiles(sites, summation.trial)


@kernel
def is_table_current(sites: ClassState, tree: Tree) -> bool:
    """Whether a new pass would give the very same table. The profiles' weights have no part in it."""
    table, is_same = sites.summation.table, True
    for i in range(table.n_inputs):
        is_same &= table.inputs[i] == sites.values[i] or 0 <= i - sites.summation.first_weight < sites.n_profiles
    for entry in range(3 * tree.n_nodes):
        is_same &= table.tree.all_neighbours[entry] == tree.all_neighbours[entry]
        is_same &= table.tree.all_lengths[entry] == tree.all_lengths[entry]
    return is_same
