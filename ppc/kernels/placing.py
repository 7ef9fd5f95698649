"""Choose simulated columns by their rank in parsimony length, counted on the taxa that a site has.

`pool` is (taxa, columns) masks of up to eight states in random order, and `present` is (sites, taxa). Each site is
compared with the columns of the pool from its entry in `starts`, as many as `lengths` has room for. The narrower
the type of that, the more of them are counted at once.
"""

import numpy as np

from ppc.kernels.helpers import helper
from sampler.runtime.compiling import compiled


@compiled
def rank_counts(
    observed: np.ndarray,
    present: np.ndarray,
    pool: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    parents: np.ndarray,
) -> np.ndarray:
    """(sites, 2): how many of its candidates are shorter than each observed column, and how many are as long."""
    sets, width = np.empty((len(parents), len(lengths)), pool.dtype), len(lengths)
    counts = np.zeros((len(starts), 2), np.int64)
    for site in range(len(starts)):
        _fitch(observed, site, 1, present[site], parents, sets, lengths)
        own = lengths[0]
        _fitch(pool, starts[site], width, present[site], parents, sets, lengths)
        counts[site, 0] = _count_shorter(lengths, own)
        counts[site, 1] = _count_shorter(lengths, own + 1) - counts[site, 0]
    return counts


@compiled
def take_ranked(
    ranks: np.ndarray,
    present: np.ndarray,
    pool: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    parents: np.ndarray,
) -> np.ndarray:
    """(taxa, sites): each site's candidate of this rank, from 0. The pool's last unused column then takes its place."""
    n_taxa, n_columns = pool.shape
    sets, width = np.empty((len(parents), len(lengths)), pool.dtype), len(lengths)
    chosen = np.empty((n_taxa, len(starts)), pool.dtype)
    for site in range(len(starts)):
        _fitch(pool, starts[site], width, present[site], parents, sets, lengths)
        column = starts[site] + _place_of_rank(lengths, ranks[site], n_taxa)
        for taxon in range(n_taxa):
            chosen[taxon, site] = pool[taxon, column]
            pool[taxon, column] = pool[taxon, n_columns - 1 - site]
    return chosen


@helper
def _count_shorter(lengths: np.ndarray, length: int) -> int:
    count, limit = np.int16(0), np.int16(length)
    for place in range(len(lengths)):
        count = np.int16(count + (np.int16(lengths[place]) < limit))
    return int(count)


@helper
def _place_of_rank(lengths: np.ndarray, rank: int, beyond: int) -> int:
    """As a stable sort would have it. The lengths are below `beyond`, so the one of this rank is found by halving."""
    length = 0
    while beyond > length + 1:
        middle = (length + beyond) // 2
        length, beyond = (middle, beyond) if _count_shorter(lengths, middle) <= rank else (length, middle)
    place, rank = -1, rank - _count_shorter(lengths, length)
    while rank >= 0:
        place += 1
        rank -= lengths[place] == length
    return place


@helper
def _fitch(
    cells: np.ndarray,
    start: int,
    width: int,
    present: np.ndarray,
    parents: np.ndarray,
    sets: np.ndarray,
    lengths: np.ndarray,
) -> None:
    n_taxa, mask = len(present), sets.dtype.type
    for node in range(n_taxa, len(parents)):
        for place in range(width):
            sets[node, place] = mask(0xFF)
    for place in range(width):
        lengths[place] = 0
    for node in range(len(parents) - 1):
        if node < n_taxa and not present[node]:
            continue
        below = cells[node, start : start + width] if node < n_taxa else sets[node, :width]
        above = sets[parents[node]]
        for place in range(width):
            shared = mask(above[place] & below[place])
            above[place] = shared if shared else mask(above[place] | below[place])
            lengths[place] += shared == 0
