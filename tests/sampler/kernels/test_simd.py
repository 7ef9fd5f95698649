"""Each vector operation against numpy. Little is compiled, so this is the first thing to run on another processor."""

import platform

import numba
import numpy as np
import pytest
from numba import types

from sampler.kernels.lowlevel import quads, simd
from sampler.kernels.lowlevel.simd import LANES, load_lanes, store_lanes
from sampler.runtime.compiling import CHECK_BOUNDS

pytestmark = pytest.mark.skipif(CHECK_BOUNDS, reason="passes bare pointers")


def run(function, *arrays):
    """Compiled afresh, since the cache of a test's code would miss a change in the product's."""
    compiled = numba.cfunc(types.void(*(types.CPointer(numba.from_dtype(a.dtype)) for a in arrays)))(function).ctypes
    compiled(*(array.ctypes.data_as(kind) for array, kind in zip(arrays, compiled.argtypes, strict=True)))


def test_floating_point_lanes_at_any_alignment():
    def function(given, out, wide):
        a, b = load_lanes(given, 1), load_lanes(given, 1 + LANES)
        store_lanes(out, 0, a * b + simd.all_singles(3) - a / b)
        store_lanes(out, LANES, simd.larger(a, b))
        store_lanes(out, 2 * LANES, simd.narrow(simd.widen(a) * simd.all_doubles(0.1)))
        store_lanes(wide, 0, simd.widen(a) * simd.widen(b) + simd.widen(a))
        wide[LANES], wide[LANES + 1] = simd.sum_lanes(a), simd.sum_lanes(simd.widen(b))

    given = np.random.default_rng(1).uniform(1, 2, 1 + 2 * LANES).astype(np.float32)
    out, wide = np.zeros((3, LANES), np.float32), np.zeros(LANES + 2)
    run(function, given, out, wide)
    a, b = given[1:].astype(float).reshape(2, LANES)
    np.testing.assert_allclose(out, [a * b + 3 - a / b, np.maximum(a, b), a * 0.1], rtol=1e-6)
    np.testing.assert_allclose(wide[:LANES], a * b + a, rtol=1e-15)
    np.testing.assert_allclose(wide[LANES:], [a.sum(), b.sum()], rtol=1e-6)


def test_integer_lanes():
    def function(given, out, wide):
        a, b, three = load_lanes(given, 0), load_lanes(given, LANES), simd.all_words(3)
        store_lanes(out, 0, ((a & b) | (a >> three)) ^ (b << three))
        store_lanes(out, LANES, simd.larger(a + b, a - b))
        store_lanes(out, 2 * LANES, simd.count_bits(simd.bits_of(simd.from_bits(a))))
        store_lanes(wide, 0, simd.words_to_doubles(a))
        wide[LANES] = simd.sum_lanes(a)

    given = np.random.default_rng(1).integers(-(2**26), 2**26, (2, LANES), np.int32)
    out, wide = np.zeros((3, LANES), np.int32), np.zeros(LANES + 1)
    run(function, given, out, wide)
    a, b = given
    expected = [((a & b) | (a >> 3)) ^ (b << 3), np.maximum(a + b, a - b), np.bitwise_count(a.view(np.uint32))]
    np.testing.assert_array_equal(out, expected)
    np.testing.assert_array_equal(wide, [*a, a.sum()])


def test_lanes_from_tables():
    def function(table, offsets, out):
        gathered = simd.local_vectors()
        simd.gather_four(gathered, table, offsets)
        for state in range(4):
            store_lanes(out, state * LANES, gathered[state])
        store_lanes(out, 4 * LANES, simd.look_up(simd.shifted(table, 5), load_lanes(offsets, 0)))

    table, offsets = np.arange(1, 21, dtype=np.float32), np.array([12, 0, 16, 4, 8, 16, 4, 12], np.int32)
    out = np.zeros((5, LANES), np.float32)
    run(function, table, offsets, out)
    np.testing.assert_array_equal(out[:4], table[offsets + np.arange(4)[:, None]])
    np.testing.assert_array_equal(out[4], np.where(offsets == 16, 0, table[5 + offsets // 4]))


def test_lanes_in_fours():
    def function(given, out):
        rows = simd.local_vectors()
        for row in range(LANES):
            rows[row] = load_lanes(given, row * LANES)
        quads.prefetch(simd.shifted(given, 1 << 30))
        store_lanes(out, 0, quads.sum_each(rows))
        store_lanes(out, LANES, quads.load_four(given, 3))
        store_lanes(out, 2 * LANES, quads.inner_halves(rows[0], rows[1]))
        quads.store_four(out, 3 * LANES + 1, rows[2])
        out[3 * LANES] = quads.first_lane(rows[5])

    given, out = np.random.default_rng(1).integers(99, size=(LANES, LANES)), np.zeros((4, LANES), np.float32)
    run(function, given.astype(np.float32), out)
    stored = [given[5, 0], *given[2, :4], 0, 0, 0]
    np.testing.assert_array_equal(out, [given.sum(axis=1), np.tile(given[0, 3:7], 2), given.ravel()[4:12], stored])


def test_denormals_are_flushed_on_x86_alone_and_only_meanwhile():
    def function(values):
        mode = simd.exchange_denormal_mode(simd.FLUSH_DENORMALS)
        values[2] = values[0] * values[1]
        simd.exchange_denormal_mode(mode)

    values = np.array([1e-30, 1e-10, 1], np.float32)
    run(function, values)
    assert (values[2] == 0) == (platform.machine().lower() in ("x86_64", "amd64"))
    assert values[0] * values[1] > 0
