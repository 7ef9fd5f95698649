import errno
import io
import subprocess
import sys

import pytest
import typer
from command_line import ROOT, cli
from rich.console import Console

import cladecheck
from cladecheck._cli.exits import with_exit_status
from cladecheck._output import progress as _progress
from sampler.errors import InputError, NumericalError
from sampler.runtime.progress import announce_compilation


def test_help_and_import_load_no_heavy_library():
    script = (
        "import sys, cladecheck._cli\n"
        "try: cladecheck._cli.main(['run', '--help'])\n"
        "except SystemExit: print(*sys.modules, file=sys.stderr)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True).stderr.split()
    assert "cladecheck._cli.commands.run" in loaded
    assert not {"numpy", "numba", "pandas", "scipy", "matplotlib", "ete3", "joblib"} & set(loaded)


def test_version():
    assert cli("--version").stdout == f"cladecheck {cladecheck.__version__}\n"


@pytest.mark.parametrize("arguments", [["nonsense"], ["run"], ["run", "x", "--runs", "two"], ["run", "x", "--nope"]])
def test_bad_usage_is_status_2(arguments):
    assert "Error" in cli(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (InputError("x.fasta, line 3"), 2, "x.fasta, line 3"),
        (NumericalError("no number"), 1, "no number"),
        (OSError(errno.ENOSPC, "No space left on device", "out/run1.t"), 1, "out/run1.t: No space"),
        (MemoryError(), 1, "--jobs"),
        (KeyError("bug"), 1, "CLADECHECK_DEBUG"),
        (KeyboardInterrupt(), 130, "resume"),
    ],
)
def test_every_failure_is_one_line_and_a_status(error, status, words, capsys, monkeypatch):
    def command(jobs):
        raise error

    monkeypatch.delenv("CLADECHECK_DEBUG", raising=False)
    with pytest.raises(typer.Exit) as stopped:
        with_exit_status(command)(jobs=2)
    [line] = capsys.readouterr().err.splitlines()
    assert stopped.value.exit_code == status
    assert words in line


def test_time_remaining_ignores_work_that_was_resumed(monkeypatch):
    log, clock = io.StringIO(), [0.0]
    monkeypatch.setattr(_progress.time, "monotonic", lambda: clock[0])
    progress = _progress.make_progress(_progress.ConsoleProgress(Console(file=log, force_terminal=False)))
    progress.update("Replicates", 50, 100)
    clock[0] = 60
    progress.update("Replicates", 60, 100)
    announce_compilation()
    assert "Replicates: 60%, about 4 min left" in log.getvalue()
    assert "Compiling" in log.getvalue()


def test_a_terminal_gets_a_bar_and_its_cursor_back():
    screen = io.StringIO()
    progress = _progress.ConsoleProgress(
        Console(file=screen, force_terminal=True, force_interactive=True, markup=False, _environ={})
    )
    progress.update("Gene [/x]", 0, 10)
    progress.update("Gene [/x]", 5, 10)
    progress.close()
    assert all(text in screen.getvalue() for text in ("Gene [/x]", "50%", " left", "\x1b[?25h"))
