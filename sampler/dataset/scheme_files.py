"""A partitioned model as files that MrBayes, IQ-TREE and RAxML run unchanged, and that `--partitions` reads back."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sampler.alignment import EVERY_STATE, MISSING, STANDARD, Alignment, typed_alignment
from sampler.dataset.loading import Dataset, without_empty_taxa
from sampler.formats.iqtree_models import iqtree_model
from sampler.formats.mrbayes import writer as mrbayes_writer
from sampler.formats.mrbayes.constraints import constraint_commands
from sampler.formats.partition_models import named_substitution
from sampler.formats.scheme_names import joined_name
from sampler.formats.site_sets import ranges
from sampler.formats.writers import (
    block,
    charset_commands,
    data_block,
    ordering_blocks,
    phylip_text,
    plain_names,
    plain_taxa,
    renaming_commands,
)
from sampler.messages import Note
from sampler.models.model import Model, SiteClass, Substitution, group_numbers
from sampler.models.parts.variable_sites import VariableSites
from sampler.models.protein import IQTREE_SUFFIX
from sampler.models.syntax import abridged, format_model
from sampler.recoding import RECODINGS
from sampler.runtime.records import write_atomically
from sampler.words import listing

_RAXML_MATRICES = (
    *("DAYHOFF", "JTT", "MTREV", "WAG", "RTREV", "CPREV", "VT", "BLOSUM62", "MTMAM", "LG"),
    *("DCMUT", "JTTDCMUT", "PMB", "MTART", "MTZOA", "HIVB", "HIVW", "FLU"),
)
_RAXML_OTHER_FIGURES = ("MTREV", "VT", "JTTDCMut", "PMB", "mtZOA")
_HEADER = """#NEXUS

[MrBayes:    execute best_scheme.nex, then mcmc
 IQ-TREE:    iqtree2 -p best_scheme.nex
 RAxML:      raxmlHPC -s best_scheme.phy -q best_scheme.txt -m {raxml} -p 1 -n best
 cladecheck: cladecheck check best_scheme.nex]

