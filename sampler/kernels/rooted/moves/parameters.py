"""Moves between tours on the parameters, with the ages, lengths and compositions that must follow them."""

import math

from sampler.kernels.density import weighted
from sampler.kernels.likelihood.focus import keep_trial
from sampler.kernels.lowlevel.draws import accepts, below, normal, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.simd import FLUSH_DENORMALS, exchange_denormal_mode
from sampler.kernels.lowlevel.structs import Floats, FloatTable, Ints
from sampler.kernels.moves.parameters import (
    AXIS_ACCEPTANCE,
    LARGEST_COORDINATE,
    WALK_ACCEPTANCE,
    adapt_step,
    propose_afresh,
    propose_on_axis,
    propose_walk,
    read_position,
    stretch,
)
from sampler.kernels.parameters import INTERVAL, copy_floats
from sampler.kernels.rooted.density import derive, tune, whole_density
from sampler.kernels.rooted.focus import likelihood_gain
from sampler.kernels.rooted.moves.branches import humped_step
from sampler.kernels.rooted.priors import encode
from sampler.kernels.rooted.reference import centre_on_zero, squared_distance
from sampler.kernels.rooted.state import (
    ALONE,
    CENTRE,
    COMPOSITION_SPREAD,
    FIRST_SHIFT,
    FREE,
    HEIGHTS,
    LOGNORMAL,
    N_QUANTITIES,
    NOT_AT_ALL,
    RATE,
    SPREAD,
    WHOLLY,
    DriftGroup,
    RootedChain,
    Shift,
)
from sampler.kernels.rooted.tree import follow_all, held_share, log_variance, restore_tree, root_of, save_tree
from sampler.kernels.state import AXIS, INDEPENDENT, MODEL_JUMP, Block, Coding

SHIFT_ACCEPTANCE, LARGEST_SHIFT = 0.36, 6.0
# Where the dates say little, time has far more room in some states than in others. So some of its steps are longer.
LEAP_SHARE, LEAP = 0.2, 6.0
# The root's composition is as well known as that of a branch of this length.
ROOT_WORTH = 2.0


@kernel
def begin_trial(chain: RootedChain) -> None:
    copy_floats(chain.saved_coordinates, chain.coordinates, chain.n_coordinates)
    save_tree(chain)
    for index in range(chain.n_groups):
        copy_floats(chain.groups[index].saved_centre, chain.groups[index].centre, chain.groups[index].n_states)


@kernel
def end_trial(chain: RootedChain, classes: Ints, count: int, accepted: bool) -> None:
    """The classes' processes stay as they are, since whatever needs them next brings them up to date."""
    if accepted:
        chain.density = chain.trial_density
        for i in range(count):
            keep_trial(chain.classes[classes[i]])
    else:
        copy_floats(chain.coordinates, chain.saved_coordinates, chain.n_coordinates)
        restore_tree(chain)
        derive(chain)


@kernel
def trial_gain(chain: RootedChain, classes: Ints, count: int, log_jacobian: float) -> float:
    """Of the log target since the trial began. `chain.density` must be that of the state before."""
    chain.trial_density = whole_density(chain)
    gain = chain.trial_density - chain.density + log_jacobian
    if not -math.inf < gain < math.inf:
        return -math.inf
    return gain + weighted(chain.likelihood_weight, likelihood_gain(chain, classes, count))


@inlined
def _log_derivative(parameter: Coding, value: float) -> float:
    """Of a value in its coordinate, up to a constant."""
    if parameter.kind == INTERVAL:
        return math.log((value - parameter.arguments[2]) * (parameter.arguments[3] - value))
    return math.log(value)


