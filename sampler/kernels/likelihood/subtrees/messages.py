"""A vector here is the product of its two children's *messages*: their own vectors, carried along their edges.

A message has an *entry* for each distinct pattern that its subtree's taxa show, and most subtrees show few. An entry is
a *row* of [state][category], and four powers of two that were taken out. A tip's rows are those of its transition
matrices. Joining only notes the children. A message is made when it is needed, and kept until something below changes.
"""

import math
from typing import Any

import numpy as np

from sampler.kernels.likelihood.process import expm1_lanes
from sampler.kernels.likelihood.vectors import QUAD, largest_exponent, power_of_two
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.quads import first_halves, inner_halves, load_four, prefetch, store_four
from sampler.kernels.lowlevel.simd import (
    LANES,
    all_doubles,
    all_singles,
    all_words,
    lanes_of,
    larger,
    load_lanes,
    local_doubles,
    local_vectors,
    narrow,
    shifted,
    store_lanes,
)
from sampler.kernels.lowlevel.structs import Vectors
from sampler.kernels.state import PROJECTION_VECTORS, SPARE_VECTORS, ClassState

N_STATES, N_MODES = 20, 19
# In numbers and in vectors. Two rows' halves fill the registers.
ROW_SIZE, ROW, HALF_ROW = 80, 10, 5
SLOTS_PER_PATTERN, PREFETCHED_ENTRIES = 2, 4
# An entry is made of a pair of entries of the node's children, whose numbers are the two halves of one.
HALF_BITS, LOW_HALF = 32, 0xFFFFFFFF
HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


@kernel
def lend_entries(pool: ClassState, part: ClassState, first: int) -> None:
    """Point a part at the pool's patterns from `first` on."""
    for vector in range(2 * pool.n_taxa - 2 + SPARE_VECTORS + PROJECTION_VECTORS):
        part.subtrees.entries[vector] = shifted(pool.subtrees.entries[vector], first)
    part.subtrees.pairs = shifted(pool.subtrees.pairs, first)
    part.subtrees.slots = shifted(pool.subtrees.slots, first * SLOTS_PER_PATTERN)


@inlined
def message_of(sites: ClassState, vector: int) -> tuple[Any, Any, Any]:
    """Its rows, their exponents, and each pattern's entry."""
    subtrees = sites.subtrees
    if vector < sites.n_taxa:
        return subtrees.tips[vector], subtrees.no_exponents, subtrees.entries[vector]
    row = vector - sites.n_taxa
    return sites.partials[row], lanes_of(sites.exponents[row]), subtrees.entries[vector]


@inlined
def prefetch_row(rows: Any, entry: int) -> None:
    for line in range(0, ROW, 2):
        prefetch(shifted(rows, entry * ROW + line))


@inlined
def multiply_rows(out: Any, left: Any, left_entry: int, right: Any, right_entry: int) -> Any:
    """Of two messages. Returns the product's exponents."""
    one, other = shifted(left[0], left_entry * ROW), shifted(right[0], right_entry * ROW)
    for place in range(ROW):
        out[place] = one[place] * other[place]
    return load_four(left[1], left_entry * QUAD) + load_four(right[1], right_entry * QUAD)


@kernel
def transform_rows(out: Vectors, rows: Vectors, matrix: Vectors) -> None:
    """For two rows, which share the loads of the matrix: out[s] = sum over j of matrix[j][s] x row[j]."""
    sums, numbers = local_vectors(), lanes_of(rows)
    for half in range(2):
        for column in range(ROW):
            sums[column] = all_singles(0)
        for state in range(N_STATES):
            one, other = load_four(numbers, state * QUAD), load_four(numbers, ROW_SIZE + state * QUAD)
            for column in range(HALF_ROW):
                entry = matrix[state * ROW + half * HALF_ROW + column]
                sums[column] += entry * one
                sums[HALF_ROW + column] += entry * other
        for column in range(HALF_ROW):
            out[half * HALF_ROW + column] = sums[column]
            out[ROW + half * HALF_ROW + column] = sums[HALF_ROW + column]


