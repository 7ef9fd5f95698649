"""The kernels on any components and any state space, against a plain likelihood."""

from dataclasses import dataclass, replace

import numpy as np
import oracle
import pytest
from sampler_cases import blank_alignment, make_model, started_chain
from scipy import linalg
from scipy.special import logsumexp

from sampler.kernels.likelihood.edges import evaluate, project
from sampler.kernels.likelihood.focus import refresh, step, trial_pass
from sampler.kernels.likelihood.process import apply_components
from sampler.kernels.parsimony import changes, regraft_costs
from sampler.kernels.tree import root_at
from sampler.mcmc.chain import Problem, new_class_state, new_parsimony
from sampler.mcmc.patterns import fitch_sets, pack_patterns
from sampler.trees.arrays import random_trees

CLASS_RATE = 1.3
TIP_TABLES = {f"{n} states": np.eye(n) for n in (2, 3, 4, 5, 8, 18, 20, 21, 40, 61)}
TIP_TABLES |= {f"{n} x {hidden} hidden": np.tile(np.eye(n), hidden) for n, hidden in ((2, 2), (4, 2), (4, 5), (20, 2))}
TIP_TABLES["overlapping"] = np.array([[1, 1, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0]])
every_space = pytest.mark.parametrize("tip_table", TIP_TABLES.values(), ids=TIP_TABLES)


@dataclass
class Mixture:
    exchangeabilities: np.ndarray
    frequencies: np.ndarray
    matrix_of: list
    weights: np.ndarray
    rates: np.ndarray
    zero_rate_weight: float


