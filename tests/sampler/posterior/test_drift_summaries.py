"""The root's places and the branches' compositions, from samples whose answers are known."""

import numpy as np
import pytest
from predictive_cases import names, posterior_of

from sampler.formats.tree_files import parse_rooted_trees
from sampler.models.model import Model, SiteClass
from sampler.models.parameters import ClassParameters
from sampler.models.parts.drift import branch_fields
from sampler.models.syntax import parse_model
from sampler.posterior.drift import branch_compositions, root_places

RICH, USUAL = (0.1, 0.4, 0.4, 0.1), (0.25,) * 4
# One unrooted tree of length 10, rooted three times beside t2 and t3, and once on t0's edge.
NEWICKS = "((t0:2,t1:1):3,(t2:1,t3:2):1);" * 3 + "(t0:0.5,(t1:1,(t2:1,t3:2):4):1.5);"


def posterior(*rich_nodes):
    """A class for each node: the branch above it is GC-rich. None is a stationary class."""
    _, trees, roots = parse_rooted_trees(NEWICKS, "", names(4))
    classes, values = [], []
    for number, node in enumerate(rich_nodes):
        substitution = parse_model("JC" if node is None else "JC+FQ+NDCH{1}")
        classes.append(SiteClass(f"class{number}", np.array([number]), substitution))
        fields = {} if node is None else branch_fields(roots, np.array([[USUAL, RICH]] * 4), [np.arange(7) == node] * 4)
        values.append(ClassParameters(ClassParameters(substitution.fixed_values()).take([0] * 4) | fields))
    return posterior_of(trees, Model(tuple(classes)), tuple(values))


def test_a_place_of_the_root_is_an_edge_of_the_unrooted_tree():
    found = root_places(posterior(None, 0))
    assert found.members.tolist() == [[False, False, True, True], [False, True, True, True]]
    assert (found.probability.tolist(), found.credible_size) == ([0.75, 0.25], 2)
    assert found.by_length == pytest.approx([0.4, 0.2])


def test_linked_classes_share_a_summary_and_only_a_rich_branch_shifts():
    linked, alone = branch_compositions(posterior(3, None, 3, 6))
    assert (linked.classes, linked.followed_name, linked.centre) == (("class0", "class2"), "C+G", 0.5)
    assert linked.shares[:, 0] == pytest.approx([0.5, 0.5, 0.5, 0.8, 0.5, 0.5, 0.5])
    assert linked.shifts.tolist() == [0, 0, 0, 1, 0, 0, 0]
    assert alone.means[-2] == pytest.approx(RICH) and alone.means[:-2] == pytest.approx(0.25)


def test_the_two_branches_beside_the_root_count_by_their_lengths():
    (found,) = branch_compositions(posterior(0))
    assert found.shares[0, 0] == pytest.approx(0.75 * 0.8 + 0.25 * (0.25 * 0.8 + 0.75 * 0.5))
