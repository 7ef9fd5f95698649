"""Priors as users write them: `brlens=exp(10)`, `shape=uniform(0,200)`, `topology=polytomy(e)`."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sampler.errors import InputError
from sampler.models.clocks.clock import CLOCK_PARAMETERS, LAWS, TREE_PRIORS
from sampler.models.model import ProcessPriors
from sampler.models.parameters import Transform
from sampler.models.parts import KINDS
from sampler.models.priors import Prior, TreePriors

# Yang (2007): outside this range either the star-tree paradox stays, or a true inner branch is never found.
YANG_GAMMA_RANGE = (0.5, 1.0)


@dataclass(frozen=True)
class _Family:
    """The names of a family's arguments; `defaults` belong to the last ones."""

    arguments: tuple[str, ...] = ()
    defaults: tuple[float, ...] = ()


_DIRICHLET = {"dirichlet": _Family(("A",), (1.0,))}
_POSITIVE = {
    "exp": _Family(("RATE",)),
    "gamma": _Family(("SHAPE", "RATE")),
    "invgamma": _Family(("SHAPE", "SCALE")),
    "lognormal": _Family(("MEAN_LOG", "SD_LOG")),
    "uniform": _Family(("LOW", "HIGH")),
    "beta": _Family(("A", "B")),
}
_BY_TRANSFORM = {
    Transform.POSITIVE: _POSITIVE,
    Transform.RATIO: _POSITIVE,
    Transform.PROPORTION: {"uniform": _Family(("LOW", "HIGH"), (0.0, 1.0)), "beta": _Family(("A", "B"))},
    Transform.SIMPLEX: _DIRICHLET,
    Transform.ORDERED_SIMPLEX: _DIRICHLET,
}
_FIXED = {"fixed": _Family(("VALUE",))}
_OF_CLOCKS = {name: one for name, one in _POSITIVE.items() if name != "beta"} | {"normal": _Family(("MEAN", "SD"))}
_FAMILIES: dict[str, dict[str, _Family]] = {
    "brlens": {
        "exp": _Family(("RATE",)),
        "gammadir": _Family(("SHAPE", "RATE", "ALPHA", "INNER_RATIO"), (1.0, 0.1, 1.0, 1.0)),
        "twoexp": _Family(("INNER_RATE", "OUTER_RATE")),
        "uniform": _Family(("LOW", "HIGH")),
        "hierarchical": _Family(("SHAPE", "SCALE"), (2.1, 1.1)),
        "brown": _Family(),
        "yang": _Family(("C", "GAMMA", "OUTER_RATE"), (0.707, 10.0)),
    },
    "topology": {"uniform": _Family(), "polytomy": _Family(("C",)), "geometric": _Family(("P",))},
    "ratemult": _DIRICHLET | _POSITIVE,
    **{name: _BY_TRANSFORM[kind.transform] for name, kind in KINDS.items()},
    "tree": dict.fromkeys(TREE_PRIORS, _Family()),
    "clockvar": dict.fromkeys(LAWS, _Family()),
    **dict.fromkeys(CLOCK_PARAMETERS, _OF_CLOCKS | _FIXED),
    "extinction": _BY_TRANSFORM[Transform.PROPORTION] | _FIXED,
    "sampleprob": _FIXED,
}
_FAMILY_ALIASES = {"exponential": "exp", "inversegamma": "invgamma", "coalescence": "coalescent"}
_AS_CLOCK = re.compile(r"\s*brlens(?:pr)?\s*=\s*clock\s*:", re.IGNORECASE)
_WITH_OFFSET = re.compile(r"([\d.]+(?:e[-+]?\d+)?)\s*\+\s*([a-z].*)")
_SPEC = re.compile(r"(?:unconstrained\s*:\s*)?(\w+)\s*(?:\((.*)\))?")
_HOW_TO_FIX = "To fix a value, put it in braces in the model, as in HKY{4}+G{0.5}"


def parse_priors(
    specs: Iterable[str] | Mapping[str, str] | str | None,
    tree_priors: TreePriors | None = None,
    process_priors: ProcessPriors | None = None,
) -> tuple[TreePriors, ProcessPriors]:
    """Apply `NAME=SPEC` options to the given priors, or to the defaults. Whatever is not named stays as it is."""
    chosen = named_priors(specs)
    return (tree_priors or TreePriors()).updated(chosen), (process_priors or ProcessPriors()).updated(chosen)


def named_priors(specs: Iterable[str] | Mapping[str, str] | str | None) -> dict[str, Prior]:
    """Just the priors that the options name, even where they name a default."""
    if isinstance(specs, Mapping):
        specs = [f"{name}={spec}" for name, spec in specs.items()]
    chosen: dict[str, Prior] = {}
    for text in [specs] if isinstance(specs, str) else specs or ():
        name, equals, spec = _AS_CLOCK.sub("tree=", text).partition("=")
        if not equals:
            raise InputError(f"Prior '{text}': write NAME=SPEC, as in brlens=exp(10).")
        prior = parse_prior(name, spec)
        for parameter in _parameters(name):
            if chosen.setdefault(parameter, prior) != prior:
                raise InputError(f"Two different priors are given for {parameter}. Keep one.")
    return chosen


