"""The search among many blocks: for each number of classes near the best, the most probable scheme."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations
from math import lgamma

import numpy as np

from modelchoice.partition.draws import SharedDraws
from modelchoice.partition.greedy import MARGIN
from modelchoice.partition.schemes import Group, Scheme, as_scheme, merged
from modelchoice.partition.table import EvidenceTable
from modelchoice.partition.walk import Walk, split_log_odds
from sampler.runtime.jobs import derive_seed

SWEEPS = 8
SPLITS_TRIED = 4
MOST_ROUNDS = 6
# Single blocks become anchors in up to this many batches. Any other does when a good scheme has it on its own.
BLOCK_BATCHES, BLOCKS_PER_BATCH = 8, 8


def cover_blocks(draws: SharedDraws, seed: int) -> None:
    """Make anchors of the blocks that lie far from every draw."""
    order = np.random.default_rng(derive_seed(seed, "blocks")).permutation(len(draws.table))
    for _ in range(BLOCK_BATCHES):
        draws.anchor(draws.uncovered((int(block),) for block in order)[:BLOCKS_PER_BATCH])


def explore_schemes(draws: SharedDraws, starts: Sequence[Scheme], threshold: float, seed: int) -> list[Scheme]:
    """The `contenders`. Their classes become anchors where they are not covered, and then the search repeats."""
    rng = np.random.default_rng(seed)
    for _ in range(MOST_ROUNDS):
        found = contenders(draws.table, starts, threshold, rng)
        if not (uncovered := draws.uncovered(group for scheme in found for group in scheme)):
            break
        draws.anchor(uncovered)
        starts = found[:2]
    return found


def contenders(
    table: EvidenceTable, starts: Iterable[Scheme], threshold: float, rng: np.random.Generator
) -> list[Scheme]:
    """Best first: the best scheme, its nearest rivals, and the best of each smaller size to well past the threshold."""
    score, evidence = cache(table.log_posterior), cache(table.evidence)
    best: dict[int, Scheme] = {}

    def offer(scheme: Scheme) -> None:
        scheme = Walk(table, scheme, rng).climb()
        best[len(scheme)] = max(best.get(len(scheme), scheme), scheme, key=score)

    def weight(group: Group) -> float:
        return evidence(group) + lgamma(len(group))

    for start in dict.fromkeys(starts):
        walk, visited = Walk(table, start, rng), [start]
        for _ in range(SWEEPS):
            walk.sweep()
            visited.append(walk.scheme)
        offer(max(visited, key=score))
    top = None
    while top != (top := max(best.values(), key=score)):
        if splits := _splits(table, top, rng) + Walk(table, top, rng).neighbours()[:1]:
            offer(max(splits, key=score))
        size = len(top)
        while size > 1 and 2 * (score(top) - score(best[size])) <= threshold + MARGIN:
            pair = max(combinations(best[size], 2), key=lambda two: weight(two[0] + two[1]) - sum(map(weight, two)))
            offer(merged(best[size], *pair))
            size -= 1
    near = [scheme for count, scheme in best.items() if size <= count <= len(top) + 1]
    return sorted(dict.fromkeys([*near, *Walk(table, top, rng).neighbours()]), key=lambda scheme: -score(scheme))


def _splits(table: EvidenceTable, scheme: Scheme, rng: np.random.Generator) -> list[Scheme]:
    splits = []
    for group in [group for group in scheme if len(group) > 1] * SPLITS_TRIED:
        members = np.array(group)
        first, second = rng.choice(members, 2, replace=False)
        goes = split_log_odds(table, members, first, second, rng) > 0
        others = [one for one in scheme if one != group]
        splits.append(as_scheme([*others, members[goes].tolist(), members[~goes].tolist()]))
    return splits