@kernel
def _scale_quantities(chain: RootedChain, log_time: float, log_rate: float) -> float:
    """Scale the clock's rate, and whatever else has a unit of time. Returns the log Jacobian, or NaN."""
    clock, total = chain.clock, 0.0
    for quantity in range(N_QUANTITIES):
        log_factor = log_rate if quantity == RATE else clock.time_powers[quantity] * log_time
        log_own = log_factor + clock.rate_powers[quantity] * log_rate
        if clock.parameters[quantity] >= 0 and log_own != 0:
            parameter = chain.parameters[clock.parameters[quantity]]
            old = chain.values[parameter.first_value]
            new = (old + clock.offsets[quantity]) * math.exp(log_own) - clock.offsets[quantity]
            chain.coordinates[parameter.first_coordinate] = encode(parameter, new)
            total += log_own + _log_derivative(parameter, old) - _log_derivative(parameter, new)
    return total


@kernel
def _scale_ages(chain: RootedChain, log_time: float, by_heights: bool) -> float:
    """Scale each node's margin over its older child, which keeps the ages in order whatever the dates; or its height
    over a mean of its tips, which disturbs the lengths less. Returns the log Jacobian."""
    down, ages, old, anchors = chain.taxon_rooting, chain.ages, chain.saved_ages, chain.masses
    factor = math.exp(log_time)
    for place in range(chain.tree.n_nodes - 1, 0, -1):
        node = down.order[place]
        if node < chain.tree.n_taxa:
            anchors[node] = ages[node]
            continue
        left, right = down.left[node], down.right[node]
        anchors[node] = (anchors[left] + anchors[right]) / 2
        if by_heights:
            ages[node] = anchors[node] + factor * (old[node] - anchors[node])
        else:
            ages[node] = max(ages[left], ages[right]) + factor * (old[node] - max(old[left], old[right]))
    return (chain.tree.n_taxa - 2) * log_time


@kernel
def _scale_lengths(chain: RootedChain, log_factor: float) -> float:
    """By the clock's rate if that is free, or else by the ages. Returns the log Jacobian."""
    if chain.law == FREE:
        for place in range(2, chain.tree.n_nodes):
            chain.log_factors[chain.taxon_rooting.order[place]] += log_factor
        return 0.0
    if chain.clock.parameters[RATE] >= 0:
        return _scale_quantities(chain, 0.0, log_factor)
    return _scale_quantities(chain, log_factor, 0.0) + _scale_ages(chain, log_factor, False)


@inlined
def composition_precision(chain: RootedChain, group: DriftGroup, node: int) -> float:
    """What the data say of each of a composition's logs, roughly. It only shapes proposals."""
    length = chain.taxon_rooting.stem[node] * chain.values[chain.classes[group.classes[0]].rate_value]
    length = ROOT_WORTH if node == root_of(chain) else length
    return chain.likelihood_weight * group.n_sites * length / (1 + 2 * length) / group.n_states


@kernel
def _spread_compositions(chain: RootedChain, group: DriftGroup, old_spread: float) -> float:
    """After their spread has changed, as far as the data let each go. Returns the log Jacobian."""
    spread, total = chain.values[group.spread_value], 0.0
    for node in range(1, chain.tree.n_nodes):
        share = 1 / (1 + composition_precision(chain, group, node) * spread * old_spread)
        log_factor, logs = share * math.log(spread / old_spread), group.logs[node]
        growth = math.expm1(log_factor)
        for state in range(group.n_states):
            logs[state] += growth * (logs[state] - group.centre[state])
        # Rounding off the plane must not be multiplied again and again.
        centre_on_zero(logs, group.n_states)
        total += log_factor * (group.n_states - 1)
    return total


@kernel
def _carry_compositions(chain: RootedChain, group: DriftGroup) -> None:
    """After their centre has moved. The branches go with it, but the root only as far as the data let it."""
    spread, root = chain.values[group.spread_value], root_of(chain)
    of_root = 1 / (1 + composition_precision(chain, group, root) * spread * spread)
    for node in range(1, chain.tree.n_nodes):
        for state in range(group.n_states):
            change = group.centre[state] - group.saved_centre[state]
            group.logs[node][state] += change * (of_root if node == root else 1.0)


