"""The substitution model behind a log: its columns say what was free, and the user's files or a guess say the rest."""

from dataclasses import dataclass, replace

import numpy as np

from sampler.alignment import STANDARD
from sampler.errors import InputError
from sampler.imports.guesses import Guesses
from sampler.imports.reading import Logged
from sampler.models.model import Substitution
from sampler.models.parts import MODIFIERS
from sampler.models.parts.drift import DRIFT
from sampler.models.parts.gamma import SHAPE, Gamma
from sampler.models.parts.matrix import KAPPA_GROUPS, Frequencies
from sampler.models.protein import MATRICES, MRBAYES_MATRICES
from sampler.models.syntax import equal_frequencies, format_model

_USUAL_CATEGORIES = (4, 5, 6, 8, 10, 2, 3, 12, 16)


@dataclass(frozen=True)
class Declared:
    """A class's model. Its `origin` is `option` (that is, `--model`), `file` or `default`."""

    model: Substitution
    origin: str

    @property
    def stated(self) -> bool:
        return self.origin != "default"


def settle_model(
    declared: Declared, logged: dict[str, Logged], guesses: Guesses, *, mixed: bool = False, categories: int = 0
) -> Substitution:
    """`mixed` and `categories` are what other columns of the log reveal."""
    if DRIFT.field in logged or declared.model.drifts:
        raise InputError(
            "A run under +NDCH cannot be read from its logs, which lack the branches' compositions. For a run of "
            "cladecheck, give its folder as the source. For another program's run, leave +NDCH out of --model."
        )
    model = Substitution("", declared.model.datatype, mixed=mixed)
    usual: Frequencies = equal_frequencies(model.datatype)
    if model.datatype == STANDARD:
        model = replace(declared.model, modifiers=())
    elif "exchangeabilities" not in logged:
        rates, usual = _fixed_rates(declared, guesses)
        model = replace(model, fixed_rates=rates)
    elif not mixed:
        model = replace(model, rate_groups=_rate_groups(declared, logged["exchangeabilities"]))
    if mixed and model.datatype == "protein":
        usual = "matrix"
    if "frequencies" not in logged and model.datatype != STANDARD:
        model = replace(model, frequencies=_fixed_frequencies(declared, usual, guesses))
    for kind in MODIFIERS:
        stated = declared.model.find(kind)
        if kind.kinds and all(one.field in logged for one in kind.kinds):
            model = model.with_modifier(kind.from_log(logged[kind.kinds[0].field].values.shape[1]))
        elif stated and not model.at_stage(kind.stage) and not any(one.has_prior for one in stated.parameters()):
            model = model.with_modifier(stated)
    if SHAPE.field in logged:
        # No column shows how the distribution was cut into categories.
        gamma = declared.model.find(Gamma) if declared.stated else None
        model = model.with_modifier(Gamma(categories or _categories(gamma, guesses), bool(gamma and gamma.median)))
    return model


def disagreement(declared: Declared, settled: Substitution, guesses: Guesses, log_name: str) -> list[str]:
    """A warning if the log is not of the model in the user's files. If it is not that of `--model`, an error."""
    expected, found = format_model(declared.model), format_model(settled)
    if not declared.stated or expected == found or guesses.changes_a_setting:
        return []
    if declared.origin == "option":
        raise InputError(
            f"--model says {expected}, but the columns of {log_name} are those of {found}. For a finished "
            "analysis, --model describes the run that was made. Leave it out, or give values that the run held fixed "
            "in braces."
        )
    return [f"The input files declare {expected}, but the columns of {log_name} are those of {found}, which is used."]


def _fixed_rates(declared: Declared, guesses: Guesses) -> tuple[tuple[float, ...], Frequencies]:
    """The exchangeabilities, and the frequencies that usually go with them."""
    model = declared.model
    equal = equal_frequencies(model.datatype)
    stated = model.fixed_rates if declared.stated else None
    if model.datatype != "protein":
        return stated or (1.0,) * (len(equal) * (len(equal) - 1) // 2), equal
    name = next((name for name, (rates, _) in MATRICES.items() if rates == stated), "as given")
    first = {name: MATRICES.get(name, (stated, equal))} if stated else {}
    return guesses.choose("protein matrix", first | MRBAYES_MATRICES, settled=bool(stated))


def _fixed_frequencies(declared: Declared, usual: Frequencies, guesses: Guesses) -> Frequencies:
    model = declared.model
    label = "equal" if usual == equal_frequencies(model.datatype) else "those of the matrix"
    answers: dict[str, Frequencies] = {label: usual, "empirical": "empirical"}
    stated = declared.stated and model.frequencies != "estimated"
    if stated and not (
        model.datatype == "protein" and (model.fixed_rates, model.frequencies) in MRBAYES_MATRICES.values()
    ):
        answers = {"as given": model.frequencies} | answers
    return guesses.choose("state frequencies", answers, settled=stated)


def _categories(stated: Gamma | None, guesses: Guesses) -> int:
    answers = ({"as given": stated.categories} if stated else {}) | {str(count): count for count in _USUAL_CATEGORIES}
    return guesses.choose("gamma categories", answers, settled=bool(stated))


def _rate_groups(declared: Declared, logged: Logged) -> tuple[int, ...]:
    """Rates that move and yet are equal in every sample are one parameter."""
    values = logged.values
    if len(logged.columns) <= 2:
        return KAPPA_GROUPS
    groups = declared.model.rate_groups
    if (
        declared.stated
        and groups
        and all((values[:, groups.index(g)] == values[:, i]).all() for i, g in enumerate(groups))
    ):
        return groups
    columns = [column.tobytes() for column in np.ascontiguousarray(values.T)]
    distinct = list(dict.fromkeys(columns))
    if len(distinct) == 1 or not np.ptp(values, axis=0).any():
        return tuple(range(len(columns)))
    return tuple(map(distinct.index, columns))
