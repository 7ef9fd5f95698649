"""Summaries of rooted trees: `parents` (trees, 2n - 1) and `lengths` (trees, 2n - 2), numbered as in `TimeTrees`."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sampler.trees.arrays import Trees
from sampler.trees.consensus import majority_rule
from sampler.trees.newick import quote_name
from sampler.trees.splits import Splits, count_splits, split_key

if TYPE_CHECKING:
    from ete3 import Tree


def planted(parents: np.ndarray, lengths: np.ndarray) -> Trees:
    """With one more tip, number 0, on the root. Their splits are the clades, and their topologies the rooted ones."""
    base = np.full((len(parents), 1), parents.shape[1], np.int32)
    all_parents = np.hstack([base, np.where(parents < 0, -1, parents + 1)]).astype(np.int32)
    return Trees(all_parents, np.pad(np.maximum(lengths, np.finfo(float).tiny), ((0, 0), (1, 1))))


def clade_keys(parents: np.ndarray) -> np.ndarray:
    """(trees, 2n - 1) uint64: the same key in every tree for the tips below a node."""
    # The root's clade is the far side of the added tip's edge.
    return np.roll(planted(parents, np.ones((len(parents), parents.shape[1] - 1))).edge_keys(), -1, axis=1)


def clade_key(members: np.ndarray) -> int:
    """For these taxa, as (taxa,) bool."""
    return split_key(np.append(False, members))


def count_clades(
    parents: np.ndarray, lengths: np.ndarray, *, min_probability: float = 0.0, limit: int | None = None
) -> Splits:
    """As `count_splits`, without the root's clade. `members` are the tips of a clade, and `keys` are `clade_keys`."""
    found = count_splits(planted(parents, lengths), min_probability=min_probability, limit=limit)
    return replace(found, members=found.members[:, 1:])


def by_clade(keys: np.ndarray, values: np.ndarray) -> Callable[[int], np.ndarray]:
    """From `clade_keys` and a value for each node: a function from a key to its values in the trees that have it."""
    order = np.argsort(keys, axis=None, kind="stable")
    keys, values = keys.ravel()[order], values.ravel()[order]
    return lambda key: values[keys.searchsorted(np.uint64(key)) : keys.searchsorted(np.uint64(key), "right")]


def rooted_consensus(
    parents: np.ndarray, lengths: np.ndarray, taxa: Sequence[str], forced: Collection[int] = ()
) -> "Tree":
    """The clades in more than half of the trees, as `majority_rule` gives them. Each node has its key as `clade`."""
    root = majority_rule(planted(parents, lengths), ["", *taxa], forced=forced)
    next(child for child in root.children if child.is_leaf() and not child.name).detach()
    members: dict[Tree, np.ndarray] = {}
    for node in root.traverse("postorder"):
        below = [members.pop(child) for child in node.children]
        members[node] = np.any(below, axis=0) if below else np.array(taxa) == node.name
        node.add_features(clade=clade_key(members[node]), split=split_key(members[node]))
    return root


def annotated_nexus(tree: "Tree", name: str, comment: Callable[["Tree"], str]) -> str:
    """A file for FigTree. `comment` gives what stands in a node's `[&...]`."""
    tips = tree.get_leaves()
    text = {tip: str(number) for number, tip in enumerate(tips, 1)}
    for node in tree.traverse("postorder"):
        inside = ",".join(f"{text.pop(child)}:{child.dist:.10g}" for child in node.children)
        text[node] = f"{f'({inside})' if inside else text[node]}[&{comment(node)}]"
    labels = "".join(f"    {quote_name(tip.name)}\n" for tip in tips)
    table = ",\n".join(f"    {number} {quote_name(tip.name)}" for number, tip in enumerate(tips, 1))
    return (
        f"#NEXUS\nbegin taxa;\n  dimensions ntax={len(tips)};\n  taxlabels\n{labels}  ;\nend;\n"
        f"begin trees;\n  translate\n{table}\n  ;\n  tree {name} = [&R] {text[tree]};\nend;\n"
    )


def rooted_newicks(parents: np.ndarray, lengths: np.ndarray, rates: np.ndarray | None = None) -> Iterator[str]:
    """Each tree with tips 1 to n. `rates` are written as BEAST writes them, in a comment on each branch."""
    tips = [str(number) for number in range(1, parents.shape[1] // 2 + 2)]
    for row, above in enumerate(parents):
        comments = [""] * lengths.shape[1] if rates is None else [f"[&rate={rate:.8e}]" for rate in rates[row].tolist()]
        branches = [f"{comment}:{length:.10e}" for comment, length in zip(comments, lengths[row].tolist(), strict=True)]
        yield _newick(above, tips, branches)


def rooted_topology(parents: np.ndarray, taxa: Sequence[str]) -> str:
    """One tree, with names and without lengths."""
    return _newick(parents, list(map(quote_name, taxa)), [""] * (len(parents) - 1))


def _newick(parents: np.ndarray, tips: list[str], branches: list[str]) -> str:
    children: dict[int, list[str]] = {}
    for node, (parent, branch) in enumerate(zip(parents[:-1].tolist(), branches, strict=True)):
        below = tips[node] if node < len(tips) else f"({','.join(children.pop(node))})"
        children.setdefault(parent, []).append(below + branch)
    return f"({','.join(children[len(branches)])});"
