"""+NDCH without the sampler: its syntax, stored form, likelihood and simulator."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracles.drift_cases import drifting, random_roots
from sampler_cases import FALSE_ALARM
from scipy import linalg, stats

from sampler.alignment import STATES, Alignment
from sampler.errors import InputError
from sampler.models.derivatives import class_data, class_gradient
from sampler.models.likelihood import Likelihood, log_likelihood
from sampler.models.model import Model, SiteClass, unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.parts.drift import branch_fields
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.samples import Convergence, Posterior
from sampler.posterior.serialise import model_from_record, model_to_record, posterior_from_record, posterior_to_record
from sampler.runtime.records import load_record, save_record
from sampler.trees.arrays import Trees, random_trees
from sampler.trees.rooted import Roots

BPPML = Path(__file__).parents[2] / "data" / "drift" / "bppml.json"
GTR = "GTR{1,4,0.5,1.2,6}+F{0.1,0.2,0.3,0.4}"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("gtr+ndch+g+i", "GTR+I+G+NDCH"),
        ("K80+NDCH", "HKY+NDCH"),
        ("K80+FQ+NDCH{0.5}", "HKY+FQ+NDCH{0.5}"),
        ("LG+NDCH+R3", "LG+R3+NDCH"),
        ("LG+FO+NDCH", "LG+NDCH"),
        ("WAG+F+NDCH", "WAG+F+NDCH"),
        ("GTR6+G+NDCH", "GTR6+G+NDCH"),
        ("JC4+NDCH", "JC4+NDCH"),
        ("JC2+NDCH", "GTR2+NDCH"),
    ],
)
def test_names_and_stored_form(text, name):
    substitution = parse_model(text)
    assert substitution.name == name and parse_model(name) == substitution and substitution.drifts
    assert model_from_record(model_to_record(unpartitioned(substitution, 3))).classes[0].substitution == substitution


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("GTR+COV+NDCH", r"does not go with \+COV"),
        ("LG+C20+NDCH", r"does not go with \+C20"),
        ("GTR+NDCH+P4", r"does not go with \+P4"),
        ("GTR+ASC+NDCH", r"does not go with \+ASC"),
        ("MIXED+NDCH", "does not go with MIXED"),
        ("MK+NDCH", "does not go with morphology"),
        ("GTR+NDCH{0}", "one spread"),
        ("GTR+NDCH+NDCH", "given twice"),
    ],
)
def test_what_cannot_work_is_refused_by_name(text, words):
    with pytest.raises(InputError, match=words):
        parse_model(text)


def every_column(n_taxa, n_states, datatype):
    states = np.array(list(itertools.product(range(n_states), repeat=n_taxa)), np.uint32).T
    return states, Alignment(tuple("abcde"[:n_taxa]), np.uint32(1) << states, datatype)


def enumerated(states, trees, parameters, sample, weights, rates):
    """Sums over the states of the inner nodes, with matrix exponentials and a rooting of its own."""
    values, shares = parameters.at(sample), parameters.node_compositions(sample)
    shares /= shares.sum(axis=1, keepdims=True)
    root, n_states, edge = len(shares) - 1, shares.shape[1], values["root_edge"]
    above = dict(enumerate(zip(trees.parents[sample], trees.lengths[sample], strict=True)))
    whole = above[edge][1]
    above |= {edge: (root, whole * values["root_share"]), root - 1: (root, whole * (1 - values["root_share"]))}
    pairs = np.zeros((n_states, n_states))
    pairs[np.triu_indices(n_states, 1)] = values["exchangeabilities"]
    total = 0
    for weight, rate in zip(weights, rates, strict=True):
        terms = [shares[root], [root]]
        for node, (parent, length) in above.items():
            flows = (pairs + pairs.T) * shares[node]
            generator = (flows - np.diag(flows.sum(axis=1))) / (shares[node] @ flows.sum(axis=1))
            terms += [linalg.expm(generator * length * rate * values["rate"]), [int(parent), node]]
        total += weight * np.einsum(*terms, list(range(len(states))), optimize="greedy")
    return np.log(total[tuple(states)])


@pytest.mark.parametrize(
    ("text", "datatype", "n_taxa", "rows", "weights", "rates"),
    [
        (f"{GTR}+NDCH{{1}}", "dna", 5, None, [1], [1]),
        (f"{GTR}+I{{0.2}}+R2{{0.5,0.4,0.5,1.6}}+NDCH{{1}}", "dna", 4, 2, [0.4, 0.4, 0.2], [0.5, 2, 0]),
        ("LG+FQ+I{0.5}+NDCH{1}", "protein", 3, None, [0.5, 0.5], [2, 0]),
        ("JC6+FQ+NDCH{1}", "dayhoff6", 4, 3, [1], [1]),
    ],
)
def test_the_likelihood_is_the_sum_over_histories(text, datatype, n_taxa, rows, weights, rates):
    rng = np.random.default_rng(1)
    trees = random_trees(n_taxa, 3, rng, mean_length=0.4)
    roots = random_roots(trees, rng)
    substitution, parameters = drifting(text, roots, n_taxa, rng, datatype=datatype, rows=rows, rate=1.3)
    states, alignment = every_column(n_taxa, substitution.states.n_observed, datatype)
    likelihood = Likelihood(alignment, unpartitioned(substitution, alignment.n_sites))
    for sample in range(3):
        expected = enumerated(states, trees, parameters, sample, weights, rates)
        assert likelihood.sites(trees, (parameters,), sample) == pytest.approx(expected, abs=1e-9)


def test_one_composition_everywhere_is_the_stationary_model_wherever_the_root():
    rng = np.random.default_rng(2)
    trees, (_, alignment) = random_trees(5, 2, rng), every_column(5, 4, "dna")
    roots, plain = random_roots(trees, rng), parse_model(f"{GTR}+I{{0.1}}+G{{0.5}}")
    substitution, parameters = drifting(f"{plain.name}+NDCH{{1}}", roots, 5, rng)
    parameters |= branch_fields(roots, parameters.frequencies[:, None], np.zeros((2, 9), int))
    found, expected = (
        Likelihood(alignment, unpartitioned(one, alignment.n_sites)).sites(trees, (parameters,), 1)
        for one in (substitution, plain)
    )
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_root_that_is_not_beside_the_base_is_a_fault():
    trees = random_trees(5, 1, np.random.default_rng(3))
    with pytest.raises(ValueError, match="other trees"):
        Roots(np.array([np.argmax(trees.parents[0] != 7)]), np.array([0.5])).parents(trees)


@pytest.mark.statistical
def test_the_simulator_draws_from_the_likelihood():
    rng, count = np.random.default_rng(5), 100_000
    trees, (_, columns) = random_trees(4, 2, rng, mean_length=0.5), every_column(4, 4, "dna")
    trees = replace(trees, lengths=trees.lengths + 0.3 * (trees.lengths > 0))
    substitution, parameters = drifting(f"{GTR}+I{{0.2}}+G{{1}}+NDCH{{1}}", random_roots(trees, rng), 4, rng)
    chances = np.exp(Likelihood(columns, unpartitioned(substitution, 256)).sites(trees, (parameters,), 1))
    data = simulate_alignment(columns.taxa, unpartitioned(substitution, count), trees, [parameters], rng, 1)
    counts = np.bincount(4 ** np.arange(3, -1, -1) @ np.log2(data.cells).astype(int), minlength=256)
    group = np.where(chances * count < 20, chances.argmax(), np.arange(256))
    seen, expected = (np.bincount(group, values)[np.unique(group)] for values in (counts, chances * count))
    assert stats.chisquare(seen, expected).pvalue > FALSE_ALARM


def test_a_posterior_keeps_its_roots_and_compositions(tmp_path):
    rng = np.random.default_rng(4)
    trees = random_trees(5, 6, rng)
    roots, plain = random_roots(trees, rng), parse_model(GTR)
    substitution, parameters = drifting(f"{GTR}+NDCH{{1}}", roots, 5, rng)
    model = Model((SiteClass("one", np.arange(2), plain), SiteClass("two", np.arange(2, 4), substitution)))
    classes = ClassParameters(plain.fixed_values(), rate=np.ones(1)).take([0] * 6), parameters
    posterior = Posterior(
        tuple("abcde"), model, trees, classes, np.zeros(6, int), np.arange(6), {}, Convergence(1, 1, 0, 0, ())
    )
    save_record(tmp_path / "posterior.npz", posterior_to_record(posterior))
    found = posterior_from_record(load_record(tmp_path / "posterior.npz")).take([4, 1])
    assert (found.roots.edges == roots.edges[[4, 1]]).all() and (found.roots.shares == roots.shares[[4, 1]]).all()
    assert (found.classes[1].node_compositions(0) == parameters.node_compositions(4)).all()
    assert found.classes[0].roots is None and found.classes[1]["compositions"].dtype == np.float32


@pytest.mark.parametrize("case", json.loads(BPPML.read_text()), ids=lambda case: case["model"])
def test_the_likelihood_is_that_of_bppml(case):
    """It prints six digits. `validation.drift.bppsuite` made the file."""
    substitution = parse_model(case["model"])
    letters, trees = STATES[substitution.datatype], Trees(np.array(case["parents"]), np.array(case["lengths"]))
    masks = [
        [1 << letters.index(one) if one in letters else 2 ** len(letters) - 1 for one in row]
        for row in case["sequences"]
    ]
    alignment = Alignment(tuple("abcde"), np.array(masks, np.uint32), substitution.datatype)
    fields = branch_fields(Roots(*map(np.array, case["root"])), np.array([case["compositions"]]))
    parameters = ClassParameters(substitution.fixed_values() | fields, rate=np.ones(1))
    found = Likelihood(alignment, unpartitioned(substitution, alignment.n_sites)).sites(trees, (parameters,))
    assert found == pytest.approx(case["bppml"], rel=1e-5)


def test_the_gradient_is_that_of_the_drifting_likelihood():
    rng = np.random.default_rng(6)
    trees = random_trees(6, 1, rng, mean_length=0.3)
    substitution, parameters = drifting(f"{GTR}+I{{0.2}}+G{{0.7}}+NDCH{{1}}", random_roots(trees, rng), 6, rng)
    model = unpartitioned(substitution, 200)
    data = simulate_alignment(tuple("abcdef"), model, trees, [parameters], rng)
    gradient = class_gradient(class_data(data, model)[0], parameters.at(0), trees.parents[0], trees.lengths[0, :-1])

    def slope(lengths=0, shape=0):
        ends = (
            log_likelihood(data, model, replace(trees, lengths=trees.lengths + step * lengths), (moved,))
            for step in (1e-6, -1e-6)
            for moved in [ClassParameters(parameters, shape=parameters["shape"] + step * shape)]
        )
        return np.subtract(*ends) / 2e-6

    assert gradient.log_likelihood == pytest.approx(log_likelihood(data, model, trees, (parameters,)))
    assert gradient.by_length() == pytest.approx([slope(lengths=edge) for edge in np.eye(9, 10)], abs=0.01)
    assert gradient.change_to(parameters.at(0) | {"shape": 0.7 + 1e-6}) / 1e-6 == pytest.approx(
        slope(shape=1), abs=0.01
    )
