"""What the settings of a mrbayes block mean: substitution models and priors."""

import math
import re
from dataclasses import replace
from typing import Any

from sampler.alignment import STANDARD, STATES, Datatype
from sampler.errors import InputError
from sampler.formats.mrbayes.commands import Division, MrBayesState, Setting, expand, expand_or_refuse
from sampler.models.model import ProcessPriors, Substitution
from sampler.models.parts.covarion import SWITCH_OFF, SWITCH_ON, Covarion
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.informative_sites import MrBayesCoding
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.modifier import MAX_CATEGORIES
from sampler.models.parts.variable_sites import VariableSites
from sampler.models.prior_syntax import parse_prior
from sampler.models.priors import Prior, TreePriors
from sampler.models.syntax import equal_frequencies, format_model, parse_model
from sampler.recoding import RECODINGS

PROTEIN_MODELS = {
    **{name: name.upper() for name in ("poisson", "dayhoff", "mtrev", "mtmam", "wag", "rtrev", "cprev", "vt", "lg")},
    **{"jones": "JTT", "blosum": "BLOSUM62", "blosum62": "BLOSUM62", "equalin": "EQUALIN", "gtr": "GTR20"},
}
COVARION_MATRIX_BUG = (
    "under covarion=yes, MrBayes 3.2.7a replaces the rates of aamodelpr=fixed(gtr) with equal ones, wrongly scaled"
)
CODINGS = ("variable", "all", "informative")
_BY_NST = {"1": "F81", "2": "HKY", "6": "GTR", "mixed": "MIXED"}
_MODEL_OPTIONS = ("nst", "rates", "ngammacat", "nucmodel", "covarion", "parsmodel", "coding", "aamodelpr")
_JOINT = ("codon", "doublet")
_UNSUPPORTED = {
    ("nucmodel", "codon"): "a codon model",
    ("nucmodel", "doublet"): "the doublet model",
    ("nucmodel", "protein"): "a protein model for translated DNA",
    ("parsmodel", "yes"): "the parsimony model",
    ("rates", "adgamma"): "autocorrelated gamma rates",
    ("rates", "lnorm"): "lognormal rates across sites",
    ("rates", "kmixture"): "a free mixture of rates",
    ("statefrmod", "directional"): "a directional model",
    ("statefrmod", "mixed"): "a directional model",
}


def default_priors(version: str | None) -> tuple[TreePriors, ProcessPriors]:
    """The priors that this version of MrBayes takes where a block sets none."""
    if version is None:
        return TreePriors(), ProcessPriors()
    if not (found := re.fullmatch(r"v?(\d)\.(\d)(?:\.(\d+))?[a-z]?", version.strip())):
        raise InputError(f"{version!r} is no MrBayes version. Write it as 3.1.2 or 3.2.7.")
    number = tuple(int(part or 7) for part in found.groups())
    if number >= (3, 2, 3):
        return TreePriors(), ProcessPriors()
    shape = Prior("exp", (2.0,)) if number == (3, 2, 2) else Prior("uniform", (0.0001, 200.0))
    return TreePriors(brlens=Prior("exp", (10.0,))), ProcessPriors().updated({"shape": shape})


def states_a_model(analysis: MrBayesState) -> bool:
    """A block that only names sets or priors, and starts no chain, leaves the model open."""
    return analysis.command is not None or any(
        option in _MODEL_OPTIONS or (setting.choice == "fixed" and option not in ("ratepr", "topologypr", "brlenspr"))
        for division in analysis.divisions
        for option, setting in division.settings.items()
    )


def unsupported(division: Division, datatype: Datatype) -> list[str]:
    """Each part of this division's model that cannot be used here, with its place in the file."""
    found = [
        f"{setting.where}: {option}={setting} asks for {_UNSUPPORTED[option, setting.choice]}"
        for option, setting in division.settings.items()
        if (option, setting.choice) in _UNSUPPORTED
        and (option != "nucmodel" or datatype == "dna")
        and (option != "covarion" or datatype != STANDARD)
    ]
    if datatype == "binary" and division.choice("coding", "all") not in ("all", "variable"):
        coding = division.settings["coding"]
        found.append(
            f"{coding.where}: coding={coding} asks for a correction for ascertainment bias other than `variable`"
        )
    if datatype == STANDARD and division.choice("coding", "variable") not in CODINGS:
        coding = division.settings["coding"]
        found.append(f"{coding.where}: coding={coding} asks for a coding other than all, variable or informative")
    hyperprior = division.settings.get("symdirihyperpr")
    if datatype in ("binary", STANDARD) and hyperprior and not "".join(hyperprior.arguments).lower().startswith("inf"):
        found.append(f"{hyperprior.where}: symdirihyperpr={hyperprior} asks for frequencies that vary among sites")
    return found


