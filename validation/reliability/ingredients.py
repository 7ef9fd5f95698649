"""What real alignments have and the model lacks, as pieces to combine. The simulator here is not the product's."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter
from scipy.stats import gamma, norm, rankdata

from sampler.alignment import GAP_FLAG, Alignment
from sampler.models.components import eigensystem
from sampler.trees.arrays import Trees, random_trees

Random = np.random.Generator

USUAL = (0.3, 0.2, 0.2, 0.3)
KAPPA = 4.0
SHORTEST_BRANCH = 0.01


def random_tree(n_taxa: int, rng: Random, mean_length: float = 0.06) -> Trees:
    tree = random_trees(n_taxa, 1, rng, mean_length=mean_length)
    tree.lengths[0, :-1] += SHORTEST_BRANCH
    return tree


def site_rates(n_sites: int, rng: Random, shape: float = 0.7, correlation: float = 0) -> np.ndarray:
    """Continuous gamma rates of mean 1. With `correlation` between neighbours, they form fast and slow stretches."""
    noise = rng.normal(size=n_sites)
    noise[1:] *= np.sqrt(1 - correlation**2)
    return gamma.ppf(norm.cdf(lfilter([1], [1, -correlation], noise)), shape) / shape


def with_gc(share: float) -> tuple[float, ...]:
    return ((1 - share) / 2, share / 2, share / 2, (1 - share) / 2)


def evolved(
    tree: Trees,
    rates: np.ndarray,
    rng: Random,
    *,
    frequencies: Sequence[float] = USUAL,
    kappa: float = KAPPA,
    drift: dict[int, Sequence[float]] | None = None,
) -> np.ndarray:
    """(taxa, sites) states under HKY. On the branch above each node in `drift`, they head for its frequencies."""
    parents, exchangeabilities = tree.parents[0], np.array([1, kappa, 1, 1, kappa, 1])
    states, sites = np.empty((len(parents), len(rates)), int), np.arange(len(rates))
    states[-1] = rng.choice(4, len(rates), p=frequencies)
    for node in reversed(range(len(parents) - 1)):
        system = eigensystem(exchangeabilities, np.array((drift or {}).get(node, frequencies)))
        chances = system.transition_matrices(tree.lengths[0, node] * rates)[sites, states[parents[node]]]
        states[node] = (rng.random((len(rates), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return states[: tree.n_taxa]


def gaps_by_rate(n_taxa: int, rates: np.ndarray, rng: Random, *, fastest: float, chance: float) -> np.ndarray:
    """(taxa, sites) gaps in this share of the sites. The chance of one rises with the rate, around this mean."""
    height = np.maximum(rankdata(rates) / len(rates) - (1 - fastest), 0) / fastest
    return rng.random((n_taxa, len(rates))) < 2 * chance * height


def ragged_ends(n_taxa: int, n_sites: int, rng: Random, longest: float = 0.3) -> np.ndarray:
    """(taxa, sites) gaps at both ends of about two thirds of the sequences."""
    start, end = rng.integers(int(longest * n_sites), size=(2, n_taxa, 1)) * (rng.random((n_taxa, 1)) < 2 / 3)
    return (np.arange(n_sites) < start) | (np.arange(n_sites) >= n_sites - end)


def equal_blocks(n_sites: int, count: int) -> dict[str, np.ndarray]:
    return {f"g{number}": sites for number, sites in enumerate(np.array_split(np.arange(n_sites), count))}


def as_alignment(states: np.ndarray, gaps: np.ndarray | bool = False) -> Alignment:
    """Taxon i is named `ti`."""
    cells = np.where(gaps, np.uint32(15) | GAP_FLAG, np.uint32(1) << states.astype(np.uint32))
    return Alignment(tuple(f"t{row}" for row in range(len(states))), cells, "dna")
