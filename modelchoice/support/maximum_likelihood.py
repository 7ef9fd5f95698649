"""Maximum-likelihood branch lengths and parameters on one topology."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sampler.alignment import STATES, Alignment
from sampler.models.derivatives import ClassData, Gradient, Process, class_data
from sampler.models.model import Model
from sampler.posterior.samples import ClassParameters, Posterior

# IQ-TREE's limits. A branch of this length says only that its two sides look unrelated.
MAX_BRANCH_LENGTH = 10.0
SHAPE_RANGE = (0.02, 1000.0)
MAX_ITERATIONS = 400
# The search ends when its last few iterations together gained less than this many log units.
TOLERANCE, PATIENCE = 0.005, 5
_STEP = 1e-6
_LOG_LIMIT = 9.0
_PLAIN_START: dict[str, Any] = {"shape": 0.7, "pinvar": 0.2, "rate": 1.0}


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
    """One free parameter, shared by `classes`. `groups` gives each element's coordinate, for vectors."""

    field: str
    classes: list[int]
    groups: np.ndarray | None = None

    def encode(self, process: Process) -> np.ndarray:
        value = getattr(process, self.field)
        if self.groups is not None:
            logs = np.log(np.maximum(value[np.unique(self.groups, return_index=True)[1]], 1e-6))
            return logs - logs.mean()
        return np.log([value / (1 - value) if self.field == "pinvar" else value])

    def decode(self, coordinates: np.ndarray) -> Any:
        values = np.exp(coordinates)
        if self.groups is not None:
            return values[self.groups] / values[self.groups].sum()
        return float(values[0] / (1 + values[0]) if self.field == "pinvar" else values[0])

    def limits(self) -> np.ndarray:
        return np.log(SHAPE_RANGE) if self.field == "shape" else np.array([-_LOG_LIMIT, _LOG_LIMIT])


def _free_blocks(model: Model) -> list[_Block]:
    """GTR20's rates, and whatever a mixed model jumps among, stay as they were sampled."""
    blocks: dict[tuple[Any, ...], _Block] = {}

    def add(link: str, field: str, place: int, groups: Sequence[int] | None = None) -> None:
        key = field, model.link_labels(link)[place], groups and tuple(groups)
        blocks.setdefault(key, _Block(field, [], None if groups is None else np.array(groups))).classes.append(place)

    for place, site_class in enumerate(model.classes):
        one = site_class.substitution
        if one.rate_groups and one.datatype == "dna":
            add("revmat", "exchangeabilities", place, one.rate_groups)
        if one.frequencies == "estimated":
            add("statefreq", "frequencies", place, range(len(STATES[one.datatype])))
        if one.gamma_categories > 1 and one.fixed_shape is None:
            add("shape", "shape", place)
        if one.invariant and one.fixed_pinvar is None:
            add("pinvar", "pinvar", place)
        if has_free_rates(model):
            add("rate", "rate", place)
    return list(blocks.values())


def has_free_rates(model: Model) -> bool:
    return len(set(model.link_labels("rate"))) > 1


def site_shares(model: Model) -> np.ndarray:
    sizes = np.array([len(one.sites) for one in model.classes])
    return sizes / sizes.sum()


def process_at(parameters: ClassParameters, sample: int) -> Process:
    return Process(*(values[sample] for values in vars(parameters).values()))


def fit_best_topology(alignment: Alignment, posterior: Posterior) -> Fit:
    """The maximum on the topology of the most likely sample.

    A posterior that has strayed to long trees lies on a ridge of tiny gamma shapes and extreme multipliers, which can
    hold a local maximum. So the search starts from a short tree and plain rates, and from the sample itself only if
    that turns out worse than the sample.
    """
    best = int(np.argmax(posterior.columns["LnL"]))
    sampled = [process_at(parameters, best) for parameters in posterior.classes]
    lengths = posterior.trees.lengths[best, :-1]
    problem = _Problem(class_data(alignment, posterior.model), posterior.model, posterior.trees.parents[best], sampled)
    plain = list(sampled)
    for block in problem.blocks:
        for place in block.classes if block.groups is None else ():
            plain[place] = replace(plain[place], **{block.field: _PLAIN_START[block.field]})
    fit = problem.maximise(problem.rescaled(lengths, plain), plain)
    if fit.log_likelihood < problem.log_likelihood(lengths, sampled):
        fit = max(fit, problem.maximise(lengths, sampled), key=lambda one: one.log_likelihood)
    return fit


class _Problem:
    """Coordinates are scaled to about unit information, which L-BFGS needs to finish in a few dozen steps.

    A branch is sinh(x)^2 times a factor common to all. The factor is redundant, but lets one step follow the ridge
    between tree length and rate variation.
    """

    def __init__(self, data: list[ClassData], model: Model, parents: np.ndarray, fixed: list[Process]) -> None:
        self.data, self.parents, self.fixed, self.shares = data, parents, fixed, site_shares(model)
        self.blocks = _free_blocks(model)
        self.n_edges = len(parents) - 1
        sizes = [1 if block.groups is None else block.groups.max() + 1 for block in self.blocks]
        ends = self.n_edges + 1 + np.cumsum(sizes, dtype=int)
        self.places = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        n_sites = sum(one.counts.sum() for one in data)
        information = [n_sites * self.shares[block.classes].sum() / 10 for block in self.blocks]
        self.scale = np.sqrt(np.r_[[2 * n_sites] * self.n_edges, n_sites / 10, np.repeat(information, sizes)])

    def gradients(self, lengths: np.ndarray, processes: list[Process]) -> list[Gradient]:
        return [Gradient(*pair, self.parents, lengths) for pair in zip(self.data, processes, strict=True)]

    def log_likelihood(self, lengths: np.ndarray, processes: list[Process]) -> float:
        return sum(gradient.log_likelihood for gradient in self.gradients(lengths, processes))

    def rescaled(self, lengths: np.ndarray, processes: list[Process]) -> np.ndarray:
        """The lengths, shrunk for as long as that raises the likelihood. None is 0, where its gradient vanishes."""
        lengths = np.maximum(lengths, lengths.mean() / 50) / max(1.0, lengths.max())
        value = self.log_likelihood(lengths, processes)
        while lengths.max() > 1e-6 and (shorter := self.log_likelihood(lengths / 2, processes)) > value:
            lengths, value = lengths / 2, shorter
        return lengths

    def decode(self, point: np.ndarray) -> tuple[np.ndarray, list[Process]]:
        processes = list(self.fixed)
        for block, place in zip(self.blocks, self.places, strict=True):
            for one in block.classes:
                processes[one] = replace(processes[one], **{block.field: block.decode(point[place])})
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
            moves = [{block.field: block.decode(row)} for row in point[place] + _STEP * np.eye(len(point[place]))]
            slope[place] = [
                sum(gradients[one].change_to(replace(processes[one], **move)) for one in block.classes) / _STEP
                for move in moves
            ]
        return -sum(gradient.log_likelihood for gradient in gradients), -slope / self.scale

    def maximise(self, lengths: np.ndarray, processes: list[Process]) -> Fit:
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
        rates = np.array([process.rate for process in processes])
        mean = rates @ self.shares
        return Fit(-float(result.fun), lengths * mean, rates / mean, result.nit < MAX_ITERATIONS)
