"""Substitution models by name, as IQ-TREE writes them: `GTR+I+G`, `HKY{4}+F{0.3,0.2,0.2,0.3}+G8{0.5}`, `LG+F`."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sampler.alignment import STANDARD, STATES, Datatype
from sampler.errors import InputError
from sampler.models.model import Substitution, group_numbers
from sampler.models.morphology.pieces import mk_model
from sampler.models.parts import MODIFIERS, matrix
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.matrix import KAPPA_GROUPS, Frequencies
from sampler.models.parts.modifier import DEFAULT_CATEGORIES, Stage, braces
from sampler.models.parts.profiles import FREQUENCY_SUM_TOLERANCE, PUBLISHED_NAME, ProfileMixture, PublishedProfiles
from sampler.models.protein import MATRICES, N_PAIRS, read_paml
from sampler.recoding import RECODINGS

DEFAULT_MODELS = {"dna": "GTR+G", "protein": "LG+G", "binary": "GTR2+G", "standard": "MK+ASC+G"}
DEFAULT_MODELS |= {name: f"GTR{len(STATES[name])}+G" for name in RECODINGS}

# Each grouping of AC AG AT CG CT GT, from the simplest, with its names for equal and for estimated frequencies.
DNA_GROUPINGS: dict[tuple[int, ...], tuple[str, str]] = {
    (0, 0, 0, 0, 0, 0): ("JC", "F81"),
    KAPPA_GROUPS: ("K80", "HKY"),
    (0, 1, 0, 0, 2, 0): ("TNe", "TN93"),
    (0, 1, 2, 2, 1, 0): ("K81", "K81u"),
    (0, 1, 0, 2, 1, 2): ("TPM2", "TPM2u"),
    (0, 1, 2, 0, 1, 2): ("TPM3", "TPM3u"),
    (0, 1, 2, 2, 3, 0): ("TIMe", "TIM"),
    (0, 1, 0, 2, 3, 2): ("TIM2e", "TIM2"),
    (0, 1, 2, 0, 3, 2): ("TIM3e", "TIM3"),
    (0, 1, 2, 3, 1, 4): ("TVMe", "TVM"),
    (0, 1, 2, 3, 4, 5): ("SYM", "GTR"),
}

_ALIASES = {
    "JC": "JC69",
    "K80": "K2P",
    "HKY": "HKY85",
    "TN93": "TN TRN",
    "TNe": "TN93E TN93EF TNEF TRNE TRNEF",
    "K81": "K3P K3ST TPM1",
    "K81u": "K81UF K3PU K3PUF TPM1U TPM1UF",
    "TPM2u": "TPM2UF",
    "TPM3u": "TPM3UF",
    "TIM": "TIM1 TIM1UF",
    "TIMe": "TIMEF TIM1E TIM1EF",
    "TIM2": "TIM2UF",
    "TIM3": "TIM3UF",
    "TIM2e": "TIM2EF",
    "TIM3e": "TIM3EF",
    "TVMe": "TVMEF",
    "GTR": "REV",
    "JTT": "JONES",
    "JTTDCMut": "JTT-DCMUT",
    "MTREV": "MTREV24",
    "BLOSUM62": "BLOSUM",
    "GTR20": "PROTGTR",
    "JC2": "CFN",
}

# RAxML-NG gives these equal frequencies, and adds `uf` for unequal ones. IQ-TREE gives them unequal ones.
EQUAL_IN_RAXML_NG = ("TIM1", "TIM2", "TIM3")
# Its other spellings have one meaning wherever they stand. +B scales a class's branches, which is estimated here.
_RAXML_NG_SPELLINGS = (
    (r"\[([^]]*)\]", r"{\1}"),
    (r"^DNA(?=\d{6})", ""),
    (r"^BIN(\{[^}]*\})?(?=\+|$)", "GTR2"),
    (r"^MULTI(\d*)_MK(?=\+|$)", r"MK\1"),
    (r"^MKV(?=\+|$)", "MK+ASC"),
    (r"\+I[UO]", "+I"),
    (r"\+B[UO]?(\{[^}]*\})?(?=\+|$)", ""),
)

MIXTURE = re.compile(r"C[1-6]0TEST|CF4|EX[23]|EHO|EX_EHO|UL[23]|LG4[MX]?|F?MIX|EDM\w*|UDM\w*")
_JOINT = re.compile(r"(?:M[03]|NY98)(?:_\w+)?|DOUBLET|CODON|GY\w*|MG\w*|KOSI07|SCHN05|ECM\w*")
_TERM = re.compile(r"([^+{}]+)(?:\{([^{}]*)\})?")
_EXAMPLES = (*(text for kind in MODIFIERS for text in kind.examples), "+F", "+FO", "+FQ", "+F{0.3,0.2,0.2,0.3}")


def equal_frequencies(datatype: Datatype) -> tuple[float, ...]:
    return (1 / len(STATES[datatype]),) * len(STATES[datatype])


def _base_models() -> dict[str, Substitution]:
    models = []
    for groups, (equal, unequal) in DNA_GROUPINGS.items():
        free = any(groups)
        model = Substitution(unequal, "dna", None if free else (1.0,) * 6, groups if free else None)
        models += [replace(model, name=equal, frequencies=equal_frequencies("dna")), model]
    models += [Substitution(name, "protein", rates, frequencies=shares) for name, (rates, shares) in MATRICES.items()]
    models += [
        Substitution("EQUALIN", "protein", MATRICES["POISSON"][0]),
        Substitution("GTR20", "protein", rate_groups=tuple(range(N_PAIRS))),
        Substitution("JC2", "binary", (1.0,), frequencies=equal_frequencies("binary")),
        Substitution("GTR2", "binary", (1.0,)),
        mk_model(),
        mk_model(ordered=True),
    ]
    return {model.name: model for model in models}


_MODELS = _base_models()
_SPELLINGS = {word: name for name in _MODELS for word in (name.upper(), *_ALIASES.get(name, "").split())}


def model_names(datatype: Datatype | None = None) -> list[str]:
    """The models for one kind of data, or for all, without aliases."""
    if datatype in RECODINGS:
        return [f"{name}{len(STATES[datatype])}" for name in ("JC", "GTR")]
    names = [name for name, model in _MODELS.items() if datatype in (None, model.datatype)]
    return names if datatype in ("binary", STANDARD) else [*names, "MIXED"]


def parse_model(text: str, datatype: Datatype | None = None) -> Substitution:
    """Read a model, in any letter case. Its `name` is the standard spelling of the whole model.

    With `datatype`, a model for other data is an error. `MIXED` is for DNA unless `datatype` says protein.
    """
    try:
        from_file, rest = _matrix_file(text.strip(), datatype)
        (name, values), *modifiers = _terms(_respelled(rest))
        if lacking := next(filter(MIXTURE.fullmatch, [name, *(word for word, _ in modifiers)]), None):
            raise InputError(f"{lacking} is a mixture of matrices or profiles, which cladecheck lacks. Try LG+C20+G")
        if joint := next(filter(_JOINT.fullmatch, [name, *(word for word, _ in modifiers)]), None):
            raise InputError(
                f"{joint} is a codon or doublet model. cladecheck checks a finished MrBayes run of one, which needs no "
                "--model, but cannot sample it. Try GTR+G, with a class for each codon position or for the stems"
            )
        if PUBLISHED_NAME.fullmatch(name):
            if datatype not in (None, "protein"):
                raise InputError(f"{name} is for protein data. +P4 learns four profiles for any data, as in GTR+P4+G")
            name, values, modifiers = "POISSON", None, [(name, values), *modifiers]
        model = from_file or _base_model(name, datatype)
        if values is not None:
            if name in EQUAL_IN_RAXML_NG and len(values) == len(set(model.rate_groups or ())):
                model = replace(model, frequencies=equal_frequencies("dna"))
            model = replace(model, fixed_rates=_fixed_rates(model, values), rate_groups=None)
        if sum(word.startswith("F") for word, _ in modifiers) > 1:
            raise InputError("+F is given twice; keep one")
        for word, values in modifiers:
            model = _modified(model, word, values)
        has_own = any(word.startswith("F") for word, _ in modifiers)
        if model.drifts:
            if obstacle := obstacle_to_drift(model):
                raise InputError(f"+NDCH does not go with {obstacle}; keep one")
            model = model if has_own else replace(model, frequencies="estimated")
        if mixture := model.mixture:
            model = _with_profiles(model, mixture, has_own=has_own)
        if model.at_stage(Stage.HIDDEN) and (model.at_stage(Stage.MATRICES) or model.datatype == STANDARD):
            raise InputError("+COV goes with neither a mixture of profiles nor morphology; keep one")
        if model.condition and model.datatype not in (model.condition.datatypes or STATES):
            raise InputError(f"{model.condition} is for morphology. For {model.datatype} data there is +ASC")
        if model.condition and model.at_stage(Stage.INVARIABLE):
            raise InputError(
                "+ASC says that no constant site was kept, so +I has nothing to describe. Leave out +I if the data "
                "hold variable sites only, and otherwise +ASC"
            )
    except InputError as error:
        raise InputError(f"Model '{text}': {error}.") from None
    return replace(model, name=format_model(model))


def obstacle_to_drift(model: Substitution) -> str | None:
    """The part of a model, if any, with which composition cannot differ among branches."""
    if model.datatype == STANDARD:
        return "morphology, whose states have equal frequencies"
    if model.mixed:
        return "MIXED, which averages over matrices"
    others = map(model.at_stage, (Stage.WORDS, Stage.MATRICES, Stage.HIDDEN, Stage.CONDITION))
    return next((abridged(str(one)) for one in others if one), None)


def names_a_file(text: str) -> bool:
    return _matrix_file(text.strip(), None)[0] is not None


def _matrix_file(text: str, datatype: Datatype | None) -> tuple[Substitution | None, str]:
    """The matrix of `FILE+G`, or of RAxML-NG's `PROTGTR{FILE}+G`, and the text with `GTR20` in its place."""
    if re.split(r"[+{]", text)[0].strip().upper() in {*_SPELLINGS, "MIXED"}:
        found = re.fullmatch(r"(?i)(?:PROTGTR|GTR20)\{([^}]*)\}(.*)", text)
        splits = [(found[1], found[2])] if found else []
    else:
        splits = [(text[: end.start()], text[end.start() :]) for end in re.finditer(r"\+|$", text)]
    for name, rest in reversed(splits):
        if os.path.isfile(name) and datatype in (None, "protein"):  # noqa: PTH113 (Path raises on a long text)
            rates, shares = read_paml(Path(name))
            return Substitution("GTR20", "protein", rates, frequencies=shares), f"GTR20{rest}"
    return None, text


