"""The likelihood at the focus as a function of one composition, with its gradient in the composition's logs.

The gradient is exact: the expected pairs of states at the branch's ends, taken through the derivative of the matrix
exponential. The information is a rough count of the changes that the data show.
"""

import math
from typing import Any

from sampler.kernels.likelihood.edges import NO_EXPONENT, SMALLEST_LIKELIHOOD, log_of_parts, split_exponent
from sampler.kernels.likelihood.process import decay_changes
from sampler.kernels.likelihood.vectors import FOUR_STATES, QUAD, gather_rows, locate, power_of_two, transform
from sampler.kernels.lowlevel.linking import inlined, kernel, unrolled
from sampler.kernels.lowlevel.simd import (
    LANES,
    all_doubles,
    all_singles,
    all_words,
    bits_of,
    larger,
    load_lanes,
    local_vectors,
    shifted,
    store_lanes,
    sum_lanes,
    widen,
)
from sampler.kernels.lowlevel.structs import Floats
from sampler.kernels.rooted.focus import set_branch_matrices
from sampler.kernels.rooted.state import DriftGroup
from sampler.kernels.state import ClassState

# The rows of `DriftGroup.squares`.
RIGHT, RIGHT_TRANSPOSED, LEFT, PAIRS, PRODUCT, TOTAL = range(6)
N_SQUARES = 6


@kernel
def _weigh_categories(sites: ClassState, group: DriftGroup, upper: int, lower: int, block: int) -> None:
    """Set a block's `factors` to its categories' weights, at the exponent that is left in `term_exponents`."""
    first, count, top = block * sites.n_categories, sites.n_categories, all_words(0)
    above, below = locate(sites, upper, block)[1], locate(sites, lower, block)[1]
    has_above, has_below = all_words(-int(upper >= sites.n_taxa)), all_words(-int(lower >= sites.n_taxa))
    if block < sites.scaled_blocks:
        top = all_words(NO_EXPONENT) & ((bits_of(sites.process.invariant[block]) - all_words(1)) >> all_words(31))
        for category in range(count):
            top = larger(top, (above[category] & has_above) + (below[category] & has_below))
    for category in range(count):
        factor = all_singles(sites.process.single_weights[category])
        if block < sites.scaled_blocks:
            factor *= power_of_two((above[category] & has_above) + (below[category] & has_below) - top)
        group.factors[first + category] = factor
    sites.term_exponents[1][block] = top


@inlined
def _log_block(sites: ClassState, block: int, value: Any) -> Any:
    mantissa, exponent = split_exponent(value)
    return widen(sites.weights[block]) * log_of_parts(mantissa, exponent + sites.term_exponents[1][block])


@unrolled
def _weigh_sites(sites: ClassState, group: DriftGroup, ends: Any, divisor: int, size: Any, room: Any) -> float:
    """Leaves in `factors` the derivative of the log likelihood in each category's likelihood."""
    n, count, is_tip = size[0], sites.n_categories, ends[1] < sites.n_taxa
    uppers, (lowers, _, codes) = locate(sites, ends[0], 0)[0], locate(sites, ends[1], 0)
    matrices, frequencies = sites.process.matrices[2 * sites.n_taxa - 2], sites.process.frequencies[divisor]
    carried, tip, total, shown = room[0], room[1], all_doubles(0), all_singles(0)
    for block in range(sites.n_blocks):
        _weigh_categories(sites, group, ends[0], ends[1], block)
        if is_tip:
            gather_rows(tip, shifted(codes, block * LANES), sites.code_states, n)
        value, changed = sites.process.invariant[block], all_singles(0)
        for category in range(count):
            row, table = block * count + category, shifted(matrices, category * sites.n_codes * n)
            upper, lower = shifted(uppers, row * n), tip if is_tip else shifted(lowers, row * n)
            transform(carried, lower, table, size)
            own, stayed = all_singles(0), all_singles(0)
            for state in range(n):
                joint = upper[state] * all_singles(frequencies[state])
                own += joint * carried[state]
                stayed += joint * lower[state] * all_singles(table[state * (n + 1)])
            value += group.factors[row] * own
            changed += group.factors[row] * (own - stayed)
        value = larger(all_singles(SMALLEST_LIKELIHOOD), value)
        inverse = all_singles(1) / value
        shown += sites.weights[block] * (changed * inverse) * (changed * inverse)
        total += _log_block(sites, block, value)
        for category in range(count):
            group.factors[block * count + category] *= sites.weights[block] * inverse
    group.information += sum_lanes(shown)
    return sum_lanes(total)


@unrolled
def _count_pairs(sites: ClassState, group: DriftGroup, ends: Any, n: int, room: Any) -> None:
    """Two blocks at a time, which halves the stores."""
    count, is_tip, own = sites.n_categories, ends[1] < sites.n_taxa, room[0]
    uppers, (lowers, _, codes) = locate(sites, ends[0], 0)[0], locate(sites, ends[1], 0)
    for category in range(count):
        sums = group.sums[category]
        for entry in range(n * n):
            sums[entry] = all_singles(0)
        for block in range(0, sites.n_blocks, 2):
            row, next_row = block * count + category, (block + 1) * count + category
            for side in range(2):
                if is_tip:
                    gather_rows(shifted(own, side * n), shifted(codes, (block + side) * LANES), sites.code_states, n)
                else:
                    for state in range(n):
                        own[side * n + state] = lowers[(row + side * count) * n + state]
            for above in range(n):
                first = group.factors[row] * uppers[row * n + above]
                second = group.factors[next_row] * uppers[next_row * n + above]
                for below in range(n):
                    sums[above * n + below] += first * own[below] + second * own[n + below]


@inlined
def _stride(n: int) -> int:
    return (n + LANES - 1) // LANES * LANES


