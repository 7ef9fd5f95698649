"""Every move leaves the prior as it is, and every prior is the one that it claims to be.

The chains here are given data and a likelihood weight of 0, so that parsimony still steers their proposals.
"""

import math

import numpy as np
import pytest
from sampler_cases import (
    assert_follows,
    assert_means,
    assert_shares,
    blank_alignment,
    broadened,
    make_model,
    simulated,
    started_chain,
)
from scipy import special, stats

from sampler.kernels import state
from sampler.mcmc import fit_reference, reference, sample_posterior, sample_power
from sampler.mcmc.chain import GUIDANCE, Problem
from sampler.mcmc.tuning import refit_blocks
from sampler.models.model import unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.trees.arrays import random_trees
from sampler.trees.distances import brown_rate
from sampler.trees.splits import count_topologies

pytestmark = [pytest.mark.slow, pytest.mark.statistical]

LENGTH, MULTIPLIER, COLLAPSE = state.FITTED_LENGTH, state.MULTIPLIED_LENGTH, state.COLLAPSE
INTERCHANGE, REGRAFT = state.INTERCHANGE, state.REGRAFT
JUMP, CLADE, TOPOLOGY = state.TREE_JUMP, state.CLADE_JUMP, state.TOPOLOGY_JUMP
SUMMED_INTERCHANGE, SUMMED_CLADE = state.SUMMED_INTERCHANGE, state.SUMMED_CLADE_JUMP
TWO_PROFILES = "F81+P2{1,0.4,0.3,0.2,0.1,1,0.1,0.2,0.3,0.4}"
SIX_TAXON_COUNTS = np.array([1, 25, 105, 105])


def six_taxa(model):
    return simulated(6, model, np.random.default_rng(1), mean_length=0.2)[0]


def run_moves(moves, priors, cycles):
    model = make_model(TWO_PROFILES if {SUMMED_INTERCHANGE, SUMMED_CLADE} & set(moves) else "JC", 16, priors)
    problem = Problem(six_taxa(model), model)
    chain = started_chain(problem, 2, likelihood_weight=0)
    chain.guidance = GUIDANCE["dna"]
    if {JUMP, CLADE, TOPOLOGY, SUMMED_CLADE} & set(moves):
        few = problem.draw([chain], 60, 5)
        chain.reference = broadened(reference.fit(problem.layout, few.trees, few.coordinates)).for_kernels()
    chain.n_blocks = chain.effort[:] = 0
    chain.effort[[*moves, state.LOCAL_ROUND]] = 1
    if {CLADE, SUMMED_CLADE} & set(moves):
        # Clade jumps reach listed divisions only. The rare interchange that reaches the rest cannot hide their faults.
        # It is not steered, or the least parsimonious unlisted topologies would be entered only a few times, or never.
        chain.effort[INTERCHANGE], chain.guidance = 0.03, 0.0
    return problem.draw([chain], cycles + 500).take(slice(500, None)).trees


def prior_sample(model, samples=20_000, alignment=None):
    settings = Settings(runs=1, samples=samples, prior_only=True)
    return sample_posterior(alignment or six_taxa(model), model, settings, seed=3)


def inner_edge_counts(trees):
    return (trees.split_keys() != 0).sum(axis=1)


def assert_topology_shares(trees, class_priors):
    topologies = count_topologies(trees)
    classes = inner_edge_counts(trees.take(topologies.example))
    assert len(classes) == SIX_TAXON_COUNTS[class_priors > 0].sum()
    assert_shares(topologies.of_sample, (class_priors / SIX_TAXON_COUNTS)[classes])
    # Symmetric trees have three cherries. A wrong Hastings ratio shows in their share before any one tree's.
    cherries = sum((trees.parents[:, :6] == node).sum(axis=1) == 2 for node in range(6, 10))
    assert_means((cherries == 3) & (inner_edge_counts(trees) == 3), class_priors[3] / 7)


BINARY = np.array([0, 0, 0, 1.0])


@pytest.mark.parametrize("move", [LENGTH, MULTIPLIER])
def test_length_moves(move):
    trees = run_moves([move], ["brlens=gammadir(3,2,0.8,2)"], 40_000)
    assert_follows(trees.tree_lengths(), stats.gamma(3, scale=1 / 2))
    assert_follows(trees.lengths[:, 1] / trees.tree_lengths(), stats.beta(0.8, 8.8))


