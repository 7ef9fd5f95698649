"""The trees that constraints allow, against a list of all trees."""

import numpy as np
import pytest
from oracles.tree_sets import (
    all_topologies,
    allowed_topologies,
    constrained,
    constraints_of,
    places_among,
    topology_weights,
)
from sampler_cases import assert_shares, make_model
from scipy import stats

from cladecheck._output.json_values import fingerprint
from ppc.statistics.tree_summaries import prior_entropy
from sampler.models.priors import Prior, log_allowed_share, log_topology_priors
from sampler.posterior.serialise import model_from_record, model_to_record
from sampler.trees.constraints import AllowedTrees

TAXA = tuple(f"t{i}" for i in range(7))
CASES = [
    ("12",),
    ("012",),
    ("12", "123", "45"),
    ("01", "23456"),
    ("-12",),
    ("-12", "-13", "-123", "-056"),
    ("123", "-12", "-34", "-45"),
]


@pytest.mark.parametrize("texts", CASES)
def test_counts_and_normalisers_are_those_of_enumeration(texts):
    allowed, listed = AllowedTrees.under(constraints_of(*texts), TAXA), allowed_topologies(7, constraints_of(*texts))
    edges = np.array([len(tree) for tree in listed])
    assert np.exp(allowed.log_counts) == pytest.approx(np.bincount(edges))
    for prior in (Prior("uniform"), Prior("polytomy", (2.0,)), Prior("geometric", (0.3,))):
        weights = topology_weights(listed, 7, prior)
        assert prior_entropy(TAXA, prior, constraints_of(*texts)) == pytest.approx(stats.entropy(weights))
        assert np.exp(log_allowed_share(allowed, prior)) == pytest.approx(weights.sum())
        assert np.exp(log_topology_priors(allowed, prior))[edges] == pytest.approx(weights / weights.sum())


@pytest.mark.parametrize("texts", [("01",), ("01", "0123"), ("-01", "-234", "23")])
def test_rooted_counts(texts):
    listed = allowed_topologies(5, constraints_of(*texts), rooted=True)
    allowed = AllowedTrees.under(constraints_of(*texts), TAXA[:5], rooted=True)
    assert np.exp(allowed.log_counts) == pytest.approx(np.bincount([len(tree) for tree in listed]))


def test_holds_and_rules_out():
    constraints = constraints_of("123", "-12", "-13")
    allowed, listed = AllowedTrees.under(constraints, TAXA), set(allowed_topologies(7, constraints))
    trees = all_topologies(7)
    keys = np.array([[*tree, *[0] * (4 - len(tree))] for tree in trees], np.uint64)
    assert allowed.holds(keys).tolist() == [tree in listed for tree in trees]
    possible = set().union(*(tree for tree in listed if len(tree) == 4))
    for clade in set().union(*trees):
        assert allowed.rules_out(clade >> np.arange(7) & 1 == 1) == (clade not in possible)


def test_a_clade_is_certain_once_its_alternatives_are_forbidden():
    assert AllowedTrees.under(constraints_of("123", "-12", "-13"), TAXA).certain_keys.tolist() == [0b1100, 0b1110]
    assert not len(AllowedTrees.under(constraints_of("-12", "-13"), TAXA).certain_keys)


def test_constraints_that_leave_nothing():
    assert AllowedTrees.under(constraints_of("123", "-12", "-13", "-23"), TAXA).log_counts[-1] == -np.inf


def test_among_fewer_taxa_a_constraint_applies_to_those_left():
    allowed = AllowedTrees.under(constraints_of("123", "46"), TAXA[:2] + TAXA[3:6])
    assert allowed.forced.astype(int).tolist() == [[0, 1, 1, 0, 0]]


@pytest.mark.statistical
def test_random_trees_are_uniform_among_the_allowed():
    constraints, rng = constraints_of("056", "123", "-12"), np.random.default_rng(0)
    allowed = AllowedTrees.under(constraints, TAXA)
    listed = [tree for tree in allowed_topologies(7, constraints) if len(tree) == 4]
    keys = np.vstack([allowed.random_tree(rng).split_keys() for _ in range(1000)])
    assert_shares(places_among(listed, keys), np.full(len(listed), 1 / len(listed)))


def test_constraints_are_stored_and_count_towards_identity():
    free = make_model("JC", 10)
    model = constrained(free, "12", "-34")
    assert model_from_record(model_to_record(model)).priors == model.priors
    assert len({fingerprint(one) for one in (free, model, constrained(free, "12", "34"))}) == 3
    assert "constraints" not in str(model_to_record(free))
