"""The compiled counts and likelihood of the data statistics, against plain ones."""

import numpy as np
import pytest
from predictive_cases import names, posterior_of

from ppc.kernels.columns import distinct_columns, renumbered, tally
from ppc.statistics.discrepancy import realised_discrepancy
from sampler.alignment import Alignment
from sampler.models.likelihood import log_likelihood
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.syntax import parse_model
from sampler.trees.arrays import random_trees


@pytest.mark.parametrize("shape", [(1, 1), (3, 0), (3, 400), (70, 300)])
def test_counts(shape):
    rng = np.random.default_rng(1)
    states = rng.integers(-1, 6, shape, np.int8).take(rng.integers(max(shape[1], 1), size=shape[1]), axis=1)
    first, which, counts = distinct_columns(states)
    assert np.array_equal(states[:, first[which]], states)
    assert len(first) == len(set(map(bytes, states.T)))
    assert np.array_equal(counts, np.bincount(which))
    has = states[..., None] == np.arange(6)
    by_taxon, by_site = tally(states, 6)
    assert np.array_equal(by_taxon, has.sum(axis=1))
    assert np.array_equal(by_site, has.sum(axis=0))
    ranks = (has * (np.cumsum(by_site > 0, axis=1) - 1)).sum(axis=2)
    assert np.array_equal(renumbered(states, by_site, 4), np.where(states < 0, -1, ranks % 4))


@pytest.mark.parametrize(
    ("text", "n_taxa"),
    [("GTR+I+G", 6), ("HKY+G", 700), ("JC2", 5), ("LG+G", 20), ("POISSON+C10", 5), ("JC+COV+G", 18)],
)
def test_the_likelihood(text, n_taxa):
    rng, substitution = np.random.default_rng(2), parse_model(text)
    blank = Alignment(names(n_taxa), np.zeros((n_taxa, 150), np.uint32), substitution.datatype)
    cells = 1 << rng.integers(blank.n_states, size=blank.cells.shape)
    cells[:, :20], cells[rng.random(cells.shape) < 0.1] = 1, blank.any_state
    data, model = Alignment(blank.taxa, cells.astype(np.uint32), blank.datatype), unpartitioned(substitution, 150)
    starts = {one.kind.field: one.shaped(np.array([one.values or [0.25] * 4])) for one in substitution.parameters()}
    values = ClassParameters(starts | {"rate": np.ones(1)})
    draw = posterior_of(random_trees(n_taxa, 1, rng), model, (values,))
    expected = log_likelihood(data, model, draw.trees, draw.classes)
    assert realised_discrepancy(data, draw) == pytest.approx(expected, rel=1e-11)
