"""The derivatives behind `heterotachy`, against differences of a plain likelihood."""

from itertools import combinations

import numpy as np
import pytest
from predictive_cases import PlainTree, mapped

from ppc.statistics.on_tree import branch_scores as module
from ppc.statistics.on_tree import heterotachy
from ppc.statistics.on_tree.branch_scores import branch_scores

STEP = 1e-4


def by_category(tree, states, lengths, n_states):
    """(categories, sites) likelihoods."""

    def message(side):
        partial = np.prod([message(part) for part in tree.parts(side)], axis=0) if tree.parts(side) else tip(side[0])
        kept = np.exp(-module.RATES * lengths[min(side)] * n_states / (n_states - 1))[:, None, None]
        return kept * partial + (1 - kept) * partial.mean(axis=-2, keepdims=True)

    def tip(row):
        return ((states[row] == np.arange(n_states)[:, None]) | (states[row] < 0)).astype(float)

    return (tip(0) * message(tree.sides[0][::-1])).mean(axis=1)


@pytest.mark.parametrize(("n_taxa", "n_states", "most_taxa"), [(4, 4, 48), (7, 6, 48), (6, 20, 48), (9, 4, 5)])
def test_derivatives(n_taxa, n_states, most_taxa, monkeypatch):
    monkeypatch.setattr(module, "MOST_TAXA", most_taxa)
    data, n_states = mapped(n_taxa, 90, n_states, 1), min(n_states, module.MOST_STATES)
    tree, kept, scores = PlainTree(data), data.spread_taxa(most_taxa).tolist(), branch_scores(data)
    states = np.full((n_taxa, data.n_sites), -1)
    for site, column in enumerate(data.sites.states[kept].T):
        states[kept, site] = np.where(column < 0, -1, np.unique(column, return_inverse=True)[1] - (column < 0).any())
    lengths = data.lengths * module.HIDDEN_CHANGES * data.steps.mean() / data.lengths.sum()
    likelihoods, weights = by_category(tree, states, lengths, n_states), np.full(3, 1 / 3)
    for _ in range(module.WEIGHT_ROUNDS):
        weights = (weights[:, None] * likelihoods / (weights @ likelihoods)).mean(axis=1)
    below = [set(kept) & set(tree.taxa(side)) for side in tree.sides[: data.n_edges]]
    # A branch of the pruned tree is every edge that makes its split.
    paths = np.array([[one in (below[edge], set(kept) - below[edge]) for one in below] for edge in scores.edges])
    assert len(paths) == 2 * len(kept) - 3

    def ratio(change):
        return weights @ by_category(tree, states, lengths * np.exp(STEP * change), n_states) / (weights @ likelihoods)

    paths = paths.astype(float)
    assert scores.by_site == pytest.approx(np.array([ratio(one) - ratio(-one) for one in paths]) / (2 * STEP), abs=1e-6)
    for (first, one), (second, other) in combinations(enumerate(paths), 2):
        mixed = ratio(one + other) - ratio(one - other) - ratio(other - one) + ratio(-one - other)
        assert scores.pairs[first, second] == pytest.approx(mixed.sum() / (2 * STEP) ** 2, abs=1e-4)


@pytest.mark.parametrize(("n_taxa", "n_sites", "n_states"), [(5, 120, 4), (9, 777, 20)])
def test_the_shift_against_every_stretch_at_once(n_taxa, n_sites, n_states):
    data = mapped(n_taxa, n_sites, n_states, 2)
    by_site, n_steps = branch_scores(data).by_site, n_sites // heterotachy.SHORTEST_STEP
    overall = by_site.sum(axis=0)
    is_seen = np.abs(by_site) > 1e-12
    slopes = np.maximum(by_site @ overall, 0)[:, None] * is_seen
    pulls = by_site - slopes * (overall / np.maximum(slopes.sum(axis=0), 1e-300))
    starts = np.arange(n_steps) * data.n_sites // n_steps
    sums, sizes = (
        np.cumsum(np.pad(np.add.reduceat(values, starts, axis=1), ((0, 0), (1, 0))), axis=1)
        for values in (pulls, is_seen * (pulls**2).sum(axis=0))
    )
    first, last = np.triu_indices(n_steps + 1, 1)
    shares = (sizes[:, last] - sizes[:, first]) / np.maximum(sizes[:, -1:], 1e-300)
    variances = (pulls**2).sum(axis=1, keepdims=True)
    spread = variances * shares * (1 - shares) + heterotachy.SHIFT_DAMPING * variances.mean() + 1e-300
    parts = (sums[:, last] - sums[:, first] - shares * sums[:, -1:]) ** 2 / spread
    best = parts[:, parts.sum(axis=0).argmax()]
    score, by_branch = heterotachy.shift(data)
    assert score * by_branch == pytest.approx(best)
