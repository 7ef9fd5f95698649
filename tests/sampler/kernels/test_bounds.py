"""Compiled code stays inside its arrays. The mode is fixed on import, so the checks run in a process of their own."""

import subprocess
import sys
from pathlib import Path

import pytest
from processes import child_environment

TESTS = Path(__file__).parents[2]
CHECKED = [
    "sampler/kernels/checked_cases.py",
    "sampler/kernels/test_components.py",
    "sampler/kernels/test_kernels.py",
    "sampler/mcmc/rooted/test_rooted_kernels.py",
    "sampler/imports/test_import_files.py",
    "ppc/test_statistics.py",
    "ppc/genes/test_gene_tree_space.py",
]
# Checked code is slow, and these reach nothing that the others do not.
LEFT_OUT = "not thousand and not random_numbers"


@pytest.mark.slow
def test_no_kernel_leaves_its_arrays():
    files = [str(TESTS / name) for name in CHECKED]
    finished = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", LEFT_OUT, *files],
        env=child_environment() | {"CLADECHECK_CHECK_BOUNDS": "1", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