@pytest.mark.parametrize(
    "moves",
    [
        [INTERCHANGE, LENGTH],
        [REGRAFT],
        [state.NEARBY_REGRAFT],
        [JUMP],
        [CLADE, MULTIPLIER],
        [TOPOLOGY, MULTIPLIER],
        [SUMMED_INTERCHANGE, LENGTH],
        [SUMMED_CLADE, MULTIPLIER],
    ],
)
def test_topology_moves(moves):
    trees = run_moves(moves, ["brlens=twoexp(30,10)"], 100_000)
    assert_topology_shares(trees, BINARY)
    assert_follows(trees.lengths[:, 2], stats.expon(scale=1 / 10))
    assert_follows(trees.lengths[:, 6:-1].sum(axis=1), stats.gamma(3, scale=1 / 30))


@pytest.mark.parametrize("move", [CLADE, TOPOLOGY])
def test_jumps_under_a_bounded_prior(move):
    trees = run_moves([move, MULTIPLIER], ["brlens=uniform(0.02,0.5)"], 100_000)
    assert_topology_shares(trees, BINARY)
    assert_follows(trees.lengths[:, 2], stats.uniform(0.02, 0.48))
    assert_means(trees.lengths[:, 6:-1].sum(axis=1), 3 * 0.26)


@pytest.mark.parametrize(
    ("prior", "weights", "moves"),
    [
        ("polytomy(1)", SIX_TAXON_COUNTS, [COLLAPSE, INTERCHANGE, LENGTH]),
        ("polytomy(2)", SIX_TAXON_COUNTS / 2.0 ** np.arange(4), [COLLAPSE, INTERCHANGE, REGRAFT, LENGTH]),
        ("geometric(0.1)", 0.9 ** np.arange(4), [COLLAPSE, INTERCHANGE, REGRAFT, JUMP, LENGTH]),
        ("polytomy(1)", SIX_TAXON_COUNTS, [COLLAPSE, CLADE, MULTIPLIER]),
        ("polytomy(1)", SIX_TAXON_COUNTS, [TOPOLOGY, MULTIPLIER]),
    ],
)
def test_polytomy_moves(prior, weights, moves):
    trees = run_moves(moves, [f"topology={prior}", "brlens=gammadir(2,3,1,0.7)"], 80_000)
    assert_topology_shares(trees, weights / weights.sum())
    assert_follows(trees.tree_lengths(), stats.gamma(2, scale=1 / 3))


@pytest.mark.parametrize("kind", [state.INDEPENDENT, state.WALK, state.AXIS])
def test_parameter_moves(kind):
    model = make_model("HKY+I+G", 16, ["brlens=exp(10)", "ratemult=dirichlet(3)"], class_sizes=[4, 12])
    problem = Problem(six_taxa(model), model, prior_only=True)
    chain = started_chain(problem, 4)
    pilot = problem.draw([chain], 1000)
    refit_blocks(problem, chain, pilot.trees, pilot.coordinates)
    chain.effort[: state.LOCAL_ROUND] = 0
    for block in chain.blocks:
        block.effort[:] = 4 * (np.arange(3) == kind)
        block.steps[: block.n_axes] = 2
    sample = problem.draw([chain], 30_000)
    columns = problem.layout.columns(
        sample.coordinates, problem.layout.class_parameters(problem.decode(sample.coordinates))
    )
    assert_follows(sample.trees.tree_lengths(), stats.gamma(9, scale=1 / 10))
    assert_follows(columns["m{1}"] / 4, stats.beta(3, 3))
    assert_follows(columns["kappa{1}"], stats.betaprime(1, 1))
    assert_follows(columns["pi(T){2}"], stats.beta(1, 3))
    assert_follows(columns["alpha{2}"], stats.expon())
    assert_follows(columns["pinvar{1}"], stats.uniform())


def test_reflection():
    """The fit is off centre and wrongly tilted, so that the proposal alone would be far out."""
    model = make_model(
        "F81+P5{" + ",".join(["1,.1,.2,.3,.4"] * 5) + "}+G2",
        16,
        ["brlens=gammadir(100,50,1,1)", "shape=gamma(100,100)"],
    )
    problem = Problem(six_taxa(model), model, prior_only=True)
    chain = started_chain(problem, 4)
    (block,) = chain.blocks
    block.centre[:], block.cholesky[:], block.effort[:] = (0.1, 0.8), [[0.12, 0], [0.04, 0.12]], (1e-9, 0, 0)
    chain.adapting, block.effort[state.AXIS] = True, 1
    problem.draw([chain], 300)
    chain.effort[:] = block.effort[state.AXIS] = 0
    chain.effort[[state.REFLECTION, state.LOCAL_ROUND]] = 1
    sample = problem.draw([chain], 20_000)
    assert_follows(sample.trees.tree_lengths(), stats.gamma(100, scale=1 / 50))
    assert_follows(np.exp(sample.coordinates[:, 0]), stats.gamma(100, scale=1 / 100))


