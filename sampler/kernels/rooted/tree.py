"""The tree as its root sees it, and each branch's length as it follows from the ages."""

import math

from sampler.kernels.constraints import is_allowed, is_constrained, is_forbidden, is_forced
from sampler.kernels.lowlevel.draws import gamma, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.structs import Keys
from sampler.kernels.parameters import copy_floats
from sampler.kernels.reference import describe_edges
from sampler.kernels.rooted.state import (
    AS_DATA_DO,
    FREE,
    LOGNORMAL,
    NOT_AT_ALL,
    RATE,
    SATURATION,
    SPREAD,
    STRICT,
    VISIBILITY,
    WHITE_NOISE,
    RootedChain,
)
from sampler.kernels.tree import connect, copy_tree, key_clades, root_at, slot_of, tally

# White noise makes factors that underflow. Their logs are exact, and the likelihood cannot tell this length from 0.
SHORTEST = 1e-200


@inlined
def root_of(chain: RootedChain) -> int:
    return chain.taxon_rooting.order[1]


@inlined
def sibling_of(chain: RootedChain, node: int) -> int:
    down = chain.taxon_rooting
    return down.left[down.parent[node]] + down.right[down.parent[node]] - node


@inlined
def partner_of(chain: RootedChain, node: int) -> int:
    """The other branch of the same unrooted edge, or -1."""
    return sibling_of(chain, node) if chain.taxon_rooting.parent[node] == root_of(chain) else -1


@inlined
def branch_between(chain: RootedChain, one: int, other: int) -> int:
    """The lower of two neighbours."""
    return one if one != 0 and chain.taxon_rooting.parent[one] == other else other


@inlined
def older_child_age(chain: RootedChain, node: int) -> float:
    return max(chain.ages[chain.taxon_rooting.left[node]], chain.ages[chain.taxon_rooting.right[node]])


@kernel
def describe(chain: RootedChain) -> None:
    """Find each node among the reference's clades."""
    down, floors = chain.taxon_rooting, chain.floors
    describe_edges(chain, chain.tree)
    for place in range(chain.tree.n_nodes - 1, 0, -1):
        node = down.order[place]
        is_tip = node < chain.tree.n_taxa
        floors[node] = chain.ages[node] if is_tip else max(floors[down.left[node]], floors[down.right[node]])


@kernel
def orient(chain: RootedChain) -> None:
    """After any change of topology."""
    if chain.reference_weight > 0:
        describe(chain)
    else:
        root_at(chain.tree, chain.taxon_rooting, 0, 0)


@kernel
def meets_constraints(chain: RootedChain) -> bool:
    if not is_constrained(chain.splits):
        return not is_constrained(chain.constraints) or is_allowed(chain.constraints, chain.tree)
    splits, down, n_met = chain.splits, chain.splits.rooting, 0
    key_clades(chain.tree, down, splits.keys)
    for node in range(chain.tree.n_taxa, chain.tree.n_nodes):
        if is_forbidden(splits, splits.keys[node]):
            return False
        # The root's two branches make one split.
        n_met += node != down.right[down.order[1]] and is_forced(splits, splits.keys[node])
    return n_met == splits.n_forced


@kernel
def set_length(chain: RootedChain, node: int, length: float) -> None:
    tree, down = chain.tree, chain.taxon_rooting
    parent = down.parent[node]
    tree.total += length - down.stem[node]
    down.stem[node] = length
    connect(tree, node, slot_of(tree, node, parent), parent, slot_of(tree, parent, node), length)


@inlined
def log_variance(chain: RootedChain, expected: float) -> float:
    """Of the log factor, roughly."""
    spread = chain.clock.quantities[SPREAD]
    if chain.law == WHITE_NOISE:
        return spread / expected * (1 + spread / expected)
    return spread * spread if chain.law == LOGNORMAL else 1.0 if chain.law == FREE else 0.0


@inlined
def gamma_shape(chain: RootedChain, node: int) -> float:
    """Of a gamma distribution that is close to the law of the branch's factor."""
    spread = chain.clock.quantities[SPREAD]
    if chain.law == WHITE_NOISE:
        return chain.expected[node] / spread
    return 1 / (spread * spread) + 0.5 if chain.law == LOGNORMAL else 1.0


@inlined
def data_precision(chain: RootedChain, length: float) -> float:
    """Of the log of a length, roughly: the changes that show, which on a long branch are few. It shapes proposals."""
    shown = chain.steps[VISIBILITY] * length / (1 + chain.steps[SATURATION] * length)
    return chain.likelihood_weight * chain.n_sites * shown


@inlined
def held_share(chain: RootedChain, expected: float, variance: float) -> float:
    """From 0 where the law decides a branch's length to 1 where the data do."""
    odds = data_precision(chain, expected) * variance
    return odds / (1 + odds)


