"""Every rooted move leaves the prior as it is, on its own; and together they reach it from anywhere.

A move is applied to independent, exact draws from the prior. No summary may then change on average.
"""

import numpy as np
import pytest
from clocks.engine_cases import clock, data_for, drifting_model, prior_states, put
from sampler_cases import FALSE_ALARM, assert_means, make_model
from scipy import stats

from sampler.kernels import state
from sampler.kernels.rooted import state as rooted
from sampler.kernels.rooted.cycle import advance_rooted
from sampler.kernels.tree import read_tree
from sampler.mcmc.rooted.engine import RootedEngine
from sampler.mcmc.tuning import refit_blocks

pytestmark = [pytest.mark.statistical, pytest.mark.slow]

N_TAXA, N_SITES, N_STATES = 5, 30, 700
RATE = ("lognormal", -1.5, 0.7)
MODELS = {
    "strict": make_model("JC", N_SITES, clock=clock()),
    "strict, dated": make_model(
        "JC", N_SITES, clock=clock("strict", "coalescent", N_TAXA, clockrate=RATE, popsize=("exp", 1))
    ),
    "lognormal, dated": make_model(
        "JC",
        N_SITES,
        clock=clock("lognormal", "uniform", N_TAXA, clockrate=("uniform", 0.1, 0.6), treeage=("+exp", 1.2, 1)),
    ),
    "lognormal, births": make_model(
        "JC",
        N_SITES,
        clock=clock(
            "lognormal", "birthdeath", clockrate=("normal", 0.3, 0.2), speciation=("exp", 1), sampleprob=("fixed", 0.5)
        ),
    ),
    "white noise": make_model(
        "JC",
        N_SITES,
        clock=clock("white_noise", "coalescent", popsize=("gamma", 4, 8), igrvar=("uniform", 0.001, 0.01)),
    ),
    "drift": drifting_model("F81+NDCH", N_SITES),
    "drift, dated births": drifting_model(
        "F81+NDCH", N_SITES, clock=clock("lognormal", "birthdeath", N_TAXA, clockrate=RATE, speciation=("exp", 1))
    ),
}
TOPOLOGY = [state.INTERCHANGE, state.REGRAFT, state.CLADE_JUMP, rooted.ROOT_HOP]
LENGTHS = [state.FITTED_LENGTH, state.MULTIPLIED_LENGTH, rooted.ROOT_SLIDE]
MOVES = {
    "strict": [rooted.AGE, state.INTERCHANGE, state.TREE_JUMP],
    "strict, dated": [rooted.AGE, *TOPOLOGY, state.FULL_JUMP],
    "lognormal, dated": [rooted.AGE, rooted.HIDDEN_AGE, rooted.HIDDEN_ROOT, *TOPOLOGY, *LENGTHS, state.FULL_JUMP],
    "lognormal, births": [rooted.AGE],
    "white noise": [rooted.AGE, rooted.HIDDEN_AGE, state.FITTED_LENGTH, state.REGRAFT],
    "drift": [*TOPOLOGY, *LENGTHS, rooted.COMPOSITION, rooted.ROOT_COMPOSITION, state.FULL_JUMP],
    "drift, dated births": [rooted.AGE],
}


def guided_prior(model, seed):
    """A chain without data, whose proposals are shaped as if it had some."""
    alignment = data_for(N_TAXA, model, np.random.default_rng(seed), mean_length=0.2)
    engine = RootedEngine(alignment, model, prior_only=True)
    engine.fitch_sets, engine.n_sites = RootedEngine(alignment, model).fitch_sets, N_SITES
    chain = engine.new_chain(seed + int(np.random.default_rng(seed).integers(1 << 30)))
    for group in chain.groups:
        group.n_sites = 4 * N_SITES
    return engine, chain


def summaries(engine, draws):
    """(samples, summaries) that do not depend on how the inner nodes are numbered."""
    layout, tips, rows = engine.layout, slice(1, N_TAXA + 1), np.arange(len(draws))
    ages, factors = layout.ages(draws.coordinates), layout.log_factors(draws.coordinates)
    at_root, keys = draws.parents[:, 1:-1] == layout.n_nodes - 1, draws.trees.split_keys()
    above = draws.parents[:, 1]
    found = [
        draws.coordinates[:, : layout.n_continuous],
        np.sort(ages[:, N_TAXA + 1 :]),
        ages[:, 2],
        ages[rows, above],
        draws.lengths[:, tips][:, :3],
        draws.lengths[:, N_TAXA + 1 :].sum(axis=1),
        draws.lengths.sum(axis=1),
        np.where(at_root, draws.lengths[:, 1:-1], np.inf).min(axis=1),
        (draws.lengths[:, 1:-1] * at_root).sum(axis=1),
        factors[:, 1:-1].mean(axis=1),
        factors[:, 1:-1].std(axis=1),
        at_root[:, :N_TAXA].sum(axis=1),
        (np.diff(np.sort(draws.parents[:, tips])) == 0).sum(axis=1),
        *((keys == key).any(axis=1) for key in (0b110, 0b1010, 0b11000, 0b11110, 0b1110)),
        draws.densities[:, 3],
    ]
    for group in layout.groups:
        logs = layout.log_compositions(draws.coordinates, group)
        found += [
            logs[:, 1, 0],
            logs[:, -1, 2],
            logs[:, 1:].std(axis=1).sum(axis=1),
            abs(logs[:, 1] - logs[rows, above]).sum(axis=1),
        ]
    assert np.isfinite(np.column_stack(found)).all()
    return np.column_stack(found).astype(float).round(9)


