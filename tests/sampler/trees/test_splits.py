import subprocess
import sys
from collections import Counter, defaultdict

import dendropy
import numpy as np
import pytest
from command_line import ROOT

from sampler.errors import InputError
from sampler.names import find_taxa, join_names
from sampler.trees import splits as splits_module
from sampler.trees.arrays import Trees, random_trees
from sampler.trees.consensus import consensus_newick, majority_rule, separates
from sampler.trees.newick import from_newick, to_newick
from sampler.trees.splits import count_splits, count_topologies, split_key


def sample_with_polytomies(n_taxa):
    rng = np.random.default_rng(n_taxa)
    trees = random_trees(n_taxa, 4, rng).take(rng.choice(4, 60, p=[0.7, 0.1, 0.1, 0.1]))
    lengths = trees.lengths * rng.uniform(0.5, 2, trees.lengths.shape)
    lengths[:, n_taxa : n_taxa + 2] *= rng.random((60, 2)) > 0.3
    return Trees(trees.parents, lengths), [f"t{number}" for number in range(n_taxa)]


def edges_by_dendropy(newick, taxa):
    """Length by split, tips included; the two edges at a root are one."""
    lengths = defaultdict(float)
    for node in dendropy.Tree.get(data=newick, schema="newick").nodes()[1:]:
        side = frozenset(leaf.taxon.label for leaf in node.leaf_iter())
        lengths[frozenset(taxa) - side if taxa[0] in side else side] += node.edge_length
    return lengths


def sampled_edges(trees, taxa):
    return [edges_by_dendropy(to_newick(trees, taxa, row=row), taxa) for row in range(len(trees))]


@pytest.mark.parametrize("n_taxa", [4, 9, 70])
def test_splits_and_topologies_match_dendropy(n_taxa, monkeypatch):
    monkeypatch.setattr(splits_module, "_BYTES_PER_BATCH", 32)
    trees, taxa = sample_with_polytomies(n_taxa)
    edges = sampled_edges(trees, taxa)
    splits = count_splits(trees)
    sides = [frozenset(label.split(",")) for label in splits.labels(taxa)]
    assert set(sides) == {side for tree in edges for side in tree if 1 < len(side) < n_taxa - 1}
    for side, probability, length in zip(sides, splits.probability, splits.mean_length, strict=True):
        lengths = [tree[side] for tree in edges if side in tree]
        assert (probability, length) == pytest.approx((len(lengths) / len(trees), np.mean(lengths)))
    assert [split_key(~side) for side in splits.members] == splits.keys.tolist()

    topologies = count_topologies(trees)
    assert topologies.counts.tolist() == sorted(Counter(map(frozenset, edges)).values(), reverse=True)
    assert all(edges[row].keys() == edges[topologies.example[at]].keys() for row, at in enumerate(topologies.of_sample))


def test_credible_set_is_the_smallest_that_reaches_the_level():
    trees = random_trees(12, 3, np.random.default_rng(0)).take([0] * 16 + [1] * 3 + [2])
    assert [count_topologies(trees).credible_size(level) for level in (0.5, 0.8, 0.81, 0.95, 1)] == [1, 1, 2, 2, 3]


@pytest.mark.parametrize("outgroup", [None, "t0", "t5", "clade", "rest", "scattered"])
def test_consensus_holds_the_majority_splits_however_it_is_rooted(outgroup):
    trees, taxa = sample_with_polytomies(9)
    edges = sampled_edges(trees, taxa)
    clade = count_splits(trees).members[0]
    scattered = np.isin(np.arange(9), [0, 1, 2, clade.argmax()]) & ~np.isin(np.arange(9), np.flatnonzero(clade)[1:])
    masks = {None: None, "clade": clade, "rest": ~clade, "scattered": scattered}
    mask = masks[outgroup] if outgroup in masks else find_taxa(outgroup, taxa, "--outgroup")
    tree = majority_rule(trees, taxa, outgroup=mask)

    counts = Counter(side for sampled in edges for side in sampled)
    expected = {side: np.mean([one[side] for one in edges if side in one]) for side in counts if counts[side] > 30}
    assert edges_by_dendropy(consensus_newick(tree), taxa) == pytest.approx(expected)
    for node in tree.iter_descendants():
        side = frozenset(node.get_leaf_names())
        assert node.support == pytest.approx(counts[frozenset(taxa) - side if "t0" in side else side] / 60)
    if mask is not None:
        assert separates(tree, mask) == (outgroup != "scattered")
        wanted = {"t0"} if outgroup == "scattered" else set(np.array(taxa)[mask])
        assert len(tree.children) == 2
        assert wanted in [set(child.get_leaf_names()) for child in tree.children]


def test_a_split_in_exactly_half_of_the_trees_is_no_majority():
    trees = Trees.concatenate([from_newick(text, "abcd", default_length=1) for text in ("(a,b,(c,d))", "(a,c,(b,d))")])
    assert consensus_newick(majority_rule(trees, "abcd")) == "(a:1,b:1,c:1,d:1);"


def test_taxa_are_found_as_tables_write_them():
    taxa = ["Homo sapiens", "a,b", 'say "x"', "Pan"]
    assert find_taxa(join_names(taxa[1:3]), taxa, "--clade").tolist() == [False, True, True, False]
    assert find_taxa("Homo_sapiens, Pan", taxa, "--clade").tolist() == [True, False, False, True]
    with pytest.raises(InputError, match="Did you mean Pan"):
        find_taxa("Pann", taxa, "--clade")
    with pytest.raises(InputError, match="not all"):
        find_taxa(taxa, taxa, "--clade")


def test_ete3_loads_silently():
    script = "from sampler.trees.consensus import _new_root; _new_root()"
    done = subprocess.run([sys.executable, "-W", "always", "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
