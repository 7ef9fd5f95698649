"""Robinson-Foulds distances between trees whose taxa differ."""

import numpy as np

from sampler.runtime.compiling import compiled


@compiled
def distances(parents: np.ndarray, resolved: np.ndarray, tips: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """(trees, trees): each pair's distance among its common taxa over the largest possible; NaN with fewer than four.

    `parents` is as in `Trees`, padded with -1, and `resolved` marks the edges that are not collapsed. `tips` is
    (trees, taxa): each taxon's node in the tree, or -1. `keys` is a random 64-bit number per taxon.
    """
    count, width = parents.shape
    result = np.zeros((count, count), np.float32)
    sizes, below = np.empty((2, width), np.int64), np.empty((2, width), np.int64)
    for one in range(count):
        for other in range(one):
            sizes[:], below[:] = 0, 0
            common, everything = 0, 0
            for taxon in range(len(keys)):
                here, there = tips[one, taxon], tips[other, taxon]
                if here >= 0 and there >= 0:
                    sizes[0, here] = sizes[1, there] = 1
                    below[0, here] = below[1, there] = keys[taxon]
                    common += 1
                    everything ^= keys[taxon]
            share = np.nan
            if common >= 4:
                first = _splits(parents[one], resolved[one], sizes[0], below[0], common, everything)
                second = _splits(parents[other], resolved[other], sizes[1], below[1], common, everything)
                share = _count_unshared(first, second) / (2 * (common - 3))
            result[one, other] = result[other, one] = share
    return result


@compiled
def _splits(
    parents: np.ndarray, resolved: np.ndarray, sizes: np.ndarray, below: np.ndarray, common: int, everything: int
) -> np.ndarray:
    """The sorted, distinct keys of the inner splits. They overwrite `below`, behind the node that is being read."""
    count = 0
    for node in range(len(parents)):
        if parents[node] < 0:
            break
        sizes[parents[node]] += sizes[node]
        below[parents[node]] ^= below[node]
        if resolved[node] and 1 < sizes[node] < common - 1:
            key = min(below[node], below[node] ^ everything)
            place = count
            while place and below[place - 1] > key:
                place -= 1
            if place == 0 or below[place - 1] != key:
                for later in range(count, place, -1):
                    below[later] = below[later - 1]
                below[place] = key
                count += 1
    return below[:count]


@compiled
def _count_unshared(first: np.ndarray, second: np.ndarray) -> int:
    shared = place = 0
    for key in first:
        while place < len(second) and second[place] < key:
            place += 1
        if place < len(second) and second[place] == key:
            shared += 1
    return len(first) + len(second) - 2 * shared
