"""Parameters with their priors, and modifiers, in the forms that the kernels read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from sampler.errors import InputError
from sampler.kernels import parameters as kinds
from sampler.kernels.likelihood import components
from sampler.kernels.state import ModifierCode
from sampler.models.parameters import Origin, Parameter, Transform
from sampler.models.parts.gamma import Gamma, gamma_rates
from sampler.models.parts.modifier import Modifier
from sampler.models.priors import Prior
from sampler.models.protein import MATRICES, MIXED_MATRICES


@dataclass(eq=False)
class Free:
    """One free parameter; the fields follow `kernels.state.Coding`. `start` is a plausible place for its
    coordinates. One that `stands_alone` is proposed apart from all others."""

    kind: int
    arguments: np.ndarray
    log_normaliser: float
    start: np.ndarray
    n_values: int = 1
    factors: np.ndarray = field(default_factory=lambda: np.ones(1))
    options: np.ndarray = field(default_factory=lambda: np.zeros((0, 1)))
    classes: list[int] = field(default_factory=list)
    first_coordinate: int = 0
    first_value: int = 0
    choice_coordinate: int = 0
    stands_alone: bool = False

    @property
    def coordinates(self) -> range:
        return range(self.first_coordinate, self.first_coordinate + len(self.start))


def code(parameter: Parameter, prior: Prior, start: np.ndarray) -> Free:
    """`start` has a plausible value for each element."""
    transform, groups = parameter.kind.transform, parameter.element_groups
    if parameter.origin is Origin.ANY_MATRIX:
        options = np.array([np.concatenate(MATRICES[name]) for name in MIXED_MATRICES])
        log_normaliser = -math.log(len(options))
        return Free(kinds.MATRIX_CHOICE, np.zeros(1), log_normaliser, np.zeros(0), options.shape[1], options=options)
    if transform is Transform.PROPORTION:
        return proportion(prior, start[0])
    if transform in (Transform.POSITIVE, Transform.RATIO):
        return positive(prior, start[groups.argmax()])
    arguments = np.bincount(groups, dirichlet(prior, parameter.size, parameter.kind.name))
    if transform is Transform.ORDERED_SIMPLEX:
        above = np.arange(parameter.size, 0, -1)
        free = simplex(arguments, np.diff(start, prepend=0) * above, 1 / above)
        free.kind = kinds.ORDERED_SIMPLEX
        return free
    free = simplex(arguments, np.bincount(groups, start), 1 / np.bincount(groups))
    if parameter.origin is Origin.ANY_GROUPING:
        free.kind, free.options = kinds.GROUPED_SIMPLEX, gtr_groupings()
        free.log_normaliser = math.lgamma(arguments.sum()) - math.log(len(free.options))
    return free


def code_modifier(modifier: Modifier, places: dict[str, np.ndarray]) -> ModifierCode:
    return ModifierCode(
        branch=components.BRANCHES[modifier.symbol],
        n_categories=modifier.n_categories,
        first_values=[places[one.kind.field][0] for one in modifier.parameters()],
        table=_log_rate_table(modifier.categories, modifier.median)
        if isinstance(modifier, Gamma)
        else np.zeros((0, 1)),
    )


@cache
def _log_rate_table(categories: int, median: bool) -> np.ndarray:
    shapes = np.exp(np.linspace(components.LOG_SHAPE_LOW, components.LOG_SHAPE_HIGH, components.SHAPE_KNOTS))
    return np.log(np.maximum(gamma_rates(shapes, categories, median), components.SMALLEST_RATE / 1e6))


@cache
def gtr_groupings() -> np.ndarray:
    """(203, 6): every way to tie the six rates, with groups numbered in order of first use."""
    groupings = [[0]]
    for _ in range(5):
        groupings = [[*grouping, group] for grouping in groupings for group in range(max(grouping) + 2)]
    return np.array(groupings, float)


def dirichlet(prior: Prior, count: int, name: str) -> np.ndarray:
    if len(prior.arguments) not in (1, count):
        raise InputError(f"The prior {name}={prior} has {len(prior.arguments)} numbers. Give one, or {count}.")
    return np.resize(np.array(prior.arguments, float), count)


def simplex(arguments: np.ndarray, start: np.ndarray, factors: np.ndarray) -> Free:
    log_normaliser = math.lgamma(arguments.sum()) - sum(map(math.lgamma, arguments))
    return Free(kinds.SIMPLEX, arguments, log_normaliser, np.log(start[:-1] / start[-1]), len(start), factors)


def _scalar(kind: int, arguments: Sequence[float], log_normaliser: float, start: float) -> Free:
    return Free(kind, np.array(arguments, float), log_normaliser, np.array([start]))


def _log_beta_normaliser(first: float, second: float) -> float:
    return math.lgamma(first + second) - math.lgamma(first) - math.lgamma(second)


def _interval(beta: Sequence[float], bounds: Sequence[float], start: float) -> Free:
    share = min(max((start - bounds[0]) / (bounds[1] - bounds[0]), 1e-4), 0.9)
    return _scalar(kinds.INTERVAL, [*beta, *bounds], _log_beta_normaliser(*beta), math.log(share / (1 - share)))


def proportion(prior: Prior, start: float) -> Free:
    beta, bounds = (prior.arguments, (0, 1)) if prior.family == "beta" else ((1, 1), prior.arguments)
    return _interval(beta, bounds, start)


def positive(prior: Prior, start: float) -> Free:
    if prior.family == "uniform":
        return _interval((1, 1), prior.arguments, start)
    first, second = (1.0, *prior.arguments) if prior.family == "exp" else prior.arguments
    if prior.family == "lognormal":
        kind, log_normaliser = kinds.LOGNORMAL, -math.log(second * math.sqrt(2 * math.pi))
    elif prior.family == "normal":
        above_zero = math.erfc(-first / second / math.sqrt(2)) / 2
        kind, log_normaliser = kinds.CUT_NORMAL, -math.log(second * math.sqrt(2 * math.pi) * above_zero)
    elif prior.family == "beta":
        kind, log_normaliser = kinds.BETA_PRIME, _log_beta_normaliser(first, second)
    else:
        kind = {"exp": kinds.GAMMA, "gamma": kinds.GAMMA, "invgamma": kinds.INVERSE_GAMMA}[prior.family]
        log_normaliser = first * math.log(second) - math.lgamma(first)
    return _scalar(kind, (first, second), log_normaliser, math.log(start))
