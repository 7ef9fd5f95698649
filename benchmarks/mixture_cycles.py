"""What a cycle and an effective sample of a profile mixture cost once it is warm, against LG+G on the same alignment.

    python -m benchmarks.mixture_cycles microsporidia.phy --every 4

Each model starts on the last tree of the one before, and is tuned briefly. `benchmarks.mixtures` includes warm-up.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from sampler.alignment import Alignment
from sampler.dataset.loading import load_dataset
from sampler.mcmc import load_kernels
from sampler.mcmc.runs import Run
from sampler.mcmc.unrooted import UnrootedEngine
from sampler.models.model import unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.mixing import effective_size_of_mean
from sampler.trees.arrays import Trees

SEARCH_CYCLES, SETTLING_CYCLES, TUNING_CYCLES = 60, 8, 15


def warm_run(alignment: Alignment, text: str, tree: Trees | None) -> tuple[UnrootedEngine, Run]:
    engine = UnrootedEngine(alignment, unpartitioned(parse_model(text), alignment.n_sites))
    run = engine.new_run(1, 1, None)
    run.restart(0, tree)
    run.advance(SETTLING_CYCLES if tree else SEARCH_CYCLES, 1, adapting=True)
    run.keep(slice(len(run.draws) // 2, None))
    run.refit_parameter_proposals()
    run.keep(slice(0))
    run.advance(TUNING_CYCLES, 1, adapting=True)
    run.refit_parameter_proposals()
    run.refit_jumps(run.draws, is_final=True)
    run.keep(slice(0))
    return engine, run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignment", type=Path)
    parser.add_argument("--every", type=int, default=1, help="use every so many sites")
    parser.add_argument("--cycles", type=int, default=80)
    parser.add_argument("--models", nargs="+", default=["LG+G", "LG+C20+G", "LG+C60+G"], help="the first is the unit")
    options = parser.parse_args()
    whole = load_dataset(options.alignment).alignment
    alignment, tree, costs = whole.take_sites(np.arange(0, whole.n_sites, options.every)), None, []
    load_kernels()
    for text in options.models:
        engine, run = warm_run(alignment, text, tree)
        started = time.process_time()
        run.advance(options.cycles, 1, adapting=False)
        seconds, tree = time.process_time() - started, run.draws.trees.take([-1])
        sizes = {name: round(effective_size_of_mean(one[None])) for name, one in engine.describe(run.draws)[1].items()}
        costs.append(seconds / min(sizes.values()))
        print(
            f"{text}: {seconds / options.cycles * 1e3:.0f} ms a cycle, effective sizes {sizes}, "
            f"{costs[-1]:.2f} s per effective sample, {costs[-1] / costs[0]:.1f} times the first",
            flush=True,
        )


if __name__ == "__main__":
    main()