def _respelled(text: str) -> str:
    text = text.strip()
    for pattern, replacement in _RAXML_NG_SPELLINGS:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return re.sub(r"(?i)\+R(\d*)\{([^}]*)\}(?:\{([^}]*)\})?", _weights_and_rates, text)


def _weights_and_rates(term: re.Match[str]) -> str:
    """RAxML-NG lists free rates, and then their weights unless those are equal."""
    rates = _numbers(term[2])
    if term[3] is None and len(rates) != int(term[1] or DEFAULT_CATEGORIES):
        return term[0]
    weights = (1 / len(rates),) * len(rates) if term[3] is None else _numbers(term[3])
    if len(weights) != len(rates):
        raise InputError(f"{term[0]} needs as many weights as rates")
    return f"+R{term[1]}" + braces([value for pair in zip(weights, rates, strict=True) for value in pair])


def _terms(text: str) -> list[tuple[str, tuple[float, ...] | None]]:
    terms = []
    # A plus inside braces belongs to a number such as 1e+2.
    for part in re.split(r"\+(?![^{}]*\})", text):
        match = _TERM.fullmatch(part.strip())
        if match is None:
            raise InputError("write a name and then its modifiers, as in GTR+I+G or HKY{4}+G{0.5}")
        terms.append((match[1].strip().upper(), None if match[2] is None else _numbers(match[2])))
    return terms


