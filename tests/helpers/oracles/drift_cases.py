"""Samples under +NDCH that are made up, not sampled."""

import numpy as np

from sampler.models.parameters import ClassParameters
from sampler.models.parts.drift import branch_fields
from sampler.models.syntax import parse_model
from sampler.trees.rooted import Roots


def random_roots(trees, rng):
    base = trees.parents.shape[1] - 1
    edges = [rng.choice(np.flatnonzero(parents == base)) for parents in trees.parents]
    return Roots(np.array(edges), rng.uniform(0.1, 0.9, len(trees)))


def drifting(text, roots, n_taxa, rng, *, datatype=None, rows=None, rate=1.0):
    """A model with all its values in braces, and a composition for each node, or so many `rows` shared among them."""
    substitution, count, n_nodes = parse_model(text, datatype), len(roots.edges), 2 * n_taxa - 1
    compositions = rng.dirichlet([3] * substitution.states.n_observed, (count, rows or n_nodes))
    fields = branch_fields(roots, compositions, rng.integers(rows, size=(count, n_nodes)) if rows else None)
    constants = ClassParameters(substitution.fixed_values(), rate=np.array([rate])).take([0] * count)
    return substitution, ClassParameters(constants | fields)
