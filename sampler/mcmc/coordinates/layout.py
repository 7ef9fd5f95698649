"""Which numbers a model leaves free, where they are held, and what a `.p` file calls them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sampler.alignment import Alignment
from sampler.kernels import parameters as kinds
from sampler.mcmc.coordinates import codings
from sampler.mcmc.coordinates.codings import Free
from sampler.mcmc.mixtures.learned import starting_profiles
from sampler.models.model import Model, Substitution
from sampler.models.parameters import ClassParameters, Origin, Parameter, ParameterKind, Transform
from sampler.models.parts import KINDS
from sampler.models.parts.profiles import PROFILE_WEIGHTS, PROFILES, published
from sampler.trees.arrays import Trees
from sampler.trees.constraints import AllowedTrees

# By field of `ClassParameters`, where one class finds its numbers among the chain's values.
Places = dict[str, np.ndarray]
_ONE = 0


class Layout:
    """The chain's `values` hold every number that the likelihood needs, constant or not. Its `coordinates` are the
    unconstrained forms of the free ones, followed by one choice for each mixed model."""

    def __init__(self, model: Model, alignment: Alignment | None = None) -> None:
        """Without an alignment, frequencies that come from the data are taken as equal."""
        self.model, self._alignment = model, alignment
        self.free: list[Free] = []
        self.values: list[float] = [1.0]
        self.n_continuous = 0
        self._shared: dict[tuple[Hashable, ...], list[Free]] = {}
        self._specified: dict[Free, Parameter] = {}
        self.rate_shares: Free | None = None
        self.rate_of_class = np.unique(model.link_labels("rate"), return_inverse=True)[1]
        self.classes = [self._place_class(index, rate) for index, rate in enumerate(self._place_rates())]
        # By class, where each of its sets of frequencies starts, if it is a profile mixture.
        self.profile_values = [self._place_profiles(index) for index in range(len(self.classes))]
        # The class of each of the kernels' own, which are more where morphology is in pieces.
        self.class_of_piece = list(range(len(self.classes)))
        # Whether some move scales the whole tree along with the parameters.
        self.scales_tree = not model.fixed_lengths
        self._place_choices()

    def _place_choices(self) -> None:
        self.choices = [free for free in self.free if len(free.options)]
        for place, free in enumerate(self.choices):
            free.choice_coordinate = self.n_continuous + place
        self.n_coordinates = self.n_continuous + len(self.choices)

    @cached_property
    def allowed(self) -> AllowedTrees:
        assert self._alignment is not None
        return self.model.allowed_trees(self._alignment.taxa)

    def _add(self, free: Free) -> Free:
        free.first_coordinate, free.first_value = self.n_continuous, len(self.values)
        self.n_continuous += len(free.start)
        self.values += [1.0] * free.n_values
        self.free.append(free)
        return free

    def _constant(self, numbers: Sequence[float] | np.ndarray) -> int:
        self.values.extend(numbers)
        return len(self.values) - len(numbers)

    def _share(self, index: int, parameter: Parameter) -> int:
        """The first value of the class's parameter, which is new unless a linked class has one of the same form."""
        kind = parameter.kind
        prior = self.model.classes[index].priors[kind.name]
        form = parameter.origin, tuple(parameter.element_groups), prior if parameter.has_prior else None
        key = kind.name, self.model.link_labels(kind.link)[index], form
        if key not in self._shared:
            start = np.array(parameter.values) if parameter.values else self._counted(index)
            row = replace(parameter, labels=parameter.labels[: parameter.size // parameter.rows])
            self._shared[key] = [self._add(codings.code(row, prior, start)) for _ in range(parameter.rows)]
            self._specified[self._shared[key][0]] = parameter
        for free in self._shared[key]:
            free.classes.append(index)
            free.stands_alone = kind in (PROFILE_WEIGHTS, PROFILES)
        return self._shared[key][0].first_value

    def _place_rates(self) -> list[int]:
        classes, prior, rate_of_class = self.model.classes, self.model.priors.ratemult, self.rate_of_class
        sites = np.bincount(rate_of_class, [len(site_class.sites) for site_class in classes])
        if prior.family != "dirichlet":
            rates = [self._add(codings.positive(prior, 1.0)) for _ in sites]
            for index, rate in enumerate(rate_of_class):
                rates[rate].classes.append(index)
            return [rates[rate].first_value for rate in rate_of_class]
        if len(sites) == 1:
            return [self._constant([site_class.fixed_rate]) for site_class in classes]
        shares = self._add(
            codings.simplex(codings.dirichlet(prior, len(sites), "ratemult"), sites, sites.sum() / sites)
        )
        shares.classes = list(range(len(classes)))
        self.rate_shares = shares
        return [shares.first_value + int(rate) for rate in rate_of_class]

    def _place_class(self, index: int, rate: int) -> Places:
        places: Places = {}
        for parameter in self.model.classes[index].substitution.parameters():
            places[parameter.kind.field] = self._place(index, parameter, places)
        return places | {"rate": np.array([rate])}

    def place_piece(self, index: int, substitution: Substitution) -> Places:
        """A piece of morphology has its class's parameters, and a matrix of its own."""
        if substitution == self.model.classes[index].substitution:
            return self.classes[index]
        own = substitution.parameters()[:2]
        return self.classes[index] | {one.kind.field: self._place(index, one, {}) for one in own}

    def _place(self, index: int, parameter: Parameter, earlier: Places) -> np.ndarray:
        elements, groups = np.arange(parameter.size), parameter.element_groups
        if parameter.origin is Origin.FIXED:
            total = sum(parameter.values) / parameter.rows if parameter.kind.transform is Transform.SIMPLEX else 1
            return self._constant(np.divide(parameter.values, total)) + elements
        if parameter.origin is Origin.COUNTED:
            return self._constant(self._counted(index)) + elements
        if parameter.origin is Origin.SAME_MATRIX:
            return [*earlier.values()][-1][-1] + 1 + elements
        if parameter.kind.transform is Transform.RATIO:
            return np.where(groups, self._share(index, parameter), _ONE)
        if not groups.any() and not parameter.kind.is_scalar:
            return np.full(parameter.size, _ONE)
        return self._share(index, parameter) + groups

    def _place_profiles(self, index: int) -> list[int]:
        places, mixture = self.classes[index], self.model.classes[index].substitution.mixture
        if mixture is None:
            return []
        if PROFILES.field in places:
            return places[PROFILES.field].reshape(mixture.count, -1)[:, 0].tolist()
        own = [int(places["frequencies"][0])]
        return own * mixture.adds_own + [self._constant(row) for row in published(mixture.count)[1]]

    def _counted(self, index: int) -> np.ndarray:
        site_class = self.model.classes[index]
        if self._alignment is None:
            count = site_class.substitution.states.n_observed
            return np.full(count, 1 / count)
        return self._alignment.take_sites(site_class.sites).empirical_frequencies()

    def free_of_kind(self, kind: ParameterKind) -> list[Free]:
        return [free for free, parameter in self._specified.items() if parameter.kind is kind]

    def start_coordinates(self, rng: np.random.Generator) -> np.ndarray:
        """Scattered well beyond the width of a usual posterior, so that runs differ."""
        centres = np.concatenate([np.zeros(0), *(free.start for free in self.free)])
        for (name, *_), rows in self._shared.items():
            if name == PROFILES.name and self._alignment is not None:
                self._start_profiles(rows, centres, self._alignment, rng)
        choices = [rng.integers(len(free.options)) for free in self.choices]
        return np.concatenate([centres + rng.normal(0, 0.3, len(centres)), choices])

    def _start_profiles(
        self, rows: list[Free], centres: np.ndarray, alignment: Alignment, rng: np.random.Generator
    ) -> None:
        sites = np.concatenate([self.model.classes[index].sites for index in rows[0].classes])
        weights, profiles = starting_profiles(alignment.take_sites(sites), len(rows), rng)
        first_weight = self.classes[rows[0].classes[0]][PROFILE_WEIGHTS.field][0]
        starts = {free: weights for free in self.free if free.first_value == first_weight}
        for free, shares in (starts | dict(zip(rows, profiles, strict=True))).items():
            centres[free.coordinates] = np.log(shares[:-1] / shares[-1])

    def as_proposed(self, coordinates: np.ndarray, trees: Trees) -> np.ndarray:
        """Samples of the coordinates as the blocks see them."""
        return coordinates

    def class_parameters(self, values: np.ndarray) -> tuple[ClassParameters, ...]:
        """From (samples, values)."""
        classes = []
        for places, site_class in zip(self.classes, self.model.classes, strict=True):
            parameters = site_class.substitution.parameters()
            found = {one.kind.field: one.shaped(_compact(values[:, places[one.kind.field]])) for one in parameters}
            classes.append(ClassParameters(found, rate=values[:, places["rate"][0]].copy()))
        return tuple(classes)

    def columns(self, coordinates: np.ndarray, classes: Sequence[ClassParameters]) -> dict[str, np.ndarray]:
        """The free parameters of each sample, named and ordered as MrBayes does."""
        columns: dict[str, np.ndarray] = {}
        matrices = {}
        for kind in KINDS.values():
            submodels = {}
            for free, parameter in self._specified.items():
                if parameter.kind is not kind:
                    continue
                suffix = _suffix(free.classes, len(classes))
                if parameter.origin is Origin.ANY_MATRIX:
                    matrices["aamodel" + suffix] = coordinates[:, free.choice_coordinate].copy()
                    continue
                columns |= {name + suffix: one for name, one in parameter.columns(classes[free.classes[0]]).items()}
                if free.kind == kinds.GROUPED_SIMPLEX:
                    submodels[suffix] = free.options[coordinates[:, free.choice_coordinate].astype(int)] + 1
            for suffix, groups in submodels.items():
                columns["gtrsubmodel" + suffix] = groups @ 10.0 ** np.arange(5, -1, -1)
            columns |= {"k_revmat" + suffix: groups.max(axis=1) for suffix, groups in submodels.items()}
        if self.rate_shares or self.model.priors.ratemult.family != "dirichlet":
            for rate in range(self.rate_of_class.max() + 1):
                members = np.flatnonzero(self.rate_of_class == rate)
                columns["m" + _suffix(members, len(classes))] = classes[members[0]].rate
        return columns | matrices


def count_parameters(model: Model) -> int:
    """Free substitution parameters and rate multipliers. A mixed DNA model counts as GTR."""
    return Layout(model).n_continuous


def _suffix(classes: Sequence[int] | np.ndarray, n_classes: int) -> str:
    if n_classes == 1:
        return ""
    return "{all}" if len(classes) == n_classes else "{" + ",".join(str(index + 1) for index in classes) + "}"


def _compact(rows: np.ndarray) -> np.ndarray:
    return np.broadcast_to(rows[0].copy(), rows.shape) if (rows == rows[0]).all() else rows
