"""Whether the genes that `genes --keep` keeps have fewer confidently wrong splits than a random set of their number.

    python -m validation.influence.of_ranking WORK [--each 10] [--jobs 1]

Each gene has its own random tree of 8 taxa, 250 to 2,000 sites (lognormal, median 700) and ragged ends. Outer branches
of 0.08 to 0.25 and inner ones of 0.015 to 0.05 let a fault overturn a split. One kind in six is sound, and two seldom
do harm. The statistics are those of `--statistics data`; to save time, a test has at most 200 replicates and a
posterior is one run of 400 samples. Repeating the command resumes it.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cladecheck
from ppc.genes import criteria
from ppc.genes.disagreement import STRONG_SUPPORT
from ppc.sequential.batches import StoppingRule
from sampler.alignment import Alignment
from sampler.formats import write_alignment
from sampler.runtime.jobs import derive_seed
from sampler.trees.arrays import Trees
from sampler.trees.splits import count_splits
from validation.reliability.ingredients import (
    Random,
    as_alignment,
    evolved,
    ragged_ends,
    random_tree,
    site_rates,
    with_gc,
)
from validation.reliability.planted_genes import IN_SEQUENCES, plant

KINDS = ("sound", "shift", "one_drifts", "contamination", "swap", "two_drift")
TAXA = 8
RESAMPLES = 2000


def simulate(kind: str, rng: Random) -> tuple[Alignment, Trees]:
    """A gene and its true tree, which is that of most of its sites."""
    tree, n_sites = random_tree(TAXA, rng), int(np.clip(700 * rng.lognormal(0, 0.6), 250, 2000))
    tree.lengths[0, :-1] = [*rng.uniform(0.08, 0.25, TAXA), *rng.uniform(0.015, 0.05, TAXA - 3)]
    drifting = rng.choice(TAXA, {"one_drifts": 1, "two_drift": 2}.get(kind, 0), replace=False)
    tree.lengths[0, drifting] = 0.5
    drift = dict.fromkeys(drifting.tolist(), with_gc(0.9))
    states = evolved(tree, site_rates(n_sites, rng, shape=1.5), rng, kappa=2, drift=drift)
    alignment = as_alignment(states, ragged_ends(TAXA, n_sites, rng, longest=0.15))
    return plant(kind, alignment, rng)[0] if kind in IN_SEQUENCES else alignment, tree


def confident_splits(newick: str, truth: Trees) -> tuple[int, int]:
    """How many are right, and how many wrong."""
    from ete3 import Tree

    true = {side.tobytes() for side in count_splits(truth).members}
    inner = [node for node in Tree(newick).iter_descendants() if node.children and node.support >= STRONG_SUPPORT]
    sides = [np.isin([f"t{row}" for row in range(TAXA)], node.get_leaf_names()) for node in inner]
    right = sum((side ^ side[0]).tobytes() in true for side in sides)
    return right, len(sides) - right


def kept_row(name: str, table: pd.DataFrame, order: str, share: float, rng: Random) -> dict[str, object]:
    """A random set has the mean of all genes on average. The standard error is from resampling the genes."""
    ranked, size = table.sort_values(order), round(share * len(table))
    wrong = ranked["wrong"].to_numpy()
    again = wrong[np.sort(rng.integers(len(wrong), size=(RESAMPLES, len(wrong))), axis=1)]
    return {
        "kept": f"{size} by {name}",
        "wrong per gene": wrong[:size].mean(),
        "fewer than at random": wrong.mean() - wrong[:size].mean(),
        "standard error": (again.mean(axis=1) - again[:, :size].mean(axis=1)).std(),
        "right per gene": ranked["right"][:size].mean(),
        "mean sites": ranked["sites"][:size].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--each", type=int, default=10, help="genes of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
    criteria.DATA_RULE = StoppingRule(batch=100, most=200, enough_as_extreme=20)
    (folder := given.work / "genes").mkdir(parents=True, exist_ok=True)
    truths = {}
    for kind, number in ((kind, number) for number in range(given.each) for kind in KINDS):
        name = f"{kind}-{number}"
        alignment, truths[name] = simulate(kind, np.random.default_rng(derive_seed(given.seed, name)))
        write_alignment(folder / f"{name}.fasta", alignment)
    options = {
        "model": "HKY+G",
        "statistics": "data",
        "samples": 400,
        "runs": 1,
        "seed": given.seed,
        "jobs": given.jobs,
    }
    files, output = [folder / f"{name}.fasta" for name in truths], given.work / "filtered"
    result = cladecheck.genes(files, output=output, keep=len(files), progress=True, **options)
    table = result.genes.set_index("gene").loc[result.best]
    trees = (output / "best.trees").read_text().splitlines()
    table[["right", "wrong"]] = [
        confident_splits(tree, truths[name]) for name, tree in zip(table.index, trees, strict=True)
    ]
    table["flagged"], table["kind"] = table["verdict"] == "inadequate", [name.split("-")[0] for name in table.index]
    table["by_misfit"] = np.lexsort((table["misfit"], table["flagged"])).argsort()
    print(table.groupby("kind")[["flagged", "misfit", "harm", "lost_splits", "right", "wrong"]].mean().round(2))
    rng = np.random.default_rng(given.seed)
    for name, genes in (("All", table), ("The inadequate", table[table["flagged"]])):
        rows = [
            kept_row(label, genes, order, share, rng)
            for share in (0.5, 0.75)
            for label, order in (("rank", "rank"), ("verdict and misfit", "by_misfit"))
        ]
        print(f"\n{name} {len(genes)} genes:", genes[["wrong", "right", "sites"]].mean().round(2).to_dict())
        print(pd.DataFrame(rows).round(2).to_string(index=False))
        print(
            "Rank correlation with sites:",
            genes.corr("spearman", numeric_only=True).loc["sites", ["harm", "misfit"]].round(2).to_dict(),
        )


if __name__ == "__main__":
    main()
