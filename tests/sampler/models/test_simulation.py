from itertools import product

import numpy as np
import oracle
import pytest
from predictive_cases import alignment_of, names, posterior_of, random_parameters
from sampler_cases import FALSE_ALARM
from scipy import stats

from ppc.missing import blank_ambiguities
from ppc.simulation import predictive_draws, simulate_replicate
from sampler.alignment import STATES, Alignment
from sampler.models.model import Model, SiteClass, unpartitioned
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.trees.arrays import random_trees

SITES = 200_000


def pattern_test(states, substitution, trees, parameters):
    """The p-value of Pearson's test of simulated patterns against the oracle's probability of every pattern."""
    n_taxa, n_states = len(states), len(STATES[substitution.datatype])
    every = np.array(list(product(range(n_states), repeat=n_taxa)), np.uint32).T
    patterns = Alignment(names(n_taxa), np.uint32(1) << every, substitution.datatype)
    model = unpartitioned(substitution, patterns.n_sites)
    expected = np.exp(oracle.site_log_likelihoods(patterns, model, trees, (parameters,))) * states.shape[1]
    counts = np.bincount(np.ravel_multi_index(states, (n_states,) * n_taxa), minlength=len(expected))
    by_pattern = np.where(expected >= 5, np.arange(len(expected)), expected.argmin())
    # Thousands of protein patterns would drown a wrong rate, which these few bins show.
    by_changes = (every[1:] != every[:-1]).sum(axis=0)
    return min(pearson(np.bincount(bins, counts), np.bincount(bins, expected)) for bins in (by_pattern, by_changes))


def pearson(counts, expected):
    return stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("model", "n_taxa"),
    [("GTR", 5), ("GTR+G", 5), ("GTR+I", 4), ("GTR+I+G8", 5), ("GTR+G4a", 4), ("GTR2+I+G", 9), ("GTR20+I+G", 3)],
)
def test_pattern_frequencies_are_the_site_probabilities(model, n_taxa):
    rng = np.random.default_rng(1)
    substitution = parse_model(model)
    trees, parameters = random_trees(n_taxa, 1, rng, mean_length=0.3), random_parameters(substitution, rng)
    states = simulate_alignment(names(n_taxa), unpartitioned(substitution, SITES), trees, [parameters], rng).states()
    assert pattern_test(states, substitution, trees, parameters) > FALSE_ALARM
    parameters.rate[:] *= 1.1
    assert pattern_test(states, substitution, trees, parameters) < FALSE_ALARM


@pytest.mark.statistical
def test_each_class_follows_its_own_process_on_a_tree_with_zero_length_edges():
    rng = np.random.default_rng(2)
    trees = random_trees(5, 3, rng, mean_length=0.3)
    trees.lengths[2, [0, 5]] = 0
    sites = np.arange(SITES)
    model = Model((SiteClass("a", sites[::2], parse_model("GTR+G")), SiteClass("b", sites[1::2], parse_model("GTR+I"))))
    classes = [
        random_parameters(one.substitution, rng, rate=rate, count=3)
        for one, rate in zip(model.classes, (0.3, 1.7), strict=True)
    ]
    states = simulate_alignment(names(5), model, trees, classes, rng, row=2).states()
    for one, parameters in zip(model.classes, classes, strict=True):
        assert pattern_test(states[:, one.sites], one.substitution, trees.take([2]), parameters.take([2])) > FALSE_ALARM


def test_a_replicate_lacks_the_cells_that_the_observed_data_lack():
    observed = alignment_of("AC-TR", "A?GTA", "ACGYA", "-CGTA")
    draw = posterior_of(random_trees(4, 1, np.random.default_rng(3)), unpartitioned(parse_model("GTR+G"), 5))
    replicate = simulate_replicate(observed, draw, 0, seed=1)
    missing = observed.states() < 0
    assert np.array_equal(replicate.states() < 0, missing)
    assert np.array_equal(blank_ambiguities(observed).cells, alignment_of("AC-T?", "A?GTA", "ACG?A", "-CGTA").cells)
    assert np.array_equal(replicate.cells[missing], blank_ambiguities(observed).cells[missing])


def test_draws_do_not_depend_on_how_many_are_taken_and_repeat_only_when_all_are_used():
    draws = predictive_draws(30, range(45), seed=4)
    assert np.array_equal(predictive_draws(30, range(10, 20), seed=4), draws[10:20])
    assert sorted(draws[:30]) == list(range(30))
    assert not np.array_equal(predictive_draws(30, range(45), seed=5), draws)
