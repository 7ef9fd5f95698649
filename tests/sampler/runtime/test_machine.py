"""The memory and the cores that a job may use, on made-up cgroup trees and under a real ulimit."""

import subprocess
import sys
from types import SimpleNamespace

import joblib
import psutil
import pytest
from processes import child_environment

from sampler import machine
from sampler.errors import InputError
from sampler.limits import free_memory, require_memory

MB = 10**6
UNLIMITED = 9223372036854771712
TASK = "slurm/job_7/step_0/task_0"


def version2(limit, used):
    return {"memory.max": limit, "memory.stat": f"anon {used - MB}\nfile {500 * MB}\nshmem {MB}\n"}


def version1(limit, used):
    return {"memory.limit_in_bytes": limit, "memory.stat": f"rss 0\ntotal_rss {used}\ntotal_cache {500 * MB}\n"}


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_PROC", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=5000 * MB))

    def write(membership, kind, root, levels):
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"36 22 0:33 {root} {tmp_path}/control\\040groups rw,relatime shared:9 - {kind} cgroup rw,memory\n"
        )
        for level, files in levels.items():
            (folder := tmp_path / "control groups" / level).mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (folder / name).write_text(f"{content}".rstrip() + "\n")

    return write


@pytest.mark.parametrize(
    ("membership", "kind", "root", "levels"),
    [
        ("0::/\n", "cgroup2", "/", {"": version2(900 * MB, 200 * MB)}),
        (f"0::/{TASK}\n", "cgroup2", "/", {TASK: version2("max", MB), "slurm/job_7": version2(900 * MB, 200 * MB)}),
        (f"0::/{TASK}\n", "cgroup2", "/", {TASK: version2(800 * MB, MB), "slurm": version2(900 * MB, 200 * MB)}),
        (
            f"5:cpuset:/other\n4:memory:/{TASK}\n0::/\n",
            "cgroup",
            "/",
            {TASK: version1(UNLIMITED, MB), "slurm/job_7": version1(900 * MB, 200 * MB), "other": version1(MB, 0)},
        ),
        ("4:cpu,memory:/docker/abc\n", "cgroup", "/docker/abc", {"": version1(900 * MB, 200 * MB)}),
    ],
    ids=["container", "slurm", "crowded parent", "slurm version 1", "container version 1"],
)
def test_the_tightest_cgroup_above_us_counts_and_its_file_cache_does_not(lay_out, membership, kind, root, levels):
    lay_out(membership, kind, root, levels)
    assert free_memory() == 700 * MB
    require_memory(699 * MB, "This")
    with pytest.raises(InputError, match=r"0\.70 GB is free under this job's"):
        require_memory(701 * MB, "This")


def test_without_a_limit_the_machine_decides(lay_out):
    assert machine.memory_left() == (5000 * MB, None)
    lay_out(f"4:memory:/{TASK}\n", "cgroup", "/", {TASK: version1(UNLIMITED, MB)})
    assert machine.memory_left() == (5000 * MB, None)


@pytest.mark.skipif(not psutil.LINUX, reason="other systems do not enforce these")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_what_is_left_under_a_ulimit_can_be_taken_and_no_more(flag):
    script = """
import mmap
from sampler.machine import memory_left
left, limit = memory_left()
mmap.mmap(-1, left - 10**7, mmap.MAP_PRIVATE).close()
try:
    mmap.mmap(-1, left + 10**7, mmap.MAP_PRIVATE)
except OSError:
    print(limit)
"""
    command = ["bash", "-c", f'ulimit {flag} 300000 && exec "$@"', "bash", sys.executable, "-c", script]
    assert subprocess.check_output(command, env=child_environment(), text=True) == f"`ulimit {flag}`\n"


@pytest.mark.parametrize(("granted", "cores"), [("4", 4), ("128", 64), ("", 64), ("0", 64), ("-1", 64), ("many", 64)])
def test_slurm_bounds_the_cores(monkeypatch, granted, cores):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", granted)
    assert machine.available_cores() == cores
