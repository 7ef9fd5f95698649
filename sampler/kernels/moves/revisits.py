"""Going back, between cycles, to the few places where the tree is uncertain.

A place is a clade. If the tree has it, the focus is carried to the edge above it, for a clade jump or a new length.
Neither move destroys the clade, so each is exact on its own, wherever the focus came from.
"""

import numpy as np

from sampler.kernels.likelihood.focus import point, refresh, settle
from sampler.kernels.lowlevel.draws import below, uniform
from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.lowlevel.structs import Floats, Key, Keys, Struct
from sampler.kernels.moves.branches import fitted_length
from sampler.kernels.moves.clades import clade_jump
from sampler.kernels.moves.summed import summed_clade_jump
from sampler.kernels.state import Chain
from sampler.kernels.tree import focus_ends, key_clades, root_at_focus, slot_of


class Revisits(Struct):
    """So many revisits follow each cycle. Each goes through the places in order."""

    per_cycle: int
    n_places: int
    keys: Keys
    jump_chances: Floats
    length_chances: Floats


@kernel
def _carry_focus(chain: Chain, behind: int, ahead: int) -> None:
    """To the edge between these two neighbours."""
    tree, rooting = chain.tree, chain.rooting
    root_at_focus(tree, rooting)
    path, last = rooting.stack, 0
    path[0] = ahead if rooting.parent[ahead] == behind else behind
    while path[last] != rooting.order[0] and path[last] != rooting.order[1]:
        path[last + 1] = rooting.parent[path[last]]
        last += 1
    for place in range(last, 0, -1):
        point(chain, path[place], slot_of(tree, path[place], path[place - 1]))
    tree.focus[0], tree.focus[1] = behind, slot_of(tree, behind, ahead)
    chain.focus_is_projected = 0


@kernel
def _face_clade(chain: Chain, key: Key) -> bool:
    """Put the focus on the edge that leads into this clade, if the tree has it."""
    tree, keys = chain.tree, chain.keys
    behind, ahead = focus_ends(tree)
    others = key ^ keys[behind] ^ keys[ahead]
    for node in range(tree.n_nodes):
        if keys[node] == key or keys[node] == others:
            root_at_focus(tree, chain.rooting)
            if keys[node] & np.uint64(1):
                _carry_focus(chain, node, chain.rooting.parent[node])
            else:
                _carry_focus(chain, chain.rooting.parent[node], node)
            return True
    return False


@kernel
def _revisit_by_sum(chain: Chain, revisits: Revisits) -> None:
    """A mixture keeps no vectors between tours, so each jump costs a pass. The lengths and the focus are left alone."""
    tree, keys = chain.tree, chain.keys
    key_clades(tree, chain.taxon_rooting, keys)
    for place in range(revisits.n_places):
        if uniform(chain.random) < revisits.jump_chances[place]:
            for top in range(tree.n_taxa, tree.n_nodes):
                if keys[top] == revisits.keys[place]:
                    summed_clade_jump(chain, top)
                    break
    refresh(chain)


@kernel
def revisit(chain: Chain, revisits: Revisits) -> None:
    if chain.n_summed:
        _revisit_by_sum(chain, revisits)
        return
    has_moved = False
    for place in range(revisits.n_places):
        jumps = uniform(chain.random) < revisits.jump_chances[place]
        redraws = uniform(chain.random) < revisits.length_chances[place]
        if (jumps or redraws) and _face_clade(chain, revisits.keys[place]):
            has_moved = True
            if redraws:
                fitted_length(chain)
            if jumps:
                clade_jump(chain)
    if has_moved:
        settle(chain)


@kernel
def scatter_focus(chain: Chain) -> None:
    """A tour is exact only from a focus that is uniform over the directed edges, which it is not after a revisit."""
    tree = chain.tree
    node, slot = below(chain.random, 4 * tree.n_taxa - 6), 0
    if node >= tree.n_taxa:
        node, slot = tree.n_taxa + (node - tree.n_taxa) // 3, (node - tree.n_taxa) % 3
    _carry_focus(chain, node, tree.neighbours[node][slot])
