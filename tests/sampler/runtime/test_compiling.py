"""The compile cache serves only code that was made from today's source, in today's mode."""

import subprocess
import sys

import pytest
from processes import child_environment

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
    assert answer(1) == "1 kept"
    assert answer(2) == "2 compiled"
    assert answer(2, check_bounds="1") == "2 compiled"
