"""The CPU time of a full `check`, against one default MrBayes analysis of the same data.

    python -m benchmarks.check_cost FOLDER --mrbayes-examples /usr/share/doc/mrbayes/examples -o WORK

WORK is the folder of `benchmarks.race`, whose first seed gives MrBayes's time per generation. With fewer than 100
--replicates, the time for 100 is projected from a second check that has twice as many.
"""

import argparse

import pandas as pd

from benchmarks.programs import run_cladecheck
from benchmarks.race import add_data_arguments, race
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.records import Record

FULL = 100


def check_cost(name: str, options: argparse.Namespace) -> Record:
    raced = run_jobs(race, {f"{name}-1": (name, 1, options)}, Context(store=options.output), label="race")[f"{name}-1"]
    folder = options.output / f"{name}-1"
    arguments = "check", folder / "best_scheme.nex", "--seed", 1, "--jobs", 1, "--replicates"
    first = seconds = run_cladecheck(folder / "check", *arguments, options.replicates).cpu_seconds
    if options.replicates < FULL:
        further = run_cladecheck(folder / "check", *arguments, 2 * options.replicates, resume=True).cpu_seconds
        seconds += further * (FULL - options.replicates) / options.replicates
    peer = raced["peer_analysis_seconds"]
    return {
        "data": name,
        "measured_seconds": first,
        "check_seconds": seconds,
        "peer_seconds": peer,
        "ratio": seconds / peer,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_data_arguments(parser)
    parser.add_argument("--replicates", type=int, default=FULL)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    tasks = {f"{name}-check-{options.replicates}": (name, options) for name in options.data}
    results = run_jobs(check_cost, tasks, Context(options.jobs, store=options.output), label="checks")
    print(pd.DataFrame(results.values()).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
