"""The pieces of `support` that need no sampler, each against a plain calculation."""

import itertools
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import oracle
import pytest
from command_line import EXAMPLES
from sampler_cases import Z_LIMIT
from scipy import stats

from modelchoice.support import corrections, information
from modelchoice.support.maximum_likelihood import fit_best_topology
from modelchoice.support.monophyly import weigh_monophyly
from modelchoice.support.rivals import log_prior_odds
from modelchoice.support.sojourns import count_sojourns, regeneration_quantiles
from modelchoice.support.tree_length import check_tree_length, diagnose
from sampler.alignment import Alignment
from sampler.formats import read_alignment
from sampler.models import derivatives
from sampler.models.derivatives import Gradient, branch_information, class_data
from sampler.models.model import Model, SiteClass, unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.priors import Prior, TreePriors
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.samples import Convergence, Posterior
from sampler.runtime.jobs import Context
from sampler.trees.arrays import Trees, random_trees
from sampler.trees.newick import from_newick
from sampler.trees.splits import count_topologies

JC = {"exchangeabilities": np.ones(6), "frequencies": np.full(4, 0.25), "rate": 1.0}
GTR = {"exchangeabilities": np.array([1, 4, 0.5, 2, 7, 1]), "frequencies": np.array([0.1, 0.2, 0.3, 0.4]), "rate": 1.3}
GTR |= {"shape": 0.6, "pinvar": 0.2}


def repeated(process, count=1):
    return ClassParameters.of(**process).take([0] * count)


def names(count):
    return tuple("ABCDEFGHIJKLMNOPQRSTUVWXYZ"[:count]) if count <= 26 else tuple(f"t{i}" for i in range(count))


