"""Counts over the columns of (taxa, sites) int8 states, which are negative where missing."""

import numpy as np

from sampler.runtime.compiling import compiled

# The golden ratio in 64 bits, which spreads any change in a column over the top bits of its hash.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@compiled
def tally(states: np.ndarray, n_states: int) -> tuple[np.ndarray, np.ndarray]:
    """How often each state occurs in each taxon, and in each site."""
    n_taxa, n_sites = states.shape
    by_taxon, by_site = np.zeros((n_taxa, n_states), np.int64), np.zeros((n_sites, n_states), np.int64)
    for taxon in range(n_taxa):
        for site in range(n_sites):
            state = states[taxon, site]
            if state >= 0:
                by_taxon[taxon, state] += 1
                by_site[site, state] += 1
    return by_taxon, by_site


@compiled
def renumbered(states: np.ndarray, counts: np.ndarray, most: int) -> np.ndarray:
    """The states that have (sites, states) `counts` are numbered from 0 in each column, and again after `most`."""
    result, numbers = np.empty(states.shape, np.int8), np.empty(counts.shape[1] + 1, np.int8)
    numbers[0] = -1
    for site in range(len(counts)):
        number = 0
        for state in range(counts.shape[1]):
            numbers[state + 1] = number
            number += counts[site, state] > 0
            number = 0 if number == most else number
        for taxon in range(len(states)):
            result[taxon, site] = numbers[states[taxon, site] + 1]
    return result


@compiled
def distinct_columns(states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each distinct column's first site, in their order; which of them each site has; and how often each occurs."""
    n_taxa, n_sites = states.shape
    hashes, bits = np.zeros(n_sites, np.uint64), 1
    for taxon in range(n_taxa):
        for site in range(n_sites):
            hashes[site] = (hashes[site] + np.uint64(states[taxon, site] + 2)) * _MIXER
    while 1 << bits < 2 * n_sites:
        bits += 1
    table, found = np.full(1 << bits, -1, np.int64), 0
    first, which, counts = np.empty(n_sites, np.int64), np.empty(n_sites, np.int64), np.zeros(n_sites, np.int64)
    for site in range(n_sites):
        slot = np.int64(hashes[site] >> np.uint64(64 - bits))
        while table[slot] >= 0:
            other, taxon = first[table[slot]], 0
            while hashes[other] == hashes[site] and taxon < n_taxa and states[taxon, other] == states[taxon, site]:
                taxon += 1
            if taxon == n_taxa:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot], first[found], found = found, site, found + 1
        which[site] = table[slot]
        counts[table[slot]] += 1
    return first[:found], which, counts[:found]
