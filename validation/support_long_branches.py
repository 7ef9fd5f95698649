"""Susko's (2015) simulations: data from a star tree with two long branches, so that no resolved tree is right.

python -m validation.support_long_branches -o DIR
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from modelchoice.support.corrections import CORRECTIONS, correct
from sampler.mcmc import sample_posterior
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.priors import Prior, TreePriors
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.trees.newick import from_newick
from sampler.trees.splits import count_topologies, edge_members

MEASURES = ("probability", *CORRECTIONS)
JC = ClassParameters.of(exchangeabilities=np.ones(6), frequencies=np.full(4, 0.25), rate=1)
# (taxa, sites, length of the short branches): data sets. The first two taxa have branches of length 1.
CASES = {(4, 1000, 0.05): 400, (4, 25000, 0.05): 100, (5, 25000, 0.05): 240}
# Where the long branches are. Of the 15 five-taxon trees, 3, 6 and 6 are of these kinds.
KINDS = ("together", "in two cherries", "one in the middle")


def star_data(n_taxa, n_sites, short, seed, topology_prior=TreePriors.topology, long=1.0):
    taxa = tuple("ABCDE"[:n_taxa])
    tips = ",".join(f"{name}:{long if place < 2 else short}" for place, name in enumerate(taxa))
    priors = TreePriors(Prior("exp", (10.0,)), topology_prior)
    model = unpartitioned(parse_model("JC"), n_sites, tree_priors=priors)
    return simulate_alignment(taxa, model, from_newick(f"({tips});", taxa), (JC,), np.random.default_rng(seed)), model


def kind_of(trees, row):
    inner = np.arange(trees.n_taxa, 2 * trees.n_taxa - 3)
    sides = edge_members(trees, np.full(len(inner), row), inner)
    cherries = [side for side in np.concatenate([sides, ~sides]) if side.sum() == 2]
    if any(cherry[:2].all() for cherry in cherries):
        return "together"
    return "in two cherries" if sum(cherry[:2].any() for cherry in cherries) == 2 else "one in the middle"


def analyse(n_taxa, n_sites, short, seed):
    """Per measure: the support for joining the long branches, and the kind of the best tree."""
    alignment, model = star_data(n_taxa, n_sites, short, seed)
    settings = Settings(samples=3000)
    posterior = sample_posterior(alignment, model, settings, seed=seed)
    topologies = count_topologies(posterior.trees)
    corrections = correct(alignment, posterior, topologies, doubling_settings=settings, seed=seed, context=Context())
    kinds = np.array([kind_of(posterior.trees, row) for row in topologies.example])
    plain, record = topologies.probability, {}
    holds = np.eye(len(plain), corrections.compared, dtype=bool)
    for name in MEASURES:
        values = plain if name == "probability" else corrections.support(name, plain, holds, plain[: holds.shape[1]])[0]
        if np.isfinite(values).any():
            values = np.where(np.isnan(values), plain, values)
            record[name] = {"together": values[kinds == "together"].sum(), "best": str(kinds[values.argmax()])}
    return record | {"score_products": any("scores" in note for note in corrections.notes)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--scale", type=float, default=1, help="Multiplies the numbers of data sets.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for case, replicates in CASES.items():
        tasks = {
            str(i): (*case, derive_seed(options.seed, str(case), i)) for i in range(round(replicates * options.scale))
        }
        context = Context(options.jobs, store=options.output).within(f"{options.seed} {case}")
        records = list(run_jobs(analyse, tasks, context, label="").values())
        rows = {}
        for name in MEASURES:
            found = pd.DataFrame([record[name] for record in records if name in record])
            rows[name] = {"data sets": len(found), "together > 0.8": (found["together"] > 0.8).mean()}
            rows[name] |= {f"best: {kind}": (found["best"] == kind).mean() for kind in KINDS}
        fallback = np.mean([record["score_products"] for record in records])
        print(f"\n{case[0]} taxa, {case[1]} sites, short branches {case[2]}; score products used in {fallback:.0%}")
        print(pd.DataFrame(rows).T.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
