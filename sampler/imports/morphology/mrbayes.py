"""MrBayes's standard data. Its files record neither the coding nor which characters were ordered."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sampler.alignment import STANDARD
from sampler.formats.files import DataFile
from sampler.formats.mrbayes import model as mrbayes_model
from sampler.formats.mrbayes.commands import MrBayesState
from sampler.formats.selection import Selection
from sampler.imports.guesses import Guesses
from sampler.imports.logged_models import Declared
from sampler.imports.morphology.kept import CODING, with_order
from sampler.imports.reading import ImportRequest
from sampler.imports.taxon_pairing import SharedTaxa
from sampler.models.model import Substitution

UNEQUAL_FREQUENCIES = r"alpha_symdir|pi_\d+\(.*\)"
_IGNORED_CTYPE = (
    "MrBayes did not apply the last `ctype`, since no lset or prset follows it (seen in 3.2.7a). The model is checked "
    "as it was run. To order those characters, put `ctype` before `lset` and run it again."
)


def may_be_characters(data: DataFile, analysis: MrBayesState, request: ImportRequest) -> bool:
    """Whether these are standard data that were read as binary, and nothing states their coding."""
    is_open = request.datatype is None and request.model is None and "binary" in data.matrix.datatypes
    return is_open and data.matrix.standard and any("coding" not in one.settings for one in analysis.divisions)


def fault_of_morphology(data: DataFile, analysis: MrBayesState, columns: Sequence[str]) -> str | None:
    """Why the morphology of a mixed matrix cannot be simulated, if it cannot."""
    characters = data.matrix.datatypes.get(STANDARD)
    if characters is None or len(data.matrix.datatypes) == 1:
        return None
    own = [one for one in analysis.divisions if np.isin(one.sites, characters).any()]
    faults = [fault for one in own for fault in mrbayes_model.unsupported(one, STANDARD)]
    faults += [
        f"{name} is logged, for frequencies that vary among characters"
        for name in columns
        if re.fullmatch(UNEQUAL_FREQUENCIES, name)
    ]
    return f"{faults[0]}, which cladecheck cannot simulate. So only the molecular data are checked." if faults else None


def with_its_coding(model: Substitution, declared: Declared, guesses: Guesses) -> Substitution:
    """Any correction that `--model` names stands for MrBayes's own."""
    condition = declared.model.condition
    stated = "all" if condition is None else "informative" if condition.informative else "variable"
    answers = {name: name for name in (stated, *mrbayes_model.CODINGS)}
    return mrbayes_model.with_coding(model, guesses.choose(CODING, answers, settled=declared.stated))


def as_it_was_ordered(shared: SharedTaxa, selection: Selection, guesses: Guesses, warnings: list[str]) -> SharedTaxa:
    analysis = selection.layout_analysis
    declared, applied = analysis.ordered[selection.sites], analysis.ordered_at_setup[selection.sites]
    if (declared == applied).all() or not guesses.choose("the last ctype", {"applied": False, "ignored": True}):
        return shared
    warnings.append(_IGNORED_CTYPE)
    return with_order(shared, applied)


def nearest_check(source: Path) -> str:
    return f"The nearest check that works: `cladecheck check {source} --model MK+ASC+G`"
