"""Reading and writing users' files. `sampler.dataset.loading` turns what is read here into an analysis."""

from pathlib import Path

from sampler.alignment import Alignment
from sampler.formats.files import read_data_file
from sampler.formats.selection import select
from sampler.formats.writers import write_alignment

__all__ = ["read_alignment", "write_alignment"]


def read_alignment(path: str | Path) -> Alignment:
    """The molecular data of a file in any format, without the sites and taxa that the file itself excludes."""
    return select(read_data_file(path)).alignment
