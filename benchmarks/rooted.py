"""The rooted engine's effective samples per CPU second, on the slowest scalar.

    python -m benchmarks.rooted clocks DATA --mrbayes-examples /usr/share/doc/mrbayes/examples -o WORK
    python -m benchmarks.rooted drift DATA --mrbayes-examples /usr/share/doc/mrbayes/examples -o WORK

`clocks` races MrBayes and BEAST, with BEAGLE, on the same data, model and priors. Each program makes one run of one
chain in a process of its own, and is charged for all of it. `drift` sets +NDCH against the stationary model, warm-up
included. DATA holds hard/ice_viruses_human.fasta, hard/thermus.fasta, hard/ef2.ali and studies/ShoupLewis.nex.
Repeating a command resumes it.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.programs import measured, run_cladecheck
from benchmarks.race import slowest_scalar
from sampler.dataset.loading import load_dataset
from sampler.mcmc import load_kernels, sample_posterior
from sampler.mcmc.driver import engine_for
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.records import Record
from validation.clocks.agreement import cases, our_options
from validation.clocks.peers import WRITERS

CLOCK_CYCLES, PEER_BURNIN = 12_000, 0.1
# The path, the stationary model and the cycles.
DRIFT_CASES = {
    "Thermus": ("{folder}/hard/thermus.fasta", "GTR+G", 8000),
    "primates": ("{examples}/primates.nex", "HKY+G", 5000),
    "algae": ("{folder}/studies/ShoupLewis.nex", "GTR+G", 3000),
    "ovomucoids": ("{examples}/avian_ovomucoids.nex", "WAG+FO+G", 600),
}


def slowest_logged(path: Path, burnin: float = 0.0) -> float:
    lines = [line for line in path.read_text().splitlines() if not line.startswith(("#", "["))]
    table = pd.DataFrame([line.split()[1:] for line in lines[1:]], dtype=float)
    table = table[int(burnin * len(table)) :]
    return slowest_scalar(table.loc[:, table.nunique() > 1])


def clock_cases(options: argparse.Namespace) -> dict:
    found = cases(options.folder / "hard" / "ice_viruses_human.fasta", options.mrbayes_examples / "primates.nex")
    return {name: one for name, one in found.items() if not one[1].stones}


def race_clock(name: str, seed: int, options: argparse.Namespace) -> Record:
    (program, case), folder = clock_cases(options)[name], options.output / f"{name.replace(', ', '-')}-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    peer = measured([*WRITERS[program](folder, case, seed)], folder / "screen.txt")
    own = our_options(folder, program, case)
    arguments = [own.pop("alignment"), *(word for one in own.pop("prior", ()) for word in ("--prior", one))]
    if dates := own.pop("dates", None):
        own["dates"] = folder / "dates.tsv"
        own["dates"].write_text("".join(f"{taxon}\t{date}\n" for taxon, date in dates.items()))
    arguments += [word for option, value in own.items() for word in (f"--{option}", value)]
    fixed = "--runs", 1, "--samples", CLOCK_CYCLES, "--seed", seed, "--jobs", 1
    ours = run_cladecheck(folder / "ours", "run", *arguments, *fixed)
    peer_size = slowest_logged(folder / ("run.nex.p" if program == "MrBayes" else "run.log"), PEER_BURNIN)
    speed, peer_speed = slowest_logged(folder / "ours" / "run1.p") / ours.cpu_seconds, peer_size / peer.cpu_seconds
    return {
        "data": f"{name} ({program})",
        "ours": speed,
        "peer": peer_speed,
        "peer_size": peer_size,
        "ratio": speed / peer_speed,
    }


def race_drift(name: str, seed: int, options: argparse.Namespace) -> Record:
    (path, text, cycles), speeds = DRIFT_CASES[name], []
    for model in (text, f"{text}+NDCH"):
        data = load_dataset(path.format(folder=options.folder, examples=options.mrbayes_examples), model=model)
        engine_for(data.model)
        load_kernels()
        started = time.process_time()
        posterior = sample_posterior(data.alignment, data.model, Settings(runs=1, samples=cycles, starts=2), seed=seed)
        table = pd.DataFrame({column: one for column, one in posterior.columns.items() if np.ptp(one)})
        speeds.append(slowest_scalar(table) / (time.process_time() - started))
    return {"data": name, "stationary": speeds[0], "drifting": speeds[1], "ratio": speeds[0] / speeds[1]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("race", choices=("clocks", "drift"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mrbayes-examples", type=Path, required=True)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--data", default="", help="Only the cases whose names hold this text.")
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    race, names = (race_clock, clock_cases(options)) if options.race == "clocks" else (race_drift, DRIFT_CASES)
    seeds = range(1, options.seeds + 1)
    tasks = {f"{name}-{seed}": (name, seed, options) for seed in seeds for name in names if options.data in name}
    table = pd.DataFrame(run_jobs(race, tasks, Context(store=options.output), label="races").values())
    print(table.groupby("data", sort=False).median().round(1).to_string())


if __name__ == "__main__":
    main()
