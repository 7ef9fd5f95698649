"""Users' own test statistics."""

import inspect
from collections.abc import Callable
from typing import Any, Literal

from ppc.statistics.registry import register
from ppc.statistics.statistic import Statistic
from sampler.errors import InputError


def register_statistic(
    name: str,
    function: Callable[[Any], float],
    *,
    needs: Literal["data", "inference"] = "data",
    family: str = "custom",
) -> None:
    """Add a statistic to every later `check` and `genes` in this session. Registering a name again replaces it.

    Args:
        name: Its name in tables and in `statistics`: a letter, and then letters, digits, `_` or `.`.
        function: Returns one finite number. Its docstring describes it in the report.
        needs: `data`, to be given a `Sites` for the whole alignment and for each class, or `inference`, to be given a
            `TreeSample`.
        family: The family whose verdict it counts towards, which may be a built-in one.
    """
    if needs not in ("data", "inference"):
        raise InputError(f"needs is {needs!r}. Give 'data' or 'inference'.")
    if not callable(function):
        raise InputError(f"The statistic {name} is {function!r}. Give a function.")
    description = (inspect.getdoc(function) or "").partition("\n")[0] if inspect.isfunction(function) else ""
    register(Statistic(name, family, needs, function, description))
