"""The long studies are run seldom, so a change elsewhere must not break them unseen."""

import importlib

import numpy as np
import pytest
from command_line import ROOT

from validation import adequacy_study
from validation.adequacy_tables import decay

SCRIPTS = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for folder in ("benchmarks", "validation")
    for path in (ROOT / folder).rglob("*.py")
)


@pytest.mark.parametrize("name", SCRIPTS)
def test_every_script_imports_and_explains_itself(name):
    assert importlib.import_module(name).__doc__


@pytest.mark.parametrize("rate", [-1.5, 0, 4.3])
def test_the_rate_of_decay_is_recovered(rate):
    errors = np.linspace(-0.05, 0.4, 30)
    assert decay(errors, 0.6 * np.exp(-rate * errors)) == rate


@pytest.mark.slow
def test_the_adequacy_study_reports_what_it_ran(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(adequacy_study, "TAXA", 5)
    monkeypatch.setattr(adequacy_study, "SCALES", (50,))
    monkeypatch.setattr("validation.adequacy_tables.RESAMPLES", 10)
    monkeypatch.setattr("sys.argv", ["study", str(tmp_path), "--reanalysed", "0", "--jobs", "1"])
    adequacy_study.main()
    lines = capsys.readouterr().out.splitlines()
    assert next(line for line in lines if line.startswith("multinomial")).split()[1] == "1/1"
    assert "Decay of JC's p-values with topological error" in lines
