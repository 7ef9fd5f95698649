"""`support` as a user runs it."""

from dataclasses import replace

import numpy as np
import pytest
from command_line import EXAMPLES, cli, read_result, read_tsv
from quartet_oracle import probabilities_and_pbf, write_quartet
from sampler_cases import Z_LIMIT

import cladecheck
from modelchoice.support.corrections import sample_doubled
from modelchoice.support.tree_length import check_tree_length
from sampler.dataset.loading import load_dataset
from sampler.formats import read_alignment
from sampler.mcmc import sample_posterior
from sampler.models.priors import Prior, log_class_priors
from sampler.posterior.settings import Settings, reanalysis_settings
from sampler.runtime.jobs import Context
from sampler.trees.counts import log_tree_counts

pytestmark = pytest.mark.slow

PRIMATES = EXAMPLES / "primates.fasta"
# The standard deviation over seeds of the star's probabilities at 20,000 samples a run: it is 0.009 at 5,000.
SPREAD = 0.005
JC_EXP10 = {"model": "JC", "prior": "brlens=exp(10)", "seed": 1, "jobs": 1}


@pytest.fixture(scope="module")
def long_branches(tmp_path_factory):
    """Star data with A and B long: the file, and the count of each pattern."""
    path = tmp_path_factory.mktemp("star") / "star.fasta"
    return path, write_quartet(path, [1, 1, 0.05, 0.05, 0], 2000)


@pytest.fixture(scope="module")
def integrated(long_branches):
    return probabilities_and_pbf(long_branches[1], guess=[1, 1, 0.05, 0.05, 0.02])


@pytest.mark.statistical
@pytest.mark.parametrize("method", ["average", "doubling"])
def test_corrections_on_a_star_with_two_long_branches(long_branches, integrated, method):
    (probability, pbf), errors = integrated
    assert errors.max() < SPREAD
    result = cladecheck.support(long_branches[0], pbf=method, samples=20_000, **JC_EXP10)
    table = result.support.set_index("split").loc[["C,D", "B,D", "B,C"]]
    assert result.corrections["pbf_method"] == method
    assert probability[0] > 0.55
    assert (abs(table["probability"] - probability) < Z_LIMIT * np.hypot(SPREAD, errors[0])).all()
    assert (abs(table["pbf"] - pbf) < Z_LIMIT * np.hypot(table["pbf_std_error"], errors[1])).all()
    assert table["prior_corrected"].iloc[0] < probability[0] - 0.15
    np.testing.assert_allclose(table["boundary_corrected"], table["prior_corrected"])
    np.testing.assert_allclose(table[["pbf", "prior_corrected"]].sum(), 1)
    assert not table["survives"].iloc[0]
    assert "pbf" in table["lowered_by"].iloc[0]


@pytest.mark.statistical
def test_files_report_and_resuming(long_branches, tmp_path):
    arguments = ["support", long_branches[0], "-m", "JC", "--samples", 1000, "--seed", 1, "-j", 1, "-o", tmp_path]
    first = cli(*arguments)
    before = read_tsv(tmp_path / "support.tsv")
    assert list(before)[:5] == ["split", "probability", "pbf", "prior_corrected", "boundary_corrected"]
    assert "does not survive" in first.stdout
    cli(*arguments, "--clade", "A,B", "--compare-prior", "topology=polytomy(1)", "--compare-prior", "brlens=brown")
    after = read_tsv(tmp_path / "support.tsv")
    assert after.iloc[:, :5].equals(before.iloc[:, :5])
    assert "polytomy" in after["lowered_by"][0]
    odds = before["probability"][0] / (1 - before["probability"][0])
    assert read_tsv(tmp_path / "clades.tsv")["two_ln_bf"][0] == pytest.approx(2 * np.log(2 * odds))
    assert len(read_tsv(tmp_path / "priors.tsv")) == 3
    assert read_tsv(tmp_path / "topologies.tsv")["sojourns"].min() > 20
    assert any("used twice" in warning for warning in read_result(tmp_path)["warnings"])
    report = (tmp_path / "report.html").read_text()
    assert "regeneration quantile" in report
    assert "Red marks a split" in report


@pytest.mark.statistical
def test_a_real_clade_survives(tmp_path):
    write_quartet(tmp_path / "clear.fasta", [0.1] * 5, 500)
    result = cladecheck.support(
        tmp_path / "clear.fasta", across_priors=True, samples=300, clade=[["A", "C"]], **JC_EXP10
    )
    assert result.support["survives"].tolist() == [True]
    assert result.support["verdict"].tolist() == ["survives priors only"]
    assert "Untested for long-branch attraction: 1 split" in result.summary()
    assert len(result.priors) == 6
    assert result.tree_length["diagnosis"] == "consistent"
    assert result.clades[["bound", "verdict", "rival"]].to_numpy().tolist() == [["none", "rejected", "C,D"]]


@pytest.mark.statistical
def test_a_false_split_without_rivals_is_untested(tmp_path):
    # A and C are the long branches, and they are not sisters. JC overlooks that three fifths of the sites never change.
    path = tmp_path / "attracted.fasta"
    write_quartet(path, [1.5, 0.1, 1.5, 0.1, 0.02], 2000)
    path.write_text("".join(f"{row}{'' if row[0] == '>' else 'ACGT' * 750}\n" for row in path.read_text().split()))
    output = cli(
        "support", path, "-m", "JC", "--samples", 500, "--clade", "A,C", "--seed", 1, "-j", 1, "-o", tmp_path / "out"
    )
    row = read_tsv(tmp_path / "out/support.tsv").iloc[0]
    assert (row["split"], row["verdict"]) == ("B,D", "untested")
    assert row["probability"] > 0.999
    assert row[["survives", "lowest", "tested_by"]].isna().all()
    assert "cladecheck check" in row["remedy"]
    for text in output.stdout, (tmp_path / "out/report.html").read_text():
        words = " ".join(text.split())
        assert "Untested: 1 split" in words
        assert row["reason"] in words
        assert "Test the model" in words
        assert "whether that support is an artefact was not tested" in words


