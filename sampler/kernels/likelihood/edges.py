"""The likelihood as a function of one edge's length: project the edge once, then evaluate it at any length."""

import math
from typing import Any

from sampler.kernels.likelihood.excluded import apply_condition, project_excluded
from sampler.kernels.likelihood.process import decay_changes
from sampler.kernels.likelihood.vectors import (
    ANY_TIP,
    FOUR_STATES,
    INNER,
    MANTISSA_BITS,
    PLAIN_TIP,
    QUAD,
    TWENTY_STATES,
    exponent_behind,
    gather_rows,
    kind_of,
    locate,
    ones_where_missing,
    power_of_two,
    stack_room,
    transform,
    transform_two,
)
from sampler.kernels.lowlevel.linking import inlined, kernel, unrolled
from sampler.kernels.lowlevel.simd import (
    LANES,
    all_doubles,
    all_singles,
    all_words,
    bits_of,
    from_bits,
    larger,
    load_lanes,
    look_up,
    narrow,
    shifted,
    store_lanes,
    sum_lanes,
    widen,
    words_to_doubles,
)
from sampler.kernels.state import ClassState

MANTISSA_MASK = 0x007FFFFF
BITS_OF_ROOT_HALF = 0x3F3504F3
SMALLEST_LIKELIHOOD = 2.0**-126
NEAR_UNDERFLOW = 2.0**-90
NO_EXPONENT = -(1 << 30)


@inlined
def _common_exponent(invariant: Any, kind: int, outer: Any, inner: Any, first_row: int, n_categories: int) -> Any:
    """The largest of a scaled block's exponents over the categories."""
    # The zero-rate component has exponent 0 where it counts at all; scaled vectors never have more.
    top = all_words(NO_EXPONENT) & ((bits_of(invariant) - all_words(1)) >> all_words(31))
    for row in range(first_row, first_row + n_categories):
        top = larger(top, inner[row] + exponent_behind(kind, outer, row))
    return top


@unrolled
def _read_tip(sites: ClassState, states: Any, modes: Any, kind: int, codes: Any, matrix: int, n_states: int) -> None:
    """One block of a tip: its allowed states times their frequencies, and its vector in the eigenbasis."""
    projector, frequencies = sites.process.projector[matrix], sites.process.frequencies[matrix]
    if kind == PLAIN_TIP:
        offsets = load_lanes(codes, 0)
        for state in range(4):
            states[state] = look_up(shifted(sites.code_states, 4 * state), offsets) + ones_where_missing(offsets)
        transform(modes, states, projector, FOUR_STATES)
    else:
        gather_rows(states, codes, sites.code_states, n_states)
        gather_rows(modes, codes, projector, n_states)
    for state in range(n_states):
        states[state] *= all_singles(frequencies[state])


