"""Split probabilities with the default settings, against very long MrBayes runs.

    python -m validation.golden_runs FOLDER

FOLDER holds DS1.fasta, DS1.rep_1.trprobs and so on, from the data of Zhang's vbpi-nf repository.
"""

import argparse
import re
import time
from pathlib import Path

import numpy as np
import pandas as pd

from sampler.dataset.loading import load_dataset
from sampler.formats.tree_files import read_trees
from sampler.mcmc import load_kernels, sample_posterior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees

MODEL = {"model": "JC", "priors": ["brlens=exp(10)"]}
TOLERANCE = 0.05


def split_probabilities(trees: Trees, weights: np.ndarray | None = None) -> pd.Series:
    keys = trees.split_keys()
    weights = np.ones(len(trees)) if weights is None else weights
    return pd.Series(np.repeat(weights / weights.sum(), keys.shape[1])).groupby(keys.ravel()).sum()


def golden_splits(folder: Path, name: str, taxa: tuple[str, ...]) -> pd.Series:
    path = folder / f"{name}.rep_1.trprobs"
    weights = np.array(re.findall(r"\[&W ([^\]]+)\]", path.read_text()), float)
    return split_probabilities(read_trees(path, taxa, default_length=1.0)[1], weights)


def worst_split_error(trees: Trees, golden: pd.Series) -> float:
    return float(split_probabilities(trees).sub(golden, fill_value=0).abs().max())


def analyse(folder: Path, name: str, seed: int) -> Record:
    dataset = load_dataset(folder / f"{name}.fasta", **MODEL)
    load_kernels()
    started = time.process_time()
    posterior = sample_posterior(dataset.alignment, dataset.model, Settings(), seed=seed)
    return {
        "data": name,
        "seed": seed,
        "cpu_seconds": time.process_time() - started,
        "cycles": posterior.generation.max(),
        "converged": posterior.convergence.converged,
        "worst_split": worst_split_error(posterior.trees, golden_splits(folder, name, posterior.taxa)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", nargs="+", default=["DS1", "DS2", "DS4"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--store", type=Path, help="keep finished runs here, and resume from them")
    options = parser.parse_args()
    tasks = {
        f"{name}-{seed}": (options.folder, name, seed) for name in options.data for seed in range(1, options.seeds + 1)
    }
    table = pd.DataFrame(run_jobs(analyse, tasks, Context(options.jobs, store=options.store), label="runs").values())
    print(table.round(3).to_string(index=False))
    print(f"{(table.worst_split <= TOLERANCE).sum()} of {len(table)} within {TOLERANCE}")


if __name__ == "__main__":
    main()
