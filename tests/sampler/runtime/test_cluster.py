import os
import socket
from concurrent.futures import ThreadPoolExecutor

import job_functions
import numpy as np
import pytest
from processes import Cluster, wait_until

from sampler.errors import CladecheckError, InputError
from sampler.runtime import cluster as cluster_module
from sampler.runtime.jobs import Context, run_jobs, stream_jobs
from sampler.runtime.progress import Progress

pytest.importorskip("distributed")
import dask

pytestmark = pytest.mark.slow


class OnNote(Progress):
    def __init__(self, action):
        self.note = action


@pytest.fixture(scope="module")
def one_worker(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.worker = cluster.add_worker()
        yield cluster


def test_a_single_worker_does_the_work_and_results_are_stored_here(one_worker, tmp_path):
    context = Context(scheduler=one_worker.address, store=tmp_path)
    run_jobs(job_functions.describe_process, {"a": (0,)}, context, label="")
    assert context.load("a")["pid"] == one_worker.worker.pid


def test_a_jobs_own_error_keeps_its_type_and_the_rest_are_cancelled(one_worker):
    context = Context(scheduler=one_worker.address)
    with pytest.raises(InputError, match="line 3"):
        run_jobs(job_functions.fail, {"a": (InputError("line 3"),)}, context, label="")
    stream = stream_jobs(job_functions.draw, [str(n) for n in range(900)], lambda _: (1, 0.2), context, label="")
    next(stream)
    stream.close()
    client = cluster_module.connect(one_worker.address)
    wait_until(lambda: not any(client.processing().values()), seconds=30)


def test_a_worker_with_other_code_is_refused(one_worker, monkeypatch):
    monkeypatch.setattr(cluster_module, "_code_digest", lambda package: "another version")
    with pytest.raises(CladecheckError, match="same version"):
        run_jobs(job_functions.draw, {"a": (1,)}, Context(scheduler=one_worker.address), label="")


def test_queued_workers_are_awaited_and_one_may_be_killed(tmp_path):
    tasks = {str(number): (np.arange(50_000) + number, 0.1) for number in range(30)}
    with Cluster(tmp_path) as cluster:
        workers, notes, results = [], [], {}

        def start_workers(note):
            notes.append(note)
            workers.extend([cluster.add_worker(), cluster.add_worker()])

        context = Context(scheduler=cluster.address, progress=OnNote(start_workers))
        for name, record in stream_jobs(job_functions.total, list(tasks), tasks.get, context, label=""):
            if not results:
                next(worker for worker in workers if worker.pid == record["pid"]).kill()
            results[name] = record
    assert "no workers yet" in notes[0]
    assert {name: record["total"] for name, record in results.items()} == {n: a[0].sum() for n, a in tasks.items()}
    assert {record["pid"] for record in results.values()} == {worker.pid for worker in workers}


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_job_that_the_scheduler_gives_up_on_and_a_lost_scheduler_are_reported(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    (tally := tmp_path / "tally").mkdir()
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}), Cluster(tmp_path) as cluster:
        context = Context(scheduler=cluster.address)
        cluster.add_worker()
        cluster.add_worker()
        with pytest.raises(CladecheckError, match="job huge failed"):
            run_jobs(job_functions.die, {"huge": (9, tally)}, context, label="")

        assert len(list(tally.iterdir())) == 2

        def kill_scheduler_then_give_arguments(name):
            if name == "b":
                cluster.scheduler.kill()
            return (1,)

        with pytest.raises(CladecheckError, match="went away"):
            list(
                stream_jobs(job_functions.draw, ["a", "b", "c"], kill_scheduler_then_give_arguments, context, label="")
            )


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_job_that_waited_behind_a_fatal_one_is_not_blamed(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    (tally := tmp_path / "tally").mkdir()
    tasks = {"fatal": (9, tally), "healthy": (0, tally), "sound": (0, tally)}
    notes = []
    with Cluster(tmp_path) as cluster, ThreadPoolExecutor(1) as nanny:
        for _ in range(2):
            nanny.submit(lambda: cluster.add_worker().wait(120))
        nanny.submit(cluster.add_worker)
        context = Context(scheduler=cluster.address, progress=OnNote(notes.append))
        results = dict(stream_jobs(job_functions.die, list(tasks), tasks.get, context, label="", if_worker_dies={}))
    assert results == {"fatal": {}, "healthy": {"survived": True}, "sound": {"survived": True}}
    assert sum("one at a time" in note for note in notes) == 1
    assert len(list(tally.iterdir())) == 2


def test_a_wrong_address_is_bad_input():
    with socket.socket() as reserved, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        reserved.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{reserved.getsockname()[1]}", "tcp://127.0.0.1:port", " "):
            with pytest.raises(InputError, match="dask scheduler"):
                Context(scheduler=address).connect()
