"""Reading and editing the sampler's tree."""

import numpy as np

from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.structs import Floats, Int32s, Ints, Key, Keys
from sampler.kernels.state import Rooting, Tree

_SCRAMBLER = np.uint64(0xBF58476D1CE4E5B9)


@inlined
def slot_of(tree: Tree, node: int, neighbour: int) -> int:
    neighbours = tree.neighbours[node]
    return 0 if neighbours[0] == neighbour else 1 if neighbours[1] == neighbour else 2


@inlined
def other_slots(slot: int) -> tuple[int, int]:
    return (slot + 1 if slot < 2 else 0), (slot - 1 if slot > 0 else 2)


@inlined
def focus_ends(tree: Tree) -> tuple[int, int]:
    """The nodes behind and ahead."""
    return tree.focus[0], tree.neighbours[tree.focus[0]][tree.focus[1]]


@inlined
def focus_length(tree: Tree) -> float:
    return tree.lengths[tree.focus[0]][tree.focus[1]]


@kernel
def connect(tree: Tree, node: int, slot: int, other: int, other_slot: int, length: float) -> None:
    tree.neighbours[node][slot], tree.neighbours[other][other_slot] = other, node
    tree.lengths[node][slot] = tree.lengths[other][other_slot] = length


@kernel
def set_focus_length(tree: Tree, length: float) -> None:
    behind, ahead = focus_ends(tree)
    old = focus_length(tree)
    tree.total += length - old
    tree.n_resolved += (length > 0) - (old > 0)
    connect(tree, behind, tree.focus[1], ahead, slot_of(tree, ahead, behind), length)


@kernel
def tally(tree: Tree) -> None:
    """Recount the total length and the resolved edges."""
    total, n_resolved = 0.0, 0
    for node in range(tree.n_taxa, tree.n_nodes):
        for slot in range(3):
            neighbour, length = tree.neighbours[node][slot], tree.lengths[node][slot]
            if neighbour < node:
                total += length
                n_resolved += neighbour >= tree.n_taxa and length > 0
    tree.total, tree.n_resolved = total, n_resolved


@kernel
def scale_lengths(tree: Tree, factor: float) -> None:
    lengths = tree.all_lengths
    for entry in range(3 * tree.n_nodes):
        lengths[entry] *= factor
    tree.total *= factor


@kernel
def copy_tree(target: Tree, source: Tree) -> None:
    neighbours, lengths = source.all_neighbours, source.all_lengths
    copied_neighbours, copied_lengths = target.all_neighbours, target.all_lengths
    for entry in range(3 * source.n_nodes):
        copied_neighbours[entry], copied_lengths[entry] = neighbours[entry], lengths[entry]
    target.focus[0], target.focus[1] = source.focus[0], source.focus[1]
    target.total, target.n_resolved = source.total, source.n_resolved


@kernel
def root_at(tree: Tree, rooting: Rooting, behind: int, slot: int) -> None:
    """List `behind` and the node in its slot, then the subtrees of that node, then those of `behind`."""
    ahead = tree.neighbours[behind][slot]
    rooting.parent[behind], rooting.parent[ahead] = ahead, behind
    rooting.stem[behind] = rooting.stem[ahead] = tree.lengths[behind][slot]
    rooting.order[0], rooting.order[1] = behind, ahead
    listed, waiting, expanded = 2, 0, 0
    while expanded < tree.n_nodes:
        if expanded < 2:
            node = rooting.order[expanded]
        else:
            waiting -= 1
            node = rooting.order[listed] = rooting.stack[waiting]
            listed += 1
        expanded += 1
        if node >= tree.n_taxa:
            slots = other_slots(slot_of(tree, node, rooting.parent[node]))
            rooting.left[node], rooting.right[node] = tree.neighbours[node][slots[0]], tree.neighbours[node][slots[1]]
            for child_slot in slots:
                child = rooting.stack[waiting] = tree.neighbours[node][child_slot]
                rooting.parent[child], rooting.stem[child] = node, tree.lengths[node][child_slot]
                waiting += 1


@inlined
def root_at_focus(tree: Tree, rooting: Rooting) -> None:
    root_at(tree, rooting, tree.focus[0], tree.focus[1])


@kernel
def find_key(keys: Keys, low: int, high: int, key: Key) -> int:
    """The place of `key` in a sorted stretch, or -1."""
    count = high - low
    while count > 1:
        half = count >> 1
        low += half * (keys[low + half] <= key)
        count -= half
    return low if count == 1 and keys[low] == key else -1


@kernel
def key_clades(tree: Tree, rooting: Rooting, keys: Keys) -> None:
    """Root at the first taxon, and give each inner node the exclusive or of its taxa's keys."""
    root_at(tree, rooting, 0, 0)
    for place in range(tree.n_nodes - 1, 0, -1):
        node = rooting.order[place]
        if node >= tree.n_taxa:
            keys[node] = keys[rooting.left[node]] ^ keys[rooting.right[node]]


@kernel
def topology_signature(tree: Tree, rooting: Rooting, keys: Keys) -> int:
    """A sum over the splits of their scrambled keys."""
    key_clades(tree, rooting, keys)
    total = np.uint64(0)
    for node in range(tree.n_taxa, tree.n_nodes):
        bits = (keys[node] ^ (keys[node] >> np.uint64(31))) * _SCRAMBLER
        total += (bits ^ (bits >> np.uint64(29))) * _SCRAMBLER
    return int(np.int64(total))


@kernel
def read_tree(tree: Tree, parents: Ints, lengths: Floats) -> None:
    """Take one row of `Trees`, with the focus at the first taxon."""
    for entry in range(3 * tree.n_nodes):
        tree.all_neighbours[entry], tree.all_lengths[entry] = -1, 0.0
    for node in range(tree.n_nodes - 1):
        connect(tree, node, slot_of(tree, node, -1), parents[node], slot_of(tree, parents[node], -1), lengths[node])
    tree.focus[0] = tree.focus[1] = 0
    tally(tree)


@kernel
def write_tree(tree: Tree, rooting: Rooting, parents: Int32s, lengths: Floats) -> None:
    """As one row of `Trees`. The rooting is left with each node labelled by its number there."""
    # The first taxon's neighbour is the base, so that every subtree is a clade without that taxon.
    root_at(tree, rooting, 0, 0)
    numbers, base = rooting.label, tree.n_nodes - 1
    numbers[rooting.order[1]], parents[base], lengths[base] = base, -1, 0.0
    parents[0], lengths[0] = base, rooting.stem[0]
    next_inner = base - 1
    for place in range(2, tree.n_nodes):
        node = rooting.order[place]
        numbers[node] = node if node < tree.n_taxa else next_inner
        next_inner -= node >= tree.n_taxa
        parents[numbers[node]], lengths[numbers[node]] = numbers[rooting.parent[node]], rooting.stem[node]