@unrolled
def _project(sites: ClassState, buffer: int, ends: Any, first: int, last: int, kind: int, size: Any, room: Any) -> None:
    outer_partials, outer_exponents, codes = locate(sites, ends[0], first)
    inner_partials, inner_exponents, _ = locate(sites, ends[1], first)
    n_states, tip, modes = size[0], room[0], room[1]
    process, n_categories, n_modes = sites.process, sites.n_categories, n_states - 1
    projectors, all_frequencies, invariant = process.projector, process.frequencies, process.invariant
    all_terms, weights, scaled_blocks = sites.terms[buffer], process.single_weights, sites.scaled_blocks
    inner_modes, matrix_of = shifted(modes, n_states), sites.matrix_of
    for block in range(first, last):
        terms, first_row = shifted(all_terms, block * (1 + n_categories * n_modes)), (block - first) * n_categories
        constant, top, matrix = all_singles(0), all_words(0), -1
        projector, frequencies = projectors[0], all_frequencies[0]
        if block < scaled_blocks:
            top = _common_exponent(invariant[block], kind, outer_exponents, inner_exponents, first_row, n_categories)
            sites.term_exponents[buffer][block] = top
        for category in range(n_categories):
            if matrix_of[category] != matrix:
                matrix = matrix_of[category]
                projector, frequencies = projectors[matrix], all_frequencies[matrix]
                if kind != INNER:
                    _read_tip(sites, tip, modes, kind, shifted(codes, (block - first) * LANES), matrix, n_states)
            row = first_row + category
            outer, inner = shifted(outer_partials, row * n_states), shifted(inner_partials, row * n_states)
            overlap = all_singles(0)
            for state in range(n_states):
                weighted = all_singles(frequencies[state]) * outer[state] if kind == INNER else tip[state]
                overlap += weighted * inner[state]
            if kind == INNER:
                transform_two(modes, outer, inner, projector, size)
            else:
                transform(inner_modes, inner, projector, size)
            if block < scaled_blocks:
                scale = power_of_two(inner_exponents[row] + exponent_behind(kind, outer_exponents, row) - top)
                overlap *= scale
                for mode in range(n_modes):
                    inner_modes[mode] *= scale
            constant += overlap * all_singles(weights[category])
            for mode in range(n_modes):
                terms[1 + category * n_modes + mode] = modes[mode] * inner_modes[mode]
        terms[0] = constant + invariant[block]


@inlined
def _project_four(sites: ClassState, buffer: int, ends: Any, first: int, last: int, kind: int) -> None:
    _project(sites, buffer, ends, first, last, kind, FOUR_STATES, stack_room())


@kernel
def project(sites: ClassState, buffer: int, one: int, other: int, first: int, last: int) -> None:
    """For the edge between two vectors, write each pattern's likelihood as
    terms[0] + sum of the category's weight x expm1(decay x length) x terms."""
    if sites.n_groups and first == 0:
        project_excluded(sites, buffer, one, other)
    ends = min(one, other), max(one, other)
    kind = kind_of(sites, ends[0])
    if sites.n_states == 20:
        _project(sites, buffer, ends, first, last, kind, TWENTY_STATES, stack_room())
    elif sites.n_states != 4:
        _project(sites, buffer, ends, first, last, kind, (sites.n_states, QUAD), sites.scratch)
    elif kind == INNER:
        _project_four(sites, buffer, ends, first, last, INNER)
    elif kind == PLAIN_TIP:
        _project_four(sites, buffer, ends, first, last, PLAIN_TIP)
    else:
        _project_four(sites, buffer, ends, first, last, ANY_TIP)


@inlined
def split_exponent(value: Any) -> tuple[Any, Any]:
    """value = mantissa x 2^exponent, with the mantissa between the roots of 1/2 and 2."""
    bits = bits_of(value) - all_words(BITS_OF_ROOT_HALF)
    return from_bits((bits & all_words(MANTISSA_MASK)) + all_words(BITS_OF_ROOT_HALF)), bits >> all_words(MANTISSA_BITS)


@inlined
def log_of_parts(mantissa: Any, exponent: Any) -> Any:
    """In double precision, by the series of 2 atanh((m - 1) / (m + 1))."""
    ratio = (mantissa - all_singles(1)) / (mantissa + all_singles(1))
    square, series = ratio * ratio, all_singles(2 / 9)
    for coefficient in (2 / 7, 2 / 5, 2 / 3, 2.0):
        series = series * square + all_singles(coefficient)
    return widen(series * ratio) + words_to_doubles(exponent) * all_doubles(math.log(2))


@kernel
def _set_coefficients(sites: ClassState, length: float) -> int:
    """The terms' multipliers for the likelihood, and from the returned place on for its derivative."""
    changes, n_terms = decay_changes(sites, length), sites.n_categories * (sites.n_states - 1)
    rate, derivatives = all_doubles(sites.values[sites.rate_value]), n_terms + LANES
    for first in range(0, n_terms, LANES):
        change, weight = load_lanes(changes, first), load_lanes(sites.process.term_weights, first)
        derivative = (change + all_doubles(1)) * load_lanes(sites.process.decays, first) * rate
        store_lanes(sites.coefficients, first, narrow(change * weight))
        store_lanes(sites.coefficients, derivatives + first, narrow(derivative * weight))
    return derivatives


