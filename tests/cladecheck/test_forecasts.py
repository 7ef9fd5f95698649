"""What is said of the time before long work. `benchmarks.forecasts` measures how near it comes."""

import io

import pandas as pd
import pytest
from command_line import EXAMPLES
from rich.console import Console

import cladecheck
from cladecheck._commands import forecasts
from cladecheck._output.progress import ConsoleProgress
from sampler.runtime.progress import Forecast, Progress

pytestmark = pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")

GENE = EXAMPLES / "genes" / "fits1.fasta"


class ToldError(Exception):
    pass


class StopWhenTold(Progress):
    def expect(self, forecast):
        raise ToldError(forecast())

    def update(self, label, done, total):
        assert not label.startswith(("Sampling", "Re-analys", "Simulating")), "long work began without a forecast"


def seconds(command, source=GENE, **options):
    with pytest.raises(ToldError) as told:
        getattr(cladecheck, command)(source, progress=StopWhenTold(), **{"jobs": 1} | options)
    return told.value.args[0].seconds - forecasts.SECONDS_PER_COMMAND


@pytest.fixture
def steady(monkeypatch):
    monkeypatch.setattr(forecasts.Trial, "cycle", 0.001)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "check", "genes", "evidence", "partition", "support", "repair"])
def test_every_long_command_gives_one_first(command, tmp_path):
    (blocks := tmp_path / "blocks.txt").write_text("DNA, one = 1-150\nDNA, two = 151-.\n")
    assert seconds(command, **{"partitions": blocks} if command == "partition" else {}) > 0


def test_it_follows_the_options(steady):
    assert seconds("run", jobs=2) == seconds("run", jobs=8) == pytest.approx(seconds("run") / 2)
    assert seconds("run", samples=20_000) > 5 * seconds("run", samples=2000)
    assert seconds("check", statistics="data") < seconds("check") < seconds("check", replicates=100) / 2
    assert seconds("genes", EXAMPLES / "genes") > 3 * seconds("genes")


@pytest.mark.slow
def test_it_changes_no_result_and_is_not_repeated_on_resuming(tmp_path, monkeypatch):
    monkeypatch.setattr(forecasts, "SECONDS_PER_COMMAND", 600)
    monkeypatch.setattr("cladecheck._commands.reporting.CommandReporter.html", lambda *_: "")
    log, options = io.StringIO(), {"model": "JC", "samples": 20, "seed": 1, "jobs": 1}
    progress = ConsoleProgress(Console(file=log, force_terminal=False))
    told, _ = (cladecheck.run(GENE, output=tmp_path, progress=progress, **options) for _ in range(2))
    assert log.getvalue().count("This should take about 10 min on 1 core (5 min to 30 min).") == 1
    pd.testing.assert_frame_equal(told.parameters, cladecheck.run(GENE, **options).parameters)


def test_short_work_is_not_announced():
    ConsoleProgress(Console(file=(log := io.StringIO()))).expect(lambda: Forecast(4.0, 2))
    assert not log.getvalue()
