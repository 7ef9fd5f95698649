"""Finding the peaks among topologies, and telling whether a sample has missed one that has weight."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from sampler.kernels import state
from sampler.kernels.tree import key_clades
from sampler.mcmc.chain import Draws, Problem, restore_chain, save_chain, set_tree
from sampler.mcmc.mixtures.search import Climb
from sampler.mcmc.tuning import climb, hold_parameters, settle_greedily
from sampler.posterior.mixing import effective_size_of_mean

SCAN_GREEDY_CYCLES, SCAN_CYCLES = 2, 4
# Long alignments have deep valleys for parsimony too, so some scans heed it less and less until they find a new split.
STRICTNESSES, SCANS_PER_INSISTENT_ONE = 0.4 ** np.arange(8), 4
# A split has gone from a probe once it is absent for this many cycles together.
PROBE_CYCLES = 4
FEWEST_PROBE_CYCLES = 20
# A sample should not miss a peak whose weight is this many of the standard errors allowed to a split.
WEIGHT_IN_ERRORS = 4
# A sample that never enters a peak would be expected to do so fewer times than this, with 95% confidence.
MOST_EXPECTED_ENTRIES = 3
# A split that is more frequent counts as visited, however lenient the rules.
MOST_UNVISITED_SHARE = 0.05
# A peak whose mean log density is this far below the sample's, and three standard errors more, has no weight.
NEGLIGIBLE_DEPTH = 10.0


@dataclass(frozen=True, eq=False)
class Coverage:
    """What a sample has visited, and how long a chain may stay anywhere else.

    In balance a peak is entered as often as it is left. So a sample of n cycles is expected to enter a peak of weight
    w, where a chain stays for s cycles, n w / s times. If it never did, either w is small or s is long.
    """

    splits: np.ndarray
    longest_stay: int
    log_density: float
    log_density_deviation: float

    @staticmethod
    def of(sample: Draws, cycles: int, split_error: float, least_stay: int = FEWEST_PROBE_CYCLES) -> "Coverage":
        # One stay that makes a split more frequent than `split_error` already breaks the rule on that error.
        splits, counts = np.unique(sample.trees.split_keys(), return_counts=True)
        visited = splits[counts >= min(split_error, MOST_UNVISITED_SHARE) * len(sample)]
        stay = int(cycles * min(WEIGHT_IN_ERRORS * split_error, 1) / MOST_EXPECTED_ENTRIES)
        densities = sample.log_posteriors
        return Coverage(np.append(visited, np.uint64(0)), max(stay, least_stay), densities.mean(), densities.std())

    def unvisited(self, peaks: Draws) -> np.ndarray:
        """The rows with splits that the sample lacks. Of those that have the same such splits, only the highest."""
        keys = peaks.trees.split_keys()
        rows = {np.setdiff1d(keys[row], self.splits).tobytes(): row for row in np.argsort(peaks.log_posteriors)}
        return np.array([row for lacking, row in rows.items() if lacking], int)

    def is_far_above(self, stay: Draws) -> bool:
        densities = stay.log_posteriors
        error = self.log_density_deviation / np.sqrt(np.fmax(effective_size_of_mean(densities[None]), 1))
        return self.log_density - densities.mean() > NEGLIGIBLE_DEPTH + 3 * error


@contextmanager
def _borrowed(chain: state.Chain, start: Draws, row: int, seed: int) -> Iterator[None]:
    """Put the chain elsewhere, and afterwards exactly where it was. Another chain would need as much memory again."""
    saved = save_chain(chain)
    set_tree(chain, start.trees, row)
    chain.coordinates[:], chain.random[0], chain.adapting = start.coordinates[row], seed, False
    yield
    restore_chain(chain, saved)


def scan(problem: Problem, chain: state.Chain, starts: Draws, known: set[int], attempt: int, seed: int) -> Draws:
    """Offer every subtree of a sampled tree every other place. If that makes a split that is not `known`, sample the
    peak to which it leads.

    Parsimony decides, since it is cheap, and nearly level where the likelihood has a valley of ill-fitting lengths.
    """
    rng = np.random.default_rng(seed)
    with _borrowed(chain, starts, int(rng.integers(len(starts))), seed):
        for strictness in STRICTNESSES if attempt % SCANS_PER_INSISTENT_ONE == 0 else STRICTNESSES[:1]:
            _shake(problem, chain, rng, strictness)
            if _is_new(chain, known):
                return _settle(problem, chain, known)
    return problem.no_draws()


def _is_new(chain: state.Chain, known: set[int]) -> bool:
    """Whether its tree has a split that is not known. Taking a sample to find out would cost a likelihood."""
    down, keys = chain.taxon_rooting, chain.edges.keys
    key_clades(chain.tree, down, keys)
    inner = down.order[2:][down.order[2:] >= chain.tree.n_taxa]
    return not known.issuperset(keys[inner[down.stem[inner] > 0]].tolist())


def _settle(problem: Problem, chain: state.Chain, known: set[int]) -> Draws:
    """Nothing, as soon as the chain is back among known splits. The parameters fit already, and are left alone."""
    hold_parameters(chain)
    for _ in range(SCAN_GREEDY_CYCLES):
        settle_greedily(problem, chain, 1)
        if not _is_new(chain, known):
            return problem.no_draws()
    return problem.draw([chain], SCAN_CYCLES)


def _shake(problem: Problem, chain: state.Chain, rng: np.random.Generator, strictness: float) -> None:
    climb(problem, chain, rng, 1, strictness)
    problem.mend(chain, rng)


def scan_by_sum(problem: Problem, chain: state.Chain, starts: Draws, seed: int) -> tuple[Draws, Draws]:
    """A scan for mixtures, which goes on from where parsimony leads with a whole `Climb`, and returns its trees."""
    rng = np.random.default_rng(seed)
    with _borrowed(chain, starts, int(rng.integers(len(starts))), seed):
        _shake(problem, chain, rng, 1.0)
        return Climb(problem, chain).run()


def probe(problem: Problem, chain: state.Chain, peak: Draws, coverage: Coverage, seed: int) -> Draws:
    """Start the chain on a peak. If it stays on splits that the sample lacks, return that stay; otherwise nothing."""
    held = np.setdiff1d(peak.trees.split_keys(), coverage.splits)
    parts: list[Draws] = []
    with _borrowed(chain, peak, 0, seed):
        while len(held) and len(parts) * PROBE_CYCLES < coverage.longest_stay:
            parts.append(problem.draw([chain], PROBE_CYCLES))
            held = np.intersect1d(held, parts[-1].trees.split_keys())
    if not len(held):
        return problem.no_draws()
    stay = Draws.concatenate(parts)
    # The first cycles may still be climbing in other parts of the tree.
    stay = stay.take(slice(len(stay) // 4, None))
    return problem.no_draws() if coverage.is_far_above(stay) else stay
