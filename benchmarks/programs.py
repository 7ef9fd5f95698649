"""Running cladecheck and MrBayes as a user would, and reading what both write."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sampler.dataset.loading import Dataset
from sampler.dataset.scheme_files import write_scheme
from sampler.formats.tree_files import read_trees
from sampler.trees.arrays import Trees

BEAGLE = "set usebeagle=yes beagledevice=cpu beagleprecision=double beaglesse=yes beaglescaling=dynamic"


@dataclass(frozen=True)
class Cost:
    """Of a process and the children that it waited for."""

    wall_seconds: float
    cpu_seconds: float
    peak_megabytes: float


def measured(command: list[object], screen: Path) -> Cost:
    started = time.perf_counter()
    with screen.open("w") as file:
        streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": subprocess.STDOUT}
        process = subprocess.Popen(
            list(map(str, command)), cwd=None if command[0] == sys.executable else screen.parent, **streams
        )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command[0]} failed: see {screen}")
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def run_cladecheck(folder: Path, *arguments: object, resume: bool = False) -> Cost:
    """A command with its output in `folder`."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "cladecheck", *arguments, "-o", folder, "--quiet"]
    if not resume:
        shutil.rmtree(folder, ignore_errors=True)
    return measured(command, folder.with_name(f"{folder.name}.txt"))


def run_mrbayes(folder: Path, commands: list[str], seed: int) -> Cost:
    """The commands, with BEAGLE. What MrBayes prints goes to screen.txt."""
    if shutil.which("mb") is None:
        raise SystemExit("MrBayes is not installed: there is no `mb` on the path.")
    script = [f"set autoclose=yes nowarn=yes seed={seed} swapseed={seed}", BEAGLE, *commands]
    (folder / "commands.nex").write_text(
        "#NEXUS\nbegin mrbayes;\n" + "".join(f"{line};\n" for line in script) + "end;\n"
    )
    return measured(["mb", "commands.nex"], folder / "screen.txt")


def write_for_mrbayes(folder: Path, dataset: Dataset) -> Path:
    """One NEXUS file with the data, model and priors, which both programs then read."""
    folder.mkdir(parents=True, exist_ok=True)
    write_scheme(folder, dataset, dataset.model)
    return folder / "best_scheme.nex"


def read_samples(prefix: Path, taxa: tuple[str, ...], burnin: float = 0.0) -> tuple[pd.DataFrame, Trees]:
    """The log likelihood, tree length and parameters of one run, and its trees."""
    table = pd.read_csv(f"{prefix}.p", sep="\t", skiprows=1).rename(columns={"TL{all}": "TL"})
    table = table.rename(columns={"lnLike": "LnL"}).drop(columns=["Gen", "LnPr", "lnPrior"], errors="ignore")
    kept = slice(int(burnin * len(table)), None)
    return table.dropna(axis=1)[kept], read_trees(f"{prefix}.t", taxa)[1].take(kept)
