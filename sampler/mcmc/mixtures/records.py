"""The kernels' records for a class whose components are summed without keeping vectors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from sampler.kernels import state
from sampler.kernels.lowlevel.simd import LANES
from sampler.kernels.lowlevel.structs import aligned_zeros
from sampler.kernels.lowlevel.team import new_team
from sampler.mcmc.patterns import Patterns
from sampler.models.model import Substitution

# With fewer profiles a tour can afford them all, and then its own changes of topology are unbiased.
FEWEST_ALLOCATED = 5
# Patterns are summed this many blocks at a time. More would share more subtrees, but fall out of the cache.
SUMMED_BLOCKS = 1024
# In entries for each pattern of a chunk. A tree that needs more gets smaller chunks.
STACK_DEPTH = 3


class ClassBuilder(Protocol):
    def __call__(
        self, patterns: Patterns, *, profiles: Sequence[int] | None = None, has_matrices: bool = True
    ) -> state.ClassState:
        """With `profiles`, a class that has just those, each with a weight of 1."""


def is_summed(substitution: Substitution) -> bool:
    """A condition ties the profiles together, so that such a class is sampled plainly, with every vector kept."""
    return substitution.mixture is not None and substitution.condition is None


def n_allocated(substitution: Substitution) -> int:
    """The profiles among which the class's sites draw for a tour, or 0."""
    count = substitution.mixture.n_categories if substitution.mixture and is_summed(substitution) else 0
    return count if count >= FEWEST_ALLOCATED else 0


def pool_blocks(patterns: Patterns, n_profiles: int) -> int:
    """Enough for every copy of a pattern to draw another profile, and for each profile's padding."""
    return 2 * math.ceil(np.minimum(patterns.weights, n_profiles).sum() / (2 * LANES)) + 2 * n_profiles


def summed_class(
    build: ClassBuilder, patterns: Patterns, weights: np.ndarray | None, *, allocates: bool = False
) -> state.ClassState:
    """`weights` are the places of the profiles' weights. Without any, all the components count as one profile, and
    the class cannot be toured."""
    empty = replace(patterns, n_blocks=0, unit_blocks=0)
    n_profiles = 1 if weights is None else len(weights)
    sites = build(empty, profiles=None if weights is None else range(n_profiles), has_matrices=False)
    sites.n_profiles, sites.summation = n_profiles, _new_summation(patterns, n_profiles, len(sites.values))
    sites.summation.task_categories = math.lcm(sites.n_categories // n_profiles, LANES)
    sum_with_team(sites, new_team())
    if weights is not None:
        summation = sites.summation
        summation.first_weight = weights[0]
        if allocates:
            pool = summation.pool = build(_blank(patterns, pool_blocks(patterns, n_profiles)), profiles=[0])
            summation.drawn = np.zeros((pool.n_blocks * LANES, 3))
            parts = [_as_part(build(empty, profiles=[one])) for one in range(n_profiles)]
        else:
            parts = [build(patterns)]
        summation.n_parts, summation.parts = len(parts), parts
    return sites


def sum_with_team(sites: state.ClassState, team: state.Team) -> None:
    """Give each member a room."""
    summation, width = sites.summation, sites.n_states
    summation.team = team
    summation.rooms = [
        state.SummingRoom(
            stacks=_vectors(2 * summation.stack_size),
            basis=_vectors(width, width, kind=float),
            decays=_vectors(width, kind=float),
            changes=_vectors(2, width, kind=float),
            inverse_frequencies=_vectors(width, kind=float),
            frequencies=_vectors(width),
            transitions=_vectors(width, width + 1),
            below=_vectors(2, width),
            corner=_vectors(2 * LANES + 2),
        )
        for _ in range(team.size)
    ]


def _vectors(*shape: int, kind: type = np.float32) -> np.ndarray:
    return aligned_zeros((*shape, LANES), kind)


def _as_part(part: state.ClassState) -> state.ClassState:
    part.is_part, part.shown_states = True, np.zeros(part.n_taxa)
    return part


def _blank(patterns: Patterns, n_blocks: int) -> Patterns:
    return replace(
        patterns,
        n_blocks=n_blocks,
        codes=np.zeros((patterns.n_taxa, n_blocks * LANES), np.int32),
        weights=np.zeros(n_blocks * LANES),
        constant_states=np.zeros((n_blocks, patterns.n_real_states, LANES), np.float32),
    )


def _new_summation(patterns: Patterns, n_profiles: int, n_values: int) -> state.Summation:
    n_taxa, n_blocks, width = patterns.n_taxa, patterns.n_blocks, patterns.n_states
    n_nodes, n_chunks = 2 * n_taxa - 2, math.ceil(n_blocks / SUMMED_BLOCKS)
    chunk_blocks = math.ceil(n_blocks / max(n_chunks, 1))
    chunk = chunk_blocks * LANES
    # The second term holds every node of any tree, once a chunk is a single block.
    stack_size = (STACK_DEPTH * chunk + n_taxa * (LANES + patterns.n_codes)) * (width + 1)

    def table() -> state.ProfileTable:
        return state.ProfileTable(
            values=_vectors(n_profiles, n_blocks),
            exponents=_vectors(n_blocks, kind=np.int32),
            tree=state.new_tree(n_taxa),
            n_inputs=n_values,
            inputs=np.zeros(n_values),
        )

    return state.Summation(
        n_blocks=n_blocks,
        chunk_blocks=chunk_blocks,
        table=table(),
        trial=table(),
        profile_exponents=_vectors(n_profiles, n_blocks, kind=np.int32),
        totals=_vectors(n_blocks),
        trial_totals=_vectors(n_blocks),
        log_totals=_vectors(n_blocks, kind=float),
        rooting=state.Rooting(**{name: np.zeros(n_nodes) for name in state.Rooting.__annotations__}),
        tip_entries=patterns.codes // width * (width + 1),
        entries=np.zeros((n_taxa - 2, chunk), np.int32),
        pairs=np.zeros((n_taxa - 2, chunk), np.int64),
        slots=np.zeros(6 * chunk, np.int32),
        n_entries=np.zeros(n_nodes),
        places=np.zeros(n_nodes),
        stack_size=stack_size,
        stack_tops=np.zeros(2),
        cumulative=np.zeros(n_profiles),
        copies=np.zeros(n_profiles),
        sizes=np.zeros(n_profiles),
    )
