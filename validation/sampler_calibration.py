"""Simulation-based calibration (Talts et al. 2018): a truth drawn from the prior has a uniform rank in its posterior.

    python -m validation.sampler_calibration -o WORK

Truths are drawn here with numpy, not by the sampler. Repeating the command resumes it, also with more data sets.
The case `replicate` is sampled as a re-analysis is: from the true tree, with proposals fitted to other data from the
same truth, and under the lighter rule.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from sampler.mcmc import fit_proposals, log_likelihoods, sample_posterior
from sampler.models.model import Model, ProcessPriors, SiteClass
from sampler.models.parameters import ClassParameters
from sampler.models.priors import Prior, TreePriors
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Precedent, Settings, reanalysis_settings
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees, random_trees
from validation.rooted import calibration as rooted

TAXA, RATE, DRAWS, BINS = tuple("abcdefg"), 10.0, 39, 10
CLASS_SIZES = {"single": [150], "partitioned": [40, 60, 100], "polytomy": [100], "profiles": [100], "replicate": [150]}
# Enough that each site draws its profile.
PROFILES = 5
CASES = [*CLASS_SIZES, *rooted.CLOCKS]


def make_model(case: str) -> Model:
    sites = np.split(np.arange(sum(CLASS_SIZES[case])), np.cumsum(CLASS_SIZES[case])[:-1])
    substitution = parse_model(f"GTR+P{PROFILES}+I+G2" if case == "profiles" else "GTR+I+G")
    classes = tuple(SiteClass(str(i), one, substitution, ProcessPriors()) for i, one in enumerate(sites))
    topology = Prior("polytomy", (1.0,)) if case == "polytomy" else Prior("uniform")
    return Model(classes, priors=TreePriors(Prior("exp", (RATE,)), topology))


def resolutions(trees: Trees) -> int:
    """How many binary trees become this one when their zero-length edges are collapsed."""
    below = np.bincount(trees.parents[0, : len(TAXA)], minlength=trees.parents.shape[1])
    degrees = []
    for node in range(len(TAXA), len(below) - 1):
        collapsed = trees.lengths[0, node] == 0
        below[trees.parents[0, node]] += below[node] if collapsed else 1
        degrees += [] if collapsed else [below[node] + 1]
    return int(np.prod([np.prod(np.arange(1, 2 * degree - 4, 2)) for degree in [*degrees, below[-1]]]))


def draw_tree(case: str, rng: np.random.Generator) -> Trees:
    """Collapsing edges by coin tosses reaches a topology once per resolution; rejection evens that out."""
    while True:
        trees = random_trees(len(TAXA), 1, rng, mean_length=1 / RATE)
        if case == "polytomy":
            trees.lengths[0, len(TAXA) : -1] *= rng.integers(2, size=len(TAXA) - 3)
        if rng.random() < 1 / resolutions(trees):
            return trees


def draw_parameters(case: str, rng: np.random.Generator) -> tuple[ClassParameters, ...]:
    sizes = np.array(CLASS_SIZES[case])
    rates = rng.dirichlet(np.ones(len(sizes))) * sizes.sum() / sizes
    classes = tuple(
        ClassParameters(
            exchangeabilities=rng.dirichlet(np.ones(6), 1),
            frequencies=rng.dirichlet(np.ones(4), 1),
            shape=rng.exponential(size=1),
            pinvar=rng.random(1),
            rate=rate[None],
        )
        for rate in rates
    )
    if case == "profiles":
        weights, profiles = rng.dirichlet(np.ones(PROFILES), 1), rng.dirichlet(np.ones(4), PROFILES)
        classes[0].update(profile_weights=weights, profiles=profiles.reshape(1, -1))
    return classes


def frequency_quantities(parameters: ClassParameters) -> dict[str, np.ndarray]:
    """Those of a mixture are the same for any order of its profiles."""
    if "profiles" not in parameters:
        return {"frequency_t": parameters.frequencies[:, 3]}
    weights, of_t = parameters["profile_weights"], parameters["profiles"][:, 3::4]
    return {
        "frequency_t": (weights * of_t).sum(axis=1),
        "squared_frequency_t": (weights * of_t**2).sum(axis=1),
        "largest_weight": weights.max(axis=1),
    }


def quantities(trees: Trees, classes: tuple[ClassParameters, ...], likelihoods: np.ndarray) -> dict[str, np.ndarray]:
    first, last = classes[0], classes[-1]
    return {
        "log_likelihood": likelihoods.sum(axis=1),
        "tree_length": trees.tree_lengths(),
        "tip_length": trees.lengths[:, 2],
        "inner_edges": (trees.split_keys() != 0).sum(axis=1),
        "split_bc": (trees.split_keys() == 0b110).any(axis=1),
        "rate_ac": first.exchangeabilities[:, 0],
        "rate_ct": last.exchangeabilities[:, 4],
        **frequency_quantities(first),
        "shape": first["shape"],
        "pinvar": last["pinvar"],
        "first_multiplier": first.rate,
        "last_multiplier": last.rate,
    }


def truth_and_draws(case: str, seed: int, rng: np.random.Generator, n_draws: int) -> tuple[Record, Record]:
    model = make_model(case)
    trees, classes = draw_tree(case, rng), draw_parameters(case, rng)
    alignment = simulate_alignment(TAXA, model, trees, classes, rng)
    settings, precedent = replace(Settings(), runs=1, samples=15 * n_draws, starts=1), None
    if case == "replicate":
        proposals = fit_proposals(simulate_alignment(TAXA, model, trees, classes, rng), model, trees, seed=seed)
        settings, precedent = reanalysis_settings(), Precedent(trees, proposals=proposals)
    sample = sample_posterior(alignment, model, settings, seed=seed, precedent=precedent).spread(n_draws)
    truth = quantities(trees, classes, log_likelihoods(alignment, model, trees, classes))
    drawn = quantities(sample.trees, sample.classes, log_likelihoods(alignment, model, sample.trees, sample.classes))
    return truth, drawn


def ranks(case: str, seed: int) -> Record:
    """Ties are broken at random, so a quantity that the model holds constant is uniform too."""
    rng, study = np.random.default_rng(seed), truth_and_draws if case in CLASS_SIZES else rooted.truth_and_draws
    truth, drawn = study(case, seed, rng, DRAWS)
    return {
        name: int((drawn[name] < value).sum() + rng.integers((drawn[name] == value).sum() + 1))
        for name, value in truth.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--datasets", type=int, default=300)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    p_values = {}
    for case in options.cases:
        tasks = {f"{case}-{number}": (case, derive_seed(1, case, number)) for number in range(options.datasets)}
        table = pd.DataFrame(run_jobs(ranks, tasks, Context(options.jobs, store=options.output), label=case).values())
        # With one class the multiplier is 1, but for rounding.
        tested = [name for name in table if case == "partitioned" or "multiplier" not in name]
        binned = table * BINS // (DRAWS + 1)
        p_values[case] = {name: stats.chisquare(np.bincount(binned[name], minlength=BINS)).pvalue for name in tested}
    print("Chi-square p-values of uniform ranks", pd.DataFrame(p_values).round(3), sep="\n")


if __name__ == "__main__":
    main()
