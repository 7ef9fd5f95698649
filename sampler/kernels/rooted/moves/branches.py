"""Moves on one branch's length and on one node's age."""

import math

from sampler.kernels.density import weighted
from sampler.kernels.likelihood.edges import evaluate
from sampler.kernels.lowlevel.draws import below, normal, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.moves.branches import draw_length, examine, log_proposal
from sampler.kernels.rooted.density import age_density, edge_density, judge, tune
from sampler.kernels.rooted.focus import point_rooted, project_focus, select_focus
from sampler.kernels.rooted.state import (
    AGE,
    AS_DATA_DO,
    FREE,
    HIDDEN_AGE,
    NOT_AT_ALL,
    RATE,
    SATURATION,
    VISIBILITY,
    WHOLLY,
    RootedChain,
)
from sampler.kernels.rooted.tree import (
    SHORTEST,
    branch_between,
    data_precision,
    describe,
    follow,
    gamma_shape,
    log_variance,
    older_child_age,
    partner_of,
    root_of,
    set_log_length,
    softplus,
)
from sampler.kernels.state import FITTED_LENGTH, MULTIPLIED_LENGTH, Conditional
from sampler.kernels.tree import focus_ends, focus_length, slot_of

# A step has two humps, this far out and this wide (Yang and Rodriguez 2013). It wastes no likelihood on staying.
HUMP, HUMP_WIDTH = 0.9, math.sqrt(1 - 0.9**2)
AGE_ACCEPTANCE, LARGEST_STEP = 0.36, 8.0
# Of an age's position in its interval, from the prior alone.
LEAST_PRECISION = 0.35
# Per tour.
LEARNING_RATE = 0.3


@inlined
def focus_branch(chain: RootedChain) -> int:
    behind, ahead = focus_ends(chain.tree)
    return branch_between(chain, behind, ahead)


@kernel
def prepare_rooted(chain: RootedChain, conditional: Conditional) -> None:
    """Project the focus, which is a branch with a length of its own, and put a gamma in the place of its prior."""
    node, prior = focus_branch(chain), chain.tree_prior
    project_focus(chain, conditional.buffer)
    own_shape = shape = gamma_shape(chain, node)
    own_rate = rate = shape / chain.expected[node]
    if chain.law == FREE:
        shape, rate = prior.shapes[int(node >= chain.tree.n_taxa)], prior.rates[int(node >= chain.tree.n_taxa)]
    if chain.reference_weight > 0 and partner_of(chain, node) < 0:
        own_shape += chain.reference.changes[chain.edges.clades[node]]
        own_rate += chain.reference.exposures[chain.edges.clades[node]] / chain.reference_scale
    conditional.other_lengths = max(chain.tree.total - focus_length(chain.tree), 0.0)
    conditional.prior_exponent = chain.prior_weight * (shape - 1) + chain.reference_weight * (own_shape - 1)
    conditional.prior_rate = chain.prior_weight * rate + chain.reference_weight * own_rate


@kernel
def examine_branch(chain: RootedChain) -> None:
    """Make `chain.current` describe the focus at its present length."""
    if not chain.focus_is_projected:
        prepare_rooted(chain, chain.current)
        chain.focus_is_projected, chain.current.length = 1, -1.0
    select_focus(chain)
    if chain.current.length != focus_length(chain.tree):
        examine(chain, chain.current, focus_length(chain.tree))
    chain.log_likelihood = chain.current.log_likelihood


@kernel
def focus_likelihood(chain: RootedChain) -> float:
    project_focus(chain, chain.trial.buffer)
    total = 0.0
    for index in range(chain.n_classes):
        total += evaluate(chain.classes[index], chain.trial.buffer, focus_length(chain.tree))
    return total


@kernel
def learn_precision(chain: RootedChain) -> None:
    """In warm-up: bring `data_precision` closer to the information at the focus."""
    length, information, steps = focus_length(chain.tree), 0.0, chain.steps
    focus_likelihood(chain)
    for index in range(chain.n_classes):
        information += chain.likelihood_weight * chain.classes[index].information
    miss = math.log((1 + information * length * length) / (1 + data_precision(chain, length)))
    if abs(miss) < math.inf:
        change = min(max(miss, -1.0), 1.0) * LEARNING_RATE / chain.tree.n_taxa
        saturated = steps[SATURATION] * length / (1 + steps[SATURATION] * length)
        steps[VISIBILITY] = min(max(steps[VISIBILITY] * math.exp(change * (1 - saturated)), 0.05), 1.5)
        steps[SATURATION] = min(max(steps[SATURATION] * math.exp(-4 * change * saturated), 0.2), 100.0)


@inlined
def log_proposal_of_log(conditional: Conditional, length: float) -> float:
    return log_proposal(conditional, length) + math.log(length)