def _numbers(text: str) -> tuple[float, ...]:
    try:
        values = tuple(float(word) for word in re.split(r"\s*[,/]\s*|\s+", text.strip()))
    except ValueError:
        raise InputError(f"{{{text}}} must hold numbers separated by commas") from None
    if not all(0 <= value < math.inf for value in values):
        raise InputError(f"the values in {{{text}}} must be finite and not negative")
    return values


def _base_model(name: str, datatype: Datatype | None) -> Substitution:
    if recoded := _recoded_model(name, datatype):
        return recoded
    if (found := re.fullmatch(r"(MK|ORDERED)(\d{0,9})", name)) and datatype in (None, STANDARD, "binary"):
        return _mk_model(found[2], found[1] == "ORDERED", datatype)
    if re.fullmatch(r"MULTI\d*_GTR|GTRX", name):
        raise InputError(
            f"{name} gives each pair of a character's states its own rate, which cladecheck lacks. Try MK+G"
        )
    if name == "MIXED" and datatype not in ("binary", STANDARD, *RECODINGS):
        if datatype == "protein":
            return Substitution(name, "protein", mixed=True, frequencies="matrix")
        return Substitution(name, "dna", mixed=True)
    model = _MODELS.get(_SPELLINGS.get(name, ""))
    if re.fullmatch(r"\d{6}", name):
        groups = group_numbers([int(digit) for digit in name])
        model = Substitution(name, "dna", rate_groups=groups) if any(groups) else _MODELS["F81"]
    if model is not None and datatype in (None, model.datatype):
        return model
    problem = f"{name} is not known" if model is None else f"{model.name} is for {model.datatype} data"
    scope = f"For {datatype} data choose" if datatype else "Choose"
    or_file = ", or name a file that holds a matrix in PAML's format" * (datatype in (None, "protein"))
    raise InputError(f"{problem}. {scope} from {', '.join(model_names(datatype))}{or_file}")


