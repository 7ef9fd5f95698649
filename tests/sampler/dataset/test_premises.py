"""The warning about constant sites tells filtered data from divergent data."""

from dataclasses import replace

import numpy as np
import pytest
from sampler_cases import make_model, simulated

from sampler.dataset.premises import premise_warnings, shortage_of_constant_sites

pytestmark = pytest.mark.statistical


def alignment_of(text, n_taxa, mean_length):
    return simulated(n_taxa, make_model(text, 600), np.random.default_rng(1), mean_length, ambiguous=0.05)[0]


@pytest.mark.parametrize(("text", "n_taxa"), [("JC+ASC", 4), ("HKY+ASC+G", 60), ("LG+ASC", 10), ("JC2+ASC", 20)])
def test_filtered_data(text, n_taxa):
    assert shortage_of_constant_sites(alignment_of(text, n_taxa, 0.003)).constant < 30


@pytest.mark.parametrize(
    ("text", "n_taxa", "length"), [("JC", 100, 0.2), ("LG", 60, 0.3), ("JC", 4, 20), ("JC2", 40, 1)]
)
def test_divergent_data(text, n_taxa, length):
    alignment = alignment_of(text, n_taxa, length)
    assert (np.bitwise_and.reduce(alignment.masks(), axis=0) != 0).mean() < 0.1
    assert shortage_of_constant_sites(alignment) is None


def test_only_the_filtered_class_is_named():
    parts = alignment_of("JC", 8, 0.01), alignment_of("JC+ASC", 8, 0.01)
    joined = replace(parts[0], cells=np.hstack([one.cells for one in parts]))
    (warning,) = premise_warnings(joined, make_model("JC", 1200, class_sizes=[600, 600]))
    assert "SITES in c1:" in warning and "JC+ASC in the partition file" in warning
