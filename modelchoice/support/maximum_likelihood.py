"""Maximum-likelihood branch lengths and parameters on one topology."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sampler.alignment import Alignment
from sampler.models.derivatives import ClassData, ClassGradient, class_data, class_gradient
from sampler.models.model import Model
from sampler.models.parameters import Origin, Transform, Values
from sampler.models.parts.drift import DRIFT
from sampler.posterior.samples import Posterior

# IQ-TREE's limit. A branch of this length says only that its two sides look unrelated.
MAX_BRANCH_LENGTH = 10.0
MAX_ITERATIONS = 400
# The search ends when its last few iterations together gained less than this many log units.
TOLERANCE, PATIENCE = 0.005, 5
_STEP = 1e-6
_LOG_LIMIT = 9.0
# A longer vector, such as GTR20's rates, stays as it was sampled.
_MOST_ELEMENTS = 32


@dataclass(frozen=True, eq=False)
class Fit:
    """`lengths` and `rates` are scaled so that the average site has rate 1."""

    log_likelihood: float
    lengths: np.ndarray
    rates: np.ndarray
    converged: bool

    @property
    def tree_length(self) -> float:
        return float(self.lengths.sum())

    @property
    def saturated(self) -> bool:
        return bool(self.lengths.max() > 0.9 * MAX_BRANCH_LENGTH)


@dataclass(frozen=True, eq=False)
class _Block:
    """One free parameter, shared by `classes`. `groups` gives each element's coordinate, for vectors.

    Ordered shares are searched as plain ones, since the likelihood is the same in any order.
    """

    field: str
    classes: list[int]
    plain_start: float
    groups: np.ndarray | None = None
    is_proportion: bool = False
    bounds: tuple[float, float] | None = None

    def encode(self, process: Values) -> np.ndarray:
        value = process[self.field]
        if self.groups is not None:
            logs = np.log(np.maximum(value[np.unique(self.groups, return_index=True)[1]], 1e-6))
            return logs - logs.mean()
        return np.log([max(value / (1 - value) if self.is_proportion else value, 1e-300)])

    def decode(self, coordinates: np.ndarray) -> Values:
        values = np.exp(coordinates)
        if self.groups is not None:
            return {self.field: values[self.groups] / values[self.groups].sum()}
        return {self.field: float(values[0] / (1 + values[0]) if self.is_proportion else values[0])}

    def limits(self) -> np.ndarray:
        return np.log(self.bounds) if self.bounds else np.array([-_LOG_LIMIT, _LOG_LIMIT])


def _free_blocks(model: Model) -> list[_Block]:
    """Whatever a mixed model jumps among stays as it was sampled, and so do compositions that drift."""
    blocks: dict[tuple[Any, ...], _Block] = {}
    for place, site_class in enumerate(model.classes):
        for one in site_class.substitution.parameters():
            is_held = site_class.substitution.drifts and one.kind.link == DRIFT.link
            if one.origin is Origin.SAMPLED and one.size <= _MOST_ELEMENTS and not is_held:
                kind = one.kind
                start, groups = (one.values[0], None) if kind.is_scalar else (1.0, one.element_groups)
                block = _Block(kind.field, [], start, groups, kind.transform is Transform.PROPORTION, kind.limits)
                key = kind.field, model.link_labels(kind.link)[place], tuple(one.element_groups)
                blocks.setdefault(key, block).classes.append(place)
        if has_free_rates(model):
            blocks.setdefault(("rate", model.link_labels("rate")[place]), _Block("rate", [], 1.0)).classes.append(place)
    return list(blocks.values())


def has_free_rates(model: Model) -> bool:
    return len(set(model.link_labels("rate"))) > 1


def site_shares(model: Model) -> np.ndarray:
    sizes = np.array([len(one.sites) for one in model.classes])
    return sizes / sizes.sum()


def fit_best_topology(alignment: Alignment, posterior: Posterior) -> Fit:
    """The maximum on the topology of the most likely sample.

    A posterior that has strayed to long trees lies on a ridge of tiny gamma shapes and extreme multipliers, which can
    hold a local maximum. So the search starts from a short tree and plain rates, and from the sample itself only if
    that turns out worse than the sample.
    """
    best = int(np.argmax(posterior.columns["LnL"]))
    sampled = [parameters.at(best) for parameters in posterior.classes]
    lengths = posterior.trees.lengths[best, :-1]
    problem = _Problem(class_data(alignment, posterior.model), posterior.model, posterior.trees.parents[best], sampled)
    plain = list(sampled)
    for block in problem.blocks:
        for place in block.classes if block.groups is None else ():
            plain[place] = plain[place] | {block.field: block.plain_start}
    fit = problem.maximise(problem.rescaled(lengths, plain), plain)
    if fit.log_likelihood < problem.log_likelihood(lengths, sampled):
        fit = max(fit, problem.maximise(lengths, sampled), key=lambda one: one.log_likelihood)
    return fit


class _Problem:
    """Coordinates are scaled to about unit information, which L-BFGS needs to finish in a few dozen steps.

    A branch is sinh(x)^2 times a factor common to all. The factor is redundant, but lets one step follow the ridge
    between tree length and rate variation.
    """

    def __init__(self, data: list[ClassData], model: Model, parents: np.ndarray, fixed: list[Values]) -> None:
        self.data, self.parents, self.fixed, self.shares = data, parents, fixed, site_shares(model)
        self.blocks = _free_blocks(model)
        self.n_edges = len(parents) - 1
        sizes = [1 if block.groups is None else block.groups.max() + 1 for block in self.blocks]
        ends = self.n_edges + 1 + np.cumsum(sizes, dtype=int)
        self.places = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        n_sites = sum(one.counts.sum() for one in data)
        information = [n_sites * self.shares[block.classes].sum() / 10 for block in self.blocks]
        self.scale = np.sqrt(np.r_[[2 * n_sites] * self.n_edges, n_sites / 10, np.repeat(information, sizes)])

    def gradients(self, lengths: np.ndarray, processes: list[Values]) -> list[ClassGradient]:
        return [class_gradient(*pair, self.parents, lengths) for pair in zip(self.data, processes, strict=True)]

    def log_likelihood(self, lengths: np.ndarray, processes: list[Values]) -> float:
        return sum(gradient.log_likelihood for gradient in self.gradients(lengths, processes))

    def rescaled(self, lengths: np.ndarray, processes: list[Values]) -> np.ndarray:
        """The lengths, shrunk for as long as that raises the likelihood. None is 0, where its gradient vanishes."""
        lengths = np.maximum(lengths, lengths.mean() / 50) / max(1.0, lengths.max())
        value = self.log_likelihood(lengths, processes)
        while lengths.max() > 1e-6 and (shorter := self.log_likelihood(lengths / 2, processes)) > value:
            lengths, value = lengths / 2, shorter
        return lengths

    def decode(self, point: np.ndarray) -> tuple[np.ndarray, list[Values]]:
        processes = list(self.fixed)
        for block, place in zip(self.blocks, self.places, strict=True):
            for one in block.classes:
                processes[one] = processes[one] | block.decode(point[place])
        return np.sinh(point[: self.n_edges]) ** 2 * np.exp(point[self.n_edges]), processes

    def cost(self, scaled: np.ndarray) -> tuple[float, np.ndarray]:
        point = scaled / self.scale
        lengths, processes = self.decode(point)
        gradients = self.gradients(lengths, processes)
        by_length = np.sum([gradient.by_length() for gradient in gradients], axis=0)
        slope = np.empty(len(point))
        slope[: self.n_edges] = by_length * np.sinh(2 * point[: self.n_edges]) * np.exp(point[self.n_edges])
        slope[self.n_edges] = by_length @ lengths
        for block, place in zip(self.blocks, self.places, strict=True):
            moves = [block.decode(row) for row in point[place] + _STEP * np.eye(len(point[place]))]
            slope[place] = [
                sum(gradients[one].change_to(processes[one] | move) for one in block.classes) / _STEP for move in moves
            ]
        return -sum(gradient.log_likelihood for gradient in gradients), -slope / self.scale

    def maximise(self, lengths: np.ndarray, processes: list[Values]) -> Fit:
        from scipy.optimize import minimize

        encoded = [block.encode(processes[block.classes[0]]) for block in self.blocks]
        start = np.concatenate([np.arcsinh(np.sqrt(np.maximum(lengths, 1e-6))), [0.0], *encoded])
        limits = np.empty((len(start), 2))
        limits[: self.n_edges] = np.arcsinh(np.sqrt([1e-10, 2 * MAX_BRANCH_LENGTH]))
        limits[self.n_edges] = -3, 3
        for block, place in zip(self.blocks, self.places, strict=True):
            limits[place] = block.limits()
        history: list[float] = []

        def stop_when_level(intermediate_result: Any) -> None:
            history.append(intermediate_result.fun)
            if len(history) > PATIENCE and history[-1 - PATIENCE] - history[-1] < TOLERANCE:
                raise StopIteration

        result = minimize(
            self.cost,
            np.clip(start, *limits.T) * self.scale,
            jac=True,
            method="L-BFGS-B",
            bounds=limits * self.scale[:, None],
            callback=stop_when_level,
            options={"maxiter": MAX_ITERATIONS, "maxcor": 30, "ftol": 0},
        )
        lengths, processes = self.decode(result.x / self.scale)
        rates = np.array([process["rate"] for process in processes])
        mean = rates @ self.shares
        return Fit(-float(result.fun), lengths * mean, rates / mean, result.nit < MAX_ITERATIONS)
