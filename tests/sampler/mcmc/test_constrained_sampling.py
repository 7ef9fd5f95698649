"""Under constraints every move leaves the prior on the allowed trees as it is, and the reference stays normalised."""

import numpy as np
import pytest
from oracles.tree_sets import allowed_topologies, constrained, places_among, topology_weights
from sampler_cases import assert_follows, assert_means, assert_shares, broadened, make_model, simulated, started_chain
from scipy import stats

from sampler.kernels import state
from sampler.mcmc import fit_reference, reference, sample_posterior, sample_power
from sampler.mcmc.chain import GUIDANCE, Draws, Problem
from sampler.mcmc.runs import Run
from sampler.posterior.settings import Settings
from sampler.trees.arrays import random_trees

pytestmark = [pytest.mark.slow, pytest.mark.statistical]

LENGTH, MULTIPLIER, COLLAPSE = state.FITTED_LENGTH, state.MULTIPLIED_LENGTH, state.COLLAPSE
INTERCHANGE, REGRAFT = state.INTERCHANGE, state.REGRAFT
JUMP, CLADE, TOPOLOGY = state.TREE_JUMP, state.CLADE_JUMP, state.TOPOLOGY_JUMP
SUMMED = state.SUMMED_INTERCHANGE, state.SUMMED_CLADE_JUMP
MIXTURE = "F81+P2{1,0.4,0.3,0.2,0.1,1,0.1,0.2,0.3,0.4}"
# A forced clade within another, and a forbidden one.
TEXTS = ("12", "1234", "-34")


def case(text, n_taxa, priors, texts):
    model = constrained(make_model(text, 16, priors), *texts)
    return simulated(n_taxa, model, np.random.default_rng(1), mean_length=0.2)[0], model


def assert_prior(trees, model):
    listed = allowed_topologies(trees.n_taxa, model.priors.constraints)
    weights = topology_weights(listed, trees.n_taxa, model.priors.topology)
    listed = [tree for tree, weight in zip(listed, weights, strict=True) if weight]
    assert_shares(places_among(listed, trees.split_keys()), weights[weights > 0] / weights.sum())


@pytest.mark.parametrize(
    ("topology", "moves"),
    [
        ("uniform", [INTERCHANGE, LENGTH]),
        ("uniform", [REGRAFT]),
        ("uniform", [state.NEARBY_REGRAFT]),
        ("uniform", [JUMP]),
        ("uniform", [CLADE, MULTIPLIER]),
        ("uniform", [TOPOLOGY, MULTIPLIER]),
        ("uniform", [SUMMED[0], LENGTH]),
        ("uniform", [SUMMED[1], MULTIPLIER]),
        ("polytomy(2)", [COLLAPSE, INTERCHANGE, REGRAFT, LENGTH]),
        ("geometric(0.3)", [JUMP]),
    ],
)
def test_each_move_recovers_the_prior(topology, moves):
    text = MIXTURE if set(SUMMED) & set(moves) else "JC"
    alignment, model = case(text, 8 if topology == "uniform" else 7, ["brlens=exp(10)", f"topology={topology}"], TEXTS)
    problem = Problem(alignment, model)
    chain = started_chain(problem, 2, likelihood_weight=0)
    few = problem.draw([chain], 60, 5)
    chain.reference = broadened(reference.fit(problem.layout, few.trees, few.coordinates)).for_kernels()
    chain.n_blocks = chain.effort[:] = 0
    chain.effort[[*moves, state.LOCAL_ROUND]], chain.guidance = 1, GUIDANCE["dna"]
    if {CLADE, SUMMED[1]} & set(moves):
        # Clade jumps reach listed divisions only.
        chain.effort[INTERCHANGE], chain.guidance = 0.03, 0.0
    trees = problem.draw([chain], 10_500).take(slice(500, None)).trees
    assert_prior(trees, model)
    assert_follows(trees.lengths[:, 3], stats.expon(scale=1 / 10))


@pytest.mark.parametrize("topology", ["uniform", "polytomy(2)"])
def test_prior_and_reference_are_both_normalised(topology):
    """Without data, prior over reference has a mean of 1 under the reference."""
    alignment, model = case("JC", 7, ["brlens=exp(10)", f"topology={topology}"], ("056", "-12", "-13"))
    alignment = alignment.blank()
    posterior = sample_posterior(alignment, model, Settings(runs=1, samples=30), seed=3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reference, "UNLISTED_WEIGHT", 30.0)
        patch.setattr(reference, "_fit_lengths", prior_lengths(0.3 * (topology != "uniform")))
        patch.setattr(reference, "ridge_slopes", lambda coordinates, _: np.zeros(coordinates.shape[1]))
        fitted = fit_reference(alignment, model, posterior)
    assert fitted.log_allowed_share < -0.05
    found = sample_power(alignment, model, 0.0, reference=fitted, start=posterior, warmup=0, cycles=20_000, seed=3)
    assert_means(np.exp(found["log_ratio"]), 1)


def prior_lengths(collapsed):
    """With the prior's lengths, the ratio is bounded and its Monte Carlo error known."""

    def fit(_clades, _trees, n_rows, _polytomies):
        values = {"shapes": 1.0, "rates": 10.0, "log_normalisers": np.log(10), "collapsed": collapsed}
        return {name: np.full(n_rows, value) for name, value in values.items()}

    return fit


@pytest.mark.parametrize("text", ["JC", "F81+P5"])
def test_starts_searches_and_scans_keep_to_constraints_that_the_data_oppose(text):
    free = make_model(text, 120)
    alignment, truth, _ = simulated(10, free, np.random.default_rng(5))
    cherry = next(key for key in truth.split_keys()[0].tolist() if key.bit_count() == 2)
    first, second = (taxon for taxon in range(10) if cherry >> taxon & 1)
    others = [taxon for taxon in range(10) if taxon not in (first, second)]
    problem = Problem(alignment, constrained(free, f"-{first}{second}", "".join(map(str, others[::2]))))
    run = Run(problem, 1, 7, None)
    for attempt, start in enumerate((None, truth, random_trees(10, 1, np.random.default_rng(0)))):
        run.restart(attempt, start)
        run.advance(4, 1, adapting=True)
    run.training, run.peaks = run.draws, run.draws
    scans = [run.scan(attempt) for attempt in (0, 1, 2, 4, 31)]
    assert problem.allowed.holds(
        Draws.concatenate([run.draws, run.peaks, run.training, *scans]).trees.split_keys()
    ).all()
