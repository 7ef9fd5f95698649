"""The models that RAxML, RAxML-NG and IQ-TREE partition files name."""

import re

from sampler.alignment import Datatype
from sampler.errors import InputError
from sampler.formats.alignments.symbols import DESCRIPTIONS
from sampler.models.model import Substitution
from sampler.models.syntax import parse_model

# RAxML's words for a data type, which leave the model to the command line.
_DATA_TYPES = {
    **dict.fromkeys(("DNA", "DNAX", "DNAF", "NT"), "dna"),
    **dict.fromkeys(("AA", "PROT", "PROTEIN", "AUTO", "AUTOF", "AUTOX"), "protein"),
    **dict.fromkeys(("BIN", "BINX"), "binary"),
}
_MODIFIER = re.compile(r"\+(?:F[OQUCE]?|I|[GR]\d*|ASC)(?:$|[+{])")
# RAxML-NG's spellings, and its per-class scaling of branch lengths, which is estimated here.
_RESPELLINGS = ((r"\+I[UO]", "+I"), (r"\+BU?(\{[^}]*\})?(?=\+|$)", ""), (r"^PROTGTR", "GTR20"))


def _parses(text: str) -> bool:
    try:
        parse_model(text)
    except InputError:
        return False
    return True


def are_models(labels: list[str]) -> bool:
    """Whether the labels of a NEXUS charpartition are IQ-TREE's models rather than names of classes."""
    return any(map(_MODIFIER.search, labels)) or all(not label.isdigit() and _parses(label) for label in labels)


def named_substitution(text: str, datatype: Datatype, *, raxml: bool) -> Substitution | None:
    """The model, or None where the text names only a data type."""
    word = text.upper().replace(" ", "")
    head, plus, modifiers = word.partition("+")
    if head in _DATA_TYPES:
        if _DATA_TYPES[head] != datatype:
            raise InputError(f"{text} is for {_DATA_TYPES[head]} data, but the alignment is {DESCRIPTIONS[datatype]}.")
        if not plus:
            return None
        word = {"dna": "GTR", "protein": "LG", "binary": "GTR2"}[datatype] + plus + modifiers
    elif raxml and datatype == "protein" and not plus:
        # RAxML takes the rates across sites from its command line, where gamma is the usual choice.
        suffix = {"F": "+F", "X": "+FO"}.get(word[-1], "") if not _parses(word) and _parses(word[:-1]) else ""
        word = {"GTR": "GTR20"}.get(stem := word[:-1] if suffix else word, stem) + suffix + "+G"
    for pattern, replacement in _RESPELLINGS:
        word = re.sub(pattern, replacement, word)
    return parse_model(word, datatype)
