"""Vector operations for data that come in fours, so that a vector's halves are two states of four categories."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sampler.kernels.lowlevel.bounds import resolved
from sampler.kernels.lowlevel.linking import inlined
from sampler.kernels.lowlevel.simd import VectorType

_INT32 = ir.IntType(32)


def _lanes(*picked: int) -> Any:
    return ir.Constant(ir.VectorType(_INT32, len(picked)), picked)


def _four_at(context: Any, builder: Any, pointer: Any, index: Any, element: types.Type) -> Any:
    four = ir.VectorType(context.get_value_type(element), 4)
    return resolved(context, builder, builder.bitcast(builder.gep(pointer, [index]), four.as_pointer()))


@intrinsic
def load_four(_: Any, pointer: Any, index: Any) -> Any:
    """Four numbers from `pointer[index]` on, in both halves."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        four = builder.load(_four_at(context, builder, args[0], args[1], pointer.dtype), align=4)
        return builder.shuffle_vector(four, four, _lanes(0, 1, 2, 3, 0, 1, 2, 3))

    return VectorType(pointer.dtype)(pointer, types.intp), lower


@intrinsic
def store_four(_: Any, pointer: Any, index: Any, vector: Any) -> Any:
    """The first half."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        four = builder.shuffle_vector(args[2], args[2], _lanes(0, 1, 2, 3))
        builder.store(four, _four_at(context, builder, args[0], args[1], pointer.dtype), align=4)

    return types.none(pointer, types.intp, VectorType(pointer.dtype)), lower


@intrinsic
def first_lane(_: Any, vector: Any) -> Any:
    return vector.element(vector), lambda context, builder, signature, args: builder.extract_element(args[0], _INT32(0))


def _mixer(*picked: int) -> Any:
    """Picks lanes from two vectors, of which the second's are numbered from 8."""

    @intrinsic
    def mix(_: Any, first: Any, second: Any) -> Any:
        return first(first, first), lambda context, builder, _, args: builder.shuffle_vector(*args, _lanes(*picked))

    return mix


even_lanes, odd_lanes = _mixer(0, 2, 8, 10, 4, 6, 12, 14), _mixer(1, 3, 9, 11, 5, 7, 13, 15)
first_halves, second_halves = _mixer(0, 1, 2, 3, 8, 9, 10, 11), _mixer(4, 5, 6, 7, 12, 13, 14, 15)
inner_halves = _mixer(4, 5, 6, 7, 8, 9, 10, 11)


@inlined
def _add_neighbours(first: Any, second: Any) -> Any:
    return even_lanes(first, second) + odd_lanes(first, second)


@inlined
def sum_each(vectors: Any) -> Any:
    """Lane i is the sum of the lanes of `vectors[i]`."""
    front = _add_neighbours(_add_neighbours(vectors[0], vectors[1]), _add_neighbours(vectors[2], vectors[3]))
    back = _add_neighbours(_add_neighbours(vectors[4], vectors[5]), _add_neighbours(vectors[6], vectors[7]))
    return first_halves(front, back) + second_halves(front, back)


@intrinsic
def prefetch(_: Any, pointer: Any) -> Any:
    """Ask for a line of memory that will soon be read. No address is a fault."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(args[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.none(pointer), lower