@kernel
def _show_means(chain: RootedChain) -> None:
    """Put in the place of each free centre the branches' mean, by length, until the coordinates are copied back.

    That is what the data tie to the exchangeabilities. A block sees it, and moves it along with the centre.
    """
    down = chain.taxon_rooting
    for index in range(chain.n_groups):
        group = chain.groups[index]
        for state in range(group.n_states - 1 if group.centre_parameter >= 0 else 0):
            mean = 0.0
            for place in range(2, chain.tree.n_nodes):
                logs = group.logs[down.order[place]]
                mean += down.stem[down.order[place]] * (logs[state] - logs[group.n_states - 1])
            chain.coordinates[chain.parameters[group.centre_parameter].first_coordinate + state] = (
                mean / chain.tree.total
            )


@kernel
def _move_to_proposal(chain: RootedChain, block: Block) -> float:
    """Within a trial. Returns the gain in log target."""
    copy_floats(chain.coordinates, chain.saved_coordinates, chain.n_continuous)
    for i in range(block.size - block.scaling):
        chain.coordinates[block.coordinates[i]] += block.proposal[i] - block.position[i]
    log_jacobian = 0.0
    if block.scaling:
        stretch(chain, block.rate_index, block.proposal[block.size - 1] - block.position[block.size - 1])
        log_jacobian = _scale_lengths(chain, math.log(chain.tree.total / chain.saved_tree.total))
    if chain.n_groups:
        derive(chain)
    for index in range(chain.n_groups):
        _carry_compositions(chain, chain.groups[index])
    return trial_gain(chain, block.classes, block.n_classes, log_jacobian)


@kernel
def move_block(chain: RootedChain, block: Block, kind: int) -> None:
    log_hastings, step, accepted = 0.0, block.n_axes, True
    begin_trial(chain)
    _show_means(chain)
    if kind == INDEPENDENT:
        log_hastings = propose_afresh(chain, block)
    elif kind == AXIS:
        step = propose_on_axis(chain, block)
    else:
        propose_walk(chain, block)
    for i in range(block.size):
        accepted &= abs(block.proposal[i]) < LARGEST_COORDINATE
    accepted = accepted and accepts(chain.random, _move_to_proposal(chain, block) + log_hastings)
    end_trial(chain, block.classes, block.n_classes, accepted)
    block.tried[kind] += 1
    block.accepted[kind] += accepted
    if kind != INDEPENDENT:
        adapt_step(chain, block, step, accepted - (AXIS_ACCEPTANCE if kind == AXIS else WALK_ACCEPTANCE))


@kernel
def probe_rooted(chain: RootedChain, block: Block, points: FloatTable, gains: Floats, count: int) -> None:
    """The log target at each point, relative to the present state, which is left as it was."""
    mode = exchange_denormal_mode(FLUSH_DENORMALS)
    chain.density = whole_density(chain)
    for row in range(count):
        begin_trial(chain)
        _show_means(chain)
        read_position(chain, block)
        copy_floats(block.proposal, points[row], block.size)
        gains[row] = _move_to_proposal(chain, block)
        end_trial(chain, block.classes, block.n_classes, False)
    exchange_denormal_mode(mode)


@kernel
def jump_model(chain: RootedChain, index: int) -> None:
    choice, coordinate, block = chain.choices[index], chain.n_continuous + index, chain.choices[index].block
    proposed = choice.neighbours[int(chain.coordinates[coordinate])][below(chain.random, choice.n_neighbours)]
    if proposed != chain.coordinates[coordinate]:
        begin_trial(chain)
        chain.coordinates[coordinate] = proposed
        accepted = accepts(chain.random, trial_gain(chain, block.classes, block.n_classes, 0.0))
        end_trial(chain, block.classes, block.n_classes, accepted)
        chain.tried[MODEL_JUMP] += 1
        chain.accepted[MODEL_JUMP] += accepted


@inlined
def _log_mean(chain: RootedChain, expected: float) -> float:
    """Of the log factor, roughly."""
    spread = chain.clock.quantities[SPREAD]
    if chain.law == LOGNORMAL:
        return -spread * spread / 2
    return -spread / expected * (1 + spread / (spread + expected)) / 2


