from dataclasses import replace

import pytest
from command_line import cli, read_result
from posterior_files import BEAST, SMALL, copy_mrbayes, edit

import cladecheck
from cladecheck._inputs.sources import open_source
from sampler.errors import InputError
from sampler.formats import write_alignment

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")

QUICK = ("--statistics", "data", "--replicates", 20, "--jobs", 1, "--seed", 1)


@pytest.mark.slow
def test_check_reports_the_proof_and_the_runs_own_convergence(tmp_path):
    xml = BEAST / "beast2_partitions.xml"
    files = ("--posterior", xml.with_suffix(".log"), "--posterior", xml.with_suffix(".trees"))
    printed = cli("check", xml, *files, *QUICK, "-o", tmp_path)
    result = read_result(tmp_path)
    assert result["likelihood_check"]["verified"] and result["likelihood_check"]["max_error"] < 1e-4
    assert not result["converged"] and "NOT CONVERGED" in printed.output
    assert "without a clock" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_mismatch_stops_before_any_output_unless_it_is_allowed(tmp_path):
    source = copy_mrbayes(tmp_path)
    edit(source, r"^(Pan +)A", r"\1G")
    command = ("check", source, "--posterior", source, *QUICK, "-o", tmp_path / "out")
    assert "another alignment" in " ".join(cli(*command, status=2).stderr.split())
    assert not (tmp_path / "out").exists()
    cli(*command, "--allow-mismatch")
    result = read_result(tmp_path / "out")
    assert result["likelihood_check"]["max_error"] > 1 and any("NOT VERIFIED" in one for one in result["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"model": "TN93+F+I+G"},
        {"model": "HKY+G", "scheme": "codon", "unlink": "shape,rate"},
        {"model": "MIXED", "prior": "topology=polytomy(0.1)"},
    ],
)
def test_our_own_files_import_as_the_folder_does(tmp_path, options):
    alignment, folder = tmp_path / "a.nex", tmp_path / "run"
    write_alignment(alignment, replace(SMALL, taxa=("O'Hara sp.", "a,b(c)", "Zoë", "x;y", "[z]", "1")))
    cladecheck.run(alignment, output=folder, samples=30, seed=1, jobs=1, **options)
    stored = open_source(folder)
    read = open_source(alignment, folder, burnin=0, scheme=options.get("scheme"))
    assert (stored.kind, read.kind) == ("run", "imported") and read.imported.check.verified
    assert read.finished.columns["TL"] == pytest.approx(stored.finished.columns["TL"], rel=1e-5)
    assert [sorted(keys) for keys in read.finished.trees.split_keys().tolist()] == [
        sorted(keys) for keys in stored.finished.trees.split_keys().tolist()
    ]
    assert [one.substitution for one in read.model.classes] == [one.substitution for one in stored.model.classes]
    with pytest.raises(InputError, match=r"Leave out --model: .* has its own model"):
        open_source(folder, model="JC")


def test_a_prior_only_folder_is_refused(tmp_path):
    write_alignment(tmp_path / "a.fasta", SMALL)
    cladecheck.run(tmp_path / "a.fasta", output=tmp_path / "run", samples=10, prior_only=True, seed=1, jobs=1)
    for arguments in ([tmp_path / "run"], [tmp_path / "a.fasta", tmp_path / "run"]):
        with pytest.raises(InputError, match="prior-only"):
            open_source(*arguments)


def test_options_without_a_posterior_to_apply_to(tmp_path):
    with pytest.raises(InputError, match="Leave out --burnin"):
        open_source(copy_mrbayes(tmp_path), burnin=0.5)
