"""CPU seconds until the worst split is within 0.05 of the golden runs, against MrBayes with BEAGLE.

    python -m benchmarks.time_to_accuracy FOLDER -o WORK

FOLDER is that of `validation.golden_runs`. Each program's time is the first from which its pooled sample stays within
0.05. Ours is that of a whole `run` command, among lengths that double. MrBayes runs its default two runs of four chains
for --generations, less a quarter as burn-in; if it never gets there, the ratio is a lower bound. Nobody can stop at
that moment without the answer, so `run` is also timed with its own stopping rule.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.programs import read_samples, run_cladecheck, run_mrbayes, write_for_mrbayes
from sampler.dataset.loading import load_dataset
from sampler.mcmc import load_kernels
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from validation.golden_runs import MODEL, TOLERANCE, golden_splits, worst_split_error

LOOKS = 50
SAMPLES = (125, 250, 500, 1000, 2000, 4000)


def arrival(errors: list[float]) -> int:
    """The first place from which all errors are within the tolerance, or else the last."""
    return min(np.flatnonzero(np.array(errors) > TOLERANCE).max(initial=-1) + 1, len(errors) - 1)


def compare(name: str, seed: int, options: argparse.Namespace) -> Record:
    dataset, folder = load_dataset(options.folder / f"{name}.fasta", **MODEL), options.output / f"{name}-{seed}"
    data, taxa = write_for_mrbayes(folder, dataset), dataset.alignment.taxa
    golden = golden_splits(options.folder, name, taxa)

    def ours(*arguments: object) -> tuple[float, float]:
        cost = run_cladecheck(folder / "ours", "run", data, "--seed", seed, "--jobs", 1, *arguments)
        trees = Trees.concatenate([read_samples(folder / "ours" / f"run{run}", taxa)[1] for run in (1, 2)])
        return cost.cpu_seconds, worst_split_error(trees, golden)

    fixed, by_rule = [ours("--samples", count) for count in SAMPLES], ours()
    seconds, error = fixed[arrival([error for _, error in fixed])]

    mcmc = (
        f"mcmc ngen={options.generations} samplefreq=200 printfreq=100000 diagnfreq=100000 checkpoint=no filename=peer"
    )
    peer = run_mrbayes(folder, [f"execute {data.name}", mcmc], seed)
    runs = [read_samples(folder / f"peer.run{run}", taxa)[1] for run in (1, 2)]
    ends = np.arange(1, LOOKS + 1) * len(runs[0]) // LOOKS
    errors = [
        worst_split_error(Trees.concatenate([run.take(slice(end // 4, end)) for run in runs]), golden) for end in ends
    ]
    peer_seconds = peer.cpu_seconds * (arrival(errors) + 1) / LOOKS
    return {
        "data": name,
        "seconds": seconds,
        "arrived": error <= TOLERANCE,
        "rule_seconds": by_rule[0],
        "rule_worst_split": by_rule[1],
        "peer_seconds": peer_seconds,
        "peer_arrived": errors[-1] <= TOLERANCE,
        "peer_whole_seconds": peer.cpu_seconds,
        "peer_worst_split": errors[-1],
        "ratio": peer_seconds / seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--generations", type=int, default=1_000_000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    load_kernels()
    tasks = {f"{name}-{seed}": (name, seed, options) for seed in range(1, options.seeds + 1) for name in ("DS1", "DS4")}
    results = run_jobs(compare, tasks, Context(options.jobs, store=options.output), label="races")
    print(pd.DataFrame(results.values()).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
