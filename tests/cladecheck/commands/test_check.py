import os
import re
import shlex
import shutil
import signal
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from command_line import EXAMPLES, cli, read_result, read_tsv, start
from seeds import fixed_seeds

import cladecheck
from cladecheck._commands.check.diagnoses import Diagnosis
from cladecheck._commands.vocabulary import label, with_plain_names
from cladecheck._report import Finding
from ppc.plan import Column
from ppc.statistics import registry
from sampler.posterior.settings import reanalysis_settings

pytestmark = pytest.mark.slow

TREE = "((a:0.1,b:0.1):0.01,(c:0.1,d:0.1):0.05,e:0.1);"
TAG = "<b>odd</b>"
DATA_FAMILIES = ("patterns", "composition", "sequences", "regions", "rates", "profiles", "heterotachy")
TABLES = ("adequacy.tsv", "replicates.tsv")


def write_fasta(path, sequences):
    path.write_text("".join(f">{name}\n{row}\n" for name, row in sequences.items()))
    return path


@fixed_seeds()
def simulated(path, tree=TREE, sites=120):
    return write_fasta(path, cladecheck.simulate(tree=tree, model="JC", sites=sites, seed=1).sequences())


def suggested(summary, flag):
    """The arguments of the next step that has this option."""
    (line,) = (line for line in summary.splitlines() if line.startswith("    cladecheck") and flag in line)
    return shlex.split(line)[1:]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("data") / "small.fasta")


@pytest.fixture(scope="module")
def finished(small):
    folder = small.parent / "finished"
    cli("check", small, "-m", "JC", "--replicates", 20, "--seed", 1, "-j", 1, "-o", folder)
    return folder


@pytest.fixture
def own_statistics(monkeypatch):
    monkeypatch.setattr(registry, "_registry", {})


@pytest.mark.statistical
def test_the_p_values_follow_from_the_replicates(finished):
    adequacy, replicates = (read_tsv(finished / name) for name in TABLES)
    applying = [one.name for one in registry.built_in() if "dna" in one.datatypes and one.family != "clock"]
    assert list(adequacy["statistic"]) == applying
    assert list(replicates["replicate"]) == list(range(1, 21))
    for row in adequacy.itertuples():
        values = replicates[row.statistic]
        assert (row.p_le, row.p_ge) == pytest.approx(((values <= row.observed).mean(), (values >= row.observed).mean()))
    result = read_result(finished)
    assert list(result["verdicts"]) == [*DATA_FAMILIES, "tree_length", "topology"]
    assert result["reanalysis_agreement"]["agrees"]


@pytest.mark.statistical
def test_by_default_the_tables_say_how_many_replicates_each_value_rests_on(small, finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy")
    printed = cli("check", small, "-m", "JC", "-j", 2, "-o", folder).stdout
    adequacy, replicates = (read_tsv(folder / name) for name in TABLES)
    assert adequacy["replicates"].tolist() == [replicates[name].count() for name in adequacy["statistic"]]
    counts = {family: one["replicates"] for family, one in read_result(folder)["families"].items()}
    assert counts == dict.fromkeys(DATA_FAMILIES, 100) | dict.fromkeys(["tree_length", "topology"], counts["topology"])
    assert (f"of which {counts['topology']} were re-analysed" in printed) == (counts["topology"] < 100)
    pd.testing.assert_frame_equal(replicates[:20], read_tsv(finished / "replicates.tsv"), check_dtype=False)


def test_a_killed_parallel_check_resumes_to_the_same_tables(small, finished, tmp_path):
    arguments = ("check", small, "-m", "JC", "--replicates", 20, "--seed", 1, "-o", tmp_path)
    with start(*arguments, "-j", 2, start_new_session=True) as process:
        while len(stored := list(tmp_path.rglob("replicate*.npz"))) < 3:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "result.json").exists()
    written = [path.stat().st_mtime_ns for path in stored]
    cli(*arguments, "-j", 1)
    assert [path.stat().st_mtime_ns for path in stored] == written
    assert [(tmp_path / name).read_text() for name in TABLES] == [(finished / name).read_text() for name in TABLES]


