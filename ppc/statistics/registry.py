"""The test statistics by name. A new one is a function and a call of `register`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ppc.statistics.code_identity import code_digest
from sampler.alignment import STATES
from sampler.errors import InputError

Needs = Literal["data", "draw", "inference"]

_GROUPS = {"all": ("data", "draw", "inference"), "data": ("data", "draw"), "inference": ("inference",)}
_RESERVED = (*_GROUPS, "replicate", "partition", "converged", "sample")


@dataclass(frozen=True)
class Statistic:
    """One number that describes a data set or its analysis.

    `needs` says what `function` is given: `data`, a `Sites`; `inference`, a `TreeSample`; `draw`, an alignment and the
    one-sample `Posterior` that generated the replicate. A `draw` statistic is a realised discrepancy: it is reported
    as the replicate's value minus that of the observed data at the same draw, so its observed value is 0.
    A statistic that is not `decisive` is left out of its family's verdict unless the family has no other.
    """

    name: str
    family: str
    needs: Needs
    function: Callable[..., float]
    description: str = ""
    datatypes: tuple[str, ...] = tuple(STATES)
    decisive: bool = True

    @property
    def is_built_in(self) -> bool:
        return any(self.name == known.name for known in built_in())


_registry: dict[str, Statistic] = {}


def register(statistic: Statistic) -> None:
    """Add a statistic, or replace one that was added before. The built-in ones cannot be replaced."""
    for role, name in (("name", statistic.name), ("family", statistic.family)):
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", name) or name in _RESERVED:
            raise InputError(
                f"{name!r} cannot be a statistic's {role}. Start with a letter, go on with letters, digits, _ or ., "
                f"and avoid {', '.join(_RESERVED)}."
            )
    if any(statistic.name in (known.name, known.family) for known in built_in()):
        raise InputError(f"{statistic.name} is a built-in statistic or family. Choose another name.")
    _registry[statistic.name] = statistic


def built_in() -> tuple[Statistic, ...]:
    from ppc.statistics import data_statistics, inference_statistics

    return (*data_statistics.STATISTICS, *inference_statistics.STATISTICS)


def select(request: str | Sequence[str], datatype: str) -> tuple[Statistic, ...]:
    """The statistics for `all`, `data`, `inference`, families or names, in a list or separated by commas."""
    known = (*built_in(), *_registry.values())
    words = [word for item in ([request] if isinstance(request, str) else request) for word in _words(item)]
    chosen: set[str] = set()
    for word in words or [""]:
        matches = [one for one in known if word in (one.name, one.family) or one.needs in _GROUPS.get(word, ())]
        if not matches:
            choices = dict.fromkeys([*_GROUPS, *(one.family for one in known), *(one.name for one in known)])
            raise InputError(f"Unknown statistic {word!r}. Choose among: {', '.join(choices)}.")
        usable = {one.name for one in matches if datatype in one.datatypes}
        if not usable:
            raise InputError(f"The statistic {word} is not defined for {datatype} data. Leave it out.")
        chosen |= usable
    return tuple(one for one in known if one.name in chosen)


def identify(statistics: Sequence[Statistic]) -> dict[str, str]:
    """A hash of the code of each statistic that a user added: stored values of an edited one must not be reused."""
    return {one.name: f"{one.needs} {code_digest(one.function)}" for one in statistics if not one.is_built_in}


def _words(item: Any) -> list[str]:
    return str(item).replace(",", " ").split()
