"""A substitution model in the words that make IQ-TREE run that same model."""

import re
from dataclasses import replace

from sampler.models.model import Substitution
from sampler.models.parts.free_rates import FreeRates
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.modifier import Stage, braces
from sampler.models.parts.profiles import PROFILE_WEIGHTS, PublishedProfiles, published
from sampler.models.protein import IQTREE_SUFFIX
from sampler.models.syntax import format_model, parse_model, without_profiles

# IQ-TREE has other frequencies for these matrices than MrBayes and we have.
_OTHER_FREQUENCIES = ("MTREV", "CPREV")
_WORDS = {"estimated": "+FO", "empirical": "+F", "matrix": ""}


def iqtree_model(model: Substitution, notes: list[str]) -> str:
    """Where IQ-TREE has no such model, `notes` gains what it runs instead."""
    told, reasons = _expressible(model)
    first = re.split(r"\+(?![^{}]*\})", format_model(told))[0]
    if first == "VT":
        reasons.append("its VT is another matrix than MrBayes's and ours, and is VT_IQTREE here")
    text = first.removesuffix(IQTREE_SUFFIX) + _frequencies(told, first) + told.terms
    if told.mixture:
        text = format_model(told).replace(IQTREE_SUFFIX, "")
    # Its +ASC_MIS would allow for missing cells, but crashes version 2.0.7 in a partitioned analysis.
    text = re.sub(r"\+ASC\w+", "+ASC", text)
    if reasons:
        ours, theirs = (re.sub(r"\{[^}]{40,}\}", "{...}", one) for one in (format_model(model), text))
        notes.append(f"IQ-TREE runs {theirs} where the model is {ours}: {'; '.join(reasons)}.")
    return text


def _expressible(model: Substitution) -> tuple[Substitution, list[str]]:
    reasons = []
    if model.datatype == "standard":
        reasons.append("it gives all characters as many states as the one with most")
        model = replace(model, n_states=0)
    if model.condition and model.condition.informative:
        reasons.append("it corrects only for the lack of constant characters")
    if model.mixed:
        reasons.append("it cannot average over models")
        plain = parse_model("GTR" if model.datatype == "dna" else "LG")
        frequencies = plain.frequencies if model.frequencies == "matrix" else model.frequencies
        model = replace(plain, frequencies=frequencies, modifiers=model.modifiers)
    model = _expressible_mixture(model, reasons)
    if model.at_stage(Stage.HIDDEN):
        reasons.append("it has no covarion model")
        model = model.without(Stage.HIDDEN)
    if model.drifts:
        reasons.append("its composition is the same on every branch")
        model = model.stationary()
    if model.fixed_rates and format_model(model).startswith("GTR20"):
        reasons.append("its GTR20 takes no fixed rates")
        model = replace(model, fixed_rates=None, rate_groups=tuple(range(len(model.fixed_rates))))
    if (gamma := model.find(Gamma)) and gamma.median:
        reasons.append("it takes the medians of gamma categories only with the option -gmedian")
        model = model.with_modifier(replace(gamma, median=False))
    free, invariable = model.find(FreeRates), model.find(Invariable)
    if free and invariable and (free.rate_weights or invariable.pinvar is not None):
        reasons.append("it takes no fixed values for free rates beside +I")
        model = model.with_modifier(FreeRates(free.categories)).with_modifier(Invariable())
    elif free and free.rate_weights:
        shares = tuple(weight / sum(free.rate_weights) for weight in free.rate_weights)
        model = model.with_modifier(replace(free, rate_weights=shares))
    return model, reasons


def _expressible_mixture(model: Substitution, reasons: list[str]) -> Substitution:
    if (mixture := model.find(PublishedProfiles)) is None:
        reasons += ["it learns no profiles"] * bool(model.mixture)
        return without_profiles(model)
    told = model
    if mixture.profile_weights not in (None, published(mixture.count)[0]):
        told = told.fixing({PROFILE_WEIGHTS.field: None})
    if mixture.adds_own and not isinstance(model.frequencies, str):
        told = replace(told, frequencies="empirical")
    if model.find(Gamma):
        told = told.with_modifier(Gamma())
    reasons += [f"its C{mixture.count} takes no fixed values, and has four gamma categories"] * (told != model)
    return told


def _frequencies(model: Substitution, first_term: str) -> str:
    """Always stated for DNA, since what a name implies differs between the programs and among IQ-TREE's versions."""
    if isinstance(model.frequencies, str):
        return _WORDS[model.frequencies]
    if model.datatype == "protein" and "+F" not in format_model(model) and first_term not in _OTHER_FREQUENCIES:
        return ""
    return "+FQ" if len(set(model.frequencies)) == 1 else "+F" + braces(model.frequencies)