@pytest.mark.parametrize("chains", [1, 3])
def test_the_full_schedule(chains):
    model = make_model("GTR+I+G", 16)
    settings = Settings(runs=1, chains=chains, samples=40_000, prior_only=True)
    posterior = sample_posterior(six_taxa(model), model, settings, seed=5)
    assert_topology_shares(posterior.trees, BINARY)
    assert_follows(posterior.columns["TL"], stats.expon(scale=10))
    assert_follows(posterior.trees.lengths[:, 0] / posterior.columns["TL"], stats.beta(1, 8))
    assert_follows(posterior.columns["r(G<->T)"], stats.beta(1, 5))
    assert_follows(posterior.columns["pi(A)"], stats.beta(1, 3))
    assert_follows(posterior.columns["alpha"], stats.expon())


@pytest.mark.parametrize(
    ("prior", "outer", "inner"),
    [
        ("exp(4)", stats.expon(scale=1 / 4), stats.expon(scale=1 / 4)),
        ("uniform(0.1,0.7)", stats.uniform(0.1, 0.6), stats.uniform(0.1, 0.6)),
        ("yang(0.5,0.75)", stats.expon(scale=1 / 10), stats.expon(scale=0.5 / 8)),
        ("hierarchical(3,0.4)", stats.lomax(3, scale=0.4), stats.lomax(3, scale=0.4)),
    ],
)
def test_branch_priors(prior, outer, inner):
    trees = prior_sample(make_model("JC", 16, [f"brlens={prior}"])).trees
    assert_follows(trees.lengths[:, 3], outer)
    assert_follows(trees.lengths[:, 7], inner)


def test_browns_prior_has_the_distance_trees_mean_branch_as_its_median():
    model = make_model("JC", 20_000, ["brlens=brown"])
    alignment, truth, _ = simulated(6, model, np.random.default_rng(6))
    rate = brown_rate(alignment)
    # Some 15,000 changes fix the tree length to about 1%.
    assert math.log(2) / rate == pytest.approx(truth.tree_lengths()[0] / 9, rel=0.05)
    assert_follows(prior_sample(model, alignment=alignment).trees.lengths[:, 3], stats.expon(scale=1 / rate))


@pytest.mark.parametrize(
    ("text", "prior", "column", "distribution"),
    [
        ("JC+G", "shape=uniform(0.5,50)", "alpha", stats.uniform(0.5, 49.5)),
        ("JC+G", "shape=gamma(2,3)", "alpha", stats.gamma(2, scale=1 / 3)),
        ("JC+G", "shape=invgamma(3,2)", "alpha", stats.invgamma(3, scale=2)),
        ("K80", "tratio=lognormal(1,0.5)", "kappa", stats.lognorm(0.5, scale=math.e)),
        ("K80", "tratio=beta(4,2)", "kappa", stats.betaprime(4, 2)),
        ("JC+I", "pinvar=beta(2,5)", "pinvar", stats.beta(2, 5)),
        ("JC+I", "pinvar=uniform(0.2,0.6)", "pinvar", stats.uniform(0.2, 0.4)),
        ("F81", "statefreq=dirichlet(1,2,3,0.5)", "pi(T)", stats.beta(0.5, 6)),
        ("TN93", "revmat=dirichlet(2)", "r(A<->C)", stats.beta(8, 4, scale=1 / 4)),
        ("GTR2", "statefreq=dirichlet(2)", "pi(0)", stats.beta(2, 2)),
        ("LG+FO", "statefreq=dirichlet(5)", "pi(Val)", stats.beta(5, 95)),
    ],
)
def test_parameter_priors(text, prior, column, distribution):
    posterior = prior_sample(make_model(text, 16, [prior]), 1500 if text == "LG+FO" else 10_000)
    assert_follows(posterior.columns[column], distribution)


