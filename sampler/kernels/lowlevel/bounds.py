"""Bounds checks for bare pointers, when `CLADECHECK_CHECK_BOUNDS` is set. Otherwise nothing here adds any code.

A checked pointer is a *handle*: its high bits lead to an *extent*, the address and size of an array, and its low bits
are a biased byte offset, so pointer arithmetic works as ever. Extents of numpy arrays are numbered in one table. That
of an array on the stack is on the stack too, and its handle is negative.

Kernels cannot raise. A fault is noted, the access goes to a harmless place, and the call from Python raises at its end.
"""

import ctypes
import operator
import sys
import threading
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model

from sampler.runtime.compiling import CHECK_BOUNDS

OFFSET_BITS, STACK_OFFSET_BITS = 38, 20
MAX_EXTENTS = 1 << 24
# An extent is 16 bytes and aligned to that, so its address fits in the 43 bits that a stack handle has for it.
_EXTENT_BITS = 4
_INT64, _TEXT = ir.IntType(64), ir.IntType(8).as_pointer()
_TABLE_SYMBOL, _FAULT_SYMBOL = f"{__name__}.extents", f"{__name__}.fault"


class CheckedPointer(types.CPointer):
    pass


register_model(CheckedPointer)(models.PointerModel)
pointer_to = CheckedPointer if CHECK_BOUNDS else types.CPointer


class _Extents:
    """Extent 0 is empty, so that a field that was never set is a fault too."""

    def __init__(self, capacity: int) -> None:
        self.table, self._used, self._lock = np.zeros((capacity, 2), np.int64), 1, threading.Lock()

    def handles(self, addresses: np.ndarray, size: int) -> np.ndarray:
        with self._lock:
            numbers = self._used + np.arange(len(addresses), dtype=np.int64)
            self._used += len(addresses)
        if self._used > len(self.table):
            raise MemoryError("Too many arrays to check in one process. Run less at a time, or without bounds checks.")
        self.table[numbers, 0], self.table[numbers, 1] = addresses, size
        return numbers << OFFSET_BITS | 1 << OFFSET_BITS - 1


_extents = _Extents(MAX_EXTENTS if CHECK_BOUNDS else 1)
_faults = threading.local()
_nowhere = np.zeros(256, np.uint8)


def pointers_to(addresses: np.ndarray, size: int) -> np.ndarray:
    """What kernels are given for arrays of `size` bytes at these addresses."""
    return _extents.handles(addresses, size) if CHECK_BOUNDS else addresses


def pointer_into(array: np.ndarray) -> int:
    """What kernels are given for a contiguous array."""
    if not CHECK_BOUNDS:
        return array.ctypes.data
    return int(_extents.handles(np.array([array.ctypes.data]), array.nbytes)[0])


def raise_any_fault() -> None:
    """For this thread's last call of a kernel."""
    if message := vars(_faults).pop("first", None):
        raise IndexError(message)


@ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, *[ctypes.c_int64] * 4)
def _note_fault(name: bytes, offset: int, width: int, address: int, size: int) -> int:
    """Returns where the access goes instead: if possible the array's start, whose value is of the right kind."""
    if not hasattr(_faults, "first"):
        _faults.first = f"{name.decode()} reached for {width} bytes at offset {offset} of an array of {size} bytes"
        # With a wrong value the kernel may never return.
        sys.stderr.write(f"{_faults.first}\n")
    return address if width <= size else _nowhere.ctypes.data + -_nowhere.ctypes.data % 64


binding.add_symbol(_TABLE_SYMBOL, _extents.table.ctypes.data)
binding.add_symbol(_FAULT_SYMBOL, ctypes.cast(_note_fault, ctypes.c_void_p).value)


def _resolver(module: ir.Module) -> ir.Function:
    """(handle, bytes wanted, kernel's name) -> address. It is not inlined, which keeps compilation short."""
    function = cgutils.get_or_insert_function(
        module, ir.FunctionType(_INT64, [_INT64, _INT64, _TEXT]), "resolve_handle"
    )
    if not function.is_declaration:
        return function
    function.linkage = "internal"
    function.attributes.add("noinline")
    builder, (handle, width, name) = ir.IRBuilder(function.append_basic_block()), function.args

    def parts(offset_bits: int) -> tuple[Any, Any]:
        high = builder.lshr(builder.and_(handle, _INT64(2**63 - 1)), _INT64(offset_bits))
        low = builder.and_(handle, _INT64(2**offset_bits - 1))
        return builder.shl(high, _INT64(_EXTENT_BITS)), builder.sub(low, _INT64(2 ** (offset_bits - 1)))

    (in_table, offset), (on_stack, stack_offset) = parts(OFFSET_BITS), parts(STACK_OFFSET_BITS)
    table = builder.ptrtoint(ir.GlobalVariable(module, _INT64, _TABLE_SYMBOL), _INT64)
    is_stack = builder.icmp_signed("<", handle, _INT64(0))
    extent = builder.inttoptr(builder.select(is_stack, on_stack, builder.add(table, in_table)), _INT64.as_pointer())
    offset = builder.select(is_stack, stack_offset, offset)
    address, size = (builder.load(builder.gep(extent, [_INT64(field)])) for field in range(2))
    before, beyond = (
        builder.icmp_signed("<", offset, _INT64(0)),
        builder.icmp_signed(">", builder.add(offset, width), size),
    )
    with builder.if_then(builder.or_(before, beyond), likely=False):
        fault = ir.Function(module, ir.FunctionType(_INT64, [_TEXT, *[_INT64] * 4]), _FAULT_SYMBOL)
        builder.ret(builder.call(fault, [name, offset, width, address, size]))
    builder.ret(builder.add(address, offset))
    return function


def resolved(context: Any, builder: Any, pointer: Any) -> Any:
    """The address at which to load or store what `pointer` points at."""
    if not CHECK_BOUNDS:
        return pointer
    name = context.insert_const_string(builder.module, f"{context.fndesc.modname}.{context.fndesc.qualname}")
    arguments = builder.ptrtoint(pointer, _INT64), _INT64(context.get_abi_sizeof(pointer.type.pointee)), name
    return builder.inttoptr(builder.call(_resolver(builder.module), arguments), pointer.type)


def stack_pointer(context: Any, builder: Any, kind: ir.Type, count: int) -> Any:
    """To new room for `count` values."""
    with builder.goto_entry_block():
        pointer = builder.bitcast(builder.alloca(ir.ArrayType(kind, count)), kind.as_pointer())
        if not CHECK_BOUNDS:
            return pointer
        extent = builder.alloca(_INT64, 2)
        extent.align = 1 << _EXTENT_BITS
        builder.store(builder.ptrtoint(pointer, _INT64), extent)
        builder.store(_INT64(count * context.get_abi_sizeof(kind)), builder.gep(extent, [_INT64(1)]))
        high = builder.shl(builder.ptrtoint(extent, _INT64), _INT64(STACK_OFFSET_BITS - _EXTENT_BITS))
        return builder.inttoptr(builder.or_(high, _INT64(-(2**63) + 2 ** (STACK_OFFSET_BITS - 1))), pointer.type)


@lower_builtin(operator.getitem, CheckedPointer, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(resolved(context, builder, builder.gep(args[0], [args[1]])))


@lower_builtin(operator.setitem, CheckedPointer, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> None:
    builder.store(args[2], resolved(context, builder, builder.gep(args[0], [args[1]])))
