"""Separate compilation of kernels, typed by their annotations.

numba optimises a callee again inside every function above it, so compile time grows with call depth. A `kernel` is
compiled once, and is called through a pointer that is filled in when all kernels are loaded.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, cast, get_type_hints

import numba
from llvmlite import binding, ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from sampler.kernels.lowlevel.bounds import raise_any_fault
from sampler.kernels.lowlevel.structs import numba_type, pinner
from sampler.runtime.compiling import POLICY, Function, with_disk_cache

_OPTIONS = POLICY | {"no_cpython_wrapper": True, "_nrt": False}
_C_TYPES: dict[types.Type, Any] = {
    types.int64: ctypes.c_int64,
    types.float64: ctypes.c_double,
    types.boolean: ctypes.c_bool,
    types.none: None,
}

_unloaded: list[tuple[Any, Any, ctypes.c_void_p]] = []
_loaded: list[Any] = []
_loading = threading.Lock()


def inlined(function: Function) -> Function:
    """A small helper that becomes part of its callers."""
    return cast(Function, numba.njit(**_OPTIONS, forceinline=True)(function))


def unrolled(function: Function) -> Function:
    """A helper that is pasted in before optimisation, so that loops bounded by a constant argument are unrolled."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def kernel(function: Function) -> Function:
    """A function that other kernels and Python can call. It runs without the interpreter lock."""
    *arguments, result = map(numba_type, get_type_hints(function, include_extras=True).values())
    signature = result(*arguments)
    pointer = ctypes.c_void_p()
    symbol = f"{function.__module__}.{function.__name__}"
    binding.add_symbol(symbol, ctypes.addressof(pointer))
    _unloaded.append((with_disk_cache(function, **_OPTIONS | {"no_cfunc_wrapper": False}), signature, pointer))
    prototype = ctypes.CFUNCTYPE(*(_C_TYPES.get(kind, ctypes.c_void_p) for kind in (result, *arguments)))
    pinners = [pinner(kind) for kind in arguments]

    @wraps(function)
    def call(*values: Any) -> Any:
        load_all()
        held = [pin(value) for pin, value in zip(pinners, values, strict=True)]
        returned = prototype(pointer.value or 0)(*(parts[-1] for parts in held))
        raise_any_fault()
        return returned

    infer_global(call, types.Function(type(symbol, (ConcreteTemplate,), {"key": call, "cases": [signature]})))
    lower_builtin(call, *arguments)(_call_through(symbol))
    return cast(Function, call)


def _call_through(symbol: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(signature.return_type), [value.type for value in args])
        slot = builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, kind.as_pointer(), symbol)
        return builder.call(builder.load(slot), args)

    return lower


def load_all() -> None:
    """Compile, or read from the cache, every kernel that has been imported."""
    with _loading:
        while _unloaded:
            dispatcher, signature, pointer = _unloaded[-1]
            dispatcher.compile(signature)
            result = dispatcher.overloads[signature.args]
            pointer.value = result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
            _loaded.append(_unloaded.pop())