def scores(values, sample):
    """Each summary's place in its distribution, and how far that is from the middle."""
    knots = np.linspace(0, 1, 21)
    quantiles = np.quantile(sample, knots, axis=0)
    places = np.column_stack([np.interp(one, own, knots) for one, own in zip(values.T, quantiles.T, strict=True)])
    return np.hstack([places, (places - 0.5) ** 2])


def advanced(engine, chain, states, cycles):
    """Each state after so many cycles. The kernels' records are made once, since that takes longer than a cycle."""
    moved, one = engine.no_draws(len(states)), engine.no_draws(1)
    chains, buffer = rooted.RootedChains(n_chains=1, chains=[chain]), state.SampleBuffer(**vars(one))
    for row, parents in enumerate(states.parents.astype(int)):
        read_tree(chain.tree, parents, states.lengths[row])
        chain.coordinates[:] = states.coordinates[row]
        advance_rooted(chains, buffer, 1, cycles)
        for field, values in vars(one).items():
            getattr(moved, field)[row] = values[0]
    return moved


@pytest.mark.parametrize("name", MODELS)
def test_each_move_keeps_the_prior(name):
    (engine, chain), rng = guided_prior(MODELS[name], 1), np.random.default_rng(1)
    states, pilot = (advanced(engine, chain, prior_states(engine, count, rng), 0) for count in (N_STATES, 300))
    chain.reference, before = engine.fit_reference(pilot).for_kernels(), summaries(engine, states)
    put(chain, pilot, 0)
    refit_blocks(engine, chain, pilot.trees, pilot.coordinates)
    efforts = [(chain, move) for move in (*MOVES[name], *range(rooted.FIRST_SHIFT, len(chain.effort)))]
    efforts += [(block, kind) for block in chain.blocks for kind in (state.INDEPENDENT, state.AXIS)]
    for number, (owner, move) in enumerate(efforts):
        for one in (chain, *chain.blocks):
            one.effort[:] = one.accepted[:] = 0
        chain.effort[[state.LOCAL_ROUND, rooted.SWEEP]], owner.effort[move] = 1, 2
        changes = scores(summaries(engine, advanced(engine, chain, states, 3)), before) - scores(before, before)
        changes = changes[:, (changes != 0).sum(axis=0) > 30]
        z = changes.mean(axis=0) / changes.std(axis=0) * np.sqrt(N_STATES)
        assert owner.accepted[move] > N_STATES / 10, (number, move)
        assert abs(z).max() < stats.norm.isf(FALSE_ALARM / 2 / z.size / len(efforts)), (number, move, z.round(1))


@pytest.mark.parametrize("name", MODELS)
def test_a_chain_recovers_the_prior(name):
    (engine, chain), rng = guided_prior(MODELS[name], 2), np.random.default_rng(2)
    exact = advanced(engine, chain, prior_states(engine, 2 * N_STATES, rng), 0)
    chain.adapting = True
    engine.draw([chain], 1, 200)
    chain.adapting = False
    sampled, exact = summaries(engine, engine.draw([chain], len(exact), 3)), summaries(engine, exact)
    both = np.vstack([sampled, exact])
    differences = scores(sampled, both) - scores(exact, both)
    assert_means(differences[:, differences.any(axis=0)], 0)


def test_interchanges_at_the_root_keep_a_prior_with_bounds():
    """The focus gets a new partner there, and their sum may be out of bounds until the focus is redrawn."""
    model, rng = drifting_model("F81+NDCH", N_SITES, "uniform(0,1)"), np.random.default_rng(3)
    engine = RootedEngine(data_for(3, model, rng), model, prior_only=True)
    chain = engine.new_chain(int(rng.integers(1 << 30)))
    put(chain, prior_states(engine, 1, rng), 0)
    chain.effort[state.INTERCHANGE] = 6
    assert_means(engine.draw([chain], 8000).trees.tree_lengths(), 1.5)
