"""Running the program as a user does, and reading what it writes."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from cladecheck._cli import build_app

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def cli(*arguments, status=0):
    """Run a command in this process and check its exit status. The result has `stdout` and `stderr`."""
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def start(*arguments, **options):
    """The program in a process of its own."""
    command = [sys.executable, "-m", "cladecheck", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    # Tests that were started in the background would pass on an ignored Ctrl-C.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, **options)


def read_tsv(path):
    """A table, without the apostrophes that guard text against spreadsheets."""
    frame = pd.read_csv(path, sep="\t", keep_default_na=False, na_values=["NA"])
    return frame.map(lambda cell: cell.removeprefix("'") if isinstance(cell, str) else cell)


def read_result(folder):
    """result.json, which must be strict JSON."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((Path(folder) / "result.json").read_text(), parse_constant=refuse)
