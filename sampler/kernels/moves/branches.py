"""Moves on the length of the focus edge.

With n changes on an edge, its likelihood is close to t^n exp(-b t). One evaluation with derivatives gives n and b
wherever it is made, so a gamma proposal fitted at the present length is nearly a draw from the conditional.
"""

import math

import numpy as np

from sampler.kernels.density import decide, weighted_density
from sampler.kernels.likelihood.classes import evaluate_classes, project_classes
from sampler.kernels.lowlevel.draws import gamma, normal, uniform
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.structs import Key
from sampler.kernels.reference import find_clade
from sampler.kernels.state import COLLAPSE, FITTED_LENGTH, MULTIPLIED_LENGTH, Chain, Conditional
from sampler.kernels.tree import focus_ends, focus_length, set_focus_length

# The share of proposals from an exponential with the fitted mean, which covers both tails where the fit is poor.
DEFENSIVE_SHARE = 0.1
LARGEST_STRETCH = 4.0


@kernel
def prepare(chain: Chain, conditional: Conditional, one: int, other: int, key: Key, is_inner: bool) -> None:
    """Project the edge between two vectors. `key` is that of the taxa on either side."""
    project_classes(chain, conditional.buffer, one, other)
    conditional.other_lengths = max(chain.tree.total - focus_length(chain.tree), 0.0)
    conditional.prior_exponent = chain.prior_weight * (chain.tree_prior.shapes[int(is_inner)] - 1)
    conditional.prior_rate = chain.prior_weight * chain.tree_prior.rates[int(is_inner)]
    if chain.reference_weight > 0:
        behind, ahead = focus_ends(chain.tree)
        clade = find_clade(chain.reference, key ^ chain.keys[behind] ^ chain.keys[ahead] if key & np.uint64(1) else key)
        conditional.prior_exponent += chain.reference_weight * (chain.reference.shapes[clade] - 1)
        conditional.prior_rate += chain.reference_weight * chain.reference.rates[clade] / chain.reference_scale


@kernel
def examine(chain: Chain, conditional: Conditional, length: float) -> None:
    """Evaluate the likelihood at this length, and fit the gamma proposal there."""
    evaluate_classes(chain, conditional.buffer, length)
    total, slope, information = 0.0, 0.0, 0.0
    for index in range(chain.n_classes):
        sites = chain.classes[index]
        total += sites.edge_log_likelihood
        slope += sites.slope
        information += sites.information
    weight, prior = chain.likelihood_weight, chain.tree_prior
    if not information < math.inf:
        slope, information = 0.0, 0.0
    shape = max(1 + weight * length * length * information + conditional.prior_exponent, 0.2)
    rate = weight * (length * information - slope) + conditional.prior_rate
    rate -= (
        chain.prior_weight * prior.powers[chain.tree.n_resolved] / (prior.offset + conditional.other_lengths + length)
    )
    # Where the density still rises the fit has no mean; go a few times the local scale outwards instead.
    scale = 1 / math.sqrt(weight * information + conditional.prior_rate * conditional.prior_rate + 1)
    conditional.length, conditional.log_likelihood = length, total
    conditional.shape, conditional.rate = shape, max(rate, shape / (LARGEST_STRETCH * (length + scale)))


@kernel
def draw_length(chain: Chain, conditional: Conditional) -> float:
    if uniform(chain.random) < DEFENSIVE_SHARE:
        return -math.log(uniform(chain.random)) * conditional.shape / conditional.rate
    return gamma(chain.random, conditional.shape) / conditional.rate


@kernel
def log_proposal(conditional: Conditional, length: float) -> float:
    shape, scaled = conditional.shape, conditional.rate * length
    fitted = (shape - 1) * math.log(scaled) - scaled - math.lgamma(shape) + math.log(1 - DEFENSIVE_SHARE)
    defensive = -scaled / shape + math.log(DEFENSIVE_SHARE / shape)
    return max(fitted, defensive) + math.log(conditional.rate * (1 + math.exp(-abs(fitted - defensive))))


@kernel
def length_prior_ratio(chain: Chain, new: float, old: float) -> float:
    """The change in `weighted_density` when only the focus length changes, between positive values."""
    conditional, prior = chain.current, chain.tree_prior
    if not prior.shortest <= new <= prior.longest:
        return -math.inf
    rest, power = prior.offset + conditional.other_lengths, chain.prior_weight * prior.powers[chain.tree.n_resolved]
    ratio = conditional.prior_exponent * math.log(new / old) - conditional.prior_rate * (new - old)
    return ratio + power * math.log((rest + new) / (rest + old))


@kernel
def examine_focus(chain: Chain) -> None:
    """Make `chain.current` describe the focus edge at its present length."""
    tree = chain.tree
    if not chain.focus_is_projected:
        behind, ahead = focus_ends(tree)
        prepare(chain, chain.current, behind, ahead, chain.keys[behind], min(behind, ahead) >= tree.n_taxa)
        chain.focus_is_projected, chain.current.length = 1, -1.0
    if chain.current.length != focus_length(tree):
        examine(chain, chain.current, focus_length(tree))


@inlined
def _finish_length_move(chain: Chain, move: int, old: float, old_log_likelihood: float, log_hastings: float) -> None:
    new = chain.current.length
    gain = chain.likelihood_weight * (chain.current.log_likelihood - old_log_likelihood)
    if decide(chain, move, gain + length_prior_ratio(chain, new, old), log_hastings):
        set_focus_length(chain.tree, new)


@kernel
def fitted_length(chain: Chain) -> None:
    current, old = chain.current, focus_length(chain.tree)
    if old > 0:
        examine_focus(chain)
        new, old_log_likelihood = draw_length(chain, current), current.log_likelihood
        forward = log_proposal(current, new)
        examine(chain, current, new)
        _finish_length_move(chain, FITTED_LENGTH, old, old_log_likelihood, log_proposal(current, old) - forward)


@kernel
def multiplied_length(chain: Chain) -> None:
    """A blind multiplier, for wherever the fit fails."""
    old = focus_length(chain.tree)
    if old > 0:
        examine_focus(chain)
        log_factor, old_log_likelihood = 2 * uniform(chain.random) * normal(chain.random), chain.current.log_likelihood
        examine(chain, chain.current, old * math.exp(log_factor))
        _finish_length_move(chain, MULTIPLIED_LENGTH, old, old_log_likelihood, log_factor)


@kernel
def collapse_or_resolve(chain: Chain) -> None:
    """The reversible jump between an inner edge of length 0 and one of positive length."""
    tree, current, old = chain.tree, chain.current, focus_length(chain.tree)
    behind, ahead = focus_ends(tree)
    if min(behind, ahead) < tree.n_taxa:
        return
    examine_focus(chain)
    before = chain.likelihood_weight * current.log_likelihood + weighted_density(chain)
    # Both directions must see the same proposal, so it is fitted to the collapsed tree.
    set_focus_length(tree, 0.0)
    examine(chain, current, current.other_lengths / (8 * tree.n_nodes))
    examine(chain, current, current.shape / current.rate)
    new = 0.0 if old > 0 else draw_length(chain, current)
    log_hastings = log_proposal(current, old) if old > 0 else -log_proposal(current, new)
    set_focus_length(tree, new)
    examine(chain, current, new)
    after = chain.likelihood_weight * current.log_likelihood + weighted_density(chain)
    if not decide(chain, COLLAPSE, after - before, log_hastings):
        set_focus_length(tree, old)
        current.length = -1.0