def _recoded_model(name: str, datatype: Datatype | None) -> Substitution | None:
    """Without a data type, `GTR4` and `GTR6` say which. The plain names of those shapes serve for any groups."""
    sized = {f"{base}{len(STATES[kind])}": kind for kind in ("sr4", "dayhoff6") for base in ("JC", "GTR")}
    if name in sized and datatype not in (None, sized[name]):
        raise InputError(f"{name} is for protein that is recoded as {sized[name]}")
    if datatype not in RECODINGS:
        return _recoded_model(name, RECODINGS[sized[name]].name) if name in sized else None
    n_states, equal = len(STATES[datatype]), equal_frequencies(datatype)
    shapes: dict[str, tuple[bool, Frequencies]] = {
        **dict.fromkeys((f"JC{n_states}", "JC", "JC69", "POISSON", "MK"), (False, equal)),
        **dict.fromkeys((f"GTR{n_states}", "GTR"), (True, "estimated")),
        **dict.fromkeys(("F81", "EQUALIN"), (False, "estimated")),
        "SYM": (True, equal),
    }
    if name not in shapes:
        return None
    (has_rates, frequencies), n_pairs = shapes[name], math.comb(n_states, 2)
    if has_rates and n_pairs > 1:
        return Substitution(f"GTR{n_states}", datatype, rate_groups=tuple(range(n_pairs)), frequencies=frequencies)
    return Substitution(f"JC{n_states}", datatype, (1.0,) * n_pairs, frequencies=frequencies)


def _mk_model(digits: str, ordered: bool, datatype: Datatype | None) -> Substitution:
    if digits and not 2 <= int(digits) <= len(STATES[STANDARD]):
        raise InputError(f"a character has 2 to {len(STATES[STANDARD])} states")
    if datatype != "binary":
        return mk_model(int(digits or 0), ordered=ordered)
    if int(digits or 2) > 2:
        raise InputError("these data were read as binary. Read them as standard data, or use MK")
    return _MODELS["JC2"]


def _free_groups(groups: Sequence[int]) -> list[int]:
    """The groups whose rates braces list; the last pair's group is the unit."""
    return [group for group in dict.fromkeys(groups) if group != groups[-1]]


