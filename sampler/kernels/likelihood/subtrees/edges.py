"""As `likelihood.edges`, for shared subtrees. Each pattern gets a row of terms, whose sum with a row of coefficients is
its likelihood.

On an outer edge the terms are the inner end's vector, and the coefficients the tip's row of its transition matrices,
so nothing is transformed. On an inner edge they are in the eigenbasis, with the two ends' overlap in the last place.
"""

import math
from typing import Any

from sampler.kernels.likelihood.edges import NO_EXPONENT, SMALLEST_LIKELIHOOD, log_of_parts, split_exponent
from sampler.kernels.likelihood.subtrees.messages import (
    N_MODES,
    PREFETCHED_ENTRIES,
    ROW,
    ROW_SIZE,
    carry,
    carry_children,
    fill_rows,
    message_of,
    multiply_rows,
    prefetch_row,
    set_changes,
    transform_entries,
    transform_rows,
)
from sampler.kernels.likelihood.vectors import QUAD, first_chunk_vector, power_of_two
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.quads import (
    even_lanes,
    first_halves,
    first_lane,
    inner_halves,
    load_four,
    odd_lanes,
    sum_each,
)
from sampler.kernels.lowlevel.simd import (
    LANES,
    all_doubles,
    all_singles,
    all_words,
    lanes_of,
    larger,
    load_lanes,
    local_vectors,
    narrow,
    shifted,
    store_lanes,
    sum_lanes,
    widen,
)
from sampler.kernels.state import ClassState


@inlined
def _share_exponent(exponents: Any, invariant: Any, tops: Any, pattern: int) -> Any:
    """Note the largest of a pattern's exponents, and return each category's scale. The zero-rate component's is 0."""
    top = larger(even_lanes(exponents, exponents), odd_lanes(exponents, exponents))
    top = larger(even_lanes(top, top), odd_lanes(top, top))
    top = larger(top, all_words(0 if invariant[pattern] > 0 else NO_EXPONENT))
    tops[pattern] = first_lane(top)
    return power_of_two(exponents - top)


@inlined
def _children_of(sites: ClassState, vector: int) -> tuple[Any, Any]:
    children = sites.subtrees.children[vector]
    return message_of(sites, children[0]), message_of(sites, children[1])


@kernel
def _project_outer(sites: ClassState, buffer: int, vector: int) -> None:
    (left, right), product, count = _children_of(sites, vector), local_vectors(), sites.n_blocks * LANES
    terms, tops, frequencies = sites.terms[buffer], lanes_of(sites.term_exponents[buffer]), sites.subtrees.frequencies
    invariant = lanes_of(sites.process.invariant)
    for pattern in range(count):
        coming = min(pattern + 2 * PREFETCHED_ENTRIES, count - 1)
        prefetch_row(right[0], right[2][coming])
        exponents = multiply_rows(product, left, left[2][pattern], right, right[2][pattern])
        scale = _share_exponent(exponents, invariant, tops, pattern)
        for place in range(ROW):
            terms[pattern * ROW + place] = product[place] * (scale * frequencies[place])


@kernel
def _project_inner(sites: ClassState, buffer: int, small: int, large: int) -> None:
    """The end with fewer entries is transformed once for each, and the other for every pattern."""
    subtrees, scratch, count = sites.subtrees, first_chunk_vector(sites), sites.n_blocks * LANES
    transform_entries(sites, scratch, small, subtrees.forward, scratch + 1)
    (near_modes, near_exponents, near_entries), near = message_of(sites, scratch), message_of(sites, scratch + 1)[0]
    (left, right), products, modes = _children_of(sites, large), local_vectors(), local_vectors()
    terms, tops, frequencies = sites.terms[buffer], lanes_of(sites.term_exponents[buffer]), subtrees.frequencies
    invariant, scales, overlaps = lanes_of(sites.process.invariant), local_vectors(), local_vectors()
    weights = load_four(sites.process.single_weights, 0)
    for first in range(0, count, 2):
        for side in range(2):
            pattern, product = first + side, shifted(products, side * ROW)
            entry, coming = near_entries[pattern], min(pattern + PREFETCHED_ENTRIES, count - 1)
            prefetch_row(left[0], left[2][coming])
            prefetch_row(right[0], right[2][coming])
            prefetch_row(near, near_entries[coming])
            prefetch_row(near_modes, entry)
            exponents = multiply_rows(product, left, left[2][pattern], right, right[2][pattern])
            scale = _share_exponent(exponents + load_four(near_exponents, entry * QUAD), invariant, tops, pattern)
            overlap = all_singles(0)
            for place in range(ROW):
                overlap += product[place] * (near[entry * ROW + place] * frequencies[place])
            overlaps[side], scales[side] = (overlap + inner_halves(overlap, overlap)) * scale, scale * weights
        transform_rows(modes, products, subtrees.forward)
        for side in range(2):
            out, other = shifted(terms, (first + side) * ROW), shifted(near_modes, near_entries[first + side] * ROW)
            for place in range(ROW):
                out[place] = modes[side * ROW + place] * (other[place] * scales[side])
            out[ROW - 1] = first_halves(out[ROW - 1], overlaps[side])


