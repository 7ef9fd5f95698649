"""The compile policy, and a disk cache that cannot go stale.

numba keys its cache by the file of each function, so it misses a change in a callee elsewhere, and it does not lock
writers. Here the cache folder is named for a hash of the function's file and of every kernel file that it imports,
directly or not, with the CPU and the versions, and compilation holds a file lock. Compiled code therefore lives under
a `kernels` folder, and takes its callees and constants only from such folders.
"""

import gc
import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock

from sampler.runtime import progress
from sampler.runtime.cache import locked, writable_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would make NaN tests return False, and NaN ratios must be rejections.
POLICY: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
# For testing: every index in compiled code is checked. That code is kept apart from the usual code.
CHECK_BOUNDS = os.environ.get("CLADECHECK_CHECK_BOUNDS", "") not in ("", "0")
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile on first call and keep the machine code on disk."""
    return with_disk_cache(function, **POLICY, boundscheck=CHECK_BOUNDS)


def with_disk_cache(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = (_FolderCache if options.get("_nrt", True) else _SelfContainedCache)(function)
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with global_compiler_lock, locked(_cache_folder(Path(function.__code__.co_filename))), _without_collections():
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    return cast(Function, dispatcher)


@contextmanager
def _without_collections() -> Iterator[None]:
    """They would take a fifth of the time of a compilation."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _with_imported_kernels(source: Path) -> frozenset[Path]:
    """A file's imports are loaded before any of its functions is defined."""
    found = {source}
    for package, members in _IMPORT.findall(source.read_text(encoding="utf-8")):
        for name in (package, *(f"{package}.{member}" for member in re.findall(r"\w+", members))):
            if "kernels" in name.split(".") and (path := getattr(sys.modules.get(name), "__file__", None)):
                found |= _with_imported_kernels(Path(path))
    return frozenset(found)


@cache
def _cache_folder(source: Path) -> Path:
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for path in sorted(_with_imported_kernels(source)):
        digest.update(path.read_bytes())
    machine = llvmlite.binding.get_host_cpu_name(), numba.config.CPU_NAME, numba.config.CPU_FEATURES
    digest.update(repr((machine, numba.__version__, sys.version_info[:2], CHECK_BOUNDS)).encode())
    return writable_folder(digest.hexdigest()[:20])


class _FolderLocator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file = source
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(_cache_folder(Path(self._py_file)))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_FolderLocator":
        return cls(function, source)


class _FolderCacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_FolderLocator,)


class _FolderCache(caching.FunctionCache):
    _impl_class = _FolderCacheImpl


class _SelfContainedCache(_FolderCache):
    """For code that needs nothing of numba's to run. numba would first import all that it knows how to compile, which
    takes longer than loading every kernel. It still does so before it compiles one."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


class _AnnounceCompilation(event.Listener):
    def on_start(self, _: event.Event) -> None:
        progress.announce_compilation()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _AnnounceCompilation())
