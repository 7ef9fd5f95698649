"""Which numbers a model leaves free, where they are held, and what a `.p` file calls them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

import numpy as np

from sampler.alignment import STATES, Alignment
from sampler.errors import InputError
from sampler.kernels import parameters as kinds
from sampler.models.model import KAPPA_GROUPS, Model, SiteClass
from sampler.models.priors import Prior
from sampler.models.protein import MATRICES, MIXED_MATRICES
from sampler.posterior.samples import ClassParameters

AMINO_ACID_NAMES = "Ala Arg Asn Asp Cys Gln Glu Gly His Ile Leu Lys Met Phe Pro Ser Thr Trp Tyr Val"
_COLUMN_ORDER = ("kappa", "r(", "gtrsubmodel", "k_revmat", "pi(", "alpha", "pinvar", "m{", "aamodel")
_ZERO, _ONE = 0, 1
_C_TO_T = 4


@dataclass
class Free:
    """One free parameter; the fields follow `kernels.state.Coding`. `start` is a plausible place for its
    coordinates."""

    kind: int
    arguments: np.ndarray
    log_normaliser: float
    start: np.ndarray
    n_values: int = 1
    factors: np.ndarray = field(default_factory=lambda: np.ones(1))
    options: np.ndarray = field(default_factory=lambda: np.zeros((0, 1)))
    columns: dict[str, int] = field(default_factory=dict)
    classes: list[int] = field(default_factory=list)
    first_coordinate: int = 0
    first_value: int = 0
    choice_coordinate: int = 0

    @property
    def coordinates(self) -> range:
        return range(self.first_coordinate, self.first_coordinate + len(self.start))


@dataclass(frozen=True)
class ClassValues:
    """Where one class finds its numbers among the chain's values."""

    pairs: np.ndarray
    frequencies: int
    shape: int
    pinvar: int
    rate: int


