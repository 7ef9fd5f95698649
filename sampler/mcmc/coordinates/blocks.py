"""Grouping the coordinates into blocks that are proposed together."""

import itertools
import math
from functools import cache

import numpy as np

from sampler.kernels import parameters as kinds
from sampler.kernels.state import Block, ModelJump
from sampler.mcmc.coordinates.codings import Free, gtr_groupings
from sampler.mcmc.coordinates.layout import Layout

FIRST_STEP = 0.5


def build_blocks(layout: Layout) -> list[Block]:
    """One block for each set of classes that some parameter or rate acts on, and then those of mixtures."""
    scaling, everything = layout.scales_tree, tuple(range(len(layout.classes)))
    members: dict[tuple[int, ...], list[Free]] = {everything: []} if scaling else {}
    rate_of = {}
    if scaling and layout.rate_shares:
        rate_of = {tuple(np.flatnonzero(layout.rate_of_class == rate).tolist()): rate for rate in layout.rate_of_class}
        members |= {classes: [] for classes in rate_of}
    for free in layout.free:
        if len(free.start) and not free.stands_alone and not (scaling and free is layout.rate_shares):
            members.setdefault(tuple(free.classes), []).append(free)
    return [
        _block(
            layout, classes, free, scaling and (classes == everything or classes in rate_of), rate_of.get(classes, -1)
        )
        for classes, free in members.items()
    ] + [_block(layout, tuple(free.classes), [free], False, -1) for free in layout.free if free.stands_alone]


def _block(layout: Layout, classes: tuple[int, ...], members: list[Free], scaling: bool, rate_index: int) -> Block:
    coordinates = [coordinate for free in members for coordinate in free.coordinates]
    size = len(coordinates) + scaling
    # Moving a simplex's last share alone means moving all its coordinates together.
    last_shares = [np.isin([*coordinates, -1][:size], free.coordinates) for free in members if len(free.start) > 1]
    axes = np.vstack([*last_shares, np.eye(size)])
    decoded = [*members, layout.rate_shares] if rate_index >= 0 else members
    affected = [piece for index in classes for piece, own in enumerate(layout.class_of_piece) if own == index]
    return Block(
        size=size,
        coordinates=coordinates,
        scaling=scaling,
        rate_index=rate_index,
        n_parameters=len(decoded),
        parameters=[place for place, free in enumerate(layout.free) if any(free is member for member in decoded)],
        n_classes=len(affected),
        classes=affected,
        centre=np.zeros(size),
        bends=np.zeros(size),
        mean=np.zeros(size),
        cholesky=np.eye(size),
        rival_share=np.zeros(1),
        **{f"rival_{name}": np.zeros(size) for name in ("centre", "bends", "mean")},
        rival_cholesky=np.eye(size),
        n_axes=len(axes),
        axes=axes,
        steps=np.append(np.full(len(axes), FIRST_STEP), 2.4 / math.sqrt(max(size, 1))),
        effort=[0, 0, len(axes)],
        tried=np.zeros(3),
        accepted=np.zeros(3),
        position=np.zeros(size),
        proposal=np.zeros(size),
        normals=np.zeros(size),
    )


def build_choices(layout: Layout) -> list[ModelJump]:
    choices = []
    for free in layout.choices:
        count = len(free.options)
        neighbours = (
            _grouping_neighbours() if free.kind == kinds.GROUPED_SIMPLEX else np.tile(np.arange(count), (count, 1))
        )
        block = _block(layout, tuple(free.classes), [free], False, -1)
        choices.append(ModelJump(n_options=count, n_neighbours=neighbours.shape[1], neighbours=neighbours, block=block))
    return choices


@cache
def _grouping_neighbours() -> np.ndarray:
    """Two groupings of the rates are neighbours if moving one rate turns one into the other."""
    groupings = gtr_groupings()
    tied = groupings[:, :, None] == groupings[:, None, :]
    adjacent = np.zeros((len(groupings),) * 2, bool)
    for others in itertools.combinations(range(6), 5):
        _, label = np.unique(tied[:, others][:, :, others].reshape(len(groupings), -1), axis=0, return_inverse=True)
        adjacent |= label.ravel() == label.ravel()[:, None]
    np.fill_diagonal(adjacent, False)
    width = adjacent.sum(axis=1).max()
    return np.array([[*np.flatnonzero(row), *[own] * (width - row.sum())] for own, row in enumerate(adjacent)])
