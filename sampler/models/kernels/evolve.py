"""Evolve sites down a tree."""

import numpy as np

from sampler.runtime.compiling import compiled


@compiled
def evolve(
    parents: np.ndarray, transitions: np.ndarray, base_states: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(taxa, sites) states, from the states at the base and a (nodes, from, to) matrix for the edge above each node."""
    n_nodes = len(parents)
    states = np.empty((n_nodes, len(base_states)), np.uint8)
    for site in range(len(base_states)):
        states[n_nodes - 1, site] = base_states[site]
    for node in range(n_nodes - 2, -1, -1):
        above, below, matrix = states[parents[node]], states[node], transitions[node]
        for site in range(len(above)):
            below[site] = _next_state(matrix, above[site], rng.random())
    return states[: n_nodes // 2 + 1]


@compiled
def evolve_mixture(
    parents: np.ndarray,
    transitions: np.ndarray,
    n_moving: int,
    which: np.ndarray,
    quantiles: np.ndarray,
    for_base: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The same for the sites of each component in turn, with (components, nodes, from, to) `transitions`.

    A site's component is `which`. Its state at the base is the place of `for_base` among that row of `quantiles`.
    """
    states = np.empty((len(parents) // 2 + 1, len(which)), np.uint8)
    sites, at_base = np.empty(len(which) + 1, np.int64), np.empty(len(which), np.uint8)
    for component in range(len(quantiles)):
        count = 0
        for site in range(len(which)):
            sites[count] = site
            count += which[site] == component
        for place in range(count):
            at_base[place] = 0
            for quantile in quantiles[component]:
                at_base[place] += quantile <= for_base[sites[place]]
        is_moving = component < n_moving
        evolved = evolve(parents, transitions[component], at_base[: count * is_moving], rng)
        for taxon in range(len(states)):
            own = evolved[taxon] if is_moving else at_base
            for place in range(count):
                states[taxon, sites[place]] = own[place]
    return states


@compiled
def _next_state(matrix: np.ndarray, start: int, uniform: float) -> int:
    # Staying is the usual outcome, so it is tried first; it also takes whatever rounding leaves over.
    uniform -= matrix[start, start]
    if uniform < 0:
        return start
    for state in range(len(matrix)):
        if state != start:
            uniform -= matrix[start, state]
            if uniform < 0:
                return state
    return start
