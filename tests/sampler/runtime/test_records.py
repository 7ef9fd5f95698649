import errno
from pathlib import Path

import numpy as np
import pytest

from sampler.errors import CladecheckError
from sampler.runtime import records
from sampler.runtime.records import load_record, safe_name, save_record


def test_a_record_keeps_its_values_and_order(tmp_path):
    record = {"file": np.arange(3, dtype=np.uint64), "n": np.int64(2), "deep": [{"a": np.eye(2)}], "x": float("inf")}
    save_record(tmp_path / "r.npz", record)
    loaded = load_record(tmp_path / "r.npz")
    assert list(loaded) == list(record)
    np.testing.assert_equal(loaded, record)
    assert loaded["file"].dtype == np.uint64
    assert loaded["file"].flags.writeable


@pytest.mark.parametrize("value", [np.array([{}]), {1, 2}])
def test_what_would_need_pickle_is_refused(tmp_path, value):
    with pytest.raises(TypeError, match="plain arrays"):
        save_record(tmp_path / "r.npz", {"value": value})


def test_damage_is_never_read_as_another_result(tmp_path):
    path, record = tmp_path / "r.npz", {"values": np.arange(5.0), "name": "x"}
    save_record(path, record)
    whole = path.read_bytes()
    for place in range(len(whole)):
        path.write_bytes(whole[:place])
        assert load_record(path) is None
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        if (loaded := load_record(path)) is not None:
            np.testing.assert_equal(loaded, record)


def test_a_later_format_is_refused_not_overwritten(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(records, "FORMAT_VERSION", records.FORMAT_VERSION + 1)
        save_record(tmp_path / "r.npz", {})
    with pytest.raises(CladecheckError, match="later version"):
        load_record(tmp_path / "r.npz")


def test_a_full_disk_leaves_the_old_record_and_no_litter(tmp_path, monkeypatch):
    save_record(tmp_path / "r.npz", {"n": 1})
    write_bytes = Path.write_bytes

    def run_out_of_space(path, content):
        write_bytes(path, content[:20])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", run_out_of_space)
    with pytest.raises(CladecheckError, match=r"r\.npz: No space left on device.*repeat the command"):
        save_record(tmp_path / "r.npz", {"n": 2})
    assert load_record(tmp_path / "r.npz") == {"n": 1}
    assert [path.name for path in tmp_path.iterdir()] == ["r.npz"]


def test_any_text_gives_its_own_portable_file_name(tmp_path):
    names = [
        "a",
        "A",
        "a/b",
        "a\\b",
        "a-b",
        "..",
        ".",
        "",
        "nul",
        "a\n",
        "é",
        "e\u0301",
        "\udcff",
        "x" * 999,
        "x" * 998,
    ]
    safe = [safe_name(name) for name in [*names, safe_name("A")]]
    for name in safe:
        (tmp_path / name).touch()
    assert len({path.name.lower() for path in tmp_path.iterdir()}) == len(safe)
    assert all(name.isascii() for name in safe)
    assert "nul" not in safe
