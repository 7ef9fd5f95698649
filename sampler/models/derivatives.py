"""The gradient of the log-likelihood on one topology, and the information about its branch lengths.

One pass up the tree and one back give the derivative by every entry of every transition matrix. The derivative by any
parameter then needs only the small matrices again, never the sites.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sampler.alignment import Alignment
from sampler.models.likelihood import MAX_HELD_VALUES, allowed_states, eigensystem, gamma_rates, rate_matrix
from sampler.models.model import Model, Substitution

# Partial likelihoods are rescaled once this many tips have joined them.
_TIPS_PER_RESCALING = 6
_TINY = 1e-150
_RELATIVE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class ClassData:
    patterns: np.ndarray  # (taxa, patterns) masks
    counts: np.ndarray
    substitution: Substitution


def class_data(alignment: Alignment, model: Model) -> list[ClassData]:
    return [ClassData(*alignment.take_sites(one.sites).patterns(), one.substitution) for one in model.classes]


@dataclass(frozen=True, eq=False)
class Process:
    """One value of a class's parameters, as in `ClassParameters`."""

    exchangeabilities: np.ndarray
    frequencies: np.ndarray
    shape: float
    pinvar: float
    rate: float

    def category_rates(self, substitution: Substitution) -> np.ndarray:
        rates = gamma_rates(self.shape, substitution.gamma_categories, substitution.median_gamma)
        return rates * self.rate / (1 - self.pinvar)

    def matrices(self, substitution: Substitution, lengths: np.ndarray) -> np.ndarray:
        """(edges, categories, from, to)."""
        times = np.multiply.outer(lengths, self.category_rates(substitution))
        return eigensystem(self.exchangeabilities, self.frequencies).transition_matrices(times)


class Gradient:
    """The log-likelihood of one class and its derivatives. `lengths` has one entry per node below the base."""

    def __init__(self, data: ClassData, process: Process, parents: np.ndarray, lengths: np.ndarray) -> None:
        self._data, self._process, self._lengths = data, process, lengths
        self._matrices = process.matrices(data.substitution, lengths)
        self._by_matrix = np.zeros_like(self._matrices)
        self._by_frequency = np.zeros(len(process.frequencies))
        self._by_pinvar = 0.0
        self._children: dict[int, list[int]] = {}
        for node, parent in sorted(enumerate(parents[:-1].tolist()), key=lambda pair: pair[1]):
            self._children.setdefault(parent, []).append(node)
        block = max(64, min(1024, MAX_HELD_VALUES // (2 * self._matrices[..., 0].size)))
        starts = range(0, len(data.counts), block)
        self.by_pattern = np.concatenate([self._add_patterns(slice(start, start + block)) for start in starts])
        self.log_likelihood = float(data.counts @ self.by_pattern)

    def by_length(self) -> np.ndarray:
        process = self._process
        slopes = self._matrices @ rate_matrix(process.exchangeabilities, process.frequencies)
        return (self._by_matrix * slopes).sum(axis=(2, 3)) @ process.category_rates(self._data.substitution)

    def change_to(self, nearby: Process) -> float:
        """How much the log-likelihood changes, to first order, under a slightly different process."""
        matrices = nearby.matrices(self._data.substitution, self._lengths)
        return float(
            np.vdot(self._by_matrix, matrices - self._matrices)
            + self._by_frequency @ (nearby.frequencies - self._process.frequencies)
            + self._by_pinvar * (nearby.pinvar - self._process.pinvar)
        )

    def _add_patterns(self, part: slice) -> np.ndarray:
        patterns, counts = self._data.patterns[:, part], self._data.counts[part]
        frequencies, pinvar = self._process.frequencies, self._process.pinvar
        partials, messages, scales = self._ascend(patterns)
        base = partials[len(self._matrices)]
        at_base = np.maximum(frequencies @ base, _TINY)
        by_category = np.log(at_base * (1 - pinvar) / len(base)) - sum(map(np.log, scales.values()))
        constant = allowed_states(np.bitwise_and.reduce(patterns), len(frequencies))
        with np.errstate(divide="ignore"):
            if_invariant = np.log(frequencies @ constant)
            total = np.logaddexp(np.logaddexp.reduce(by_category), np.log(pinvar) + if_invariant)
        shares = np.exp(by_category - total) * counts
        weights = (shares / at_base)[:, None, :]
        self._by_frequency += (weights * base).sum(axis=(0, 2))
        if pinvar > 0:
            invariant_shares = pinvar * np.exp(if_invariant - total) * counts
            self._by_frequency += constant @ (invariant_shares / np.maximum(frequencies @ constant, _TINY))
            self._by_pinvar += invariant_shares.sum() / pinvar - shares.sum() / (1 - pinvar)
        self._descend(weights * frequencies[:, None], partials, messages, scales)
        return total

    def _ascend(self, patterns: np.ndarray) -> tuple[dict[int, np.ndarray], ...]:
        """By node: the partial likelihoods, their image at the top of its edge, and any factor they were scaled by."""
        frequencies = self._process.frequencies
        partials = {tip: allowed_states(masks, len(frequencies)) for tip, masks in enumerate(patterns)}
        messages, scales, unscaled = {}, {}, dict.fromkeys(partials, 1)
        for node, children in self._children.items():
            for child in children:
                messages[child] = self._matrices[child] @ partials[child]
            product = messages[children[0]] * messages[children[1]]
            for child in children[2:]:
                product *= messages[child]
            unscaled[node] = sum(unscaled[child] for child in children)
            if unscaled[node] >= _TIPS_PER_RESCALING:
                scales[node], unscaled[node] = 1 / np.maximum(frequencies @ product, _TINY), 1
                product *= scales[node][:, None, :]
            partials[node] = product
        return partials, messages, scales

    def _descend(
        self,
        at_base: np.ndarray,
        partials: dict[int, np.ndarray],
        messages: dict[int, np.ndarray],
        scales: dict[int, np.ndarray],
    ) -> None:
        by_partial = {len(self._matrices): at_base}
        for node, children in reversed(self._children.items()):
            by_product = by_partial.pop(node)
            if node in scales:
                by_product *= scales[node][:, None, :]
            for child in children:
                by_message = by_product
                for sibling in children:
                    if sibling != child:
                        by_message = by_message * messages[sibling]
                self._by_matrix[child] += by_message @ partials[child].swapaxes(-1, -2)
                if child in self._children:
                    by_partial[child] = self._matrices[child].swapaxes(-1, -2) @ by_message


def branch_information(
    data: Sequence[ClassData], processes: Sequence[Process], parents: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Two (edges, edges) estimates of the information: minus the Hessian, and the summed products of sites' scores."""

    def evaluate(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = [Gradient(one, process, parents, point) for one, process in zip(data, processes, strict=True)]
        return np.sum([part.by_length() for part in parts], axis=0), np.concatenate([part.by_pattern for part in parts])

    gradient, by_pattern = evaluate(lengths)
    hessian, scores = np.empty((len(lengths), len(lengths))), np.empty((len(lengths), len(by_pattern)))
    for edge, step in enumerate(_RELATIVE_STEP * np.maximum(lengths, _RELATIVE_STEP)):
        moved = lengths.copy()
        moved[edge] += step
        moved_gradient, moved_by_pattern = evaluate(moved)
        hessian[edge], scores[edge] = (moved_gradient - gradient) / step, (moved_by_pattern - by_pattern) / step
    return -(hessian + hessian.T) / 2, (scores * np.concatenate([one.counts for one in data])) @ scores.T