@kernel
def lay_out_process(sites: ClassState) -> None:
    subtrees, process = sites.subtrees, sites.process
    if subtrees.version == process.version:
        return
    subtrees.version = process.version
    forward, backward, frequencies = (
        lanes_of(subtrees.forward),
        lanes_of(subtrees.backward),
        lanes_of(subtrees.frequencies),
    )
    for place in range(ROW_SIZE):
        own, category = place // QUAD, place % QUAD
        subtrees.decays[place] = process.decays[category * N_MODES + own] if own < N_MODES else 0.0
        frequencies[place] = process.frequencies[0][own] * process.weights[category]
        for other in range(N_STATES):
            forward[other * ROW_SIZE + place] = process.projector[0][other * N_STATES + own]
            weight = process.inverse_basis[0][own * N_STATES + other]
            backward[other * ROW_SIZE + place] = subtrees.exact_backward[other * ROW_SIZE + place] = weight


@kernel
def set_changes(sites: ClassState, distance: float) -> None:
    """Make the `factors` expm1(decay x distance)."""
    lay_out_process(sites)
    subtrees = sites.subtrees
    for at in range(0, ROW_SIZE, LANES):
        store_lanes(subtrees.factors, at, expm1_lanes(load_lanes(subtrees.decays, at) * all_doubles(distance)))


