"""The compile cache serves only code that was made from today's source, in today's mode, wherever it has to be kept."""

import os
import subprocess
import sys
import tempfile

import pytest
from processes import child_environment

from sampler.errors import CladecheckError
from sampler.runtime.cache import writable_folder
from sampler.runtime.compiling import _with_imported_kernels

CALLER = """
from kernels.inner.deep import constant
from sampler.runtime.compiling import compiled

@compiled
def answer():
    return constant()
"""
CALLEE = """
import numba

@numba.njit
def constant():
    return {}
"""
REPORT = "from kernels.top import answer; print(answer(), 'kept' if answer.stats.cache_hits else 'compiled')"


@pytest.mark.slow
def test_a_change_in_a_subfolder_or_of_mode_compiles_anew(tmp_path):
    (tmp_path / "kernels/inner").mkdir(parents=True)
    (tmp_path / "kernels/top.py").write_text(CALLER)

    def answer(constant, check_bounds="0"):
        (tmp_path / "kernels/inner/deep.py").write_text(CALLEE.format(constant))
        settings = {"CLADECHECK_CACHE": str(tmp_path / "cache"), "CLADECHECK_CHECK_BOUNDS": check_bounds}
        command = [sys.executable, "-B", "-c", REPORT]
        return subprocess.check_output(command, cwd=tmp_path, env=child_environment() | settings, text=True).strip()

    assert answer(1) == "1 compiled"
    (tmp_path / "kernels/unrelated.py").write_text("LIMIT = 1")
    assert answer(1) == "1 kept"
    assert answer(2) == "2 compiled"
    assert answer(2, check_bounds="1") == "2 compiled"


@pytest.mark.parametrize(
    "statement",
    [
        "from sampler.kernels import state",
        "import sampler.kernels.state",
        "from sampler.kernels import (\n    tree,\n)",
        "from sampler.kernels.tree import root_at as rooted",
    ],
)
def test_the_cache_follows_every_form_of_import(statement, tmp_path):
    (tmp_path / "caller.py").write_text(statement)
    exec(statement, {})
    names = {path.name for path in _with_imported_kernels(tmp_path / "caller.py")}
    assert {"caller.py", "state.py", "structs.py", "simd.py"} <= names
    assert "cycle.py" not in names


WORKERS = """
from sampler.runtime.jobs import Context, run_jobs

def job():
    from kernels.top import answer
    return {"answer": answer(), "compiled": bool(answer.stats.cache_misses)}

results = run_jobs(job, {"a": (), "b": ()}, Context(jobs=2), label="")
print(sum(result["compiled"] for result in results.values()) > 0, job())
"""
KILLED_WHILE_COMPILING = """
import os
from numba.core.dispatcher import Dispatcher
Dispatcher.compile = lambda *_: os._exit(9)
"""
NO_FLOCK = "import fcntl, unittest.mock; fcntl.flock = unittest.mock.Mock(side_effect=OSError(524, 'no flock'))\n"


@pytest.fixture
def run_beside_kernels(tmp_path):
    (tmp_path / "kernels/inner").mkdir(parents=True)
    (tmp_path / "kernels/top.py").write_text(CALLER)
    (tmp_path / "kernels/inner/deep.py").write_text(CALLEE.format(1))
    (tmp_path / "tmp").mkdir()

    def run(script, cache):
        settings = {"CLADECHECK_CACHE": str(tmp_path / cache), "TMPDIR": str(tmp_path / "tmp")}
        options = {"cwd": tmp_path, "env": child_environment() | settings, "timeout": 300, "text": True}
        return subprocess.run([sys.executable, "-B", "-c", script], stdout=subprocess.PIPE, **options).stdout.strip()

    return run


@pytest.mark.slow
def test_with_an_unwritable_cache_workers_and_later_commands_share_one_compilation(run_beside_kernels, tmp_path):
    (tmp_path / "file").touch()
    assert run_beside_kernels(WORKERS, "file/cache") == "True {'answer': 1, 'compiled': False}"
    assert run_beside_kernels(WORKERS, "file/cache") == "False {'answer': 1, 'compiled': False}"
    assert len(list((tmp_path / "tmp").rglob("*.nbc"))) == 1


@pytest.mark.slow
def test_without_flock_a_killed_compiler_holds_nobody_up(run_beside_kernels, tmp_path):
    assert run_beside_kernels(NO_FLOCK + KILLED_WHILE_COMPILING + REPORT, "cache") == ""
    assert len(list(tmp_path.glob("cache/*/lock.*"))) == 1
    assert run_beside_kernels(NO_FLOCK + REPORT, "cache") == "1 compiled"
    assert list(tmp_path.glob("cache/*/lock.*")) == []


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX permissions")
def test_code_is_never_taken_from_a_temporary_folder_that_others_could_fill(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CLADECHECK_CACHE", str(tmp_path / "file/cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    opened = writable_folder("code").parent
    opened.chmod(0o777)
    linked = writable_folder("code").parent
    linked.symlink_to(linked.rename(tmp_path / "elsewhere"))
    chosen = writable_folder("code")
    assert len({opened, linked, chosen.parent}) == 3
    assert writable_folder("code") == chosen

    monkeypatch.setattr(os, "geteuid", lambda: chosen.stat().st_uid + 1)
    with pytest.raises(CladecheckError, match="Set CLADECHECK_CACHE"):
        writable_folder("code")
