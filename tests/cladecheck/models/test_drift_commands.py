"""+NDCH in the commands."""

import warnings

import numpy as np
import pandas as pd
import pytest
from command_line import ROOT
from predictive_cases import alignment_of, names, posterior_of

import cladecheck
from cladecheck._commands.repair.findings import unconverged_hints
from remedy.clades import clade_fates
from remedy.ladder import Attempt, Course
from sampler.dataset.loading import load_dataset
from sampler.dataset.scheme_files import write_scheme
from sampler.errors import InputError
from sampler.formats import write_alignment
from sampler.formats.tree_files import parse_rooted_trees
from sampler.trees.newick import from_newick
from validation.drift.study import two_rich_taxa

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


def test_a_run_of_it_is_not_read_from_logs():
    source = ROOT / "examples" / "mrbayes" / "primates.nex"
    with pytest.raises(InputError, match="give its folder as the source"):
        cladecheck.check(source, posterior=source, model="GTR+G+NDCH{0.5}")


def test_repair_tells_where_an_unconverged_cure_points():
    def attempt(newick, fate):
        posterior = posterior_of(from_newick(newick, names(5), default_length=0.1))
        return Attempt("", alignment_of(*"ACGTA"), posterior.model, fate=fate, posterior=posterior)

    course = Course([attempt("((t0,t1),t2,(t3,t4));", "kept"), attempt("((t0,t2),t1,(t3,t4));", "unconverged")])
    (hint,) = unconverged_hints(course, clade_fates(course))
    assert "(t0, t1) 0.00 against 1.00" in hint.detail and "t3" not in hint.detail


@pytest.fixture(scope="module")
def attracted(tmp_path_factory):
    """t0 and t1 are GC-rich, and no sisters. The drift is strong enough for any seed."""
    path = tmp_path_factory.mktemp("drift") / "data.fasta"
    write_alignment(path, two_rich_taxa(np.random.default_rng(1), 3000, gc=0.9)[0])
    return path


@pytest.fixture(scope="module")
def drifting_run(attracted):
    options = {"model": "HKY+G+NDCH", "samples": 150, "runs": 1, "seed": 1, "jobs": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        return cladecheck.run(attracted, output=attracted.parent / "run", **options)


@pytest.mark.slow
@pytest.mark.statistical
def test_a_run_parts_the_rich_taxa_and_names_their_branches(drifting_run):
    assert drifting_run.splits.set_index("split")["probability"].get("t2,t3,t4,t5", 0) < 0.9
    table = drifting_run.compositions.set_index("split")
    assert table.loc[["t0", "t1"], "shift"].tolist() == ["up", "up"] and set(table["states"]) == {"C+G"}
    assert table.loc[["t0", "t1"], "share"].tolist() == pytest.approx([0.9, 0.9], abs=0.07)
    assert drifting_run.root["probability"].sum() == pytest.approx(1)
    assert "root the tree with an outgroup" in " ".join(drifting_run.summary().split())
    folder = drifting_run.output
    assert 'data-name="compositions"' in (folder / "report.html").read_text()
    assert all((folder / name).exists() for name in ("root.tsv", "compositions.tsv", "rooted.tre"))
    _, trees, roots = parse_rooted_trees((folder / "run1.t").read_text(), "", [f"t{row}" for row in range(6)])
    assert trees.tree_lengths() == pytest.approx(drifting_run.samples["TL"], rel=1e-5)
    assert 0 < roots.shares.min() < roots.shares.max() < 1


@pytest.mark.slow
@pytest.mark.statistical
def test_composition_fails_without_it_and_its_pass_is_qualified(attracted, drifting_run):
    options = {"statistics": "composition", "replicates": 39, "seed": 1, "jobs": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        plain = cladecheck.check(attracted, model="HKY+G", samples=50, runs=1, **options)
        drifting = cladecheck.check(drifting_run.output, **options)
    advice = plain.summary()
    assert plain.verdicts["composition"] == "inadequate"
    assert 0 < advice.index("--model HKY+G+NDCH") < advice.index("If composition fails under +NDCH too")
    assert drifting.verdicts["composition"] == "adequate"
    assert "on a wrong tree too" in " ".join(drifting.summary().split())