def as_posterior(taxa, model, trees, classes, log_likelihoods=None):
    count = len(trees)
    columns = {"LnL": np.zeros(count) if log_likelihoods is None else log_likelihoods, "TL": trees.tree_lengths()}
    verdict = Convergence(count, 1, 0, 0, ())
    return Posterior(taxa, model, trees, classes, np.arange(count) * 2 // count, np.arange(count), columns, verdict)


def simulated(n_taxa, n_sites):
    rng = np.random.default_rng(n_taxa)
    model, tree = unpartitioned(parse_model("GTR+I+G"), n_sites), random_trees(n_taxa, 1, rng)
    alignment = simulate_alignment(names(n_taxa), model, tree, (repeated(GTR),), rng)
    alignment.cells[0, ::5] |= 3

    def exact(process=GTR, change=0.0):
        moved = replace(tree, lengths=tree.lengths + np.append(change * np.ones(2 * n_taxa - 3), 0))
        return oracle.site_log_likelihoods(alignment, model, moved, (repeated(process),))

    return class_data(alignment, model), tree, exact


@pytest.mark.slow
@pytest.mark.parametrize(("n_taxa", "n_sites"), [(9, 400), (900, 6)])
def test_gradient_matches_the_oracle(n_taxa, n_sites, monkeypatch):
    monkeypatch.setattr(derivatives, "MAX_HELD_VALUES", 1)
    (data,), tree, exact = simulated(n_taxa, n_sites)
    gradient, start = Gradient(data, GTR, tree.parents[0], tree.lengths[0, :-1]), exact().sum()
    assert gradient.log_likelihood == pytest.approx(start, rel=1e-10)
    step = np.random.default_rng(0).normal(0, 1e-9, 2 * n_taxa - 3)
    assert gradient.by_length() @ step == pytest.approx(exact(change=step).sum() - start, rel=1e-3)
    moves = {"exchangeabilities": np.arange(6), "frequencies": np.array([1, -3, 0, 2]), "shape": 1, "pinvar": 1}
    for name, move in moves.items():
        nearby = GTR | {name: GTR[name] + 1e-7 * move}
        assert gradient.change_to(nearby) == pytest.approx(exact(nearby).sum() - start, rel=1e-3)


def test_information_matches_the_oracle():
    data, tree, exact = simulated(4, 300)
    observed, products = branch_information(data, [GTR], tree.parents[0], tree.lengths[0, :-1])
    steps = 1e-5 * np.eye(5)
    scores = np.array([exact(change=step) - exact(change=-step) for step in steps]) / 2e-5
    np.testing.assert_allclose(products, scores @ scores.T, rtol=1e-3, atol=0.1)
    for i, j in itertools.combinations_with_replacement(range(5), 2):
        corners = [a * b * exact(change=a * steps[i] + b * steps[j]).sum() for a in (1, -1) for b in (1, -1)]
        assert observed[i, j] == pytest.approx(-sum(corners) / 4e-10, rel=1e-3, abs=0.1)


@pytest.mark.parametrize(
    ("short", "topology", "correlation"),
    [
        (0.05, "((A,B),C,(D,E))", -0.059),
        (0.05, "((A,C),D,(B,E))", -0.005),
        (0.05, "((A,C),B,(D,E))", -0.624),
        (0.5, "((A,B),C,(D,E))", -0.159),
        (0.5, "((A,C),D,(B,E))", -0.124),
        (0.5, "((A,C),B,(D,E))", -0.561),
    ],
)
def test_correlations_of_suskos_table_2(short, topology, correlation):
    tree = from_newick(topology + ";", names(5), default_length=1.0)
    tree.lengths[0] = [1, 1, short, short, short, 0, 0, 0]
    every_pattern = Alignment(names(5), np.array(list(itertools.product([1, 2, 4, 8], repeat=5)), np.uint32).T, "dna")
    model = unpartitioned(parse_model("JC"), 4**5)
    expected = np.exp(oracle.site_log_likelihoods(every_pattern, model, tree, (repeated(JC),)))
    data = derivatives.ClassData(every_pattern.cells, expected, parse_model("JC"))
    covariance = np.linalg.inv(branch_information([data], [JC], tree.parents[0], tree.lengths[0, :-1])[0])
    assert covariance[5, 6] / np.sqrt(covariance[5, 5] * covariance[6, 6]) == pytest.approx(correlation, abs=1e-3)


@pytest.mark.parametrize(
    ("covariance", "probability"),
    [
        ([[7.0]], 0.5),
        ([[1, -1.2], [-1.2, 4]], 0.25 + np.arcsin(-0.6) / (2 * np.pi)),
        (np.eye(30), 2.0**-30),
        (np.eye(9) + 1, 1 / 10),
    ],
)
def test_orthant_probabilities(covariance, probability):
    assert information.log_orthant_probability(np.array(covariance)) == pytest.approx(np.log(probability), abs=0.01)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")
@pytest.mark.parametrize("text", ["JC", "HKY+FO+G", "GTR+FO+G"])
def test_maximum_likelihood_matches_iqtree_from_a_far_too_long_tree(text, tmp_path):
    alignment = read_alignment(EXAMPLES / "primates.fasta")
    command = ["iqtree2", "-s", EXAMPLES / "primates.fasta", "-m", text, "-fast", "-me", "0.001", "-pre", "iq"]
    subprocess.run([*command, "-nt", "1", "-seed", "1"], cwd=tmp_path, check=True, capture_output=True)
    theirs = from_newick((tmp_path / "iq.treefile").read_text(), alignment.taxa)
    reported = float(re.search(r"Log-likelihood of the tree: (\S+)", (tmp_path / "iq.iqtree").read_text())[1])
    start = replace(theirs, lengths=theirs.lengths * 0 + 3), (repeated(JC | {"shape": 0.05}),)
    fit = fit_best_topology(alignment, as_posterior(alignment.taxa, unpartitioned(parse_model(text), 898), *start))
    assert fit.log_likelihood == pytest.approx(reported, abs=0.05)
    assert fit.tree_length == pytest.approx(theirs.tree_lengths()[0], rel=0.02)


@pytest.mark.statistical
def test_a_runaway_multiplier_is_named():
    rng = np.random.default_rng(0)
    tree, jc = random_trees(6, 1, rng), parse_model("JC")
    model = Model((SiteClass("big", np.arange(1800), jc), SiteClass("small", np.arange(1800, 2000), jc)))
    alignment = simulate_alignment(names(6), model, tree, (repeated(JC), repeated(JC)), rng)

    def runaways(small_rate):
        classes = tuple(repeated(JC | {"rate": rate}, 20) for rate in ((1 - small_rate / 10) / 0.9, small_rate))
        posterior = as_posterior(names(6), model, tree.take([0] * 20), classes)
        check = check_tree_length(alignment, posterior, priors_known=False, seed=1, context=Context())
        return [one.name for one in check.multipliers if one.runaway]

    assert runaways(1.1) == []
    assert runaways(9.0) == ["small"]


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("original", "restarted", "diagnosis"),
    [
        ([4, 4], [4, 4, 4], "prior"),
        ([15, 15], [2, 2, 2], "mixing"),
        ([2, 15], [2, 2, 2], "mixing"),
        ([4, 4], [2, 2, 15], "mixing"),
        ([15, 15], [4, 4, 4], "mixing and prior"),
        ([2.36, 2.36], [2.36, 2.36, 2.36], "borderline"),
    ],
)
def test_diagnosis(original, restarted, diagnosis):
    rng = np.random.default_rng(0)
    runs = [
        np.array(centres)[:, None] * rng.lognormal(0, 0.1, (len(centres), 300)) for centres in (original, restarted)
    ]
    assert diagnose(2.0, *runs) == diagnosis