class Layout:
    """The chain's `values` hold every number that the likelihood needs, constant or not. Its `coordinates` are the
    unconstrained forms of the free ones, followed by one choice for each mixed model."""

    def __init__(self, model: Model, alignment: Alignment | None = None) -> None:
        """Without an alignment, frequencies that come from the data are taken as equal."""
        self.model, self._alignment = model, alignment
        self.free: list[Free] = []
        self.values: list[float] = [0.0, 1.0]
        self.n_continuous = 0
        self._shared: dict[Hashable, Free] = {}
        self.rate_shares: Free | None = None
        self.rate_of_class = np.unique(model.link_labels("rate"), return_inverse=True)[1]
        self.classes = [self._place_class(index, rate) for index, rate in enumerate(self._place_rates())]
        self.choices = [free for free in self.free if len(free.options)]
        for place, free in enumerate(self.choices):
            free.choice_coordinate = self.n_continuous + place
        self.n_coordinates = self.n_continuous + len(self.choices)

    def _add(self, free: Free) -> Free:
        free.first_coordinate, free.first_value = self.n_continuous, len(self.values)
        self.n_continuous += len(free.start)
        self.values += [1.0] * free.n_values
        self.free.append(free)
        return free

    def _constant(self, numbers: Sequence[float] | np.ndarray) -> int:
        self.values.extend(numbers)
        return len(self.values) - len(numbers)

    def _share(self, index: int, name: str, form: Hashable, free: Free) -> int:
        """The first value of the class's parameter, which is new unless a linked class has one of the same form."""
        key = name, self.model.link_labels(name)[index], form
        if key not in self._shared:
            self._shared[key] = self._add(free)
        self._shared[key].classes.append(index)
        return self._shared[key].first_value

    def _place_rates(self) -> list[int]:
        classes, prior, rate_of_class = self.model.classes, self.model.priors.ratemult, self.rate_of_class
        sites = np.bincount(rate_of_class, [len(site_class.sites) for site_class in classes])
        if prior.family != "dirichlet":
            rates = [self._add(_positive(prior, 1.0, "m")) for _ in sites]
            for index, rate in enumerate(rate_of_class):
                rates[rate].classes.append(index)
            return [rates[rate].first_value for rate in rate_of_class]
        if len(sites) == 1:
            return [self._constant([site_class.fixed_rate]) for site_class in classes]
        shares = self._add(_simplex(_dirichlet(prior, len(sites), "ratemult"), sites, sites.sum() / sites))
        shares.classes = list(range(len(classes)))
        shares.columns = {
            "m" + _suffix(np.flatnonzero(rate_of_class == rate), len(classes)): rate for rate in range(len(sites))
        }
        self.rate_shares = shares
        return [shares.first_value + int(rate) for rate in rate_of_class]

    def _place_class(self, index: int, rate: int) -> ClassValues:
        site_class = self.model.classes[index]
        substitution, priors = site_class.substitution, site_class.priors
        pairs = self._place_pairs(index, site_class)
        frequencies = (
            pairs[-1] + 1 if substitution.frequencies == "matrix" else self._place_frequencies(index, site_class)
        )
        shape, pinvar = _ONE, _ZERO
        if substitution.gamma_categories > 1 and substitution.fixed_shape is None:
            shape = self._share(index, "shape", priors.shape, _positive(priors.shape, 0.6, "alpha"))
        elif substitution.fixed_shape is not None:
            shape = self._constant([substitution.fixed_shape])
        if substitution.invariant and substitution.fixed_pinvar is None:
            pinvar = self._share(index, "pinvar", priors.pinvar, _proportion(priors.pinvar))
        elif substitution.fixed_pinvar is not None:
            pinvar = self._constant([substitution.fixed_pinvar])
        return ClassValues(pairs, int(frequencies), shape, pinvar, rate)

    def _place_pairs(self, index: int, site_class: SiteClass) -> np.ndarray:
        substitution, priors = site_class.substitution, site_class.priors
        names = [f"r({one}<->{other})" for one, other in combinations(STATES[substitution.datatype], 2)]
        if substitution.fixed_rates is not None:
            return self._constant(substitution.fixed_rates) + np.arange(len(names))
        if substitution.mixed and substitution.datatype == "protein":
            options = np.array([np.concatenate(MATRICES[name]) for name in MIXED_MATRICES])
            choice = Free(kinds.MATRIX_CHOICE, np.zeros(1), -math.log(len(options)), np.zeros(0), options.shape[1])
            choice.options = options
            return self._share(index, "revmat", "mixed", choice) + np.arange(len(names))
        if substitution.rate_groups == KAPPA_GROUPS:
            kappa = self._share(index, "revmat", (KAPPA_GROUPS, priors.tratio), _positive(priors.tratio, 3.0, "kappa"))
            return np.where(KAPPA_GROUPS, kappa, _ONE)
        groups = np.array(substitution.rate_groups or range(len(names)))
        if len(names) == len(KAPPA_GROUPS) and not substitution.mixed:
            # Coordinates are relative to the last group, so that should be one with many changes.
            groups = np.where(groups == groups[_C_TO_T], groups.max(), groups - (groups > groups[_C_TO_T]))
        sizes = np.bincount(groups)
        if len(sizes) == 1:
            return np.full(len(names), _ONE)
        start = np.bincount(groups, 1 + 2 * np.array(KAPPA_GROUPS)) if len(names) == len(KAPPA_GROUPS) else sizes
        free = _simplex(np.bincount(groups, _dirichlet(priors.revmat, len(names), "revmat")), start, 1 / sizes)
        free.columns = dict(zip(names, groups.tolist(), strict=True))
        if substitution.mixed:
            free.kind, free.options = kinds.GROUPED_SIMPLEX, gtr_groupings()
            free.log_normaliser = math.lgamma(free.arguments.sum()) - math.log(len(free.options))
        return self._share(index, "revmat", (substitution.rate_groups, priors.revmat), free) + groups

    def _place_frequencies(self, index: int, site_class: SiteClass) -> int:
        substitution, prior = site_class.substitution, site_class.priors.statefreq
        if not isinstance(substitution.frequencies, str):
            return self._constant(np.divide(substitution.frequencies, sum(substitution.frequencies)))
        states = AMINO_ACID_NAMES.split() if substitution.datatype == "protein" else STATES[substitution.datatype]
        counted = np.full(len(states), 1 / len(states))
        if self._alignment is not None:
            counted = self._alignment.take_sites(site_class.sites).empirical_frequencies()
        if substitution.frequencies == "empirical":
            return self._constant(counted)
        free = _simplex(_dirichlet(prior, len(states), "statefreq"), counted, np.ones(len(states)))
        free.columns = {f"pi({state})": place for place, state in enumerate(states)}
        return self._share(index, "statefreq", prior, free)

    def start_coordinates(self, rng: np.random.Generator) -> np.ndarray:
        """Scattered well beyond the width of a usual posterior, so that runs differ."""
        centres = np.concatenate([np.zeros(0), *(free.start for free in self.free)])
        choices = [rng.integers(len(free.options)) for free in self.choices]
        return np.concatenate([centres + rng.normal(0, 0.3, len(centres)), choices])

    def class_parameters(self, values: np.ndarray) -> tuple[ClassParameters, ...]:
        """From (samples, values)."""
        return tuple(
            ClassParameters(
                _compact(values[:, place.pairs]),
                _compact(values[:, place.frequencies + np.arange(len(STATES[site_class.substitution.datatype]))]),
                *(values[:, value].copy() for value in (place.shape, place.pinvar, place.rate)),
            )
            for place, site_class in zip(self.classes, self.model.classes, strict=True)
        )

    def columns(self, coordinates: np.ndarray, values: np.ndarray) -> dict[str, np.ndarray]:
        """The free parameters of each sample, named and ordered as MrBayes does."""
        columns: dict[str, np.ndarray] = {}
        for free in self.free:
            suffix = "" if free is self.rate_shares else _suffix(free.classes, len(self.classes))
            columns |= {
                name + suffix: values[:, free.first_value + place].copy() for name, place in free.columns.items()
            }
            if free.kind == kinds.MATRIX_CHOICE:
                columns["aamodel" + suffix] = coordinates[:, free.choice_coordinate].copy()
            elif free.kind == kinds.GROUPED_SIMPLEX:
                groups = free.options[coordinates[:, free.choice_coordinate].astype(int)] + 1
                columns["gtrsubmodel" + suffix] = groups @ 10.0 ** np.arange(5, -1, -1)
                columns["k_revmat" + suffix] = groups.max(axis=1)
        return dict(sorted(columns.items(), key=lambda column: _column_rank(column[0])))


