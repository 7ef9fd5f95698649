"""Log likelihoods of given trees and parameters, by the vector kernels."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sampler.alignment import STANDARD, Alignment
from sampler.kernels.cycle import evaluate_patterns, evaluate_state
from sampler.kernels.parameters import decode_all
from sampler.kernels.state import Chain, new_tree
from sampler.kernels.tree import read_tree
from sampler.mcmc.chain import Problem, set_tree
from sampler.mcmc.patterns import pattern_order
from sampler.mcmc.unrooted import UnrootedEngine
from sampler.models.likelihood import Likelihood
from sampler.models.model import Model, unpartitioned
from sampler.models.parameters import ClassParameters, Transform
from sampler.models.priors import TreePriors
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees


def log_likelihoods(alignment: Alignment, model: Model, trees: Trees, classes: Sequence[ClassParameters]) -> np.ndarray:
    """(samples, classes), in single precision: good to about 0.001 on usual data."""
    problem = Problem(alignment, _with_every_value_its_own(model, classes, trees))
    chain = problem.new_chain(0)
    result = np.zeros((len(trees), len(classes)))
    for row in range(len(trees)):
        _put_values(problem, chain.values, classes, row)
        set_tree(chain, trees, row)
        evaluate_state(chain)
        result[row] = _by_class(problem, chain)
    return result


def site_log_likelihoods(
    alignment: Alignment, model: Model, trees: Trees, classes: Sequence[ClassParameters]
) -> np.ndarray:
    """(samples, sites), summed over every component, each good to about 1e-5. The working memory is bounded."""
    result = np.zeros((len(trees), alignment.n_sites))
    for site_class, parameters in zip(model.classes, classes, strict=True):
        data, substitution = alignment.take_sites(site_class.sites), site_class.substitution
        alone = unpartitioned(substitution, data.n_sites)
        if substitution.condition or substitution.datatype == STANDARD or not UnrootedEngine.handles(alone):
            plain = Likelihood(data, alone)
            result[:, site_class.sites] = [plain.sites(trees, (parameters,), row) for row in range(len(trees))]
        else:
            result[:, site_class.sites] = _summed_sites(data, alone, trees, parameters)
    return result


def _summed_sites(data: Alignment, model: Model, trees: Trees, parameters: ClassParameters) -> np.ndarray:
    problem = Problem(data, _with_every_value_its_own(model, [parameters], trees), is_plain=True)
    sites, tree = problem.new_summed_class(0, np.array(problem.layout.values)), new_tree(data.n_taxa)
    patterns, counts = data.patterns()
    order, by_pattern = pattern_order(patterns, counts, data.n_states), np.zeros((len(trees), len(counts)))
    for row in range(len(trees)):
        _put_values(problem, sites.values, [parameters], row)
        read_tree(tree, trees.parents[row], trees.lengths[row])
        is_number = not math.isnan(evaluate_patterns(sites, tree))
        by_pattern[row, order] = sites.summation.log_totals.ravel()[: len(order)] if is_number else math.nan
    columns = np.ascontiguousarray(data.masks().T)
    return by_pattern[:, np.unique(columns.view(f"V{columns[0].nbytes}").ravel(), return_inverse=True)[1]]


def _put_values(problem: Problem, values: np.ndarray, classes: Sequence[ClassParameters], row: int) -> None:
    """Stated shares may be on any scale, where the kernels expect a sum of 1."""
    for site_class, places, given in zip(problem.model.classes, problem.layout.classes, classes, strict=True):
        for field, place in places.items():
            values[place] = given[field][row]
        for one in site_class.substitution.parameters()[2:]:
            if one.kind.transform is Transform.SIMPLEX:
                values[places[one.kind.field]] /= values[places[one.kind.field]].sum() / one.rows


def evaluate_coordinates(alignment: Alignment, model: Model, coordinates: np.ndarray) -> Record:
    """For a model whose tree and lengths are fixed, at each row of `coordinates`: their `log_prior`, each class's
    `log_likelihood`, and the first class's `rate`."""
    assert model.fixed_tree is not None
    problem = Problem(alignment, model)
    chain = problem.new_chain(0)
    set_tree(chain, model.fixed_tree, 0)
    (priors, rates), likelihoods = np.zeros((2, len(coordinates))), np.zeros((len(coordinates), len(model.classes)))
    for row, point in enumerate(coordinates):
        chain.coordinates[:] = point
        priors[row] = decode_all(chain, 1.0)
        evaluate_state(chain)
        likelihoods[row], rates[row] = (
            _by_class(problem, chain),
            chain.values[problem.layout.classes[0]["rate"][0]],
        )
    return {"coordinates": coordinates, "log_prior": priors, "log_likelihood": likelihoods, "rate": rates}


def _by_class(problem: Problem, chain: Chain) -> np.ndarray:
    return np.bincount(problem.layout.class_of_piece, [sites.log_likelihood for sites in chain.classes])


def _with_every_value_its_own(model: Model, classes: Sequence[ClassParameters], trees: Trees) -> Model:
    """A model of constants, since each constant has its own place among the chain's values."""
    constant_classes = []
    for site_class, given in zip(model.classes, classes, strict=True):
        substitution = site_class.substitution.fixing(given.at(0))
        constant_classes.append(replace(site_class, substitution=substitution))
    return Model(tuple(constant_classes), {"rate": (0,) * len(classes)}, TreePriors(), trees, fixed_lengths=True)