@kernel
def evaluate(sites: ClassState, buffer: int, length: float) -> float:
    """The log likelihood with the projected edge at this length.

    Also sets `sites.slope`, its derivative, and `sites.information`, the sum of the sites' squared derivatives.
    """
    changes = sites.coefficients
    derivatives = shifted(changes, _set_coefficients(sites, length))
    n_terms, weights, exponents = sites.n_categories * (sites.n_states - 1), sites.weights, sites.term_exponents[buffer]
    unit_blocks, scaled_blocks, all_terms = sites.unit_blocks, sites.scaled_blocks, sites.terms[buffer]
    total, product, product_exponent = all_doubles(0), all_singles(1), all_words(0)
    slope, information, floor = all_singles(0), all_singles(0), all_singles(SMALLEST_LIKELIHOOD)
    # Two blocks at a time share the loads of the coefficients and hide the latency of the sums.
    for pair in range(sites.n_blocks // 2):
        block = 2 * pair
        terms = shifted(all_terms, block * (n_terms + 1))
        next_terms = shifted(terms, n_terms + 1)
        value, next_value, gain, next_gain = all_singles(0), all_singles(0), all_singles(0), all_singles(0)
        for term in range(n_terms):
            change, derivative = all_singles(changes[term]), all_singles(derivatives[term])
            value += change * terms[term + 1]
            gain += derivative * terms[term + 1]
            next_value += change * next_terms[term + 1]
            next_gain += derivative * next_terms[term + 1]
        value, next_value = larger(floor, value + terms[0]), larger(floor, next_value + next_terms[0])
        gain, next_gain = gain / value, next_gain / next_value
        slope += weights[block] * gain + weights[block + 1] * next_gain
        information += weights[block] * gain * gain + weights[block + 1] * next_gain * next_gain
        mantissa, exponent = split_exponent(value)
        next_mantissa, next_exponent = split_exponent(next_value)
        if block < scaled_blocks:
            exponent += exponents[block]
            next_exponent += exponents[block + 1]
        if block < unit_blocks:
            # Patterns that occur once are multiplied up, and share one logarithm.
            product, carried = split_exponent(product * (mantissa * next_mantissa))
            product_exponent += carried + exponent + next_exponent
        else:
            total += widen(weights[block]) * log_of_parts(mantissa, exponent)
            total += widen(weights[block + 1]) * log_of_parts(next_mantissa, next_exponent)
    sites.slope, sites.information = sum_lanes(slope), sum_lanes(information)
    result = sum_lanes(total + log_of_parts(product, product_exponent))
    if sites.n_groups:
        result += apply_condition(sites, buffer, length)
    # Taking the bits apart would turn a NaN into a number; the slope keeps it.
    return math.nan if math.isnan(sites.slope) else result


@kernel
def widen_scaling(sites: ClassState, buffer: int, length: float) -> bool:
    """Start rescaling the blocks that are near underflow, and say whether there were any."""
    _set_coefficients(sites, length)
    n_terms = sites.n_categories * (sites.n_states - 1)
    for block in range(sites.n_blocks - 1, sites.scaled_blocks - 1, -1):
        terms = shifted(sites.terms[buffer], block * (n_terms + 1))
        value = terms[0]
        for term in range(n_terms):
            value += all_singles(sites.coefficients[term]) * terms[term + 1]
        if sum_lanes(bits_of(value - all_singles(NEAR_UNDERFLOW)) >> all_words(31)) != 0:
            sites.scaled_blocks = block // 2 * 2 + 2
            return True
    return False
