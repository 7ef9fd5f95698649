"""The sum over a mixture's profiles, and the classes that a tour sees, against the plain likelihood."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from sampler_cases import FALSE_ALARM, make_model, simulated, started_chain
from scipy import stats

from sampler.kernels.likelihood.allocation import close_mixtures, open_mixtures
from sampler.kernels.likelihood.focus import log_likelihood
from sampler.mcmc import log_likelihoods, site_log_likelihoods
from sampler.mcmc.chain import Problem
from sampler.mcmc.mixtures import records
from sampler.models.likelihood import Likelihood
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters

CASES = [
    ("LG+C10+F+I+G2", 6, 70, 0.3),
    ("GTR+P3+R3", 9, 300, 0.1),
    ("F81+P5", 4, 300, 0.1),
    ("GTR2+P2+I+G", 7, 100, 0.2),
    ("HKY+P2+G+ASC", 5, 40, 0.2),
    ("GTR+I+G", 12, 200, 0.1),
    ("WAG", 5, 50, 0.2),
    ("GTR+P2+I+G", 300, 20, 0.5),
]


@pytest.mark.parametrize(("text", "n_taxa", "n_sites", "length"), CASES)
def test_each_sites_likelihood(text, n_taxa, n_sites, length):
    model = make_model(text, n_sites, class_sizes=[n_sites - 7, 7])
    alignment, trees, classes = simulated(n_taxa, model, np.random.default_rng(1), length, ambiguous=0.1)
    alignment.cells[:, 0] = alignment.any_state
    expected = Likelihood(alignment, model).sites(trees, classes)
    assert site_log_likelihoods(alignment, model, trees, classes)[0] == pytest.approx(expected, rel=2e-6, abs=5e-5)
    assert log_likelihoods(alignment, model, trees, classes).sum() == pytest.approx(expected.sum(), rel=1e-6, abs=1e-3)


@pytest.mark.parametrize(("limit", "value"), [("SUMMED_BLOCKS", 3), ("STACK_DEPTH", 0)])
def test_in_chunks(monkeypatch, limit, value):
    model = make_model("GTR+P3+G", 500)
    alignment, trees, classes = simulated(20, model, np.random.default_rng(2), 0.3)
    monkeypatch.setattr(records, limit, value)
    expected = Likelihood(alignment, model).sites(trees, classes)
    assert site_log_likelihoods(alignment, model, trees, classes)[0] == pytest.approx(expected, abs=5e-5)


def by_profile(alignment, trees, parameters, rest):
    """(profiles, sites) log-likelihoods by the oracle."""
    single = unpartitioned(make_model(rest, 1).classes[0].substitution, alignment.n_sites)
    return np.array(
        [
            oracle.site_log_likelihoods(alignment, single, trees, [ClassParameters(parameters, frequencies=one[None])])
            for one in parameters["profiles"].reshape(len(parameters["profile_weights"][0]), -1)
        ]
    )


def opened(text, n_taxa, n_sites, length, seed):
    model = make_model(text + "+P5", n_sites)
    alignment, trees, _ = simulated(n_taxa, model, np.random.default_rng(seed), length, ambiguous=0.05)
    problem = Problem(alignment, model)
    chain = started_chain(problem, seed, trees=trees)
    (parameters,) = problem.layout.class_parameters(problem.decode(problem.draw([chain], 1, 0).coordinates))
    sites = chain.classes[0]
    # The class's own patterns, in its order.
    states = sites.code_states.reshape(-1, sites.n_states)[sites.codes // sites.n_states].astype(np.uint32)
    patterns = replace(alignment, cells=states @ (np.uint32(1) << np.arange(sites.n_states, dtype=np.uint32)))
    return chain, by_profile(patterns, trees, parameters, text), parameters["profile_weights"][0]


def drawn_copies(sites):
    """(profiles, patterns)."""
    listed = sites.summation.drawn[: sites.summation.sizes.sum()]
    copies = np.zeros((sites.n_profiles, sites.weights.size))
    copies[listed[:, 1], listed[:, 0]] = listed[:, 2]
    assert (copies.sum(axis=0) == sites.weights.ravel()).all()
    return copies


@pytest.mark.parametrize(
    ("text", "n_taxa", "n_sites", "length"),
    [("GTR+I+G2", 5, 400, 0.1), ("GTR+I+G2", 80, 100, 1.0), ("LG+G5", 5, 60, 0.3), ("LG+I+G", 6, 90, 0.3)],
)
def test_a_tour_sees_each_site_under_the_profile_that_it_drew(text, n_taxa, n_sites, length):
    chain, logs, _ = opened(text, n_taxa, n_sites, length, 3)
    before = log_likelihood(chain)
    for _ in range(3):
        open_mixtures(chain)
        expected = (drawn_copies(chain.classes[0]) * logs).sum()
        assert log_likelihood(chain) == pytest.approx(expected, rel=1e-6, abs=1e-3)
        close_mixtures(chain)
        assert log_likelihood(chain) == before


@pytest.mark.statistical
def test_profiles_are_drawn_from_their_conditional():
    chain, logs, weights = opened("GTR+I+G2", 4, 60, 0.2, 4)
    sites, rounds, total = chain.classes[0], 3000, 0
    for _ in range(rounds):
        open_mixtures(chain)
        total += drawn_copies(sites)
        close_mixtures(chain)
    chances = weights[:, None] * np.exp(logs)
    expected = rounds * sites.weights.ravel() * chances / chances.sum(axis=0)
    counted = expected > 10
    squares = ((total - expected)[counted] ** 2 / expected[counted]).sum()
    assert stats.chi2.sf(squares, counted.sum() - counted.all(axis=0).sum()) > FALSE_ALARM
