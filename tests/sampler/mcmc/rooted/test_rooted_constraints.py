"""Under a clock a constraint is a rooted clade, and under +NDCH a split. Either way the prior stays normalised."""

import math

import numpy as np
import pytest
from clocks.engine_cases import clock, data_for, drifting_model, prior_states, put
from oracles.tree_sets import allowed_topologies, constrained, constraints_of
from sampler_cases import Z_LIMIT, assert_means, make_model

from modelchoice.evidence.estimators import STEPPING_STONE
from modelchoice.evidence.marginal import Effort, estimate_marginals
from modelchoice.support.rivals import has_group
from sampler.kernels import state
from sampler.mcmc import sample_posterior
from sampler.mcmc.rooted.engine import RootedEngine
from sampler.models.clocks.constraints import estimate_share, log_constraint_prior
from sampler.models.clocks.simulation import draw_clock_prior
from sampler.models.model import with_constraints
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.jobs import Context
from sampler.trees.clades import clade_keys
from sampler.trees.constraints import AllowedTrees, Constraint

TAXA, RATE = tuple(f"t{i}" for i in range(6)), ("lognormal", -1.5, 0.7)
MODELS = {
    "strict": make_model("JC", 12, clock=clock()),
    "relaxed, dated": make_model(
        "JC", 12, clock=clock("lognormal", "coalescent", 6, clockrate=RATE, popsize=("exp", 0.3))
    ),
    "drift": drifting_model("F81+NDCH", 12),
}
TEXTS = ("012", "-34")


@pytest.mark.parametrize("texts", [("01",), ("12345",), ("01", "23", "0123"), ("01", "234"), ("012", "-01", "-45")])
def test_the_undated_normaliser_is_that_of_enumeration(texts):
    binary = [tree for tree in allowed_topologies(6, constraints_of(*texts), rooted=True) if len(tree) == 4]
    # The hook formula counts the ranked histories of a topology, of which there are 2,700 in all.
    histories = sum(math.factorial(4) / math.prod(clade.bit_count() - 1 for clade in tree) for tree in binary)
    found = log_constraint_prior(constrained(MODELS["strict"], *texts), TAXA)
    assert (math.exp(found.value), found.std_error) == (pytest.approx(histories / 2700), 0)


@pytest.mark.statistical
def test_the_estimate_finds_a_tiny_exact_probability():
    taxa = [f"t{i:02}" for i in range(30)]
    constraints = [Constraint(tuple(taxa[rows])) for rows in (slice(12), slice(4), slice(20, 26))]
    exact = log_constraint_prior(with_constraints(MODELS["strict"], constraints), taxa).value
    found = estimate_share(clock(), AllowedTrees.under(constraints, taxa, rooted=True), np.random.default_rng(0))
    assert exact < -30 and abs(found.value - exact) < Z_LIMIT * found.std_error < 0.5


@pytest.mark.statistical
@pytest.mark.parametrize("tree", ["uniform", "coalescent"])
def test_the_dated_normaliser_is_the_share_of_prior_draws(tree):
    dated = clock("strict", tree, 6, clockrate=RATE, popsize=("exp", 1), treeage=("+exp", 1.2, 1))
    model = constrained(make_model("JC", 1, clock=dated), "14", "-02")
    keys = clade_keys(draw_clock_prior(dated, 6, 6000, np.random.default_rng(1))[0].parents)
    meets, found = (
        AllowedTrees.under(model.priors.constraints, ("", *TAXA)).holds(keys),
        log_constraint_prior(model, TAXA),
    )
    error = math.hypot(found.std_error, math.sqrt(1 / meets.sum()))
    assert found.std_error > 0 and abs(found.value - math.log(meets.mean())) < Z_LIMIT * error < 0.5


def meets(model, draws):
    """A split is held by either of its sides."""
    keys, found = draws.trees.edge_keys(), []
    for one in model.priors.constraints:
        key = sum(2 << int(name[1:]) for name in one.taxa)
        found.append(np.isin(keys, [key] if model.clock else [key, key ^ 0b1111110]).any(axis=1) != one.forbidden)
    return np.all(found, axis=0)


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize("name", MODELS)
def test_the_chain_gives_the_prior_of_the_allowed_rooted_trees(name):
    model, rng = constrained(MODELS[name], "01", "-23"), np.random.default_rng(1)
    engine = RootedEngine(data_for(6, model, rng), model, prior_only=True)
    exact = prior_states(engine, 4000, rng)
    exact, chain = exact.take(np.flatnonzero(meets(model, exact))), engine.new_chain(int(rng.integers(1 << 30)))
    put(chain, exact, 0)
    chain.reference = engine.fit_reference(engine.draw([chain], 300)).for_kernels()
    chain.effort[[state.CLADE_JUMP, state.TREE_JUMP]] = 1
    sampled = engine.draw([chain], len(exact), 5)
    assert meets(model, sampled).all()

    def summaries(draws):
        keys, at_root = draws.trees.edge_keys(), draws.parents[:, 1:7] == engine.n_nodes - 1
        clades = [(keys == 2 * clade).any(axis=1) for clade in (0b11, 0b111, 0b110000, 0b10100, 0b111100)]
        return np.column_stack([*clades, at_root[:, 0], at_root[:, 2], at_root[:, 5]]).astype(float)

    differences = summaries(sampled) - summaries(exact)
    assert_means(differences[:, differences.any(axis=0)], 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_an_analysis_keeps_to_its_constraints_from_any_start(name):
    model, rng = constrained(MODELS[name], *TEXTS), np.random.default_rng(2)
    alignment, starts = data_for(6, model, rng), AllowedTrees.under(model.priors.constraints, TAXA).random_tree(rng)
    posterior = sample_posterior(
        alignment, model, Settings(runs=1, samples=30, starts=3), seed=1, precedent=Precedent(starts)
    )
    inside, outside = (np.isin(np.arange(6), rows) for rows in ([0, 1, 2], [3, 4]))
    assert has_group(posterior, inside).all() and not has_group(posterior, outside).any()
    assert posterior.forced_splits.tolist() == [0b111000]


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize("name", ["relaxed, dated", "drift"])
def test_blank_data_have_a_marginal_likelihood_of_1(name):
    model = constrained(MODELS[name], *TEXTS)
    blank, effort = data_for(6, model, np.random.default_rng(3)).blank(), Effort(min_ess=50)
    found = estimate_marginals(blank, {name: model}, effort, seed=1, context=Context())[name].estimates[STEPPING_STONE]
    assert abs(found.value) < Z_LIMIT * found.std_error < -log_constraint_prior(model, TAXA).value / 2
