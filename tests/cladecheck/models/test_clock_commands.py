"""Clocks and dates in every command, on the example of dated tips."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from command_line import EXAMPLES, cli, read_result, read_tsv
from ete3 import Tree

import cladecheck
from cladecheck._inputs.folders import load_run
from ppc.sequential.batches import StoppingRule
from sampler.formats import read_alignment, write_alignment
from sampler.trees.newick import parse_newick

VIRUS, DATES = EXAMPLES / "virus.fasta", EXAMPLES / "virus_dates.csv"
TRUE_ROOT, TRUE_RATE = 2013.8, 0.003
pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")

QUICK = {"model": "HKY", "seed": 1, "jobs": 1}


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dated")
    return cladecheck.run(VIRUS, dates=DATES, samples=300, output=folder, **QUICK)


def test_inspect_shows_the_dates_and_python_takes_them_as_values():
    shown = json.loads(cli("inspect", VIRUS, "--dates", DATES, "--json").stdout)
    assert (shown["clock"], shown["priors"]["tree"], shown["dates"]["Suva_B"]) == ("strict", "coalescent", [2020, 2021])
    series = pd.read_csv(DATES, index_col="name")["date"]
    assert cladecheck.inspect(VIRUS, dates=series).dates == shown["dates"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", VIRUS, "--clock", "loose"], "Choose from: none, strict, relaxed"),
        (["run", VIRUS, "--clock", "strict", "--outgroup", "Lima_A"], "a clock finds the root"),
        (["run", VIRUS, "--dates", "names"], "no date for 'Lima_A'"),
        (["evidence", VIRUS, "--clock", "none", "--dates", DATES], "--dates needs a clock"),
        (["simulate", "--taxa", 5, "--model", "JC", "--clock", "strict"], "it needs SOURCE"),
        (["check", VIRUS, "--posterior", EXAMPLES / "mrbayes", "--clock", "strict"], "has its own trees"),
    ],
)
def test_what_has_no_meaning_is_refused(tmp_path, words, message):
    assert message in cli(*words, "-o", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.statistical
def test_a_run_recovers_the_root_and_writes_rooted_files(dated):
    folder, ages = dated.output, read_tsv(dated.output / "ages.tsv")
    root, rate = ages.iloc[0], dated.samples["clockrate"]
    assert root["time_earliest"] < TRUE_ROOT < root["time_latest"] < 2020
    assert abs(rate.mean() - TRUE_RATE) < 3 * rate.std() < TRUE_RATE
    assert root["date_median"][:4] == str(int(root["time_median"]))
    tips = ages[ages["node"] == "tip"].set_index("clade")
    assert "2020-01-01" <= tips.at["Suva_B", "date_earliest"] < tips.at["Suva_B", "date_latest"] <= "2020-12-31"

    consensus = Tree(str(folder / "consensus.tre"))
    assert consensus.get_distance(consensus & "Lima_A") == pytest.approx(root["mean"], rel=1e-5)
    assert root["mean"] - consensus.get_distance(consensus & "Oslo_A") == pytest.approx(676 / 365, abs=1e-4)
    first = next(line for line in (folder / "run1.t").read_text().splitlines() if " = [&R] " in line)
    nodes, sample = parse_newick(first.partition(" = ")[2])[0], dated.samples.iloc[0]
    assert np.nansum(nodes.lengths) * sample["clockrate"] == pytest.approx(sample["TL"])
    assert (folder / "time_tree.nex").read_text().count("height_95%_HPD") >= len(list(consensus.traverse())) - 10
    report = (folder / "report.html").read_text()
    assert all(words in report for words in ("The root dates from", "Kingman JFC", "Time tree"))
    assert read_result(folder)["settings"]["clock"] == "strict"


@pytest.mark.slow
def test_a_folder_with_a_clock_is_checked_and_simulated_from(dated, tmp_path):
    checked = cladecheck.check(dated.output, statistics="clock,tree_length_mean", replicates=3, seed=1, jobs=1)
    assert set(checked.verdicts) == {"clock", "tree_length"}
    assert len(checked.root_to_tip) == 12
    assert len(cladecheck.simulate(dated.output, replicates=2, seed=1).replicates) == 2
    assert load_run(dated.output).posterior.model.clock.dates.uncertain == [3, 7]
    refused = cli("check", VIRUS, "--posterior", dated.output / "run1.p", "-o", tmp_path, status=2)
    assert "Give their folder" in refused.stderr


@pytest.mark.slow
@pytest.mark.statistical
def test_reversed_dates_show_no_signal_and_every_clock_is_a_candidate(tmp_path):
    days = pd.read_csv(DATES, index_col="name")["date"].str[:4].astype(int)
    effort = {"runs": 1, "min_ess": 20, "target_error": 2, "drop_taxa": days.index[6:]} | QUICK
    result = cladecheck.evidence(VIRUS, clock=["none", "strict"], dates=4043 - days, output=tmp_path, **effort)
    table = result.evidence[result.evidence["method"] == "stepping-stone"].set_index("clock")
    assert table["parameters"].diff().iloc[1] == (5 + 2) - 9
    by_clock = read_tsv(tmp_path / "temporal_evidence.tsv").set_index("clock")
    assert by_clock.at["strict", "with_dates"] == pytest.approx(table.at["strict", "log_marginal"])
    assert by_clock.at["given the clades", "two_ln_bf"] <= by_clock.at["averaged", "two_ln_bf"] < 6
    assert result.temporal_signal == read_result(tmp_path)["temporal_signal"]["verdict"] != "present"


@pytest.mark.slow
@pytest.mark.statistical
def test_genes_flags_the_gene_with_a_fast_lineage(tmp_path, monkeypatch):
    monkeypatch.setattr("ppc.genes.criteria.DATA_RULE", StoppingRule(20, 100, 3))
    alignment = read_alignment(VIRUS).take_taxa(list(range(7)))
    cells = alignment.cells.copy()
    cells[0, ::12] = np.roll(cells[0], 1)[::12]
    write_alignment(tmp_path / "even.fasta", alignment)
    write_alignment(tmp_path / "fast.fasta", replace(alignment, cells=cells))
    genes = cladecheck.genes(
        sorted(tmp_path.glob("*.fasta")), dates=DATES, statistics="clock", samples=100, **QUICK
    ).genes
    by_name = genes.set_index("gene")
    assert by_name.at["fast", "verdict"] == "inadequate"
    assert by_name.at["fast", "effect_clock"] > 5 > by_name.at["even", "effect_clock"]
