"""A model at one value of its parameters: a mixture of components, each a rate times a rate matrix."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Eigensystem:
    """The rate matrix is `right @ diag(values) @ left`. Leading axes, if any, hold several matrices."""

    values: np.ndarray
    right: np.ndarray
    left: np.ndarray

    def transition_matrices(self, times: float | np.ndarray) -> np.ndarray:
        """(..., from, to) for times of any shape. The `expm1` form is exact at 0 and accurate on short branches."""
        change = np.expm1(np.asarray(times)[..., None] * self.values)
        return np.maximum((self.right * change[..., None, :]) @ self.left + np.eye(self.values.shape[-1]), 0)


@dataclass(frozen=True, eq=False)
class Components:
    """A site belongs to component k with chance `weights[k]`, and then evolves at `rates[k]` by the matrix in row
    `matrix_of[k]` of the (matrices, pairs) `exchangeabilities` and the (matrices, states) `frequencies`."""

    weights: np.ndarray
    rates: np.ndarray
    matrix_of: np.ndarray
    exchangeabilities: np.ndarray
    frequencies: np.ndarray

    @staticmethod
    def single(exchangeabilities: np.ndarray, frequencies: np.ndarray, rate: float) -> "Components":
        shares = frequencies / frequencies.sum()
        return Components(np.ones(1), np.array([rate]), np.zeros(1, int), exchangeabilities[None], shares[None])

    def with_rates(self, weights: np.ndarray, rates: np.ndarray) -> "Components":
        """Each component divided among these categories of relative rate."""
        return replace(
            self,
            weights=np.outer(self.weights, weights).ravel(),
            rates=np.outer(self.rates, rates).ravel(),
            matrix_of=np.repeat(self.matrix_of, len(weights)),
        )

    @cached_property
    def n_moving(self) -> int:
        """The components after this many have rate 0."""
        return int(np.flatnonzero(self.rates).max(initial=0)) + 1

    @property
    def base_frequencies(self) -> np.ndarray:
        """(components, states)."""
        return self.frequencies[self.matrix_of]

    def generators(self) -> np.ndarray:
        """(components, from, to): each one's rate times its rate matrix."""
        matrices = np.array(list(map(rate_matrix, self.exchangeabilities, self.frequencies)))
        return self.rates[:, None, None] * matrices[self.matrix_of]

    def transition_matrices(self, lengths: np.ndarray) -> np.ndarray:
        """(edges, components, from, to)."""
        n_states = self.frequencies.shape[1]
        result = np.empty((len(lengths), len(self.rates), n_states, n_states))
        for matrix, system in enumerate(self._eigensystems):
            own = self.matrix_of == matrix
            result[:, own] = system.transition_matrices(np.multiply.outer(lengths, self.rates[own]))
        return result

    @cached_property
    def _eigensystems(self) -> list[Eigensystem]:
        return list(map(eigensystem, self.exchangeabilities, self.frequencies))


@dataclass(frozen=True, eq=False)
class Transitions:
    """What happens along one tree. Sites start at the last node of `parents`, from `components.base_frequencies`.

    That node is the base of the unrooted tree, or the root if composition drifts. `matrices` are
    (branches, components, from, to).
    """

    components: Components
    parents: np.ndarray
    matrices: np.ndarray


def rate_matrix(exchangeabilities: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """(..., states, states) for (..., states) frequencies, scaled to one expected substitution per unit of time."""
    n_states = frequencies.shape[-1]
    matrix = np.zeros((n_states, n_states))
    matrix[np.arange(n_states)[:, None] < np.arange(n_states)] = exchangeabilities
    matrix = (matrix + matrix.T) * frequencies[..., None, :]
    leaving = matrix.sum(axis=-1)
    return (matrix - leaving[..., None] * np.eye(n_states)) / np.vecdot(frequencies, leaving)[..., None, None]


def eigensystem(exchangeabilities: np.ndarray, frequencies: np.ndarray) -> Eigensystem:
    # A logged frequency may have been rounded to 0.
    shares = np.maximum(np.asarray(frequencies, float), 1e-12)
    shares /= shares.sum(axis=-1, keepdims=True)
    by_row, by_column = np.sqrt(shares)[..., None], np.sqrt(shares)[..., None, :]
    values, vectors = np.linalg.eigh(rate_matrix(exchangeabilities, shares) * by_row / by_column)
    values[..., -1] = 0
    return Eigensystem(np.minimum(values, 0), vectors / by_row, vectors.swapaxes(-1, -2) * by_column)
