"""+NDCH in the commands."""

import numpy as np
import pandas as pd
import pytest

import cladecheck
from sampler.dataset.loading import load_dataset
from sampler.dataset.scheme_files import write_scheme
from sampler.errors import InputError
from sampler.formats.tree_files import parse_rooted_trees

STATED = "HKY{4}+FQ+G{1}+NDCH{0.8}"


def test_simulate_keeps_the_root_and_tells_the_compositions(tmp_path):
    """Sites forget their start on a long branch, so its taxon has the composition that the table gives."""
    tree = "((a:40,b:40):0.25,(c:40,d:0):0.75);"
    result = cladecheck.simulate(tree=tree, model="JC+FQ+NDCH{0.8}", sites=4000, replicates=2, output=tmp_path, seed=1)
    table = pd.read_csv(tmp_path / "compositions.tsv", sep="\t").set_index(["replicate", "clade"]).filter(like="pi(")
    assert set(table.loc[1].index) == {*"abcd", "a,b", "c,d", "a,b,c,d"}
    for replicate in (1, 2):
        shares = [[result.sequences(replicate)[taxon].count(base) / 4000 for base in "ACGT"] for taxon in "abc"]
        assert np.array(shares) == pytest.approx(table.loc[replicate].loc[[*"abc"]].to_numpy(), abs=0.04)
    assert not np.allclose(table.loc[1], table.loc[2])
    _, trees, roots = parse_rooted_trees((tmp_path / "trees.tre").read_text(), "", "abcd")
    assert sorted(roots.lengths(trees)[0]) == [0, 0.25, 0.75, 40, 40, 40]


def test_simulate_needs_the_spread():
    with pytest.raises(InputError, match=r"spread of the branches' compositions.*NDCH\{0.5\}"):
        cladecheck.simulate(taxa=5, model="JC+FQ+NDCH")


def test_other_programs_are_said_to_lack_it(tmp_path):
    source = cladecheck.simulate(taxa=5, model=STATED, sites=60, output=tmp_path / "data", seed=1).files[0]
    dataset = load_dataset(source, model="HKY+G+NDCH", scheme="codon")
    notes = " ".join(write_scheme(tmp_path, dataset, dataset.model))
    for words in ("MrBayes has no HKY+G+NDCH", "IQ-TREE runs HKY+FO+G where", "where the model is HKY+G+NDCH"):
        assert words in notes
    again = load_dataset(tmp_path / "best_scheme.nex").model
    assert [one.substitution.name for one in again.classes] == ["HKY+G+NDCH"] * 3
