"""Moves for mixtures that are judged by the sum over all profiles.

Sites that have drawn their profiles favour the topology on which they drew them, by an amount that grows with their
number. These changes of topology cost a whole pass each, and have no such bias.
"""

import math

from sampler.kernels.density import decide, weighted, weighted_density
from sampler.kernels.likelihood.edges import SMALLEST_LIKELIHOOD, log_of_parts, split_exponent
from sampler.kernels.likelihood.focus import gain_of_all, keep_trial
from sampler.kernels.likelihood.summation import weigh_profiles
from sampler.kernels.lowlevel.draws import accepts, below, normal, repeats, uniform
from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.lowlevel.simd import all_doubles, all_singles, larger, sum_lanes, widen
from sampler.kernels.moves.clades import apply_division, other_division, plan_division
from sampler.kernels.moves.parameters import AXIS_ACCEPTANCE, LARGEST_COORDINATE, adapt_step
from sampler.kernels.moves.topology import swap_subtrees
from sampler.kernels.parameters import copy_floats, decode
from sampler.kernels.reference import find_clade, find_division
from sampler.kernels.state import AXIS, SUMMED_CLADE_JUMP, SUMMED_INTERCHANGE, Block, Chain, ClassState, Tree
from sampler.kernels.tree import copy_tree, key_clades, other_slots, slot_of

# Edges below this share of the mean length are all as likely to be chosen for an interchange.
SHORT_EDGE_SHARE = 0.05


@kernel
def _judge_tree(chain: Chain, move: int, density_before: float, log_hastings: float) -> None:
    """Keep the present tree, or go back to the saved one."""
    gain = weighted_density(chain) - density_before + weighted(chain.likelihood_weight, gain_of_all(chain))
    if decide(chain, move, gain, log_hastings):
        for index in range(chain.n_classes):
            keep_trial(chain.classes[index])
    else:
        copy_tree(chain.tree, chain.saved_tree)


@kernel
def _doubt(tree: Tree, node: int, slot: int) -> float:
    """Counts each resolved inner edge once, and the more the shorter it is."""
    if tree.neighbours[node][slot] < node or tree.lengths[node][slot] == 0:
        return 0.0
    length = tree.lengths[node][slot] / tree.total + SHORT_EDGE_SHARE / tree.n_nodes
    return 1 / (length * length)


