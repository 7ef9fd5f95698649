"""The one way to run many jobs: seeded, parallel, resumable, with progress."""

import hashlib
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sampler.errors import CladecheckError
from sampler.runtime.progress import Progress
from sampler.runtime.records import Record, as_if_stored, decode_record, load_record, safe_name, write_atomically
from sampler.runtime.workers import Job, Outcomes, run_locally

WORKER_DIED = "its worker process died each time that it was tried, most likely for lack of memory"


@dataclass(frozen=True)
class Context:
    """Where work runs and where its results are kept. None of it can change a result."""

    jobs: int = 1
    scheduler: str | None = None
    store: Path | None = None
    progress: Progress = field(default_factory=Progress)

    def within(self, name: str) -> "Context":
        """The same context, storing in a subfolder."""
        return replace(self, store=None if self.store is None else self.store / safe_name(name))

    def path(self, name: str) -> Path | None:
        """Where the result of the task with this name is kept."""
        return None if self.store is None else self.store / f"{safe_name(name)}.npz"

    def load(self, name: str) -> Record | None:
        """The stored result of the task with this name, if there is a whole one."""
        path = self.path(name)
        return None if path is None else load_record(path)

    def connect(self) -> None:
        """Reach the scheduler now, if there is one, so that a wrong address is refused before long work starts."""
        if self.scheduler is not None:
            from sampler.runtime.cluster import connect

            connect(self.scheduler)


def derive_seed(seed: int, *names: str | int) -> int:
    """An independent 63-bit seed for the piece of work with these names."""
    return int.from_bytes(hashlib.sha256(repr((int(seed), *map(str, names))).encode()).digest()[:8]) >> 1


def run_jobs(
    function: Callable[..., Record], tasks: Mapping[str, tuple[Any, ...]], context: Context, *, label: str
) -> dict[str, Record]:
    """`function(*arguments)` for each named task that the store does not hold yet; results are in the tasks' order."""
    results = dict(stream_jobs(function, list(tasks), tasks.__getitem__, context, label=label))
    return {name: results[name] for name in tasks}


def stream_jobs(
    function: Callable[..., Record],
    names: Sequence[str],
    arguments: Callable[[str], tuple[Any, ...]],
    context: Context,
    *,
    label: str,
    if_worker_dies: Record | None = None,
    is_complete: Callable[[str, Record], bool] | None = None,
) -> Generator[tuple[str, Record], None, None]:
    """Yield each name with `function(*arguments(name))`, in no fixed order, holding only the jobs in flight.

    `arguments` is called just before a job is sent, perhaps in another thread, and never for a stored result. A fresh
    result passes through the stored form too, so it cannot differ from a resumed one. Jobs must not touch the store:
    they may run on another machine. A job that keeps killing its worker is an error, unless `if_worker_dies` gives
    the record to yield for it; that record is not stored. A stored result that fails `is_complete` is run again, and
    replaced: `arguments` can hand it to the job. Closing the stream drops the jobs that remain.
    """
    waiting = []
    for name in names:
        if (record := context.load(name)) is None or (is_complete and not is_complete(name, record)):
            waiting.append(name)
        else:
            yield name, record
    done = len(names) - len(waiting)
    context.progress.update(label, done, len(names))
    if waiting:
        with closing(_run(waiting, lambda name: Job(name, function, arguments(name)), context)) as outcomes:
            for name, record in outcomes:
                if record is None and (record := if_worker_dies) is None:
                    raise CladecheckError(
                        f"{label}: job {name} failed: {WORKER_DIED}. Finished work is kept: "
                        "repeat the command with more memory or fewer --jobs."
                    )
                done += 1
                context.progress.update(label, done, len(names))
                yield name, record
    context.progress.finish(label)


def _run(
    names: Sequence[str], make_job: Callable[[str], Job], context: Context
) -> Generator[tuple[str, Record | None], None, None]:
    """Each result once it is stored, or None if its job kept killing its worker."""
    if context.store is None and context.scheduler is None and context.jobs == 1:
        # With nothing to store or send, encoding a small job's record would take as long as the job.
        yield from ((job.name, as_if_stored(job.function(*job.arguments))) for job in map(make_job, names))
        return
    with closing(_send(names, make_job, context)) as outcomes:
        for name, content in outcomes:
            if content is not None and (path := context.path(name)):
                write_atomically(path, content)
            yield name, None if content is None else decode_record(content)


def _send(names: Sequence[str], make_job: Callable[[str], Job], context: Context) -> Outcomes:
    if context.scheduler is None:
        return run_locally(names, make_job, context.jobs, context.progress)
    from sampler.runtime.cluster import run_on_cluster

    return run_on_cluster(names, make_job, context.scheduler, context.progress)
