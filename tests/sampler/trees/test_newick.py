import contextlib

import dendropy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sampler.errors import InputError
from sampler.trees.arrays import random_trees
from sampler.trees.newick import from_newick, numbered_newicks, to_newick

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


def edges(trees, row=0):
    lengths = trees.lengths[row, :-1]
    return dict(zip(trees.edge_keys()[row][lengths > 0].tolist(), lengths[lengths > 0].tolist(), strict=True))


def assert_well_formed(trees):
    parents = trees.parents[0]
    assert parents[-1] == -1 and trees.lengths[0, -1] == 0
    assert (parents[:-1] > np.arange(len(parents) - 1)).all()
    assert np.bincount(parents[:-1]).tolist() == [0] * trees.n_taxa + [2] * (trees.n_taxa - 3) + [3]


@seeded
@given(st.lists(st.text(min_size=1, max_size=8), min_size=3, max_size=12, unique=True), st.integers(0, 99))
def test_write_then_read_is_the_identity(taxa, seed):
    rng = np.random.default_rng(seed)
    trees = random_trees(len(taxa), 1, rng)
    trees.lengths[0, len(taxa) :] *= rng.random(len(taxa) - 2) < 0.6
    again = from_newick(to_newick(trees, taxa, digits=17), taxa)
    assert_well_formed(again)
    assert edges(again) == edges(trees)


@pytest.mark.parametrize(
    "text",
    [
        "((A:1,B:2):1,(C:3,D:4):4);",
        "[&R] (A:0.5,(B:2,(C:3,D:4)95/0.9:5):0.5):7;",
        "(((A[&a={1,2}]:1,B:[x[y]]2):2):3,C:3,\n'D':4)",
        "(((a:1,B:2):5,C:3,D:4):9);",
    ],
)
def test_rooting_and_decoration_do_not_matter(text):
    assert edges(from_newick(text, "ABCD")) == {0b1110: 1, 0b0010: 2, 0b0100: 3, 0b1000: 4, 0b1100: 5}


def test_a_polytomy_has_no_splits_and_is_written_as_one():
    star = from_newick("(A,B,C,D,E);", "ABCDE", default_length=0.1)
    assert not star.split_keys().any()
    assert to_newick(star, "ABCDE", lengths=False).count("(") == 1


def test_extra_tips_are_pruned_on_request():
    pruned = from_newick("((A:1,X:9):1,B:2,(C:3,(Y:1,Z:1):1):1);", "ABC", prune=True)
    assert pruned.lengths.tolist() == [[2, 2, 4, 0]]


def test_a_ladder_of_ten_thousand_taxa():
    taxa = [f"t{number}" for number in range(10_000)]
    ladder = from_newick("(" * 9_999 + "t0:1" + "".join(f",{name}:1):1" for name in taxa[1:]) + ";", taxa)
    assert_well_formed(ladder)
    assert edges(from_newick(to_newick(ladder, taxa), taxa)) == edges(ladder)


def test_dendropy_reads_what_we_write():
    taxa = ["O'Hara sp.", "a,b(c):[d]", "100%", "Zoë", "x-1"]
    trees = random_trees(5, 1, np.random.default_rng(1))
    tree = dendropy.Tree.get(data=to_newick(trees, taxa), schema="newick")
    lengths = {leaf.taxon.label: leaf.edge.length for leaf in tree.leaf_nodes()}
    assert [lengths[name] for name in taxa] == pytest.approx(trees.lengths[0, :5])


def test_numbered_trees():
    trees = random_trees(7, 3, np.random.default_rng(2)).take([0, 0, 1, 2])
    trees.lengths[1, 8] = 0
    for row, text in enumerate(numbered_newicks(trees)):
        assert edges(from_newick(text, "1234567")) == pytest.approx(edges(trees, row), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(A:1,B:1,X:1);", "not in the alignment: 'X'.*not in the tree: 'C'"),
        ("(A:1,B:1,C:1,A:1);", "more than once"),
        ("(A:1,B:-1,C:1);", "negative"),
        ("(A,B,C);", "without a length"),
        ("(A:1,(B:1,C:1);", "unclosed"),
        ("", "Expected a Newick tree"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        from_newick(text, "ABC")


@seeded
@given(st.integers(0, 40), st.integers(0, 40), st.text("(),:;[]' A1", max_size=2))
def test_a_damaged_tree_gives_our_error_or_a_tree(place, cut, inserted):
    text = "((A:1,'B':2)x:1[c],(C:3,D:4):4,E:1e-3);"
    with contextlib.suppress(InputError):
        assert_well_formed(from_newick(text[:place] + inserted + text[place + cut :], "ABCDE"))