def substitution(division: Division, datatype: Datatype, *, standard: bool = False) -> Substitution:
    """The division's model, with MrBayes's defaults for what is not set. `standard` data have equal frequencies."""
    if faults := unsupported(division, datatype):
        checked = " `cladecheck check` takes a finished MrBayes run of it." * (
            division.choice("nucmodel", "") in _JOINT
        )
        raise InputError(f"{faults[0]}, which is not supported.{checked}")
    if datatype == "dna":
        model = _with_fixed_rates(parse_model(_BY_NST[division.choice("nst", "1")], datatype), division)
    elif datatype == "protein":
        model = _with_fixed_rates(parse_model(_protein_name(division), datatype), division)
    elif datatype == STANDARD:
        model = parse_model("MK")
    else:
        model = parse_model("JC2" if standard else "GTR2")
    if model.frequencies == "estimated" and (setting := fixed_setting(division, "statefreqpr")):
        model = replace(model, frequencies=_frequencies(setting, datatype))
    rates = division.choice("rates", "equal")
    if rates in ("gamma", "invgamma"):
        model = _with_gamma(model, division)
    if datatype == STANDARD:
        # MrBayes has no invariable sites for morphology.
        model = with_coding(model, division.choice("coding", "variable"))
    elif datatype == "binary" and division.choice("coding", "all") == "variable":
        # Invariable sites would not have been kept.
        model = model.with_modifier(VariableSites())
    elif datatype != "binary" and division.choice("covarion", "no") == "yes":
        # MrBayes takes the sites that are switched off for the invariable ones, and drops pinvar.
        switching = fixed_setting(division, "covswitchpr")
        model = model.with_modifier(
            Covarion(*setting_numbers(switching, 2, positive=True)) if switching else Covarion()
        )
    elif rates in ("propinv", "invgamma"):
        pinvar = fixed_setting(division, "pinvarpr")
        model = model.with_modifier(Invariable(setting_numbers(pinvar, 1, below=1)[0] if pinvar else None))
    return replace(model, name=format_model(model))


def with_coding(model: Substitution, coding: str) -> Substitution:
    """A model of morphology under one of the `CODINGS`."""
    model = replace(model, modifiers=tuple(one for one in model.modifiers if one is not model.condition))
    return model if coding == "all" else model.with_modifier(MrBayesCoding(coding == "informative"))


def fixed_setting(division: Division, option: str) -> Setting | None:
    return division.settings[option] if division.choice(option, "") == "fixed" else None


def setting_numbers(
    setting: Setting, count: int, *, positive: bool = False, below: float = math.inf
) -> tuple[float, ...]:
    try:
        values = tuple(map(float, setting.arguments))
    except ValueError:
        values = ()
    if len(values) != count or not all(0 <= value < below and (value or not positive) for value in values):
        bounds = ("above 0" if positive else "from 0") + ("" if below == math.inf else f" to below {below:g}")
        raise InputError(f"{setting.where}: {setting} needs {count} number(s) {bounds} in its brackets.")
    return values


def _protein_name(division: Division) -> str:
    setting = division.settings.get("aamodelpr", Setting("fixed", ("poisson",)))
    if setting.choice == "mixed":
        if len(set(setting.arguments)) > 1:
            raise InputError(f"{setting.where}: aamodelpr={setting} weights the matrices, which is not supported.")
        return "MIXED"
    word = "".join(setting.arguments)
    choices = [name for name in PROTEIN_MODELS if name != "blosum62" or word.lower() == name]
    return PROTEIN_MODELS[expand_or_refuse(word, choices, "a protein model of MrBayes", setting.where)]


def _with_fixed_rates(model: Substitution, division: Division) -> Substitution:
    groups = model.rate_groups
    setting = fixed_setting(division, rate_prior_option(division, model.datatype))
    if groups is None or setting is None:
        return model
    if max(groups) == 1:
        (kappa,) = setting_numbers(setting, 1, positive=True)
        rates = tuple(kappa if group else 1.0 for group in groups)
    elif not any(rates := setting_numbers(setting, len(groups))):
        raise InputError(f"{setting.where}: {setting} needs a rate above 0.")
    return replace(model, fixed_rates=rates, rate_groups=None)


def rate_prior_option(division: Division, datatype: Datatype) -> str:
    return "aarevmatpr" if datatype == "protein" else "tratiopr" if division.choice("nst", "1") == "2" else "revmatpr"


