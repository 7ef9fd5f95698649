"""Felsenstein's step: a node's partial likelihoods from those of two subtrees.

No partial likelihood exceeds 1, so what underflows adds less than 2^-126 to a pattern's likelihood. Only patterns
that come near that are rescaled, and then each rate category on its own, since the one that is negligible in a subtree
may dominate the whole tree.
"""

from typing import Any

from sampler.kernels.likelihood.excluded import join_excluded
from sampler.kernels.likelihood.vectors import (
    FOUR_STATES,
    INNER,
    PLAIN_TIP,
    QUAD,
    TWENTY_STATES,
    exponent_behind,
    gather_rows,
    kind_of,
    largest_exponent,
    locate,
    ones_where_missing,
    power_of_two,
    stack_room,
    transform_two,
)
from sampler.kernels.lowlevel.linking import inlined, kernel, unrolled
from sampler.kernels.lowlevel.simd import LANES, all_words, load_lanes, look_up, shifted
from sampler.kernels.lowlevel.structs import Singles
from sampler.kernels.state import ClassState


@unrolled
def _carry(out: Any, kind: int, partials: Any, codes: Any, table: Singles, size: Any) -> None:
    """Two blocks of a child, moved up its edge. `codes` is where its codes are, then their two vectors."""
    if kind == INNER:
        transform_two(out, partials[0], partials[1], table, size)
    elif kind == PLAIN_TIP:
        for state in range(4):
            out[state] = look_up(shifted(table, 4 * state), codes[1]) + ones_where_missing(codes[1])
            out[4 + state] = look_up(shifted(table, 4 * state), codes[2]) + ones_where_missing(codes[2])
    else:
        for side in range(2):
            gather_rows(shifted(out, side * size[0]), shifted(codes[0], side * LANES), table, size[0])


@unrolled
def rescale(product: Any, n_states: int) -> Any:
    """Bring each pattern's largest entry to between 1 and 2, and return the exponent that was taken out."""
    exponent = largest_exponent(product, n_states)
    scale = power_of_two(all_words(0) - exponent)
    for state in range(n_states):
        product[state] *= scale
    return exponent


@inlined
def _codes_at(codes: Any, block: int) -> Any:
    return shifted(codes, block * LANES), load_lanes(codes, block * LANES), load_lanes(codes, (block + 1) * LANES)


@unrolled
def _multiply(sites: ClassState, vectors: Any, kinds: Any, size: Any, room: Any) -> None:
    """`left` and `right` are each what `locate` gives, and matrices. `counts` is of all blocks and of scaled ones."""
    out, left, right, counts = vectors
    n_states, product, factor = size[0], room[0], room[1]
    n_categories, stride = sites.n_categories, sites.n_codes * n_states
    for block in range(0, counts[0], 2):
        left_codes, right_codes = _codes_at(left[2], block), _codes_at(right[2], block)
        for category in range(n_categories):
            rows = block * n_categories + category, (block + 1) * n_categories + category
            partials = shifted(right[0], rows[0] * n_states), shifted(right[0], rows[1] * n_states)
            _carry(product, kinds[1], partials, right_codes, shifted(right[3], category * stride), size)
            partials = shifted(left[0], rows[0] * n_states), shifted(left[0], rows[1] * n_states)
            _carry(factor, kinds[0], partials, left_codes, shifted(left[3], category * stride), size)
            for entry in range(2 * n_states):
                product[entry] *= factor[entry]
            if block < counts[1]:
                for side in range(2):
                    below = exponent_behind(kinds[0], left[1], rows[side]) + exponent_behind(
                        kinds[1], right[1], rows[side]
                    )
                    out[1][rows[side]] = below + rescale(shifted(product, side * n_states), n_states)
            for side in range(2):
                for state in range(n_states):
                    out[0][rows[side] * n_states + state] = product[side * n_states + state]


@inlined
def _multiply_four(sites: ClassState, vectors: Any, kinds: Any) -> None:
    """Constant `kinds` give each common case a loop of its own. LLVM copies it far sooner than numba would."""
    _multiply(sites, vectors, kinds, FOUR_STATES, stack_room())


@kernel
def join(
    sites: ClassState, out: int, left: int, left_slot: int, right: int, right_slot: int, first: int, last: int
) -> None:
    """Vector `out` from two others, each carried by the matrices in its slot."""
    if sites.n_groups and first == 0:
        join_excluded(sites, out, left, left_slot, right, right_slot)
    if left > right:
        left, left_slot, right, right_slot = right, right_slot, left, left_slot
    joined, kinds = locate(sites, out, first), (kind_of(sites, left), kind_of(sites, right))
    one = (*locate(sites, left, first), sites.process.matrices[left_slot])
    other = (*locate(sites, right, first), sites.process.matrices[right_slot])
    vectors = joined, one, other, (last - first, sites.scaled_blocks - first)
    if sites.n_states == 20:
        _multiply(sites, vectors, kinds, TWENTY_STATES, stack_room())
    elif sites.n_states != 4:
        _multiply(sites, vectors, kinds, (sites.n_states, QUAD), sites.scratch)
    elif kinds[0] == INNER:
        _multiply_four(sites, vectors, (INNER, INNER))
    elif kinds == (PLAIN_TIP, INNER):
        _multiply_four(sites, vectors, (PLAIN_TIP, INNER))
    elif kinds == (PLAIN_TIP, PLAIN_TIP):
        _multiply_four(sites, vectors, (PLAIN_TIP, PLAIN_TIP))
    else:
        _multiply_four(sites, vectors, kinds)
