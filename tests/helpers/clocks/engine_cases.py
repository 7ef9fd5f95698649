"""Models, data and exact draws from the prior for the rooted engine's tests."""

from dataclasses import replace

import numpy as np
from sampler_cases import make_model, simulated

from sampler.mcmc.chain import Draws, set_tree
from sampler.mcmc.rooted.starts import rerooted, with_root_tip
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.dates import TipDates
from sampler.models.clocks.simulation import draw_clock_prior
from sampler.models.parts.modifier import Stage
from sampler.models.priors import Prior
from sampler.trees.arrays import random_trees


def dates(n_taxa, *, partial=True):
    """Every third date is an interval."""
    youngest = np.arange(n_taxa) * 7 % n_taxa / n_taxa
    oldest = youngest + 0.4 * partial * (np.arange(n_taxa) % 3 == 1)
    return TipDates(tuple(f"t{i}" for i in range(n_taxa)), tuple(youngest.tolist()), tuple(oldest.tolist()))


def clock(law="strict", tree="uniform", dated=0, counts_species=False, **priors):
    """`dated` is the number of taxa, if they have dates. A prior is its family and its arguments."""
    chosen = {name: Prior(family, tuple(map(float, arguments))) for name, (family, *arguments) in priors.items()}
    return Clock(law, tree, dates(dated) if dated else None, counts_species=counts_species).with_priors(chosen)


def data_for(n_taxa, model, rng, **options):
    """From the nearest model that has no root."""
    classes = tuple(replace(one, substitution=one.substitution.without(Stage.BRANCHES)) for one in model.classes)
    return simulated(n_taxa, replace(model, classes=classes, clock=None), rng, **options)[0]


def drifting_model(text, n_sites, brlens="exp(5)", **options):
    """With the priors from which `prior_states` draws."""
    return make_model(text, n_sites, [f"brlens={brlens}", "drift=gamma(3,6)"], **options)


def prior_states(engine, count, rng):
    """Exact and independent, for a model whose only free substitution parameters are those of +NDCH."""
    layout, model, n_taxa = engine.layout, engine.model, engine.n_taxa - 1
    states = engine.no_draws(count)
    if model.clock:
        trees, values = draw_clock_prior(model.clock, n_taxa, count, rng)
        states.parents[:] = np.pad(
            trees.parents + (trees.parents >= 0), ((0, 0), (1, 0)), constant_values=2 * n_taxa - 1
        )
        layout.ages(states.coordinates)[:, 1:] = trees.ages
        layout.log_factors(states.coordinates)[:, 1:-1] = _log_factors(trees, values, rng)
        for name, free in layout.clock_free.items():
            one = layout.clock_parameters[name]
            value = (values[name] - one.offset) * values["clockrate"] ** one.rate_power
            low, high = (
                (0, 1) if one.is_proportion else one.prior.arguments if one.prior.family == "uniform" else (0, None)
            )
            states.coordinates[:, free.first_coordinate] = np.log((value - low) / (high - value if high else 1))
    else:
        states = Draws.concatenate([_rooted_at_random(engine, rng) for _ in range(count)])
        layout.log_factors(states.coordinates)[:, 1:-1] = np.log(states.lengths[:, 1:-1])
    for group in layout.groups:
        spread, centre = rng.gamma(3, 1 / 6, count), np.log(rng.dirichlet(np.ones(group.n_states), count))
        states.coordinates[:, group.spread.first_coordinate] = np.log(spread)
        states.coordinates[:, group.centre.coordinates] = centre[:, :-1] - centre[:, -1:]
        logs = centre[:, None] + spread[:, None, None] * rng.normal(size=(count, layout.n_nodes, group.n_states))
        layout.log_compositions(states.coordinates, group)[:] = logs - logs.mean(axis=-1, keepdims=True)
    return states


def _log_factors(trees, values, rng):
    """White noise is drawn again, in logs, since its factors underflow."""
    rate = values["clockrate"][:, None]
    if "igrvar" not in values:
        return np.log(trees.rates / rate)
    shapes = trees.durations() * rate / values["igrvar"][:, None]
    return np.log(rng.gamma(shapes + 1) / shapes) + np.log(rng.random(shapes.shape)) / shapes


def _rooted_at_random(engine, rng):
    tree, prior = random_trees(engine.n_taxa - 1, 1, rng, mean_length=1 / 5), engine.model.priors.brlens
    if prior.family == "uniform":
        tree.lengths[0, :-1] = rng.uniform(*prior.arguments, engine.n_nodes - 3)
    tree = with_root_tip(tree)
    state = replace(engine.no_draws(1), parents=tree.parents, lengths=tree.lengths)
    target = rng.choice(engine.n_nodes, p=tree.lengths[0] / tree.lengths.sum())
    return rerooted(engine.layout, state, target, rng.random())


def put(chain, states, row):
    set_tree(chain, states.trees, row)
    chain.coordinates[:] = states.coordinates[row]
