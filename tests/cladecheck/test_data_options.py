"""`--datatype` and `--exclude`, and ordinary files whose reading they or a warning settle."""

import numpy as np
import pandas as pd
import pytest
from command_line import EXAMPLES, cli, read_result
from input_files import FASTA, MATRIX, nexus, refusal, save

import cladecheck
from cladecheck._commands.evidence.candidates import load_candidates
from cladecheck._inputs.sources import open_source
from sampler.formats import read_alignment, write_alignment
from sampler.messages import EmptyTaxaWarning, Note

pytestmark = pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")

PRIMATES = read_alignment(EXAMPLES / "primates.fasta").take_taxa(range(5))
QUICK = {"model": "JC", "seed": 1, "jobs": 1}
HETEROZYGOUS = "ARYCKMGSWTRY" * 10


def fasta(folder, *rows):
    return save(folder, "".join(f">t{number}\n{rows[number % len(rows)]}\n" for number in range(4)))


def test_heterozygous_dna_is_dna_unless_told_otherwise(tmp_path):
    path = fasta(tmp_path, HETEROZYGOUS)
    guessed = cladecheck.inspect(path)
    assert guessed.datatype == "dna" and "--datatype protein" in guessed.warnings[0]
    for options, datatype, warns in [
        ({"model": "HKY"}, "dna", False),
        ({"model": "MIXED"}, "dna", True),
        ({"model": "LG+G"}, "protein", True),
        ({"datatype": "AA"}, "protein", False),
    ]:
        result = cladecheck.inspect(path, **options)
        assert (result.datatype, bool(result.warnings)) == (datatype, warns)
    assert "LG is for protein" in refusal(cladecheck.inspect, path, datatype="dna", model="LG")


def test_a_model_settles_only_what_is_in_doubt(tmp_path):
    assert "LG is for protein" in refusal(cladecheck.inspect, save(tmp_path, FASTA), model="LG")
    assert "HKY is for dna" in refusal(cladecheck.inspect, fasta(tmp_path, "MKVLEEFIPQ"), model="HKY")
    silk = fasta(tmp_path, "GAGAGAGAGAGAGAGAGLQE")
    assert "--datatype protein" in refusal(cladecheck.inspect, silk)
    assert cladecheck.inspect(silk, model="WAG").datatype == "protein"
    assert "--datatype" not in refusal(cladecheck.inspect, fasta(tmp_path, "ACGTACGTAC0"))


def test_a_slip_does_not_make_heterozygous_dna_a_protein(tmp_path):
    path = fasta(tmp_path, HETEROZYGOUS, HETEROZYGOUS, HETEROZYGOUS[:-1] + "E")
    assert "unknown character 'E' at site 120" in refusal(cladecheck.inspect, path)


def test_the_datatype_overrides_a_declared_one_and_chooses_among_several(tmp_path):
    assert cladecheck.inspect(save(tmp_path, nexus()), datatype="protein").datatype == "protein"
    mixed = save(tmp_path, nexus(format="datatype=mixed(dna:1-8,protein:9-12)"))
    assert cladecheck.inspect(mixed).datatypes == {"dna": 8, "protein": 4}
    assert [cladecheck.inspect(mixed, datatype=name).sites_analysed for name in ("dna", "protein")] == [8, 4]
    assert "no binary data" in refusal(cladecheck.inspect, mixed, datatype="binary")
    second = nexus("one MK\ntwo ML\nthree MK\nfour IK\n", format="datatype=protein", nchar=2).removeprefix("#NEXUS")
    assert cladecheck.inspect(save(tmp_path, nexus(after=second)), datatype="protein").sites == 2
    assert "Choose from: dna" in refusal(cladecheck.inspect, mixed, datatype="codon")


def test_a_star_in_dna_is_missing(tmp_path):
    result = cladecheck.inspect(fasta(tmp_path, "ACGT", "ACGT", "AC*T"))
    assert result.missing == 1 / 16 and "* in 1 cell is read as missing" in result.warnings[0]


def test_a_matrix_in_a_taxa_block(tmp_path):
    path = save(tmp_path, nexus().replace("begin data", "begin taxa"))
    assert np.array_equal(read_alignment(path).cells, read_alignment(save(tmp_path, f"4 12\n{MATRIX}", "p")).cells)


