"""Simulate the sites that a condition keeps."""

import numpy as np

from sampler.errors import NumericalError
from sampler.models.components import Components
from sampler.models.parts.modifier import Condition
from sampler.models.states import StateSpace

# Columns are drawn until each site has one that is kept: about this many cells at a time, and this many times over.
_LARGEST_BATCH, _MOST_BATCHES = 1 << 22, 200


def simulate_kept(
    condition: Condition,
    seen: np.ndarray,
    space: StateSpace,
    components: Components,
    parents: np.ndarray,
    lengths: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """(taxa, sites) masks of complete columns, each of which would be kept on the cells that are `seen` in it."""
    cells, waiting = np.empty(seen.shape, np.uint32), np.arange(seen.shape[1])
    matrices = components.transition_matrices(lengths[:-1])
    for batch in range(_MOST_BATCHES):
        tries = max(min(2**batch, _LARGEST_BATCH // (len(seen) * len(waiting))), 1)
        sites = np.repeat(waiting, tries)
        drawn = np.uint32(1) << space.observe(_evolve_with_a_change(components, parents, matrices, len(sites), rng))
        on = seen[:, sites]
        kept = (condition.keeps(drawn, on) | ~on.any(axis=0)).reshape(-1, tries)
        done = kept.any(axis=1)
        cells[:, waiting[done]] = drawn[:, (np.arange(len(waiting)) * tries + kept.argmax(axis=1))[done]]
        if not len(waiting := waiting[~done]):
            return cells
    raise NumericalError(f"Under {condition} almost no simulated site is kept: the branches are too short.")


def _evolve_with_a_change(
    components: Components, parents: np.ndarray, matrices: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(taxa, sites) states, given that the ends of some edge differ, so that a short tree costs no more.

    The first such edge, in order from the base, is drawn together with the component and the state up to there.
    """
    n_edges, n_states = len(matrices), matrices.shape[-1]
    leaving = matrices * (1 - np.eye(n_states))
    changing = leaving.sum(axis=-1)
    earlier = np.ones_like(changing)
    earlier[:-1] = np.cumprod(1 - changing[:0:-1], axis=0)[::-1]
    chances = np.maximum(earlier, 0) * changing * components.weights[:, None] * components.base_frequencies
    if not chances.sum() > 0:
        raise NumericalError("No simulated site can vary, since every branch has length 0.")
    first, which, at_base = np.unravel_index(
        rng.choice(chances.size, count, p=chances.ravel() / chances.sum()), chances.shape
    )
    states = np.tile(at_base.astype(np.uint8), (n_edges + 1, 1))
    for node in range(n_edges - 1, -1, -1):
        sites = np.flatnonzero(first >= node)
        above, uniforms = states[parents[node], sites], rng.random(len(sites))
        moves = (first[sites] == node) | (uniforms < changing[node, which[sites], above])
        states[node, sites] = above
        cumulative = leaving[node, which[sites[moves]], above[moves]].cumsum(axis=1)
        states[node, sites[moves]] = (cumulative <= rng.random((len(cumulative), 1)) * cumulative[:, -1:]).sum(axis=1)
    return states[: (n_edges + 1) // 2 + 1]
