"""How good the estimate of time is that each long command gives before it starts.

    python -m benchmarks.forecasts FOLDER --mrbayes-examples /usr/share/doc/mrbayes/examples -o WORK [--data primates]

The data are those of `benchmarks.race`, and `genes` gets simulated ones. Each command runs in this process on one core,
and its CPU time is compared with its forecast, without the allowance for loading. Repeating the command resumes it.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import pandas as pd

import cladecheck
from benchmarks.against_iqtree import write_genes
from benchmarks.race import CASES, add_data_arguments
from cladecheck._commands.forecasts import SECONDS_PER_COMMAND
from cladecheck._output.progress import LATEST, SOONEST
from sampler.mcmc import load_kernels
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.progress import Forecast, Progress
from sampler.runtime.records import Record

COMMANDS = ("run", "check", "genes", "evidence", "partition", "support", "repair")


class Listener(Progress):
    """`repair` forecasts its first model only, so its time ends when it begins another."""

    def __init__(self) -> None:
        self.forecast = self.trial = 0.0
        self.ended: float | None = None

    def expect(self, forecast: Callable[[], Forecast | None]) -> None:
        started, found = time.process_time(), forecast()
        assert found
        self.forecast, self.trial = found.seconds - SECONDS_PER_COMMAND, time.process_time() - started

    def note(self, message: str) -> None:
        if message.startswith("Step 0"):
            self.ended = time.process_time()


def call(command: str, name: str, options: argparse.Namespace) -> Callable[..., object]:
    if command == "genes":
        return partial(cladecheck.genes, write_genes(options.output / "genes", options.genes))
    case = CASES[name]
    path = case.path.format(folder=options.folder, examples=options.mrbayes_examples)
    keywords = {"model": case.model} | ({} if command == "partition" else {"scheme": case.scheme})
    keywords |= {"check": {"replicates": options.replicates}, "repair": {"max_minutes": 1e-3}}.get(command, {})
    return partial(getattr(cladecheck, command), path, **keywords)


def timed(command: str, name: str, options: argparse.Namespace) -> Record:
    listener, analyse = Listener(), call(command, name, options)
    started = time.process_time()
    analyse(seed=options.seed, jobs=1, progress=listener)
    seconds = (listener.ended or time.process_time()) - started
    row = {"command": command, "data": name, "forecast": listener.forecast, "seconds": seconds, "trial": listener.trial}
    print(row, flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_data_arguments(parser)
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=COMMANDS)
    parser.add_argument("--replicates", type=int, default=5, help="for `check`")
    parser.add_argument("--genes", type=int, default=6)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
    load_kernels()
    cladecheck.check(write_genes(options.output / "first", 1) / "gene1.fasta", samples=20, replicates=1, jobs=1)
    tasks = {
        f"{command}-{name}-{options.seed}": (command, name, options)
        for command in options.commands
        for name in (["simulated"] if command == "genes" else options.data)
        if command != "partition" or CASES[name].scheme
    }
    table = pd.DataFrame(run_jobs(timed, tasks, Context(store=options.output), label="commands").values())
    table["ratio"] = table["seconds"] / table["forecast"]
    print(table.round(2).to_string(index=False))
    print(f"{table['ratio'].between(SOONEST, LATEST).sum()} of {len(table)} are within the range that is shown.")


if __name__ == "__main__":
    main()
