"""Log likelihoods of given trees and parameters, by the vector kernels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sampler.alignment import Alignment
from sampler.kernels.cycle import evaluate_state
from sampler.mcmc.chain import Problem, set_tree
from sampler.models.model import Model
from sampler.models.parameters import ClassParameters
from sampler.models.priors import TreePriors
from sampler.trees.arrays import Trees


def log_likelihoods(alignment: Alignment, model: Model, trees: Trees, classes: Sequence[ClassParameters]) -> np.ndarray:
    """(samples, classes), in single precision: good to about 0.001 on usual data."""
    problem = Problem(alignment, _with_every_value_its_own(model, classes, trees))
    chain = problem.new_chain(0)
    result = np.zeros((len(trees), len(classes)))
    for row in range(len(trees)):
        for places, given in zip(problem.layout.classes, classes, strict=True):
            for field, place in places.items():
                chain.values[place] = given[field][row]
        set_tree(chain, trees, row)
        evaluate_state(chain)
        result[row] = [sites.log_likelihood for sites in chain.classes]
    return result


def _with_every_value_its_own(model: Model, classes: Sequence[ClassParameters], trees: Trees) -> Model:
    """A model of constants, since each constant has its own place among the chain's values."""
    constant_classes = []
    for site_class, given in zip(model.classes, classes, strict=True):
        substitution = site_class.substitution.fixing(given.at(0))
        constant_classes.append(replace(site_class, substitution=substitution))
    return Model(tuple(constant_classes), {"rate": (0,) * len(classes)}, TreePriors(), trees, fixed_lengths=True)