@inlined
def _expectation(chain: RootedChain, node: int) -> float:
    if chain.law == FREE:
        return 1.0
    return chain.clock.quantities[RATE] * (chain.ages[chain.taxon_rooting.parent[node]] - chain.ages[node])


@kernel
def follow(chain: RootedChain, node: int, holding: int) -> None:
    """Bring a branch's length up to date. Going back to the old ages undoes it, and no volume changes."""
    old, new = chain.expected[node], _expectation(chain, node)
    chain.expected[node] = new
    if chain.law == STRICT:
        set_length(chain, node, new)
        return
    if holding != NOT_AT_ALL and new != old:
        middle = math.sqrt(old * new)
        share = held_share(chain, middle, log_variance(chain, middle)) if holding == AS_DATA_DO else 1.0
        chain.log_factors[node] -= share * math.log(new / old)
    set_length(chain, node, max(new * math.exp(chain.log_factors[node]), SHORTEST))


@kernel
def follow_all(chain: RootedChain, holding: int) -> None:
    for place in range(2, chain.tree.n_nodes):
        follow(chain, chain.taxon_rooting.order[place], holding)
    tally(chain.tree)


@inlined
def log_length(chain: RootedChain, node: int) -> float:
    return chain.log_factors[node] + math.log(chain.expected[node])


@kernel
def set_log_length(chain: RootedChain, node: int, value: float) -> None:
    """A strict clock has no choice, and takes the length that the ages give."""
    if chain.law != STRICT:
        chain.log_factors[node] = value - math.log(_expectation(chain, node))
    follow(chain, node, NOT_AT_ALL)


@kernel
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel
def log_sum(chain: RootedChain, one: int, other: int) -> float:
    """Of two branches' lengths."""
    return log_length(chain, other) + softplus(log_length(chain, one) - log_length(chain, other))


@kernel
def log_gamma_variate(random: Keys, shape: float) -> float:
    if not 0 < shape < math.inf:
        return math.nan
    return math.log(gamma(random, shape + 1)) + math.log(uniform(random)) / shape


@inlined
def _even_gap(chain: RootedChain, one: int, other: int) -> float:
    return math.log(chain.expected[one] * gamma_shape(chain, other) / (chain.expected[other] * gamma_shape(chain, one)))


@kernel
def draw_gap(chain: RootedChain, one: int, other: int) -> float:
    """The log ratio of two branches' lengths, much as their law would give it."""
    first = log_gamma_variate(chain.random, gamma_shape(chain, one))
    return first - log_gamma_variate(chain.random, gamma_shape(chain, other)) + _even_gap(chain, one, other)


@kernel
def log_gap_density(chain: RootedChain, one: int, other: int) -> float:
    """That `draw_gap` gives the present ratio."""
    if chain.law == STRICT:
        return 0.0
    a, b = gamma_shape(chain, one), gamma_shape(chain, other)
    odds = log_length(chain, one) - log_length(chain, other) - _even_gap(chain, one, other)
    return math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) - a * softplus(-odds) - b * softplus(odds)


@kernel
def share_out(chain: RootedChain, one: int, other: int, total: float, gap: float) -> None:
    """Give two branches the lengths that have this log sum and this log ratio."""
    set_log_length(chain, one, total - softplus(-gap))
    set_log_length(chain, other, total - softplus(gap))


@kernel
def _exchange_compositions(chain: RootedChain, one: int, other: int) -> None:
    for index in range(chain.n_groups):
        group = chain.groups[index]
        first, second = group.logs[one], group.logs[other]
        group.rows[one], group.rows[other] = group.rows[other], group.rows[one]
        for state in range(group.n_states):
            first[state], second[state] = second[state], first[state]


@kernel
def swap_compositions(chain: RootedChain, one: int, other: int) -> None:
    chain.swaps[chain.n_swaps][0], chain.swaps[chain.n_swaps][1] = one, other
    chain.n_swaps += 1
    _exchange_compositions(chain, one, other)


@kernel
def save_tree(chain: RootedChain) -> None:
    """With its ages and factors. Compositions may then be swapped, but not changed."""
    copy_tree(chain.saved_tree, chain.tree)
    copy_floats(chain.saved_ages, chain.ages, 2 * chain.tree.n_nodes)
    copy_floats(chain.saved_expected, chain.expected, chain.tree.n_nodes)
    chain.n_swaps = 0


@kernel
def restore_tree(chain: RootedChain) -> None:
    copy_tree(chain.tree, chain.saved_tree)
    copy_floats(chain.ages, chain.saved_ages, 2 * chain.tree.n_nodes)
    copy_floats(chain.expected, chain.saved_expected, chain.tree.n_nodes)
    for index in range(chain.n_swaps - 1, -1, -1):
        _exchange_compositions(chain, chain.swaps[index][0], chain.swaps[index][1])
    orient(chain)
