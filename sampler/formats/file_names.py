"""What the names of files say: which are alignments, what they are called, and their order."""

import re
from pathlib import Path

from sampler.formats.writers import SUFFIXES

_ALIGNMENT_SUFFIXES = (*SUFFIXES, ".aln", ".ali", ".clustal", ".clw", ".fst", ".seq")
COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz")


def natural_order(path: Path) -> str:
    """A sort key that puts `gene2` before `gene10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def is_alignment_name(path: Path) -> bool:
    return _split_suffix(path)[1] in _ALIGNMENT_SUFFIXES


def file_stem(path: Path) -> str:
    """`gene.1` for `gene.1.fasta.gz`."""
    return _split_suffix(path)[0]


def _split_suffix(path: Path) -> tuple[str, str]:
    path = path.with_suffix("") if path.suffix.lower() in COMPRESSION_SUFFIXES else path
    return path.stem, path.suffix.lower()