@inlined
def _size(sites: ClassState, vector: int) -> int:
    children = sites.subtrees.children[vector]
    return sites.subtrees.n_entries[children[0]] + sites.subtrees.n_entries[children[1]]


@kernel
def project_subtrees(sites: ClassState, buffer: int, one: int, other: int) -> None:
    one, other = min(one, other), max(one, other)
    carry_children(sites, other)
    sites.subtrees.projected_tips[buffer] = one if one < sites.n_taxa else -1
    if one < sites.n_taxa:
        _project_outer(sites, buffer, other)
        return
    carry_children(sites, one)
    if _size(sites, one) > _size(sites, other):
        one, other = other, one
    _project_inner(sites, buffer, one, other)


@kernel
def _set_coefficients(sites: ClassState, tip: int, length: float) -> None:
    """In the tip's message or else the `transitions`, and their derivatives in the `slopes`."""
    subtrees, rate = sites.subtrees, sites.values[sites.rate_value]
    if tip >= 0:
        carry(sites, tip, length * rate)
    set_changes(sites, length * rate)
    for place in range(ROW_SIZE // LANES):
        change, decay = load_lanes(subtrees.factors, place * LANES), load_lanes(subtrees.decays, place * LANES)
        slope = (change + all_doubles(1)) * decay * all_doubles(rate)
        store_lanes(subtrees.factors, place * LANES, slope)
        subtrees.transitions[place], subtrees.slopes[place] = narrow(change), narrow(slope)
    for category in range(QUAD):
        lanes_of(subtrees.transitions)[N_MODES * QUAD + category] = 1
    if tip >= 0:
        fill_rows(sites, subtrees.slopes, tip, True)


@kernel
def evaluate_subtrees(sites: ClassState, buffer: int, length: float) -> float:
    """As `likelihood.edges.evaluate`."""
    subtrees, tip = sites.subtrees, sites.subtrees.projected_tips[buffer]
    _set_coefficients(sites, tip, length)
    chances, stride = (subtrees.tips[tip], ROW) if tip >= 0 else (subtrees.transitions, 0)
    codes, slopes, all_terms = subtrees.entries[max(tip, 0)], subtrees.slopes, sites.terms[buffer]
    values, gains, weights, invariant = local_vectors(), local_vectors(), sites.weights, sites.process.invariant
    total, slope, information = all_doubles(0), all_singles(0), all_singles(0)
    for block in range(sites.n_blocks):
        for lane in range(LANES):
            terms, row = shifted(all_terms, (block * LANES + lane) * ROW), codes[block * LANES + lane] * stride
            value, gain = terms[0] * chances[row], terms[0] * slopes[row]
            for place in range(1, ROW):
                value += terms[place] * chances[row + place]
                gain += terms[place] * slopes[row + place]
            values[lane], gains[lane] = value, gain
        value = larger(all_singles(SMALLEST_LIKELIHOOD), sum_each(values) + invariant[block])
        gain = sum_each(gains) / value
        slope += weights[block] * gain
        information += weights[block] * gain * gain
        mantissa, exponent = split_exponent(value)
        total += widen(weights[block]) * log_of_parts(mantissa, exponent + sites.term_exponents[buffer][block])
    sites.slope, sites.information = sum_lanes(slope), sum_lanes(information)
    return math.nan if math.isnan(sites.slope) else sum_lanes(total)
