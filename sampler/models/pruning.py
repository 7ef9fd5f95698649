"""Felsenstein's pruning in double precision, for every component at once."""

import numpy as np

from sampler.models.states import StateSpace

# Patterns are taken in blocks, so that the partial likelihoods held at once stay below this many numbers.
MAX_HELD_VALUES = 1 << 24
# Partial likelihoods are rescaled once this many tips have joined them.
_TIPS_PER_RESCALING = 6
_TINY = 1e-150


class Pruning:
    """One pass up a tree, for (taxa, patterns) masks, (edges, components, from, to) matrices and each component's
    frequencies at the base.

    `by_component` holds the (components, patterns) log-likelihoods. Each component has its own scale, since one that is
    negligible in a clade may win elsewhere. What the pass computed is dropped as it goes, unless it is `kept`.
    """

    def __init__(
        self,
        patterns: np.ndarray,
        space: StateSpace,
        parents: np.ndarray,
        matrices: np.ndarray,
        frequencies: np.ndarray,
        *,
        kept: bool = False,
    ) -> None:
        self._matrices, self._frequencies = matrices, frequencies
        self._children: dict[int, list[int]] = {}
        for node, parent in sorted(enumerate(parents[:-1].tolist()), key=lambda pair: pair[1]):
            self._children.setdefault(parent, []).append(node)
        # By node: the partial likelihoods, their image at the top of its edge, and any factor they were scaled by.
        self._partials: dict[int, np.ndarray] = {}
        self._messages: dict[int, np.ndarray] = {}
        self._scales: dict[int, np.ndarray] = {}
        log_scale = self._ascend(patterns, space, kept)
        self._at_base = self._averaged(self._partials[len(matrices)])
        with np.errstate(divide="ignore"):
            self.by_component = np.log(self._at_base) - log_scale

    def _averaged(self, partials: np.ndarray) -> np.ndarray:
        return (self._frequencies[:, None, :] @ partials)[:, 0]

    def _ascend(self, patterns: np.ndarray, space: StateSpace, kept: bool) -> np.ndarray:
        partials, messages = self._partials, self._messages
        unscaled = dict.fromkeys(range(len(patterns)), 1)
        log_scale = np.zeros((len(self._frequencies), patterns.shape[1]))
        for node, children in self._children.items():
            for child in children:
                if child < len(patterns):
                    partials[child] = space.tip_vectors(patterns[child])
                messages[child] = self._matrices[child] @ partials[child]
            product = messages[children[0]] * messages[children[1]]
            for child in children[2:]:
                product *= messages[child]
            unscaled[node] = sum(unscaled[child] for child in children)
            if unscaled[node] >= _TIPS_PER_RESCALING:
                self._scales[node], unscaled[node] = 1 / np.maximum(self._averaged(product), _TINY), 1
                product *= self._scales[node][:, None, :]
                log_scale += np.log(self._scales[node])
            partials[node] = product
            for child in () if kept else children:
                del partials[child], messages[child]
                self._scales.pop(child, None)
        return log_scale

    def derivatives(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the sum of `shares` x `by_component`, by each entry of the matrices and of the frequencies."""
        base = len(self._matrices)
        weights = (shares / np.maximum(self._at_base, _TINY))[:, None, :]
        by_matrix, by_partial = np.zeros_like(self._matrices), {base: weights * self._frequencies[:, :, None]}
        for node, children in reversed(self._children.items()):
            by_product = by_partial.pop(node)
            if node in self._scales:
                by_product *= self._scales[node][:, None, :]
            for child in children:
                by_message = by_product
                for sibling in children:
                    if sibling != child:
                        by_message = by_message * self._messages[sibling]
                by_matrix[child] = by_message @ self._partials[child].swapaxes(-1, -2)
                if child in self._children:
                    by_partial[child] = self._matrices[child].swapaxes(-1, -2) @ by_message
        return by_matrix, (weights * self._partials[base]).sum(axis=2)
