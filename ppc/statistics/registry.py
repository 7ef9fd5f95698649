"""The test statistics by name. A built-in one is a function and an entry in its family's `STATISTICS`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from ppc.statistics import clock, composition, patterns, topology, tree_length
from ppc.statistics.code_identity import code_digest
from ppc.statistics.on_tree import drift, heterotachy, profiles, rates, stretches
from ppc.statistics.statistic import Statistic
from sampler.errors import InputError

_FAMILIES = (patterns, composition, drift, stretches, rates, profiles, heterotachy, clock, tree_length, topology)
_WITHOUT_SAMPLING = ("data", "tree", "draw", "clock")
_GROUPS = {"all": (*_WITHOUT_SAMPLING, "inference"), "data": _WITHOUT_SAMPLING, "inference": ("inference",)}
_RESERVED = (*_GROUPS, "replicate", "partition", "converged", "sample")
# Those of release 0.1, in its order. Never add to this: its folders do not say which statistics it knew.
FORMAT_1_STATISTICS = (
    *("multinomial", "invariant_sites", "site_diversity", "max_distance", "realised_discrepancy"),
    *("composition_chi2", "composition_max", "gc_variance", "tree_length_mean", "tree_length_variance"),
    *(f"rf_q{share}" for share in ("0.25", "0.5", "0.75", "0.9", "0.99", "0.999", "0.9999")),
    *("rf_iqr", "rf_max", "rf_mean", "entropy", "ccd_entropy"),
)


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


@cache
def built_in() -> tuple[Statistic, ...]:
    return tuple(replace(one, is_built_in=True) for family in _FAMILIES for one in family.STATISTICS)


def select(
    request: str | Sequence[str], datatype: str, has_clock: bool = False, within: Sequence[str] = ()
) -> tuple[Statistic, ...]:
    """The statistics for `all`, `data`, `inference`, families or names, in a list or separated by commas.

    `within` are the types that a mixed matrix holds.
    """
    known = (*built_in(), *_registry.values())
    words = [word for item in ([request] if isinstance(request, str) else request) for word in _words(item)]
    chosen: set[str] = set()
    for word in words or [""]:
        matches = [one for one in known if word in (one.name, one.family) or one.needs in _GROUPS.get(word, ())]
        if not matches:
            choices = dict.fromkeys([*_GROUPS, *(one.family for one in known), *(one.name for one in known)])
            raise InputError(f"Unknown statistic {word!r}. Choose among: {', '.join(choices)}.")
        if not (matches := [one for one in matches if has_clock or one.needs != "clock"]):
            raise InputError(
                f"The statistic {word} is for `check` or `genes` on an analysis with a clock, whose trees are in units "
                f"of time. Leave it out."
            )
        usable = {one.name for one in matches if not {datatype, *within}.isdisjoint(one.datatypes)}
        if not usable:
            raise InputError(f"The statistic {word} is not defined for {datatype} data. Leave it out.")
        chosen |= usable
    return tuple(one for one in known if one.name in chosen)


def identify(statistics: Sequence[Statistic]) -> dict[str, str]:
    """A hash of the code of each statistic that a user added: stored values of an edited one must not be reused."""
    return {one.name: f"{one.needs} {code_digest(one.function)}" for one in statistics if not one.is_built_in}


def _words(item: Any) -> list[str]:
    return str(item).replace(",", " ").split()
