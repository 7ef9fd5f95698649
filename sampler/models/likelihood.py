"""The likelihood in double precision with numpy: for checking other programs' numbers and for work off the hot path."""

from dataclasses import dataclass

import numpy as np

from sampler.alignment import Alignment
from sampler.models.model import Model, Substitution
from sampler.posterior.samples import ClassParameters
from sampler.trees.arrays import Trees

# Patterns are taken in blocks, so that the partial likelihoods held at once stay below this many numbers.
MAX_HELD_VALUES = 1 << 24


def gamma_rates(shape: float | np.ndarray, categories: int, median: bool = False) -> np.ndarray:
    """(..., categories) rates of equally likely gamma categories, with mean 1 (Yang 1994)."""
    shapes = np.asarray(shape, float)[..., None]
    if categories == 1:
        return np.ones_like(shapes)
    from scipy.special import gammainc, gammaincinv

    if median:
        rates = gammaincinv(shapes, (np.arange(categories) + 0.5) / categories)
        # Under a tiny shape every quantile underflows; the last category then holds all the rate.
        rates[..., -1] = np.maximum(rates[..., -1], np.finfo(float).tiny)
    else:
        cuts = gammaincinv(shapes, np.arange(1, categories) / categories)
        rates = np.diff(gammainc(shapes + 1, cuts), prepend=0, append=1)
    return rates / rates.mean(axis=-1, keepdims=True)


def category_rates(substitution: Substitution, parameters: ClassParameters, sample: int = 0) -> np.ndarray:
    """(categories,): what a branch length is multiplied by at a variable site of each category."""
    rates = gamma_rates(parameters.shape[sample], substitution.gamma_categories, substitution.median_gamma)
    return rates * parameters.rate[sample] / (1 - parameters.pinvar[sample])


def rate_matrix(exchangeabilities: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """(states, states), scaled to one expected substitution per unit of time."""
    matrix = np.zeros((len(frequencies), len(frequencies)))
    matrix[np.triu_indices(len(frequencies), 1)] = exchangeabilities
    matrix = (matrix + matrix.T) * frequencies
    leaving = matrix.sum(axis=1)
    return (matrix - np.diag(leaving)) / (frequencies @ leaving)


@dataclass(frozen=True, eq=False)
class Eigensystem:
    """The rate matrix is `right @ diag(values) @ left`."""

    values: np.ndarray
    right: np.ndarray
    left: np.ndarray

    def transition_matrices(self, times: float | np.ndarray) -> np.ndarray:
        """(..., from, to) for times of any shape. The `expm1` form is exact at 0 and accurate on short branches."""
        change = np.expm1(np.multiply.outer(times, self.values))
        return np.maximum((self.right * change[..., None, :]) @ self.left + np.eye(len(self.values)), 0)


def eigensystem(exchangeabilities: np.ndarray, frequencies: np.ndarray) -> Eigensystem:
    # A logged frequency may have been rounded to 0.
    shares = np.maximum(np.asarray(frequencies, float), 1e-12)
    shares /= shares.sum()
    root = np.sqrt(shares)
    values, vectors = np.linalg.eigh(rate_matrix(exchangeabilities, shares) * root[:, None] / root)
    values[-1] = 0
    return Eigensystem(np.minimum(values, 0), vectors / root[:, None], vectors.T * root)


def allowed_states(masks: np.ndarray, n_states: int) -> np.ndarray:
    """(states, patterns) of 0 and 1 for (patterns,) masks."""
    return ((masks >> np.arange(n_states, dtype=np.uint32)[:, None]) & 1).astype(float)


def pattern_log_likelihoods(
    patterns: np.ndarray, substitution: Substitution, trees: Trees, parameters: ClassParameters, sample: int = 0
) -> np.ndarray:
    """(patterns,) for the (taxa, patterns) masks of one class, under one sample of the trees and parameters."""
    frequencies = parameters.frequencies[sample] / parameters.frequencies[sample].sum()
    times = np.multiply.outer(trees.lengths[sample, :-1], category_rates(substitution, parameters, sample))
    matrices = eigensystem(parameters.exchangeabilities[sample], frequencies).transition_matrices(times)
    block = max(64, MAX_HELD_VALUES // (times.size * len(frequencies)))
    pinvar = parameters.pinvar[sample]
    result = np.empty(patterns.shape[1])
    with np.errstate(divide="ignore"):
        for start in range(0, len(result), block):
            part = slice(start, start + block)
            result[part] = _prune(patterns[:, part], trees.parents[sample], matrices, frequencies)
        if pinvar > 0:
            constant = frequencies @ allowed_states(np.bitwise_and.reduce(patterns), len(frequencies))
            result = np.logaddexp(np.log1p(-pinvar) + result, np.log(pinvar * constant))
    return result


def _prune(patterns: np.ndarray, parents: np.ndarray, matrices: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Felsenstein's pruning. Each category has its own scale: one that is negligible in a clade may win elsewhere."""
    n_categories = matrices.shape[1]
    partials: dict[int, np.ndarray] = {}
    exponents = np.zeros((n_categories, patterns.shape[1]), np.int64)
    for node, parent in enumerate(parents[:-1].tolist()):
        below = allowed_states(patterns[node], len(frequencies)) if node < len(patterns) else partials.pop(node)
        message = matrices[node] @ below
        if parent in partials:
            message *= partials[parent]
            exponent = np.frexp(message.max(axis=1))[1]
            message = np.ldexp(message, -exponent[:, None])
            exponents += exponent
        partials[parent] = message
    by_category = np.log(frequencies @ partials[len(parents) - 1]) + exponents * np.log(2)
    return np.logaddexp.reduce(by_category) - np.log(n_categories)


class Likelihood:
    """An alignment under a model, with its patterns found once: use it to score several samples."""

    def __init__(self, alignment: Alignment, model: Model) -> None:
        self._n_sites = alignment.n_sites
        self._classes = []
        for site_class in model.classes:
            columns = np.ascontiguousarray(alignment.take_sites(site_class.sites).masks().T)
            keys = columns.view(f"V{columns.itemsize * alignment.n_taxa}").ravel()
            _, first, pattern_of_site = np.unique(keys, return_index=True, return_inverse=True)
            self._classes.append((site_class, np.ascontiguousarray(columns[first].T), pattern_of_site))

    def sites(self, trees: Trees, classes: tuple[ClassParameters, ...], sample: int = 0) -> np.ndarray:
        """(sites,) log-likelihoods, in the alignment's order."""
        result = np.zeros(self._n_sites)
        for (site_class, patterns, pattern_of_site), parameters in zip(self._classes, classes, strict=True):
            values = pattern_log_likelihoods(patterns, site_class.substitution, trees, parameters, sample)
            result[site_class.sites] = values[pattern_of_site]
        return result

    def total(self, trees: Trees, classes: tuple[ClassParameters, ...], sample: int = 0) -> float:
        return float(self.sites(trees, classes, sample).sum())


def log_likelihood(
    alignment: Alignment, model: Model, trees: Trees, classes: tuple[ClassParameters, ...], sample: int = 0
) -> float:
    return Likelihood(alignment, model).total(trees, classes, sample)
