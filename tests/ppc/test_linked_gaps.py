"""Replicates keep the link between a column's gaps and its rate, and take nothing else from the data."""

from itertools import product

import numpy as np
import pytest
from predictive_cases import posterior_of
from sampler_cases import FALSE_ALARM, Z_LIMIT
from scipy.stats import binom

from ppc.kernels.placing import rank_counts, take_ranked
from ppc.linked_gaps import LINK_LEVEL, gaps_follow_rates
from ppc.plan import make_plan
from ppc.replicates import measure
from ppc.simulation import Predictive, simulate_replicate
from sampler.mcmc import sample_posterior
from sampler.models.model import Model, SiteClass, unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.parts.gamma import gamma_rates
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from validation.reliability.ingredients import KAPPA, USUAL, as_alignment, evolved, gaps_by_rate, random_tree

SHAPE = 0.5


def shortest_history(column, present, parents):
    """Over every assignment of states to the inner nodes."""
    edges = [node for node in range(len(parents) - 1) if node >= len(column) or present[node]]
    histories = ((*column, *inner) for inner in product((1, 2, 4, 8), repeat=len(parents) - len(column)))
    return min(sum(states[node] != states[parents[node]] for node in edges) for states in histories)


def test_candidates_are_ranked_by_parsimony_on_the_taxa_present_and_used_once():
    rng, width = np.random.default_rng(1), 9
    parents = random_tree(5, rng).parents[0]
    observed, pool = (np.uint32(1) << rng.integers(4, size=(5, count), dtype=np.uint32) for count in (12, 30))
    present, starts, ranks = rng.random((12, 5)) < 0.8, rng.integers(10, size=12), rng.integers(width, size=12)
    counts = rank_counts(observed, present, pool, starts, np.empty(width, np.uint8), parents)
    chosen, left = take_ranked(ranks, present, pool.copy(), starts, np.empty(width, np.uint8), parents), list(pool.T)
    for site, start in enumerate(starts):
        own, *lengths = (
            shortest_history(column, present[site], parents)
            for column in (observed[:, site], *pool.T[start : start + width])
        )
        assert counts[site].tolist() == [sum(one < own for one in lengths), lengths.count(own)]
        lengths = [shortest_history(column, present[site], parents) for column in left[start : start + width]]
        place = start + np.argsort(lengths, kind="stable")[ranks[site]]
        assert np.array_equal(chosen[:, site], left[place])
        left[place] = left[-1]
        left.pop()


def gapped(n_sites, seed, *, linked=True):
    """Data with gaps in the faster half of the sites, or as many anywhere; and their tree."""
    rng = np.random.default_rng(seed)
    tree, rates = random_tree(8, rng, 0.1), rng.choice(gamma_rates(SHAPE, 4, False), n_sites)
    gaps = gaps_by_rate(8, rates if linked else rng.permutation(rates), rng, fastest=0.5, chance=0.3)
    return as_alignment(evolved(tree, rates, rng), gaps), tree


def at_true_values(tree, n_sites, shape=SHAPE):
    values = {"exchangeabilities": [1, KAPPA, 1, 1, KAPPA, 1], "frequencies": USUAL, "rate": 1}
    parameters = ClassParameters.of(**values, shape=shape)
    return posterior_of(tree, unpartitioned(parse_model("HKY+G"), n_sites), (parameters,))


def effects(alignment, posterior, missing="keep"):
    statistics = "multinomial,invariant_sites,site_diversity"
    plan = make_plan(alignment, posterior.model, settings=Settings(), seed=1, statistics=statistics, missing=missing)
    measured = measure(plan, posterior, 40)
    return (measured.observed.values - measured.values.mean(axis=0)) / measured.values.std(axis=0)


