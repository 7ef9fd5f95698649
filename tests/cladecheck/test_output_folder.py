import errno
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from command_line import ROOT, read_result, read_tsv

from cladecheck._output.analysis import open_analysis
from cladecheck._output.json_values import fingerprint
from cladecheck._output.result import ConvergenceWarning, Result
from sampler.errors import InputError
from sampler.runtime.records import save_record

NOBODY = 65534
NAMES = ["=1+1", "+a", "-b", "@c", "'d", "tab\there", 'say "e"', "two\nlines", "Érythrée", "plain"]


@dataclass(kw_only=True, eq=False, repr=False)
class Names(Result):
    def _tables(self):
        return {"names.tsv": pd.DataFrame({"name": NAMES, "value": -1.5, "absent": np.nan, "chosen": True})}

    def _details(self):
        return {"values": np.array([1.0, np.nan, np.inf]), "count": np.int64(3)}


def analysis(output, command="run", **options):
    defaults = {"inputs": [], "data": np.arange(3), "settings": {"model": "JC"}}
    return open_analysis(command, output=output, **defaults | options)


def complete(output, *arguments, **options):
    with analysis(output, *arguments, **options) as opened:
        opened.write_text("sub/tree.tre", "(a,b,c);")
        save_record(opened.context.store / "job.npz", {"seed": opened.seed})
        return opened.finish(Names())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != "lock"}


def test_result_json_is_strict_and_records_the_analysis(tmp_path):
    complete(tmp_path, seed=5)
    result = read_result(tmp_path)
    assert result["values"] == [1.0, None, None]
    assert (result["format_version"], result["converged"], result["warnings"]) == (1, True, [])
    assert result["settings"] == {"model": "JC", "seed": 5}
    assert result["provenance"]["version"]


def test_names_survive_a_table_and_are_never_formulas(tmp_path):
    complete(tmp_path)
    assert read_tsv(tmp_path / "names.tsv")["name"].tolist() == NAMES
    cells = pd.read_csv(tmp_path / "names.tsv", sep="\t", dtype=str, keep_default_na=False)
    assert not cells["name"].str.match("[=+@-]").any()
    assert cells.iloc[-1].tolist() == ["plain", "-1.5", "NA", "true"]


@pytest.mark.parametrize("force", [False, True])
def test_a_repeated_command_keeps_its_seed_and_its_work(tmp_path, force):
    first = complete(tmp_path, jobs=1)
    with analysis(tmp_path, jobs=2, force=force) as again:
        assert again.context.load("job") == {"seed": again.seed} == {"seed": first.seed}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"seed": 2}, "seed was 1, and is now 2"),
        ({"settings": {"model": "GTR"}}, 'model was "JC"'),
        ({"settings": {}}, "is now null"),
        ({"data": np.arange(4)}, "the data or the model differ"),
        ({"command": "check"}, "`run` wrote it"),
    ],
)
def test_a_different_analysis_is_refused_and_force_removes_only_our_files(tmp_path, change, reason):
    complete(tmp_path, seed=1)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=reason):
        complete(tmp_path, **change)
    assert contents(tmp_path) == before
    with analysis(tmp_path, force=True, **change) as replaced:
        assert replaced.context.load("job") is None
        assert sorted(path.name for path in tmp_path.iterdir()) == [".cladecheck", "notes.txt"]


@pytest.mark.parametrize(("record", "reason"), [("{", "damaged"), ({"format_version": 2}, "newer")])
def test_a_record_that_cannot_be_trusted_is_refused(tmp_path, record, reason):
    complete(tmp_path)
    path = tmp_path / ".cladecheck" / "analysis.json"
    path.write_text(record if isinstance(record, str) else json.dumps(json.loads(path.read_text()) | record))
    with pytest.raises(InputError, match=reason):
        complete(tmp_path)


