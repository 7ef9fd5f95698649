"""A `Model` as the `lset`, `prset` and `link` commands of a mrbayes block."""

from collections.abc import Iterable, Sequence

import numpy as np

from sampler.formats.mrbayes import model as mrbayes_model
from sampler.formats.mrbayes.clock import clock_commands
from sampler.formats.mrbayes.commands import Division, Setting
from sampler.models.model import Model, SiteClass, Substitution
from sampler.models.parts import KINDS
from sampler.models.parts.covarion import SWITCH_OFF, SWITCH_ON, Covarion
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.matrix import KAPPA_GROUPS
from sampler.models.parts.modifier import Stage
from sampler.models.priors import Prior, TreePriors
from sampler.models.protein import MATRICES
from sampler.models.syntax import equal_frequencies, without_profiles

_FAMILIES = {
    "brlens": ("exp", "uniform", "twoexp", "gammadir"),
    **dict.fromkeys(("shape", SWITCH_ON.name, SWITCH_OFF.name), ("exp", "uniform")),
    "pinvar": ("uniform",),
    "tratio": ("beta",),
    **dict.fromkeys(("revmat", "statefreq", "ratemult"), ("dirichlet",)),
    "topology": (),
}
# What MrBayes 3.2.7a accepts. Its message on categories says 20, which it refuses too.
_SHAPE_LIMITS, _RATE_LIMITS, _WEIGHT_LIMITS, _CATEGORY_LIMITS = (
    (0.00001, 100),
    (0.0001, 1000),
    (0.0001, 10_000),
    (2, 19),
)
_SWITCH_LIMITS = (0.0001, 100)
_LINKS: dict[str, tuple[str, ...]] = {"revmat": ("revmat", "tratio")} | {
    name: (name,) for name in ("statefreq", "shape", "pinvar", "switchrates")
}


def nearest_model(model: Substitution) -> Substitution:
    """What MrBayes will run for this model, such as GTR for TN93."""
    return mrbayes_model.substitution(Division("", np.empty(0), _model_settings(model, [])), model.datatype)


def model_commands(model: Model, notes: list[str]) -> list[str]:
    """The commands, for a partition with the model's classes in order. What MrBayes lacks is added to `notes`."""
    commands = _for_covarions(model, notes)
    for number, one in enumerate(model.classes, 1):
        settings = _model_settings(one.substitution, notes) | _process_priors(one, notes)
        for command in ("lset", "prset"):
            words = [
                f"{name}={value}" for name, value in settings.items() if name.endswith("pr") == (command == "prset")
            ]
            if words:
                commands.append(f"{command} applyto=({number}) {' '.join(words)}")
    return commands + shared_commands(model, notes)


def shared_commands(model: Model, notes: list[str]) -> list[str]:
    """The priors on the tree, and what the classes share."""
    commands = []
    if model.clock:
        commands += clock_commands(model.clock, notes)
    elif _is_written("brlens", model.priors.brlens, notes):
        commands.append(
            f"prset applyto=(all) brlenspr=unconstrained:{_from_zero('brlens', model.priors.brlens, notes)}"
        )
    _is_written("topology", model.priors.topology, notes)
    if model.fixed_tree is not None:
        notes.append("The fixed tree is not written.")
    return commands + (_link_commands(model, notes) + _rate_commands(model, notes) if len(model.classes) > 1 else [])


def _for_covarions(model: Model, notes: list[str]) -> list[str]:
    """With BEAGLE, MrBayes 3.2.7a aborts on a covarion model. Its other faults there can only be told."""
    settings = [_model_settings(one.substitution, []) for one in model.classes]
    covarions = [one for one in settings if "covarion" in one]
    if any(one.get("aamodelpr") == Setting("fixed", ("gtr",)) for one in covarions):
        notes.append(f"Do not run best_scheme.nex in MrBayes: {mrbayes_model.COVARION_MATRIX_BUG}.")
    if len(set(model.link_labels("rate"))) > 1 and any("gamma" in one["rates"].choice for one in covarions):
        notes.append("MrBayes 3.2.7a ignores the rate multiplier of a class with both +G and +COV.")
    for one, told in zip(model.classes, settings, strict=True):
        priors = {one.priors[kind.name] for kind in Covarion.kinds if "covarion" in told and "covswitchpr" not in told}
        if len(priors) > 1:
            notes.append("MrBayes has one prior for both switching rates, so it is given one of the two.")
        if any(prior.family == "exp" for prior in priors):
            notes.append("MrBayes 3.2.7a stops on an exponential prior for the switching rates. Give it a uniform one.")
    return ["set usebeagle=no"] if covarions else []


