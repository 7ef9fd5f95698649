"""The kernels' records for a clock, for drifting compositions, and for the moves that they need."""

import math
from dataclasses import replace

import numpy as np

from sampler.kernels.lowlevel.simd import LANES
from sampler.kernels.lowlevel.structs import aligned_zeros
from sampler.kernels.rooted import state as rooted
from sampler.kernels.rooted.gradient import N_SQUARES
from sampler.kernels.state import ClassState, Coding, ConstraintTables, Tree
from sampler.kernels.tree import key_clades
from sampler.mcmc.coordinates.codings import Free
from sampler.mcmc.rooted.layout import RootedLayout, SharedCompositions
from sampler.mcmc.tree_prior import build_constraints
from sampler.models.clocks.constraints import log_constraint_prior
from sampler.models.clocks.densities import log_normaliser

LAWS = {"strict": rooted.STRICT, "lognormal": rooted.LOGNORMAL, "white_noise": rooted.WHITE_NOISE}
TREE_PRIORS = {"uniform": rooted.UNIFORM, "birthdeath": rooted.BIRTH_DEATH, "coalescent": rooted.COALESCENT}
# Each parameter's quantity, and the power of time in its unit. The rate is scaled on its own.
QUANTITIES = {
    "clockrate": (rooted.RATE, 0),
    "popsize": (rooted.POPULATION, 1),
    "speciation": (rooted.SPECIATION, -1),
    "extinction": (rooted.EXTINCTION, 0),
    "sampleprob": (rooted.SAMPLED, 0),
    "clocksd": (rooted.SPREAD, 0),
    "igrvar": (rooted.SPREAD, 0),
}


def new_clock(layout: RootedLayout) -> rooted.ClockState:
    """Without a clock, one that has nothing free."""
    clock, count, n_taxa = layout.model.clock, rooted.N_QUANTITIES, len(layout.taxa)
    youngest, oldest = np.pad(layout.tip_limits, ((0, 0), (1, n_taxa - 1)))
    lineages = np.maximum(np.arange(n_taxa + 1), 2)
    with np.errstate(divide="ignore"):
        log_orderings = np.log([2 / lineages, 2 * (lineages - 2) / (lineages * (lineages - 1))])
    state = rooted.ClockState(
        is_dated=layout.is_dated,
        quantities=np.ones(count),
        parameters=np.full(count, -1),
        **{name: np.zeros(count) for name in ("offsets", "rate_powers", "time_powers", "scratch")},
        root_is_fixed=layout.root_is_fixed,
        root_limits=layout.root_limits,
        youngest=youngest,
        oldest=oldest,
        by_age=np.zeros(layout.n_nodes),
        log_orderings=log_orderings,
    )
    if clock is None:
        return state
    state.tree_prior, state.counts_species = TREE_PRIORS[clock.tree], clock.counts_species
    widths = np.diff(layout.tip_limits, axis=0)
    state.log_normaliser = log_normaliser(clock, n_taxa) + np.log(widths[widths > 0]).sum()
    state.log_normaliser += log_constraint_prior(layout.model, layout.taxa).value
    if clock.tree != "coalescent" and not layout.is_dated:
        state.log_normaliser -= log_orderings[1, 3:].sum()
    for name, one in layout.clock_parameters.items():
        if name != "treeage":
            quantity, state.time_powers[quantity] = QUANTITIES[name]
            state.offsets[quantity], state.rate_powers[quantity] = one.offset, one.rate_power
            if one.is_fixed:
                state.quantities[quantity] = one.prior.arguments[0]
            else:
                state.parameters[quantity] = layout.free.index(layout.clock_free[name])
        elif layout.root_prior:
            state.root_has_prior, state.root_prior = True, Coding.from_fields_of(layout.root_prior)
            state.root_offset, state.root_rate_power, state.root_above_tips = one.offset, one.rate_power, one.above_tips
    return state


def new_splits(layout: RootedLayout) -> ConstraintTables:
    """The tip above the root has the key 0, so a branch has the key of its unrooted split."""
    tables = build_constraints(layout.splits)
    tables.keys = np.roll(tables.keys, 1)
    tables.keys[0] = 0
    return tables


