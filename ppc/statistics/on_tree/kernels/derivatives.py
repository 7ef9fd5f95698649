"""Derivatives of the likelihood by the logarithms of the branch lengths, under the model of Jukes and Cantor.

The tree is rooted and binary, and its nodes are in postorder, so the `sizes[v]` nodes up to v are its subtree. A tip
has its row of `symbols` in `rows`; an inner node has -1 there, and its children are v - 1 and the node before that
one's subtree. `times` are (categories, nodes): over a branch a state is redrawn with chance 1 - exp(-time). The root's
is 0, and no other inner node's is.

`states` is a tuple with an entry for each state. Its length is part of its type, so the loops over the states are
unrolled, and each step of the recursion is one pass over the sites in vectors.
"""

import numpy as np

from ppc.kernels.helpers import helper, summing_helper
from sampler.runtime.compiling import compiled

# Sites are taken in blocks that stay in the processor's cache. A node's vector has one block for each state.
BLOCK = 64

States = tuple[int, ...]


@compiled
def site_likelihoods(
    symbols: np.ndarray, rows: np.ndarray, sizes: np.ndarray, times: np.ndarray, states: States
) -> np.ndarray:
    """(categories, sites). `symbols` are padded to whole blocks, and are negative where missing."""
    result, shape = np.empty((len(times), symbols.shape[1])), (len(rows), len(states) * BLOCK)
    below, messages, means = np.empty(shape), np.empty(shape), np.empty((len(rows), BLOCK))
    for start in range(0, symbols.shape[1], BLOCK):
        _fill_tips(symbols, start, rows, below, states)
        for category in range(len(times)):
            _ascend(rows, sizes, times[category], below, messages, means, states)
            for site in range(BLOCK):
                result[category, start + site] = means[-1, site]
    return result


