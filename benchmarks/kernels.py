"""A whole-tree pass against the CPU's peak arithmetic, how time and memory grow, and the gain from two cores.

python -m benchmarks.kernels
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from sampler.kernels.likelihood.focus import trial_pass
from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.lowlevel.simd import LANES, all_singles, local_vectors, sum_lanes
from sampler.kernels.state import Chain
from sampler.mcmc import sample_posterior
from sampler.mcmc.chain import Problem, set_tree
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context
from sampler.trees.arrays import random_trees

# With tips looked up, a node has one inner child on average: 4 categories x (16 multiply-adds + 4 products).
DNA_OPERATIONS = 80
PROTEIN_OPERATIONS = 4 * (400 + 20)
SUMS = 12


@kernel
def multiply_adds(count: int, factor: float) -> float:
    """Enough independent sums to keep every arithmetic unit busy."""
    sums, total = local_vectors(), all_singles(0)
    for index in range(SUMS):
        sums[index] = all_singles(index)
    for _ in range(count):
        for index in range(SUMS):
            sums[index] = sums[index] * all_singles(factor) + all_singles(1)
    for index in range(SUMS):
        total += sums[index]
    return sum_lanes(total)


def best_seconds(action: Callable[[], object], repeats: int, clock: Callable[[], float] = time.process_time) -> float:
    times = []
    for _ in range(repeats):
        started = clock()
        action()
        times.append(clock() - started)
    return min(times)


def simulated_chain(n_taxa: int, n_sites: int, text: str) -> tuple[Problem, Chain, int]:
    """A chain near its true tree, and the number of site patterns."""
    rng, model = np.random.default_rng(1), unpartitioned(parse_model(text), n_sites)
    states = 20 if model.classes[0].substitution.datatype == "protein" else 4
    trees = random_trees(n_taxa, 1, rng, mean_length=0.05)
    rates, frequencies = np.ones(states * (states - 1) // 2), np.full(states, 1 / states)
    truth = ClassParameters.of(exchangeabilities=rates, frequencies=frequencies, shape=2, pinvar=0, rate=1)
    alignment = simulate_alignment(tuple(map(str, range(n_taxa))), model, trees, [truth], rng)
    problem = Problem(alignment, model)
    chain = problem.new_chain(1)
    chain.coordinates[:] = problem.layout.start_coordinates(rng)
    set_tree(chain, trees)
    problem.draw([chain], 3)
    return problem, chain, len(alignment.patterns()[1])


def pass_nanoseconds(n_taxa: int, n_sites: int, text: str) -> float:
    """Per inner node and pattern, with the transition matrices and the final logarithms."""
    _, chain, n_patterns = simulated_chain(n_taxa, n_sites, text)
    (sites,) = chain.classes

    def whole_pass() -> None:
        # Otherwise a class that shares subtrees would find them all made already.
        sites.process.version += 1
        trial_pass(chain, sites)

    return best_seconds(whole_pass, 200) * 1e9 / ((n_taxa - 2) * n_patterns)


def cycle_cost(n_taxa: int, n_sites: int) -> str:
    tracemalloc.start()
    problem, chain, n_patterns = simulated_chain(n_taxa, n_sites, "GTR+G")
    held, cells = tracemalloc.get_traced_memory()[0], n_taxa * n_patterns
    tracemalloc.stop()
    chain.n_blocks = 0
    seconds = best_seconds(lambda: problem.draw([chain], 10), 3) / 10
    return (
        f"{n_taxa} taxa, {n_patterns} patterns: {seconds * 1e3:.1f} ms a tour and {held / 1e6:.0f} MB; "
        f"{seconds * 1e9 / cells:.0f} ns and {held / cells:.0f} bytes per taxon and pattern"
    )


def gain_from_two_cores(n_taxa: int, n_sites: int) -> str:
    """For one analysis with the default two runs."""
    problem = simulated_chain(n_taxa, n_sites, "GTR+G")[0]
    analysis = partial(sample_posterior, problem.alignment, problem.model, Settings(samples=20, starts=1), seed=1)
    one, two = (best_seconds(partial(analysis, context=Context(jobs)), 1, time.perf_counter) for jobs in (1, 2))
    return f"{n_taxa} taxa, {n_sites} sites: {one:.1f} s on one core and {two:.1f} s on two, {one / two:.2f} x"


def main() -> None:
    count = 2_000_000
    per_operation = best_seconds(lambda: multiply_adds(count, 0.5), 20) * 1e9 / (count * SUMS * LANES)
    print(f"Peak: {1 / per_operation:.1f} multiply-adds a nanosecond")
    for text, n_sites, operations in (("GTR+G", 2000, DNA_OPERATIONS), ("LG+G", 500, PROTEIN_OPERATIONS)):
        nanoseconds, floor = pass_nanoseconds(40, n_sites, text), operations * per_operation
        print(f"{text} pass: {nanoseconds:.2f} ns per node and pattern, {nanoseconds / floor:.2f} x its floor")
    for n_taxa, n_sites in ((50, 2000), (250, 2000), (500, 2000), (1000, 2000), (50, 20_000)):
        print(cycle_cost(n_taxa, n_sites))
    print(gain_from_two_cores(50, 20_000))


if __name__ == "__main__":
    main()
