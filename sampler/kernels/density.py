"""The target density apart from the likelihood."""

import math

from sampler.kernels.constraints import is_allowed, is_constrained
from sampler.kernels.lowlevel.draws import accepts
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.reference import log_reference_of_coordinates, log_reference_of_tree
from sampler.kernels.state import FITTED_LENGTH, MODEL_JUMP, MULTIPLIED_LENGTH, SWAP, Chain
from sampler.kernels.tree import root_at

_KEEP_TOPOLOGY = FITTED_LENGTH, MULTIPLIED_LENGTH, MODEL_JUMP, SWAP


@kernel
def log_resolutions(chain: Chain) -> float:
    """The log of the number of binary trees that stand for this topology: (2k - 5)!! for each node of degree k."""
    tree, rooting = chain.tree, chain.taxon_rooting
    if tree.n_resolved == tree.n_taxa - 3:
        return 0.0
    root_at(tree, rooting, 0, 0)
    branches, total = rooting.label, 0.0
    for place in range(tree.n_nodes - 1, 0, -1):
        node = rooting.order[place]
        branches[node] = 1
        if node >= tree.n_taxa:
            below = branches[rooting.left[node]] + branches[rooting.right[node]]
            if rooting.stem[node] == 0:
                branches[node] = below
            else:
                total += chain.tree_prior.log_rooted_counts[below]
    return total


@kernel
def log_tree_prior(chain: Chain) -> float:
    """Of the binary tree as it is held, so a polytomy's prior is shared among its resolutions."""
    if not chain.free_lengths:
        return 0.0
    tree, prior = chain.tree, chain.tree_prior
    total = prior.constants[tree.n_resolved] + prior.powers[tree.n_resolved] * math.log(prior.offset + tree.total)
    for node in range(tree.n_taxa, tree.n_nodes):
        for slot in range(3):
            neighbour, length = tree.neighbours[node][slot], tree.lengths[node][slot]
            is_inner = int(neighbour >= tree.n_taxa)
            if neighbour > node or (is_inner and length == 0):
                continue
            if not prior.shortest <= length <= prior.longest:
                return -math.inf
            total -= prior.rates[is_inner] * length
            if prior.shapes[is_inner] != 1:
                total += (prior.shapes[is_inner] - 1) * math.log(length)
    return total - log_resolutions(chain) if prior.polytomies else total


@kernel
def log_reference(chain: Chain) -> float:
    return log_reference_of_coordinates(chain) + log_reference_of_tree(chain)


@inlined
def weighted(weight: float, log_density: float) -> float:
    """A density raised to the power 0 is 1, even outside its support."""
    return weight * log_density if weight > 0 else 0.0


@kernel
def weighted_density(chain: Chain) -> float:
    """The log target, less the likelihood and the priors on the coordinates."""
    total = weighted(chain.prior_weight, log_tree_prior(chain))
    return total + chain.reference_weight * log_reference(chain) if chain.reference_weight > 0 else total


@inlined
def decide(chain: Chain, move: int, log_target_ratio: float, log_hastings: float) -> bool:
    """Accept or reject, and count it. A greedy chain, which only warm-up uses, takes whatever is better.

    `chain.tree` must be the proposed tree, since no move may break a constraint.
    """
    accepted = accepts(chain.random, log_target_ratio + log_hastings) or (chain.greedy != 0 and log_target_ratio > 0)
    if accepted and is_constrained(chain.constraints) and move not in _KEEP_TOPOLOGY:
        accepted = is_allowed(chain.constraints, chain.tree)
    chain.tried[move] += 1
    chain.accepted[move] += accepted
    return accepted
