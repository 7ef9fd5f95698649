"""The tutorials' commands, shortened unless CLADECHECK_FULL_TUTORIALS is set."""

import os
import re
import shlex

import pytest
from command_line import EXAMPLES, ROOT, cli

FULL = bool(os.environ.get("CLADECHECK_FULL_TUTORIALS"))
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
SHORTENED = {
    "check": "--replicates 2",
    "partition": "--candidate none --candidate (pos1,pos2,noncoding)(pos3) --min-ess 30 --target-error 2",
    "genes": "--statistics composition --samples 20",
    "run": "--samples 20",
}


def blocks(page, *languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_runs_and_writes_the_files_that_it_names(page, tmp_path):
    for language, text in blocks(page, "sh", "text"):
        if language == "sh":
            program, command, *words = shlex.split(text)
            assert program == "cladecheck"
            printed = cli(command, *words, *([] if FULL else SHORTENED.get(command, "").split())).stdout
        elif FULL:
            assert [line for line in text.splitlines() if line not in printed] == []
    named = re.findall(r"`([\w/-]+\.(?:html|tsv|nex|tre|trees))`", page.read_text(encoding="utf-8"))
    assert named
    assert [name for name in named if not any(tmp_path.rglob(name))] == []


def test_the_python_example_runs(tmp_path):
    [(_, code)] = blocks(ROOT / "docs" / "python.md", "python")
    exec(code, {})
    assert (tmp_path / "figures" / "composition.pdf").exists()
