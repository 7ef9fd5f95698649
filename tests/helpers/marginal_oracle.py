"""Marginal likelihoods of four DNA sequences by numerical integration over the prior, without the product's code.

A case is a function that maps a `Cube` of quasi-random points to the likelihood at each. Topologies are summed exactly.
"""

import itertools

import numpy as np
from scipy.special import gammainc, gammaincinv
from scipy.stats import qmc

PAIRS = tuple(itertools.combinations(range(4), 2))
# The taxa on each side of the inner edge.
TOPOLOGIES = (((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2)))


class Cube:
    """Hands out the coordinates of a scrambled Sobol sequence, as draws from priors."""

    def __init__(self, points, seed):
        self._columns = iter(qmc.Sobol(40, seed=np.random.default_rng(seed)).random(points).T.clip(1e-12, 1 - 1e-12))
        self.points = points

    def uniform(self):
        return next(self._columns)

    def gamma(self, shape, rate=1.0):
        return (-np.log(self.uniform()) if np.all(shape == 1) else gammaincinv(shape, self.uniform())) / rate

    def exponentials(self, count, rate):
        return np.column_stack([self.gamma(1, rate) for _ in range(count)])

    def dirichlet(self, *weights):
        draws = np.column_stack([self.gamma(weight) for weight in weights])
        return draws / draws.sum(axis=1, keepdims=True)


def integrate(case, points=2**11, scrambles=32):
    """The log marginal likelihood and its standard error."""
    means = np.array([case(Cube(points, seed)).mean() for seed in range(scrambles)])
    return np.log(means.mean()), means.std(ddof=1) / means.mean() / np.sqrt(scrambles)


def likelihoods(sequences, lengths, *, rates=None, frequencies=None, shape=None, pinvar=None):
    """(points, topologies). `lengths` is (points, 5), with the inner edge last; the defaults are JC."""
    points = len(lengths)
    frequencies = np.full((points, 4), 0.25) if frequencies is None else frequencies
    pinvar = np.zeros(points) if pinvar is None else pinvar
    exchange = np.zeros((points, 4, 4))
    for place, (i, j) in enumerate(PAIRS):
        exchange[:, i, j] = exchange[:, j, i] = 1 if rates is None else rates[:, place]
    leaving = (exchange * frequencies[:, None, :]).sum(axis=2)
    root = np.sqrt(frequencies)
    symmetric = exchange * root[:, :, None] * root[:, None, :] - leaving[:, :, None] * np.eye(4)
    values, vectors = np.linalg.eigh(symmetric / (leaving * frequencies).sum(axis=1)[:, None, None])
    left, right = vectors / root[:, :, None], vectors.transpose(0, 2, 1) * root[:, None, :]

    columns = np.array([["ACGT".index(letter) for letter in sequence] for sequence in sequences])
    columns, counts = np.unique(columns, axis=1, return_counts=True)
    speeds = _category_rates(shape, points) / (1 - pinvar)[:, None]
    sites = np.zeros((points, len(TOPOLOGIES), len(counts)))
    for speed in speeds.T:
        moves = [left * np.exp(values * (length * speed)[:, None])[:, None, :] @ right for length in lengths.T]
        tips = [moves[taxon][:, :, columns[taxon]] for taxon in range(4)]
        for place, ((a, b), (c, d)) in enumerate(TOPOLOGIES):
            sites[:, place] += (frequencies[:, None, :] @ (tips[a] * tips[b] * (moves[4] @ (tips[c] * tips[d]))))[:, 0]
    constant = frequencies[:, columns[0]] * (columns == columns[0]).all(axis=0)
    sites = sites * ((1 - pinvar) / speeds.shape[1])[:, None, None] + (pinvar[:, None] * constant)[:, None]
    return np.exp(np.log(sites.clip(1e-300)) @ counts)


def _category_rates(shape, points):
    if shape is None:
        return np.ones((points, 1))
    cuts = gammaincinv(shape[:, None], [0.25, 0.5, 0.75])
    return 4 * np.diff(gammainc(shape[:, None] + 1, cuts), prepend=0, append=1)
