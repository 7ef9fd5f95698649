"""The gradient of the log-likelihood on one topology, and the information about its branch lengths.

One pass up the tree and one back give the derivative by every entry of every transition matrix. The derivative by any
parameter then needs only the small matrices again, never the sites.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sampler.alignment import STANDARD, Alignment
from sampler.models.likelihood import SMALLEST_CHANCE_KEPT, log_chance_kept, mixed
from sampler.models.model import Model, Substitution, unpartitioned
from sampler.models.morphology.pieces import likelihood_pieces
from sampler.models.morphology.uninformative import UninformativeSums, recursion_for
from sampler.models.parameters import Values
from sampler.models.pruning import MAX_HELD_VALUES, Pruning
from sampler.trees.arrays import Trees

_RELATIVE_STEP, _STEP = 1e-5, 1e-8
# Keeps a pattern that the tree makes impossible from spoiling the derivatives.
_LOWEST_LOG_LIKELIHOOD = -1e5


@dataclass(frozen=True, eq=False)
class ClassData:
    patterns: np.ndarray  # (taxa, patterns) masks
    counts: np.ndarray
    substitution: Substitution
    pieces: tuple[tuple[np.ndarray, "ClassData"], ...] = ()  # of morphology, each with its places among the patterns


def class_data(alignment: Alignment, model: Model) -> list[ClassData]:
    return [_class_data(alignment.take_sites(one.sites), one.substitution) for one in model.classes]


def _class_data(data: Alignment, substitution: Substitution) -> ClassData:
    if substitution.datatype != STANDARD:
        return ClassData(*data.patterns(), substitution)
    pieces = tuple(
        (one.sites, ClassData(one.data.masks(), np.ones(len(one.sites), int), one.substitution))
        for one in likelihood_pieces(data, unpartitioned(substitution, data.n_sites))
    )
    return ClassData(data.masks(), np.ones(data.n_sites, int), substitution, pieces)


class Gradient:
    """The log-likelihood of one class and its derivatives. `lengths` has one entry per node below the base.

    If composition drifts, the branches' compositions and the root's share of its edge are held as they are.
    """

    def __init__(self, data: ClassData, values: Values, parents: np.ndarray, lengths: np.ndarray) -> None:
        self._substitution, self._values = data.substitution, values
        self._tree = Trees(parents[None], np.append(lengths, 0)[None])
        along = data.substitution.transitions(values, self._tree)
        self._components, self._parents, self._matrices = along.components, along.parents, along.matrices
        self._by_matrix = np.zeros_like(self._matrices)
        self._by_frequency = np.zeros_like(self._components.base_frequencies)
        self._by_weight = np.zeros_like(self._components.weights)
        block = max(64, min(1024, MAX_HELD_VALUES // (2 * self._matrices[..., 0].size)))
        parts = [slice(start, start + block) for start in range(0, len(data.counts), block)]
        self.by_pattern = np.concatenate(
            [self._add(self._prune(data.patterns[:, at]), data.counts[at]) for at in parts]
        )
        if (condition := data.substitution.condition) and condition.informative:
            seen, group_of = condition.groups(data.patterns)
            log_chances = self._add_uninformative(seen, np.bincount(group_of + 1, data.counts)[1:])
            self.by_pattern -= np.append(log_chances, 0)[group_of]
        elif condition:
            excluded, group_of = condition.exclusions(data.patterns, data.substitution.states.n_observed)
            sizes, step = np.bincount(group_of + 1, data.counts)[1:], max(block // excluded.shape[2], 1)
            groups = [slice(start, start + step) for start in range(0, len(sizes), step)]
            log_kept = [self._add_excluded(excluded[:, at], sizes[at]) for at in groups]
            self.by_pattern -= np.concatenate([*log_kept, [0]])[group_of]
        self.log_likelihood = float(data.counts @ self.by_pattern)

    def by_length(self) -> np.ndarray:
        if not self._substitution.drifts:
            return (self._by_matrix * (self._matrices @ self._components.generators())).sum(axis=(1, 2, 3))
        # Each matrix depends on one edge alone, so all can be lengthened at once. The root's edge has two.
        longer = self._substitution.transitions(self._values, replace(self._tree, lengths=self._tree.lengths + _STEP))
        by_branch = (self._by_matrix * (longer.matrices - self._matrices)).sum(axis=(1, 2, 3)) / _STEP
        by_branch[self._values["root_edge"]] += by_branch[-1]
        return by_branch[:-1]

    def change_to(self, nearby: Values) -> float:
        """How much the log-likelihood changes, to first order, under slightly different values."""
        along = self._substitution.transitions(nearby, self._tree)
        before, after = self._components, along.components
        return float(
            np.vdot(self._by_matrix, along.matrices - self._matrices)
            + np.vdot(self._by_frequency, after.base_frequencies - before.base_frequencies)
            + self._by_weight @ (after.weights - before.weights)
        )

    def _prune(self, patterns: np.ndarray) -> Pruning:
        space, frequencies = self._substitution.states, self._components.base_frequencies
        return Pruning(patterns, space, self._parents, self._matrices, frequencies, kept=True)

    def _add_excluded(self, patterns: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The gradient is that of data which also hold the expected number of each excluded pattern."""
        pruning = self._prune(patterns.reshape(len(patterns), -1))
        excluded = mixed(self._components, pruning.by_component).reshape(patterns.shape[1:])
        log_kept = log_chance_kept(excluded)
        self._add(pruning, (sizes[:, None] * np.exp(excluded - log_kept[:, None])).ravel())
        return log_kept

    def _add_uninformative(self, seen: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        recursion = recursion_for(self._substitution)
        sums = UninformativeSums(recursion, recursion.tips(seen), self._parents, self._matrices, self._components)
        weights = recursion.weights(seen)
        kept = np.maximum(1 - sums.chance(weights), SMALLEST_CHANCE_KEPT)
        totals = self._by_matrix, self._by_frequency, self._by_weight
        for total, part in zip(totals, sums.derivatives(weights * sizes / kept), strict=True):
            total += part
        return np.log(kept)

    def _add(self, pruning: Pruning, counts: np.ndarray) -> np.ndarray:
        total = np.maximum(mixed(self._components, pruning.by_component), _LOWEST_LOG_LIKELIHOOD)
        per_weight = np.exp(pruning.by_component - total) * counts
        by_matrix, by_frequency = pruning.derivatives(per_weight * self._components.weights[:, None])
        self._by_matrix += by_matrix
        self._by_frequency += by_frequency
        self._by_weight += per_weight.sum(axis=1)
        return total


class PiecewiseGradient:
    """The same for a class of morphology."""

    def __init__(self, data: ClassData, values: Values, parents: np.ndarray, lengths: np.ndarray) -> None:
        self._parts = [Gradient(piece, values, parents, lengths) for _, piece in data.pieces]
        self.by_pattern = np.zeros(len(data.counts))
        for (places, _), part in zip(data.pieces, self._parts, strict=True):
            self.by_pattern[places] += part.by_pattern
        self.log_likelihood = float(self.by_pattern.sum())

    def by_length(self) -> np.ndarray:
        return np.sum([part.by_length() for part in self._parts], axis=0)

    def change_to(self, nearby: Values) -> float:
        return sum(part.change_to(nearby) for part in self._parts)


ClassGradient = Gradient | PiecewiseGradient


def class_gradient(data: ClassData, values: Values, parents: np.ndarray, lengths: np.ndarray) -> ClassGradient:
    return (PiecewiseGradient if data.pieces else Gradient)(data, values, parents, lengths)


def branch_information(
    data: Sequence[ClassData], processes: Sequence[Values], parents: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Two (edges, edges) estimates of the information: minus the Hessian, and the summed products of sites' scores."""

    def evaluate(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = [class_gradient(one, process, parents, point) for one, process in zip(data, processes, strict=True)]
        return np.sum([part.by_length() for part in parts], axis=0), np.concatenate([part.by_pattern for part in parts])

    gradient, by_pattern = evaluate(lengths)
    hessian, scores = np.empty((len(lengths), len(lengths))), np.empty((len(lengths), len(by_pattern)))
    for edge, step in enumerate(_RELATIVE_STEP * np.maximum(lengths, _RELATIVE_STEP)):
        moved = lengths.copy()
        moved[edge] += step
        moved_gradient, moved_by_pattern = evaluate(moved)
        hessian[edge], scores[edge] = (moved_gradient - gradient) / step, (moved_by_pattern - by_pattern) / step
    return -(hessian + hessian.T) / 2, (scores * np.concatenate([one.counts for one in data])) @ scores.T
