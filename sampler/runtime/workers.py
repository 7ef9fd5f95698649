"""Running jobs in worker processes on this machine, and surviving their deaths."""

import os
import signal
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from sampler.machine import spare_garbage_collections
from sampler.runtime.progress import Progress
from sampler.runtime.records import Record, encode_record

# Each job's name and encoded record, or None in its place if the job kept killing its worker.
Outcomes = Generator[tuple[str, bytes | None], None, None]

# A death takes the whole pool down, so the culprit is unknown. A job that was in flight at this many is run alone.
DEATHS_BEFORE_RUNNING_ALONE = 2
PARENT_CHECK_SECONDS = 0.25


@dataclass(frozen=True)
class Job:
    name: str
    function: Callable[..., Record]
    arguments: tuple[Any, ...]

    def __call__(self) -> tuple[str, bytes]:
        return self.name, encode_record(self.function(*self.arguments))


def run_locally(names: Sequence[str], make_job: Callable[[str], Job], workers: int, progress: Progress) -> Outcomes:
    if workers == 1:
        yield from (make_job(name)() for name in names)
        return
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    unfinished = dict.fromkeys(names)
    in_flight: set[str] = set()
    deaths: Counter[str] = Counter()

    def send(batch: list[str]) -> Iterator[Job]:
        for name in batch:
            in_flight.add(name)
            yield make_job(name)

    while unfinished:
        suspect = next((name for name in unfinished if deaths[name] >= DEATHS_BEFORE_RUNNING_ALONE), None)
        batch = list(unfinished) if suspect is None else [suspect]
        try:
            with closing(as_finished(_pool(workers), send(batch))) as outcomes:
                for name, content in outcomes:
                    in_flight.remove(name)
                    del unfinished[name]
                    yield name, content
        except TerminatedWorkerError:
            if suspect is None:
                progress.note("A worker process died. The jobs that were in flight are being run again.")
                deaths.update(in_flight)
            else:
                del unfinished[suspect]
                yield suspect, None
            in_flight.clear()


def as_finished(parallel: Any, jobs: Iterable[Job]) -> Outcomes:
    """The outcomes from a `joblib.Parallel`. Closing this stops the jobs that remain."""
    outcomes = parallel((job, (), {}) for job in jobs)
    try:
        for outcome in outcomes:  # noqa: UP028 (`yield from` would close it outside the filter below)
            yield outcome
    finally:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
            outcomes.close()


def _pool(workers: int) -> Any:
    """joblib keeps the processes, with their loaded kernels, for as long as it is asked for the same pool."""
    from joblib import Parallel, parallel_config

    with parallel_config("loky", inner_max_num_threads=1, initializer=_start_worker, initargs=(os.getpid(),)):
        # Batches would hold finished results back from the store, and memory maps would make arguments read-only.
        return Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)


def _start_worker(parent: int) -> None:
    # Ctrl-C reaches the whole process group. The parent answers it, and ends the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    spare_garbage_collections()
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A parent that is killed outright cannot end its workers, so each one watches it."""
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(PARENT_CHECK_SECONDS)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
