"""Does `partition` invent classes among many blocks, and does it find true ones?

    python -m validation.partition_search -o WORK [--sets 72] [--cases one-10 three-40 ...] [--compared 3] [--jobs 2]

Each data set has its own random tree of six taxa and blocks of 200 sites, and goes through `cladecheck.partition` with
the default search and rule. In a case of one class, any other choice is a false split. Every data set has its own
seed, so a larger --sets extends a smaller one, and repeating a command resumes it.

--compared is a number of data sets of five similar blocks, on which the approximate probabilities of pairs are set
against the sum over all 52 schemes with the tree free.
"""

import argparse
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import cladecheck
from modelchoice.partition.schemes import format_scheme, from_labels
from sampler.alignment import Alignment
from sampler.formats import write_alignment
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.trees.arrays import random_trees
from validation.intervals import share

SEED = 13
TAXA = tuple(f"t{number}" for number in range(6))
BLOCK_SITES = 200
EVEN, UNEVEN = (0.25, 0.25, 0.25, 0.25), (0.3, 0.2, 0.2, 0.3)
# For the finalists. Their errors stay near 0.1, which is small beside the threshold.
EFFORT = {"runs": 1, "min_ess": 50, "jobs": 1}
PROBABILITY_BINS = (0, 0.05, 0.35, 0.65, 0.95, 1)


@dataclass(frozen=True)
class Case:
    """Each class has a number of blocks, a rate, a kappa and frequencies."""

    model: str
    classes: tuple[tuple[int, float, float, tuple[float, ...]], ...]


CASES = {
    **{f"one-{count}": Case("JC", ((count, 1, 1, EVEN),)) for count in (10, 30, 100)},
    **{f"one-{count}-hky": Case("HKY", ((count, 1, 4, UNEVEN),)) for count in (10, 30, 100)},
    "three-40": Case("HKY", ((20, 0.5, 2, EVEN), (13, 1, 4, (0.35, 0.15, 0.15, 0.35)), (7, 2, 8, EVEN))),
    "three-40-rates": Case("JC", ((20, 0.5, 1, EVEN), (13, 1, 1, EVEN), (7, 2, 1, EVEN))),
    "odd-one-30": Case("JC", ((29, 1, 1, EVEN), (1, 2, 1, EVEN))),
}


SIMILAR = Case("K80", ((2, 0.8, 3, EVEN), (2, 1, 4, EVEN), (1, 1.25, 3, EVEN)))


def simulate_and_choose(case: Case, seed: int, search: str = "auto") -> tuple[np.ndarray, cladecheck.PartitionResult]:
    """Each block's true class, and the result."""
    rng = np.random.default_rng(seed)
    tree, model = random_trees(len(TAXA), 1, rng), unpartitioned(parse_model("HKY"), BLOCK_SITES)
    labels = rng.permutation(np.repeat(range(len(case.classes)), [one[0] for one in case.classes]))
    cells = []
    for _, rate, kappa, frequencies in map(case.classes.__getitem__, labels):
        values = ClassParameters.of(exchangeabilities=[1, kappa, 1, 1, kappa, 1], frequencies=frequencies, rate=rate)
        cells.append(simulate_alignment(TAXA, model, tree, (values,), rng).cells)
    charsets = {f"b{block}": np.arange(BLOCK_SITES) + block * BLOCK_SITES for block in range(len(labels))}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        path = Path(folder, "data.nex")
        write_alignment(path, Alignment(TAXA, np.hstack(cells), "dna"), charsets=charsets)
        return labels, cladecheck.partition(path, model=case.model, search=search, seed=seed, **EFFORT)


def compare(number: int) -> dict:
    seed = derive_seed(SEED, "compared", number)
    exact, sampled = (simulate_and_choose(SIMILAR, seed, search)[1] for search in ("all", "greedy"))
    return {
        "exact": exact.pairs["probability"].to_numpy(),
        "sampled": sampled.pairs["probability"].to_numpy(),
        "same": exact.chosen == sampled.chosen,
    }


def analyse(name: str, number: int) -> dict:
    case, started = CASES[name], time.process_time()
    labels, result = simulate_and_choose(case, derive_seed(SEED, name, number))
    return {
        "case": name,
        "classes": len(result.classes),
        "right_number": len(result.classes) == len(case.classes),
        "exact": result.chosen == format_scheme(from_labels(labels), [f"b{block}" for block in range(len(labels))]),
        "converged": result.converged,
        "rough": any("are rough" in warning for warning in result.warnings),
        "seconds": time.process_time() - started,
        "probability": result.pairs["probability"].to_numpy(),
        "together": result.pairs["together"].to_numpy(),
        "truth": (labels[:, None] == labels)[np.triu_indices(len(labels), 1)],
    }


def report(table: pd.DataFrame) -> None:
    for name, rows in table.groupby("case", sort=False):
        probability, together, truth = (np.concatenate(list(rows[one])) for one in ("probability", "together", "truth"))
        if truth.all():
            print(f"{name}: false splits {share(rows['classes'] > 1)}")
        else:
            print(f"{name}: right number of classes {share(rows['right_number'])}; exact scheme {share(rows['exact'])}")
        print(
            f"  pairs rightly together or apart {(together == truth).mean():.2%}; rough {rows['rough'].sum()}; "
            f"unconverged {(~rows['converged']).sum()}; median {rows['seconds'].median():.1f} CPU seconds"
        )
        bins = pd.Series(truth).groupby(pd.cut(probability, PROBABILITY_BINS, include_lowest=True), observed=True)
        shares = (f"up to {span.right:g}: {one.sum()}/{len(one)}" for span, one in bins)
        print(f"  pairs that truly share a class, by stated probability: {'; '.join(shares)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--sets", type=int, default=72, help="data sets for each case")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--compared", type=int, default=3, help="data sets for the comparison with every scheme")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    tasks = {f"{name}-{number}": (name, number) for number in range(arguments.sets) for name in arguments.cases}
    context = Context(jobs=arguments.jobs, store=arguments.output / "store")
    table = pd.DataFrame(run_jobs(analyse, tasks, context, label="Data sets").values())
    table.drop(columns=["probability", "together", "truth"]).to_csv(
        arguments.output / "sets.tsv", sep="\t", index=False
    )
    report(table)
    tasks = {f"compared-{number}": (number,) for number in range(arguments.compared)}
    for name, one in run_jobs(compare, tasks, context, label="Every scheme").items():
        print(
            f"{name}: probabilities from {one['exact'].min():.2f} to {one['exact'].max():.2f}, "
            f"largest gap {abs(one['exact'] - one['sampled']).max():.3f}; same choice: {one['same']}"
        )


if __name__ == "__main__":
    main()
