"""How often `support` fails a true split under the true model, and how often one that a star's long branches made.

python -m validation.support_survival -o DIR
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from modelchoice.support.corrections import correct, with_enough_samples
from modelchoice.support.survival import MIN_DROP, corrected_support, judge_splits
from sampler.mcmc import sample_posterior
from sampler.models.model import unpartitioned
from sampler.models.priors import Prior, TreePriors
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.trees.arrays import random_trees
from sampler.trees.newick import from_newick
from sampler.trees.splits import count_splits, count_topologies, split_key
from validation.intervals import share
from validation.support_long_branches import JC

# Taxa, sites, tree, data sets. Without a tree, each data set has a random one. Inner edges are short enough to be in
# doubt. In a star the split that is counted joins A and B; elsewhere every true split is counted.
CASES = {
    "equal, 0.1": (4, 500, "((A:0.1,B:0.1):0.008,C:0.1,D:0.1);", 110),
    "equal, 0.5": (4, 1000, "((A:0.5,B:0.5):0.04,C:0.5,D:0.5);", 110),
    "equal, 0.02": (4, 300, "((A:0.02,B:0.02):0.007,C:0.02,D:0.02);", 70),
    "long apart": (4, 1000, "((A:0.5,C:0.05):0.015,B:0.5,D:0.05);", 70),
    "long sisters": (4, 1000, "((A:0.5,B:0.5):0.03,C:0.05,D:0.05);", 40),
    "random, 4 taxa": (4, 500, None, 100),
    "equal, 6 taxa": (6, 500, "((A:0.2,B:0.2):0.015,(C:0.2,D:0.2):0.015,(E:0.2,F:0.2):0.015);", 35),
    "random, 8 taxa": (8, 500, None, 30),
    "star, 1,000 sites": (4, 1000, "(A:1,B:1,C:0.05,D:0.05);", 110),
    "star, 10,000 sites": (4, 10_000, "(A:1,B:1,C:0.05,D:0.05);", 40),
    "star, milder": (4, 1000, "(A:0.5,B:0.5,C:0.1,D:0.1);", 60),
    "star in 6 taxa": (6, 1000, "(A:1,B:1,(C:0.03,D:0.03):0.05,(E:0.03,F:0.03):0.05);", 30),
}


def analyse(n_taxa, n_sites, newick, is_star, seed):
    """A column for each thing known about the splits that count and are in the consensus."""
    rng, taxa = np.random.default_rng(seed), tuple("ABCDEFGH"[:n_taxa])
    if newick:
        tree = from_newick(newick, taxa)
    else:
        tree = random_trees(n_taxa, 1, rng, mean_length=0.15)
        tree.lengths[:, n_taxa:] /= 10
    # A star has Susko's prior, and the rest have the default.
    priors = TreePriors(Prior("exp", (10.0,))) if is_star else TreePriors()
    model = unpartitioned(parse_model("JC"), n_sites, tree_priors=priors)
    alignment = simulate_alignment(taxa, model, tree, (JC,), rng)
    settings = with_enough_samples(Settings(), alignment)
    posterior = sample_posterior(alignment, model, settings, seed=seed)
    splits, topologies = count_splits(posterior.trees), count_topologies(posterior.trees)
    corrections = correct(alignment, posterior, topologies, doubling_settings=settings, seed=seed, context=Context())
    judged = judge_splits(posterior, splits, topologies, corrections, [])
    counted = [split_key(np.arange(n_taxa) < 2)] if is_star else tree.split_keys()[0].tolist()
    rows = [row for row in judged if int(splits.keys[row]) in counted]
    corrected = corrected_support(posterior, splits, topologies, corrections)
    return {
        "verdict": [judged[row].verdict for row in rows],
        "obstacle": [judged[row].obstacle for row in rows],
        "lowered_by": ["; ".join(judged[row].lowered_by) for row in rows],
        "probability": splits.probability[rows],
        **{name: values[0, rows] for name, values in corrected.items()},
        **{f"{name}_std_error": values[1, rows] for name, values in corrected.items()},
    }


def summarise(found):
    tested = found[found["verdict"] != "untested"]
    fails = tested["verdict"] == "fails"
    plain = found["probability"] - found["pbf"] >= np.fmax(MIN_DROP, 2 * found["pbf_std_error"])
    return {
        "splits": len(found),
        "untested": len(found) - len(tested),
        "fails, of tested": share(fails),
        "by pbf": tested["lowered_by"].str.contains("pbf").sum(),
        "fails, of all": share(found["verdict"] == "fails"),
        "with no allowance, of all": share(plain | (found["verdict"] == "fails")),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--scale", type=float, default=1, help="Multiplies the numbers of data sets.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    frames = {}
    for name, (*case, replicates) in CASES.items():
        tasks = {
            str(i): (*case, name.startswith("star"), derive_seed(options.seed, name, i))
            for i in range(round(replicates * options.scale))
        }
        context = Context(options.jobs, store=options.output).within(f"{options.seed} {name}")
        records = run_jobs(analyse, tasks, context, label="").values()
        frames[name] = pd.concat(pd.DataFrame(record) for record in records if len(record["verdict"]))
    pd.concat(frames, names=["case", "split"]).to_csv(options.output / f"splits-{options.seed}.tsv", sep="\t")
    print(pd.DataFrame({name: summarise(found) for name, found in frames.items()}).T.to_string())


if __name__ == "__main__":
    main()