@kernel
def summed_interchange(chain: Chain) -> None:
    """No length changes, so the same edge is as likely to be chosen on the way back."""
    tree, total = chain.tree, 0.0
    for entry in range(3 * tree.n_taxa, 3 * tree.n_nodes):
        total += _doubt(tree, entry // 3, entry % 3)
    left = uniform(chain.random) * total
    for entry in range(3 * tree.n_taxa, 3 * tree.n_nodes):
        node, slot = entry // 3, entry % 3
        left -= _doubt(tree, node, slot)
        if left < 0:
            other, before = tree.neighbours[node][slot], weighted_density(chain)
            copy_tree(chain.saved_tree, tree)
            near, far = other_slots(slot), other_slots(slot_of(tree, other, node))
            swap_subtrees(tree, node, near[below(chain.random, 2)], other, far[below(chain.random, 2)])
            _judge_tree(chain, SUMMED_INTERCHANGE, before, 0.0)
            return


@kernel
def summed_clade_jump(chain: Chain, top: int) -> None:
    """Offer a clade another division, as a tour does. One that is never divided otherwise costs nothing.

    The chain's keys must be those of `key_clades`, and are so afterwards.
    """
    tree, rooting, keys = chain.tree, chain.taxon_rooting, chain.keys
    clade = find_clade(chain.reference, keys[top])
    present = find_division(chain.reference, clade, keys[rooting.left[top]], keys[rooting.right[top]])
    proposed = other_division(chain, clade, present) if present >= 0 else -1
    if proposed < 0:
        return
    # The vectors of any plain class point at it, and are rebuilt only if a jump is accepted.
    behind, slot = tree.focus[0], tree.focus[1]
    tree.focus[0], tree.focus[1] = rooting.parent[top], slot_of(tree, rooting.parent[top], top)
    log_hastings = plan_division(chain, proposed)
    if log_hastings > -math.inf:
        before = weighted_density(chain)
        log_hastings += apply_division(chain, present, proposed)
        _judge_tree(chain, SUMMED_CLADE_JUMP, before, log_hastings)
        key_clades(tree, rooting, keys)
    tree.focus[0], tree.focus[1] = behind, slot


@kernel
def summed_clade_jumps(chain: Chain) -> None:
    n_taxa = chain.tree.n_taxa
    key_clades(chain.tree, chain.taxon_rooting, chain.keys)
    for _ in range(repeats(chain.random, chain.effort[SUMMED_CLADE_JUMP] * (n_taxa - 2))):
        summed_clade_jump(chain, n_taxa + below(chain.random, n_taxa - 2))


@kernel
def _gain_from_weight(sites: ClassState, profile: int, added: float) -> float:
    """Of the log likelihood, if this much is added to a profile's weight and then all are scaled to a sum of 1."""
    summation, gain = sites.summation, all_doubles(0)
    values, scale = summation.table.values[profile], all_singles(1 / (1 + added))
    for block in range(summation.n_blocks):
        total = (summation.totals[block] + all_singles(added) * values[block]) * scale
        summation.trial_totals[block] = total = larger(all_singles(SMALLEST_LIKELIHOOD), total)
        mantissa, exponent = split_exponent(total / summation.totals[block])
        gain += widen(sites.weights[block]) * log_of_parts(mantissa, exponent)
    return sum_lanes(gain)


@kernel
def _reweigh_profile(chain: Chain, block: Block, profile: int) -> bool:
    coding, distance = chain.parameters[block.parameters[0]], block.steps[profile] * normal(chain.random)
    added = chain.values[coding.first_value + profile] * math.expm1(distance)
    gain = -weighted_density(chain) if chain.reference_weight > 0 else 0.0
    copy_floats(chain.saved_coordinates, chain.coordinates, chain.n_coordinates)
    # Coordinates are relative to the last weight, so raising that one lowers them all.
    is_inside, concentration = True, coding.arguments[block.size]
    for i in range(block.size):
        chain.coordinates[block.coordinates[i]] += distance * (int(i == profile) - int(profile == block.size))
        is_inside &= abs(chain.coordinates[block.coordinates[i]]) < LARGEST_COORDINATE
        concentration += coding.arguments[i]
    gain += chain.prior_weight * (coding.arguments[profile] * distance - concentration * math.log1p(added))
    gain += weighted_density(chain) if chain.reference_weight > 0 else 0.0
    for i in range(block.n_classes):
        gain += weighted(chain.likelihood_weight, _gain_from_weight(chain.classes[block.classes[i]], profile, added))
    if not (is_inside and added > -1 and accepts(chain.random, gain)):
        copy_floats(chain.coordinates, chain.saved_coordinates, chain.n_coordinates)
        return False
    decode(chain, block.parameters[0], 1.0)
    for i in range(block.n_classes):
        summation = chain.classes[block.classes[i]].summation
        summation.totals, summation.trial_totals = summation.trial_totals, summation.totals
    return True


@kernel
def _weigh_anew(chain: Chain, block: Block) -> None:
    for i in range(block.n_classes):
        sites = chain.classes[block.classes[i]]
        sites.log_likelihood = weigh_profiles(sites, sites.summation.table)


@kernel
def reweigh_profiles(chain: Chain, block: Block) -> None:
    """Steps in each weight of a mixture in turn. They need only the table, and so cost next to nothing."""
    for _ in range(repeats(chain.random, block.effort[AXIS])):
        _weigh_anew(chain, block)
        for profile in range(block.size + 1):
            accepted = _reweigh_profile(chain, block, profile)
            block.tried[AXIS] += 1
            block.accepted[AXIS] += accepted
            adapt_step(chain, block, profile, accepted - AXIS_ACCEPTANCE)
    _weigh_anew(chain, block)
