"""Classes that share subtrees, or are cut into portions, against the plain layout and the oracle."""

import numpy as np
import oracle
import pytest
from sampler_cases import make_model, simulated, started_chain

from sampler.kernels.likelihood.focus import step
from sampler.kernels.moves.branches import examine, examine_focus
from sampler.mcmc import log_likelihoods, site_log_likelihoods
from sampler.mcmc.chain import Problem
from sampler.mcmc.sharing import threads
from sampler.trees.arrays import Trees


@pytest.mark.parametrize(("text", "length"), [("LG+I+G", 0.2), ("WAG+R4", 1e-6), ("JTT+G{0.05}", 3.0)])
def test_every_edge_of_a_tour_is_seen_as_in_the_plain_layout(text, length):
    model = make_model(text, 90)
    alignment, trees, _ = simulated(7, model, np.random.default_rng(1), length, ambiguous=0.1)
    chains = []
    for is_plain in (False, True):
        problem = Problem(alignment, model, is_plain=is_plain)
        chains.append(started_chain(problem, 1, trees=trees))
        problem.draw(chains[-1:], 0)
    shared, plain = (chain.classes[0] for chain in chains)
    assert (shared.shares_subtrees, plain.shares_subtrees) == (1, 0)
    for _ in range(22):
        for chain in chains:
            step(chain)
            examine_focus(chain)
            examine(chain, chain.current, 0.7 * length)
        assert shared.edge_log_likelihood == pytest.approx(plain.edge_log_likelihood, abs=1e-3)
        assert shared.slope == pytest.approx(plain.slope, rel=1e-3, abs=1e-2)
        assert shared.information == pytest.approx(plain.information, rel=1e-3)


def test_a_subtree_is_computed_about_once_for_each_of_its_patterns():
    model = make_model("LG+G", 600)
    alignment, trees, _ = simulated(8, model, np.random.default_rng(2))
    problem = Problem(alignment, model)
    chain = started_chain(problem, 2, trees=trees)
    problem.draw([chain], 0)
    sites, subtrees = chain.classes[0], chain.classes[0].subtrees
    cherries = [node for node in range(8, 14) if subtrees.children[node].max() < 8]
    assert cherries
    for node in cherries:
        distinct = np.unique(sites.codes[subtrees.children[node]], axis=1).shape[1]
        assert distinct <= subtrees.n_entries[node] < 1.5 * distinct < sites.weights.size


def test_a_category_that_is_negligible_in_one_subtree_can_dominate_the_tree():
    n_taxa, rng, model = 200, np.random.default_rng(3), make_model("LG+I+G{0.3}", 8)
    alignment, _, classes = simulated(n_taxa, model, rng)
    ladder = np.concatenate([[n_taxa], np.arange(n_taxa, 2 * n_taxa - 2), [2 * n_taxa - 3]])
    parents = np.concatenate([ladder, np.arange(n_taxa + 1, 2 * n_taxa - 2), [-1]]).astype(np.int32)
    trees = Trees(parents[None], np.where(parents < 0, 0, 0.1)[None])
    alignment.cells[:] = 1 << rng.integers(20, size=(n_taxa, 8))
    alignment.cells[:100, :4] = alignment.cells[100:, 3:] = 1
    expected = oracle.log_likelihood(alignment, model, trees, classes)
    assert log_likelihoods(alignment, model, trees, classes).sum() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("text", ["GTR+I+G", "LG+I+G"])
def test_portions_add_up_to_their_classes(monkeypatch, text):
    monkeypatch.setattr(threads, "SMALLEST_PORTION", 300)
    model = make_model(text, 203, class_sizes=[200, 3])
    alignment, trees, classes = simulated(8, model, np.random.default_rng(4), 0.3, ambiguous=0.1)
    portions = np.bincount(Problem(alignment, model).layout.class_of_piece)
    assert portions[0] >= 4 and portions[1] == 1
    expected = oracle.site_log_likelihoods(alignment, model, trees, classes)
    by_class = [expected[:200].sum(), expected[200:].sum()]
    assert log_likelihoods(alignment, model, trees, classes)[0] == pytest.approx(by_class, abs=1e-3)
    assert site_log_likelihoods(alignment, model, trees, classes)[0] == pytest.approx(expected, abs=1e-4)