@pytest.mark.statistical
def test_the_error_of_averaged_likelihoods_is_honest():
    rng = np.random.default_rng(0)
    trees, members = random_trees(4, 1, rng).take([0] * 2000), np.arange(2000) % 2 == np.arange(2)[:, None]

    def weigh(parameters):
        posterior = as_posterior(names(4), None, trees, (), -rng.gamma(parameters / 2, size=2000) + members[0])
        return corrections.average_likelihoods(posterior, members, np.full(2, 1000.0))

    few = [weigh(8) for _ in range(200)]
    gaps = np.array([one.logs[0] - one.logs[1] for one in few])
    assert gaps.mean() == pytest.approx(1, abs=Z_LIMIT * stats.sem(gaps))
    assert gaps.std() == pytest.approx(
        np.sqrt(np.mean([one.variances.sum() for one in few])), rel=Z_LIMIT / np.sqrt(2 * len(few))
    )
    assert few[0].is_stable()
    assert not weigh(100).is_stable()


def test_mean_tree_matches_edges_however_the_tree_is_written():
    texts = "((A:1,B:2):3,C:4,(D:5,E:6):7);", "(E:8,D:7,(C:6,(B:4,A:3):5):9);"
    trees = [from_newick(text, names(5)) for text in texts]
    mean = information.mean_tree(Trees.concatenate(trees))
    np.testing.assert_allclose(mean.lengths[0, :-1], trees[0].lengths[0, :-1] + 1)


@pytest.mark.parametrize("prior", [Prior("uniform"), Prior("polytomy", (2.0,)), Prior("geometric", (0.3,))])
@pytest.mark.parametrize("size", [2, 3])
def test_split_prior_matches_all_236_topologies(prior, size):
    sides = [frozenset(side) for count in (2, 3, 4) for side in itertools.combinations(range(1, 6), count)]
    by_edges = [
        [
            splits
            for splits in itertools.combinations(sides, count)
            if all(a <= b or b <= a or not a & b for a, b in itertools.combinations(splits, 2))
        ]
        for count in range(4)
    ]
    assert list(map(len, by_edges)) == [1, 25, 105, 105]
    weights = {
        "uniform": [0, 0, 0, 1],
        "polytomy": [2.0**-edges for edges in range(4)],
        "geometric": [0.7**edges / len(by_edges[edges]) for edges in range(4)],
    }[prior.family]
    pairs = [(weight, splits) for weight, group in zip(weights, by_edges, strict=True) for splits in group]
    wanted = frozenset(range(1, size + 1))
    expected = sum(weight for weight, splits in pairs if wanted in splits) / sum(weight for weight, _ in pairs)
    model = unpartitioned(parse_model("JC"), 1, tree_priors=TreePriors(topology=prior))
    odds = np.exp(log_prior_odds(model, names(6), np.isin(np.arange(6), list(wanted))))
    assert odds == pytest.approx(expected / (1 - expected))


