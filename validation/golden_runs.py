"""How often is an analysis converged and wrong? Against very long MrBayes runs, and published marginal likelihoods.

    python -m validation.golden_runs FOLDER --store WORK [--rule run] [--data DS1 DS4] [--seeds 100]

FOLDER holds DS1.fasta, DS1.rep_1.trprobs and so on, from the data of Zhang's vbpi-nf repository. Repeating a command
resumes it, and more seeds add to it.

A posterior is wrong if a split is off by more than four of the standard errors that its rule allows, plus 0.01 for the
golden run: 0.06 for `run` and 0.21 for a re-analysis. A log marginal likelihood is wrong if it is off by more than four
standard errors, its own and the published one combined.

The rule `costly` is that of `run`, with the short warm-up and the revisits that only larger data get. A `reanalysis`
starts on a topology drawn from the golden run, as a replicate starts on its generating tree; a `cold` one does not.
"""

import argparse
import math
import re
import time
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from modelchoice.evidence.estimators import STEPPING_STONE
from modelchoice.evidence.marginal import Effort, estimate_marginals
from sampler.dataset.loading import load_dataset
from sampler.formats.tree_files import read_trees
from sampler.mcmc import fit_proposals, load_kernels, sample_posterior
from sampler.mcmc.stages import course
from sampler.posterior.settings import Precedent, Settings, reanalysis_settings
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from validation.intervals import share

MODEL = {"model": "JC", "priors": ["brlens=exp(10)"]}
# The accuracy that the benchmarks ask for.
TOLERANCE = 0.05
STANDARD_ERRORS, GOLDEN_ERROR = 4, 0.01
RULES = {"run": Settings(), "costly": Settings(), "reanalysis": reanalysis_settings(), "cold": reanalysis_settings()}
# By variational importance sampling, with its standard deviation, as tabulated by Duan et al. (2024).
LOG_MARGINALS = {"DS1": (-7108.41, 0.14), "DS2": (-26367.73, 0.07), "DS4": (-13329.94, 0.19)}
# Lower seeds are for development.
FIRST_SEED = 1001
# The golden runs give topologies only.
START_LENGTH = 0.02


def split_probabilities(trees: Trees, weights: np.ndarray | None = None) -> pd.Series:
    keys = trees.split_keys()
    weights = np.ones(len(trees)) if weights is None else weights
    return pd.Series(np.repeat(weights / weights.sum(), keys.shape[1])).groupby(keys.ravel()).sum()


@cache
def golden_trees(folder: Path, name: str, taxa: tuple[str, ...]) -> tuple[Trees, np.ndarray]:
    path = folder / f"{name}.rep_1.trprobs"
    weights = np.array(re.findall(r"\[&W ([^\]]+)\]", path.read_text()), float)
    return read_trees(path, taxa, default_length=START_LENGTH)[1], weights / weights.sum()


@cache
def golden_splits(folder: Path, name: str, taxa: tuple[str, ...]) -> pd.Series:
    return split_probabilities(*golden_trees(folder, name, taxa))


@cache
def proposals_for(folder: Path, name: str) -> Record:
    dataset = load_dataset(folder / f"{name}.fasta", **MODEL)
    trees = golden_trees(folder, name, dataset.alignment.taxa)[0]
    return fit_proposals(dataset.alignment, dataset.model, trees.take([0]), seed=1)


def worst_split_error(trees: Trees, golden: pd.Series) -> float:
    return float(split_probabilities(trees).sub(golden, fill_value=0).abs().max())


def analyse(folder: Path, name: str, rule: str, seed: int) -> Record:
    dataset = load_dataset(folder / f"{name}.fasta", **MODEL)
    golden = golden_splits(folder, name, dataset.alignment.taxa)
    load_kernels()
    precedent = None
    if rule == "reanalysis":
        trees, weights = golden_trees(folder, name, dataset.alignment.taxa)
        start = trees.take(np.random.default_rng(seed).choice(len(trees), 1, p=weights))
        precedent = Precedent(start, proposals=proposals_for(folder, name))
    started = time.process_time()
    if rule == "evidence":
        marginals = estimate_marginals(dataset.alignment, {name: dataset.model}, Effort(), seed=seed, context=Context())
        estimate, (published, deviation) = marginals[name].estimates[STEPPING_STONE], LOG_MARGINALS[name]
        converged, error = not marginals[name].problems, abs(estimate.value - published)
        limit = STANDARD_ERRORS * math.hypot(estimate.std_error, deviation)
    else:
        with patch.object(course, "CHEAP_SLICES", 0 if rule == "costly" else course.CHEAP_SLICES):
            posterior = sample_posterior(
                dataset.alignment, dataset.model, RULES[rule], seed=seed, precedent=precedent, brisk=rule != "cold"
            )
        converged, error = posterior.convergence.converged, worst_split_error(posterior.trees, golden)
        limit = STANDARD_ERRORS * RULES[rule].max_split_error + GOLDEN_ERROR
    seconds = time.process_time() - started
    return {"data": name, "seed": seed, "cpu_seconds": seconds, "converged": converged, "error": error, "limit": limit}


def summarise(runs: pd.DataFrame) -> pd.Series:
    errors = runs.error[runs.converged]
    return pd.Series(
        {
            "converged and wrong": share(runs.converged & (runs.error > runs.limit)),
            "not converged": share(~runs.converged),
            "median error": f"{errors.median():.3f}",
            "largest error": f"{errors.max():.3f}",
            "mean CPU seconds": f"{runs.cpu_seconds.mean():.2f} ± {runs.cpu_seconds.sem():.2f}",
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rule", choices=[*RULES, "evidence"], default="run")
    parser.add_argument("--data", nargs="+", choices=LOG_MARGINALS, default=list(LOG_MARGINALS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--store", type=Path, help="keep finished runs here, and resume from them")
    options = parser.parse_args()
    tasks = {
        f"{options.rule}-{name}-{seed}": (options.folder, name, options.rule, seed)
        for seed in range(FIRST_SEED, FIRST_SEED + options.seeds)
        for name in options.data
    }
    table = pd.DataFrame(run_jobs(analyse, tasks, Context(options.jobs, store=options.store), label="runs").values())
    print(pd.DataFrame({name: summarise(runs) for name, runs in table.groupby("data")}).to_string())
    if len(wrong := table[table.converged & (table.error > table.limit)]):
        print(wrong.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
