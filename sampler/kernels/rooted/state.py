"""The records of the rooted engine, which extend those of the unrooted one.

A rooted tree is held as an unrooted one with one more tip, number 0, which has no data and hangs on the root by an edge
of length 0. So the taxa are nodes 1 to n, and "away from the first taxon" means downwards. What belongs to a branch is
kept under the number of the node below it.
"""

from typing import Any, TypeVar

from numba.core.typeconv.rules import default_type_manager
from numba.extending import lower_cast

from sampler.kernels.lowlevel.structs import (
    Floats,
    FloatTable,
    Ints,
    IntTable,
    Struct,
    StructType,
    Vectors,
    VectorTable,
)
from sampler.kernels.state import Chain, Coding, ConstraintTables, ReferenceTables

# The laws of a branch's length about its expectation. Without a clock it is FREE, and the expectation counts as 1.
STRICT, LOGNORMAL, WHITE_NOISE, FREE = range(4)
UNIFORM, BIRTH_DEATH, COALESCENT = range(3)
# The clock's quantities.
RATE, POPULATION, SPECIATION, EXTINCTION, SAMPLED, SPREAD = range(6)
N_QUANTITIES = 6
# Further places in `effort`, `tried`, `accepted` and `steps`. Checkpoints hold them by number, so the unrooted engine
# is left room to grow. Each of the `shifts` has a place from FIRST_SHIFT on.
AGE, HIDDEN_AGE, ROOT_HOP, ROOT_SLIDE, HIDDEN_ROOT, COMPOSITION, ROOT_COMPOSITION = range(32, 39)
# Places in `steps` alone, for what warm-up learns of the data: see `tree.data_precision`.
VISIBILITY, SATURATION = 39, 40
SWEEP = 41
FIRST_SHIFT = 48
# Kinds of `Shift`.
ALONE, MARGINS, HEIGHTS, RATE_SPREAD, COMPOSITION_SPREAD, CENTRE = range(6)
# How far a branch holds on to its length when its expectation changes.
NOT_AT_ALL, AS_DATA_DO, WHOLLY = range(3)

Extension = TypeVar("Extension", bound=type)
# numba forgets a type, and what it converts to, once nothing refers to it.
_related: list[StructType] = []


def extension(definition: Extension) -> Extension:
    """Kernels that take its base take this record too, since it begins with the same fields."""
    _related.extend([StructType(definition), StructType(definition.__mro__[1])])
    default_type_manager.set_safe_convert(*_related[-2:])
    return definition


@lower_cast(StructType, StructType)
def _as_base(context: Any, builder: Any, own: StructType, base: StructType, value: Any) -> Any:
    assert issubclass(own.definition, base.definition)
    return value


class ClockState(Struct):
    """A free quantity is offset + the value of its parameter / rate ^ its power. So is the root's age."""

    tree_prior: int
    is_dated: int
    counts_species: int
    log_normaliser: float
    quantities: Floats
    parameters: Ints  # [quantity]: -1 if it is fixed
    offsets: Floats
    rate_powers: Floats
    time_powers: Floats  # of its unit
    log_spread: float

    root_is_fixed: int
    root_has_prior: int
    root_prior: Coding
    root_offset: float
    root_rate_power: float
    root_above_tips: int  # the oldest tip's age is then the offset
    root_limits: Floats
    youngest: Floats  # [node], for the tips
    oldest: Floats

    by_age: Ints  # all nodes but tip 0, as they were last sorted
    log_orderings: FloatTable  # [whether the oldest tip is among them][lineages]
    scratch: Floats


class DriftGroup(Struct):
    """Classes that share the branches' compositions. Each has a rate matrix for every row of compositions."""

    n_states: int
    n_classes: int
    classes: Ints
    n_sites: float
    logs: FloatTable  # [node]: of the composition, less their mean. They are among the chain's coordinates
    rows: Ints  # [node]; that of tip 0 is spare
    first_value: int  # of the rows, among the chain's values
    centre_value: int
    spread_value: int
    centre_parameter: int  # -1 unless it is free, and acts on nothing else
    centre: Floats  # as `logs`
    saved_centre: Floats
    number: int
    first_column: int  # in `RootedTables.pulls`

    # For a proposal at the focus.
    aim: Floats
    gradient: Floats
    information: float
    drifts: Floats
    precisions: Floats
    before: Floats
    factors: Vectors  # [block][category]
    sums: VectorTable  # [category][state above][state below]
    squares: FloatTable  # matrices whose rows are padded to a multiple of eight


class Shift(Struct):
    """A random walk along one direction through all that is no topology."""

    kind: int
    parameter: int
    group: int
    time: float  # its speeds in log time and in log rate
    rate: float
    holding: int
    n_classes: int  # whose likelihood it changes
    classes: Ints


@extension
class RootedTables(ReferenceTables):
    """The rest of the reference, given the coordinates and the topology: see `rooted.reference`."""

    tip_betas: FloatTable  # [node]: two shapes, and the log of the normalising factor
    age_betas: FloatTable  # [2 x division + side], and last for any other
    root_slopes: Floats
    root_intercept: float
    root_deviation: float
    changes: Floats  # [clade]
    exposures: Floats
    pulls: FloatTable  # [clade][each group's states]
    grips: FloatTable  # [clade][group]


@extension
class RootedChain(Chain):
    """`taxon_rooting` always describes the tree from its root. The lengths follow from `ages` and `log_factors`."""

    reference: RootedTables
    law: int
    clock: ClockState
    # Without a clock a constraint is a split, on either side of which the root may lie, and `constraints` is empty.
    splits: ConstraintTables
    n_sites: float  # with any data
    steps: Floats  # [kind of move]
    log_likelihood: float  # during a tour
    density: float  # between tours: the rest of the log target
    trial_density: float

    # The last coordinates are the ages, the log factors and then the groups' compositions.
    first_age: int
    ages: Floats
    log_factors: Floats  # of each length over its expectation
    saved_ages: Floats
    expected: Floats
    saved_expected: Floats
    floors: Floats  # [node]: the age of the oldest tip below, for the reference
    masses: Floats  # [node]: scratch

    n_groups: int
    groups: list[DriftGroup]
    group_of: Ints  # [class]: -1 if it is stationary
    n_swaps: int
    swaps: IntTable  # pairs of nodes that have exchanged compositions since the state was saved

    # What each inner node's vector was last made from.
    made_from: IntTable  # [node]: the two vectors, and the rows of the three compositions
    made_along: FloatTable  # [node]: the two lengths
    is_remade: Ints

    n_shifts: int
    shifts: list[Shift]
    every_class: Ints


class RootedChains(Struct):
    n_chains: int
    chains: list[RootedChain]  # coldest first