@pytest.mark.statistical
def test_too_few_replicates_say_so_and_the_suggested_command_adds_to_them(small, tmp_path):
    summary = cli("check", small, "-m", "JC", "--statistics", "multinomial", "--replicates", 5, "-o", tmp_path).stdout
    assert read_result(tmp_path)["verdicts"] == {"patterns": "uninformative"}
    assert "no misfit detected" not in summary.lower()
    first = read_tsv(tmp_path / "replicates.tsv")
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("replicate*.npz")}
    cli(*suggested(summary, "--replicates"))
    assert read_result(tmp_path)["verdicts"] != {"patterns": "uninformative"}
    assert read_tsv(tmp_path / "replicates.tsv").head(5).equals(first)
    assert {path: path.stat().st_mtime_ns for path in stored} == stored


@pytest.mark.statistical
def test_jc_is_rejected_on_the_primates():
    result = cladecheck.check(EXAMPLES / "primates.fasta", model="JC", statistics="data", seed=1, jobs=1)
    assert {"patterns", "composition", "rates"} <= {*result.families.query("p_adjusted <= 0.05")["family"]}
    assert "GTR+G" in suggested(result.summary(), "richer")
    assert "The effect on the topology and on branch lengths was not tested" in " ".join(result.summary().split())


@pytest.mark.statistical
def test_the_class_and_the_taxon_that_fail_are_named(tmp_path):
    rows = cladecheck.simulate(tree=TREE, model="JC", sites=600, seed=1).sequences()
    rows[TAG] = rows["e"][:300] + rows.pop("e")[300:].replace("A", "G")
    (tmp_path / "parts.txt").write_text("DNA, even = 1-300\nDNA, skewed = 301-600\n")
    data = write_fasta(tmp_path / "data.fasta", rows)
    options = {"partitions": tmp_path / "parts.txt", "statistics": "composition", "output": tmp_path / "out"}
    result = cladecheck.check(data, model="JC", seed=1, jobs=1, **options)
    details = read_result(result.output)
    assert details["most_deviant_taxon"] == TAG
    assert details["families"]["composition"]["misfits"][0]["partition"] == "skewed"
    assert set(result.replicates["partition"]) == {"all", "even", "skewed"}
    page = (result.output / "report.html").read_text()
    assert "most of all in &lt;b&gt;odd" in page
    assert TAG not in page
    top = page[: page.index("What to do next")]
    assert re.findall('<figure data-name="(.*?)"', top) == ["composition-of-the-taxa"]
    assert "matched_" not in top


@pytest.mark.statistical
def test_a_single_tree_is_no_evidence_and_the_suggested_subsets_bring_doubt_back(tmp_path):
    data = simulated(tmp_path / "clear.fasta", "((a:0.05,b:0.05):0.1,c:0.05,d:0.05);", sites=3000)
    options = ("-m", "JC", "--replicates", 4, "--level", 0.2, "--subsets", 1, "--seed", 1)
    summary = cli("check", data, *options, "--statistics", "topology", "-j", 1, "-o", tmp_path / "out").stdout
    assert read_result(tmp_path / "out")["families"]["topology"]["uninformative_because"] == "single_tree"
    cli(*suggested(summary, "--subset-sites"), "-j", 1)
    assert read_result(tmp_path / "out-subsets")["verdicts"]["topology"] != "uninformative"


@pytest.mark.statistical
def test_unconverged_reanalyses_are_kept_and_reported(small, monkeypatch):
    hopeless = replace(reanalysis_settings(), min_ess=1e6, min_samples=20, max_cycles=100)
    monkeypatch.setattr("cladecheck._inputs.arguments.reanalysis_settings", lambda: hopeless)
    with pytest.warns(cladecheck.ConvergenceWarning):
        result = cladecheck.check(small, model="JC", statistics="tree_length", replicates=4, level=0.2, seed=1, jobs=1)
    assert not result.converged
    assert list(result.replicates["converged"]) == [False] * 4
    assert any("4 of the 4" in text and "changes the verdict on tree_length" in text for text in result.warnings)
    assert "observed data did not converge" in " ".join(result.summary().split())


