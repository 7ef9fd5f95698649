"""Keeping a tree within its constraints. `density.decide` refuses whatever breaks them; the rest only saves work."""

import numpy as np

from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.structs import Key, Keys
from sampler.kernels.state import ConstraintTables, Rooting, Tree
from sampler.kernels.tree import find_key, key_clades


@inlined
def is_constrained(constraints: ConstraintTables) -> bool:
    return constraints.n_forced + constraints.n_forbidden > 0


@inlined
def _listed_key(constraints: ConstraintTables, key: Key) -> Key:
    """A rooted clade is listed as it is, and a split by its side without the first taxon."""
    return key ^ constraints.other_side if key & np.uint64(1) else key


@inlined
def is_forced(constraints: ConstraintTables, key: Key) -> bool:
    count = constraints.n_forced
    return count > 0 and find_key(constraints.forced, 0, count, _listed_key(constraints, key)) >= 0


@inlined
def is_forbidden(constraints: ConstraintTables, key: Key) -> bool:
    count = constraints.n_forbidden
    return count > 0 and find_key(constraints.forbidden, 0, count, _listed_key(constraints, key)) >= 0


@kernel
def is_allowed(constraints: ConstraintTables, tree: Tree) -> bool:
    """A collapsed edge is no split, so it neither meets a constraint nor breaks one."""
    rooting, keys, n_met = constraints.rooting, constraints.keys, 0
    key_clades(tree, rooting, keys)
    for node in range(tree.n_taxa, tree.n_nodes):
        if rooting.stem[node] > 0:
            if is_forbidden(constraints, keys[node]):
                return False
            n_met += is_forced(constraints, keys[node])
    return n_met == constraints.n_forced


@kernel
def close_targets(constraints: ConstraintTables, rooting: Rooting, keys: Keys, n_nodes: int) -> None:
    """Mark the edges ahead of the focus on which the subtree behind it would break a constraint.

    Exactly those are marked, so the same edges are open from wherever the subtree is regrafted.
    """
    closed, pruned, joint = constraints.closed, rooting.order[0], rooting.order[1]
    for place in range(2, n_nodes):
        node = rooting.order[place]
        above = rooting.parent[node]
        if above == pruned:
            return
        makes_forbidden = rooting.stem[node] > 0 and is_forbidden(constraints, keys[node] ^ keys[pruned])
        closed[node] = above != joint and (closed[above] != 0 or is_forced(constraints, keys[above]) or makes_forbidden)