"""
_RAXML_DEFAULTS = {"DNA": "GTR+G", "BIN": "GTR2+G", "MULTI": "MK+G"}
_RAXML_COMMAND_LINE = {"dna": "GTRGAMMA", "protein": "PROTGAMMALG", "binary": "BINGAMMA", STANDARD: "MULTIGAMMA -K MK"}


def scheme_files(dataset: Dataset, model: Model) -> tuple[dict[str, str], list[str]]:
    """The text of each file by its name, and notes on what a program cannot express.

    `best_scheme.nex` holds the data, and numbers the sites as the user's file does. RAxML cannot leave sites out, so
    `best_scheme.txt` numbers those of `best_scheme.phy`, which are the analysed ones.
    """
    notes: list[str] = []
    taxa = dataset.selection.data.matrix.taxa
    plain = plain_taxa(taxa)
    if renamed := [f"{old} as {new}" for old, new in zip(taxa, plain, strict=True) if old.replace(" ", "_") != new]:
        notes.append(f"MrBayes and RAxML allow few characters in names, so they see {listing(renamed, 3)}.")
    analysed = replace(dataset.alignment, taxa=tuple(plain[row] for row in dataset.selection.rows))
    if model.clock and model.clock.dates:
        model = replace(model, clock=replace(model.clock, dates=replace(model.clock.dates, taxa=analysed.taxa)))
    if model.clock:
        notes.append(Note("IQ-TREE and RAxML run these files without the clock."))
    is_recoded = any(one.substitution.datatype in RECODINGS for one in model.classes)
    files = {
        "best_scheme.nex": (_recoded_nexus if is_recoded else _nexus)(dataset, model, plain, notes),
        "best_scheme.txt": _raxml(model, notes),
        "best_scheme.phy": phylip_text(without_empty_taxa(analysed)),
    }
    return files, list(dict.fromkeys(notes))


def write_scheme(folder: Path, dataset: Dataset, model: Model) -> list[str]:
    files, notes = scheme_files(dataset, model)
    for name, text in files.items():
        write_atomically(folder / name, text.encode())
    return notes


def _nexus(dataset: Dataset, model: Model, taxa: tuple[str, ...], notes: list[str]) -> str:
    selection, datatypes = dataset.selection, [one.substitution.datatype for one in model.classes]
    matrix, whole = selection.data.matrix, _whole_matrix(dataset, model, taxa)
    members = [_members(dataset, one.name, one.sites) for one in model.classes]
    blocks = [name for one in members for name in one]
    wanted = list(dict.fromkeys([*blocks, *map(joined_name, members)]))
    plain = dict(zip(wanted, plain_names(wanted), strict=True))
    for_mrbayes = replace(model, classes=tuple(_for_mrbayes(one, dataset.alignment) for one in model.classes))

    own = renaming_commands("taxon", matrix.taxa, taxa)
    own += renaming_commands("set", blocks, [plain[name] for name in blocks])
    for one, told in zip(model.classes, for_mrbayes.classes, strict=True):
        exact, nearest = format_model(one.substitution), mrbayes_writer.nearest_model(told.substitution)
        if exact != nearest.name:
            own.append(f"model '{exact}' = {' '.join(ranges(selection.sites[one.sites]))}")
        if _form(told.substitution) != _form(nearest):
            notes.append(f"MrBayes has no {exact}, so it runs {_without_values(nearest.name)} instead.")
    mrbayes = _mrbayes_partition(dataset, whole, members, plain) + mrbayes_writer.model_commands(for_mrbayes, notes)
    mrbayes += constraint_commands(model.priors.constraints, matrix.taxa)
    if model.priors.constraints:
        notes.append("The constraints are written for MrBayes only. IQ-TREE and RAxML take a constraint tree, with -g.")
    raxml = _RAXML_COMMAND_LINE[STANDARD if STANDARD in datatypes else datatypes[0]]
    conditioned = {one.substitution.datatype for one in model.classes if one.substitution.condition}
    if conditioned - {"binary", STANDARD}:
        notes.append("MrBayes cannot allow for the missing constant sites, so its branches will be far too long.")
    allows_for_missing = any(one.substitution.condition == VariableSites() for one in model.classes)
    if allows_for_missing and (dataset.alignment.states() == MISSING).any():
        notes.append("The other programs are given +ASC_LEWIS for +ASC, which does not allow for the missing cells.")
    return (
        _HEADER.format(raxml=f"ASC_{raxml} --asc-corr=lewis" if conditioned else raxml)
        + data_block(whole, quote=False)
        + ordering_blocks(whole.types()["ordered"])
        + block("sets", _iqtree_partition(dataset, model, [plain[joined_name(one)] for one in members], notes))
        + block("mrbayes", mrbayes)
        + (block("cladecheck", own) if own else "")
    )


def _recoded_nexus(dataset: Dataset, model: Model, taxa: tuple[str, ...], notes: list[str]) -> str:
    """The groups as digits, with the classes and what they share. Only cladecheck is told the models."""
    selection = dataset.selection
    recoding = next(RECODINGS[name] for name in selection.data.matrix.datatypes if name in RECODINGS)
    notes.append(
        "best_scheme.nex and best_scheme.phy hold the recoded data, as digits. MrBayes and IQ-TREE are given the "
        "classes but no models: set those yourself."
    )
    members = [_members(dataset, one.name, one.sites) for one in model.classes]
    blocks = [name for one in members for name in one]
    plain = dict(zip(blocks, plain_names(blocks), strict=True))
    own = renaming_commands("taxon", selection.data.matrix.taxa, taxa)
    own += renaming_commands("set", blocks, list(plain.values()))
    for one in model.classes:
        own.append(f"model '{format_model(one.substitution)}' = {' '.join(ranges(selection.sites[one.sites]))}")
    cells = np.full(selection.data.matrix.cells.shape, dataset.alignment.any_state, np.uint32)
    cells[np.ix_(selection.rows, selection.sites)] = dataset.alignment.cells
    whole = Alignment(taxa, cells, dataset.alignment.datatype)
    return (
        f"#NEXUS\n\n[Recoded: {recoding.legend}\n"
        f" cladecheck: cladecheck check best_scheme.nex --recode {recoding.name}]\n\n"
        + data_block(whole, quote=False)
        + block(
            "mrbayes",
            _mrbayes_partition(dataset, whole, members, plain)
            + mrbayes_writer.shared_commands(model, notes)
            + constraint_commands(model.priors.constraints, selection.data.matrix.taxa),
        )
        + block("cladecheck", own)
    )


def _whole_matrix(dataset: Dataset, model: Model, taxa: tuple[str, ...]) -> Alignment:
    """Every site of the file. Those of a type that is not analysed are blank, and take the first analysed site's."""
    selection, matrix = dataset.selection, dataset.selection.data.matrix
    types, cells = matrix.column_types(selection.layout_analysis.ordered), matrix.cells.copy()
    for datatype, sites in matrix.datatypes.items():
        if datatype not in dataset.alignment.sites_by_datatype():
            types[sites], cells[:, sites] = types[selection.sites[0]], EVERY_STATE
    for one in model.classes:
        types["ordered"][selection.sites[one.sites]] |= one.substitution.ordered
    return typed_alignment(taxa, cells, types)


def _form(model: Substitution) -> tuple[object, ...]:
    """What is estimated, and how rates vary. Fixed values that MrBayes limits have notes of their own."""
    free = [(one.kind.name, one.origin, group_numbers(one.element_groups)) for one in model.parameters()]
    return *free, *(_without_values(str(one)) for one in model.modifiers)


def _without_values(text: str) -> str:
    return re.sub(r"\{[^}]*\}", "", text)


def _for_mrbayes(one: SiteClass, alignment: Alignment) -> SiteClass:
    """MrBayes 3.2.7a miscounts empirical amino-acid frequencies, so it is given their values."""
    if (one.substitution.datatype, one.substitution.frequencies) != ("protein", "empirical"):
        return one
    frequencies = tuple(alignment.take_sites(one.sites).empirical_frequencies().tolist())
    return replace(one, substitution=replace(one.substitution, frequencies=frequencies))