@kernel
def _fill_exactly(sites: ClassState, out: Vectors) -> None:
    subtrees, basis, sums = sites.subtrees, sites.process.basis[0], local_doubles()
    backward, factors = subtrees.exact_backward, subtrees.factors
    for below in range(N_STATES):
        for first in range(0, ROW_SIZE, HALF_ROW * LANES):
            for column in range(HALF_ROW):
                sums[column] = load_lanes(subtrees.unit, ROW_SIZE - below * QUAD + first + column * LANES)
            for mode in range(N_MODES):
                factor = all_doubles(basis[below * N_STATES + mode]) * load_four(factors, mode * QUAD)
                for column in range(HALF_ROW):
                    sums[column] += factor * load_lanes(backward, mode * ROW_SIZE + first + column * LANES)
            for column in range(HALF_ROW):
                out[below * ROW + first // LANES + column] = larger(all_singles(0), narrow(sums[column]))


@kernel
def _fill_quickly(sites: ClassState, out: Vectors, shown: int, is_slope: bool) -> None:
    """In single precision. `shown` has a bit for each state below that is wanted."""
    subtrees, factors, modes = sites.subtrees, local_vectors(), local_vectors()
    first_one, second_one = first_halves(all_singles(1), all_singles(0)), first_halves(all_singles(0), all_singles(1))
    for place in range(ROW):
        factors[place] = narrow(load_lanes(subtrees.factors, place * LANES))
    for below in range(0, N_STATES, 2):
        if not shown >> below & 3:
            continue
        rows, forward = shifted(out, below * ROW), shifted(subtrees.forward, below * ROW)
        for place in range(ROW):
            modes[place], modes[ROW + place] = forward[place] * factors[place], forward[ROW + place] * factors[place]
        transform_rows(rows, modes, subtrees.backward)
        if not is_slope:
            rows[below // 2] += first_one
            rows[ROW + below // 2] += second_one
            for place in range(2 * ROW):
                rows[place] = larger(all_singles(0), rows[place])


@kernel
def fill_rows(sites: ClassState, out: Vectors, vector: int, is_slope: bool) -> None:
    """[code below]: the transition matrices that the `factors` make, or their slopes, for what the vector may show.

    A mixture's part has so few sites that making its matrices can cost more than using them.
    """
    is_tip = vector < sites.n_taxa
    shown = sites.shown_states[vector] if is_tip and sites.is_part else -1
    if is_slope or sites.is_part:
        _fill_quickly(sites, out, shown, is_slope)
    else:
        _fill_exactly(sites, out)
    for place in range(ROW if is_tip else 0):
        out[N_STATES * ROW + place] = all_singles(0 if is_slope else 1)
        for code in range(N_STATES + 1, sites.highest_code[vector] + 1 if shown < 0 else 0):
            total = all_singles(0)
            for state in range(N_STATES):
                total += all_singles(sites.code_states[code * N_STATES + state]) * out[state * ROW + place]
            out[code * ROW + place] = total


@kernel
def _number_entries(sites: ClassState, out: int, left: int, right: int) -> int:
    """List the distinct pairs, and make their number even.

    A pair that has lost its slot to another is listed again. That costs less than the branches that would prevent it.
    """
    subtrees, count = sites.subtrees, sites.n_blocks * LANES
    own, of_left, of_right = subtrees.entries[out], subtrees.entries[left], subtrees.entries[right]
    pairs, slots, n_slots, n_entries = subtrees.pairs, subtrees.slots, count * SLOTS_PER_PATTERN, 0
    for free in range(n_slots):
        slots[free] = 0
    pairs[0] = -1
    for pattern in range(count):
        pair = np.int64(of_left[pattern]) << HALF_BITS | np.int64(of_right[pattern])
        slot = np.int64(np.uint64(pair) * HASH_FACTOR >> np.uint64(HALF_BITS)) * n_slots >> HALF_BITS
        held = np.int64(slots[slot])
        is_new = int(pairs[held] != pair)
        pairs[n_entries] = pair
        own[pattern] = slots[slot] = held + is_new * (n_entries - held)
        n_entries += is_new
    if n_entries % 2:
        pairs[n_entries] = pairs[0]
    return n_entries + n_entries % 2


@kernel
def transform_entries(sites: ClassState, out: int, vector: int, matrix: Vectors, kept: int) -> None:
    """Make `out` a message of this vector, rescaled. Unless `kept` is 0, that gets the rows without the matrix."""
    subtrees, products, results, scales = sites.subtrees, local_vectors(), local_vectors(), local_vectors()
    children, pairs = subtrees.children[vector], subtrees.pairs
    left, right = message_of(sites, children[0]), message_of(sites, children[1])
    (rows, exponents, _), kept_rows = message_of(sites, out), message_of(sites, kept)[0]
    subtrees.n_entries[out] = count = _number_entries(sites, out, children[0], children[1]) if sites.n_blocks else 0
    for entry in range(0, count, 2):
        for side in range(2):
            pair, coming = pairs[entry + side], pairs[min(entry + side + PREFETCHED_ENTRIES, count - 1)]
            prefetch_row(left[0], coming >> HALF_BITS)
            prefetch_row(right[0], coming & LOW_HALF)
            prefetch_row(rows, entry + side + PREFETCHED_ENTRIES)
            product = shifted(products, side * ROW)
            below = multiply_rows(product, left, pair >> HALF_BITS, right, pair & LOW_HALF)
            exponent = largest_exponent(product, ROW)
            exponent = larger(exponent, inner_halves(exponent, exponent))
            store_four(exponents, (entry + side) * QUAD, below + exponent)
            scales[side] = power_of_two(all_words(0) - exponent)
        transform_rows(results, products, matrix)
        for side in range(2):
            for place in range(ROW):
                rows[(entry + side) * ROW + place] = results[side * ROW + place] * scales[side]
            for place in range(ROW if kept else 0):
                kept_rows[(entry + side) * ROW + place] = products[side * ROW + place] * scales[side]


@kernel
def carry(sites: ClassState, vector: int, distance: float) -> None:
    """See that the vector's message is for this distance."""
    subtrees, version = sites.subtrees, sites.process.version
    if subtrees.distances[vector] == distance and subtrees.versions[vector] == version:
        return
    if vector < sites.n_taxa:
        set_changes(sites, distance)
        fill_rows(sites, subtrees.tips[vector], vector, False)
    else:
        carry_children(sites, vector)
        set_changes(sites, distance)
        fill_rows(sites, subtrees.transitions, vector, False)
        transform_entries(sites, vector, vector, subtrees.transitions, 0)
    subtrees.n_stamps += 1
    subtrees.distances[vector], subtrees.versions[vector], subtrees.stamps[vector] = (
        distance,
        version,
        subtrees.n_stamps,
    )


@kernel
def carry_children(sites: ClassState, vector: int) -> None:
    """A proposal may since have used a child's message for another distance."""
    subtrees, children = sites.subtrees, sites.subtrees.children[vector]
    for side in range(2):
        carry(sites, children[side], subtrees.child_distances[vector][side])
    # Only now is the vector's own message given up, since one spare may be made from the other's old one.
    for side in range(2):
        if subtrees.child_stamps[vector][side] != subtrees.stamps[children[side]]:
            subtrees.child_stamps[vector][side], subtrees.distances[vector] = subtrees.stamps[children[side]], math.nan


@kernel
def join_subtrees(sites: ClassState, out: int, left: int, left_length: float, right: int, right_length: float) -> None:
    children, distances = sites.subtrees.children[out], sites.subtrees.child_distances[out]
    rate, side = sites.values[sites.rate_value], int(left > right)
    children[side], children[1 - side] = left, right
    distances[side], distances[1 - side] = left_length * rate, right_length * rate
    carry_children(sites, out)
