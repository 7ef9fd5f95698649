import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from ppc.genes.tree_space import GeneTrees, rf_distances, scale_to_plane
from sampler.trees.arrays import random_trees
from sampler.trees.splits import count_splits


def plain_distance(first, second):
    common = frozenset(first.rows) & frozenset(second.rows)

    def splits(sample):
        sides = (common & frozenset(sample.rows[members]) for members in count_splits(sample.trees).members)
        return {frozenset([side, common - side]) for side in sides if 1 < len(side) < len(common) - 1}

    return len(splits(first) ^ splits(second)) / (2 * len(common) - 6) if len(common) >= 4 else np.nan


def test_distances_are_taken_on_the_taxa_that_each_pair_shares():
    rng = np.random.default_rng(1)
    samples = [GeneTrees(random_trees(size, 2, rng), rng.permutation(10)[:size]) for size in rng.integers(4, 11, 15)]
    for sample in samples:
        sample.trees.lengths[1, -2] = 0
    single = [GeneTrees(trees.take([row]), rows) for trees, rows in samples for row in range(2)]
    expected = np.array([[plain_distance(first, second) for first in single] for second in single])
    assert np.isnan(expected).any()
    np.testing.assert_allclose(rf_distances(samples), expected, rtol=1e-6)


def test_scaling_recovers_points_on_a_plane():
    distances = pdist(np.random.default_rng(2).normal(size=(12, 2)))
    assert pdist(scale_to_plane(squareform(distances))) == pytest.approx(distances)


@pytest.mark.parametrize("distances", [np.zeros((1, 1)), np.zeros((3, 3)), np.where(np.eye(3), 0, np.nan)])
def test_trees_that_are_identical_or_unrelated_still_get_a_place(distances):
    assert scale_to_plane(distances).tolist() == [[0, 0]] * len(distances)