@pytest.mark.statistical
def test_a_true_split_between_equal_branches_survives_a_flat_pbf(tmp_path):
    write_quartet(tmp_path / "equal.fasta", [0.3, 0.3, 0.3, 0.3, 0.02], 1000)
    row = cladecheck.support(tmp_path / "equal.fasta", samples=10_000, **JC_EXP10).support.iloc[0]
    assert row["split"] == "C,D"
    assert row["pbf_floor"] < row["pbf"] < row["probability"] - 0.1
    assert row["survives"]
    assert row["verdict"] == "survives"


@pytest.mark.statistical
def test_the_star_wins_as_sites_grow(tmp_path):
    shares = []
    for sites in 200, 50_000:
        write_quartet(tmp_path / "star.fasta", [0.3, 0.3, 0.3, 0.3, 0], sites)
        result = cladecheck.support(
            tmp_path / "star.fasta", model="JC", prior="topology=polytomy(1)", samples=1000, seed=1, jobs=1
        )
        shares.append(1 - result.support["probability"].sum())
        assert result.support["pbf"].isna().all()
        assert result.support["survives"].isna().all()
    assert shares[0] < 0.8 < 0.9 < shares[1]


@pytest.mark.parametrize(
    ("prior", "published"),
    [
        (Prior("polytomy", (1.0,)), {5: 0.000002, 9: 0.028761, 12: 0.279569, 15: 0.025954}),
        (Prior("polytomy", (np.e,)), {3: 0.000001, 7: 0.040907, 10: 0.260894, 15: 0.000488}),
        (Prior("geometric", (0.1,)), {1: 0.125927, 8: 0.060231, 15: 0.028808}),
        (Prior("geometric", (0.5,)), {1: 0.500015, 4: 0.062502, 15: 0.000031}),
        (Prior("geometric", (0.9,)), {1: 0.9, 4: 0.0009, 7: 0.000001}),
    ],
)
def test_columns_of_lewis_table_2(prior, published):
    shares = np.exp(log_class_priors(17, prior))
    assert {nodes: round(shares[nodes - 1], 6) for nodes in published} == published
    assert (log_tree_counts(17)[[1, 11, 14]] / np.log(10)).round(6).tolist() == [4.816361, 16.824003, 15.791711]


@pytest.mark.statistical
@pytest.mark.parametrize("command", [["support", "--samples", 300], ["check", "--statistics", "data"]])
def test_a_prior_that_shrinks_the_tree_is_named(command, tmp_path):
    output = cli(*command, PRIMATES, "-m", "JC", "--prior", "brlens=exp(300)", "--seed", 1, "-j", 1, "-o", tmp_path)
    length = read_result(tmp_path)["tree_length"]
    assert length["diagnosis"] == "prior"
    assert length["high"] < length["maximum_likelihood"] == pytest.approx(1.43, abs=0.01)
    assert length["restarts"][-1]["start"] > 100 * length["restarts"][0]["start"]
    assert "shorter than the likelihood suggests" in output.stderr


@pytest.mark.statistical
def test_a_chain_stuck_on_long_trees_is_called_poor_mixing():
    dataset = load_dataset(PRIMATES, model="JC")
    good = sample_posterior(dataset.alignment, dataset.model, reanalysis_settings(), seed=1)
    stuck = replace(good, trees=replace(good.trees, lengths=30 * good.trees.lengths))
    diagnoses = [
        check_tree_length(dataset.alignment, stuck, priors_known=known, seed=1, context=Context()).diagnosis
        for known in (True, False)
    ]
    assert diagnoses == ["mixing", "unexplained"]


def test_doubling_keeps_a_prior_that_depends_on_the_number_of_sites():
    dataset = load_dataset(PRIMATES, model="JC", priors=["brlens=yang(2,0.6)"])
    doubled = sample_doubled(read_alignment(PRIMATES), dataset.model, Settings(samples=10), 1, Context())
    assert doubled.model.priors.brlens.arguments == pytest.approx((898**0.6 / 2, 10))


@pytest.mark.statistical
def test_identical_sequences_get_no_verdict_on_length(tmp_path):
    (tmp_path / "same.fasta").write_text("".join(f">{name}\n{'ACGT' * 25}\n" for name in "ABCD"))
    result = cladecheck.support(tmp_path / "same.fasta", samples=500, **JC_EXP10)
    assert result.tree_length["diagnosis"] == "undetermined"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--clade", "Pan,Homo"], "no taxon named 'Homo'"),
        (["--clade", "Pan"], "at least two"),
        (["--clade", "Pan", "--clade", "Gorilla"], "at least two"),
        (["--pbf", "mean"], "Choose from auto"),
        (["--compare-prior", "brlens=exp"], "exp(RATE)"),
        (["--compare-prior", "topology=uniform"], "different one"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message, tmp_path):
    assert message in cli("support", PRIMATES, *options, "-o", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()
