"""Simulate an alignment from a tree and the values of a model's parameters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sampler.alignment import STANDARD, Alignment, column_types_of, typed_alignment
from sampler.models.components import Components, Transitions
from sampler.models.conditioned_simulation import simulate_kept
from sampler.models.model import Model
from sampler.models.morphology.pieces import pieces
from sampler.models.morphology.replicates import ObservedCharacters, is_bound_to_states, takes_states_from_data
from sampler.models.parameters import ClassParameters
from sampler.trees.arrays import Trees


def simulate_alignment(
    taxa: tuple[str, ...],
    model: Model,
    trees: Trees,
    classes: Sequence[ClassParameters],
    rng: np.random.Generator,
    row: int = 0,
    *,
    observed: Alignment | None = None,
) -> Alignment:
    """A complete alignment under one sample of the trees and of each class's parameters.

    A replicate that is to take the missing cells of `observed` meets any condition on the cells that will be left.
    Its characters show the states that the observed ones show, if that is how their number of states was found.
    """
    template = observed or _blank_alignment(taxa, model)
    cells, tree = np.empty(template.cells.shape, np.uint32), trees.take([row])
    values, by_states = [parameters.at(row) for parameters in classes], set()
    for index, one in enumerate(model.classes):
        if observed and takes_states_from_data(observed, one):
            places, states, values[index] = ObservedCharacters(observed, one).replicate(values[index], tree, rng)
            cells[:, one.sites[places]] = 1 << states.astype(np.uint32)
            by_states.add(index)
    for piece in pieces(template, model):
        substitution, sites = piece.substitution, piece.sites
        if piece.index in by_states and is_bound_to_states(substitution):
            continue
        space = substitution.states
        if condition := substitution.condition:
            components = substitution.components(values[piece.index])
            everything = np.ones((len(taxa), len(sites)), bool)
            seen = everything if observed is None else condition.seen(observed.take_sites(sites).masks())
            cells[:, sites] = simulate_kept(condition, seen, space, components, tree.parents[0], tree.lengths[0], rng)
        else:
            along = substitution.transitions(values[piece.index], tree)
            cells[:, sites] = space.write(_evolve_sites(along, len(sites) // space.width, rng))
    if observed is None and template.column_types is not None:
        # As a reader of these data would count them.
        characters = template.column_types["datatype"] == STANDARD.encode()
        template.column_types["n_states"][characters] = column_types_of(cells[:, characters], STANDARD)["n_states"]
    return replace(template, taxa=taxa, cells=cells)


def _blank_alignment(taxa: tuple[str, ...], model: Model) -> Alignment:
    """A character has two states unless its model says how many."""
    cells = np.zeros((len(taxa), sum(len(one.sites) for one in model.classes)), np.uint32)
    datatypes = {one.substitution.datatype for one in model.classes}
    if len(datatypes) == 1 and STANDARD not in datatypes:
        return Alignment(taxa, cells, datatypes.pop())
    types = column_types_of(cells, STANDARD)
    for one in model.classes:
        types[one.sites] = column_types_of(cells[:, one.sites], one.substitution.datatype)
        if one.substitution.n_states:
            types["n_states"][one.sites] = one.substitution.n_states
        types["ordered"][one.sites] = one.substitution.ordered
    return typed_alignment(taxa, cells, types)


def _evolve_sites(along: Transitions, count: int, rng: np.random.Generator) -> np.ndarray:
    """(taxa, sites) states. A resumed check simulates its replicates again, so the order of the draws must stay."""
    from sampler.models.kernels.evolve import evolve_mixture

    components, parents = along.components, np.array(along.parents, np.int32)
    for_base = rng.random(count)
    which, cumulative = _draw_components(components, count, rng), np.cumsum(components.base_frequencies, axis=1)
    matrices, quantiles = np.ascontiguousarray(along.matrices.swapaxes(0, 1)), cumulative / cumulative[:, -1:]
    return evolve_mixture(parents, matrices, components.n_moving, which, quantiles, for_base, rng)


def _draw_components(components: Components, count: int, rng: np.random.Generator) -> np.ndarray:
    moving, still = components.weights[: components.n_moving], components.weights[components.n_moving :]
    among_still = np.searchsorted(np.cumsum(still), rng.random(count), side="right")
    if (moving == moving[0]).all():
        among_moving = rng.integers(len(moving), size=count)
    else:
        among_moving = _quantiles(moving, rng.random(count))
    return np.where(among_still < len(still), len(moving) + among_still, among_moving)


def _quantiles(weights: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative / cumulative[-1], uniforms, side="right")
