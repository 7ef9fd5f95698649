"""The kernels' record for a class that computes each subtree once per pattern of its own taxa."""

import numpy as np

from sampler.kernels import state
from sampler.kernels.likelihood.subtrees.messages import N_STATES, ROW_SIZE, SLOTS_PER_PATTERN
from sampler.kernels.likelihood.vectors import QUAD
from sampler.kernels.lowlevel.simd import LANES
from sampler.kernels.lowlevel.structs import aligned_zeros
from sampler.mcmc.patterns import Patterns

# How many times as fast a tour of a long class then is.
GAIN = 2


def can_share_subtrees(patterns: Patterns, n_categories: int, n_matrices: int) -> bool:
    """With fewer states, finding a repeated subtree costs as much as computing it."""
    return (patterns.n_real_states, n_categories, n_matrices) == (N_STATES, QUAD, 1)


def new_subtrees(patterns: Patterns) -> state.Subtrees:
    n_taxa, n_patterns = patterns.n_taxa, patterns.n_blocks * LANES
    n_vectors = 2 * n_taxa - 2 + state.SPARE_VECTORS + state.PROJECTION_VECTORS
    entries = np.zeros((n_vectors, n_patterns), np.int32)
    entries[:n_taxa] = patterns.codes[:, :n_patterns] // N_STATES

    def rows(*shape: int, kind: type = np.float32) -> np.ndarray:
        return aligned_zeros((*shape, ROW_SIZE), kind)

    return state.Subtrees(
        entries=entries,
        tips=rows(n_taxa, patterns.n_codes),
        no_exponents=np.zeros(patterns.n_codes * QUAD),
        pairs=np.zeros(n_patterns, np.int64),
        slots=np.zeros(n_patterns * SLOTS_PER_PATTERN, np.int32),
        **{name: np.zeros((n_vectors, 2)) for name in ("children", "child_distances", "child_stamps")},
        **{name: np.zeros(n_vectors) for name in ("n_entries", "stamps", "distances", "versions")},
        projected_tips=np.zeros(2),
        forward=rows(N_STATES),
        backward=rows(N_STATES),
        exact_backward=rows(N_STATES, kind=float),
        decays=rows(kind=float),
        frequencies=rows(),
        unit=np.arange(2 * ROW_SIZE) // QUAD == N_STATES,
        factors=rows(kind=float),
        transitions=rows(N_STATES),
        slopes=rows(patterns.n_codes),
    )
