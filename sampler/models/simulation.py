"""Simulate an alignment from a tree and the values of a model's parameters."""

from collections.abc import Sequence

import numpy as np

from sampler.alignment import Alignment
from sampler.errors import NumericalError
from sampler.models.components import Components
from sampler.models.model import Model, SiteClass
from sampler.models.parameters import ClassParameters
from sampler.trees.arrays import Trees

# Under a condition, sites are drawn until enough are kept: at most this many at a time, and this many times over.
_LARGEST_BATCH, _MOST_DRAWS_PER_SITE = 100_000, 100_000


def simulate_alignment(
    taxa: tuple[str, ...],
    model: Model,
    trees: Trees,
    classes: Sequence[ClassParameters],
    rng: np.random.Generator,
    row: int = 0,
) -> Alignment:
    """A complete alignment under one sample of the trees and of each class's parameters."""
    cells = np.empty((len(taxa), sum(len(site_class.sites) for site_class in model.classes)), np.uint32)
    for site_class, parameters in zip(model.classes, classes, strict=True):
        components = site_class.substitution.components(parameters.at(row))
        cells[:, site_class.sites] = _simulate_class(site_class, components, trees.take([row]), rng)
    return Alignment(taxa, cells, model.classes[0].substitution.datatype)


def _simulate_class(site_class: SiteClass, components: Components, tree: Trees, rng: np.random.Generator) -> np.ndarray:
    space, condition, wanted = site_class.substitution.states, site_class.substitution.condition, len(site_class.sites)
    parts, n_kept, n_drawn = [np.empty((tree.n_taxa, 0), np.uint32)], 0, 0
    while n_kept < wanted:
        if n_drawn > _MOST_DRAWS_PER_SITE * wanted:
            raise NumericalError(f"Under {condition} almost no simulated site is kept: the branches are too short.")
        count = max(wanted, min(n_drawn, _LARGEST_BATCH))
        cells = np.uint32(1) << space.observe(_evolve_sites(components, tree, count, rng))
        parts.append(cells if condition is None else cells[:, condition.keeps(cells, space.n_observed)])
        n_kept, n_drawn = n_kept + parts[-1].shape[1], n_drawn + count
    return np.hstack(parts)[:, :wanted]


def _evolve_sites(components: Components, tree: Trees, count: int, rng: np.random.Generator) -> np.ndarray:
    """(taxa, sites) states. A resumed check simulates its replicates again, so the order of the draws must stay."""
    from sampler.models.kernels.evolve import evolve

    for_base = rng.random(count)
    which = _draw_components(components, count, rng)
    states = np.empty((tree.n_taxa, count), np.uint8)
    parents, matrices = np.array(tree.parents[0], np.int32), components.transition_matrices(tree.lengths[0])
    for index, frequencies in enumerate(components.base_frequencies):
        sites = np.flatnonzero(which == index)
        at_base = _quantiles(frequencies, for_base[sites]).astype(np.uint8)
        is_still = index >= components.n_moving
        states[:, sites] = at_base if is_still else evolve(parents, matrices[:, index].copy(), at_base, rng)
    return states


def _draw_components(components: Components, count: int, rng: np.random.Generator) -> np.ndarray:
    moving, still = np.split(components.weights, [components.n_moving])
    among_still = np.searchsorted(np.cumsum(still), rng.random(count), side="right")
    if np.ptp(moving) == 0:
        among_moving = rng.integers(len(moving), size=count)
    else:
        among_moving = _quantiles(moving, rng.random(count))
    return np.where(among_still < len(still), len(moving) + among_still, among_moving)


def _quantiles(weights: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative / cumulative[-1], uniforms, side="right")