def test_a_users_statistics_run_in_workers(small, own_statistics):
    parent = os.getpid()
    cladecheck.register_statistic("elsewhere", lambda sites: os.getpid() != parent)
    cladecheck.register_statistic("length", lambda sample: np.mean(sample.parameters["TL"]), needs="inference")
    result = cladecheck.check(small, model="JC", statistics="custom,tree_length_mean", replicates=3, seed=1, jobs=2)
    assert result.replicates["elsewhere"].all()
    assert list(result.replicates["length"]) == pytest.approx(list(result.replicates["tree_length_mean"]))


def test_an_edited_or_faulty_statistic_is_refused(small, own_statistics, tmp_path):
    options = {"model": "JC", "statistics": "mine", "replicates": 2, "jobs": 1}
    cladecheck.register_statistic("mine", lambda sites: sites.composition[0, 0])
    cladecheck.check(small, output=tmp_path, **options)
    cladecheck.register_statistic("mine", lambda sites: np.nan)
    with pytest.raises(cladecheck.InputError, match="different analysis"):
        cladecheck.check(small, output=tmp_path, **options)
    with pytest.raises(cladecheck.InputError, match="mine gave nan for the observed data"):
        cladecheck.check(small, **options)
    for name in ("entropy", "topology", "all", "=cmd", "replicate"):
        with pytest.raises(cladecheck.InputError):
            cladecheck.register_statistic(name, len)


@pytest.mark.statistical
def test_an_imported_run_is_compared_with_the_reanalysis(small, tmp_path):
    """The run has a prior that the files do not record, so its tree is far too short."""
    cladecheck.run(small, model="JC", prior="brlens=exp(2000)", seed=1, jobs=1, output=tmp_path / "run")
    files = [tmp_path / "run" / f"run{run}.{suffix}" for run in (1, 2) for suffix in "pt"]
    options = {"model": "JC", "statistics": "tree_length", "replicates": 2, "seed": 1, "jobs": 1}
    result = cladecheck.check(small, posterior=files, output=tmp_path / "out", min_ess=50, **options)
    assert any(text.startswith("--min-ess had no effect") for text in result.warnings)
    details = read_result(result.output)
    assert not details["reanalysis_agreement"]["agrees"]
    assert details["source"]["convergence"]["min_ess"] > 0
    assert "Our re-analysis disagrees with the imported analysis" in result.summary()
    summary = cladecheck.check(small, posterior=files, prior="brlens=exp(2000)", **options).summary()
    assert "Our re-analysis agrees with" in summary


@pytest.mark.statistical
def test_the_headline_does_not_reassure_when_a_diagnosis_is_bad(small, monkeypatch):
    alarm = Diagnosis(Finding("bad", "The tree is too long"))
    monkeypatch.setattr("cladecheck._commands.check.command.DIAGNOSES", [lambda *_: alarm])
    result = cladecheck.check(small, model="JC", statistics="multinomial", seed=1, jobs=1)
    assert "No misfit detected. There is another problem\n  The tree is too long" in result.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--statistics", "entrpy"], "Unknown statistic"),
        (["--replicates", 0], "--replicates"),
        (["--level", 5], "--level"),
        (["--missing", "fill"], "keep or drop"),
        (["--subset-sites", 120], "between 1 and 119"),
        (["--subset-sites", 20, "--statistics", "data"], "no inference statistic"),
        (["--reanalysis-effort", 0.1], "1 or more"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(small, tmp_path, options, message):
    assert message in cli("check", small, *options, "-o", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


def test_every_built_in_statistic_has_a_name_in_plain_words():
    labels = [label(Column(one, "all")) for one in registry.built_in()]
    assert len(set(labels)) == len(labels)
    assert not any("_" in one for one in labels)
    reason = "topology: {} is too high; composition: {} in a_b is too low; custom: my_own is too high"
    plain = reason.format("90% point of tree distances", "chi-square")
    assert with_plain_names(reason.format("rf_q0.9", "matched_chi2")) == plain
