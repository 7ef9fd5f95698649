"""One pass of Felsenstein's pruning in double precision, with next to nothing to set up."""

import numpy as np

from ppc.kernels.helpers import helper
from sampler.runtime.compiling import compiled

BLOCK = 128
# Partial likelihoods are rescaled once this many tips have joined them.
TIPS_PER_RESCALING = 8
_TINY = 1e-150


@compiled
def log_likelihoods_by_component(
    cells: np.ndarray, tips: np.ndarray, parents: np.ndarray, matrices: np.ndarray, frequencies: np.ndarray
) -> np.ndarray:
    """(components, sites), for (edges, components, from, to) `matrices` and (components, states) `frequencies`.

    `cells` are (taxa, sites) places along the last axis of `tips`, which is (taxa, components, from, symbols): what
    each symbol gives at the top of a taxon's edge. Every node comes before its parent.
    """
    (n_taxa, n_sites), (n_components, n_states) = cells.shape, frequencies.shape
    result, unscaled = np.zeros((n_components, n_sites)), np.empty(len(parents), np.int64)
    partials, carried = np.empty((len(parents) - n_taxa, n_states, BLOCK)), np.empty(BLOCK)
    for start in range(0, n_sites, BLOCK):
        for component in range(n_components):
            logs = result[component, start : start + BLOCK]
            partials[:], unscaled[:n_taxa], unscaled[n_taxa:] = 1.0, 1, 0
            for node in range(len(parents) - 1):
                above = partials[parents[node] - n_taxa]
                if node < n_taxa:
                    _join_tip(tips[node, component], cells[node, start : start + BLOCK], above)
                else:
                    if unscaled[node] >= TIPS_PER_RESCALING and n_taxa > 2 * TIPS_PER_RESCALING:
                        _rescale(partials[node - n_taxa], frequencies[component], carried, logs)
                        unscaled[node] = 1
                    for state in range(n_states):
                        _combine(matrices[node, component, state], partials[node - n_taxa], carried)
                        for site in range(BLOCK):
                            above[state, site] *= carried[site]
                unscaled[parents[node]] += unscaled[node]
            _combine(frequencies[component], partials[-1], carried)
            for site in range(len(logs)):
                logs[site] += np.log(carried[site])
    return result


@helper
def _join_tip(table: np.ndarray, cells: np.ndarray, above: np.ndarray) -> None:
    for state in range(len(above)):
        for site in range(len(cells)):
            above[state, site] *= table[state, cells[site]]


@helper
def _combine(weights: np.ndarray, partials: np.ndarray, result: np.ndarray) -> None:
    """The weighted sum over the states, four at a time."""
    for site in range(BLOCK):
        result[site] = 0
    for state in range(0, len(weights) - 3, 4):
        a, b, c, d = weights[state], weights[state + 1], weights[state + 2], weights[state + 3]
        first, second, third, fourth = partials[state], partials[state + 1], partials[state + 2], partials[state + 3]
        for site in range(BLOCK):
            result[site] += a * first[site] + b * second[site] + c * third[site] + d * fourth[site]
    for state in range(len(weights) & ~3, len(weights)):
        for site in range(BLOCK):
            result[site] += weights[state] * partials[state, site]


@helper
def _rescale(partials: np.ndarray, frequencies: np.ndarray, scales: np.ndarray, logs: np.ndarray) -> None:
    _combine(frequencies, partials, scales)
    for site in range(BLOCK):
        scales[site] = 1 / max(scales[site], _TINY)
    for site in range(len(logs)):
        logs[site] -= np.log(scales[site])
    for state in range(len(partials)):
        for site in range(BLOCK):
            partials[state, site] *= scales[site]
