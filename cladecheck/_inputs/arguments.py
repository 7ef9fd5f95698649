"""Checks of the options that several commands share. Messages name the flag, which is also the keyword."""

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from cladecheck._inputs.folders import is_from_first_release
from sampler.dataset.clock_rules import CLOCKS
from sampler.dataset.constraints import without_file_constraints
from sampler.errors import InputError
from sampler.formats.dates.sources import DateSource, ListedDates
from sampler.formats.selection import molecules_only
from sampler.messages import only_flags
from sampler.names import join_names
from sampler.posterior.settings import Settings, reanalysis_settings
from sampler.recoding import RECODINGS

PathLike = str | Path
SiteList = str | int | Iterable[str | int]
Groups = str | Iterable[str | Iterable[str]]
Dates = PathLike | Mapping[str, Any]
Keywords = ParamSpec("Keywords")
Returned = TypeVar("Returned")

_DATATYPES = {
    "dna": "dna",
    "rna": "dna",
    "protein": "protein",
    "aa": "protein",
    "binary": "binary",
    "standard": "standard",
}
_FLAGS = {"priors": "prior", "names": "name", "alignments": "alignment", "further_alignment": "alignment"}


class Unstated(int):
    """A default number that can be told from the same number, given."""


def flag_of(keyword: str) -> str:
    return f"--{_FLAGS.get(keyword, keyword).replace('_', '-')}"


def offering_own_flags(command: Callable[Keywords, Returned]) -> Callable[Keywords, Returned]:
    """While the command runs, shared code offers no remedy through an option that this command lacks.

    If it resumes a folder of release 0.1, its files are also read as that release read them.
    """
    flags = set(map(flag_of, command.__kwdefaults__ or ()))

    @wraps(command)
    def restricted(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Returned:
        output = None if keywords.get("force") else keywords.get("output")
        is_former = isinstance(output, str | Path) and is_from_first_release(Path(output).expanduser())
        with only_flags(flags), molecules_only(is_former), without_file_constraints(is_former):
            return command(*arguments, **keywords)

    return restricted


def whole_number(flag: str, value: Any, *, minimum: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < minimum:
        raise InputError(f"{flag} is {value!r}. Give a whole number of at least {minimum}.")
    return int(value)


def positive_number(flag: str, value: Any, *, below: float = math.inf) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < below:
        limit = f" and below {below:g}" if below < math.inf else ""
        raise InputError(f"{flag} is {value!r}. Give a number above 0{limit}.")
    return float(value)


def as_list(value: Any) -> list[Any]:
    """A repeatable option, which in Python may be None, one value or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def data_options(
    datatype: str | None, exclude: SiteList | None, drop_taxa: str | Iterable[str] | None, recode: str | None = None
) -> dict[str, Any]:
    """The keywords that say which data to analyse, as the command line takes them. None where one was not given."""
    return {
        "datatype": None if datatype is None else _DATATYPES[one_of("--datatype", datatype, list(_DATATYPES))],
        "exclude": ",".join(map(str, as_list(exclude))) or None,
        "drop_taxa": (drop_taxa if drop_taxa is None or isinstance(drop_taxa, str) else join_names(drop_taxa)) or None,
        "recode": None if recode is None else one_of("--recode", re.sub(r"[-_]", "", str(recode)), list(RECODINGS)),
    }


def constraint_option(constraint: Groups | None) -> dict[str, Any]:
    """The keyword, with each group as the command line takes it. None if none was given."""
    return {
        "constraint": [one if isinstance(one, str) else join_names(as_list(one)) for one in as_list(constraint)] or None
    }


def clock_options(clock: str | None, dates: Dates | None) -> dict[str, Any]:
    """As `data_options`, with which they travel."""
    source: DateSource | None
    if dates is None or isinstance(dates, str | Path):
        source = dates
    elif hasattr(dates, "items"):
        source = ListedDates(tuple((str(name), str(date)) for name, date in dates.items()))
    else:
        raise InputError("--dates takes the path of a table, the word `names`, or a mapping from taxa to dates.")
    return {"clock": None if clock is None else one_of("--clock", clock, CLOCKS), "dates": source}


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def sampler_settings(
    *, runs: int = 2, chains: int = 1, min_ess: float = 200, samples: int | None = None, prior_only: bool = False
) -> Settings:
    return Settings(
        runs=whole_number("--runs", runs),
        chains=whole_number("--chains", chains),
        min_ess=positive_number("--min-ess", min_ess),
        samples=None if samples is None else whole_number("--samples", samples),
        prior_only=bool(prior_only),
    )


def reanalysis_rule(effort: float, chains: int) -> Settings:
    from ppc.plan import lengthened

    if positive_number("--reanalysis-effort", effort) < 1:
        raise InputError(f"--reanalysis-effort is {effort!r}. Give 1 or more: a lighter rule has not been validated.")
    return replace(lengthened(reanalysis_settings(), float(effort)), chains=chains)


def one_of(flag: str, value: Any, choices: Sequence[str]) -> str:
    name = str(value).strip().lower().replace("_", "-")
    if name not in choices:
        raise InputError(f"{flag} is {value!r}. Choose from: {', '.join(choices)}.")
    return name


def refuse_options(options: Mapping[str, Any], reason: str) -> None:
    """An option that could have no effect is an error. Those that were not given are None, False or empty."""
    for name, value in options.items():
        if value is not False and as_list(value):
            raise InputError(f"Leave out {flag_of(name)}: {reason}.")


def changed_options(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that differ from the function's defaults."""
    defaults = inspect.unwrap(function).__kwdefaults__ or {}
    return {
        name: value
        for name, value in options.items()
        if value != defaults[name] or isinstance(defaults[name], Unstated) != isinstance(value, Unstated)
    }
