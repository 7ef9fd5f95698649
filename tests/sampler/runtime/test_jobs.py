import os
import signal
import subprocess
import sys
import tracemalloc

import job_functions
import numpy as np
import psutil
import pytest
from processes import child_environment, wait_until

from sampler.errors import CladecheckError, InputError
from sampler.runtime.jobs import Context, run_jobs, stream_jobs

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def test_results_are_the_same_fresh_resumed_and_in_parallel(tmp_path):
    tasks = {name: (seed,) for seed, name in enumerate(["b", "../a", "GTR+G (1,2)", "B"])}
    serial = run_jobs(job_functions.draw, tasks, Context(), label="")
    parallel = run_jobs(job_functions.draw, tasks, Context(2, store=tmp_path / "store"), label="")
    resumed = run_jobs(job_functions.fail, tasks, Context(store=tmp_path / "store"), label="")
    for results in (serial, parallel, resumed):
        assert list(results) == list(tasks)
        np.testing.assert_equal(results, serial)
        assert results["B"]["pair"] == [3, 0.5]
    assert [path.name for path in tmp_path.iterdir()] == ["store"]


def test_only_missing_and_truncated_results_are_computed(tmp_path):
    context = Context(store=tmp_path)
    run_jobs(job_functions.draw, {"whole": (1,), "cut": (2,)}, context, label="")
    context.path("cut").write_bytes(context.path("cut").read_bytes()[:100])
    asked = []
    names = ["whole", "cut", "new"]
    list(stream_jobs(job_functions.draw, names, lambda name: asked.append(name) or (2,), context, label=""))
    assert asked == ["cut", "new"]
    assert context.load("cut")["pair"] == [2, 0.5]


def test_a_result_is_stored_while_an_earlier_job_still_runs(tmp_path):
    context = Context(2, store=tmp_path)
    tasks = {"slow": (context.path("quick"),), "quick": (None,)}
    assert list(run_jobs(job_functions.wait_for, tasks, context, label="")) == ["slow", "quick"]


def test_workers_are_reused_and_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    tasks = {str(number): (0.02,) for number in range(6)}
    run_jobs(job_functions.describe_process, tasks, Context(2), label="")
    workers = {child.pid for child in psutil.Process().children(recursive=True)}
    again = run_jobs(job_functions.describe_process, tasks, Context(2), label="").values()
    assert {record["pid"] for record in again} <= workers
    assert {record["blas"] for record in again} == {"1"}


@pytest.mark.parametrize("jobs", [1, 2])
def test_streaming_holds_only_the_jobs_in_flight(jobs):
    names, megabyte = [str(number) for number in range(100)], 2**20
    run_jobs(job_functions.draw, {"imports": (1,)}, Context(jobs), label="")
    tracemalloc.start()
    stream = stream_jobs(job_functions.total, names, lambda _: (np.ones(megabyte, bool), 0), Context(jobs), label="")
    assert sum(record["total"] for _, record in stream) == 100 * megabyte
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25 * megabyte


def test_a_jobs_own_error_keeps_its_type():
    with pytest.raises(InputError, match="line 3"):
        run_jobs(job_functions.fail, {"a": (InputError("line 3"),)}, Context(2), label="")


@posix_only
def test_a_dead_workers_jobs_are_run_again(tmp_path):
    tasks = {str(number): (2 * (number == 3), tmp_path) for number in range(8)}
    results = run_jobs(job_functions.die, tasks, Context(2), label="")
    assert results == {name: {"survived": True} for name in tasks}
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
@posix_only
def test_a_job_that_always_kills_its_worker_is_singled_out(tmp_path):
    (tally := tmp_path / "tally").mkdir()
    context = Context(2, store=tmp_path / "store")
    tasks = {name: (99 * (name == "huge"), tally) for name in ["a", "huge", "b", "c"]}
    stream = stream_jobs(
        job_functions.die, list(tasks), tasks.get, context, label="", if_worker_dies={"survived": False}
    )
    assert {name for name, record in stream if record["survived"]} == {"a", "b", "c"}
    with pytest.raises(CladecheckError, match=r"job huge failed.*memory"):
        run_jobs(job_functions.die, tasks, context, label="")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix_only
@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_an_interruption_keeps_finished_jobs_and_leaves_no_worker(tmp_path, how):
    script = """
import pathlib, signal, sys, job_functions
from sampler.runtime.jobs import Context, run_jobs
signal.signal(signal.SIGINT, signal.default_int_handler)
folder = pathlib.Path(sys.argv[1])
tasks = {str(number): (folder, number >= 3) for number in range(9)}
try:
    run_jobs(job_functions.announce_and_wait, tasks, Context(2, store=folder), label="")
except KeyboardInterrupt:
    sys.exit(130)
"""
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, env=child_environment(), stderr=subprocess.PIPE, start_new_session=True) as parent:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2 and len(list(tmp_path.glob("*.npz"))) == 3)
            children = psutil.Process(parent.pid).children(recursive=True)
            if how == "ctrl-c":
                os.killpg(parent.pid, signal.SIGINT)
                assert parent.communicate(timeout=60)[1] == b""
                assert parent.returncode == 130
        finally:
            parent.kill()
        wait_until(lambda: all(map(has_ended, children)))
    assert [Context(store=tmp_path).load(name) for name in "0123"] == [{}, {}, {}, None]


def test_a_result_that_is_not_stored_has_the_stored_form(tmp_path):
    def job():
        return {"pair": (1, np.float32(2)), "by": {3: np.arange(6).reshape(2, 3).T}, "every": np.arange(8.0)[::2]}

    kept, unkept = (run_jobs(job, {"one": ()}, Context(store=store), label="")["one"] for store in (tmp_path, None))
    assert repr(kept) == repr(unkept)
    assert (kept["by"]["3"].strides, kept["every"].strides) == (unkept["by"]["3"].strides, unkept["every"].strides)