@pytest.mark.parametrize("concentration", [1, 3])
def test_free_rates(concentration):
    posterior = prior_sample(
        make_model("JC+R4", 16, [f"freerates=dirichlet({concentration})", "rateweights=dirichlet(2)"])
    )
    shares, weights = posterior.classes[0]["free_rates"], posterior.classes[0]["rate_weights"]
    assert (np.diff(shares) > 0).all()
    assert_follows(weights[:, 1], stats.beta(2, 6))
    # A sorted Dirichlet, shuffled, is a Dirichlet.
    shuffled = np.random.default_rng(0).permuted(shares, axis=1)
    assert_follows(shuffled[:, 0], stats.beta(concentration, 3 * concentration))
    assert_follows(shuffled[:, 1] / shuffled[:, 1:].sum(axis=1), stats.beta(concentration, 2 * concentration))


def test_logged_prior_density_of_free_rates():
    tree = random_trees(6, 1, np.random.default_rng(7))
    posterior = prior_sample(
        make_model("JC+R3", 16, ["freerates=dirichlet(2)"], fixed_tree=tree, fixed_lengths=True), 50
    )
    expected = math.log(6) + stats.dirichlet([2] * 3).logpdf(posterior.classes[0]["free_rates"].T) + math.log(2)
    assert posterior.columns["LnPr"] == pytest.approx(expected)


def test_logged_prior_density():
    priors = ["brlens=exp(4)", "tratio=gamma(2,0.5)", "pinvar=uniform(0.2,0.7)", "topology=polytomy(1)"]
    posterior = prior_sample(make_model("HKY+I", 16, priors), 50)
    lengths = posterior.trees.lengths
    expected = np.where(lengths > 0, stats.expon(scale=1 / 4).logpdf(lengths), 0).sum(axis=1) - math.log(236)
    expected += stats.gamma(2, scale=2).logpdf(posterior.columns["kappa"]) + math.log(2) + math.log(6)
    assert posterior.columns["LnPr"] == pytest.approx(expected)


def test_reversible_jump_among_dna_models():
    posterior = prior_sample(make_model("MIXED", 16, fixed_tree=random_trees(6, 1, np.random.default_rng(7))), 80_000)
    columns = posterior.columns
    assert len(np.unique(columns["gtrsubmodel"])) == 203
    assert_shares(columns["k_revmat"].astype(int) - 1, np.array([1, 31, 90, 65, 15, 1]) / 203)
    # In every submodel, n tied rates together have a beta(n, 6 - n) share.
    rates = posterior.classes[0].exchangeabilities[columns["k_revmat"] > 1]
    tied = (rates == rates[:, [1]]).sum(axis=1)
    assert_follows(tied * rates[:, 1], stats.beta(tied, 6 - tied))


def test_reversible_jump_among_protein_matrices():
    model = unpartitioned(parse_model("MIXED", "protein"), 16)
    assert_shares(prior_sample(model, 1500).columns["aamodel"].astype(int), np.full(10, 0.1))


def test_a_reference_that_is_part_of_the_target_is_not_stretched():
    model = make_model("JC", 16)
    alignment = six_taxa(model)
    assert (fit_reference(alignment, model, prior_sample(model, 300)).tree["stretches"] == 1).all()


@pytest.mark.parametrize("priors", [[], ["topology=geometric(0.3)", "brlens=hierarchical(5,1)"]])
def test_the_reference_is_normalised_and_local_moves_respect_it(priors):
    """Without data the path joins two normalised densities, whose ratio r obeys the identities of bridge sampling.
    They are written with s = r / (1 + r), which is bounded and so has a known Monte Carlo error."""
    model = make_model("K80+G", 16, priors or ["brlens=exp(10)"], class_sizes=[6, 10], links={"shape": (0, 0)})
    blank = blank_alignment(6, model)
    posterior = prior_sample(model, 300, blank)
    options = {"reference": fit_reference(blank, model, posterior), "start": posterior, "warmup": 0, "cycles": 20_000}
    start, middle, end = (sample_power(blank, model, k / 2, seed=k, **options)["log_ratio"] for k in range(3))
    assert_means(special.expit(start) - special.expit(-end), 0)

    def mean_share(log_ratios, power):
        """Per batch: the mean of s under the density proportional to s x reference."""
        shares = special.expit(log_ratios).reshape(100, -1)
        weights = shares * np.exp(-power * log_ratios).reshape(100, -1)
        return (weights * shares).sum(axis=1) / weights.sum(axis=1)

    assert_means(mean_share(start, 0) - mean_share(middle, 0.5), 0)