def _fixed_rates(model: Substitution, values: tuple[float, ...]) -> tuple[float, ...]:
    groups = model.rate_groups
    if groups is None:
        raise InputError(f"{model.name} has no rates to fix; remove the braces after it")
    free = _free_groups(groups)
    if len(values) == len(free) + 1:
        # RAxML-NG lists the unit too.
        rates = tuple(values[group] for group in group_numbers(groups))
    elif len(values) == len(free):
        rate_of = dict(zip(free, values, strict=True))
        rates = tuple(rate_of.get(group, 1.0) for group in groups)
    else:
        raise InputError(f"{model.name} takes {len(free)} relative rate(s) in braces, not {len(values)}")
    if not any(rates):
        raise InputError("at least one rate must be above 0")
    return rates


def _modified(model: Substitution, word: str, values: tuple[float, ...] | None) -> Substitution:
    if model.datatype == STANDARD and word in ("F", "FC", "FO", "FU", "FQ", "FE"):
        if word in ("FQ", "FE") or len(set(values or ())) == 1:
            return model
        raise InputError(
            f"+{word} asks for unequal frequencies, which cladecheck lacks for morphology, since a state's number "
            "means something else in each character. Leave it out"
        )
    if word in ("F", "FU") and values is not None:
        return replace(model, frequencies=_fixed_frequencies(model.datatype, values))
    sources: dict[str, Frequencies] = {
        "F": "empirical",
        "FC": "empirical",
        "FO": "estimated",
        "FQ": equal_frequencies(model.datatype),
        "FE": equal_frequencies(model.datatype),
    }
    if word in sources and values is None:
        return replace(model, frequencies=sources[word])
    for kind in MODIFIERS:
        if modifier := kind.parse(word, values):
            if other := model.at_stage(kind.stage):
                clash = "is given twice" if isinstance(other, kind) else f"and +{other.symbol} are alternatives"
                raise InputError(f"+{kind.symbol} {clash}; keep one")
            return model.with_modifier(modifier)
    term = f"+{word}{'' if values is None else '{...}'}"
    raise InputError(f"{term} is not supported. The modifiers are {', '.join(_EXAMPLES)}")


def _with_profiles(model: Substitution, mixture: ProfileMixture, *, has_own: bool) -> Substitution:
    if model.datatype == STANDARD:
        raise InputError(f"{mixture} is for molecular data: a state of one character has nothing to do with another's")
    model = model.with_modifier(mixture.completed(matrix.frequencies(model.datatype, "estimated").labels, has_own))
    if isinstance(model.frequencies, str) and not has_own:
        # No site has the model's own frequencies, so there is nothing to estimate.
        model = replace(model, frequencies=equal_frequencies(model.datatype))
    # IQ-TREE's definitions of C10 to C60 include gamma rates.
    is_implied = isinstance(mixture, PublishedProfiles) and not model.at_stage(Stage.RATES)
    return model.with_modifier(Gamma()) if is_implied else model


def without_profiles(model: Substitution) -> Substitution:
    """The nearest model in which all sites have the same frequencies."""
    if model.mixture is None:
        return model
    plain = model.without(Stage.MATRICES)
    has_frequencies = model.mixture.adds_own or not _has_equal_frequencies(model)
    return plain if has_frequencies else replace(plain, frequencies="estimated")


def _fixed_frequencies(datatype: Datatype, values: tuple[float, ...]) -> tuple[float, ...]:
    states = STATES[datatype]
    if len(values) != len(states) or min(values) == 0:
        raise InputError(f"+F takes {len(states)} frequencies above 0, in the order {states}")
    total = math.fsum(values)
    if abs(total - 1) > FREQUENCY_SUM_TOLERANCE:
        raise InputError(f"the frequencies add up to {total:g}; they must add up to 1")
    return tuple(value / total for value in values)