@kernel
def _carry_factors(chain: RootedChain, old_spread: float) -> float:
    """After the spread of the rates has changed, as far as the data let each go. Returns the log Jacobian."""
    quantities, total = chain.clock.quantities, 0.0
    spread = quantities[SPREAD]
    for place in range(2, chain.tree.n_nodes):
        node = chain.taxon_rooting.order[place]
        expected, quantities[SPREAD] = chain.expected[node], old_spread
        old_mean, old_variance = _log_mean(chain, expected), log_variance(chain, expected)
        quantities[SPREAD] = spread
        mean, variance = _log_mean(chain, expected), log_variance(chain, expected)
        share = 1 - held_share(chain, expected, math.sqrt(variance * old_variance))
        log_factor = share * math.log(variance / old_variance) / 2
        chain.log_factors[node] = share * mean + math.exp(log_factor) * (chain.log_factors[node] - share * old_mean)
        total += log_factor
    return total


@kernel
def _redraw_centre(chain: RootedChain, group: DriftGroup) -> float:
    """From what the compositions alone say of it. Returns the log Hastings ratio."""
    n, count, mean, new = group.n_states, chain.tree.n_nodes - 1, group.aim, group.before
    deviation, first = chain.values[group.spread_value] / math.sqrt(count), chain.parameters[group.centre_parameter]
    for state in range(n):
        mean[state] = 0.0
        for node in range(1, count + 1):
            mean[state] += group.logs[node][state] / count
        new[state] = mean[state] + deviation * normal(chain.random)
    centre_on_zero(new, n)
    for state in range(n - 1):
        chain.coordinates[first.first_coordinate + state] = new[state] - new[n - 1]
    return (squared_distance(new, mean, n) - squared_distance(group.centre, mean, n)) / (2 * deviation * deviation)


@kernel
def _apply_shift(chain: RootedChain, shift: Shift, distance: float) -> float:
    """Returns the log of the Jacobian, or of the Hastings ratio."""
    if shift.kind == CENTRE:
        return _redraw_centre(chain, chain.groups[shift.group])
    if shift.parameter >= 0:
        parameter = chain.parameters[shift.parameter]
        old, old_spread = chain.values[parameter.first_value], chain.clock.quantities[SPREAD]
        chain.coordinates[parameter.first_coordinate] += distance
        if not abs(chain.coordinates[parameter.first_coordinate]) < LARGEST_COORDINATE:
            return math.nan
        if shift.kind == ALONE:
            return 0.0
        derive(chain)
        if shift.kind == COMPOSITION_SPREAD:
            return _spread_compositions(chain, chain.groups[shift.group], old)
        return _carry_factors(chain, old_spread)
    if shift.holding == WHOLLY:
        # With the lengths held, the law of the factors decides how far it can go.
        distance *= min(math.sqrt(log_variance(chain, chain.tree.total / chain.tree.n_nodes)), 1.0)
    total = _scale_quantities(chain, shift.time * distance, shift.rate * distance)
    if shift.time != 0:
        total += _scale_ages(chain, shift.time * distance, shift.kind == HEIGHTS)
    if shift.holding != NOT_AT_ALL:
        derive(chain)
        follow_all(chain, shift.holding)
    return total


@kernel
def move_along(chain: RootedChain, index: int) -> None:
    shift, move = chain.shifts[index], FIRST_SHIFT + index
    if chain.law == FREE and shift.group < 0:
        return
    begin_trial(chain)
    is_leap = shift.time != 0 and uniform(chain.random) < LEAP_SHARE
    distance = chain.steps[move] * humped_step(chain) * (LEAP if is_leap else 1.0)
    gain = trial_gain(chain, shift.classes, shift.n_classes, _apply_shift(chain, shift, distance))
    accepted = accepts(chain.random, gain)
    end_trial(chain, shift.classes, shift.n_classes, accepted)
    chain.tried[move] += 1
    chain.accepted[move] += accepted
    if not is_leap:
        tune(chain, move, accepted - SHIFT_ACCEPTANCE, LARGEST_SHIFT)
