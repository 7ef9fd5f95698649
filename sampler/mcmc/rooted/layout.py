"""Where a rooted chain holds its state. What belongs to the nodes comes last among its coordinates, so that whatever
saves, restores or exchanges a tree and its coordinates has the whole state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sampler.alignment import Alignment
from sampler.kernels.rooted.density import SMALLEST_SHARE
from sampler.mcmc.coordinates import codings
from sampler.mcmc.coordinates.codings import Free
from sampler.mcmc.coordinates.layout import Layout
from sampler.models.clocks.clock import ClockParameter
from sampler.models.model import Model
from sampler.models.parts.drift import DRIFT
from sampler.models.priors import Prior
from sampler.trees.arrays import Trees
from sampler.trees.constraints import AllowedTrees


@dataclass(eq=False)
class SharedCompositions:
    """Classes with one centre and one spread, which are at these places among the values. `centre` and `spread` are
    None unless they are free, and `centre` also if a class outside the group has it."""

    classes: list[int]
    n_states: int
    centre_value: int
    spread_value: int
    centre: Free | None = None
    spread: Free | None = None
    first_coordinate: int = 0


class RootedLayout(Layout):
    def __init__(self, model: Model, alignment: Alignment) -> None:
        super().__init__(model, alignment)
        self.taxa, self.n_nodes, clock = alignment.taxa, 2 * alignment.n_taxa, model.clock
        self.clock_parameters = clock.parameters() if clock else {}
        coded = {name: _code(one) for name, one in self.clock_parameters.items() if not one.is_fixed}
        self.root_prior = coded.pop("treeage", None)
        self.clock_free = {name: self._add(free) for name, free in coded.items()}
        self._place_choices()
        self.first_age, self.n_coordinates = self.n_coordinates, self.n_coordinates + 2 * self.n_nodes
        self.groups = self._group_classes()
        for group in self.groups:
            group.first_coordinate = self.n_coordinates
            self.n_coordinates += self.n_nodes * group.n_states
        # These have moves of their own.
        self.shifted = [*self.clock_free.values(), *self.free_of_kind(DRIFT)]
        for free in self.shifted:
            free.stands_alone = True
        dates = clock.dates if clock else None
        self.tip_limits = np.array([dates.youngest, dates.oldest]) if dates else np.zeros((2, alignment.n_taxa))
        self.is_dated = bool(np.ptp(self.tip_limits))
        self.root_is_fixed = "treeage" in self.clock_parameters and self.root_prior is None
        self.scales_tree = "clockrate" in self.clock_free or not (self.is_dated or self.root_is_fixed)

    @cached_property
    def allowed(self) -> AllowedTrees:
        """Of the taxa and the tip above the root, which makes splits of a clock's clades."""
        is_bound = self.model.clock and self.model.fixed_tree is None
        return AllowedTrees.under(self.model.priors.constraints if is_bound else (), ("", *self.taxa))

    @cached_property
    def splits(self) -> AllowedTrees:
        """Of the taxa alone. Without a clock, constraints say nothing of the root."""
        return AllowedTrees.under((), self.taxa) if self.model.clock else self.model.allowed_trees(self.taxa)

    def _group_classes(self) -> list[SharedCompositions]:
        groups: dict[tuple, SharedCompositions] = {}
        at_value = {free.first_value: free for free in self.free}
        for index, (one, places) in enumerate(zip(self.model.classes, self.classes, strict=True)):
            if one.substitution.drifts:
                centre, spread = int(places["frequencies"][0]), int(places[DRIFT.field][0])
                held = (*places["frequencies"], spread)
                # Constants that are equal have places of their own.
                own = (place if place in at_value else self.values[place] for place in held)
                key = self.model.link_labels(DRIFT.link)[index], *own
                new = SharedCompositions([], len(held) - 1, centre, spread, at_value.get(centre), at_value.get(spread))
                groups.setdefault(key, new).classes.append(index)
        for group in groups.values():
            group.centre = group.centre if group.centre and group.centre.classes == group.classes else None
        return list(groups.values())

    @property
    def root_limits(self) -> tuple[float, float]:
        """What its prior allows the root's age to be."""
        root = self.clock_parameters.get("treeage")
        if root is None or root.prior.family not in ("fixed", "uniform"):
            return root.offset if root else 0.0, np.inf
        return root.offset + root.prior.arguments[0], root.offset + root.prior.arguments[-1]

    def ages(self, coordinates: np.ndarray) -> np.ndarray:
        """A view of (..., nodes), as are `log_factors`."""
        return coordinates[..., self.first_age : self.first_age + self.n_nodes]

    def log_factors(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates[..., self.first_age + self.n_nodes : self.first_age + 2 * self.n_nodes]

    def log_compositions(self, coordinates: np.ndarray, group: SharedCompositions) -> np.ndarray:
        """A view of (..., nodes, states)."""
        own = coordinates[..., group.first_coordinate : group.first_coordinate + self.n_nodes * group.n_states]
        return own.reshape(*own.shape[:-1], self.n_nodes, group.n_states)

    def as_proposed(self, coordinates: np.ndarray, trees: Trees) -> np.ndarray:
        """A block sees the branches' mean composition, by length, in the place of their centre."""
        seen, shares = coordinates[:, : self.first_age].copy(), trees.lengths / trees.tree_lengths()[:, None]
        for group in self.groups:
            if group.centre:
                means = np.einsum("sn,snk->sk", shares, self.log_compositions(coordinates, group))
                seen[:, group.centre.coordinates] = means[:, :-1] - means[:, -1:]
        return seen

    def clock_values(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """In the unit of time, from (samples, values): all but the root's age."""
        found: dict[str, np.ndarray] = {}
        for name, one in self.clock_parameters.items():
            if name in self.clock_free:
                scale = found["clockrate"] ** one.rate_power if one.rate_power else 1
                found[name] = one.offset + values[:, self.clock_free[name].first_value] / scale
            elif name != "treeage":
                found[name] = np.full(len(values), one.prior.arguments[0])
        return found

    def start_coordinates(self, rng: np.random.Generator) -> np.ndarray:
        """Every composition is at its centre. The ages and factors are still to be set."""
        coordinates = np.pad(super().start_coordinates(rng), (0, self.n_coordinates - self.first_age))
        for group in self.groups:
            free = next((one for one in self.free if one.first_value == group.centre_value), None)
            fixed = np.array(self.values[group.centre_value : group.centre_value + group.n_states])
            shares = np.exp(np.append(coordinates[free.coordinates], 0)) if free else fixed
            self.log_compositions(coordinates, group)[:] = centred_logs(shares)
        return coordinates


def centred_logs(shares: np.ndarray) -> np.ndarray:
    logs = np.log(np.maximum(shares, SMALLEST_SHARE, dtype=float))
    return logs - logs.mean(axis=-1, keepdims=True)


def _code(parameter: ClockParameter) -> Free:
    start = _typical(parameter.prior)
    return (
        codings.proportion(parameter.prior, start)
        if parameter.is_proportion
        else codings.positive(parameter.prior, start)
    )


def _typical(prior: Prior) -> float:
    first, last = prior.arguments[0], prior.arguments[-1]
    if prior.family == "lognormal":
        return float(np.exp(first))
    if prior.family in ("uniform", "normal"):
        return (first + last) / 2 if prior.family == "uniform" else max(first, last)
    return {"exp": 1 / first, "gamma": first / last, "invgamma": last / first, "beta": first / (first + last)}[
        prior.family
    ]
