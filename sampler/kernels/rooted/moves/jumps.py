"""Draws of the whole state from the reference."""

import math

from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.reference import draw_coordinates, draw_topology, draw_tree, log_reference_of_coordinates
from sampler.kernels.rooted.density import derive, judge
from sampler.kernels.rooted.moves.parameters import begin_trial, end_trial, trial_gain
from sampler.kernels.rooted.moves.topology import regrow
from sampler.kernels.rooted.reference import age_reference, composition_reference, log_rooted_reference, tip_reference
from sampler.kernels.rooted.state import RootedChain
from sampler.kernels.rooted.tree import describe, meets_constraints
from sampler.kernels.state import FULL_JUMP


@kernel
def log_whole_reference(chain: RootedChain) -> float:
    describe(chain)
    return log_reference_of_coordinates(chain) + log_rooted_reference(chain)


@kernel
def _draw_tree(chain: RootedChain) -> float:
    """With all that belongs to its nodes and branches. Returns the log density of the draw, or NaN."""
    tree, order = chain.tree, chain.taxon_rooting.order
    draw_topology(chain)
    tree.focus[0] = tree.focus[1] = 0
    tip_reference(chain, True)
    describe(chain)
    for place in range(1, tree.n_nodes):
        age_reference(chain, order[place], True)
    for node in range(tree.n_taxa, tree.n_nodes):
        if math.isnan(regrow(chain, node, True)):
            return math.nan
    composition_reference(chain, True)
    return log_whole_reference(chain)


@kernel
def count_allowed_rooted(chain: RootedChain, n_draws: int) -> int:
    """Of so many topologies from the reference."""
    count = 0
    for _ in range(n_draws):
        draw_tree(chain, False)
        count += meets_constraints(chain)
    return count


@kernel
def jump_rooted(chain: RootedChain, move: int) -> None:
    """Propose a whole new tree, and for a full jump new parameters too."""
    log_hastings = log_whole_reference(chain)
    begin_trial(chain)
    if move == FULL_JUMP:
        draw_coordinates(chain)
        derive(chain)
    log_hastings -= _draw_tree(chain)
    accepted = meets_constraints(chain)
    accepted = accepted and judge(chain, move, trial_gain(chain, chain.every_class, chain.n_classes, log_hastings), 0.0)
    end_trial(chain, chain.every_class, chain.n_classes, accepted)