def count_parameters(model: Model) -> int:
    """Free substitution parameters and rate multipliers. A mixed DNA model counts as GTR."""
    return Layout(model).n_continuous


@cache
def gtr_groupings() -> np.ndarray:
    """(203, 6): every way to tie the six rates, with groups numbered in order of first use."""
    groupings = [[0]]
    for _ in range(5):
        groupings = [[*grouping, group] for grouping in groupings for group in range(max(grouping) + 2)]
    return np.array(groupings, float)


def _column_rank(name: str) -> int:
    return next((rank for rank, start in enumerate(_COLUMN_ORDER) if name.startswith(start)), len(_COLUMN_ORDER))


def _suffix(classes: Sequence[int] | np.ndarray, n_classes: int) -> str:
    if n_classes == 1:
        return ""
    return "{all}" if len(classes) == n_classes else "{" + ",".join(str(index + 1) for index in classes) + "}"


def _compact(rows: np.ndarray) -> np.ndarray:
    return np.broadcast_to(rows[0].copy(), rows.shape) if (rows == rows[0]).all() else rows


def _dirichlet(prior: Prior, count: int, name: str) -> np.ndarray:
    if len(prior.arguments) not in (1, count):
        raise InputError(f"The prior {name}={prior} has {len(prior.arguments)} numbers. Give one, or {count}.")
    return np.resize(np.array(prior.arguments, float), count)


def _simplex(arguments: np.ndarray, start: np.ndarray, factors: np.ndarray) -> Free:
    log_normaliser = math.lgamma(arguments.sum()) - sum(map(math.lgamma, arguments))
    return Free(kinds.SIMPLEX, arguments, log_normaliser, np.log(start[:-1] / start[-1]), len(start), factors)


def _scalar(kind: int, arguments: Sequence[float], log_normaliser: float, start: float, name: str) -> Free:
    return Free(kind, np.array(arguments, float), log_normaliser, np.array([start]), columns={name: 0})


def _log_beta_normaliser(first: float, second: float) -> float:
    return math.lgamma(first + second) - math.lgamma(first) - math.lgamma(second)


def _interval(beta: Sequence[float], bounds: Sequence[float], start: float, name: str) -> Free:
    share = min(max((start - bounds[0]) / (bounds[1] - bounds[0]), 1e-4), 0.9)
    return _scalar(kinds.INTERVAL, [*beta, *bounds], _log_beta_normaliser(*beta), math.log(share / (1 - share)), name)


def _proportion(prior: Prior) -> Free:
    beta, bounds = (prior.arguments, (0, 1)) if prior.family == "beta" else ((1, 1), prior.arguments)
    return _interval(beta, bounds, 0.2, "pinvar")


def _positive(prior: Prior, start: float, name: str) -> Free:
    if prior.family == "uniform":
        return _interval((1, 1), prior.arguments, start, name)
    first, second = (1.0, *prior.arguments) if prior.family == "exp" else prior.arguments
    if prior.family == "lognormal":
        kind, log_normaliser = kinds.LOGNORMAL, -math.log(second * math.sqrt(2 * math.pi))
    elif prior.family == "beta":
        kind, log_normaliser = kinds.BETA_PRIME, _log_beta_normaliser(first, second)
    else:
        kind = {"exp": kinds.GAMMA, "gamma": kinds.GAMMA, "invgamma": kinds.INVERSE_GAMMA}[prior.family]
        log_normaliser = first * math.log(second) - math.lgamma(first)
    return _scalar(kind, (first, second), log_normaliser, math.log(start), name)
