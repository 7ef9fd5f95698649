"""The prior of a rooted tree, over its ages and its log factors. `models.clocks.densities` is the plain version."""

import math

from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.parameters import INTERVAL, decode_scalar
from sampler.kernels.rooted.state import (
    BIRTH_DEATH,
    COALESCENT,
    EXTINCTION,
    FREE,
    LOGNORMAL,
    POPULATION,
    RATE,
    SAMPLED,
    SPECIATION,
    SPREAD,
    STRICT,
    UNIFORM,
    ClockState,
    RootedChain,
)
from sampler.kernels.rooted.tree import partner_of, root_of
from sampler.kernels.state import Coding

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@kernel
def encode(parameter: Coding, value: float) -> float:
    """A positive number's coordinate; NaN outside its range."""
    if parameter.kind == INTERVAL:
        return math.log(value - parameter.arguments[2]) - math.log(parameter.arguments[3] - value)
    return math.log(value)


@kernel
def _log_factor_prior(chain: RootedChain, node: int) -> float:
    clock, factor = chain.clock, chain.log_factors[node]
    if not chain.expected[node] > 0:
        return -math.inf
    if chain.law == STRICT:
        return 0.0
    spread = clock.quantities[SPREAD]
    if chain.law == LOGNORMAL:
        score = factor / spread + spread / 2
        return -score * score / 2 - clock.log_spread - LOG_ROOT_TWO_PI
    shape = chain.expected[node] / spread
    return shape * (math.log(shape) + factor - math.exp(factor)) - math.lgamma(shape)


@kernel
def log_edge_prior(chain: RootedChain, node: int) -> float:
    """Of the unrooted edge that holds this branch."""
    other, stems, prior = partner_of(chain, node), chain.taxon_rooting.stem, chain.tree_prior
    if chain.law != FREE:
        return _log_factor_prior(chain, node) + (_log_factor_prior(chain, other) if other >= 0 else 0.0)
    length, total, is_inner = stems[node], chain.log_factors[node], int(node >= chain.tree.n_taxa)
    if other >= 0:
        length += stems[other]
        total += chain.log_factors[other]
        is_inner *= other >= chain.tree.n_taxa
    if not prior.shortest <= length <= prior.longest:
        return -math.inf
    if prior.shapes[is_inner] != 1:
        total += (prior.shapes[is_inner] - 1) * math.log(length)
    return total - prior.rates[is_inner] * length


@kernel
def log_total_prior(chain: RootedChain) -> float:
    """Without a clock, what depends on the tree length. The root is equally likely anywhere along it."""
    prior, total = chain.tree_prior, chain.tree.total
    return prior.constants[0] + prior.powers[0] * math.log(prior.offset + total) - math.log(total)


@kernel
def _sort_by_age(chain: RootedChain) -> None:
    """By insertion, since little has changed since the last time."""
    by_age, ages = chain.clock.by_age, chain.ages
    for end in range(1, chain.tree.n_nodes - 1):
        node, place = by_age[end], end
        while place > 0 and ages[by_age[place - 1]] > ages[node]:
            by_age[place] = by_age[place - 1]
            place -= 1
        by_age[place] = node


@kernel
def log_ranking(chain: RootedChain) -> float:
    """What depends on the number of lineages at each time."""
    clock, ages, n_tips = chain.clock, chain.ages, chain.tree.n_taxa - 1
    if clock.tree_prior != COALESCENT and not clock.is_dated:
        return 0.0
    _sort_by_age(chain)
    by_age, lineages, total = clock.by_age, 0, 0.0
    if clock.tree_prior == COALESCENT:
        for place in range(2 * n_tips - 2):
            lineages += 1 if by_age[place] <= n_tips else -1
            total += lineages * (lineages - 1) * (ages[by_age[place + 1]] - ages[by_age[place]])
        return -total / (2 * clock.quantities[POPULATION])
    n_seen = 0
    for place in range(2 * n_tips - 2):
        is_tip = by_age[place] <= n_tips
        if not is_tip:
            total += clock.log_orderings[int(n_seen == n_tips)][max(lineages, 0)]
        n_seen += is_tip
        lineages += 1 if is_tip else -1
    return total


