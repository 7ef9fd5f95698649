"""Which genes the paths name: alignment files, finished analyses, or the blocks of one matrix."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cladecheck._inputs.folders import POSTERIOR_FILE, STATE
from sampler.errors import InputError
from sampler.formats.file_names import file_stem, is_alignment_name, natural_order
from sampler.formats.files import detect_format
from sampler.formats.text import open_text
from sampler.imports.fits.files import locate, made_from, named_alignment, prefix_of
from sampler.words import listing

# The prefix that an analysis's files share, and whether this one holds parameters or trees.
_SAMPLES = re.compile(r"(.+?)(?:[._]run_?\d+)?\.(?:(p|log)|t|trees)(?:\.txt)?(?:\.gz|\.bz2|\.xz)?", re.IGNORECASE)
_DATA_BLOCK = re.compile(r"begin\s+(?:data|characters)|\bnchar\s*=", re.IGNORECASE)
_EXECUTE = re.compile(r"""\bexe(?:c|cu|cut|cute)?\s+["']?([^;"'\0]+?)["']?\s*;""", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """`path` is an alignment, a BEAST XML or a folder from `run`. `posterior` is the prefix of its samples, if any.

    `report` is that of a maximum-likelihood run on the alignment.
    """

    name: str
    path: Path
    posterior: Path | None = None
    report: Path | None = None

    @property
    def is_finished(self) -> bool:
        return self.posterior is not None or self.path.is_dir()


def find_entries(paths: Sequence[Path], warnings: list[str]) -> list[Entry]:
    if not paths:
        raise InputError("No genes were given. Name a folder of alignments, several files, or a matrix with blocks.")
    entries: dict[Path, Entry] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder. Check the spelling.")
        found = _in_folder(path, warnings) if path.is_dir() else _of_file(path)
        if not found:
            raise InputError(
                f"{path} holds no alignments and no finished analyses. Alignments in a folder need a usual ending, "
                "such as .fasta, .phy or .nex; name other files one by one."
            )
        for entry in found:
            known = entries.setdefault(entry.path.resolve(), entry)
            if not known.is_finished and not known.report:
                entries[entry.path.resolve()] = replace(known, report=entry.report)
    return _with_distinct_names(list(entries.values()), warnings)


def _of_file(path: Path) -> list[Entry]:
    if not prefix_of(path):
        return [Entry(file_stem(path), path)]
    if found := _with_reports([], [path], []):
        return found
    raise InputError(f"{path}: its alignment, {named_alignment(path)!r}, was not found. Put it beside the report.")


def _with_reports(entries: list[Entry], reports: list[Path], warnings: list[str]) -> list[Entry]:
    """Give each run of IQ-TREE or RAxML-NG to the alignment that it names, or else to the one named like it."""
    if not reports:
        return entries
    by_path = {entry.path.resolve(): entry for entry in entries}
    by_name = {name: path for path, entry in by_path.items() for name in (entry.name, entry.path.name)}
    unused = []
    for report in reports:
        named = named_alignment(report)
        path = by_name.get(re.split(r"[/\\]", named)[-1]) or by_name.get(prefix_of(report) or "")
        # Among genes, a run on a file from elsewhere is more likely that of their concatenation.
        if path is None and (found := locate(named, report)) and (not entries or found.parent == report.parent):
            path = found
        if path is None or (entry := by_path.get(path.resolve(), Entry(file_stem(path), path))).report:
            unused.append(report.name)
        elif not entry.is_finished:
            by_path[path.resolve()] = replace(entry, report=report)
    if unused:
        warnings.append(
            f"{reports[0].parent}: {listing(unused)} were not used, since their alignments are missing or have another "
            "run. Keep one run for each gene, beside its alignment."
        )
    # What a run writes is no gene, unless it was analysed in place of the original.
    prefixes, replaced = set(map(prefix_of, reports)), {made_from(one.path) for one in by_path.values() if one.report}
    return [
        entry
        for entry in by_path.values()
        if entry.report
        or entry.is_finished
        or not (made_from(entry.path) in prefixes | replaced - {None} or entry.path.name in replaced)
    ]


def _in_folder(folder: Path, warnings: list[str]) -> list[Entry]:
    """Subfolders count when they hold finished analyses, or when the folder has no genes of its own."""
    own, unread = _directly_in(folder, warnings)
    below, places = [], {entry.path.resolve() for entry in own}
    if not (folder / STATE).exists():
        for subfolder in sorted((path for path in _visible(folder) if path.is_dir()), key=natural_order):
            found, _ = _directly_in(subfolder, warnings)
            found = [
                one for one in found if not own or one.path.is_relative_to(subfolder) or one.path.resolve() in places
            ]
            if own and not any(entry.is_finished or entry.report for entry in found):
                unread += [subfolder] if found else []
            else:
                below += [replace(found[0], name=subfolder.name)] if len(found) == 1 else found
    if unread:
        warnings.append(
            f"{folder}: {listing([path.name for path in unread])} may hold alignments, but only files with a usual "
            "ending in the folder itself were read. Name the others to include them."
        )
    return own + below


def _directly_in(folder: Path, warnings: list[str]) -> tuple[list[Entry], list[Path]]:
    """The genes, and the other files that look like alignments."""
    if (folder / STATE).exists():
        return [Entry(folder.resolve().name, folder)] if (folder / POSTERIOR_FILE).exists() else [], []
    files = [path for path in _visible(folder) if path.is_file()]
    alignments = sorted(filter(is_alignment_name, files), key=natural_order)
    prefixes = _sample_prefixes(files)
    beast = {path.stem: path for path in files if path.suffix.lower() == ".xml" and path.stem in prefixes}
    entries = [Entry(stem, path, folder / stem) for stem, path in beast.items()]
    executes = {path: _executed_file(path) for path in alignments}
    script_of = {data: script for script, data in executes.items() if data}
    for path in alignments:
        if file_stem(path) not in beast and executes[path] not in executes:
            source = script_of.get(path, path)
            names = (path.name, file_stem(path), source.name, file_stem(source))
            prefix = next((folder / name for name in names if name in prefixes), None)
            entries.append(Entry(file_stem(path), source, prefix))
    if len(entries) == len(prefixes) == 1:
        entries = [replace(entries[0], posterior=folder / next(iter(prefixes)))]
    if unmatched := sorted(prefixes - {entry.posterior.name for entry in entries if entry.posterior}):
        warnings.append(
            f"{folder}: the samples named {listing(unmatched)} match no alignment's name, and were not used. Give each "
            "analysis a folder of its own, or name its files after its alignment."
        )
    entries = _with_reports(entries, sorted(filter(prefix_of, files), key=natural_order), warnings)
    known = {*alignments, *beast.values(), *(entry.path for entry in entries)}
    unread = [path for path in files if path not in known and _looks_like_alignment(path)]
    return sorted(entries, key=lambda entry: natural_order(entry.path)), sorted(unread)


def _visible(folder: Path) -> list[Path]:
    try:
        return [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: cannot list this folder ({error.strerror}).") from None


def _sample_prefixes(files: Sequence[Path]) -> set[str]:
    """Both kinds of file are needed: programs that sample nothing leave logs too."""
    kinds = defaultdict(set)
    for path in files:
        if match := _SAMPLES.fullmatch(path.name):
            kinds[match[1]].add(bool(match[2]))
    return {prefix for prefix, found in kinds.items() if len(found) == 2}


def _opening(path: Path) -> str:
    try:
        with open_text(path) as stream:
            return stream.read(4000)
    except (InputError, OSError):
        return ""


def _looks_like_alignment(path: Path) -> bool:
    kind = detect_format(start := _opening(path))
    return bool(_DATA_BLOCK.search(start)) if kind == "nexus" else kind is not None


def _executed_file(path: Path) -> Path | None:
    """The data file that a MrBayes command file starts by executing."""
    found = _EXECUTE.search(start := _opening(path))
    return path.parent / found[1] if found and not _DATA_BLOCK.search(start) else None


def _with_distinct_names(entries: list[Entry], warnings: list[str]) -> list[Entry]:
    shared = [name for name, count in Counter(entry.name for entry in entries).items() if count > 1]
    if shared:
        warnings.append(
            f"Several files share a name ({listing(shared)}). Each is taken as a gene of its own, under its file's "
            "full name. If they are copies of one gene, remove all but one."
        )
    for parts in range(1, max(len(entry.path.absolute().parts) for entry in entries) + 1):
        counts = Counter(entry.name for entry in entries)
        entries = [
            replace(entry, name="/".join(entry.path.absolute().parts[-parts:])) if counts[entry.name] > 1 else entry
            for entry in entries
        ]
    return entries
