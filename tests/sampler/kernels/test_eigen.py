"""The compiled eigensystem against numpy's."""

import numpy as np
import pytest

from sampler.kernels.likelihood.eigen import diagonalise


def generators(n, rng):
    """Symmetrised rate matrices: any, with equal eigenvalues, tridiagonal, and with shares over ten orders."""
    any_rates, any_shares = rng.exponential(size=(n, n)), rng.dirichlet(np.ones(n))
    steep = 10 ** rng.uniform(-10, 0, n)
    for rates, shares in (
        (any_rates, any_shares),
        (np.ones((n, n)), np.full(n, 1 / n)),
        (np.eye(n, k=1), np.full(n, 1 / n)),
        (any_rates**6, steep / steep.sum()),
    ):
        rates = np.triu(rates, 1) + np.triu(rates, 1).T
        yield rates * np.sqrt(np.outer(shares, shares)) - np.diag(rates @ shares)


@pytest.mark.parametrize("n", [2, 3, 4, 6, 20, 32])
def test_the_eigensystem_is_that_of_the_matrix(n):
    rng = np.random.default_rng(n)
    for matrix in (one for _ in range(5) for one in generators(n, rng)):
        found, vectors, scale = matrix.copy(), np.empty((n, n)), abs(matrix).max()
        diagonalise(found, vectors, n)
        np.testing.assert_allclose(vectors.T @ vectors, np.eye(n), atol=1e-13)
        np.testing.assert_allclose(vectors * np.diag(found) @ vectors.T, matrix, atol=1e-13 * scale)
        np.testing.assert_allclose(np.sort(np.diag(found)), np.linalg.eigvalsh(matrix), atol=1e-13 * scale)
