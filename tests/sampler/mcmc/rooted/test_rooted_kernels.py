"""The rooted kernels against the plain likelihood and the plain priors."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from clocks.engine_cases import clock, data_for, drifting_model, prior_states, put
from sampler_cases import make_model
from scipy import stats

from sampler.errors import UnsupportedModelError
from sampler.kernels.rooted.focus import settle_rooted, update_class
from sampler.kernels.rooted.gradient import weigh_branch, weigh_root
from sampler.mcmc import checkpoints, fit_reference, sample_posterior, sample_power
from sampler.mcmc.rooted.engine import RootedEngine
from sampler.mcmc.rooted.layout import centred_logs
from sampler.models.clocks.densities import log_clock_prior
from sampler.models.likelihood import Likelihood
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.trees.arrays import random_trees

TREE = random_trees(6, 1, np.random.default_rng(2))
RELAXED = clock("lognormal", "birthdeath")


def half_drifting():
    model = make_model("HKY+G2+NDCH", 40, class_sizes=[25, 15], links={"statefreq": (0, 0)})
    return replace(model, classes=(model.classes[0], replace(model.classes[1], substitution=parse_model("F81"))))


ANALYSES = {
    "fewest taxa": (make_model("JC", 40, clock=clock()), 3),
    "dated": (make_model("HKY+I+G", 40, clock=clock("strict", "coalescent", 7)), 7),
    "partitions": (make_model("GTR+R2", 40, class_sizes=[20, 1, 19], clock=clock("white_noise", "uniform", 6)), 6),
    "mixed": (make_model("MIXED", 40, clock=RELAXED), 5),
    "protein": (make_model("LG+G2", 16, clock=RELAXED), 4),
    "variable sites": (make_model("HKY+ASC+G2", 20, clock=clock()), 6),
    "informative characters": (make_model("MK3+ASC_INF", 12, clock=RELAXED), 6),
    "profiles": (make_model("F81+P5+I", 30, clock=RELAXED), 5),
    "covarion": (make_model("HKY+COV", 20, clock=clock()), 4),
    "clock on a fixed topology": (make_model("K80", 40, fixed_tree=TREE, clock=clock()), 6),
    "drift": (make_model("GTR+I+G+NDCH", 40), 7),
    "protein drift": (make_model("LG+I+G2+NDCH", 16), 4),
    "linked drift": (make_model("HKY+NDCH", 40, class_sizes=[20, 8, 12], links={"statefreq": (0, 0, 1)}), 5),
    "drift in one class": (half_drifting(), 5),
    "drift under a clock": (make_model("HKY+I+NDCH", 40, clock=clock("lognormal", "coalescent", 6)), 6),
    "drift on a fixed topology": (make_model("F81+NDCH{0.5}", 40, fixed_tree=TREE), 6),
}


def short_posterior(model, n_taxa, **options):
    alignment = data_for(n_taxa, model, np.random.default_rng(3), **options)
    with mock.patch.multiple(checkpoints, SEARCH_CYCLES=6, TUNING_CYCLES=(8, 12), SCANS_PER_SEARCH=2):
        return alignment, sample_posterior(alignment, model, Settings(runs=1, chains=2, samples=12, starts=1), seed=3)


@pytest.mark.parametrize(("model", "n_taxa"), ANALYSES.values(), ids=ANALYSES)
def test_a_sample_has_the_plain_likelihood(model, n_taxa):
    alignment, posterior = short_posterior(model, n_taxa, ambiguous=0.1)
    plain = [
        Likelihood(alignment, model).total(posterior.trees, posterior.classes, row) for row in range(len(posterior))
    ]
    np.testing.assert_allclose(posterior.columns["LnL"], plain, atol=2e-3)
    np.testing.assert_allclose(posterior.columns["TL"], posterior.trees.tree_lengths())
    if model.clock:
        np.testing.assert_allclose(posterior.clock.trees.unrooted().lengths, posterior.trees.lengths, atol=1e-12)
    if model.fixed_tree:
        assert (np.sort(posterior.trees.split_keys()) == np.sort(TREE.split_keys())).all()


@pytest.mark.parametrize("own", [None, clock()], ids=["no clock", "strict"])
def test_drift_on_a_tree_that_needs_rescaling(own):
    """A constant site lies among the rescaled ones, where a vector that points down exceeds 1."""
    model, rng = drifting_model("F81+I{0.2}+NDCH", 14, clock=own), np.random.default_rng(4)
    alignment = data_for(90, model, rng, mean_length=2.0, ambiguous=0.2)
    engine = RootedEngine(alignment, model)
    chain = engine.new_chain(4)
    put(chain, prior_states(engine, 1, rng), 0)
    draws = engine.draw([chain], 6)
    posterior = engine.complete(
        replace(short_posterior(*ANALYSES["fewest taxa"])[1], classes=engine.describe(draws)[0]), draws
    )
    plain = [Likelihood(alignment, model).total(posterior.trees, posterior.classes, row) for row in range(6)]
    assert chain.classes[0].scaled_blocks
    np.testing.assert_allclose(draws.densities[:, 0], plain, atol=5e-3)


CLOCKS = [
    clock(),
    clock("lognormal", "coalescent", 6),
    clock("white_noise", "uniform", 6, igrvar=("uniform", 1e-4, 1e-3), clockrate=("normal", 0.1, 0.2)),
    clock(
        "strict", "birthdeath", 6, treeage=("uniform", 1.0, 4.0), sampleprob=("fixed", 0.3), clockrate=("fixed", 0.1)
    ),
    clock("lognormal", "birthdeath", counts_species=True, speciation=("exp", 1), treeage=("gamma", 2, 2)),
    clock("strict", "uniform", treeage=("fixed", 10), clockrate=("exp", 50)),
    clock("lognormal", "birthdeath", clockrate=("lognormal", -2, 1), treeage=("+exp", 2, 1), clocksd=("fixed", 0.3)),
]


@pytest.mark.parametrize("own", CLOCKS)
def test_a_sample_has_the_plain_prior_of_its_clock(own):
    posterior = short_posterior(make_model("JC", 40, clock=own), 6)[1]
    free = {name: one.column for name, one in own.parameters().items() if not one.is_fixed and name != "treeage"}
    plain = log_clock_prior(
        own, posterior.clock.trees, {name: posterior.columns[column] for name, column in free.items()}
    )
    np.testing.assert_allclose(posterior.columns["LnPr"], plain, atol=1e-6)
    assert np.ptp(plain) > 0


def test_a_sample_has_the_plain_prior_of_its_compositions():
    posterior = short_posterior(drifting_model("F81+NDCH", 40), 6)[1]
    own, trees = posterior.classes[0], posterior.trees
    deviations = centred_logs(own["compositions"]) - centred_logs(own.frequencies)[:, None]
    # The fourth direction, in which all the logs rise together, has no freedom.
    of_branches = stats.norm.logpdf(deviations, scale=own["drift"][:, None, None]).sum(axis=(1, 2))
    of_branches -= 11 * stats.norm.logpdf(0, scale=own["drift"])
    of_tree = stats.expon.logpdf(trees.lengths[:, :-1], scale=0.2).sum(axis=1) - np.log(105 * trees.tree_lengths())
    of_parameters = stats.gamma.logpdf(own["drift"], 3, scale=1 / 6) + np.log(6)
    np.testing.assert_allclose(posterior.columns["LnPr"], of_branches + of_tree + of_parameters, atol=1e-3)


@pytest.mark.parametrize("text", ["GTR{1,4,0.5,2,6,1}+I{0.3}+G{0.7}+NDCH", "LG+G2{0.7}+NDCH"])
@pytest.mark.parametrize("node", [2, 6, 7], ids=["tip", "inner", "root"])
def test_the_gradient_in_a_composition_is_that_of_the_likelihood(text, node):
    model, rng = drifting_model(text, 60), np.random.default_rng(5)
    engine = RootedEngine(data_for(4, model, rng, mean_length=0.3, ambiguous=0.1), model)
    chain, states = engine.new_chain(5), prior_states(engine, 1, rng)
    (group,), (sites,), upper = chain.groups, chain.classes, max(states.parents[0, node], 0)

    def log_likelihood(step):
        put(chain, states, 0)
        group.logs[node] += step
        return engine.draw([chain], 1, 0).densities[0, 0]

    slopes = [(log_likelihood(0.02 * unit) - log_likelihood(-0.02 * unit)) / 0.04 for unit in np.eye(group.n_states)]
    expected = log_likelihood(0)
    chain.tree.focus[:] = upper, chain.tree.neighbours[upper].tolist().index(node)
    update_class(chain, 0)
    settle_rooted(chain, True)
    if upper:
        found = weigh_branch(sites, group, upper, node, node, node, states.lengths[0, node])
    else:
        found = weigh_root(sites, group, node, node)
    assert found == pytest.approx(expected, abs=1e-3)
    np.testing.assert_allclose(group.gradient, slopes, atol=5e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (make_model("JC", 9, ["topology=polytomy(1)"], clock=clock()), "Leave out the prior topology=polytomy"),
        (make_model("F81+NDCH", 9, fixed_tree=TREE, fixed_lengths=True), "Leave the lengths free"),
    ],
)
def test_what_cannot_be_sampled_is_refused_with_a_remedy(model, remedy):
    with pytest.raises(UnsupportedModelError, match=remedy):
        short_posterior(model, 6)


@pytest.mark.parametrize(
    "name", ["dated", "partitions", "profiles", "linked drift", "drift under a clock", "drift on a fixed topology"]
)
def test_draws_from_the_reference_and_steps_along_its_path_have_a_density(name):
    model = ANALYSES[name][0]
    alignment, posterior = short_posterior(*ANALYSES[name])
    fitted = fit_reference(alignment, model, posterior)
    for power in (0.0, 0.5):
        found = sample_power(alignment, model, power, reference=fitted, start=posterior, warmup=5, cycles=10, seed=3)
        assert np.isfinite(found["log_ratio"]).all()
        assert np.ptp(found["log_ratio"]) > 0