@pytest.mark.parametrize(
    ("inside", "odds", "bound"), [(80, 4, "none"), (100, 97 / 3, "at least"), (0, 3 / 97, "at most")]
)
def test_monophyly(inside, odds, bound):
    options = [from_newick(text, names(4), default_length=0.1) for text in ("((A,B),C,D);", "((A,C),B,D);")]
    trees = Trees.concatenate(options).take((np.random.default_rng(0).permutation(100) >= inside).astype(int))
    posterior = as_posterior(names(4), unpartitioned(parse_model("JC"), 1), trees, ())
    result = weigh_monophyly(posterior, np.array([True, True, False, False]))
    assert (result.two_ln_bf, result.bound) == (pytest.approx(2 * np.log(odds / 0.5)), bound)


def test_a_bound_on_monophyly_counts_effective_samples():
    trees = from_newick("((A,B),C,D);", names(4), default_length=0.1).take([0] * 1000)
    posterior = as_posterior(names(4), unpartitioned(parse_model("JC"), 1), trees, ())
    sticky = replace(posterior, convergence=replace(posterior.convergence, min_ess=30))
    assert weigh_monophyly(sticky, np.array([True, True, False, False])).two_ln_bf == pytest.approx(2 * np.log(9 / 0.5))


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize(("best", "rivals"), [(0.7, 99), (0.9, 30), (0.5, 3)])
def test_rivals_that_vanish_on_doubling_gain_no_weight(best, rivals):
    # When the doubled data square each probability, the correction is the probability itself.
    truth, rng = np.r_[best, [(1 - best) / rivals] * rivals], np.random.default_rng(0)
    results = []
    for _ in range(100):
        single, double = (rng.multinomial(10_000, shares / shares.sum()) for shares in (truth, truth**2))
        weights = corrections.ratio_weights(corrections.Weights(np.log(single), 1 / single), double, double * 1.0)
        results.append([weights.shares()[0], np.sqrt((weights.plausible_errors()[:, 0] ** 2).mean())])
    shares, errors = np.array(results).T
    assert shares.mean() == pytest.approx(best, abs=Z_LIMIT * stats.sem(shares))
    assert np.sqrt(np.mean(((shares - best) / errors) ** 2)) < 1 + Z_LIMIT / np.sqrt(2 * len(shares))


@pytest.mark.parametrize("clock", [False, True])
def test_support_that_nothing_reweighed_is_not_passed_off_as_corrected(clock):
    texts = "((A,B),C,(D,E));", "((A,C),B,(D,E));"
    trees = Trees.concatenate([from_newick(text, names(5), default_length=0.1) for text in texts]).take(
        [0] * 95 + [1] * 5
    )
    posterior = as_posterior(names(5), unpartitioned(parse_model("JC"), 1), trees, ())
    result = corrections.correct(None, posterior, count_topologies(trees), clock=clock, seed=1, context=Context())
    values, errors = result.support("prior_corrected", np.array([1, 0.95]), np.ones((2, 1), bool), np.array([0.95]))
    np.testing.assert_array_equal(values, [np.nan if clock else 1, np.nan])
    assert np.isnan(errors).all()


def test_a_diffuse_posterior_gets_no_numbers():
    trees = random_trees(12, 200, np.random.default_rng(0))
    posterior = as_posterior(names(12), unpartitioned(parse_model("JC"), 1), trees, ())
    result = corrections.correct(None, posterior, count_topologies(trees), seed=1, context=Context())
    assert not result.weights
    assert "too diffuse" in result.notes[0]


def test_sojourns_end_with_the_run():
    counts, longest = count_sojourns(np.array([0, 0, 1, 0, 0, 0, 0, 2]), np.array([0, 0, 0, 0, 1, 1, 1, 1]))
    assert (counts.tolist(), longest.tolist()) == ([3, 1, 1], [3, 1, 1])
    visited, elapsed = regeneration_quantiles(np.array([True, True, False, False]))
    assert (visited.tolist(), elapsed.tolist()) == ([0, 0.5, 1, 1, 1], [0, 0.25, 0.5, 0.75, 1])