def _fixed(values: Iterable[float]) -> Setting:
    return Setting("fixed", tuple(f"{value:.12g}" for value in values))


def _within(values: Sequence[float], limits: tuple[float, float], what: str, notes: list[str]) -> tuple[float, ...]:
    written = tuple(np.clip(values, *limits).tolist())
    if written != tuple(values):
        notes.append(
            f"MrBayes allows {what} only from {limits[0]:g} to {limits[1]:g}, so it is given the nearest there."
        )
    return written


def _rates(values: Sequence[float], notes: list[str]) -> Setting:
    """Only their ratios matter, so rates are rescaled before any is cut."""
    if not _RATE_LIMITS[0] <= min(values) <= max(values) <= _RATE_LIMITS[1]:
        values = [value / max(values) * _RATE_LIMITS[1] for value in values]
    return _fixed(_within(values, _RATE_LIMITS, "relative rates", notes))


def _from_zero(name: str, prior: Prior, notes: list[str]) -> Prior:
    """MrBayes refuses any other lower bound on branches. It starts pinvar at 0, and stays there if that is outside."""
    if prior.family != "uniform" or prior.arguments[0] == 0:
        return prior
    written = Prior("uniform", (0.0, prior.arguments[1]))
    notes.append(f"MrBayes's uniform prior on {name} must start at 0, so it is given {written} for {prior}.")
    return written


def _model_settings(model: Substitution, notes: list[str]) -> dict[str, Setting]:
    model = without_profiles(model)
    by_datatype = {"dna": _dna_settings, "protein": _protein_settings, "binary": _binary_settings}
    by_datatype["standard"] = _standard_settings
    settings = by_datatype[model.datatype](model, notes)
    # Gamma rates stand in for other kinds of rate variation.
    gamma = model.find(Gamma) or (Gamma() if model.at_stage(Stage.RATES) else None)
    invariable = model.find(Invariable) if model.datatype != "standard" else None
    if model.datatype in ("dna", "protein") and (covarion := model.find(Covarion)):
        settings["covarion"], invariable = Setting("yes"), None
        if covarion.fixed_rates:
            settings["covswitchpr"] = _fixed(_within(covarion.fixed_rates, _SWITCH_LIMITS, "switching rates", notes))
    settings["rates"] = Setting((("equal", "gamma"), ("propinv", "invgamma"))[bool(invariable)][bool(gamma)])
    if gamma and gamma.categories != 4:
        (count,) = _within([gamma.categories], _CATEGORY_LIMITS, "gamma categories", notes)
        settings["ngammacat"] = Setting(str(count))
    if gamma and gamma.shape is not None:
        settings["shapepr"] = _fixed(_within([gamma.shape], _SHAPE_LIMITS, "a gamma shape", notes))
    if invariable and invariable.pinvar is not None:
        settings["pinvarpr"] = _fixed([invariable.pinvar])
    if model.datatype == "standard":
        return settings
    if "aamodelpr" in settings and settings["aamodelpr"].arguments not in (("gtr",), ("equalin",)):
        return settings
    if model.frequencies == "empirical" or model.frequencies == equal_frequencies(model.datatype):
        settings["statefreqpr"] = Setting("fixed", ("empirical" if model.frequencies == "empirical" else "equal",))
    elif isinstance(model.frequencies, tuple):
        settings["statefreqpr"] = _fixed(model.frequencies)
    return settings


def _binary_settings(model: Substitution, notes: list[str]) -> dict[str, Setting]:
    return {"coding": Setting("variable" if model.condition else "all")}


def _standard_settings(model: Substitution, notes: list[str]) -> dict[str, Setting]:
    coding = "all" if model.condition is None else "informative" if model.condition.informative else "variable"
    return {"coding": Setting(coding)}


def _dna_settings(model: Substitution, notes: list[str]) -> dict[str, Setting]:
    rates = model.fixed_rates
    if rates is None:
        return {"nst": Setting("mixed" if model.mixed else "2" if model.rate_groups == KAPPA_GROUPS else "6")}
    if len(set(rates)) == 1:
        return {"nst": Setting("1")}
    if rates == tuple(rates[group] for group in KAPPA_GROUPS) and 0 < rates[1] <= _RATE_LIMITS[1] * rates[0]:
        return {"nst": Setting("2"), "tratiopr": _fixed([rates[1] / rates[0]])}
    return {"nst": Setting("6"), "revmatpr": _rates(rates, notes)}


