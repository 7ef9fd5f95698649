"""Effective samples per CPU second, against MrBayes with BEAGLE on the same data, model and priors.

    python -m benchmarks.race FOLDER --mrbayes-examples /usr/share/doc/mrbayes/examples -o WORK

FOLDER holds benchmarks/DS1.fasta, benchmarks/DS4.fasta and studies/marshall.nex. Each program makes one run of one
chain in a process of its own, and is charged for all of it: start-up, warm-up and writing. MrBayes starts on a tree
from the posterior, so that its short run is not lost to burn-in. Repeating the command resumes it.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.programs import read_samples, run_cladecheck, run_mrbayes, write_for_mrbayes
from sampler.dataset.loading import Dataset, load_dataset
from sampler.mcmc import load_kernels
from sampler.posterior.mixing import effective_size
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from sampler.trees.newick import numbered_newicks

MRBAYES_SAMPLES, MRBAYES_BURNIN = 4000, 0.1
# A default MrBayes analysis is two runs of four chains for a million generations.
DEFAULT_GENERATIONS = 8_000_000


@dataclass(frozen=True)
class Course:
    path: str
    model: str
    cycles: int
    generations: int
    scheme: str | None = None


CASES = {
    "primates": Course("{examples}/primates.nex", "GTR+G", 30_000, 600_000),
    "DS1": Course("{folder}/benchmarks/DS1.fasta", "GTR+G", 6000, 240_000),
    "DS4": Course("{folder}/benchmarks/DS4.fasta", "GTR+G", 5000, 240_000),
    "sceloporus": Course("{examples}/sceloporus.nex", "GTR+G", 2000, 200_000),
    "cicadas": Course("{folder}/studies/marshall.nex", "GTR+G", 6000, 400_000, "blocks"),
    "ovomucoids": Course("{examples}/avian_ovomucoids.nex", "WAG+G", 1200, 80_000),
}


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mrbayes-examples", type=Path, required=True)
    parser.add_argument("--data", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("-o", "--output", type=Path, required=True)


def load_case(name: str, options: argparse.Namespace) -> Dataset:
    case = CASES[name]
    path = case.path.format(folder=options.folder, examples=options.mrbayes_examples)
    return load_dataset(path, model=case.model, scheme=case.scheme, priors=["brlens=exp(10)"])


def slowest_scalar(table: pd.DataFrame) -> float:
    return float(np.nanmin([effective_size(column.to_numpy()[None]) for _, column in table.items()]))


def median_split(trees: Trees, splits: np.ndarray) -> float:
    """A split that a run always or never had counts as one effective sample."""
    keys = trees.split_keys()
    sizes = [effective_size((keys == split).any(axis=1)[None].astype(float)) for split in splits]
    return float(np.median(np.nan_to_num(sizes, nan=1))) if sizes else np.nan


def race(name: str, seed: int, options: argparse.Namespace) -> Record:
    case, dataset, folder = CASES[name], load_case(name, options), options.output / f"{name}-{seed}"
    data, taxa = write_for_mrbayes(folder, dataset), dataset.alignment.taxa
    ours = run_cladecheck(
        folder / "ours", "run", data, "--runs", 1, "--samples", case.cycles, "--seed", seed, "--jobs", 1
    )
    our_table, our_trees = read_samples(folder / "ours" / "run1", taxa)

    start = next(numbered_newicks(our_trees.take([-1])))
    (folder / "start.nex").write_text(f"#NEXUS\nbegin trees;\ntree start = [&U] {start.rstrip(';')};\nend;\n")
    whole = "{all}" if case.scheme else ""
    commands = [
        f"execute {data.name}",
        "execute start.nex",
        "mcmcp nruns=1 nchains=1",
        f"startvals tau{whole}=start V{whole}=start",
        f"mcmc ngen={case.generations} samplefreq={case.generations // MRBAYES_SAMPLES} printfreq={case.generations} "
        "checkpoint=no mcmcdiagn=no filename=peer",
    ]
    peer = run_mrbayes(folder, commands, seed)
    peer_table, peer_trees = read_samples(folder / "peer", taxa, MRBAYES_BURNIN)

    splits, counts = np.unique(our_trees.split_keys(), return_counts=True)
    uncertain = splits[np.abs(counts / len(our_trees) - 0.5) < 0.4]
    return {
        "data": name,
        "scalar": slowest_scalar(our_table) / ours.cpu_seconds,
        "peer_scalar": slowest_scalar(peer_table) / peer.cpu_seconds,
        "split": median_split(our_trees, uncertain) / ours.cpu_seconds,
        "peer_split": median_split(peer_trees, uncertain) / peer.cpu_seconds,
        "seconds": ours.cpu_seconds,
        "peer_seconds": peer.cpu_seconds,
        "peer_analysis_seconds": peer.cpu_seconds * DEFAULT_GENERATIONS / case.generations,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_data_arguments(parser)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    load_kernels()
    tasks = {f"{name}-{seed}": (name, seed, options) for seed in range(1, options.seeds + 1) for name in options.data}
    table = pd.DataFrame(run_jobs(race, tasks, Context(options.jobs, store=options.output), label="races").values())
    table["scalar_ratio"], table["split_ratio"] = table.scalar / table.peer_scalar, table.split / table.peer_split
    print(table.round(2).to_string(index=False), "\n\nMedians over seeds:")
    print(table.groupby("data", sort=False).median().round(2).to_string())


if __name__ == "__main__":
    main()
