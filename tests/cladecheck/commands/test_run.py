import csv
import shutil
import signal
import subprocess
import time

import dendropy
import ete3
import numpy as np
import pandas as pd
import pytest
from command_line import EXAMPLES, cli, read_result, read_tsv, start

import cladecheck
from cladecheck._inputs.folders import load_run
from sampler.formats import write_alignment
from sampler.models.likelihood import log_likelihood
from sampler.posterior.intervals import highest_density_interval

pytestmark = pytest.mark.slow

PRIMATES = EXAMPLES / "primates.fasta"
TABLES = ["parameters.tsv", "splits.tsv", "topologies.tsv", "consensus.tre", "run1.p", "run1.t", "run2.p", "run2.t"]
ODD_NAMES = ["Homo sapiens", "=SUM(A1)", "O'Brien (x):1;", "<b>a,b</b>", "Érythrée_$1$", "[12]"]


def write_fasta(path, names=None, *, taxa=6, sites=120):
    """A corner of the primates, small enough to leave the tree uncertain."""
    records = [record.split("\n", 1) for record in PRIMATES.read_text().split(">")[1 : taxa + 1]]
    names = names or [name for name, _ in records]
    rows = ["".join(sequence.split())[:sites] for _, sequence in records]
    path.write_text("".join(f">{name}\n{row}\n" for name, row in zip(names, rows, strict=True)), encoding="utf-8")
    return path


def tables(folder):
    return {name: (folder / name).read_bytes() for name in TABLES}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    place = tmp_path_factory.mktemp("run")
    printed = cli(
        "run", write_fasta(place / "small.fasta"), "--model", "HKY+G", "--seed", 1, "--jobs", 1, "-o", place / "out"
    )
    assert "Converged" in printed.stdout
    return place / "out"


@pytest.mark.statistical
def test_parameters_summarise_the_p_files(finished):
    samples = pd.concat([pd.read_csv(finished / f"run{run}.p", sep="\t", skiprows=1) for run in (1, 2)])
    table = read_tsv(finished / "parameters.tsv").set_index("parameter")
    assert list(samples.columns) == ["Gen", *table.index]
    assert list(samples.columns[:4]) == ["Gen", "LnL", "LnPr", "TL"]
    assert table["mean"].to_numpy() == pytest.approx(samples[table.index].mean().to_numpy(), rel=1e-7)
    assert table["median"].to_numpy() == pytest.approx(samples[table.index].median().to_numpy(), rel=1e-7)
    assert table["ess"].min() >= 200
    result = read_result(finished)
    assert (result["converged"], result["samples"], result["settings"]["model"]) == (True, len(samples), "HKY+G")


def test_the_interval_is_the_shortest():
    assert highest_density_interval(np.array([0.0, 10, 11, 12, 13, 30]), 0.6) == (10, 13)
    assert highest_density_interval(np.array([2.0])) == (2, 2)


@pytest.mark.statistical
def test_dendropy_finds_the_same_splits_in_the_t_files(finished):
    trees = dendropy.TreeList()
    for run in (1, 2):
        trees.read(path=finished / f"run{run}.t", schema="nexus", preserve_underscores=True)
    distribution = trees.split_distribution()
    splits = read_tsv(finished / "splits.tsv")
    assert len(splits) > 3
    for side, probability in zip(splits["split"], splits["probability"], strict=True):
        assert distribution[trees.taxon_namespace.taxa_bitmask(labels=side.split(","))] == pytest.approx(probability)
    assert read_tsv(finished / "topologies.tsv")["probability"].sum() == pytest.approx(1)
    consensus = ete3.Tree((finished / "consensus.tre").read_text())
    support = sorted(node.support for node in consensus.iter_descendants() if node.children)
    assert support == pytest.approx(sorted(splits.query("probability > 0.5")["probability"]), abs=1e-4)


@pytest.mark.skipif(not shutil.which("mb"), reason="needs MrBayes")
def test_mrbayes_summarises_the_files_as_we_do(finished, tmp_path):
    for name in TABLES[4:]:
        shutil.copy(finished / name, tmp_path / f"x.{name}")
    write_alignment(tmp_path / "x.nex", load_run(finished).alignment)
    options = "filename=x relburnin=no burnin=0"
    commands = f"execute x.nex\nsump {options}\nsumt {options} minpartfreq=0\nquit\n"
    subprocess.run(["mb"], input=commands, cwd=tmp_path, text=True, capture_output=True, check=True)
    theirs = pd.read_csv(tmp_path / "x.pstat", sep="\t", comment="[", index_col=0)
    ours = read_tsv(finished / "parameters.tsv").set_index("parameter")
    assert theirs["Mean"].to_dict() == pytest.approx(ours["mean"].drop(["LnL", "LnPr"]).to_dict(), rel=1e-5)
    probabilities = pd.read_csv(tmp_path / "x.tstat", sep="\t", comment="[").iloc[:, 2]
    assert sorted(probabilities) == pytest.approx(sorted(read_tsv(finished / "splits.tsv")["probability"]), abs=1e-6)


def test_the_folder_holds_the_exact_data_model_and_posterior(finished):
    stored = load_run(finished)
    posterior = stored.posterior
    recomputed = log_likelihood(stored.alignment, posterior.model, posterior.trees, posterior.classes, 7)
    assert recomputed == pytest.approx(posterior.columns["LnL"][7], abs=1e-3)
    with pytest.raises(cladecheck.InputError, match="did not write"):
        load_run(finished.parent)


