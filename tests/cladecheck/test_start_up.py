"""A short command is mostly imports, so those that it can do without must stay out."""

import subprocess
import sys
from pathlib import Path

import pytest

from sampler.mcmc import load_kernels

RUN = """
import sys, cladecheck
cladecheck.run("examples/primates.fasta", model="JC", samples=10, runs=1, seed=1, jobs=1)
print([name for name in ("scipy.stats", "scipy.special", "scipy.linalg", "numba.np.arraymath") if name in sys.modules])
from ete3.evol.evoltree import chi_high
print(round(chi_high(3.841459, 1), 6))
"""


@pytest.mark.slow
def test_run_imports_neither_scipy_nor_the_compiler_and_leaves_ete3_whole():
    load_kernels()
    command = [sys.executable, "-W", "ignore", "-c", RUN]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).split() == ["[]", "0.05"]
