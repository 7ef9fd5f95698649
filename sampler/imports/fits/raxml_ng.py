"""RAxML-NG's `.raxml.log`, which says what was estimated, with the `.bestModel` and `.bestTree` beside it."""

import re
from pathlib import Path

from sampler.errors import InputError
from sampler.formats.alignments.symbols import UNASSIGNED, DatatypeChoice
from sampler.formats.files import read_data_file
from sampler.formats.nexus.syntax import split_words
from sampler.formats.partition_models import is_ambiguous
from sampler.formats.site_sets import Universe
from sampler.formats.text import numbered_lines, read_text, shorten
from sampler.imports.fits.files import RAXML_NG, beside, locate
from sampler.imports.fits.fit import (
    ABSENT,
    NUMBER,
    FittedClass,
    ReportedFit,
    first,
    own_trees,
    printed_rounding,
    require_sites,
    required,
)
from sampler.imports.fits.terms import BASE, Terms, as_model, split_terms, without_values
from sampler.imports.reading import ImportRequest
from sampler.imports.rounding import Rounding
from sampler.messages import Note
from sampler.models.model import Substitution

_LINE = re.compile(r"((?:[^,{]|\{[^}]*\})+),([^=]*)=(.*)")
_SIX_DECIMALS = Rounding(5e-7, 17)
_OWN_TREES = ".raxml.bestPartitionTrees"
_ESTIMATED = {"F": "FO", "I": "I", "B": "B"}


def read_raxml_ng(log: Path, request: ImportRequest) -> ReportedFit:
    request.refuse(RAXML_NG, "model", "partitions")
    # A resumed run appends to its log.
    text = "RAxML-NG v. " + read_text(log).rpartition("RAxML-NG v. ")[2]
    version = required(r"^RAxML-NG v\. (\S+)", text, log, "RAxML-NG's heading")
    given = re.findall(r"(?m)^\s*Partition \d+: .*\n\s*Model: (\S+)", text)
    is_unlinked = first(r"^\s*branch lengths: (\w+)", text) == "unlinked" and len(given) > 1
    if "--site-weights" in text:
        raise InputError(f"{log} is a run with site weights, which cladecheck lacks. Check the alignment alone.")
    value = required(rf"^\s*Final LogLikelihood: ({NUMBER})", text, log, "the final log-likelihood")
    model_file, tree_file = (_companion(log, ending) for ending in (".raxml.bestModel", ".raxml.bestTree"))
    lines = _model_lines(model_file)
    estimates = [split_terms(line[1]) for line in lines.values()]
    declared, remarks = list(map(split_terms, given)), []
    if [_form(terms) for terms in declared] != [_form(terms) for terms in estimates]:
        declared = [_all_free(terms) for terms in estimates]
        remarks.append(f"{log} does not state the models of {model_file.name}, so all values are taken for estimates.")
    counted = re.findall(r"(?m)^\s*Base frequencies \(\w+\): (.*)", text)
    if len(counted) != len(lines):
        counted = [""] * len(lines)
    pairs = [_models(*each, log, request.source) for each in zip(declared, estimates, counted, strict=True)]
    datatype, *more = {model.datatype for model, _ in pairs}
    data = read_data_file(request.source, choice=DatatypeChoice(UNASSIGNED if more else datatype))
    require_sites(data, first(r"Loaded alignment with \d+ taxa and (\d+) sites", text), log)
    universe, classes = Universe("sites", data.matrix.n_sites), []
    for (where, line), terms, (model, fitted) in zip(lines.items(), estimates, pairs, strict=True):
        # Without a partition file, the range counts only the columns that have data.
        sites = None if line[2].strip() == "noname" else universe.select(split_words(line[3]), where)
        rate = float(first(rf"({NUMBER})", terms.get("B", ("", ""))[1]) or 1)
        rounding = printed_rounding(model, _SIX_DECIMALS) | dict.fromkeys(("frequencies", "rate"), _SIX_DECIMALS)
        classes.append(FittedClass(line[2].strip(), sites, model, fitted, rounding, rate))
    if re.search(r"run mode: Evaluate|-tree-constraint", text):
        remarks.append(Note(f"The tree was fixed or constrained in {log.name}. Here it is sampled freely."))
    scaled = [not terms.get("B", ("", ""))[1] and "B" in own for terms, own in zip(declared, estimates, strict=True)]
    if any(scaled) and not all(scaled):
        remarks.append(f"{log} fixes the rates of some partitions only. Here all are estimated.")
    newick = required(r"(\([^;]*;)", read_text(tree_file), tree_file, "a tree")
    files, links = [log, model_file, tree_file], () if any(scaled) else ("rate",)
    fit = ReportedFit(RAXML_NG, version, log, data, classes, newick, value, files, links, remarks=remarks)
    if is_unlinked:
        path, named = beside(log, _OWN_TREES), first(r"--model[ =](\S+)", text)
        fit.newick = own_trees(path, _OWN_TREES, len(classes), log, request.source, locate(named, log) or named)
        fit.own = "branch lengths"
        fit.files += filter(None, [path])
    return fit


def _companion(log: Path, ending: str) -> Path:
    if path := beside(log, ending):
        return path
    raise InputError(f"{log} comes without its {ending} file. Put that beside it, under the same prefix.")


def _model_lines(path: Path) -> dict[str, re.Match[str]]:
    """By their place: the model, the name and the sites."""
    lines = {}
    for number, line in numbered_lines(read_text(path)) or [(1, "")]:
        if not (found := _LINE.fullmatch(line.strip())):
            raise InputError(
                f"{path}, line {number}: {shorten(line)} is no `MODEL, name = sites`. Copy the file again."
            )
        lines[f"{path}, line {number}"] = found
    return lines


def _form(terms: Terms) -> set[str]:
    return {terms.get(BASE, ("",))[0].upper(), *terms} - {"B"}


def _all_free(estimates: Terms) -> Terms:
    changed = {kind: (word, "") for kind, word in _ESTIMATED.items() if estimates.get(kind, ("", ""))[1]}
    return without_values(estimates) | changed


def _models(
    declared: Terms, estimates: Terms, frequencies: str, log: Path, source: Path
) -> tuple[Substitution, Substitution]:
    """The model with what was estimated free, and with every value. `frequencies` are the log's, if it has them."""
    if estimates.get("I", ("",))[0] == "IC":
        raise InputError(
            f"{log} is a run with +IC, which counts the invariable sites where cladecheck would estimate them. The "
            f"nearest check that works: `cladecheck check {source} --model GTR+I+G`"
        )
    if "F" not in estimates and is_ambiguous(estimates.get(BASE, ("",))[0]):
        declared, estimates = declared | {"F": ("FQ", "")}, estimates | {"F": ("FQ", "")}
    # The log may name a matrix's file, where .bestModel has its figures.
    if declared.get(BASE, ("", ""))[1]:
        declared = declared | {BASE: estimates[BASE]}
    model = as_model(declared, None, log, source)
    # Counted frequencies, and those of a matrix, are in the log alone.
    if frequencies and not estimates.get("F", ("", ""))[1]:
        estimates = estimates | {"F": ("F", "{" + re.sub(r"\b0\.0+\b", str(ABSENT), frequencies.strip()) + "}")}
    fitted = as_model(estimates, model.datatype, log, source)
    if fitted.free_parameters():
        raise InputError(f"{log}: its .bestModel file lacks some estimates. Give the files that the run wrote.")
    return model, fitted
