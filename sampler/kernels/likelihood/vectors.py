"""Where partial likelihood vectors are kept, and how they are multiplied by a table.

A *vector* is named by a number: a taxon, an inner node, a spare, or beyond those a chunk-sized scratch vector. Kernels
work on the blocks from `first` up to `last`, both even.

A `size` is the number of states, and how many of them are summed at a time. The second is always a constant, and so is
the first for 4 and 20 states, which have loops of their own and keep their scratch vectors, the `room`, on the stack.
"""

from typing import Any

from sampler.kernels.lowlevel.linking import inlined, unrolled
from sampler.kernels.lowlevel.simd import (
    LANES,
    all_singles,
    all_words,
    bits_of,
    from_bits,
    gather_four,
    larger,
    local_vectors,
    shifted,
)
from sampler.kernels.lowlevel.structs import Singles
from sampler.kernels.state import SPARE_VECTORS, ClassState

MANTISSA_BITS, EXPONENT_BIAS = 23, 127
# Kinds of vector. A plain tip is one of four states with no ambiguity but missing cells.
INNER, PLAIN_TIP, ANY_TIP = range(3)
# This many sums fill the registers.
SUMS = 10
# The padded number of states is a multiple of this.
QUAD = 4
FOUR_STATES, TWENTY_STATES = (4, QUAD), (20, SUMS // 2)


@inlined
def first_chunk_vector(sites: ClassState) -> int:
    return 2 * sites.n_taxa - 2 + SPARE_VECTORS


@inlined
def locate(sites: ClassState, vector: int, first: int) -> tuple[Any, Any, Any]:
    """A vector's partials, exponents and tip codes from block `first` on; those that it lacks are not to be read."""
    codes = shifted(sites.codes[vector if vector < sites.n_taxa else 0], first * LANES)
    if vector >= first_chunk_vector(sites):
        row = vector - first_chunk_vector(sites)
        return sites.chunk_partials[row], sites.chunk_exponents[row], codes
    row, start = max(vector - sites.n_taxa, 0), first * sites.n_categories
    return shifted(sites.partials[row], start * sites.n_states), shifted(sites.exponents[row], start), codes


@inlined
def kind_of(sites: ClassState, vector: int) -> int:
    if vector >= sites.n_taxa:
        return INNER
    return PLAIN_TIP if sites.highest_code[vector] <= 4 and sites.n_states == 4 else ANY_TIP


@inlined
def power_of_two(exponent: Any) -> Any:
    """0 below the range of single precision."""
    return from_bits(larger(exponent + all_words(EXPONENT_BIAS), all_words(0)) << all_words(MANTISSA_BITS))


@unrolled
def largest_exponent(vectors: Any, count: int) -> Any:
    """Lane by lane. Numbers that are not negative are in the order of their bits, which are quicker to compare."""
    largest = bits_of(vectors[0])
    for place in range(1, count):
        largest = larger(largest, bits_of(vectors[place]))
    return (largest >> all_words(MANTISSA_BITS)) - all_words(EXPONENT_BIAS)


@inlined
def exponent_behind(kind: int, exponents: Any, row: int) -> Any:
    return exponents[row] if kind == INNER else all_words(0)


@inlined
def ones_where_missing(codes: Any) -> Any:
    """For a plain tip, whose only code with the bit of 16 is that of a missing cell."""
    return from_bits((codes << all_words(27)) >> all_words(31) & all_words(EXPONENT_BIAS << MANTISSA_BITS))


@unrolled
def stack_room() -> tuple[Any, Any]:
    return local_vectors(), local_vectors()


@unrolled
def transform(out: Any, one: Any, table: Singles, size: Any) -> None:
    """out[s] = sum over j of table[j][s] x one[j]."""
    n_states, width = size[0], SUMS if 2 * size[1] == SUMS else size[1]
    sums = local_vectors()
    for part in range(n_states // width):
        entries = shifted(table, part * width)
        for column in range(width):
            sums[column] = all_singles(entries[column]) * one[0]
        for state in range(1, n_states):
            for column in range(width):
                sums[column] += all_singles(entries[state * n_states + column]) * one[state]
        for column in range(width):
            out[part * width + column] = sums[column]


@unrolled
def transform_two(out: Any, one: Any, other: Any, table: Singles, size: Any) -> None:
    """`transform` of two vectors into one `out`. They share the loads of the table, which limit the speed."""
    n_states, width = size
    sums = local_vectors()
    for part in range(n_states // width):
        entries = shifted(table, part * width)
        for column in range(width):
            entry = all_singles(entries[column])
            sums[column], sums[width + column] = entry * one[0], entry * other[0]
        for state in range(1, n_states):
            for column in range(width):
                entry = all_singles(entries[state * n_states + column])
                sums[column] += entry * one[state]
                sums[width + column] += entry * other[state]
        for column in range(width):
            out[part * width + column], out[n_states + part * width + column] = sums[column], sums[width + column]


@unrolled
def gather_rows(out: Any, codes: Any, table: Singles, n_states: int) -> None:
    """out[s] = table[code][s], for one block of a tip."""
    for quad in range(n_states // 4):
        gather_four(shifted(out, 4 * quad), shifted(table, 4 * quad), codes)
