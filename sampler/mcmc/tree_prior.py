"""Every prior on trees, in the one form that the kernels evaluate."""

import math

import numpy as np

from sampler.alignment import Alignment
from sampler.kernels.state import ConstraintTables, Rooting, TreePrior
from sampler.models.model import Model
from sampler.models.priors import Prior, log_topology_priors
from sampler.trees.arrays import taxon_keys
from sampler.trees.constraints import AllowedTrees
from sampler.trees.counts import log_rooted_counts
from sampler.trees.distances import brown_rate

# Only guards against overflow; no usable prior has mass beyond them.
SHORTEST_BRANCH, LONGEST_BRANCH = 1e-100, 1e20

# Importing scipy for this would take longer than all its uses.
log_gamma = np.vectorize(math.lgamma, otypes=[float])


def exponential_rates(prior: Prior, alignment: Alignment) -> tuple[float, float] | None:
    """The rates of outer and inner edges, if this is a prior of independent exponentials."""
    match prior.family, prior.arguments:
        case "exp", (rate,):
            return rate, rate
        case "twoexp", (inner, outer):
            return outer, inner
        case "yang", (constant, power, outer):
            return outer, alignment.n_sites**power / constant
        case "brown", _:
            rate = brown_rate(alignment)
            return rate, rate
    return None


def build_tree_prior(alignment: Alignment, model: Model) -> TreePrior:
    n_outer, n_inner, prior = alignment.n_taxa, np.arange(alignment.n_taxa - 2), model.priors.brlens
    powers: np.ndarray = np.zeros(len(n_inner))
    shapes, offset, bounds = (1.0, 1.0), 0.0, (SHORTEST_BRANCH, LONGEST_BRANCH)
    if rates := exponential_rates(prior, alignment):
        constants = n_outer * math.log(rates[0]) + n_inner * math.log(rates[1])
    elif prior.family == "uniform":
        rates, bounds = (0.0, 0.0), (max(prior.arguments[0], SHORTEST_BRANCH), prior.arguments[1])
        constants = -(n_outer + n_inner) * math.log(prior.arguments[1] - prior.arguments[0])
    elif prior.family == "hierarchical":
        # The inverse-gamma mean of the exponentials is integrated out.
        rates, (shape, offset) = (0.0, 0.0), prior.arguments
        powers = -(shape + n_outer + n_inner)
        constants = shape * math.log(offset) - math.lgamma(shape) + log_gamma(-powers)
    else:
        # A gamma tree length, shared out by a Dirichlet (Rannala, Zhu and Yang 2012).
        shape, rate, outer, inner_ratio = prior.arguments
        rates, shapes = (rate, rate), (outer, outer * inner_ratio)
        concentration = n_outer * shapes[0] + n_inner * shapes[1]
        powers = shape - concentration
        constants = shape * math.log(rate) - math.lgamma(shape) + log_gamma(concentration)
        constants -= n_outer * math.lgamma(shapes[0]) + n_inner * math.lgamma(shapes[1])
    if model.fixed_tree is None and model.clock is None:
        constants = constants + log_topology_priors(model.allowed_trees(alignment.taxa), model.priors.topology)
    return TreePrior(
        shapes=shapes,
        rates=rates,
        constants=constants,
        powers=powers,
        offset=offset,
        shortest=bounds[0],
        longest=bounds[1],
        polytomies=model.fixed_tree is None and model.priors.topology.family != "uniform",
        log_rooted_counts=log_rooted_counts(n_outer),
    )


def build_constraints(allowed: AllowedTrees) -> ConstraintTables:
    """For one chain, which writes in them."""
    keys, n_nodes = taxon_keys(allowed.n_taxa), 2 * allowed.n_taxa
    groups = np.concatenate(allowed.groups)
    return ConstraintTables(
        n_forced=len(allowed.forced),
        forced=np.sort(allowed.forced_keys),
        n_forbidden=len(allowed.forbidden),
        forbidden=np.sort(allowed.forbidden_keys),
        other_side=0 if allowed.rooted else np.bitwise_xor.reduce(keys),
        n_parts=len(groups),
        groups=groups,
        group_starts=np.cumsum([0, *map(len, allowed.groups)]),
        part_keys=np.append(keys, allowed.forced_keys),
        part_taxa=np.append(np.arange(allowed.n_taxa), allowed.forced.argmax(axis=1)),
        closed=np.zeros(n_nodes),
        rooting=Rooting(**{name: np.zeros(n_nodes) for name in Rooting.__annotations__}),
        keys=np.resize(keys, n_nodes),
    )
