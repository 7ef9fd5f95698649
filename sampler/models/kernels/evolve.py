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
