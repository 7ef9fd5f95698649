"""An alignment in the forms that the kernels read. Every chain of an analysis shares one copy."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sampler.alignment import MISSING, Alignment
from sampler.kernels.likelihood.process import LOG_SHAPE_HIGH, LOG_SHAPE_LOW, SHAPE_KNOTS, SMALLEST_RATE
from sampler.kernels.lowlevel.simd import LANES
from sampler.models.likelihood import allowed_states, gamma_rates

SITES_PER_WORD = 32 * LANES


def padded_states(alignment: Alignment) -> int:
    return max(alignment.n_states, 4)


@dataclass(frozen=True)
class Patterns:
    """One class's data; the fields are those of `kernels.state.ClassState`."""

    n_codes: int
    n_blocks: int
    unit_blocks: int
    codes: np.ndarray
    highest_code: np.ndarray
    code_states: np.ndarray
    weights: np.ndarray
    constant_states: np.ndarray


def pack_patterns(alignment: Alignment) -> Patterns:
    """Patterns that occur once come first, the most varied leading, since those are the ones that need rescaling."""
    masks, counts = alignment.patterns()
    has_data = (masks != alignment.any_state).any(axis=0)
    masks, counts = masks[:, has_data], counts[has_data]
    commonest = np.max([(masks >> state & 1).sum(axis=0) for state in range(alignment.n_states)], axis=0)
    order = np.lexsort((commonest, counts > 1))
    padding = -len(order) % (2 * LANES)
    masks = np.pad(masks[:, order], ((0, 0), (0, padding)), constant_values=alignment.any_state)

    width = padded_states(alignment)
    present, place = np.unique(masks, return_inverse=True)
    code_masks = [1 << state for state in range(width)] + [alignment.any_state]
    code_masks += [mask for mask in present.tolist() if mask not in code_masks]
    codes = np.array([code_masks.index(mask) for mask in present.tolist()], np.int32)[place.reshape(masks.shape)]
    constant = allowed_states(np.bitwise_and.reduce(masks), alignment.n_states)
    return Patterns(
        n_codes=len(code_masks),
        n_blocks=masks.shape[1] // LANES,
        unit_blocks=int((counts == 1).sum()) // (2 * LANES) * 2,
        codes=codes * np.int32(width),
        highest_code=codes.max(axis=1, initial=0),
        code_states=allowed_states(np.array(code_masks, np.uint32), width).T,
        weights=np.pad(counts[order], (0, padding)),
        constant_states=constant.reshape(alignment.n_states, -1, LANES).transpose(1, 0, 2),
    )


def fitch_sets(alignment: Alignment) -> np.ndarray:
    """(taxa, words, states, 8) int32: one bit for each parsimony-informative site."""
    states, width = alignment.states(), padded_states(alignment)
    repeated = sum((states == state).sum(axis=0) > 1 for state in range(alignment.n_states))
    masks = alignment.masks()[:, np.asarray(repeated) > 1]
    masks = np.pad(masks, ((0, 0), (0, -masks.shape[1] % SITES_PER_WORD)), constant_values=1)
    masks = masks.reshape(alignment.n_taxa, masks.shape[1] // SITES_PER_WORD, SITES_PER_WORD)
    planes = [np.packbits((masks >> state & 1).astype(np.uint8), axis=-1) for state in range(width)]
    return np.ascontiguousarray(np.stack(planes, axis=2)).view(np.int32)


def rough_tree_length(alignment: Alignment) -> float:
    """A starting value, from the number of states per column. It is too low where sites change repeatedly."""
    states = alignment.states()
    seen = sum((states == state).any(axis=0).astype(int) for state in range(alignment.n_states))
    with_data = max(int((states != MISSING).any(axis=0).sum()), 1)
    return 2 * (float(np.maximum(seen - 1, 0).sum()) + 1) / with_data


@cache
def log_rate_table(categories: int, median: bool) -> np.ndarray:
    shapes = np.exp(np.linspace(LOG_SHAPE_LOW, LOG_SHAPE_HIGH, SHAPE_KNOTS))
    return np.log(np.maximum(gamma_rates(shapes, categories, median), SMALLEST_RATE / 1e6))
