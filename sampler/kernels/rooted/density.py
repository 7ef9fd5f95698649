"""The rooted engine's target apart from the likelihood: all of it, or as much as a local move changes."""

import math

from sampler.kernels.density import weighted
from sampler.kernels.lowlevel.draws import accepts
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.parameters import decode_all
from sampler.kernels.reference import length_scale, log_reference_of_coordinates
from sampler.kernels.rooted.priors import (
    LOG_ROOT_TWO_PI,
    log_edge_prior,
    log_ends,
    log_node_prior,
    log_ranking,
    log_rooted_prior,
    log_total_prior,
)
from sampler.kernels.rooted.reference import (
    age_reference,
    centre_on_zero,
    edge_reference,
    log_rooted_reference,
    squared_distance,
)
from sampler.kernels.rooted.state import FREE, N_QUANTITIES, NOT_AT_ALL, RATE, SPREAD, RootedChain
from sampler.kernels.rooted.tree import describe, follow_all, root_of

# A centre that was counted or stated may lack a state.
SMALLEST_SHARE = 1e-10
# A step's log changes by the first over the number of tries, which starts at the second.
ADAPTATION_GAIN, FIRST_TRIES = 4.0, 8


@kernel
def derive(chain: RootedChain) -> float:
    """From the coordinates, everything but the lengths and the likelihood. Returns their log prior."""
    clock, total = chain.clock, decode_all(chain, 1.0)
    for quantity in range(N_QUANTITIES):
        if clock.parameters[quantity] >= 0:
            value = chain.values[chain.parameters[clock.parameters[quantity]].first_value]
            if clock.rate_powers[quantity] != 0:
                value /= clock.quantities[RATE] ** clock.rate_powers[quantity]
            clock.quantities[quantity] = clock.offsets[quantity] + value
    clock.log_spread = math.log(clock.quantities[SPREAD])
    for index in range(chain.n_groups):
        group = chain.groups[index]
        for state in range(group.n_states):
            group.centre[state] = math.log(max(chain.values[group.centre_value + state], SMALLEST_SHARE))
        centre_on_zero(group.centre, group.n_states)
    if chain.reference.n_clades:
        chain.reference_scale = length_scale(chain)
    return total


@kernel
def log_composition_prior(chain: RootedChain) -> float:
    total, n_nodes = 0.0, chain.tree.n_nodes
    for index in range(chain.n_groups):
        group, squares = chain.groups[index], 0.0
        spread = chain.values[group.spread_value]
        for node in range(1, n_nodes):
            squares += squared_distance(group.logs[node], group.centre, group.n_states)
        total -= squares / (2 * spread * spread)
        total -= (n_nodes - 1) * (group.n_states - 1) * (math.log(spread) + LOG_ROOT_TWO_PI)
    return total


@kernel
def tree_density(chain: RootedChain) -> float:
    """All that depends on the topology, the ages and the lengths."""
    prior = log_rooted_prior(chain)
    if chain.law != FREE and prior == -math.inf:
        return prior
    total = weighted(chain.prior_weight, prior)
    return total + chain.reference_weight * log_rooted_reference(chain) if chain.reference_weight > 0 else total


@kernel
def whole_density(chain: RootedChain) -> float:
    """It first brings all that follows from the coordinates up to date."""
    total = weighted(chain.prior_weight, derive(chain) + log_composition_prior(chain))
    follow_all(chain, NOT_AT_ALL)
    if chain.reference_weight > 0:
        total += chain.reference_weight * log_reference_of_coordinates(chain)
    return total + tree_density(chain)


@kernel
def edge_density(chain: RootedChain, node: int) -> float:
    """All that depends on the length of this branch."""
    prior = log_edge_prior(chain, node) + (log_total_prior(chain) if chain.law == FREE else 0.0)
    total = weighted(chain.prior_weight, prior)
    return total + chain.reference_weight * edge_reference(chain, node, False) if chain.reference_weight > 0 else total


@kernel
def age_density(chain: RootedChain, node: int) -> float:
    """All that depends on this node's age and on the branches that meet there."""
    down, is_tip, is_root = chain.taxon_rooting, node < chain.tree.n_taxa, node == root_of(chain)
    if is_tip and chain.reference_weight > 0:
        describe(chain)
        return tree_density(chain)
    own = log_ends(chain) if is_tip or is_root else log_node_prior(chain.clock, chain.ages[node])
    total = weighted(chain.prior_weight, own + log_ranking(chain))
    if not is_tip:
        total += edge_density(chain, down.left[node])
    if not is_root:
        total += edge_density(chain, node) + (0.0 if is_tip else edge_density(chain, down.right[node]))
    if chain.reference_weight > 0:
        for changed in (node, down.left[node], down.right[node]):
            total += chain.reference_weight * age_reference(chain, changed, False)
    return total


@kernel
def judge(chain: RootedChain, move: int, log_target_ratio: float, log_hastings: float) -> bool:
    """Accept or reject, and count it. A greedy chain takes any finite gain."""
    accepted = accepts(chain.random, log_target_ratio + log_hastings)
    accepted |= chain.greedy != 0 and log_target_ratio > 0 and log_hastings > -math.inf
    chain.tried[move] += 1
    chain.accepted[move] += accepted
    return accepted


@inlined
def tune(chain: RootedChain, move: int, surplus: float, largest: float) -> None:
    """`surplus` is whether the move was accepted, less how often it should be."""
    if chain.adapting:
        chain.steps[move] = min(
            chain.steps[move] * math.exp(ADAPTATION_GAIN * surplus / (chain.tried[move] + FIRST_TRIES)), largest
        )
