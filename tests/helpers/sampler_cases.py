"""Data, chains and Monte Carlo tolerances for the sampler's tests."""

import math

import numpy as np
from scipy import special, stats

from sampler.alignment import STATES, Alignment
from sampler.mcmc.chain import Problem, set_tree
from sampler.models.model import Model, ProcessPriors, SiteClass, unpartitioned
from sampler.models.prior_syntax import parse_priors
from sampler.models.priors import TreePriors
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.trees.arrays import random_trees

# The chance that one assertion fails on sound code. The suite makes a few hundred.
FALSE_ALARM = 5e-6
# In standard errors, for one comparison whose error is well known. A normal goes beyond it twice in a million.
Z_LIMIT = 4.75
BATCHES = 100


def make_model(text, n_sites, priors=(), class_sizes=None, links=None, **fixed):
    tree_priors, process_priors = parse_priors(priors, TreePriors(), ProcessPriors())
    if class_sizes is None:
        whole = unpartitioned(parse_model(text), n_sites, process_priors=process_priors)
        return Model(whole.classes, {}, tree_priors, **fixed)
    sites = np.split(np.arange(n_sites), np.cumsum(class_sizes)[:-1])
    classes = tuple(SiteClass(f"c{i}", one, parse_model(text), process_priors) for i, one in enumerate(sites))
    return Model(classes, links or {}, tree_priors, **fixed)


def blank_alignment(n_taxa, model):
    n_sites = sum(len(site_class.sites) for site_class in model.classes)
    names = tuple(f"t{i}" for i in range(n_taxa))
    datatype = model.classes[0].substitution.datatype
    return Alignment(names, np.full((n_taxa, n_sites), 2 ** len(STATES[datatype]) - 1, np.uint32), datatype)


def scattered_parameters(problem, rng):
    coordinates = problem.layout.start_coordinates(rng)[None]
    return problem.layout.class_parameters(problem.decode(coordinates))


def simulated(n_taxa, model, rng, mean_length=0.1, ambiguous=0.0):
    """An alignment, and the tree and parameters behind it."""
    blank = blank_alignment(n_taxa, model)
    trees = random_trees(n_taxa, 1, rng, mean_length=mean_length)
    classes = scattered_parameters(Problem(blank, model), rng)
    alignment = simulate_alignment(blank.taxa, model, trees, classes, rng)
    cells, chance = alignment.cells.copy(), rng.random(alignment.cells.shape)
    cells |= np.where(chance < ambiguous / 2, 1 << rng.integers(alignment.n_states, size=cells.shape), 0).astype("u4")
    cells[chance > 1 - ambiguous / 2] = alignment.any_state
    return Alignment(blank.taxa, cells, alignment.datatype), trees, classes


def started_chain(problem, seed, likelihood_weight=1.0, trees=None):
    rng = np.random.default_rng(seed)
    chain = problem.new_chain(seed, likelihood_weight)
    chain.coordinates[:] = problem.layout.start_coordinates(rng)
    set_tree(chain, trees or problem.model.fixed_tree or problem.allowed.random_tree(rng))
    return chain


def broadened(fitted):
    """A reference from few trees is far from the prior. This gives every topology and length enough draws for the
    Monte Carlo error to be known, and makes much use of unlisted divisions."""
    shapes = np.minimum(fitted.tree["shapes"], 0.7)
    # Under JC the lengths' scale is 1, where a missing one would not show. The rates make up for it.
    fitted.tree["scale_intercept"] = math.log(2)
    rates = 2 * fitted.tree["rates"] * shapes / fitted.tree["shapes"] / 1.5
    normalisers = shapes * np.log(rates) - special.gammaln(shapes)
    # Unequal stretches show a fault in their Jacobian. One below 1 would undo the broadening.
    fitted.tree["stretches"][:] = np.random.default_rng(0).uniform(1, 1.5, fitted.tree["stretches"].shape)
    fitted.tree.update(unlisted_weight=10.0, shapes=shapes, rates=rates, log_normalisers=normalisers)
    return fitted


def z_scores(series, expected, batches=BATCHES):
    """Of the means of (samples, ...) against their expectations, with errors from batch means."""
    series = np.asarray(series)
    means = series[: len(series) // batches * batches].reshape(batches, -1, *series.shape[1:]).mean(axis=1, dtype=float)
    mean, variance = means.mean(axis=0), means.var(axis=0, ddof=1) / batches
    if series.dtype == bool:
        # An event that by chance came too seldom also shows too small a variance, so that is scaled to its true share.
        expected = np.asarray(expected)
        variance = variance * np.maximum(1, expected * (1 - expected) / (mean * (1 - mean)))
    return (mean - expected) / np.sqrt(variance)


def assert_means(series, expected):
    z = z_scores(series, expected)
    assert np.abs(z).max() < stats.t.isf(FALSE_ALARM / 2 / z.size, BATCHES - 1), z


def assert_follows(series, distribution):
    """The first two moments of the probability transform are those of a uniform, and both tails are reached."""
    shares = distribution.cdf(series)
    assert_means(np.stack([shares, (shares - 0.5) ** 2], axis=1), [0.5, 1 / 12])
    assert_means(np.stack([shares < 0.05, shares > 0.95], axis=1), 0.05)


def assert_shares(labels, expected):
    """Labels from 0 occur with these probabilities: each on its own, and all together."""
    occurs = labels[:, None] == np.arange(len(expected))
    assert_means(occurs, expected)
    # Neighbouring states rise and fall together, so the squares are given the spread of a quarter as many.
    z, independent = z_scores(occurs, expected), max(len(expected) / 4, 1)
    assert np.mean(z**2) < stats.f.isf(FALSE_ALARM, independent, independent * (BATCHES - 1)), z
