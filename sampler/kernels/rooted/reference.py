"""The reference for what a rooted tree has besides its topology. Every part is normalised, given those before it.

- An uncertain tip's place in its interval is beta.
- The root's age is lognormal above the oldest tip, by a regression on the coordinates.
- Each other node's place between its oldest tip and its parent is beta.
- Each unrooted edge has the law of its factor as a gamma, times t^changes exp(-exposure t) for what the data say.
- Each composition has its normal prior, times a normal for what the data say.

So the lengths and compositions follow the spread of their law, however small that is. With `draws`, a function first
replaces its part of the state by a draw. Each returns the log density of that part.
"""

import math

from sampler.kernels.lowlevel.draws import gamma, normal
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.structs import Floats
from sampler.kernels.reference import log_reference_of_topology
from sampler.kernels.rooted.priors import LOG_ROOT_TWO_PI
from sampler.kernels.rooted.state import FREE, STRICT, DriftGroup, RootedChain
from sampler.kernels.rooted.tree import (
    draw_gap,
    gamma_shape,
    log_gamma_variate,
    log_gap_density,
    log_length,
    log_sum,
    partner_of,
    root_of,
    set_log_length,
    share_out,
    softplus,
)


@kernel
def _beta_age(chain: RootedChain, node: int, low: float, high: float, beta: Floats, draws: bool) -> float:
    if draws:
        first = gamma(chain.random, beta[0])
        chain.ages[node] = low + (high - low) * first / (first + gamma(chain.random, beta[1]))
    below, above = (chain.ages[node] - low) / (high - low), (high - chain.ages[node]) / (high - low)
    return (beta[0] - 1) * math.log(below) + (beta[1] - 1) * math.log(above) + beta[2] - math.log(high - low)


@kernel
def _root_age(chain: RootedChain, draws: bool) -> float:
    clock, reference, root = chain.clock, chain.reference, root_of(chain)
    if clock.root_is_fixed:
        if draws:
            chain.ages[root] = clock.root_limits[1]
        return 0.0
    low, high, mean = max(chain.floors[root], clock.root_limits[0]), clock.root_limits[1], reference.root_intercept
    for i in range(chain.n_continuous):
        mean += reference.root_slopes[i] * chain.coordinates[i]
    if draws:
        odds = math.exp(mean + reference.root_deviation * normal(chain.random))
        chain.ages[root] = low + (odds if high == math.inf else (high - low) * odds / (1 + odds))
    position = log_derivative = math.log(chain.ages[root] - low)
    if high < math.inf:
        position -= math.log(high - chain.ages[root])
        log_derivative += math.log((high - chain.ages[root]) / (high - low))
    score = (position - mean) / reference.root_deviation
    return -score * score / 2 - math.log(reference.root_deviation) - LOG_ROOT_TWO_PI - log_derivative


@kernel
def tip_reference(chain: RootedChain, draws: bool) -> float:
    clock, total = chain.clock, 0.0
    for tip in range(1, chain.tree.n_taxa if chain.law != FREE else 0):
        if clock.youngest[tip] < clock.oldest[tip]:
            high = min(clock.oldest[tip], clock.root_limits[1])
            total += _beta_age(chain, tip, clock.youngest[tip], high, chain.reference.tip_betas[tip], draws)
    return total


@kernel
def age_reference(chain: RootedChain, node: int, draws: bool) -> float:
    """0 for a tip."""
    if chain.law == FREE or node < chain.tree.n_taxa:
        return 0.0
    if node == root_of(chain):
        return _root_age(chain, draws)
    reference, parent = chain.reference, chain.taxon_rooting.parent[node]
    division, row = chain.edges.divisions[parent], 2 * reference.first_division[reference.n_clades]
    if division >= 0:
        row = 2 * division + int(chain.edges.keys[node] != reference.division_keys[division])
    return _beta_age(chain, node, chain.floors[node], chain.ages[parent], reference.age_betas[row], draws)


@kernel
def edge_reference(chain: RootedChain, node: int, draws: bool) -> float:
    """Of the unrooted edge that holds this branch. At the root, the law alone shares it out."""
    if chain.law == STRICT:
        return 0.0
    other, total, gap = partner_of(chain, node), 0.0, 0.0
    if other >= 0 and chain.edges.keys[other] < chain.edges.keys[node]:
        node, other = other, node
    shape = gamma_shape(chain, node)
    rate = shape / chain.expected[node]
    if other >= 0:
        gap = draw_gap(chain, node, other) if draws else log_length(chain, node) - log_length(chain, other)
        share, other_shape = math.exp(-softplus(-gap)), gamma_shape(chain, other)
        shape, rate = shape + other_shape, share * rate + (1 - share) * other_shape / chain.expected[other]
    shape += chain.reference.changes[chain.edges.clades[node]]
    log_rate = math.log(rate + chain.reference.exposures[chain.edges.clades[node]] / chain.reference_scale)
    if draws and other >= 0:
        share_out(chain, node, other, log_gamma_variate(chain.random, shape) - log_rate, gap)
    elif draws:
        set_log_length(chain, node, log_gamma_variate(chain.random, shape) - log_rate)
    if other >= 0:
        total = log_gap_density(chain, node, other)
    scaled = log_rate + (log_sum(chain, node, other) if other >= 0 else log_length(chain, node))
    return total + shape * scaled - math.exp(scaled) - math.lgamma(shape)


@kernel
def aim_composition(chain: RootedChain, group: DriftGroup, node: int, of_prior: float, of_reference: float) -> float:
    """The prior and the reference with these weights make a normal. Sets its mean, `aim`, and returns its precision."""
    spread = chain.values[group.spread_value]
    own = precision = (of_prior + of_reference) / (spread * spread)
    for state in range(group.n_states):
        group.aim[state] = own * group.centre[state]
    if of_reference > 0:
        clade = chain.edges.clades[node]
        precision += of_reference * chain.reference.grips[clade][group.number]
        for state in range(group.n_states):
            group.aim[state] += of_reference * chain.reference.pulls[clade][group.first_column + state]
    for state in range(group.n_states):
        group.aim[state] /= precision
    return precision


@inlined
def squared_distance(one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += (one[i] - other[i]) * (one[i] - other[i])
    return total


@kernel
def centre_on_zero(logs: Floats, count: int) -> None:
    mean = 0.0
    for i in range(count):
        mean += logs[i] / count
    for i in range(count):
        logs[i] -= mean


@kernel
def composition_reference(chain: RootedChain, draws: bool) -> float:
    total = 0.0
    for index in range(chain.n_groups):
        group = chain.groups[index]
        for node in range(1, chain.tree.n_nodes):
            logs, precision = group.logs[node], aim_composition(chain, group, node, 0.0, 1.0)
            if draws:
                for state in range(group.n_states):
                    logs[state] = group.aim[state] + normal(chain.random) / math.sqrt(precision)
                centre_on_zero(logs, group.n_states)
            total += (group.n_states - 1) * (math.log(precision) / 2 - LOG_ROOT_TWO_PI)
            total -= precision * squared_distance(logs, group.aim, group.n_states) / 2
    return total


@kernel
def log_rooted_reference(chain: RootedChain) -> float:
    """Of everything but the coordinates of the parameters, for a tree that has been described."""
    down = chain.taxon_rooting
    total = log_reference_of_topology(chain) + tip_reference(chain, False) + composition_reference(chain, False)
    for place in range(1, chain.tree.n_nodes):
        node = down.order[place]
        total += age_reference(chain, node, False)
        if place > 1 and node != down.right[root_of(chain)]:
            total += edge_reference(chain, node, False)
    return total