def test_other_peoples_files_are_refused_and_never_lost(tmp_path):
    (tmp_path / "names.tsv").write_text("mine")
    with pytest.raises(InputError, match=r"other files, such as names\.tsv"):
        complete(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["names.tsv"]
    complete(tmp_path, force=True, seed=1)
    complete(tmp_path, force=True, seed=2)
    assert (tmp_path / "names.tsv.old").read_text() == "mine"


@pytest.mark.parametrize("name", [".", "sub/tree.tre"])
def test_force_does_not_remove_the_input(tmp_path, name):
    complete(tmp_path)
    with pytest.raises(InputError, match="would remove the input"):
        complete(tmp_path, "check", inputs=[tmp_path / name], force=True)


def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    for output in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(InputError, match="Give -o"):
            complete(output)


@contextmanager
def unprivileged():
    """Permissions do not bind root, which is who runs the tests in a container."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs POSIX permissions")
def test_a_read_only_folder_is_found_before_any_work(tmp_path):
    complete(tmp_path)  # Imports what is needed, since another user may be unable to read this Python's files.
    # Another user cannot even enter tmp_path, and would be refused there for the wrong reason.
    with unprivileged(), TemporaryDirectory(dir="/tmp") as name:
        complete(name)
        Path(name).chmod(0o555)
        with pytest.raises(InputError, match="cannot write"), analysis(name):
            pytest.fail("work began")
        Path(name).chmod(0o755)
        complete(name)


@pytest.mark.parametrize("flock_error", [None, pytest.param(errno.ENOLCK, marks=pytest.mark.slow)])
def test_a_second_command_is_refused_until_the_first_dies(tmp_path, monkeypatch, flock_error):
    script = ""
    if flock_error:
        monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(flock_error, "no flock")))
        script = f"import fcntl, unittest.mock as m; fcntl.flock = m.Mock(side_effect=OSError({flock_error}, ''))\n"
    script += (
        "import sys; from test_output_folder import analysis\n"
        "with analysis(sys.argv[1]) as held: print(held.seed, flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path],
        env=os.environ
        | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests/cladecheck"), str(ROOT / "tests/helpers")])},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as first:
        seed = int(first.stdout.readline())
        with pytest.raises(InputError, match=r"another cladecheck command .*\.cladecheck.lock"):
            complete(tmp_path, force=True)
        first.send_signal(signal.SIGKILL)
    assert complete(tmp_path).seed == seed


def test_a_lock_that_cannot_expire_comes_with_its_remedy(tmp_path):
    first = complete(tmp_path)
    (lock := tmp_path / ".cladecheck/lock").write_text("1234\nsome-other-node\n")
    with pytest.raises(InputError, match=r"process 1234 on some-other-node.*delete"):
        complete(tmp_path, force=True)
    lock.unlink()
    assert complete(tmp_path).seed == first.seed


def test_slurm_sets_the_default_jobs_only(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    with analysis(None) as default, analysis(None, jobs=3) as given:
        assert (default.context.jobs, given.context.jobs) == (1, 3)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    complete(tmp_path)
    with pytest.raises(ZeroDivisionError), analysis(tmp_path) as opened, opened.folder.writing("sub/tree.tre") as path:
        path.write_text("(a,")
        raise ZeroDivisionError
    assert (tmp_path / "sub" / "tree.tre").read_text() == "(a,b,c);"


def test_without_a_folder_nothing_is_written_and_non_convergence_still_warns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(ConvergenceWarning), analysis(None) as opened:
        opened.write_text("tree.tre", "(a,b,c);")
        result = opened.finish(Names(converged=False, warnings=["other"]))
    assert result.warnings[0].startswith("NOT CONVERGED")
    assert (result.output, list(tmp_path.iterdir())) == (None, [])


def test_convergence_does_not_depend_on_the_wording_of_warnings():
    with analysis(None) as opened:
        assert opened.finish(Names(warnings=["NOT CONVERGED.fasta has a note"])).converged
        with pytest.warns(ConvergenceWarning, match="stuck"):
            result = opened.finish(Names(converged=False, warnings=["NOT CONVERGED.fasta"]), unconverged=["stuck"])
    assert result.warnings == ["stuck", "NOT CONVERGED.fasta"]


def test_fingerprints_follow_content():
    table = np.arange(6).reshape(2, 3)
    assert fingerprint({"a": table, "b": 1}) == fingerprint({"b": 1, "a": np.asfortranarray(table)})
    different = [table, table.reshape(3, 2), table + 1, ("ab", "c"), ("a", "bc"), None, 1, "1"]
    assert len(set(map(fingerprint, different))) == len(different)
