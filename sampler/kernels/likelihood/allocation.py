"""What a tour sees of a mixture: each site draws one profile, and the sites of a profile make a class of their own.

The draw is from the exact conditional, and is forgotten when the tour ends. So the moves in between, which leave the
joint distribution with the drawn profiles as it is, do the same for the distribution without them.
"""

from sampler.kernels.likelihood.focus import refresh, resum
from sampler.kernels.likelihood.process import update_process
from sampler.kernels.likelihood.subtrees.messages import N_STATES, lend_entries
from sampler.kernels.lowlevel.draws import uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.simd import LANES, lanes_of, shifted
from sampler.kernels.lowlevel.structs import Keys
from sampler.kernels.state import PROJECTION_VECTORS, SPARE_VECTORS, Chain, ClassState

# Patterns below 2 to this power are rescaled from the outset, which saves `refresh` a second pass.
SCALED_BELOW = -75


@inlined
def _paired_blocks(n_patterns: int) -> int:
    return (n_patterns + 2 * LANES - 1) // (2 * LANES) * 2


@kernel
def _draw_profiles(sites: ClassState, random: Keys) -> int:
    """List as (pattern, profile, sites) what every copy of each pattern drew. Returns the length of the list."""
    summation, n_listed = sites.summation, 0
    cumulative, copies, sizes = summation.cumulative, summation.copies, summation.sizes
    for profile in range(sites.n_profiles):
        sizes[profile] = 0
    for pattern in range(summation.n_blocks * LANES):
        total = 0.0
        for profile in range(sites.n_profiles):
            total += sites.values[summation.first_weight + profile] * lanes_of(summation.table.values[profile])[pattern]
            cumulative[profile], copies[profile] = total, 0
        for _ in range(int(lanes_of(sites.weights)[pattern])):
            drawn, profile = uniform(random) * total, 0
            while profile < sites.n_profiles - 1 and cumulative[profile] < drawn:
                profile += 1
            copies[profile] += 1
        for profile in range(sites.n_profiles):
            if copies[profile]:
                row = summation.drawn[n_listed]
                row[0], row[1], row[2] = pattern, profile, copies[profile]
                sizes[profile] += 1
                n_listed += 1
    return n_listed


@kernel
def _lend_blocks(pool: ClassState, part: ClassState, first: int, count: int) -> None:
    """Point a part at these blocks of the pool."""
    part.n_blocks, part.unit_blocks, part.scaled_blocks = count, count, 0
    part.weights, part.process.invariant = shifted(pool.weights, first), shifted(pool.process.invariant, first)
    part.other_process.invariant = shifted(pool.other_process.invariant, first)
    part.constant_states = shifted(pool.constant_states, first * pool.n_real_states)
    for taxon in range(pool.n_taxa):
        part.codes[taxon] = shifted(pool.codes[taxon], first * LANES)
        part.shown_states[taxon] = 0
    for vector in range(pool.n_taxa - 2 + SPARE_VECTORS + PROJECTION_VECTORS * pool.shares_subtrees):
        part.partials[vector] = shifted(pool.partials[vector], first * pool.n_categories * pool.n_states)
        part.exponents[vector] = shifted(pool.exponents[vector], first * pool.n_categories)
    for buffer in range(2):
        part.terms[buffer] = shifted(pool.terms[buffer], first * pool.n_categories * pool.n_states)
        part.term_exponents[buffer] = shifted(pool.term_exponents[buffer], first)
    if pool.shares_subtrees:
        lend_entries(pool, part, first * LANES)


@kernel
def _place_pattern(sites: ClassState, pattern: int, part: ClassState, place: int, copies: int) -> None:
    """With no copies, the place is padding, and all its cells are missing."""
    n, missing = sites.n_real_states, sites.n_states * sites.n_states
    lanes_of(part.weights)[place] = copies
    for taxon in range(sites.n_taxa):
        code = part.codes[taxon][place] = sites.codes[taxon][pattern] if copies else missing
        if part.shares_subtrees:
            part.subtrees.entries[taxon][place] = code // N_STATES
        if code != missing:
            part.shown_states[taxon] |= 1 << code // sites.n_states if code < missing else -1
    source = shifted(lanes_of(sites.constant_states), pattern // LANES * n * LANES + pattern % LANES)
    target = shifted(lanes_of(part.constant_states), place // LANES * n * LANES + place % LANES)
    for at in range(0, n * LANES, LANES):
        target[at] = source[at] if copies else 1.0
    if copies != 1:
        part.unit_blocks = min(part.unit_blocks, place // (2 * LANES) * 2)
    if copies and lanes_of(sites.summation.table.exponents)[pattern] < SCALED_BELOW:
        part.scaled_blocks = _paired_blocks(place + 1)


@kernel
def _allocate(sites: ClassState, random: Keys) -> None:
    summation, first = sites.summation, 0
    n_listed, sizes = _draw_profiles(sites, random), summation.sizes
    for profile in range(sites.n_profiles):
        part, count = summation.parts[profile], _paired_blocks(sizes[profile])
        _lend_blocks(summation.pool, part, first, count)
        for place in range(sizes[profile], count * LANES):
            _place_pattern(sites, 0, part, place, 0)
        first += count
        sizes[profile] = 0
    for index in range(n_listed):
        row = summation.drawn[index]
        _place_pattern(sites, row[0], summation.parts[row[1]], sizes[row[1]], row[2])
        sizes[row[1]] += 1


@kernel
def _prepare_parts(sites: ClassState, random: Keys) -> None:
    summation = sites.summation
    if summation.n_parts > 1:
        _allocate(sites, random)
        return
    summation.parts[0].scaled_blocks = 0
    for pattern in range(summation.n_blocks * LANES):
        if lanes_of(summation.table.exponents)[pattern] < SCALED_BELOW:
            summation.parts[0].scaled_blocks = _paired_blocks(pattern + 1)


@inlined
def _exchange_classes(chain: Chain) -> None:
    chain.classes, chain.other_classes = chain.other_classes, chain.classes
    chain.n_classes, chain.n_other_classes = chain.n_other_classes, chain.n_classes
    chain.first_parts, chain.other_first_parts = chain.other_first_parts, chain.first_parts


@kernel
def open_mixtures(chain: Chain) -> None:
    """Before a tour: put each mixture's parts in its place among the chain's classes."""
    count = 0
    for index in range(chain.n_classes):
        sites, chain.other_first_parts[index] = chain.classes[index], count
        if not sites.n_profiles:
            chain.other_classes[count] = sites
            count += 1
            continue
        _prepare_parts(sites, chain.random)
        for number in range(sites.summation.n_parts):
            part = sites.summation.parts[number]
            if part.n_blocks:
                update_process(part)
                part.stale, chain.other_classes[count] = 1, part
                count += 1
    chain.n_other_classes = chain.other_first_parts[chain.n_classes] = count
    _exchange_classes(chain)
    refresh(chain)


@kernel
def close_mixtures(chain: Chain) -> None:
    """After a tour: sum over the profiles again."""
    _exchange_classes(chain)
    for index in range(chain.n_classes):
        if chain.classes[index].n_profiles:
            update_process(chain.classes[index])
            resum(chain, chain.classes[index])
