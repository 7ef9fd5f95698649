"""The example data, for users who have no clone of the repository."""

import os
import shutil
from pathlib import Path

from sampler.errors import InputError

_PACKAGE = Path(__file__).parents[2]


def examples(folder: str | os.PathLike[str] = "examples") -> Path:
    """Copy the example data of the manual into a folder, and return its path.

    Nothing is overwritten. If a file there has the name of an example but other content, `InputError` is raised.

    Args:
        folder: Where the files go. It is made if need be.
    """
    source, target = _shipped_examples(), Path(folder)
    names = sorted(path.relative_to(source) for path in source.rglob("*") if path.is_file())
    for name in names:
        if obstacle := _in_the_way(source / name, target / name):
            raise InputError(f"{obstacle} is in the way of the example data. Move it, or name another folder.")
    for name in names:
        if not (target / name).exists():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / name, target / name)
    return target


def _shipped_examples() -> Path:
    """A wheel has them inside the package, and a clone beside it."""
    inside = _PACKAGE / "_examples"
    return inside if inside.is_dir() else _PACKAGE.parent / "examples"


def _in_the_way(example: Path, copy: Path) -> Path | None:
    if os.path.lexists(copy) and not (copy.is_file() and copy.read_bytes() == example.read_bytes()):
        return copy
    return next((parent for parent in copy.parents if os.path.lexists(parent) and not parent.is_dir()), None)
