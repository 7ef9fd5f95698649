"""`cladecheck examples` gives the example data to a user who has no clone."""

import pytest
from command_line import EXAMPLES, cli

import cladecheck


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_it_copies_every_example_and_can_be_repeated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("examples")
    (tmp_path / "examples" / "genes" / "fits1.fasta").unlink()
    assert contents(cladecheck.examples()) == contents(EXAMPLES)


@pytest.mark.parametrize("name", ["primates.fasta", "radiation"])
def test_a_users_file_is_kept_and_nothing_is_written(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert f"{tmp_path / name} is in the way" in cli("examples", tmp_path, status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
