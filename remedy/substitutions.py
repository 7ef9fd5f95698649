"""Changes to one substitution model. Each gives the model itself back where it does not apply."""

from collections.abc import Callable
from dataclasses import replace

from sampler.dataset.premises import for_variable_sites
from sampler.errors import InputError
from sampler.models.model import Model, Substitution
from sampler.models.parts import MODIFIERS
from sampler.models.parts.free_rates import FreeRates
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.matrix import Frequencies
from sampler.models.parts.modifier import Stage
from sampler.models.syntax import DEFAULT_MODELS, format_model, parse_model
from sampler.recoding import RECODINGS

Change = Callable[[Substitution], Substitution]

# The other types' default models have published rates, or equal ones.
_WITH_GENERAL_MATRIX = ("dna", "binary", *RECODINGS)
# From the first that is tried to the richest.
_PROFILES = {"protein": ("C20", "C60"), **dict.fromkeys(("dna", "dayhoff6", "sr4"), ("P4", "P8"))}


def changed(model: Model, change: Change) -> Model | None:
    """With the change made in every class where it gives a valid model; None if that alters nothing."""
    classes = tuple(replace(one, substitution=_if_valid(change, one.substitution)) for one in model.classes)
    pairs = zip(classes, model.classes, strict=True)
    return None if all(new.substitution is old.substitution for new, old in pairs) else replace(model, classes=classes)


def _if_valid(change: Change, old: Substitution) -> Substitution:
    """The model's syntax knows which terms go together."""
    try:
        new = parse_model(format_model(change(old)), old.datatype)
    except InputError:
        return old
    return old if new.name == format_model(old) else new


def _with_term(model: Substitution, word: str) -> Substitution:
    modifier = next(filter(None, (kind.parse(word, None) for kind in MODIFIERS)), None)
    return model.with_modifier(modifier) if modifier else model


def with_general_matrix(model: Substitution) -> Substitution:
    if model.mixed or model.datatype not in _WITH_GENERAL_MATRIX:
        return model
    general = parse_model(DEFAULT_MODELS[model.datatype], model.datatype)
    keeps_frequencies = model.frequencies == "empirical" or model.mixture
    frequencies = model.frequencies if keeps_frequencies else general.frequencies
    return replace(general, frequencies=frequencies, modifiers=model.modifiers)


def with_own_frequencies(model: Substitution) -> Substitution:
    """Estimated, since frequencies that were counted in the data would flatter it in cross-validation."""
    is_published = model.datatype == "protein" and isinstance(model.frequencies, tuple)
    return replace(model, frequencies="estimated") if is_published and not model.mixture else model


def with_estimated_rates(model: Substitution, *, invariable: bool) -> Substitution:
    """For a model whose rates are equal, or held at given values. Without `invariable`, any +I goes."""
    rates = [one for one in model.modifiers if one.stage in (Stage.RATES, Stage.INVARIABLE)]
    if model.at_stage(Stage.RATES) and all(parameter.has_prior for one in rates for parameter in one.parameters()):
        return model
    model = model.fixing(dict.fromkeys(kind.field for one in rates for kind in one.kinds))
    model = model if model.at_stage(Stage.RATES) else model.with_modifier(Gamma())
    return with_general_matrix(model if invariable else model.without(Stage.INVARIABLE))


def with_invariable_sites(model: Substitution) -> Substitution:
    return model.with_modifier(Invariable()) if model.at_stage(Stage.RATES) else model


def with_free_rates(model: Substitution, *, invariable: bool) -> Substitution:
    if (gamma := model.find(Gamma)) is None:
        return model
    model = model.with_modifier(FreeRates(gamma.categories))
    return model if invariable else model.without(Stage.INVARIABLE)


def with_profiles(model: Substitution) -> Substitution:
    """They take the place of any covarion or drift."""
    if model.mixture or model.datatype not in _PROFILES:
        return model
    return _with_term(model.without(Stage.HIDDEN, Stage.BRANCHES), _PROFILES[model.datatype][0])


def with_more_profiles(model: Substitution) -> Substitution:
    if (present := model.mixture) is None or model.datatype not in _PROFILES:
        return model
    richer = _with_term(model, _PROFILES[model.datatype][-1])
    return richer if richer.n_categories > model.n_categories and richer.find(type(present)) else model


def with_covarion(model: Substitution) -> Substitution:
    """It takes the place of any profiles or drift."""
    if model.mixture:
        model = with_general_matrix(model.without(Stage.MATRICES))
    return _with_term(model.stationary(), "COV")


def with_drift(model: Substitution) -> Substitution:
    """It takes the place of any profiles or covarion, and the usual matrix that of an average over matrices."""
    if model.mixed:
        model = replace(parse_model(DEFAULT_MODELS[model.datatype]), modifiers=model.modifiers)
    frequencies: Frequencies = "empirical" if model.frequencies == "empirical" else "estimated"
    return _with_term(replace(model.without(Stage.MATRICES, Stage.HIDDEN), frequencies=frequencies), "NDCH")


def for_filtered_sites(model: Substitution) -> Substitution:
    return parse_model(for_variable_sites(model), model.datatype)
