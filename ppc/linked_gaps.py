"""Replicates whose gaps fall in columns as variable as those in which the observed gaps fall.

Real gaps favour fast sites, and genes that some taxa lack have rates of their own. Copied onto columns of any rate,
such gaps would break up constant patterns that the observed data keep, and the true model would fail.

Each observed column is ranked by parsimony length among simulated ones that lack the same taxa. Only the order of those
ranks is kept: they are replaced by uniform draws in the same order, and each site gets a simulated column of its new
rank. How much the sites vary is therefore the model's to say, and only where they lie is the data's. If gaps and rates
are unrelated, each site gets a random column of the model.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sampler.alignment import MISSING, STANDARD, Alignment
from sampler.models.model import Model, SiteClass, unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.parts.modifier import Stage
from sampler.models.simulation import simulate_alignment
from sampler.posterior.samples import Posterior

# Generous, since a link that is wrongly assumed does no harm to the test.
LINK_LEVEL = 0.05
# With fewer sites than this a pattern of gaps is rare, and fewer gapped sites in all cannot move a statistic.
FEW_SITES = 10
# Ranks among this many candidates weaken the link by about 4 parts in as many.
CANDIDATES = 256
# Most of the pool stays unused, so that the last sites have as good a choice as the first.
POOL_PER_SITE = 3


def gaps_follow_rates(alignment: Alignment, model: Model) -> bool:
    """Whether, within classes, the variability of a column depends on how many taxa it lacks, or on which."""
    states = alignment.states()
    if np.count_nonzero((states == MISSING).any(axis=0)) < FEW_SITES:
        return False
    from scipy.special import chdtrc

    tests = np.array([test for one in model.classes if _can_link(one) for test in _link_tests(states[:, one.sites])])
    if not len(tests):
        return False
    # One more row for all the classes together, in which links too weak to show in any one add up.
    between, freedom, trend, variance = np.vstack([tests, tests.sum(axis=0)]).T
    p_values = np.minimum(chdtrc(freedom, between), chdtrc(1, trend**2 / np.maximum(variance, 1e-9)))
    return bool(p_values[-1] <= LINK_LEVEL or p_values.min() <= LINK_LEVEL / len(tests))


def _can_link(site_class: SiteClass) -> bool:
    """Where the model gives all sites one rate, a link is itself a misfit, and copying it would hide that.

    Under a condition each column is drawn for its own site's gaps, and may not be kept with another's. Nor can
    characters change places, since each has its own states.
    """
    if (model := site_class.substitution).datatype == STANDARD:
        return False
    return bool(model.n_categories > 1 or model.without(Stage.WORDS, Stage.BRANCHES).modifiers) and not model.condition


def _link_tests(states: np.ndarray) -> Iterator[tuple[float, int, float, float]]:
    """A chi-square among patterns of gaps with its degrees of freedom, and a trend in their number with its variance.

    Nothing is yielded for a class in which either the gaps or the variability never change.
    """
    states = states[:, _comparable(states)]
    lacks = states == MISSING
    if not (lacks != lacks[:, :1]).any() or (variability := _variability(states)).std() < 1e-6:
        return
    scores, gaps = (variability - variability.mean()) / variability.std(), lacks.sum(axis=0)
    keys = np.ascontiguousarray(lacks.T).view(f"V{len(lacks)}").ravel()
    _, pattern, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    group = np.unique(np.where(sizes[pattern] >= FEW_SITES, pattern, -gaps - 1), return_inverse=True)[1]
    between = (np.bincount(group, scores) ** 2 / np.bincount(group)).sum()
    yield between, max(group.max(), 1), scores @ gaps, gaps.var() * len(gaps)


def _comparable(states: np.ndarray) -> np.ndarray:
    """(sites,): whether a column has the two taxa that it takes to vary."""
    return (states != MISSING).sum(axis=0) >= 2


def _variability(states: np.ndarray) -> np.ndarray:
    """(sites,): the pairs of taxa that differ, over the number that the distances among the taxa present predict."""
    present = (states != MISSING).astype(float)
    overlaps = present @ present.T
    differences, differing = overlaps.copy(), present.sum(axis=0) ** 2
    for state in range(states.max() + 1):
        has = (states == state).astype(float)
        differences -= has @ has.T
        differing -= has.sum(axis=0) ** 2
    expected = (present * (differences / np.maximum(overlaps, 1) @ present)).sum(axis=0)
    return np.divide(differing, expected, out=np.ones_like(expected), where=expected > 0)


def link_to_gaps(observed: Alignment, simulated: Alignment, draw: Posterior, rng: np.random.Generator) -> Alignment:
    """The complete replicate `simulated`, with new columns in each class whose sites differ in their gaps."""
    states, cells = observed.states(), simulated.cells.copy()
    for site_class, parameters in zip(draw.model.classes, draw.classes, strict=True):
        if site_class.substitution.datatype == STANDARD:
            continue
        if site_class.substitution.states.width > 1:
            cells[:, site_class.sites] = _linked_words(observed, simulated, site_class, parameters, draw, rng)
            continue
        sites = rng.permutation(site_class.sites[_comparable(states[:, site_class.sites])])
        present = np.ascontiguousarray(states[:, sites].T != MISSING)
        if (present != present[:1]).any() and _can_link(site_class):
            model = unpartitioned(site_class.substitution, POOL_PER_SITE * len(sites) + CANDIDATES)
            pool = simulate_alignment(observed.taxa, model, draw.trees, [parameters], rng).cells
            cells[:, sites] = _ranked_like(observed.take_sites(sites).cells, present, pool, draw.trees.parents[0], rng)
    return replace(simulated, cells=cells)


def _linked_words(
    observed: Alignment,
    simulated: Alignment,
    site_class: SiteClass,
    parameters: ClassParameters,
    draw: Posterior,
    rng: np.random.Generator,
) -> np.ndarray:
    """The cells of a class of codons or doublets, which are ranked and moved whole."""
    space, n_taxa = site_class.substitution.states, observed.n_taxa
    shape = n_taxa, -1, space.width
    own = observed.take_sites(site_class.sites)
    known = (own.states() != MISSING).reshape(shape).all(axis=2)
    words = rng.permutation(np.flatnonzero(known.sum(axis=0) >= 2))
    present, cells = np.ascontiguousarray(known[:, words].T), simulated.cells[:, site_class.sites].reshape(shape)
    if (present != present[:1]).any() and _can_link(site_class):
        model = unpartitioned(site_class.substitution, (POOL_PER_SITE * len(words) + CANDIDATES) * space.width)
        drawn = simulate_alignment(observed.taxa, model, draw.trees, [parameters], rng).cells
        # Parsimony reads the first rows. Those below spell each word, and are carried along.
        pool = np.vstack([_folded(space.read(drawn)), *drawn.reshape(shape).transpose(2, 0, 1)])
        ranked = np.ascontiguousarray(_folded(space.read(own.masks()))[:, words])
        chosen = _ranked_like(ranked, present, np.ascontiguousarray(pool), draw.trees.parents[0], rng)
        cells[:, words] = chosen[n_taxa:].reshape(space.width, n_taxa, -1).transpose(1, 2, 0)
    return cells.reshape(n_taxa, -1)


def _folded(masks: np.ndarray) -> np.ndarray:
    """In 32 bits. A few pairs of codons then look alike, in the data and in the replicates equally."""
    return (masks | masks >> np.uint64(32)).astype(np.uint32)


def _ranked_like(
    observed: np.ndarray, present: np.ndarray, pool: np.ndarray, parents: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    from ppc.kernels.placing import rank_counts, take_ranked

    count, parents = len(present), np.array(parents, np.int32)
    n_starts = pool.shape[1] - CANDIDATES + 1
    observed, numbered = _in_bytes(np.where(present.T, observed, 0)), _in_bytes(pool[: len(observed)])
    lengths = np.empty(CANDIDATES, np.uint8 if len(observed) <= 0xFF else np.int16)
    shorter, equal = rank_counts(observed, present, numbered, rng.integers(n_starts, size=count), lengths, parents).T
    ranks = np.empty(count, np.int64)
    ranks[np.argsort(shorter + (equal + 1) * rng.random(count))] = np.sort(rng.integers(CANDIDATES, size=count))
    # Each column carries its number along, in four rows of bytes.
    numbered = np.vstack([numbered, np.arange(pool.shape[1], dtype=np.uint32).view(np.uint8).reshape(-1, 4).T])
    chosen = take_ranked(ranks, present, numbered, rng.integers(n_starts - np.arange(count)), lengths, parents)
    return pool[:, np.ascontiguousarray(chosen[-4:].T).view(np.uint32).ravel()]


def _in_bytes(masks: np.ndarray) -> np.ndarray:
    """Parsimony is four times as fast on bytes. A column's ninth state looks like its first, and so on."""
    if masks.max(initial=0) > 0xFF:
        masks = 1 << (np.bitwise_count(np.bitwise_or.reduce(masks, axis=0) & (masks - 1)) & 7)
    return np.ascontiguousarray(masks, np.uint8)