def _iqtree_partition(dataset: Dataset, model: Model, names: list[str], notes: list[str]) -> list[str]:
    if set(model.links) - {"rate"}:
        notes.append("IQ-TREE and RAxML give each class its own substitution parameters, including the linked ones.")
    if dataset.alignment.n_taxa < len(dataset.selection.data.matrix.taxa):
        notes.append("IQ-TREE ignores the `delete` in best_scheme.nex, so it also uses the taxa left out here.")
    if dataset.alignment.datatype == "binary":
        notes.append("IQ-TREE cannot read MrBayes's binary data: give it -s best_scheme.phy -p best_scheme.txt.")
    if dataset.alignment.datatype == "mixed":
        notes.append("IQ-TREE needs a file for each data type, so it cannot run these files as they are.")
    if dataset.alignment.types()["ordered"].any():
        notes.append("IQ-TREE and RAxML treat the ordered characters as unordered.")
    classes = dict(zip(names, model.classes, strict=True))
    models = ", ".join(f"{iqtree_model(one.substitution, notes)}: {name}" for name, one in classes.items())
    charsets = {name: dataset.selection.sites[one.sites] for name, one in classes.items()}
    return [*charset_commands(charsets), f"charpartition best = {models}"]


def _members(dataset: Dataset, name: str, columns: np.ndarray) -> dict[str, np.ndarray]:
    """The data blocks that make up a class, or else the class itself."""
    inside = np.zeros(dataset.alignment.n_sites, bool)
    inside[columns] = True
    blocks = {block: sites for block, sites in dataset.blocks.items() if inside[sites].all()}
    if sorted(named := name.split("+")) == sorted(blocks):
        blocks = {block: blocks[block] for block in named}
    return blocks if sum(map(len, blocks.values())) == len(columns) else {name: columns}


def _mrbayes_partition(
    dataset: Dataset, whole: Alignment, members: list[dict[str, np.ndarray]], plain: dict[str, str]
) -> list[str]:
    selection = dataset.selection
    n_taxa, n_sites = selection.data.matrix.cells.shape
    charsets = {plain[name]: selection.sites[columns] for one in members for name, columns in one.items()}
    excluded = np.setdiff1d(np.arange(n_sites), selection.sites)
    deleted = np.setdiff1d(np.arange(n_taxa), selection.rows)
    # A MrBayes partition must hold the excluded sites too, each in a class of its own type.
    for sites in whole.sites_by_datatype().values():
        first = next(name for name, own in charsets.items() if own[0] in sites)
        charsets[first] = np.union1d(charsets[first], np.intersect1d(excluded, sites))
    listed = ", ".join(" ".join(plain[name] for name in one) for one in members)
    return [
        *charset_commands(charsets),
        f"partition best = {len(members)}: {listed}",
        "set partition = best",
        *([f"exclude {' '.join(ranges(excluded))}"] if len(excluded) else []),
        *([f"delete {' '.join(map(str, deleted + 1))}"] if len(deleted) else []),
        *([f"outgroup {selection.data.matrix.taxa.index(dataset.outgroup) + 1}"] if dataset.outgroup else []),
    ]


def _raxml(model: Model, notes: list[str]) -> str:
    lines = []
    for name, one in zip(plain_names([one.name for one in model.classes]), model.classes, strict=True):
        word = ("ASC_" if one.substitution.condition else "") + _raxml_model(one.substitution)
        lines.append(f"{word}, {name} = {', '.join(ranges(one.sites))}\n")
        if one.substitution.datatype in RECODINGS:
            continue
        read_as = named_substitution(word, one.substitution.datatype, raxml=True)
        used = read_as.name if read_as else _RAXML_DEFAULTS[word]
        ours = format_model(one.substitution)
        if used != ours.replace(IQTREE_SUFFIX, ""):
            notes.append(Note(f"RAxML runs {used} where the model is {abridged(ours)}."))
        matrix = used.partition("+")[0]
        # Of MTREV, only the frequencies differ.
        if matrix in _RAXML_OTHER_FIGURES and IQTREE_SUFFIX not in ours and not used.startswith("MTREV+F"):
            notes.append(f"RAxML's {matrix} has other figures than ours.")
    return "".join(lines)


def _raxml_model(model: Substitution) -> str:
    if model.datatype in ("dayhoff6", "sr4"):
        return "MULTI"
    if model.datatype != "protein":
        return {"dna": "DNA", STANDARD: "MULTI"}.get(model.datatype, "BIN")
    matrix = re.split(r"[+{]", format_model(model))[0].removesuffix(IQTREE_SUFFIX).upper()
    if matrix not in _RAXML_MATRICES:
        return "GTR" if matrix == "GTR20" else "LG"
    return matrix + ("F" if model.frequencies == "empirical" else "X" if model.frequencies == "estimated" else "")
