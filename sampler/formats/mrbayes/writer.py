"""A `Model` as the `lset`, `prset` and `link` commands of a mrbayes block."""

from collections.abc import Iterable

import numpy as np

from sampler.formats.mrbayes import model as mrbayes_model
from sampler.formats.mrbayes.commands import Division, Setting
from sampler.models.model import Model, SiteClass, Substitution
from sampler.models.parts import KINDS
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.matrix import KAPPA_GROUPS
from sampler.models.parts.modifier import Stage
from sampler.models.priors import Prior, TreePriors
from sampler.models.protein import MATRICES
from sampler.models.syntax import equal_frequencies

_FAMILIES = {
    "brlens": ("exp", "uniform", "twoexp", "gammadir"),
    "shape": ("exp", "uniform"),
    "pinvar": ("uniform",),
    "tratio": ("beta",),
    **dict.fromkeys(("revmat", "statefreq", "ratemult"), ("dirichlet",)),
    "topology": (),
}
_SHAPE_LIMITS = (0.00001, 100)
_LINKS = {"revmat": ("revmat", "tratio"), "statefreq": ("statefreq",), "shape": ("shape",), "pinvar": ("pinvar",)}


def nearest_model(model: Substitution) -> Substitution:
    """What MrBayes will run for this model, such as GTR for TN93."""
    return mrbayes_model.substitution(Division("", np.empty(0), _model_settings(model)), model.datatype)


def model_commands(model: Model, notes: list[str]) -> list[str]:
    """The commands, for a partition with the model's classes in order. What MrBayes lacks is added to `notes`."""
    commands = []
    for number, one in enumerate(model.classes, 1):
        settings = _model_settings(one.substitution) | _process_priors(one, notes)
        for command in ("lset", "prset"):
            words = [
                f"{name}={value}" for name, value in settings.items() if name.endswith("pr") == (command == "prset")
            ]
            if words:
                commands.append(f"{command} applyto=({number}) {' '.join(words)}")
    if _is_written("brlens", model.priors.brlens, notes):
        commands.append(f"prset applyto=(all) brlenspr=unconstrained:{model.priors.brlens}")
    _is_written("topology", model.priors.topology, notes)
    if model.fixed_tree is not None:
        notes.append("The fixed tree is not written.")
    return commands + (_link_commands(model, notes) + _rate_commands(model, notes) if len(model.classes) > 1 else [])


def _fixed(values: Iterable[float]) -> Setting:
    return Setting("fixed", tuple(f"{value:.12g}" for value in values))


def _model_settings(model: Substitution) -> dict[str, Setting]:
    by_datatype = {"dna": _dna_settings, "protein": _protein_settings, "binary": lambda _: {"coding": Setting("all")}}
    settings = by_datatype[model.datatype](model)
    # Gamma rates stand in for other kinds of rate variation.
    gamma = model.find(Gamma) or (Gamma() if model.at_stage(Stage.RATES) else None)
    invariable = model.find(Invariable)
    settings["rates"] = Setting((("equal", "gamma"), ("propinv", "invgamma"))[bool(invariable)][bool(gamma)])
    if gamma and gamma.categories != 4:
        settings["ngammacat"] = Setting(str(gamma.categories))
    if gamma and gamma.shape is not None:
        settings["shapepr"] = _fixed([gamma.shape])
    if invariable and invariable.pinvar is not None:
        settings["pinvarpr"] = _fixed([invariable.pinvar])
    if "aamodelpr" in settings and settings["aamodelpr"].arguments not in (("gtr",), ("equalin",)):
        return settings
    if model.frequencies == "empirical" or model.frequencies == equal_frequencies(model.datatype):
        settings["statefreqpr"] = Setting("fixed", ("empirical" if model.frequencies == "empirical" else "equal",))
    elif isinstance(model.frequencies, tuple):
        settings["statefreqpr"] = _fixed(model.frequencies)
    return settings


def _dna_settings(model: Substitution) -> dict[str, Setting]:
    rates = model.fixed_rates
    if rates is None:
        return {"nst": Setting("mixed" if model.mixed else "2" if model.rate_groups == KAPPA_GROUPS else "6")}
    if len(set(rates)) == 1:
        return {"nst": Setting("1")}
    if rates == tuple(rates[group] for group in KAPPA_GROUPS) and all(rates):
        return {"nst": Setting("2"), "tratiopr": _fixed([rates[1] / rates[0]])}
    return {"nst": Setting("6"), "revmatpr": _fixed(rates)}


def _protein_settings(model: Substitution) -> dict[str, Setting]:
    """MrBayes ties a named matrix to its own frequencies, so LG+F is GTR with LG's rates written out."""
    if model.mixed:
        return {"aamodelpr": Setting("mixed")}
    for word, name in mrbayes_model.PROTEIN_MODELS.items():
        if MATRICES.get(name) == (model.fixed_rates, model.frequencies):
            return {"aamodelpr": Setting("fixed", (word,))}
    if model.fixed_rates and len(set(model.fixed_rates)) == 1:
        return {"aamodelpr": Setting("fixed", ("equalin",))}
    rates = {"aarevmatpr": _fixed(model.fixed_rates)} if model.fixed_rates else {}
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
        if name == "revmat" and model.mixed:
            family, values = "symdir", values[:1]
        elif family == "dirichlet" and len(values) == 1:
            values *= parameter.size
        elif (name, family) == ("shape", "uniform"):
            if values[1] > _SHAPE_LIMITS[1]:
                notes.append(f"MrBayes allows no shape above {_SHAPE_LIMITS[1]}, so shape={prior} is cut there.")
            values = tuple(np.clip(values, *_SHAPE_LIMITS))
        option = mrbayes_model.prior_option(name, model.datatype, mixed=model.mixed)
        settings[option] = Setting(family, _fixed(values).arguments)
    return settings


def _link_commands(model: Model, notes: list[str]) -> list[str]:
    commands = []
    for parameter, words in _LINKS.items():
        if parameter == "revmat" and model.classes[0].substitution.datatype == "protein":
            words = ("revmat", "aamodel")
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
        values = prior.arguments * (n_rates if len(prior.arguments) == 1 else 1)
        return [f"prset applyto=(all) ratepr={Prior('dirichlet', values)}"]
    return ["prset applyto=(all) ratepr=variable"]
