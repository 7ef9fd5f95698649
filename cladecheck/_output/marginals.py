"""What `evidence` and `partition` share: their options, and tables and warnings about marginal likelihoods."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import pandas as pd

from cladecheck._inputs.arguments import one_of, positive_number, whole_number
from modelchoice.evidence.bayes_factors import Choice
from modelchoice.evidence.estimators import HARMONIC_MEAN, METHODS, STEPPING_STONE, THERMODYNAMIC
from modelchoice.evidence.marginal import FIRST_POWERS, Effort, Marginal
from sampler.errors import InputError
from sampler.messages import Note
from sampler.models.clocks.constraints import log_constraint_prior
from sampler.models.model import Model
from sampler.models.prior_syntax import prior_warnings
from sampler.words import listed, some_of

UNSTABLE = "The harmonic mean is unstable, too high and partial to more parameters, and its error is far too small."
_UNDER_CONSTRAINTS = Note(
    "Do not test a clade by setting these values against those without its constraint. A constraint raises the "
    "marginal likelihood by ruling out absurd trees, even if the clade is false. `cladecheck support` tests a clade."
)


def checked_effort(
    *, path: str, target_error: float, runs: int, chains: int, min_ess: float, max_cycles: int
) -> Effort:
    return Effort(
        path=one_of("--path", path, list(FIRST_POWERS)),
        target_error=positive_number("--target-error", target_error),
        runs=whole_number("--runs", runs),
        chains=whole_number("--chains", chains),
        min_ess=positive_number("--min-ess", min_ess),
        max_cycles=whole_number("--max-cycles", max_cycles),
    )


def checked_rule(method: str, threshold: float, *other_methods: str) -> tuple[str, float]:
    if not isinstance(threshold, Real) or not 0 <= float(threshold) < math.inf:
        raise InputError(f"--threshold is {threshold!r}. Give a value of 2 ln BF that is 0 or more, such as 10.")
    return one_of("--method", method, [*METHODS[::-1], *other_methods]), float(threshold)


def estimate_table(marginals: Mapping[str, Marginal], key: str) -> pd.DataFrame:
    """A row per model and method. `key` names the first column, here and in the other tables."""
    return pd.DataFrame(
        {
            key: name,
            "method": method,
            "log_marginal": estimate.value,
            "std_error": estimate.std_error,
            "discretisation_error": estimate.discretisation_error if method == THERMODYNAMIC else math.nan,
            "unstable": method == HARMONIC_MEAN,
            "parameters": marginal.parameters,
            "converged": not marginal.problems,
        }
        for name, marginal in marginals.items()
        for method, estimate in marginal.estimates.items()
    )


def run_table(marginals: Mapping[str, Marginal], key: str) -> pd.DataFrame:
    return pd.DataFrame(
        {key: name, "method": method, "run": run, "log_marginal": estimate.value, "std_error": estimate.std_error}
        for name, marginal in marginals.items()
        for method, repeats in marginal.repeats.items()
        for run, estimate in enumerate(repeats, 1)
    )


def power_table(marginals: Mapping[str, Marginal], key: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            key: name,
            "run": run,
            "power": power,
            "cycles": len(rung.values),
            "ess": rung.effective_size,
            "mean": rung.finite.mean(),
            "sd": rung.finite.std(),
            "thermodynamic": ladder.paths()[THERMODYNAMIC].cumulative[place],
            "stepping_stone": ladder.paths()[STEPPING_STONE].cumulative[place],
        }
        for name, marginal in marginals.items()
        for run, ladder in enumerate(marginal.ladders, 1)
        for place, (power, rung) in enumerate(sorted(ladder.rungs.items()))
    )


def side_by_side(estimates: pd.DataFrame, key: str, method: str) -> pd.DataFrame:
    """For people to read: a row per model, best first, and a column per estimator.

    If the estimates have a column `log_prior`, the posterior odds are given too, and settle the order.
    """
    deciding = estimates[estimates["method"] == method].set_index(key).sort_values("log_marginal", ascending=False)
    table = deciding[["parameters"]].copy()
    table["2 ln BF behind"] = (2 * (deciding["log_marginal"].max() - deciding["log_marginal"])).round(1)
    if "log_prior" in deciding:
        behind = -2 * (deciding["log_marginal"] + deciding["log_prior"])
        table = table.assign(**{"2 ln odds behind": (behind - behind.min()).round(1)}).iloc[behind.argsort().to_numpy()]
    for name in METHODS[::-1]:
        rows = estimates[estimates["method"] == name].set_index(key)
        text = rows["log_marginal"].map("{:.2f}".format) + rows["std_error"].map(" ({:.2f})".format)
        table[f"{name} (unstable)" if name == HARMONIC_MEAN else name] = text
    return table.reset_index()


def unconverged_marginals(marginals: Mapping[str, Marginal]) -> list[str]:
    return [
        f"NOT CONVERGED ({name}): {'; '.join(marginal.problems)}. Do not rely on this marginal likelihood."
        for name, marginal in marginals.items()
        if marginal.problems
    ]


def marginal_warnings(models: Iterable[Model], effort: Effort, method: str, choice: Choice) -> list[str]:
    warnings = []
    if choice.rivals:
        warnings.append(
            f"Too close to call: within the errors, the rule could choose {some_of(choice.rivals)} instead of "
            f"{choice.chosen!r}. A smaller --target-error may settle it."
        )
    if method == HARMONIC_MEAN:
        warnings.append(f"{UNSTABLE} Do not publish a choice that rests on it.")
    if effort.runs == 1:
        warnings.append("With --runs 1 the errors cannot show a missed peak of the posterior. Use at least 2.")
    return warnings + warnings_on_models(models)


def doubts_on_mixtures(models: Mapping[str, Model], remedy: str) -> list[str]:
    """Learned profiles have a peak for each of their orders, and a path that sees one is too low by up to ln k!."""
    if not (doubtful := [name for name, model in models.items() if _estimates_a_mixture(model)]):
        return []
    return [
        f"Do not trust the marginal likelihood of {listed(doubtful)}. A mixture with profiles or weights to estimate "
        f"has many parameters under a vague prior, which it mostly measures, and peaks that a path can miss. {remedy}."
    ]


def _estimates_a_mixture(model: Model) -> bool:
    mixtures = (one.substitution.mixture for one in model.classes)
    return any(parameter.has_prior for one in mixtures if one for parameter in one.parameters())


def notes_on_normalisers(models: Mapping[str, Model], taxa: Sequence[str]) -> list[str]:
    shares = {name: log_constraint_prior(model, taxa) for name, model in models.items()}
    return [
        Note(
            f"The prior of {name} is normalised by an estimate of the constraints' log probability: {share.value:.2f} "
            f"(standard error {share.std_error:.2g}). The marginal likelihood's error allows for it."
        )
        for name, share in shares.items()
        if share.std_error
    ]


def warnings_on_models(models: Iterable[Model]) -> list[str]:
    warnings = []
    for model in models:
        warnings += prior_warnings(model.priors) + [_UNDER_CONSTRAINTS] * bool(model.priors.constraints)
        if any(site_class.substitution.frequencies == "empirical" for site_class in model.classes):
            warnings.append(
                "Frequencies counted in the data (+F) are fitted at no cost, which flatters that model and every "
                "further class. Use +FO to estimate them under a prior."
            )
    return list(dict.fromkeys(warnings))
