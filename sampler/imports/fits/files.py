"""Which report a path means, and which other files belong to its run."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sampler.errors import InputError
from sampler.formats.file_names import COMPRESSION_SUFFIXES, natural_order
from sampler.formats.text import open_text, read_text
from sampler.imports.files import has_samples
from sampler.imports.fits.fit import first
from sampler.words import some_of

IQTREE, RAXML_NG = "IQ-TREE", "RAxML-NG"

_COMPRESSION = r"(?:\.txt)?(?:\.gz|\.bz2|\.xz)?"
_REPORT = re.compile(rf"(.+?)\.(?:iqtree|raxml\.log){_COMPRESSION}", re.IGNORECASE)
_COMPANION = re.compile(r"(.+?)\.(?:treefile|contree|log|best_(?:model|scheme)\.nex|raxml(?:\.\w+)?)")
_BY_PRODUCT = re.compile(
    r"(.+)\.(?:(?:uniqueseq|varsites|raxml\.reduced)\.phy|(?:best_model|best_scheme|splits|rootstrap)\.nex)"
)
_SIGNS = {IQTREE: r"\A\s*IQ-TREE \S+ (?:.* )?built .*\s+(?:Input|Partition) file name", RAXML_NG: r"^\s*RAxML-NG v\. "}


def program_of(report: Path) -> str | None:
    """By its content."""
    opening = _opening(report)
    return next((program for program, sign in _SIGNS.items() if re.search(sign, opening, re.MULTILINE)), None)


def _opening(path: Path) -> str:
    with open_text(path) as stream:
        return stream.read(8000)


def prefix_of(path: Path) -> str | None:
    """What the names of a run's files start with, if this is named like a report."""
    return found[1] if (found := _REPORT.fullmatch(path.name)) else None


def made_from(path: Path) -> str | None:
    """The prefix of the run that wrote this file, if it looks like an alignment but is a by-product."""
    return found[1] if (found := _BY_PRODUCT.fullmatch(path.name)) else None


def beside(report: Path, ending: str) -> Path | None:
    name = (prefix_of(report) or report.stem) + ending
    return next(filter(_is_file, (report.with_name(name + more) for more in ("", *COMPRESSION_SUFFIXES))), None)


def locate(named: str, report: Path, *others: Path) -> Path | None:
    """A file that a run names. Its working folder is unknown, and the files may have been moved together."""
    path = Path(named.replace("\\", "/"))
    folders = [report.parent, *(other.parent for other in others), report.absolute().parent.parent]
    places = [*(folder / path for folder in folders), path, *(folder / path.name for folder in folders)]
    found = next(filter(_is_file, places), None) if named else None
    return found and next(filter(_is_file, [Path(os.path.normpath(found))]), found)


def _is_file(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return path.is_file()
    return False


def named_alignment(report: Path) -> str:
    """As the run was given it, or nothing."""
    with suppress(InputError):
        return first(r"(?:^Input file name|Reading alignment from file): (.+)", read_text(report))
    return ""


def find_report(paths: Sequence[Path]) -> Path | None:
    """The one report among these files, prefixes or folders. A prefix that has a posterior sample means that sample."""
    found = [_reports_of(path) for path in paths]
    reports = list({report.resolve(): report for own in found for report in own}.values())
    if len(reports) > 1:
        raise InputError(
            f"--posterior names several runs: {some_of(path.name for path in reports)}. Name one. For a run of each "
            "locus, give their folder to `cladecheck genes`."
        )
    if reports and not all(found):
        raise InputError(f"--posterior: {paths[found.index([])]} is no part of the run of {reports[0]}. Leave it out.")
    return reports[0] if reports else None


def _reports_of(path: Path) -> list[Path]:
    if _is_file(path):
        if prefix_of(path) or program_of(path):
            return [path]
        if "This is RAxML version" in _opening(path):
            raise InputError(
                f"{path} is from RAxML 8 or earlier, whose output is not read. Check the alignment alone, under the "
                "model that was used: `cladecheck check ALIGNMENT --model GTR+G`"
            )
    prefixes = {path.name.removesuffix(".")} | ({found[1]} if (found := _COMPANION.fullmatch(path.name)) else set())
    with suppress(OSError):
        files = sorted((path if path.is_dir() else path.parent).iterdir(), key=natural_order)
        reports = [one for one in files if (prefix := prefix_of(one)) and (path.is_dir() or prefix in prefixes)]
        if is_own := [one for one in reports if (".raxml" in one.name) == (".raxml" in path.name)]:
            reports = is_own if _COMPANION.fullmatch(path.name) else reports
        if reports and (path.suffix in (".treefile", ".contree") or ".raxml" in path.name or not has_samples(path)):
            return reports
        if _is_file(path) and (path.suffix in (".treefile", ".contree") or _opening(path).startswith("IQ-TREE ")):
            raise InputError(f"{path} comes without IQ-TREE's report. Give the .iqtree file of a finished run.")
    return []
