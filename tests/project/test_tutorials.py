"""The tutorials' commands, shortened unless CLADECHECK_FULL_TUTORIALS is set, print what the pages quote."""

import os
import re
import shlex

import pytest
from command_line import ROOT, cli

from ppc.sequential.batches import StoppingRule

pytestmark = pytest.mark.slow

FULL = bool(os.environ.get("CLADECHECK_FULL_TUTORIALS"))
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
SHORTENED = {
    # The data lie in the middle of these two statistics' distributions, so few replicates settle the verdicts.
    "check": "--statistics tree_length_mean,rf_q0.5 --replicates 29",
    "evidence": "--min-ess 20 --target-error 2 --runs 1",
    "partition": "--min-ess 50 --target-error 0.4",
    # The level is the share that composition has among all nine families.
    "genes": "--statistics composition --level 0.0056 --samples 100",
    "repair": "--statistics max_distance --replicates 19",
    "run": "--samples 20",
}


def blocks(page, *languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def further_options(command, words):
    if FULL or command == "inspect":
        return []
    is_quick = "--statistics" in words
    return ["--jobs", 1, *([] if is_quick else SHORTENED.get(command, "").split())]


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("examples")


@pytest.mark.statistical
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_runs_and_writes_the_files_that_it_names(page, tmp_path, monkeypatch):
    if not FULL and page.stem in ("filter-genes", "find-a-wrong-stretch"):
        monkeypatch.setattr("ppc.genes.criteria.DATA_RULE", StoppingRule(50, 200, 5))
    for language, text in blocks(page, "sh", "text"):
        if language == "sh":
            program, command, *words = shlex.split(text)
            assert program == "cladecheck"
            printed = cli(command, *words, *further_options(command, words)).stdout
        else:
            assert [line for line in text.splitlines() if line not in printed] == [], printed
    named = re.findall(r"`([\w/-]+\.(?:html|tsv|nex|tre|trees))`", page.read_text(encoding="utf-8"))
    assert named
    assert [name for name in named if not any(tmp_path.rglob(name))] == []


def test_the_python_example_runs(tmp_path):
    [(_, code), _] = blocks(ROOT / "docs" / "reference" / "python.md", "python")
    exec(code, {})
    assert (tmp_path / "figures" / "composition.pdf").exists()
