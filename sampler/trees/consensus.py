"""The majority-rule consensus, as an ete3 tree."""

import sys
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from sampler.trees.arrays import Trees
from sampler.trees.newick import quote_name
from sampler.trees.splits import count_splits, split_key

if TYPE_CHECKING:
    from ete3 import Tree

FORCED_COMMENT = "[&&NHX:forced=true]"


def majority_rule(
    trees: Trees, taxa: Sequence[str], *, outgroup: np.ndarray | None = None, forced: Collection[int] = ()
) -> "Tree":
    """The splits in more than half of the trees. Inner nodes have `support`, a mean `dist`, and their key as `split`.

    With `outgroup`, as (taxa,) bool, the root halves the edge that leads to it. If the consensus has no such edge (see
    `separates`), the first taxon of the outgroup stands for it. Without one the first taxon hangs from the base.
    A node is `forced` if its split is among those keys.
    """
    splits = count_splits(trees, min_probability=np.nextafter(0.5, 1))
    sides = np.concatenate([splits.members, np.eye(len(taxa), dtype=bool)])
    lengths = np.concatenate([splits.mean_length, trees.lengths[:, : len(taxa)].mean(axis=0)])
    support = np.concatenate([splits.probability, np.ones(len(taxa))])
    if outgroup is not None:
        root_edge = _edge_to(outgroup, sides)
        far_side = sides[root_edge]
        # Below the root, a clade lies wholly on one side of the root's edge.
        sides ^= ((sides & far_side).any(axis=1) & (sides & ~far_side).any(axis=1))[:, None]
        lengths[root_edge] /= 2
        sides = np.concatenate([sides, ~sides[root_edge : root_edge + 1]])
        lengths, support = np.append(lengths, lengths[root_edge]), np.append(support, support[root_edge])

    root, forced_keys = _new_root(), set(map(int, forced))
    smallest_clade = np.zeros(len(taxa), int)
    nodes = [root]
    for edge in np.argsort(-sides.sum(axis=1), kind="stable"):
        rows = np.flatnonzero(sides[edge])
        name = taxa[rows[0]] if len(rows) == 1 else ""
        node = nodes[smallest_clade[rows[0]]].add_child(name=name, dist=lengths[edge], support=support[edge])
        node.add_feature("split", split_key(sides[edge]))
        node.add_feature("forced", node.split in forced_keys)
        smallest_clade[rows] = len(nodes)
        nodes.append(node)
    for node in nodes:
        node.children.sort(key=lambda child: not child.is_leaf())
    return root


def consensus_newick(tree: "Tree") -> str:
    """Newick with support as the inner labels. ete3's own writer would replace the odd characters in names.

    A forced clade has no label, and a comment instead.
    """
    text: dict[Tree, str] = {}
    for node in reversed(list(tree.traverse("preorder"))):
        inside = ",".join(
            f"{text.pop(child)}:{child.dist:.8g}{FORCED_COMMENT * is_forced(child)}" for child in node.children
        )
        text[node] = (
            f"({inside}){'' if node is tree or is_forced(node) else f'{node.support:.4f}'}"
            if inside
            else quote_name(node.name)
        )
    return f"{text[tree]};"


def is_forced(node: "Tree") -> bool:
    return bool(getattr(node, "forced", False))


def separates(tree: "Tree", members: np.ndarray) -> bool:
    """Whether an edge of a tree from `majority_rule` has exactly these taxa on one side."""
    return split_key(members) in {node.split for node in tree.iter_descendants()}


def _new_root() -> "Tree":
    with warnings.catch_warnings(), _without_scipy_stats():
        # Unless the installer compiled it, ete3's first import prints pages of warnings about its own source.
        warnings.simplefilter("ignore")
        from ete3 import Tree
    return Tree(dist=0.0)


@contextmanager
def _without_scipy_stats() -> Iterator[None]:
    """ete3 imports it for one function that we never call, which takes ten times as long as the rest of ete3.

    It gets a stand-in that imports the real one when that function is called.
    """
    if "ete3" in sys.modules or "scipy.stats" in sys.modules:
        yield
        return
    stand_in = sys.modules["scipy.stats"] = ModuleType("scipy.stats")
    vars(stand_in)["chi2"] = SimpleNamespace(cdf=lambda *values: import_module("scipy.stats").chi2.cdf(*values))
    try:
        yield
    finally:
        del sys.modules["scipy.stats"]


def _edge_to(outgroup: np.ndarray, sides: np.ndarray) -> int:
    matches = np.flatnonzero((sides == outgroup).all(axis=1) | (sides != outgroup).all(axis=1))
    return int(matches[0]) if len(matches) else len(sides) - len(outgroup) + int(outgroup.argmax())
