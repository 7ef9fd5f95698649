"""Tell whether a user's statistic is still the function whose values were stored."""

import hashlib
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np


def code_digest(function: object) -> str:
    """A hash of a function's code and of the plain values and neighbouring functions that it refers to.

    It is the same in every session of one Python version. Other objects count by their type alone.
    """
    return hashlib.sha256("\0".join(_describe(function, set())).encode()).hexdigest()[:16]


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, FunctionType):
        if id(value) not in seen:
            seen.add(id(value))
            closure = [cell.cell_contents for cell in value.__closure__ or ()]
            parts = [value.__code__, value.__defaults__, value.__kwdefaults__, closure, _globals_used(value)]
            yield from _describe(parts, seen)
    elif isinstance(value, partial):
        yield from _describe([value.func, value.args, value.keywords], seen)
    elif isinstance(value, CodeType):
        yield from _describe([value.co_code, value.co_consts, value.co_names], seen)
    elif isinstance(value, list | tuple | dict):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _describe(item, seen)
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_describe(item, seen)) for item in value)
    elif isinstance(value, np.ndarray | np.generic):
        yield from _describe(value.tolist(), seen)
    else:
        yield repr(value) if isinstance(value, str | bytes | int | float | range | slice) else type(value).__qualname__


def _globals_used(function: FunctionType) -> list[object]:
    codes = [function.__code__]
    for code in codes:
        codes.extend(constant for constant in code.co_consts if isinstance(constant, CodeType))
    used = (function.__globals__.get(name) for code in codes for name in code.co_names)
    return [one for one in used if not isinstance(one, FunctionType) or one.__module__ == function.__module__]