@kernel
def _multiply(out: Floats, one: Floats, other: Floats, n: int) -> None:
    stride = _stride(n)
    for row in range(n):
        for first in range(0, stride, LANES):
            total = all_doubles(0)
            for inner in range(n):
                total += all_doubles(one[row * stride + inner]) * load_lanes(other, inner * stride + first)
            store_lanes(out, row * stride + first, total)


@kernel
def _derive_by_rates(sites: ClassState, group: DriftGroup, row: int, divisor: int, length: float) -> None:
    """From the `sums`, put in TOTAL the derivatives in the entries of the rate matrix. The last mode is stationary."""
    process, squares, n, width = sites.process, group.squares, sites.n_real_states, sites.n_states
    right, transposed, left = squares[RIGHT], squares[RIGHT_TRANSPOSED], squares[LEFT]
    pairs, product, total, stride = squares[PAIRS], squares[PRODUCT], squares[TOTAL], _stride(n)
    for state in range(n):
        for mode in range(n):
            place, is_last = state * stride + mode, mode == n - 1
            right[place] = 1.0 if is_last else process.inverse_basis[row][state * width + mode]
            left[place] = process.exact_frequencies[row][state] if is_last else process.basis[row][state * width + mode]
            transposed[mode * stride + state], total[place] = right[place], 0.0
    changes, values = decay_changes(sites, length), process.eigenvalues[row]
    for category in range(sites.n_categories):
        for above in range(n):
            for below in range(n):
                pair = sum_lanes(group.sums[category][above * width + below])
                pairs[above * stride + below] = pair * process.exact_frequencies[divisor][above]
        _multiply(product, transposed, pairs, n)
        _multiply(pairs, product, left, n)
        own = shifted(changes, category * (width - 1))
        time = length * sites.values[sites.rate_value] * process.rates[category]
        for one in range(n):
            value, change = (values[one], own[one]) if one < n - 1 else (0.0, 0.0)
            for other in range(n):
                gap, rise = (value - values[other], change - own[other]) if other < n - 1 else (value, change)
                slope = rise / gap if abs(gap) > 1e-4 else time * (1 + change)
                total[one * stride + other] += pairs[one * stride + other] * slope
    _multiply(product, left, total, n)
    _multiply(total, product, transposed, n)


@kernel
def _add_gradient(sites: ClassState, group: DriftGroup, row: int) -> None:
    """From TOTAL. A rate is the exchangeability times the share of the state that it leads to, over the mean rate."""
    n, exchangeabilities, shares = sites.n_real_states, sites.process.inputs[row], sites.process.exact_frequencies[row]
    total, gains, flows, stride = group.squares[TOTAL], group.squares[PAIRS], group.squares[PRODUCT], _stride(n)
    for state in range(n):
        gains[state] = flows[state] = 0.0
    pair, gain, mean_rate = 0, 0.0, 0.0
    for one in range(n):
        for other in range(one + 1, n):
            for source, target in ((one, other), (other, one)):
                rate = exchangeabilities[pair] * shares[target]
                term = rate * (total[source * stride + target] - total[source * stride + source])
                gains[target] += term
                flows[source] += shares[source] * rate
                gain += term
                mean_rate += shares[source] * rate
            pair += 1
    for state in range(n):
        group.gradient[state] += (gains[state] + gain * (shares[state] - 2 * flows[state] / mean_rate)) / mean_rate


@kernel
def weigh_branch(
    sites: ClassState, group: DriftGroup, upper: int, lower: int, row: int, divisor: int, length: float
) -> float:
    """The log likelihood if the branch has the composition in `row`. The upper vector is divided by that in `divisor`.

    It adds to the group's `gradient` and `information`.
    """
    ends = upper, lower
    set_branch_matrices(sites, 2 * sites.n_taxa - 2, row, length)
    if sites.n_states == 4:
        room = local_vectors(), local_vectors()
        total = _weigh_sites(sites, group, ends, divisor, FOUR_STATES, room)
        _count_pairs(sites, group, ends, 4, room)
    else:
        total = _weigh_sites(sites, group, ends, divisor, (sites.n_states, QUAD), sites.scratch)
        _count_pairs(sites, group, ends, sites.n_states, sites.scratch)
    _derive_by_rates(sites, group, row, divisor, length)
    _add_gradient(sites, group, row)
    return math.nan if math.isnan(group.information) else total


@kernel
def weigh_root(sites: ClassState, group: DriftGroup, root: int, row: int) -> float:
    """Likewise for the root's own composition, with which the invariable sites must be up to date."""
    n, count, shares, chances = sites.n_real_states, sites.n_categories, sites.process.frequencies[row], group.sums[0]
    partials, total, chance = locate(sites, root, 0)[0], all_doubles(0), 0.0
    for state in range(n):
        chance += shares[state] * shares[state]
    for block in range(sites.n_blocks):
        _weigh_categories(sites, group, 0, root, block)
        value, weights = all_singles(0), sites.weights[block]
        for state in range(n):
            own = all_singles(sites.process.zero_rate_weight) * sites.constant_states[block * n + state]
            for place in range(block * count, (block + 1) * count):
                own += group.factors[place] * partials[place * sites.n_states + state]
            chances[state] = own * all_singles(shares[state])
            value += chances[state]
        value = larger(all_singles(SMALLEST_LIKELIHOOD), value)
        total += _log_block(sites, block, value)
        for state in range(n):
            own = chances[state] / value
            group.gradient[state] += sum_lanes(weights * (own - all_singles(shares[state])))
            group.information += sum_lanes(weights * (own * own - all_singles(shares[state] ** 2))) / (1 - chance)
    return math.nan if math.isnan(group.information) else sum_lanes(total)
