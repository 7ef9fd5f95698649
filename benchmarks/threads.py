"""How much sooner one run of a long alignment ends on several cores than on one, with the very same samples.

python -m benchmarks.threads microsporidia.phy --every 4
"""

import argparse
import time
from pathlib import Path

import numpy as np

from sampler.dataset.loading import load_dataset
from sampler.mcmc import load_kernels, sample_posterior
from sampler.models.model import unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignment", type=Path)
    parser.add_argument("--every", type=int, default=1, help="use every so many sites")
    parser.add_argument("--model", default="LG+G")
    parser.add_argument("--samples", type=int, default=50)
    parser.add_argument("--jobs", type=int, nargs="+", default=[1, 2], help="the first is the unit")
    options = parser.parse_args()
    whole = load_dataset(options.alignment).alignment
    alignment = whole.take_sites(np.arange(0, whole.n_sites, options.every))
    model = unpartitioned(parse_model(options.model), alignment.n_sites)
    settings, results = Settings(runs=1, starts=1, samples=options.samples), []
    load_kernels()
    for jobs in options.jobs:
        started, cpu = time.perf_counter(), time.process_time()
        sampled = sample_posterior(alignment, model, settings, seed=1, context=Context(jobs)).columns["LnL"]
        seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
        results.append((seconds, sampled))
        print(
            f"--jobs {jobs}: {seconds:.1f} s ({cpu:.1f} CPU s), {results[0][0] / seconds:.2f} times as fast, "
            f"{'the same' if np.array_equal(sampled, results[0][1]) else 'OTHER'} samples"
        )


if __name__ == "__main__":
    main()
