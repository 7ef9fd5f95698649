"""Records that Python fills with numpy arrays and compiled code sees as C structs of bare pointers.

Passing one costs a register, and indexing needs no reference count and no wrap-around test. Bounds are checked only
on request (see `bounds`). Compiled code indexes a table as `table[row][column]` and takes every size from a field.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Annotated, Any, Self, get_args, get_origin, get_type_hints

import numpy as np
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, lower_setattr_generic, models, register_model
from numba.np.numpy_support import as_dtype

from sampler.kernels.lowlevel import simd
from sampler.kernels.lowlevel.bounds import pointer_into, pointer_to, pointers_to

ALIGNMENT = 64
_to = pointer_to

Key = Annotated[Any, types.uint64]
Ints = Annotated[np.ndarray, _to(types.int64)]
Int32s = Annotated[np.ndarray, _to(types.int32)]
Keys = Annotated[np.ndarray, _to(types.uint64)]
Floats = Annotated[np.ndarray, _to(types.float64)]
Singles = Annotated[np.ndarray, _to(types.float32)]
Vectors = Annotated[np.ndarray, _to(simd.singles)]
WordVectors = Annotated[np.ndarray, _to(simd.words)]
IntTable = Annotated[np.ndarray, _to(_to(types.int64))]
Int32Table = Annotated[np.ndarray, _to(_to(types.int32))]
KeyTable = Annotated[np.ndarray, _to(_to(types.uint64))]
FloatTable = Annotated[np.ndarray, _to(_to(types.float64))]
SingleTable = Annotated[np.ndarray, _to(_to(types.float32))]
VectorTable = Annotated[np.ndarray, _to(_to(simd.singles))]
WordVectorTable = Annotated[np.ndarray, _to(_to(simd.words))]


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


class Struct:
    """Each annotated field is one 8-byte slot. An array that already has the field's layout is shared, not copied."""

    _slots: np.ndarray

    def __init__(self, **values: Any) -> None:
        vars(self)["_slots"] = np.zeros(len(_fields(type(self))), np.int64)
        for name, value in values.items():
            setattr(self, name, value)

    @classmethod
    def from_fields_of(cls, source: object) -> Self:
        return cls(**{name: getattr(source, name) for name in _fields(cls)})

    @property
    def address(self) -> int:
        return self._slots.ctypes.data

    def __getattr__(self, name: str) -> Any:
        slot, number, _ = _slots_of(type(self)).get(name, (0, None, None))
        if number is None:
            raise AttributeError(name)
        return self._slots.view(number)[slot].item()

    def __setattr__(self, name: str, value: Any) -> None:
        slot, number, pin = _slots_of(type(self))[name]
        if number is not None:
            self._slots.view(number)[slot] = value
        else:
            vars(self)[name], vars(self)[f"_{name}_rows"], self._slots[slot] = pin(value)


Pinned = tuple[Any, np.ndarray | None, int]


@cache
def pinner(kind: types.Type) -> Callable[[Any], Pinned]:
    """What gives a value in the layout of `kind`, the table of row addresses that must outlive it, and the address to
    pass. Asking numba about a type takes longer than that, so it is done once."""
    if isinstance(kind, types.Number | types.Boolean):
        return lambda value: (value, None, value)
    if isinstance(kind, StructType):
        return lambda value: (value, None, value.address)
    if isinstance(kind.dtype, StructType):
        return _pin_structs
    is_table = isinstance(kind.dtype, types.CPointer)
    element = kind.dtype.dtype if is_table else kind.dtype
    is_vector = isinstance(element, simd.VectorType)
    return partial(_pin_array, as_dtype(element.element if is_vector else element), is_vector, is_table)


def _pin_structs(members: list[Struct]) -> Pinned:
    rows = np.array([member.address for member in members], np.int64)
    return members, rows, pointer_into(rows)


def _pin_array(dtype: np.dtype, is_vector: bool, is_table: bool, value: Any) -> Pinned:
    array = np.ascontiguousarray(value, dtype)
    if is_vector and array.ctypes.data % ALIGNMENT:
        unaligned, array = array, aligned_zeros(array.shape, array.dtype)
        array[...] = unaligned
    if not is_table:
        return array, None, pointer_into(array)
    row_size = array[:1].nbytes
    rows = pointers_to(array.ctypes.data + row_size * np.arange(len(array), dtype=np.int64), row_size)
    return array, rows, pointer_into(rows)


class StructType(types.Type):
    def __init__(self, definition: type) -> None:
        self.definition = definition
        super().__init__(definition.__name__)


def numba_type(annotation: Any) -> types.Type:
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[1]
    if get_origin(annotation) is list:
        return _to(numba_type(get_args(annotation)[0]))
    scalars = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}
    return scalars.get(annotation) or StructType(annotation)


def _read_fields(definition: type) -> dict[str, tuple[int, types.Type]]:
    hints = get_type_hints(definition, include_extras=True)
    del hints["_slots"]
    return {name: (slot, numba_type(hint)) for slot, (name, hint) in enumerate(hints.items())}


_fields: Callable[[type], dict[str, tuple[int, types.Type]]] = cache(_read_fields)


def _read_slots(definition: type) -> dict[str, tuple[int, np.dtype | None, Callable[[Any], Pinned]]]:
    """Each field's slot, its type if it is a number, and its `pinner`."""
    return {
        name: (slot, as_dtype(kind) if isinstance(kind, types.Number) else None, pinner(kind))
        for name, (slot, kind) in _fields(definition).items()
    }


_slots_of: Callable[[type], dict[str, Any]] = cache(_read_slots)

register_model(StructType)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> types.Type | None:
        return _fields(struct.definition).get(name, (0, None))[1]


def _field_pointer(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    slot, kind = _fields(struct.definition)[name]
    address = builder.gep(value, [context.get_constant(types.intp, 8 * slot)])
    return builder.bitcast(address, context.get_value_type(kind).as_pointer())


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    return builder.load(_field_pointer(context, builder, struct, value, name))


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, args[1], given, _fields(struct.definition)[name][1])
    builder.store(value, _field_pointer(context, builder, struct, args[0], name))
