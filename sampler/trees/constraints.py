"""Constraints on the topology, and the trees that they allow: which, how many, and a random one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from sampler.errors import InputError
from sampler.trees.arrays import Trees, random_trees, taxon_keys
from sampler.trees.counts import log_tree_counts
from sampler.words import listing

# Counting takes a term for every subset of the forbidden clades.
MOST_FORBIDDEN = 10
# A smaller share of the trees is what rounding leaves of none.
_LEAST_SHARE = 1e-10
_NO_TREE = "Among these taxa, no tree has all the forced clades and none of the forbidden ones. Remove a constraint."


@dataclass(frozen=True, order=True)
class Constraint:
    """These taxa are a clade of every tree or, if `forbidden`, of none. On an unrooted tree, so are the others.

    The names are sorted. Among fewer taxa it applies to those that are left.
    """

    taxa: tuple[str, ...]
    forbidden: bool = False

    @staticmethod
    def on(members: np.ndarray, taxa: Sequence[str], *, forbidden: bool = False) -> "Constraint":
        return Constraint(tuple(sorted(compress(taxa, members))), forbidden)

    def __str__(self) -> str:
        return f"({listing(self.taxa, 6)})"

    def members(self, taxa: Sequence[str]) -> np.ndarray:
        own = set(self.taxa)
        return np.array([name in own for name in taxa], bool)


def conflicts(clade: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which of `others` no rooted tree has together with `clade`. Splits must all be sides without one same taxon."""
    return (others & clade).any(axis=-1) & (others & ~clade).any(axis=-1) & (~others & clade).any(axis=-1)


@dataclass(frozen=True, eq=False)
class AllowedTrees:
    """`forced` and `forbidden` are distinct (clades, taxa) bool rows, the smallest first, and none that every tree has.

    Unless the trees are `rooted`, a row is the side of a split without the first taxon.
    """

    forced: np.ndarray
    forbidden: np.ndarray
    rooted: bool = False

    @staticmethod
    def under(constraints: Iterable[Constraint], taxa: Sequence[str], *, rooted: bool = False) -> "AllowedTrees":
        constraints = list(constraints)
        forced, forbidden = (
            _clades([one.members(taxa) for one in constraints if one.forbidden == kind], len(taxa), rooted)
            for kind in (False, True)
        )
        return AllowedTrees(forced, forbidden, rooted)

    def __bool__(self) -> bool:
        """Whether any tree is ruled out."""
        return bool(len(self.forced) or len(self.forbidden))

    @property
    def n_taxa(self) -> int:
        return self.forced.shape[1]

    @cached_property
    def forced_keys(self) -> np.ndarray:
        return _keys(self.forced)

    @cached_property
    def forbidden_keys(self) -> np.ndarray:
        return _keys(self.forbidden)

    @cached_property
    def groups(self) -> list[list[int]]:
        """For each forced clade and then the whole tree, its largest parts that are taxa or forced clades.

        Forced clade i is numbered `n_taxa + i`. An unrooted tree hangs from its first taxon, which is in no group.
        """
        outermost, groups = np.arange(self.n_taxa), []
        for number, clade in enumerate(self.forced, self.n_taxa):
            groups.append(np.unique(outermost[clade]).tolist())
            outermost[clade] = number
        return [*groups, np.unique(outermost[0 if self.rooted else 1 :]).tolist()]

    def forcing(self, clades: Iterable[np.ndarray]) -> "AllowedTrees":
        return replace(self, forced=_clades([*self.forced, *clades], self.n_taxa, self.rooted))

    def signed_terms(self) -> Iterator[tuple[int, "AllowedTrees"]]:
        """Sets with forced clades only. Added with these signs, they count each allowed tree once and no other."""
        if not len(self.forbidden):
            yield 1, self
            return
        last, rest = self.forbidden[-1], replace(self, forbidden=self.forbidden[:-1])
        yield from rest.signed_terms()
        if not conflicts(last, self.forced).any():
            yield from ((-sign, term) for sign, term in rest.forcing([last]).signed_terms())

    @cached_property
    def log_counts(self) -> np.ndarray:
        """Logs of the number of allowed topologies by their inner edges, up to the binary ones. -inf for none."""
        signs, terms = zip(*self.signed_terms(), strict=True)
        return log_signed_sum(np.array(signs), np.array([term._log_counts_of_forced() for term in terms]))

    def _log_counts_of_forced(self) -> np.ndarray:
        """Each group is resolved on its own, as an unrooted tree of its parts and the rest."""
        counts = np.append(np.full(len(self.forced), -np.inf), 0.0)
        for group in self.groups:
            if len(group) > 2:
                counts = _log_convolve(counts, log_tree_counts(len(group) + 1))
        return counts

    def holds(self, split_keys: np.ndarray) -> np.ndarray:
        """(trees,) bool from (trees, edges) keys: `Trees.split_keys`, or those of a rooted tree's clades."""
        has_forced = np.isin(split_keys, self.forced_keys).sum(axis=1) == len(self.forced)
        return has_forced & ~np.isin(split_keys, self.forbidden_keys).any(axis=1)

    def rules_out(self, clade: np.ndarray) -> bool:
        """Whether no allowed binary tree has it."""
        return bool(conflicts(self.as_row(clade), self.forced).any() or self.forcing([clade]).is_empty)

    def compels(self, clade: np.ndarray) -> bool:
        """Whether every allowed binary tree has it."""
        return _keys(self.as_row(clade)[None])[0] in self.certain_keys

    def as_row(self, clade: np.ndarray) -> np.ndarray:
        return clade if self.rooted else clade ^ clade[0]

    @cached_property
    def certain_keys(self) -> np.ndarray:
        """Of the forced clades, and of any whose only two alternatives are forbidden."""
        thirds = [one ^ other for one, other in combinations(self.forbidden, 2) if conflicts(one, other)]
        thirds = list(_clades(thirds, self.n_taxa, self.rooted))
        left = [one for one in thirds if replace(self, forbidden=np.vstack([self.forbidden, one])).is_empty]
        return self.forcing(left).forced_keys

    @property
    def is_empty(self) -> bool:
        """Whether no binary tree is allowed."""
        return bool(self.log_counts[-1] == -np.inf)

    def random_tree(self, rng: np.random.Generator) -> Trees:
        """An unrooted binary tree, uniform among the allowed ones."""
        if not self:
            return random_trees(self.n_taxa, 1, rng)
        if self.is_empty:
            raise InputError(_NO_TREE)
        while not self.holds((tree := self._random_resolution(rng)).split_keys())[0]:
            pass
        return tree

    def _random_resolution(self, rng: np.random.Generator) -> Trees:
        parents = np.full(2 * self.n_taxa - 2, -1, np.int32)
        tops, next_node = list(range(self.n_taxa)), self.n_taxa
        for group in self.groups:
            # The shape's first taxon stands for the rest of the tree.
            pairs = _pairs_from_tips(random_trees(len(group) + 1, 1, rng).parents[0])
            nodes = {place: tops[part] for place, part in enumerate(group, 1)}
            for joint, left, right in pairs:
                parents[[nodes[left], nodes[right]]] = nodes[joint] = next_node
                next_node += 1
            tops.append(next_node - 1)
        parents[0] = next_node - 1
        return Trees(parents[None], np.where(parents < 0, 0.0, 0.1)[None])


