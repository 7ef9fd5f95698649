"""Lewis, Holder and Holsinger (2005): the algae of their table 3, and four-taxon data from a star.

python -m validation.support_polytomies ShoupLewis.nex -o DIR     (the file is among the examples of Phycas)
"""

import argparse
from pathlib import Path

import numpy as np

from modelchoice.support.sensitivity import split_support
from sampler.dataset.loading import load_dataset
from sampler.mcmc import sample_posterior
from sampler.models.priors import Prior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.trees.splits import count_topologies, split_key
from validation.support_long_branches import star_data

# The probabilities of edges 7 and 11.
PUBLISHED = {
    "uniform": (0.95, 0.94),
    "polytomy(1)": (0.05, 0.02),
    "polytomy(e)": (0.03, 0.01),
    "geometric(0.1)": (0.07, 0.04),
    "geometric(0.5)": (0.04, 0.02),
    "geometric(0.9)": (0.02, 0.00),
}
EDGES = range(1, 10), (5, 6)
STAR_SITES = 100, 1000, 10_000, 100_000


def algae(path, topology, seed):
    # Their exp(1) on 1 / shape is an inverse gamma on the shape.
    priors = ["brlens=exp(1)", "tratio=exp(1)", "shape=invgamma(1,1)", f"topology={topology}"]
    dataset = load_dataset(path, model="HKY+G", priors=priors)
    posterior = sample_posterior(dataset.alignment, dataset.model, Settings(min_samples=5000), seed=seed)
    keys = np.array([split_key(np.isin(np.arange(17), edge)) for edge in EDGES], np.uint64)
    probability, error = split_support(posterior, keys)
    best = count_topologies(posterior.trees).probability[0]
    return {"probability": probability, "error": error, "best": best, "converged": posterior.convergence.converged}


def star(sites, seed):
    alignment, model = star_data(4, sites, 0.05, seed, Prior("polytomy", (1.0,)), long=0.05)
    posterior = sample_posterior(alignment, model, Settings(samples=1000), seed=seed)
    return {"star": (posterior.trees.split_keys() == 0).mean()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("alignment", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    context = Context(options.jobs, store=options.output).within(str(options.seed))
    tasks = {prior: (options.alignment, prior, derive_seed(options.seed, prior)) for prior in PUBLISHED}
    for prior, found in run_jobs(algae, tasks, context, label="").items():
        edges = zip((7, 11), found["probability"], found["error"], PUBLISHED[prior], strict=True)
        text = "; ".join("edge {}: {:.3f} +- {:.3f} (published {:.2f})".format(*edge) for edge in edges)
        print(f"{prior:15} {text}; best topology {found['best']:.3f}; converged {found['converged']}", flush=True)
    for sites in STAR_SITES:
        tasks = {f"{sites} {i}": (sites, derive_seed(options.seed, sites, i)) for i in range(options.replicates)}
        shares = np.array([found["star"] for found in run_jobs(star, tasks, context, label="").values()])
        print(f"{sites} sites: the star's median is {np.median(shares):.3f}; over 0.5 in {(shares > 0.5).mean():.0%}")


if __name__ == "__main__":
    main()