@pytest.mark.statistical
@pytest.mark.parametrize("missing", ["keep", "drop"])
def test_the_true_model_fits_data_whose_gaps_lie_in_fast_sites(missing, monkeypatch):
    """From a fitted posterior, as in a check. The link is approximate, and at the true values its bias shows."""
    alignment, _ = gapped(3000, 1)
    model, short = unpartitioned(parse_model("HKY+G"), 3000), Settings(runs=1, starts=1, samples=100)
    posterior = sample_posterior(alignment, model, short, seed=1)
    assert np.abs(effects(alignment, posterior, missing)).max() < Z_LIMIT
    monkeypatch.setattr("ppc.plan.gaps_follow_rates", lambda *_: False)
    assert np.abs(effects(alignment, posterior, missing)).max() > Z_LIMIT


@pytest.mark.statistical
def test_the_link_does_not_hide_unmodelled_rate_variation():
    alignment, tree = gapped(3000, 2)
    assert np.abs(effects(alignment, at_true_values(tree, 3000, shape=20))).min() > Z_LIMIT


@pytest.mark.statistical
def test_with_unrelated_gaps_a_linked_replicate_varies_as_the_model_does():
    """Each replicate has data of its own, since it follows the chance link in them."""
    _, tree = gapped(1, 3)
    posterior, counts, rng = at_true_values(tree, 100), [], np.random.default_rng(3)
    gaps = rng.random((8, 100)) < 0.2
    for number in range(400):
        data = as_alignment(evolved(tree, rng.choice(gamma_rates(SHAPE, 4, False), 100), rng), gaps)
        pair = (
            simulate_replicate(data, posterior, number, seed, linked).states() for seed, linked in enumerate((0, 1))
        )
        counts.append([np.count_nonzero(((states == states.max(axis=0)) | gaps).all(axis=0)) for states in pair])
    plain, linked = np.transpose(counts)
    assert abs(plain.mean() - linked.mean()) < Z_LIMIT * np.sqrt((plain.var() + linked.var()) / 400)
    assert abs(np.log(plain.std() / linked.std())) < Z_LIMIT / np.sqrt(400)


@pytest.mark.statistical
def test_a_link_is_assumed_only_where_the_data_show_one():
    model = unpartitioned(parse_model("JC+G"), 500)
    assert all(gaps_follow_rates(gapped(500, seed)[0], model) for seed in range(10))
    assumed = sum(gaps_follow_rates(gapped(500, seed, linked=False)[0], model) for seed in range(100))
    assert assumed <= binom.isf(FALSE_ALARM, 100, 2 * LINK_LEVEL)


@pytest.mark.statistical
def test_a_fast_gene_that_some_taxa_lack_is_a_link_unless_it_is_a_class():
    rng, sites, jc = np.random.default_rng(4), np.arange(1000), parse_model("JC+G")
    states = evolved(random_tree(8, rng), np.where(sites < 500, 0.3, 2), rng)
    alignment = as_alignment(states, np.outer(np.arange(8) < 2, sites >= 500))
    assert gaps_follow_rates(alignment, unpartitioned(jc, 1000))
    assert not gaps_follow_rates(alignment, Model((SiteClass("a", sites[:500], jc), SiteClass("b", sites[500:], jc))))
    assert not gaps_follow_rates(as_alignment(states), unpartitioned(jc, 1000))
    for without_link in ("JC", "JC+G+ASC"):
        assert not gaps_follow_rates(alignment, unpartitioned(parse_model(without_link), 1000))


def test_simulate_gives_the_replicates_that_check_tests():
    alignment, tree = gapped(500, 5)
    alignment.cells[1:, :3] = 15
    posterior = at_true_values(tree, 500)
    plan = make_plan(alignment, posterior.model, settings=Settings(), seed=7, statistics="invariant_sites")
    states = Predictive(alignment, posterior).alignment(0, 7).states()
    assert plan.linked_gaps
    assert np.array_equal(states < 0, alignment.states() < 0)
    assert measure(plan, posterior, 1).values[0, 0] == sum(len(set(column) - {-1}) == 1 for column in states.T)
