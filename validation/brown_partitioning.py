"""Chapter 2 of Brown (2009): do Bayes factors find the true partitioning scheme?

    python -m validation.brown_partitioning -o WORK [--size quick|full] [--jobs 2]

False positives: data of one class, 10 to 10,000 sites long, are cut in half, and 2 ln BF > 10 for the cut is an error.
Recovery: four blocks of 675 sites hold two to four classes, which grow alike, and the rule picks one of 15 schemes.
The full size estimates all 15. The quick size screens them, and each estimator picks among three finalists.
Every data set has its own seed, so a larger size extends a smaller one, and repeating a command resumes it.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import cladecheck
from modelchoice.partition.schemes import all_schemes, format_scheme
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.trees.arrays import random_trees
from sampler.trees.newick import to_newick
from validation.brown_parameters import TABLE_2_1, model_text
from validation.intervals import out_of

SEED = 2007
TAXA = [f"t{number}" for number in range(1, 30)]
# The length of his tree A is not printed. This gives about 2.2 substitutions per site.
TREE = to_newick(random_trees(len(TAXA), 1, np.random.default_rng(SEED), mean_length=0.04), TAXA)
BLOCKS, BLOCK_SITES = "abcd", 675
DISTANCES = (100, 75, 50, 25, 0)
METHODS = ("harmonic-mean", "thermodynamic", "stepping-stone")
# As he did: rates linked, and the default priors of MrBayes 3.1.
ANALYSIS = {"model": "GTR+I+G", "unlink": "process", "prior": ["brlens=exp(10)", "shape=uniform(0,200)"]}
# Far lighter than the defaults: an error of 0.5 is small beside the spread among data sets.
EFFORT = {"target_error": 0.5, "runs": 1, "min_ess": 50, "jobs": 1}
# Data sets for false positives, series of five data sets for recovery, and the search among the 15 schemes.
SIZES = {"quick": (20, 3, "greedy"), "full": (189, 6, "all")}
FINALISTS = 3
RECOVERY_COLUMNS = ["distance", "truth", "converged", *METHODS]
HIS_FALSE_POSITIVES = (10, 189)
HIS_CORRECT = {100: (15, 15), 75: (14, 15), 50: (13, 15), 25: (5, 15), 0: (11, 15)}


def analyse(rows: list[np.ndarray], block_sites: int, seed: int, search: str) -> cladecheck.PartitionResult:
    """Simulate a block from each row of parameters, and choose a scheme."""
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        folder = Path(name)
        sequences = dict.fromkeys(TAXA, "")
        for block, row in enumerate(rows):
            options = {"model": model_text(row), "sites": block_sites, "seed": derive_seed(seed, block)}
            for taxon, sequence in cladecheck.simulate(tree=TREE, **options).sequences().items():
                sequences[taxon] += sequence
        (folder / "data.fasta").write_text("".join(f">{taxon}\n{text}\n" for taxon, text in sequences.items()))
        ranges = (f"DNA, {BLOCKS[n]} = {n * block_sites + 1}-{(n + 1) * block_sites}\n" for n in range(len(rows)))
        (folder / "blocks.txt").write_text("".join(ranges))
        return cladecheck.partition(
            folder / "data.fasta",
            partitions=folder / "blocks.txt",
            search=search,
            finalists=FINALISTS,
            seed=seed,
            **ANALYSIS,
            **EFFORT,
        )


def false_positive(number: int) -> dict:
    seed = derive_seed(SEED, "false positive", number)
    rng = np.random.default_rng(seed)
    half = round(10 ** rng.uniform(1, 4) / 2)
    result = analyse([rng.choice(TABLE_2_1)] * 2, half, seed, "all")
    table = result.evidence.pivot(index="method", columns="scheme", values="log_marginal")
    return {"sites": 2 * half, "converged": result.converged, **(2 * (table["(a)(b)"] - table["(a,b)"]))}


def recovery(series: int, distance: int, search: str) -> dict:
    """The series take two, three and four classes in turn."""
    rng = np.random.default_rng(derive_seed(SEED, "series", series))
    schemes = [scheme for scheme in all_schemes(len(BLOCKS)) if len(scheme) == 2 + series % 3]
    scheme = schemes[rng.integers(len(schemes))]
    rows = rng.choice(TABLE_2_1, len(scheme), replace=False)
    rows = rows.mean(axis=0) + (rows - rows.mean(axis=0)) * distance / 100
    by_block = {block: row for group, row in zip(scheme, rows, strict=True) for block in group}
    result = analyse(
        [by_block[n] for n in range(len(BLOCKS))], BLOCK_SITES, derive_seed(SEED, series, distance), search
    )
    truth = format_scheme(scheme if distance else (tuple(range(len(BLOCKS))),), BLOCKS)
    return {"distance": distance, "truth": truth, "converged": result.converged, **result.chosen_by}


def outcome(chosen: str, truth: str) -> str:
    extra = chosen.count("(") - truth.count("(")
    return "correct" if chosen == truth else "over" if extra > 0 else "under" if extra < 0 else "misplaced"


def report(halved: pd.DataFrame, blind: pd.DataFrame) -> None:
    print(f"False positives. Brown: {out_of(*HIS_FALSE_POSITIVES)}")
    for method in METHODS:
        factors = halved[method]
        spread = f"2 ln BF from {factors.min():.1f} to {factors.max():.1f}, median {factors.median():.1f}"
        print(f"  {method}: {out_of((factors > 10).sum(), len(factors))}; {spread}")
    for distance, rows in blind.groupby("distance", sort=False):
        print(f"Correct at a distance of {distance}%. Brown: {out_of(*HIS_CORRECT[distance])}")
        for method in METHODS:
            counts = Counter(map(outcome, rows[method], rows["truth"]))
            print(f"  {method}: {out_of(counts.pop('correct', 0), len(rows))}; wrong: {dict(counts)}")
    converged = [*halved["converged"], *blind["converged"]]
    print(f"{converged.count(False)} of {len(converged)} data sets had an unconverged estimate; all are counted.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--size", choices=SIZES, default="quick")
    parser.add_argument("--halved", type=int, help="data sets for false positives, in place of the size's")
    parser.add_argument("--series", type=int, help="series for recovery, in place of the size's")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    n_halved, n_series, search = SIZES[arguments.size]
    n_series = n_series if arguments.series is None else arguments.series
    context = Context(jobs=arguments.jobs, store=arguments.output / "store")

    tasks = {f"halved-{number}": (number,) for number in range(arguments.halved or n_halved)}
    halved = pd.DataFrame(run_jobs(false_positive, tasks, context, label="False positives").values())
    cases = product(range(n_series), DISTANCES)
    tasks = {f"{search}-{series}-{distance}": (series, distance, search) for series, distance in cases}
    blind = pd.DataFrame(run_jobs(recovery, tasks, context, label="Recovery").values(), columns=RECOVERY_COLUMNS)
    halved.to_csv(arguments.output / "false_positives.tsv", sep="\t", index=False)
    blind.to_csv(arguments.output / "recovery.tsv", sep="\t", index=False)
    report(halved, blind)


if __name__ == "__main__":
    main()