@kernel
def move_length(chain: RootedChain, move: int) -> None:
    """By the fitted gamma, or by a blind multiplier for wherever the fit fails."""
    node, current, old = focus_branch(chain), chain.current, focus_length(chain.tree)
    if move == FITTED_LENGTH and old <= SHORTEST:
        return
    examine_branch(chain)
    before, factor, log_hastings = edge_density(chain, node), chain.log_factors[node], 0.0
    if move == MULTIPLIED_LENGTH:
        width = 2 * uniform(chain.random) * math.sqrt(log_variance(chain, chain.expected[node]))
        chain.log_factors[node] += width * normal(chain.random)
        follow(chain, node, NOT_AT_ALL)
    else:
        new = draw_length(chain, current)
        log_hastings = -log_proposal_of_log(current, new) if new > SHORTEST else -math.inf
        set_log_length(chain, node, math.log(new))
    total, gain = chain.tree.total, edge_density(chain, node) - before
    if gain > -math.inf and total < math.inf:
        examine(chain, current, focus_length(chain.tree))
        log_hastings += log_proposal_of_log(current, old) if move == FITTED_LENGTH else 0.0
        gain += weighted(chain.likelihood_weight, current.log_likelihood - chain.log_likelihood)
    if judge(chain, move, gain if total < math.inf else -math.inf, log_hastings):
        chain.log_likelihood = current.log_likelihood
    else:
        chain.log_factors[node] = factor
        follow(chain, node, NOT_AT_ALL)
        chain.tree.total = current.other_lengths + old


@inlined
def has_free_age(chain: RootedChain, node: int) -> bool:
    if node < chain.tree.n_taxa:
        return chain.clock.youngest[node] < chain.clock.oldest[node]
    return not (node == root_of(chain) and chain.clock.root_is_fixed)


@inlined
def _branches_at(chain: RootedChain, node: int) -> tuple[int, int, int]:
    """With tip 0 for each that the node lacks."""
    down = chain.taxon_rooting
    if node < chain.tree.n_taxa:
        return node, 0, 0
    return 0 if node == root_of(chain) else node, down.left[node], down.right[node]


@inlined
def _slope(age: float, low: float, high: float) -> float:
    """Of an age in its position, which is a logit, or for the root a logarithm."""
    return age - low if high == math.inf else (age - low) * (high - age) / (high - low)


@kernel
def _width(chain: RootedChain, node: int, slope: float, move: int) -> float:
    """Of the conditional distribution of the node's position, roughly."""
    precision = LEAST_PRECISION
    for branch in _branches_at(chain, node):
        if branch:
            expected = chain.expected[branch]
            variance, data = log_variance(chain, expected), data_precision(chain, expected)
            speed = slope * chain.clock.quantities[RATE] / expected
            precision += speed * speed * (data / (1 + data * variance) if move == AGE else 1 / variance)
    return chain.steps[move] / math.sqrt(precision)


@inlined
def humped_step(chain: RootedChain) -> float:
    return HUMP * (2 * below(chain.random, 2) - 1) + HUMP_WIDTH * normal(chain.random)


@kernel
def _log_humps(jump: float, width: float) -> float:
    score = (abs(jump) / width - HUMP) / HUMP_WIDTH
    return softplus(-2 * HUMP * abs(jump) / (width * HUMP_WIDTH * HUMP_WIDTH)) - score * score / 2 - math.log(width)


@kernel
def _set_age(chain: RootedChain, node: int, age: float, holding: int) -> None:
    chain.ages[node] = age
    for branch in _branches_at(chain, node):
        if branch:
            follow(chain, branch, holding)


@kernel
def move_age(chain: RootedChain, node: int, move: int) -> None:
    """A HIDDEN_AGE keeps every length, so it needs no likelihood. An AGE is for the node ahead of a focus that leads
    down, and may leave that node's vector out of date, since the tour's next step replaces it."""
    down, old, is_tip = chain.taxon_rooting, chain.ages[node], node < chain.tree.n_taxa
    low = chain.clock.youngest[node] if is_tip else older_child_age(chain, node)
    high = math.inf if node == root_of(chain) else chain.ages[down.parent[node]]
    high = min(high, chain.clock.oldest[node]) if is_tip else high
    slope = _slope(old, low, high)
    width = _width(chain, node, slope, move)
    jump = width * humped_step(chain)
    rise = (old - low) * math.exp(jump)
    new = low + (rise if high == math.inf else (high - low) * rise / (rise + high - old))
    if not low < new < high:
        return
    branches, factors, before = _branches_at(chain, node), chain.log_factors, age_density(chain, node)
    saved, total = (factors[branches[0]], factors[branches[1]], factors[branches[2]]), chain.tree.total
    _set_age(chain, node, new, AS_DATA_DO if move == AGE else WHOLLY)
    new_slope, gain = _slope(new, low, high), age_density(chain, node) - before
    log_hastings = _log_humps(jump, _width(chain, node, new_slope, move)) - _log_humps(jump, width)
    log_likelihood = chain.log_likelihood
    if move == AGE and gain > -math.inf:
        if not is_tip:
            point_rooted(chain, node, slot_of(chain.tree, node, down.parent[node]))
        log_likelihood, chain.focus_is_projected = focus_likelihood(chain), 0
        gain += weighted(chain.likelihood_weight, log_likelihood - chain.log_likelihood)
    accepted = judge(chain, move, gain, log_hastings + math.log(new_slope / slope))
    tune(chain, move, accepted - AGE_ACCEPTANCE, LARGEST_STEP)
    if accepted:
        chain.log_likelihood = log_likelihood
        return
    factors[branches[0]], factors[branches[1]], factors[branches[2]] = saved
    _set_age(chain, node, old, NOT_AT_ALL)
    chain.tree.total = total
    if is_tip and chain.reference_weight > 0:
        describe(chain)


@kernel
def sweep_ages(chain: RootedChain) -> None:
    for node in range(1, chain.tree.n_nodes):
        if has_free_age(chain, node):
            move_age(chain, node, HIDDEN_AGE)