def require_compatible(constraints: Sequence[Constraint], taxa: Sequence[str], *, rooted: bool) -> None:
    forced = [one for one in constraints if not one.forbidden]
    clades = np.array([one.members(taxa) for one in forced], bool).reshape(-1, len(taxa))
    clades = clades if rooted else clades ^ clades[:, :1]
    for one, clade in zip(forced, clades, strict=True):
        for place in np.flatnonzero(conflicts(clade, clades)).tolist():
            shared = sorted(set(one.taxa) & set(forced[place].taxa) & set(taxa))
            raise InputError(
                f"The constraints {one} and {forced[place]} conflict: they share {listing(shared, 4)}, but neither "
                "holds the other, so no tree has both. Remove one, or correct its taxa."
            )
    allowed = AllowedTrees.under(constraints, taxa, rooted=rooted)
    if len(allowed.forbidden) > MOST_FORBIDDEN:
        raise InputError(
            f"{len(allowed.forbidden)} clades are forbidden, but the prior can be normalised for {MOST_FORBIDDEN} at "
            "most. Remove some negative constraints."
        )
    if len(allowed.forbidden) and allowed.is_empty:
        raise InputError(_NO_TREE)


def log_signed_sum(signs: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Over the first axis of `logs`, whose first row is the largest."""
    with np.errstate(invalid="ignore", divide="ignore"):
        share = signs @ np.exp(logs - logs[0])
        return np.where(share > _LEAST_SHARE, logs[0] + np.log(share), -np.inf)


def _clades(rows: Sequence[np.ndarray], n_taxa: int, rooted: bool) -> np.ndarray:
    clades = np.array(rows, bool).reshape(-1, n_taxa)
    clades = clades if rooted else clades ^ clades[:, :1]
    sizes = clades.sum(axis=1)
    clades = clades[(sizes > 1) & (sizes < n_taxa - (not rooted))]
    clades = np.unique(clades, axis=0) if len(clades) else clades
    return clades[np.argsort(clades.sum(axis=1), kind="stable")]


def _keys(clades: np.ndarray) -> np.ndarray:
    return np.bitwise_xor.reduce(np.where(clades, taxon_keys(clades.shape[1]), np.uint64(0)), axis=1)


def _log_convolve(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    shorter, longer = sorted((one, other), key=len)
    result = np.full(len(one) + len(other) - 1, -np.inf)
    for shift, term in enumerate(shorter):
        result[shift : shift + len(longer)] = np.logaddexp(result[shift : shift + len(longer)], term + longer)
    return result


def _pairs_from_tips(parents: np.ndarray) -> list[tuple[int, int, int]]:
    """Each inner node with its two children, seen from the first taxon. Children come before their parents."""
    neighbours: list[list[int]] = [[] for _ in parents]
    for node, parent in enumerate(parents[:-1].tolist()):
        neighbours[node].append(parent)
        neighbours[parent].append(node)
    edges, pairs = [(0, neighbours[0][0])], []
    for above, node in edges:
        if children := [other for other in neighbours[node] if other != above]:
            pairs.append((node, children[0], children[1]))
            edges += [(node, child) for child in children]
    return pairs[::-1]