def random_mixture(n_states, rng, matrix_of=(0, 0, 2, 1, 0), zero_rate_weight=0.2):
    n_matrices = max(matrix_of) + 1
    return Mixture(
        rng.gamma(2, size=(n_matrices, n_states * (n_states - 1) // 2)),
        rng.dirichlet(np.full(n_states, 3), n_matrices),
        list(matrix_of),
        rng.dirichlet(np.ones(len(matrix_of))) * (1 - zero_rate_weight),
        rng.uniform(0.1, 3, len(matrix_of)),
        zero_rate_weight,
    )


def random_masks(n_taxa, n_sites, n_observed, rng):
    """Columns from constant to random. All taxa have missing cells, and every other one has ambiguous ones."""
    shape, one = (n_taxa, n_sites), np.uint64(1)
    is_changed = rng.random(shape) < np.linspace(-0.2, 1, n_sites)
    states = np.where(is_changed, rng.integers(n_observed, size=shape), rng.integers(n_observed, size=n_sites))
    masks = one << states.astype(np.uint64)
    masks[1::2] |= ((rng.random(shape) < 0.1) * one << rng.integers(n_observed, size=shape, dtype=np.uint64))[1::2]
    masks[rng.random(shape) < 0.1] = 2**n_observed - 1
    return masks


def plain_site_likelihoods(masks, tip_table, trees, mixture):
    """Logs, by pruning with matrix exponentials. The zero-rate component is one more for each category."""
    shown = np.stack([masks >> state & 1 for state in range(len(tip_table))], axis=-1)
    tips = (shown @ tip_table > 0) | shown.all(axis=-1, keepdims=True)
    parents, terms = trees.parents[0], []
    for matrix, weight, rate in zip(mixture.matrix_of, mixture.weights, mixture.rates, strict=True):
        frequencies = mixture.frequencies[matrix]
        q = oracle.rate_matrix(mixture.exchangeabilities[matrix], frequencies) * rate * CLASS_RATE
        below, log_scale = np.ones((len(parents), *tips.shape[1:])), np.log(weight)
        below[: len(tips)] = tips
        for node, parent in enumerate(parents[:-1]):
            below[parent] *= below[node] @ linalg.expm(q * trees.lengths[0, node]).T
            largest = below[parent].max(axis=1)
            below[parent] /= largest[:, None]
            log_scale = log_scale + np.log(largest)
        unchanging = mixture.zero_rate_weight * weight / mixture.weights.sum() * (tips.all(axis=0) @ frequencies)
        with np.errstate(divide="ignore"):
            terms += [np.log(below[-1] @ frequencies) + log_scale, np.log(unchanging)]
    return logsumexp(terms, axis=0)


def chain_on(masks, counts, tip_table, trees, mixture):
    model = make_model("JC", 1)
    chain = started_chain(Problem(blank_alignment(len(masks), model), model), 0, trees=trees)
    numbers = np.hstack([mixture.exchangeabilities, mixture.frequencies])
    places, n_pairs = np.arange(numbers.size).reshape(numbers.shape), mixture.exchangeabilities.shape[1]
    patterns, values = pack_patterns(masks, counts, tip_table), np.append(numbers, CLASS_RATE)
    sites = new_class_state(patterns, values, places[:, :n_pairs], places[:, n_pairs], numbers.size, mixture.matrix_of)
    sites.process.weights, sites.process.rates = mixture.weights, mixture.rates
    sites.process.zero_rate_weight, sites.stale = mixture.zero_rate_weight, 1
    apply_components(sites)
    chain.classes, chain.parsimony = [sites], new_parsimony(fitch_sets(masks, len(tip_table)))
    refresh(chain)
    return chain


def assert_agrees(n_taxa, n_sites, tip_table, mixture, rng, n_steps):
    """In value, slope and information at the first taxon's edge, and in value at the edges that follow."""
    masks, counts = random_masks(n_taxa, n_sites, len(tip_table), rng), 1 + (np.arange(n_sites) % 5 == 0) * 2
    trees = random_trees(n_taxa, 1, rng, mean_length=0.2)
    trees.lengths[0, :-1] += 0.02
    chain = chain_on(masks, counts, tip_table, trees, mixture)
    sites, tree = chain.classes[0], chain.tree

    def moved_by(change):
        lengths = trees.lengths + change * (np.arange(2 * n_taxa - 2) == 0)
        return plain_site_likelihoods(masks, tip_table, replace(trees, lengths=lengths), mixture)

    shorter, longer = moved_by(-1e-6), moved_by(1e-6)
    expected, slopes = pytest.approx(counts @ (shorter + longer) / 2, rel=1e-6, abs=1e-3), (longer - shorter) / 2e-6
    assert sites.log_likelihood == expected
    assert sites.slope == pytest.approx(counts @ slopes, abs=1e-4 * counts @ np.abs(slopes))
    assert sites.information == pytest.approx(counts @ slopes**2, rel=1e-3)
    for _ in range(n_steps):
        step(chain)
        behind, slot = tree.focus
        project(sites, 0, behind, tree.neighbours[behind, slot], 0, sites.n_blocks)
        assert evaluate(sites, 0, tree.lengths[behind, slot]) == expected
    assert trial_pass(chain, sites) == expected
    return sites


@every_space
def test_several_matrices_with_unequal_weights(tip_table):
    rng = np.random.default_rng(1)
    sites = assert_agrees(6, 90, tip_table, random_mixture(tip_table.shape[1], rng), rng, n_steps=18)
    assert sites.scaled_blocks == 0


@every_space
def test_one_category_alone(tip_table):
    rng = np.random.default_rng(2)
    assert_agrees(5, 30, tip_table, random_mixture(tip_table.shape[1], rng, [0], 0.0), rng, n_steps=14)


@every_space
def test_with_rescaling(tip_table):
    rng, n_taxa = np.random.default_rng(3), 200 if len(tip_table) < 8 else 60
    sites = assert_agrees(n_taxa, 24, tip_table, random_mixture(tip_table.shape[1], rng, [1, 0]), rng, n_steps=12)
    assert sites.scaled_blocks > 0


@pytest.mark.parametrize("n_states", [2, 3, 5, 8, 21, 40, 61])
def test_parsimony_of_any_number_of_states(n_states):
    n_taxa, rng = 9, np.random.default_rng(4)
    masks, mixture = random_masks(n_taxa, 1500, n_states, rng), random_mixture(n_states, rng, [0])
    chain = chain_on(masks[:, :4], np.ones(4), np.eye(n_states), random_trees(n_taxa, 1, rng), mixture)
    parsimony = chain.parsimony = new_parsimony(fitch_sets(masks, n_states))
    refresh(chain)
    rooting = chain.rooting
    root_at(chain.tree, rooting, 0, 0)
    end = regraft_costs(parsimony, rooting, 2 * n_taxa - 2)
    masks = masks[:, sum((masks == 1 << state).sum(axis=0) > 1 for state in range(n_states)) > 1]

    def joined(one, other):
        return np.where(one & other, one & other, one | other)

    def below(node):
        return masks[node] if node < n_taxa else joined(below(rooting.left[node]), below(rooting.right[node]))

    def above(node):
        parent = rooting.parent[node]
        sibling = below(rooting.left[parent] + rooting.right[parent] - node)
        return sibling if parent == rooting.order[1] else joined(sibling, above(parent))

    costs = [(joined(below(node), above(node)) & masks[0] == 0).sum() for node in rooting.order[2:end]]
    assert np.ptp(costs) > 0
    assert parsimony.costs[rooting.order[2:end]].tolist() == costs
    assert changes(parsimony, parsimony.sets[0], parsimony.sets[1]) == (masks[0] & masks[1] == 0).sum()
