import json
import subprocess
import sys

from command_line import EXAMPLES, ROOT, cli
from input_files import FASTA, nexus, save

import cladecheck

BLOCK = "begin mrbayes; exclude 1; partition p = 2: 1-6, 7-12; set partition=p; lset nst=2; unlink tratio=(all); end;"


def test_json_of_the_example():
    found = json.loads(cli("inspect", EXAMPLES / "primates.fasta", "--json").stdout)
    assert [found[key] for key in ("taxa", "sites", "datatype", "partitions")] == [12, 898, "dna", []]
    assert (found["model"], found["model_source"], found["warnings"]) == ("GTR+G", "default", [])


def test_a_file_with_its_own_analysis(tmp_path):
    path = save(tmp_path, nexus(after=BLOCK))
    result = cladecheck.inspect(path)
    assert (result.sites, result.sites_analysed, result.variable_sites, result.missing) == (12, 11, 2, 3 / 44)
    assert result.partitions.to_numpy().tolist() == [["part1", 5, "2-6", "HKY"], ["part2", 6, "7-12", "HKY"]]
    shown = cli("inspect", path)
    assert "12, of which 11 are analysed" in shown.stdout
    assert "Unlinked:  revmat\n" in shown.stdout
    assert "excluded" in shown.stdout and not shown.stderr


def test_what_would_stop_an_analysis_is_a_warning(tmp_path):
    codon = cladecheck.inspect(save(tmp_path, nexus(after="begin mrbayes; lset nucmodel=codon; end;")))
    assert (codon.taxa, codon.model) == (4, None)
    assert "codon model" in codon.warnings[0]
    assert "at least four" in cladecheck.inspect(save(tmp_path, ">a\nACGT\n")).warnings[0]


def test_bad_input_gets_status_2_and_one_message(tmp_path):
    shown = cli("inspect", save(tmp_path, FASTA + ">five\nAC\n"), "--json", status=2)
    assert shown.stdout == ""
    assert shown.stderr.count("\n") == 1
    assert "data.txt, line 9" in shown.stderr
    cli("inspect", save(tmp_path, FASTA), "--model", "WAG", status=2)


def test_nothing_heavy_is_imported():
    code = (
        "import sys, cladecheck; cladecheck.inspect('examples/primates.fasta').summary();"
        "print([name for name in ('numba', 'pandas', 'matplotlib', 'scipy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "[]\n"
