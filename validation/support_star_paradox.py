"""Yang's (2007) three-taxon study: the spread of a tree's probability over data sets from the star, and two remedies.

python -m validation.support_star_paradox -o DIR
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from cladecheck import three_taxon_counts, three_taxon_posterior
from sampler.runtime.jobs import Context, derive_seed, run_jobs

# Sites, the prior's keywords, and the published standard deviation where the text gives one.
CASES = [
    (3e9, {}, 0.2498),
    (3e3, {}, 0.2440),
    (3e9, {"gamma": 0.5}, 0.064),
    (1e3, {"gamma": 0.51}, 0.0608),
    (3e9, {"gamma": 0.51}, 0.0522),
    (3e3, {"gamma": 0.707}, None),
    (3e6, {"gamma": 0.707}, None),
    (3e9, {"gamma": 0.707}, None),
    (3e3, {"star_prior": 0.25}, 0.125),
    (3e6, {"star_prior": 0.25}, 0.025),
    (3e9, {"star_prior": 0.25}, 0.004),
]


def analyse(sites, prior, replicates, seed):
    counts = three_taxon_counts(sites, replicates=replicates, seed=seed)
    weights = np.ones(replicates)
    if "star_prior" in prior and sites > 1e6:
        # Rare data sets make up nearly all of this spread. Doubling each deviation, with normal weights, finds them.
        mean = counts[:, 1:].mean(axis=1, keepdims=True)
        deviations = counts[:, 1:] - mean
        counts = np.c_[counts[:, 0], mean + 2 * deviations]
        weights = 4 * np.exp(-1.5 * (deviations**2 / mean).sum(axis=1))
    return {"probabilities": three_taxon_posterior(counts, **prior).probabilities, "weights": weights}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--replicates", type=int, default=2000, help="The first case gets 20 times as many.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    tasks = {
        str(place): (sites, prior, options.replicates * (1 if place else 20), derive_seed(options.seed, place))
        for place, (sites, prior, _) in enumerate(CASES)
    }
    context = Context(options.jobs, store=options.output).within(f"{options.seed} {options.replicates}")
    rows = []
    for (sites, prior, published), record in zip(
        CASES, run_jobs(analyse, tasks, context, label="").values(), strict=True
    ):
        values, weights = record["probabilities"], record["weights"]
        squares = weights * ((values - 1 / 3) ** 2).mean(axis=1)
        spread = np.sqrt(squares.mean())
        rows.append(
            {
                "sites": f"{sites:.0e}",
                "prior": prior,
                "published sd": published,
                "sd": spread,
                "error": squares.std() / np.sqrt(len(values)) / (2 * spread),
                "best > 0.95": np.mean(weights * (values.max(axis=1) > 0.95)),
                "worst < 0.05": np.mean(weights * (values.min(axis=1) < 0.05)),
            }
        )
    print(pd.DataFrame(rows).round(4).to_string(index=False))


if __name__ == "__main__":
    main()
