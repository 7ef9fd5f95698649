"""The odds of a clade from constrained marginal likelihoods: against counted odds, and on planted clades.

python -m validation.constraints.clade_odds -o DIR
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from modelchoice.support.monophyly import is_one_sided, weigh_monophyly
from modelchoice.support.rivals import constrained_contests, sampled_contest
from sampler.mcmc import sample_posterior
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.trees.arrays import random_trees
from sampler.trees.splits import count_splits, edge_members, split_probabilities

TAXA = tuple(f"t{number}" for number in range(24))
SITES, MEAN_LENGTH, SAMPLES = 300, 0.05, 2000


def analyse(seed):
    """A true clade that is always sampled, a false neighbour of it that never is, and a clade in doubt."""
    rng, model = np.random.default_rng(seed), unpartitioned(parse_model("JC"), SITES)
    tree = random_trees(len(TAXA), 1, rng, mean_length=MEAN_LENGTH)
    values = ClassParameters.of(exchangeabilities=[1] * 6, frequencies=[0.25] * 4, rate=1)
    alignment = simulate_alignment(TAXA, model, tree, (values,), rng)
    posterior = sample_posterior(alignment, model, Settings(samples=SAMPLES), seed=seed)
    parents, n_edges = tree.parents[0], 2 * len(TAXA) - 3
    sides = edge_members(tree, np.zeros(n_edges, int), np.arange(n_edges))
    # The shortest such branch is the hardest case.
    certain = len(TAXA) + np.flatnonzero(split_probabilities(posterior.trees, tree.split_keys()[0]) == 1)
    edge = certain[tree.lengths[0, certain].argmin()]
    child = rng.choice(np.flatnonzero(parents == edge))
    sibling = next(node for node in np.flatnonzero(parents == parents[edge]) if node != edge)
    groups = {"true": sides[edge], "false": sides[child] ^ sides[sibling]}
    splits = count_splits(posterior.trees, min_probability=0.05)
    if len(doubtful := splits.members[splits.probability < 0.95]):
        groups["doubtful"] = rng.choice(doubtful)
    contests = constrained_contests(alignment, model, list(groups.values()), Settings(), seed=seed, context=Context())
    rows = []
    for (kind, members), contest in zip(groups.items(), contests, strict=True):
        row = {"kind": kind, "converged": not contest.problems}
        if is_one_sided(posterior, members):
            group = weigh_monophyly(posterior, members, contest=contest)
            row |= {name: getattr(group, name) for name in ("two_ln_bf", "rival_two_ln_bf", "rival_std_error")}
        else:
            counted = sampled_contest(posterior, members)
            gap = contest.log_odds - counted.log_odds
            row |= {"gap": gap, "z": gap / np.hypot(contest.std_error, counted.std_error)}
        rows.append({name: value if isinstance(value, str | bool) else float(value) for name, value in row.items()})
    return {"rows": rows}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--replicates", type=int, default=8)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    tasks = {str(number): (derive_seed(1, number),) for number in range(options.replicates)}
    records = run_jobs(analyse, tasks, Context(options.jobs, store=options.output), label="").values()
    table = pd.DataFrame(row for record in records for row in record["rows"])
    print(f"{table['converged'].sum()} of {len(table)} converged")
    for kind, rows in table.dropna(subset="two_ln_bf").groupby("kind"):
        favoured = (rows[["rival_two_ln_bf", "two_ln_bf"]] > 0).sum().to_dict()
        print(f"{len(rows)} {kind} clades. Favoured by: {favoured}")
        print(rows[["rival_two_ln_bf", "rival_std_error", "two_ln_bf"]].describe().round(2).to_string())
    print("Against counted odds:", table[["gap", "z"]].dropna().describe().round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