def test_python_gives_the_same_tables_without_a_folder(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cladecheck.run(finished.parent / "small.fasta", model="HKY+G", seed=1, jobs=1, outgroup="Lemur_catta")
    assert list(tmp_path.iterdir()) == []
    pd.testing.assert_frame_equal(result.parameters, read_tsv(finished / "parameters.tsv"))
    assert isinstance(result.consensus, ete3.Tree)
    assert [child.name for child in result.consensus.children] == ["Lemur_catta", ""]
    assert [path.read_bytes()[:4] for path in result.save_figures(tmp_path, format="pdf")] == [b"%PDF"] * 2


def test_the_seed_decides_the_tables_whatever_the_jobs(finished, tmp_path):
    for seed in (1, 2):
        cli("run", finished.parent / "small.fasta", "-m", "HKY+G", "--seed", seed, "-j", 2, "-o", tmp_path / str(seed))
    assert tables(tmp_path / "1") == tables(finished) != tables(tmp_path / "2")


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_stopped_run_resumes_to_the_same_tables(tmp_path, stop, status):
    command = ["run", write_fasta(tmp_path / "small.fasta"), "--samples", 2000, "--jobs", 1, "-o"]
    with start(*command, tmp_path / "stopped") as process:
        while process.poll() is None and not any((tmp_path / "stopped").glob(".cladecheck/store/**/*.npz")):
            time.sleep(0.01)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert not (tmp_path / "stopped" / "result.json").exists()
    assert "Resuming" in cli(*command, tmp_path / "stopped").stderr
    cli(*command, tmp_path / "whole", "--seed", read_result(tmp_path / "stopped")["seed"])
    assert tables(tmp_path / "stopped") == tables(tmp_path / "whole")


@pytest.mark.parametrize("samples", [1, 20])
def test_too_few_samples_are_reported_loudly(tmp_path, samples):
    printed = cli("run", write_fasta(tmp_path / "small.fasta"), "--samples", samples, "-j", 1, "-o", tmp_path / "out")
    for text in (printed.stdout, printed.stderr, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert "NOT CONVERGED" in text
    result = read_result(tmp_path / "out")
    assert (result["converged"], result["samples"]) == (False, 2 * samples)


@pytest.mark.statistical
def test_names_survive_every_file(tmp_path):
    data, out = write_fasta(tmp_path / "odd.fasta", ODD_NAMES), tmp_path / "out"
    cli("run", data, "--prior-only", "--samples", 200, "--outgroup", ODD_NAMES[3], "--seed", 1, "-j", 1, "-o", out)
    texts = [
        ("nexus", (out / "run1.t").read_text(encoding="utf-8")),
        ("newick", (out / "consensus.tre").read_text(encoding="utf-8")),
        ("newick", read_tsv(out / "topologies.tsv")["topology"][0]),
    ]
    for schema, text in texts:
        tree = dendropy.Tree.get(data=text, schema=schema, preserve_underscores=True)
        assert sorted(leaf.taxon.label for leaf in tree.leaf_node_iter()) == sorted(ODD_NAMES)
    assert {name for side in csv.reader(read_tsv(out / "splits.tsv")["split"]) for name in side} == set(ODD_NAMES[1:])
    assert "\n=" not in (out / "splits.tsv").read_text(encoding="utf-8")
    assert list(load_run(out).alignment.taxa) == ODD_NAMES


GOOD = ">a\nACGT\n>b\nACGA\n>c\nACTT\n>d\nAGGT\n"


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (GOOD + ">short\nACG\n", [], ["data.fasta", "short"]),
        (GOOD + ">twin\nACGT\n" * 2, [], ["data.fasta", "twin"]),
        (GOOD + ">e\nAC%T\n", [], ["data.fasta", "%"]),
        (GOOD[:-8], [], ["data.fasta", "four"]),
        ("", [], ["data.fasta", "empty"]),
        (None, [], ["data.fasta"]),
        (GOOD, ["--model", "GRT+G"], ["GRT", "GTR"]),
        (GOOD, ["--prior", "brlens=exp(-1)"], ["RATE"]),
        (GOOD, ["--outgroup", "z"], ["--outgroup", "'z'"]),
        (GOOD, ["--runs", 0], ["--runs"]),
        (GOOD, ["--min-ess", "nan"], ["--min-ess"]),
        (GOOD, ["--seed", -1], ["--seed"]),
        (GOOD, ["--jobs", 0], ["--jobs"]),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(tmp_path, content, options, words):
    if content is not None:
        (tmp_path / "data.fasta").write_text(content)
    printed = cli("run", tmp_path / "data.fasta", *options, "-o", tmp_path / "out", status=2)
    assert printed.stdout == ""
    assert printed.stderr.startswith("Error: ")
    assert printed.stderr.count("\n") == 1
    assert all(word in printed.stderr for word in words)
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")
def test_a_mixed_model_gives_the_probability_of_each_submodel(tmp_path):
    result = cladecheck.run(write_fasta(tmp_path / "small.fasta"), model="MIXED", samples=100, seed=1, jobs=1)
    assert "gtrsubmodel" not in set(result.parameters["parameter"])
    shares = result.samples["gtrsubmodel"].astype(int).astype(str).value_counts(normalize=True)
    assert result.models.set_index("model")["probability"].to_dict() == pytest.approx(shares.to_dict())


def test_the_summary_says_which_class_a_number_means(tmp_path):
    printed = cli(
        "run",
        write_fasta(tmp_path / "x.fasta"),
        "-m",
        "JC",
        "--scheme",
        "codon",
        "--samples",
        10,
        "-o",
        tmp_path / "out",
    )
    assert "{3} pos3" in printed.stdout
    assert "m{3}" in printed.stdout