@compiled
def derivatives(
    symbols: np.ndarray, rows: np.ndarray, sizes: np.ndarray, times: np.ndarray, states: States, factors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (nodes, sites) first derivatives, and the lower triangle of the mixed second ones, summed over the sites.

    Each is that of the categories' likelihoods times their (categories, sites) `factors`.
    """
    n_nodes, shape = len(rows), (len(rows), len(states) * BLOCK)
    firsts, seconds = np.zeros((n_nodes, symbols.shape[1])), np.zeros((n_nodes, n_nodes))
    below, messages, outside, slopes = np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape)
    means, tangents, joined = np.empty((n_nodes, BLOCK)), np.empty(shape), np.zeros((4, shape[1]))
    for start in range(0, symbols.shape[1], BLOCK):
        _fill_tips(symbols, start, rows, below, states)
        for category in range(len(times)):
            _ascend(rows, sizes, times[category], below, messages, means, states)
            for place in range(shape[1]):
                outside[-1, place] = factors[category, start + place % BLOCK] / len(states)
            _descend(rows, sizes, times[category], messages, outside, slopes, states)
            for node in range(n_nodes - 1):
                _add_by_site(slopes[node], below[node], firsts[node, start:], states)
            for node in range(n_nodes):
                time = times[category, node]
                if rows[node] < 0:
                    _add_across(node, sizes, tangents, outside[node], joined, seconds)
                    _climb(node, sizes, time, messages, slopes[node], tangents, seconds[node], states)
                _slope(below[node], means[node], time, tangents[node], states)
    return firsts, seconds


@helper
def _fill_tips(symbols: np.ndarray, start: int, rows: np.ndarray, below: np.ndarray, states: States) -> None:
    for node in range(len(rows)):
        if rows[node] >= 0:
            own, partials = symbols[rows[node], start:], below[node]
            for state in range(len(states)):
                for site in range(BLOCK):
                    partials[state * BLOCK + site] = 1.0 if (own[site] == state) | (own[site] < 0) else 0.0


@helper
def _ascend(
    rows: np.ndarray,
    sizes: np.ndarray,
    times: np.ndarray,
    below: np.ndarray,
    messages: np.ndarray,
    means: np.ndarray,
    states: States,
) -> None:
    """The partial likelihoods at each node, their mean over the states, and their image at the top of its edge."""
    for node in range(len(rows)):
        partials, message, mean, kept = below[node], messages[node], means[node], np.exp(-times[node])
        if rows[node] < 0:
            _multiply(messages[node - 1], messages[node - 1 - sizes[node - 1]], partials)
        for site in range(BLOCK):
            total = 0.0
            for state in range(len(states)):
                total += partials[state * BLOCK + site]
            mean[site] = total * (1 / len(states))
        for state in range(len(states)):
            for site in range(BLOCK):
                message[state * BLOCK + site] = kept * partials[state * BLOCK + site] + (1 - kept) * mean[site]


@helper
def _descend(
    rows: np.ndarray,
    sizes: np.ndarray,
    times: np.ndarray,
    messages: np.ndarray,
    outside: np.ndarray,
    slopes: np.ndarray,
    states: States,
) -> None:
    """What the rest of the tree says at each node, from the root's; and its derivative by the node's own edge."""
    for parent in range(len(rows) - 1, 0, -1):
        if rows[parent] < 0:
            right, left = parent - 1, parent - 1 - sizes[parent - 1]
            for node, sister in ((left, right), (right, left)):
                _multiply(outside[parent], messages[sister], slopes[node])
                _carry_down(slopes[node], times[node], outside[node], states)


@helper
def _carry_down(joined: np.ndarray, time: float, outside: np.ndarray, states: States) -> None:
    """`joined` is replaced by the derivative of its image."""
    kept = np.exp(-time)
    for site in range(BLOCK):
        mean = 0.0
        for state in range(len(states)):
            mean += joined[state * BLOCK + site]
        mean *= 1 / len(states)
        for state in range(len(states)):
            excess = kept * (joined[state * BLOCK + site] - mean)
            outside[state * BLOCK + site], joined[state * BLOCK + site] = mean + excess, -time * excess


@helper
def _slope(partials: np.ndarray, mean: np.ndarray, time: float, tangent: np.ndarray, states: States) -> None:
    """An edge's *tangent*: the derivative by its length of the partial likelihoods above it."""
    factor = -time * np.exp(-time)
    for state in range(len(states)):
        for site in range(BLOCK):
            tangent[state * BLOCK + site] = factor * (partials[state * BLOCK + site] - mean[site])


@helper
def _add_by_site(slope: np.ndarray, partials: np.ndarray, sums: np.ndarray, states: States) -> None:
    for site in range(BLOCK):
        total = 0.0
        for state in range(len(states)):
            total += slope[state * BLOCK + site] * partials[state * BLOCK + site]
        sums[site] += total


@summing_helper
def _add_across(
    node: int, sizes: np.ndarray, tangents: np.ndarray, outside: np.ndarray, joined: np.ndarray, seconds: np.ndarray
) -> None:
    """The tangents of one child's subtree meet those of the other's. Four of the fewer are held at a time."""
    lowest, middle = node + 1 - sizes[node], node - sizes[node - 1]
    few, many = ((middle, node), (lowest, middle))
    if node - middle > middle - lowest:
        few, many = many, few
    first, second, third, fourth = joined[0], joined[1], joined[2], joined[3]
    for start in range(few[0], few[1], 4):
        count = min(4, few[1] - start)
        for held in range(count):
            _multiply(tangents[start + held], outside, joined[held])
        for other in range(many[0], many[1]):
            tangent = tangents[other]
            a = b = c = d = 0.0
            for place in range(len(tangent)):
                a, b = a + first[place] * tangent[place], b + second[place] * tangent[place]
                c, d = c + third[place] * tangent[place], d + fourth[place] * tangent[place]
            for held in range(count):
                seconds[max(start + held, other), min(start + held, other)] += (a, b, c, d)[held]


@summing_helper
def _climb(
    node: int,
    sizes: np.ndarray,
    time: float,
    messages: np.ndarray,
    slope: np.ndarray,
    tangents: np.ndarray,
    seconds: np.ndarray,
    states: States,
) -> None:
    """Each tangent below the node meets the node's own edge, and is carried to the top of it."""
    kept, left = np.exp(-time), node - 1 - sizes[node - 1]
    for one in range(node + 1 - sizes[node], node if time else 0):
        tangent, sister, total = tangents[one], messages[left if one > left else node - 1], 0.0
        for site in range(BLOCK):
            mean = 0.0
            for state in range(len(states)):
                tangent[state * BLOCK + site] *= sister[state * BLOCK + site]
                mean += tangent[state * BLOCK + site]
            mean *= (1 - kept) / len(states)
            for state in range(len(states)):
                total += tangent[state * BLOCK + site] * slope[state * BLOCK + site]
                tangent[state * BLOCK + site] = kept * tangent[state * BLOCK + site] + mean
        seconds[one] += total


@helper
def _multiply(one: np.ndarray, other: np.ndarray, result: np.ndarray) -> None:
    for place in range(len(one)):
        result[place] = one[place] * other[place]