def _frequencies(setting: Setting, datatype: Datatype) -> Any:
    keyword = expand(setting.arguments[0], ("equal", "empirical")) if len(setting.arguments) == 1 else None
    if keyword:
        return equal_frequencies(datatype) if keyword == "equal" else "empirical"
    values = setting_numbers(setting, len(STATES[datatype]), positive=True)
    return tuple(value / math.fsum(values) for value in values)


def _with_gamma(model: Substitution, division: Division) -> Substitution:
    setting = division.settings.get("ngammacat", Setting("4"))
    if setting.choice not in map(str, range(2, MAX_CATEGORIES + 1)):
        raise InputError(f"{setting.where}: ngammacat={setting} must be a whole number from 2 to {MAX_CATEGORIES}.")
    shape = fixed_setting(division, "shapepr")
    fixed = setting_numbers(shape, 1, positive=True)[0] if shape else None
    return model.with_modifier(Gamma(int(setting.choice), shape=fixed))


def ignored_frequencies(division: Division, datatype: Datatype) -> Setting | None:
    matrix = "".join(division.settings.get("aamodelpr", Setting("")).arguments)
    is_tied = datatype == "protein" and not (matrix and expand(matrix, ("gtr", "equalin")))
    return division.settings.get("statefreqpr") if is_tied else None


def _prior(name: str, setting: Setting) -> Prior:
    try:
        return parse_prior(name, str(setting))
    except InputError as error:
        raise InputError(f"{setting.where}: {error}") from None


def prior_option(name: str, datatype: Datatype, *, mixed: bool) -> str:
    """The option of `prset` for a parameter's prior."""
    if name == "revmat" and (datatype == "protein" or mixed):
        return "aarevmatpr" if datatype == "protein" else "revratepr"
    return "covswitchpr" if name in (SWITCH_ON.name, SWITCH_OFF.name) else f"{name}pr"


def process_priors(division: Division, datatype: Datatype, base: ProcessPriors) -> ProcessPriors:
    """`base`, with the priors that the block sets for this division."""
    n_states = len(STATES[datatype])
    sizes = {"statefreq": n_states, "revmat": n_states * (n_states - 1) // 2}
    chosen = {}
    for name in ("revmat", "tratio", "statefreq", "shape", "pinvar", SWITCH_ON.name, SWITCH_OFF.name):
        setting = division.settings.get(prior_option(name, datatype, mixed=division.choice("nst", "1") == "mixed"))
        if setting is None or setting.choice == "fixed" or (datatype in RECODINGS and name in sizes):
            continue
        if setting.choice == "symdir":
            chosen[name] = _prior(name, replace(setting, choice="dirichlet"))
        elif setting.choice != "dirichlet":
            chosen[name] = _prior(name, setting)
        elif len(values := _prior(name, setting).arguments) in (1, sizes[name]):
            # MrBayes shares a single value out among the elements.
            values = (values[0] / sizes[name],) if len(values) == 1 else values
            chosen[name] = Prior("dirichlet", values[:1] if len(set(values)) == 1 else values)
    return base.updated(chosen)


def clock_not_applied(setting: Setting) -> str:
    return f"{setting.where}: brlenspr={setting} is not applied. Trees are unrooted here, with no clock."


def tree_priors(divisions: list[Division], base: TreePriors, notes: list[str]) -> TreePriors:
    """`base`, with the block's prior on branch lengths. What cannot be honoured is added to `notes`."""
    lengths = [division.settings["brlenspr"] for division in divisions if "brlenspr" in division.settings]
    topologies = [division.settings["topologypr"] for division in divisions if "topologypr" in division.settings]
    for setting in dict.fromkeys(topologies):
        if setting.choice not in ("uniform", "fixed", "constraints"):
            notes.append(f"{setting.where}: topologypr={setting} is not applied. All topologies are equally probable.")
    if not lengths:
        return base
    setting = lengths[0]
    if len(set(lengths)) > 1:
        notes.append(f"{setting.where}: the classes share one set of branch lengths, so only this brlenspr is used.")
    if setting.choice.startswith("clock"):
        notes.append(clock_not_applied(setting))
    elif setting.choice.endswith("invgamdir"):
        notes.append(f"{setting.where}: brlenspr={setting} is not supported, and was not applied.")
    elif setting.choice != "fixed":
        return replace(base, brlens=_prior("brlens", setting))
    return base


def rate_prior(divisions: list[Division]) -> Prior:
    """The prior on the multipliers of divisions whose rates all vary."""
    settings = [division.settings["ratepr"] for division in divisions]
    values = tuple(setting_numbers(one, 1, positive=True)[0] if one.arguments else 1.0 for one in settings)
    return Prior("dirichlet", values[:1] if len(set(values)) == 1 else values)