def test_spacers_between_blocks_are_left_out(tmp_path):
    path, parts = save(tmp_path, FASTA), save(tmp_path, "DNA, a = 1-3\nDNA, b = 7-12\n", "parts")
    result = cladecheck.inspect(path, partitions=parts)
    assert result.partitions["ranges"].tolist() == ["1-3", "7-12"]
    assert result.sites_analysed == 9 and "no block covers 3 sites (4-6)" in result.warnings[0]
    assert not cladecheck.inspect(path, partitions=parts, exclude="4-6").warnings
    assert cladecheck.inspect(path, partitions=parts, scheme="none").sites_analysed == 12

    shared = {"partitions": parts, "prior": None, "dates": None, "constraint": None}
    found = load_candidates(
        path, models=[], schemes=["none", "blocks"], unlinks=[], clocks=[], shared=shared, posteriors=[], reading={}
    )
    assert found.alignment.n_sites == 9 and found.by_name["none"].words[-2:] == ["--exclude", "4-6"]


def test_sites_are_excluded_by_the_files_numbers_and_names(tmp_path):
    path = save(tmp_path, nexus(after="begin assumptions; charset end_part = 11-12; exset * bad = 1; end;"))
    parts = save(tmp_path, "DNA, a = 1-4\nDNA, b = 5-8\nDNA, c = 9-12\n", "parts")
    result = cladecheck.inspect(path, partitions=parts, exclude=[2, "b, END_PART"])
    assert result.partitions["ranges"].tolist() == ["3-4", "9-10"]
    assert not result.warnings and "Left out by --exclude: 7 sites" in result.notes[1]
    assert "12, of which 6 are" in cli("inspect", path, "--exclude", "3-.\\3", "--exclude", "2").stdout
    for sites, words in [
        ("0-3", "out of range"),
        ("d", "'d' is not a number"),
        ("all", "every site"),
        (",", "no sites"),
    ]:
        assert words in refusal(cladecheck.inspect, path, exclude=sites)


@pytest.fixture
def files(tmp_path):
    write_alignment(tmp_path / "whole.fa", PRIMATES.take_sites(np.arange(120)))
    (tmp_path / "part").mkdir()
    write_alignment(tmp_path / "part/whole.fa", PRIMATES.take_sites(np.arange(30, 120)))
    return tmp_path / "whole.fa", tmp_path / "part/whole.fa"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "options", "table"),
    [
        ("run", {"samples": 30}, "splits"),
        ("check", {"samples": 30, "statistics": "data", "replicates": 20}, "adequacy"),
        ("support", {"samples": 30}, "support"),
        ("simulate", {"samples": 30, "replicates": 2}, "replicates"),
        ("genes", {"samples": 30, "statistics": "gc_variance"}, "statistics"),
        ("evidence", {"target_error": 2, "min_ess": 20, "runs": 1}, "evidence"),
        ("partition", {"target_error": 2, "min_ess": 20, "runs": 1, "scheme": "codon"}, "schemes"),
    ],
)
def test_every_command_sees_only_the_other_sites(files, command, options, table):
    function = getattr(cladecheck, command)
    result = function(files[0], exclude="1-30", datatype="rna", **QUICK, **options)
    pd.testing.assert_frame_equal(getattr(result, table), getattr(function(files[1], **QUICK, **options), table))
    assert (result.settings["exclude"], result.settings["datatype"]) == ("1-30", "dna")
    assert "--exclude" in " ".join(result.notes) and "Left out" not in " ".join(result.warnings)
    with pytest.raises(cladecheck.InputError, match="JC is for dna"):
        function(files[0], datatype="protein", **QUICK, **options)


@pytest.mark.slow
def test_a_folder_keeps_its_choice_of_data_and_its_notes(files, tmp_path):
    alignment = read_alignment(files[0])
    alignment.cells[4] = alignment.any_state
    write_alignment(files[0], alignment)
    folder, choice = tmp_path / "run", ["--datatype", "dna", "--exclude", "1-30"]
    command = ["run", files[0], "-m", "JC", "--samples", 30, "-j", 1, "-o", folder]
    printed = cli(*command, *choice)
    note = "Left out by --exclude: 30 sites (1-30)."
    assert f"Note: {note}" in printed.stdout and note not in printed.stderr
    assert read_result(folder)["notes"] == [note] and note not in read_result(folder)["warnings"]
    page = (folder / "report.html").read_text()
    assert note in page.partition("<strong>Notes</strong>")[2] and " ".join(choice) in page
    assert "different analysis" in cli(*command, status=2).stderr
    assert list(map(type, open_source(folder).notes))[:2] == [Note, EmptyTaxaWarning]
    assert "has its own data" in refusal(cladecheck.check, folder, exclude="1")
    checked = cladecheck.check(folder, statistics="data", replicates=5, seed=1, jobs=1)
    words = " ".join(map(str, checked._basis.invocation.anew("check", "next")))
    assert checked.notes == [note] and " ".join(choice) in words
