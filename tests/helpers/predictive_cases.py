"""Small trees, parameters and posteriors for the tests of predictive checks."""

import numpy as np

from sampler.alignment import STATES, Alignment
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.syntax import parse_model
from sampler.posterior.samples import Convergence, Posterior
from sampler.trees.arrays import Trees, random_trees


def names(count):
    return tuple(f"t{number}" for number in range(count))


def alignment_of(*rows):
    codes = {"A": 1, "C": 2, "G": 4, "T": 8, "R": 5, "Y": 10, "?": 15, "-": 15 | 1 << 31}
    return Alignment(names(len(rows)), np.array([[codes[cell] for cell in row] for row in rows], np.uint32), "dna")


def random_parameters(substitution, rng, *, rate=1.0, count=1):
    n_states = len(STATES[substitution.datatype])
    values = {
        "exchangeabilities": rng.gamma(2, size=n_states * (n_states - 1) // 2),
        "frequencies": rng.dirichlet(np.full(n_states, 4)),
        "shape": 0.6,
        "pinvar": 0.3,
        "rate_weights": [0.5, 0.3, 0.2],
        "free_rates": [0.02, 0.2, 0.78],
        "rate": rate,
    }
    return ClassParameters.of(**{field: values[field] for field in substitution.fields}).take([0] * count)


def posterior_of(trees, model=None, classes=None):
    model = model or unpartitioned(parse_model("GTR+G"), 200)
    rng = np.random.default_rng(0)
    classes = classes or tuple(random_parameters(one.substitution, rng, count=len(trees)) for one in model.classes)
    rows = np.arange(len(trees))
    columns = {"LnL": np.zeros(len(trees)), "TL": trees.tree_lengths()}
    return Posterior(names(trees.n_taxa), model, trees, classes, rows * 0, rows, columns, Convergence(0, 0, 0, 0, ()))


def tree_sample(n_taxa, distinct, count, rng, *, collapse=0.0):
    """Trees with repeats. With `collapse`, each has its own polytomies, so some differ only in how those are held."""
    trees = random_trees(n_taxa, distinct, rng).take(rng.integers(distinct, size=count))
    lengths = trees.lengths * rng.uniform(0.5, 1.5, trees.lengths.shape)
    lengths[:, n_taxa:] *= rng.random((count, n_taxa - 2)) >= collapse
    return Trees(trees.parents, lengths)