@inlined
def _divisor(clock: ClockState, age: float) -> float:
    change = math.expm1(-clock.quantities[SPECIATION] * age)
    return (1 - clock.quantities[EXTINCTION]) * (1 + change) - clock.quantities[SAMPLED] * change


@kernel
def log_node_prior(clock: ClockState, age: float) -> float:
    """Of an inner node that is not the root, up to what `log_ends` has."""
    if clock.tree_prior != BIRTH_DEATH:
        return 0.0
    speciation, divisor = clock.quantities[SPECIATION], _divisor(clock, age)
    return math.log(speciation / (divisor * divisor)) - speciation * age


@kernel
def _log_mass(clock: ClockState, low: float, high: float) -> float:
    if clock.tree_prior == UNIFORM:
        return math.log(high - low)
    speciation = clock.quantities[SPECIATION]
    fall = -math.expm1(-speciation * (high - low))
    return math.log(fall / (_divisor(clock, low) * _divisor(clock, high))) - speciation * low


@kernel
def _log_chance_of_species(clock: ClockState, n_tips: int, age: float) -> float:
    species, growth = math.floor(n_tips / clock.quantities[SAMPLED] + 0.5), clock.quantities[SPECIATION] * age
    log_divisor = math.log1p(-clock.quantities[EXTINCTION] * math.exp(-growth))
    log_more = math.log(-math.expm1(-growth)) - log_divisor
    log_one = math.log1p(-clock.quantities[EXTINCTION]) - growth - log_divisor
    return math.log(species - 1.0) + (species - 2) * log_more + 2 * log_one


@kernel
def log_ends(chain: RootedChain) -> float:
    """What depends on the ages of the root and of the tips."""
    clock, ages, n_tips = chain.clock, chain.ages, chain.tree.n_taxa - 1
    if clock.tree_prior == COALESCENT:
        return -(n_tips - 1) * math.log(clock.quantities[POPULATION])
    root, youngest, oldest = ages[root_of(chain)], ages[1], ages[1]
    total = -(n_tips - 2) * _log_mass(clock, oldest, root)
    if clock.is_dated:
        total = 0.0
        for tip in range(1, n_tips + 1):
            youngest, oldest = min(youngest, ages[tip]), max(oldest, ages[tip])
            total -= _log_mass(clock, ages[tip], root)
        total += _log_mass(clock, youngest, root) + _log_mass(clock, oldest, root)
    if clock.root_has_prior:
        scale = clock.quantities[RATE] ** clock.root_rate_power
        coordinate = encode(clock.root_prior, (root - (oldest if clock.root_above_tips else clock.root_offset)) * scale)
        if math.isnan(coordinate):
            return -math.inf
        total += decode_scalar(clock.root_prior, coordinate, clock.scratch, 0.0) + math.log(scale)
    return total + _log_chance_of_species(clock, n_tips, root) if clock.counts_species else total


@kernel
def log_rooted_prior(chain: RootedChain) -> float:
    down, total = chain.taxon_rooting, 0.0
    has_kernel = chain.law != FREE and chain.clock.tree_prior == BIRTH_DEATH
    for place in range(2, chain.tree.n_nodes):
        node = down.order[place]
        if node != down.right[root_of(chain)]:
            total += log_edge_prior(chain, node)
        if has_kernel and node >= chain.tree.n_taxa:
            total += log_node_prior(chain.clock, chain.ages[node])
    if not total > -math.inf:
        return -math.inf
    if chain.law == FREE:
        return total + log_total_prior(chain)
    return total + log_ranking(chain) + log_ends(chain) - chain.clock.log_normaliser
