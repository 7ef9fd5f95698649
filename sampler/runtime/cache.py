"""Where compiled code is kept, and the lock that its writers take."""

import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from sampler.errors import CladecheckError
from sampler.runtime import progress
from sampler.runtime.locks import waiting_for

_held: set[Path] = set()


def writable_folder(name: str) -> Path:
    """The cache's folder of this name, or else a temporary one that all of this user's processes agree on."""
    wanted = Path(os.environ.get("CLADECHECK_CACHE") or user_cache_path("cladecheck")) / name
    try:
        return _prepared(wanted)
    except OSError:
        try:
            return _prepared(_private_temporary_folder() / name)
        except OSError as error:
            raise CladecheckError(
                f"Compiled code can be kept neither in {wanted.parent} nor in a temporary folder ({error}). "
                "Set CLADECHECK_CACHE to a folder that you can write to."
            ) from error


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """For one thread at a time, which may enter again."""
    if folder in _held:
        yield
        return
    if not folder.exists():  # deleted since it was chosen
        writable_folder(folder.name)
    with waiting_for(folder / "lock", *progress.note_of_waiting()):
        _held.add(folder)
        try:
            yield
        finally:
            _held.remove(folder)


def _prepared(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    (folder / "lock").open("ab").close()
    return folder


def _private_temporary_folder() -> Path:
    """Code is loaded from it, and anybody can make a folder of a known name, so it must prove to be ours alone."""
    user = 0 if sys.platform == "win32" else os.geteuid()
    for number in range(100):
        folder = Path(tempfile.gettempdir(), f"cladecheck-{user}-{number}")
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        found = folder.lstat()
        is_private = sys.platform == "win32" or (found.st_uid == user and not found.st_mode & 0o077)
        if stat.S_ISDIR(found.st_mode) and is_private:
            return folder
    raise PermissionError(f"{folder.parent} allows no private folder")