def parse_prior(name: str, spec: str) -> Prior:
    """One validated prior for the named parameter, with its full list of arguments."""
    try:
        return _parse(_parameters(name)[0], spec.strip().lower())
    except InputError as error:
        raise InputError(f"Prior '{name}={spec}': {error}.") from None


def prior_warnings(priors: TreePriors) -> list[str]:
    """What a reader of the results should be told about these priors."""
    if priors.brlens.family == "brown":
        return [
            "brlens=brown takes its rate from a distance tree of these same data. The data are used twice, so "
            "intervals can be too narrow and marginal likelihoods too high. Say so when you report the analysis."
        ]
    low, high = YANG_GAMMA_RANGE
    if priors.brlens.family == "yang" and not low < (gamma := priors.brlens.arguments[1]) < high:
        effect = "too slowly to cure the star-tree paradox" if gamma <= low else "so fast that real clades lose support"
        return [f"brlens=yang has GAMMA {gamma:g}, not between {low:g} and {high:g}: inner branches shrink {effect}."]
    return []


def _parameters(name: str) -> list[str]:
    """The standard name, or names for an alias of several. MrBayes's names, which end in `pr`, are accepted."""
    word = name.strip().lower().removesuffix("pr")
    if name.strip().lower() == "treeagepr":
        raise InputError("write treeage=, whose families take a shape or a rate, and not a mean as in MrBayes")
    names = [kind.name for kind in KINDS.values() if word in kind.aliases] or ["ratemult" if word == "rate" else word]
    if names[0] not in _FAMILIES:
        raise InputError(f"there is no parameter '{name.strip()}'. Choose from {', '.join(_FAMILIES)}")
    return names


def _parse(parameter: str, spec: str) -> Prior:
    families = _FAMILIES[parameter]
    if parameter == "treeage" and (shifted := _WITH_OFFSET.fullmatch(spec)):
        offset, prior = _number(shifted[1]), _parse(parameter, shifted[2])
        if prior.family in ("fixed", "uniform"):
            return Prior(prior.family, tuple(offset + value for value in prior.arguments))
        return Prior(f"+{prior.family}", (offset, *prior.arguments)) if offset else prior
    if parameter == "sampleprob" and spec[:1].isdigit():
        spec = f"fixed({spec})"
    match = _SPEC.fullmatch(spec.replace("birth-death", "birthdeath"))
    name = _FAMILY_ALIASES.get(match[1], match[1]) if match else ""
    if parameter == "topology" and spec == "flat":
        return Prior("polytomy", (1.0,))
    if match is None or name not in families:
        choices = ", ".join(_usage(*item) for item in families.items())
        raise InputError(f"for {parameter} choose from {choices}" + (f". {_HOW_TO_FIX}" if name == "fixed" else ""))
    family = families[name]
    values = tuple(map(_number, match[2].split(","))) if (match[2] or "").strip() else ()
    if name == "dirichlet" and values:
        sizes = (KINDS[parameter].sizes if parameter in KINDS else ()) or (len(values),)
        if len(values) not in sizes:
            raise InputError(f"dirichlet takes {' or '.join(map(str, sizes))} values here, not {len(values)}")
        labels = family.arguments * len(values)
    else:
        labels = family.arguments
        absent = len(labels) - len(values)
        if not 0 <= absent <= len(family.defaults):
            raise InputError(f"write {_usage(name, family)}")
        values += family.defaults[len(family.defaults) - absent :]
    _check_ranges(parameter, name, labels, values)
    return Prior(name, values)


def _usage(name: str, family: _Family) -> str:
    return f"{name}({','.join(family.arguments)})" if family.arguments else name


def _number(word: str) -> float:
    try:
        value = math.e if word.strip() == "e" else float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"'{word.strip()}' is not a finite number")
    return value


def _check_ranges(parameter: str, family: str, labels: tuple[str, ...], values: tuple[float, ...]) -> None:
    for label, value in zip(labels, values, strict=True):
        if label in ("LOW", "GAMMA") or (parameter, label) == ("extinction", "VALUE"):
            if value < 0:
                raise InputError(f"{label} must not be negative")
        elif label not in ("MEAN_LOG", "MEAN") and value <= 0:
            raise InputError(f"{label} must be above 0")
    if family == "uniform" and values and values[0] >= values[1]:
        raise InputError("LOW must be below HIGH")
    is_proportion = parameter in KINDS and KINDS[parameter].transform is Transform.PROPORTION
    is_proportion |= parameter in CLOCK_PARAMETERS and CLOCK_PARAMETERS[parameter].is_proportion
    if family == "fixed" and is_proportion and (values[0] > 1 or (parameter, values[0]) == ("extinction", 1)):
        raise InputError(f"VALUE must be {'below' if parameter == 'extinction' else 'at most'} 1")
    if family == "uniform" and is_proportion and values[1] > 1:
        raise InputError(f"HIGH must be at most 1, since {parameter} is a proportion")
    if family == "geometric" and values[0] >= 1:
        raise InputError("P must be below 1")