def as_clades(layout: RootedLayout, tree: Tree) -> ConstraintTables:
    """The splits as clades of this tree, whose root then keeps to its side of each."""
    tables, splits = new_splits(layout), layout.splits
    key_clades(tree, tables.rooting, tables.keys)
    sides = splits.forced ^ ~np.isin(splits.forced_keys, tables.keys)[:, None]
    forced, forbidden = (
        np.pad(rows, ((0, 0), (1, 0))) for rows in (sides, np.vstack([splits.forbidden, ~splits.forbidden]))
    )
    return build_constraints(replace(layout.allowed.forcing(forced), forbidden=forbidden))


def new_group(
    layout: RootedLayout,
    group: SharedCompositions,
    coordinates: np.ndarray,
    classes: list[ClassState],
    pieces: list[int],
) -> rooted.DriftGroup:
    """`pieces` are the group's places among the `classes`, each of which says where its rows of compositions are."""
    own, n, number = [classes[piece] for piece in pieces], group.n_states, layout.groups.index(group)
    width, categories = own[0].n_states, max(sites.n_categories for sites in own)
    return rooted.DriftGroup(
        n_states=n,
        n_classes=len(pieces),
        classes=pieces,
        n_sites=sum(sites.weights.sum() for sites in own),
        logs=layout.log_compositions(coordinates, group),
        rows=np.arange(layout.n_nodes),
        first_value=own[0].frequency_values[0],
        centre_value=group.centre_value,
        spread_value=group.spread_value,
        centre_parameter=layout.free.index(group.centre) if group.centre else -1,
        number=number,
        first_column=sum(earlier.n_states for earlier in layout.groups[:number]),
        **{
            name: np.zeros(n)
            for name in ("centre", "saved_centre", "aim", "gradient", "drifts", "precisions", "before")
        },
        factors=aligned_zeros((max(sites.n_blocks for sites in own) * categories, LANES), np.float32),
        sums=aligned_zeros((categories, width * width, LANES), np.float32),
        squares=np.zeros((N_SQUARES, n * math.ceil(n / LANES) * LANES)),
    )


def plan_shifts(
    layout: RootedLayout, groups: list[rooted.DriftGroup], n_classes: int
) -> list[tuple[rooted.Shift, float]]:
    """With the effort of each. One that the likelihood cannot see is made in every sweep."""
    everything, shifts = list(range(n_classes)), []

    def add(effort: float, kind: int, classes: list[int], free: Free | None = None, **fields: float) -> None:
        parameter = layout.free.index(free) if free else -1
        fields = {"kind": kind, "parameter": parameter, "group": -1, "n_classes": len(classes)} | fields
        shifts.append((rooted.Shift(classes=classes, **fields), effort))

    for name, free in layout.clock_free.items():
        if name != "clockrate":
            add(2, rooted.ALONE, [], free)
        if QUANTITIES[name][0] == rooted.SPREAD:
            add(1.5, rooted.RATE_SPREAD, everything, free)
    clock, has_rate = layout.model.clock, "clockrate" in layout.clock_free
    has_time, is_relaxed = clock is not None and not layout.root_is_fixed, clock is not None and clock.law != "strict"
    if has_time and has_rate and layout.is_dated:
        for kind in (rooted.MARGINS, rooted.HEIGHTS):
            add(2, kind, everything, time=1, rate=-1, holding=rooted.AS_DATA_DO)
    elif has_time and has_rate:
        add(2, rooted.MARGINS, [], time=1, rate=-1)
    elif has_time and layout.is_dated:
        add(1, rooted.MARGINS, everything, time=1)
    if is_relaxed and has_rate:
        add(2, rooted.MARGINS, [], rate=1, holding=rooted.WHOLLY)
    if is_relaxed and has_time and (layout.is_dated or not has_rate):
        add(2, rooted.MARGINS, [], time=1, rate=-has_rate, holding=rooted.WHOLLY)
    for number, (group, record) in enumerate(zip(layout.groups, groups, strict=True)):
        if group.spread:
            add(2, rooted.ALONE, [], group.spread, group=number)
            add(1.5, rooted.COMPOSITION_SPREAD, record.classes.tolist(), group.spread, group=number)
        if group.centre:
            add(1, rooted.CENTRE, [], group=number)
    return shifts
