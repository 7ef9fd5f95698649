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
    assert (table["log_prior"] == 0).all()
    assert list(table["two_ln_odds"]) == list(table["two_ln_bf"])
    pairs = read_tsv(tmp_path / "pairs.tsv").set_index(["block1", "block2"])
    chances = np.exp(-table["two_ln_bf"] / 2)
    joined = chances[table["scheme"].isin([truth, f"(a,{HOSTILE},c)"])].sum() / chances.sum()
    assert pairs.loc[("a", "c"), "probability"] == pytest.approx(joined, abs=1e-4)
    assert list(pairs["together"]) == [False, True, False]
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
    assert ((result.pairs["probability"] > 0.5) == result.pairs["together"]).all()

    stored = set(tmp_path.rglob("*.npz"))
    again = cladecheck.partition(genes, model=["JC", "HKY"], finalists=3, output=tmp_path / "out", **QUICK)
    assert again.pairs.equals(result.pairs)
    assert set(tmp_path.rglob("*.npz")) == stored


@pytest.fixture(scope="module")
def one_process(tmp_path_factory):
    """Forty blocks of one process, and the scheme that parts those with more variable sites from the rest."""
    names = np.array([f"g{number}" for number in range(40)])
    genes = write_genes(tmp_path_factory.mktemp("one") / "genes.nex", dict.fromkeys(names, "plain"))
    varying = (np.ptp(load_dataset(genes).alignment.cells, axis=0) > 0).reshape(40, -1).sum(axis=1)
    fast = varying > np.median(varying)
    return genes, "".join(f"({','.join(names[side])})" for side in (fast, ~fast))


@pytest.mark.statistical
def test_one_process_in_many_blocks_is_one_class(one_process, tmp_path):
    """By Bayes factors alone these blocks are split at this threshold, as the next test shows."""
    result = cladecheck.partition(one_process[0], model="JC", threshold=2, runs=1, output=tmp_path, **QUICK)
    assert len(result.classes) == 1
    assert result.schemes.set_index("scheme").loc[result.chosen, "log_prior"] == pytest.approx(-np.log(40))
    assert len(result.pairs) == 40 * 39 / 2
    assert result.pairs["probability"].median() > 0.5
    recorded = read_result(tmp_path)
    assert (recorded["scheme_prior"], recorded["pairs"]["basis"]) == ("chinese-restaurant", "sampled")
    assert "posterior probability that two blocks share a class" in (tmp_path / "report.html").read_text()


@pytest.mark.statistical
def test_listed_schemes_take_no_prior_even_if_they_were_fitted_to_noise(one_process):
    genes, by_noise = one_process
    result = cladecheck.partition(genes, model="JC", candidate=["none", by_noise], threshold=2, runs=1, **QUICK)
    assert (result.schemes["log_prior"] == 0).all()
    assert len(result.classes) == 2


@pytest.mark.statistical
def test_rough_evidence_is_reported_and_brings_in_the_greedy_merge(tmp_path, monkeypatch):
    monkeypatch.setattr("modelchoice.partition.sharing.evidence_gaps", lambda *_: np.array([3.0]))
    genes = write_genes(tmp_path / "genes.nex", {"a": "slow", "b": "fast", "c": "slow", "d": "fast", "e": "slow"})
    result = cladecheck.partition(genes, model="JC", finalists=2, runs=1, **QUICK)
    assert any("are rough" in warning for warning in result.warnings)
    assert set(result.screen["classes"]) == {1, 2, 3, 4, 5}
    assert result.chosen == "(a,c,e)(b,d)"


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
