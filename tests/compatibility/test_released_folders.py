"""Users hold such folders, so if a test here fails, mend the code and leave tests/data/releases as it is.

docs/architecture.md has the rules, under "Keeping earlier folders readable".
"""

from pathlib import Path

import numpy as np
import pytest
from command_line import cli, read_result
from frozen_folders import RELEASES, VERSIONS, assert_same_table, commands, repeat, tables
from public_names import command_line_names, inspect_names, output_names, python_names

import cladecheck
from sampler.runtime.records import load_record

pytestmark = pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")

FINISHED = [(version, case) for version in VERSIONS for case in commands(version)["finished"]]


def lost(version, prefix, names):
    released = {
        line for line in (RELEASES / f"{version}.names.txt").read_text().splitlines() if line.startswith(prefix)
    }
    assert released
    return sorted(released - set(names))


def test_no_function_argument_attribute_or_flag_is_lost(version):
    assert lost(version, "python ", python_names()) == []
    assert lost(version, "flag ", command_line_names()) == []
    assert lost(version, "inspect ", inspect_names(cli(*commands(version)["inspect"]).stdout)) == []


@pytest.mark.slow
@pytest.mark.parametrize(("version", "case"), FINISHED, indirect=["version"])
def test_a_finished_folder_is_written_again_from_its_stored_work(version, case, work):
    folder = Path(case)
    released, recorded = tables(folder), read_result(folder)
    alignments = {path: path.read_text() for path in folder.glob("replicate*.[fn]*")}
    for path in folder.iterdir():
        if path.is_file():
            path.unlink()
    repeat(version, case)
    assert lost(version, f"output {case} ", output_names(folder)) == []
    assert work["cycles"] == 0
    assert read_result(folder)["seed"] == 1
    assert {path: path.read_text() for path in alignments} == alignments
    now = tables(folder)
    if read_result(folder)["settings"].get("statistics") == recorded["settings"].get("statistics"):
        assert work["jobs"] == 0
        for name, table in released.items():
            assert_same_table(now[name], table)
    elif "replicates.tsv" in released:
        assert_same_table(now["replicates.tsv"], released["replicates.tsv"])


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["search", "tuning", "sampling"])
def test_a_killed_run_goes_on_from_its_checkpoint(version, stage, work):
    case = f"run-killed-in-{stage}"
    checkpoint = load_record(Path(case, ".cladecheck/store/checkpoint.npz"))
    position, kept = checkpoint["position"], [run["draws"]["densities"][:, 0] for run in checkpoint["runs"]]
    whole = load_record(Path("run/.cladecheck/store/checkpoint.npz"))["position"]
    left = whole["earlier_cycles"] + whole["samples_wanted"] - position["earlier_cycles"] - len(kept[0])
    repeat(version, case)
    # The position leaves out the first half of each of the 8 searches, and the climb before it.
    searches = 8 - position["stage"]
    uncounted = 12 * searches + 3 * (searches - 1) if stage == "search" else 0
    assert work["cycles"] == 2 * (left + uncounted) > 0
    if stage == "sampling":
        for number, values in enumerate(kept, 1):
            written = np.loadtxt(f"{case}/run{number}.p", skiprows=2)[:, 1]
            assert 0 < len(values) < len(written)
            assert written[: len(values)] == pytest.approx(values, rel=1e-5)


@pytest.mark.slow
def test_a_killed_check_keeps_its_replicates_and_adds_the_rest(version, work):
    shelf = Path("check-killed/.cladecheck/store/replicates")
    stored = {path.stem: load_record(path)["values"]["all"] for path in shelf.glob("*.npz")}
    assert sorted(stored) == ["observed", "replicate1", "replicate2"]
    repeat(version, "check-killed")
    table = tables(Path("check-killed"))["replicates.tsv"].set_index("replicate")
    for number in (1, 2):
        values = stored[f"replicate{number}"]
        assert table.loc[number, list(values)].tolist() == pytest.approx(list(values.values()))
    if set(table.columns) <= {"partition", "converged", *stored["observed"]}:
        assert work["jobs"] == 2
    # The rest are the replicates that the release would have simulated.
    assert table["multinomial"].tolist() == pytest.approx(
        tables(Path("check"))["replicates.tsv"]["multinomial"].tolist()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "model"), [("run", "HKY+I+G"), ("run-classes", "GTR+G in 2 classes"), ("run-mixed", "MIXED")]
)
def test_a_run_folder_can_still_be_checked(version, case, model, work):
    result = cladecheck.check(case, statistics="composition", replicates=5, seed=1, jobs=1)
    assert f"5 taxa and 90 nucleotide sites, under {model}" in result.summary()
    assert_same_table(result.splits, tables(Path(case))["splits.tsv"])


@pytest.mark.parametrize(
    ("case", "change"),
    [
        ("run", ["-m", "HKY+G"]),
        ("run", ["--samples", 21]),
        ("run", ["--prior", "pinvar=uniform(0,0.5)"]),
        ("run-classes", ["--unlink", "shape"]),
        ("check", ["--statistics", "data"]),
        ("check-imported", ["--statistics", "all"]),
        ("support-imported", ["--burnin", 0.5]),
    ],
)
def test_another_analysis_is_still_refused(version, case, change):
    assert "different analysis" in repeat(version, case, *change, status=2).stderr
