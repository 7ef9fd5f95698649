"""`partition`, as a user runs it."""

import numpy as np
import pytest
from command_line import cli, read_result, read_tsv
from sampler_cases import Z_LIMIT
from small_genes import write_genes

import cladecheck
from sampler.dataset.loading import load_dataset

pytestmark = pytest.mark.slow

HOSTILE = "<b>x"
QUICK = {"min_ess": 50, "seed": 1, "jobs": 1}


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    return write_genes(tmp_path_factory.mktemp("three") / "genes.nex", {"a": "slow", HOSTILE: "fast", "c": "slow"})


@pytest.mark.statistical
def test_every_scheme_is_compared_and_the_choice_can_be_used(three, tmp_path):
    run = cli("partition", three, "-m", "F81", "--min-ess", 50, "--seed", 1, "--jobs", 1, "-o", tmp_path)
    table, result, truth = read_tsv(tmp_path / "schemes.tsv"), read_result(tmp_path), f"(a,c)({HOSTILE})"
    assert sorted(table["parameters"]) == [3, 7, 7, 7, 11]
    assert list(table.loc[table["chosen"], "scheme"]) == [truth] == [result["chosen"]]
    assert np.allclose(table["two_ln_bf"], 2 * (table["log_marginal"].max() - table["log_marginal"]), atol=1e-4)
    assert result["search"] == {"kind": "all", "screened": 0, "confirmed": 5}
    assert "All 5 possible schemes" in run.stdout
    assert HOSTILE not in (tmp_path / "report.html").read_text()
    for name in ("best_scheme.nex", "best_scheme.txt"):
        classes = load_dataset(three, partitions=tmp_path / name).model.classes
        assert [list(one.sites) for one in classes] == [[*range(200), *range(400, 600)], [*range(200, 400)]]

    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.npz")}
    cli("partition", three, "-m", "F81", "--min-ess", 50, "--threshold", 10_000, "--jobs", 1, "-o", tmp_path)
    assert read_result(tmp_path)["chosen"] == f"(a,{HOSTILE},c)"
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.npz")} == stored


@pytest.mark.statistical
def test_a_greedy_search_finds_the_classes_and_their_models(tmp_path):
    kinds = {"a": "slow", "b": "plain", "c": "fast", "d": "slow", "e": "plain"}
    genes = write_genes(tmp_path / "genes.nex", kinds)
    result = cladecheck.partition(genes, model=["JC", "HKY"], finalists=3, output=tmp_path / "out", **QUICK)
    assert result.chosen == "(a,d)(b,e)(c)"
    assert list(result.classes["model"]) == ["HKY", "JC", "HKY"]
    assert set(result.screen.loc[result.screen["confirmed"], "scheme"]) == set(result.schemes["scheme"])
    assert len(result.screen) > len(result.schemes) == 3
    assert "3 finalists were confirmed" in result.summary()


@pytest.mark.statistical
@pytest.mark.parametrize("unlink", ["process,rate", "process", "rate"])
def test_the_screen_predicts_the_bayes_factors_of_a_free_tree(tmp_path, unlink):
    """Leaving out the joint prior of the rate multipliers would shift each class by several units of 2 ln BF."""
    genes = write_genes(tmp_path / "genes.nex", dict.fromkeys("ab", "plain"))
    result = cladecheck.partition(genes, model="K80", unlink=unlink, search="greedy", **QUICK)
    both = result.schemes.merge(result.screen, on="scheme", suffixes=("", "_screen"))
    assert len(both) == 2
    # The screen's own error is of the same size as that of the confirmed estimates.
    assert (
        abs(both["two_ln_bf"] - both["two_ln_bf_screen"]) < Z_LIMIT * np.sqrt(2) * both["two_ln_bf_error"].max()
    ).all()


@pytest.mark.statistical
def test_only_listed_schemes_are_compared(three):
    result = cladecheck.partition(three, model="JC", candidate=["none", f"({HOSTILE}) (c, A)"], **QUICK)
    assert list(result.schemes["scheme"]) == [f"(a,c)({HOSTILE})", f"(a,{HOSTILE},c)"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--scheme", "none"), "only one block"),
        (("--model", "JC", "--unlink", "process"), "nothing would differ"),
        (("--model", "HKY", "--model", "GTR", "--unlink", "rate"), "while the classes share"),
        (("--candidate", "none"), "only one scheme"),
        (("--candidate", "none", "--candidate", "(a)(c)"), "leaves out"),
        (("--candidate", "none", "--candidate", "codon"), "cuts through the block a"),
        (("--candidate", "none", "--candidate", "blocks", "--search", "all"), "there is no search"),
        (("--scheme", "blocks+codon", "--search", "all"), "up to 6 blocks"),
        (("--prior", "ratemult=dirichlet(1,2,3)"), "single number"),
        (("--finalists", 1), "--finalists"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(three, tmp_path, options, message):
    assert message in cli("partition", three, *options, "-o", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.statistical
def test_the_screen_takes_a_class_with_nothing_to_estimate(tmp_path):
    genes = write_genes(tmp_path / "genes.nex", {"a": "slow", "b": "plain"})
    result = cladecheck.partition(genes, model=["JC", "F81"], unlink="process", **QUICK)
    assert list(result.classes["model"]) == ["F81", "JC"]