def _protein_settings(model: Substitution, notes: list[str]) -> dict[str, Setting]:
    """MrBayes ties a named matrix to its own frequencies, so LG+F is GTR with LG's rates written out."""
    if model.mixed:
        return {"aamodelpr": Setting("mixed")}
    for word, name in mrbayes_model.PROTEIN_MODELS.items():
        if MATRICES.get(name) == (model.fixed_rates, model.frequencies):
            return {"aamodelpr": Setting("fixed", (word,))}
    if model.fixed_rates and len(set(model.fixed_rates)) == 1:
        return {"aamodelpr": Setting("fixed", ("equalin",))}
    rates = {"aarevmatpr": _rates(model.fixed_rates, notes)} if model.fixed_rates else {}
    return {"aamodelpr": Setting("fixed", ("gtr",)), **rates}


def _is_written(name: str, prior: Prior, notes: list[str]) -> bool:
    if prior == (KINDS[name].prior if name in KINDS else getattr(TreePriors(), name)):
        return False
    if not (is_known := prior.family in _FAMILIES.get(name, ())):
        notes.append(f"MrBayes has no prior {name}={prior}, so best_scheme.nex leaves its default.")
    return is_known


def _process_priors(one: SiteClass, notes: list[str]) -> dict[str, Setting]:
    model, settings = one.substitution, {}
    for name, parameter in model.free_parameters().items():
        prior = one.priors[name]
        if not _is_written(name, prior, notes):
            continue
        family, values = prior.family, prior.arguments
        if family in ("dirichlet", "beta"):
            values = _within(values, _WEIGHT_LIMITS, f"the values of the prior on {name}", notes)
        if name == "revmat" and model.mixed:
            if len(set(values)) > 1:
                notes.append(f"MrBayes's mixed model takes one value for revmat={prior}, so it is given the first.")
            family, values = "symdir", values[:1]
        elif family == "dirichlet" and len(values) == 1:
            values *= parameter.size
        elif name == "pinvar":
            values = _from_zero(name, prior, notes).arguments
        elif KINDS[name].link == SWITCH_ON.link and family == "uniform":
            values = _within(values, (0, _SWITCH_LIMITS[1]), "switching rates", notes)
        elif (name, family) == ("shape", "uniform"):
            # A lower bound of 0 is as good as MrBayes's least.
            values = _within([max(values[0], _SHAPE_LIMITS[0]), values[1]], _SHAPE_LIMITS, "a gamma shape", notes)
            if values[0] == values[1]:
                family, values = "fixed", values[:1]
        option = mrbayes_model.prior_option(name, model.datatype, mixed=model.mixed)
        settings[option] = Setting(family, _fixed(values).arguments)
    return settings


def _link_commands(model: Model, notes: list[str]) -> list[str]:
    commands = []
    has_dna = any(one.substitution.datatype == "dna" for one in model.classes)
    for parameter, words in _LINKS.items():
        if parameter not in model.link_names():
            continue
        if parameter == "revmat" and any(one.substitution.datatype == "protein" for one in model.classes):
            words = (*words, "aamodel") if has_dna else ("revmat", "aamodel")
        labels = np.array(model.link_labels(parameter))
        groups = [np.flatnonzero(labels == label) + 1 for label in dict.fromkeys(labels.tolist())]
        if len(groups) > 1:
            commands.append("unlink " + " ".join(f"{word}=(all)" for word in words))
        for group in (group for group in groups if len(group) > 1):
            commands.append("link " + " ".join(f"{word}=({','.join(map(str, group))})" for word in words))
            if parameter == "statefreq" and any(
                model.classes[number - 1].substitution.frequencies == "empirical" for number in group
            ):
                notes.append(
                    "MrBayes pools the empirical frequencies of linked classes, which were counted apart here."
                )
    return commands


def _rate_commands(model: Model, notes: list[str]) -> list[str]:
    n_rates, prior = len(set(model.link_labels("rate"))), model.priors.ratemult
    if n_rates == 1:
        return ["prset applyto=(all) ratepr=fixed"]
    if n_rates < len(model.classes):
        notes.append("MrBayes cannot share a rate multiplier among some classes, so each has its own there.")
    elif _is_written("ratemult", prior, notes):
        values = _within(prior.arguments, _WEIGHT_LIMITS, "the values of the prior on ratemult", notes)
        values *= n_rates if len(values) == 1 else 1
        return [f"prset applyto=(all) ratepr={Prior('dirichlet', values)}"]
    return ["prset applyto=(all) ratepr=variable"]