def format_model(model: Substitution) -> str:
    """The text that `parse_model` reads as this model. It follows the model's fields, whatever its `name`."""
    if model.at_stage(Stage.WORDS):
        return _format_joint(model)
    if mixture := model.mixture:
        named = model if model.datatype == "protein" else replace(model, frequencies="estimated")
        text = _format_rates(named)[0] + str(mixture) + (_frequency_term(model) if mixture.adds_own else "")
    elif model.drifts:
        named = model if model.datatype == "protein" else replace(model, frequencies="estimated")
        text = _format_rates(named)[0] + ("" if model.frequencies == "estimated" else _frequency_term(model))
    else:
        text, implied = _format_rates(model)
        is_implied = model.frequencies == implied or _same(model.frequencies, implied)
        text += "" if is_implied else _frequency_term(model)
    return text + model.without(Stage.MATRICES).terms


def _frequency_term(model: Substitution) -> str:
    if isinstance(model.frequencies, str):
        return {"empirical": "+F", "estimated": "+FO"}[model.frequencies]
    return "+FQ" if _has_equal_frequencies(model) else f"+F{braces(model.frequencies)}"


def _format_joint(model: Substitution) -> str:
    """A codon or doublet model, which cannot be read back. Its frequencies are those of the words."""
    text, shares = _format_rates(replace(model, frequencies="estimated"))[0], model.frequencies
    if not isinstance(shares, str):
        text += "+FQ" if len(set(shares)) == 1 else f"+F{braces(shares)}"
    return text + model.terms


def abridged(text: str) -> str:
    """For a reader: without the 190 rates of a protein matrix, or a long list of frequencies or for a mixture."""
    text = re.sub(r"\+F\{(?:[^,{}]*,){15,}[^,{}]*\}", "+F{...}", text)
    return re.sub(r"(GTR20|\+[CP]\d+)\{(?:[^,{}]*,){19,}[^,{}]*\}", r"\1{...}", text)


def _format_rates(model: Substitution) -> tuple[str, Frequencies]:
    """The model's first term, and the frequencies that this term implies."""
    if model.mixed:
        return "MIXED", "matrix" if model.datatype == "protein" else "estimated"
    if model.datatype == STANDARD:
        return mk_model(model.n_states, ordered=model.ordered).name, model.frequencies
    rates, equal = model.fixed_rates, _has_equal_frequencies(model)
    values: Sequence[float] = ()
    if model.datatype in ("dayhoff6", "sr4"):
        n_states = len(STATES[model.datatype])
        if rates and len(set(rates)) == 1:
            return f"JC{n_states}", equal_frequencies(model.datatype)
        return f"GTR{n_states}" + (braces(rates) if rates else ""), "estimated"
    if model.datatype in ("binary", "ry"):
        name = "JC2" if equal else "GTR2"
    elif model.datatype == "protein":
        names = [name for name, (own, _) in MATRICES.items() if rates and _same(rates, own)] or ["GTR20"]
        name = next((name for name in names if _same(model.frequencies, _MODELS[name].frequencies)), names[0])
        values = rates if rates and name == "GTR20" else ()
    elif rates is None:
        groups = group_numbers(model.rate_groups or ())
        if groups not in DNA_GROUPINGS:
            return "".join(map(str, groups)), "estimated"
        name = DNA_GROUPINGS[groups][not equal]
    elif rates[-1] == 0:
        name, values = "SYM" if equal else "GTR", rates
    else:
        groups = next(one for one in DNA_GROUPINGS if _same(rates, [rates[one.index(group)] for group in one]))
        name = DNA_GROUPINGS[groups][not equal]
        values = [rates[groups.index(group)] / rates[-1] for group in _free_groups(groups)]
    return name + (braces(values) if values else ""), _MODELS[name].frequencies


def _has_equal_frequencies(model: Substitution) -> bool:
    return _same(model.frequencies, equal_frequencies(model.datatype))


def _same(first: Sequence[float] | str, second: Sequence[float] | str) -> bool:
    """Whether two lists of numbers agree, apart from their scale."""
    if isinstance(first, str) or isinstance(second, str):
        return False
    total, other_total = sum(first), sum(second)
    pairs = zip(first, second, strict=True)
    return other_total > 0 and all(math.isclose(a * other_total, b * total, rel_tol=1e-9) for a, b in pairs)
