"""What this process may use of its machine, under a batch system's, a container's or a shell's limits."""

import atexit
import gc
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROC = Path("/proc/self")
# By kind of file system: the file with the limit, and the lines of memory.stat that the kernel cannot reclaim.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", ("anon", "shmem")),
    "cgroup": ("memory.limit_in_bytes", ("total_rss", "total_shmem")),
}


def spare_garbage_collections() -> None:
    """For a process of our own. Loading the scientific libraries sets off collections that find nothing, and so does
    ending the process; together they would take a quarter of a short command."""
    gc.set_threshold(20_000, 10, 100)
    atexit.register(gc.freeze)


def available_cores() -> int:
    """joblib counts the cores that we are bound to, but SLURM does not always bind a job to those that it grants."""
    from joblib import cpu_count

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "").strip()
    return min(cpu_count(), int(granted)) if granted.isdecimal() and int(granted) else cpu_count()


def memory_left() -> tuple[int, str | None]:
    """Bytes that this process can still take, and the limit that decides it if that is not the machine's size."""
    import psutil

    rooms = [(psutil.virtual_memory().available, None), *_left_in_cgroups(), *_left_under_ulimits()]
    left, limit = min(rooms, key=lambda room: room[0])
    return max(left, 0), limit


def _left_in_cgroups() -> Iterator[tuple[int, str | None]]:
    for kind, folder in _memory_cgroups():
        limit_file, pinned = _CGROUP_FILES[kind]
        with suppress(OSError, ValueError):  # a level without a limit has no such file, or says "max"
            limit = int((folder / limit_file).read_text())
            usage = dict(line.split() for line in _lines(folder / "memory.stat"))
            yield limit - sum(int(usage.get(name, 0)) for name in pinned), "this job's or container's memory limit"


def _memory_cgroups() -> Iterator[tuple[str, Path]]:
    """The folders of our cgroup and of those above it: SLURM puts the limit on the job, and the process in a task."""
    groups = {}
    for line in _lines(_PROC / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(_PROC / "mountinfo"):
        place, _, file_system = line.partition(" - ")
        kind = file_system.partition(" ")[0]
        if kind in groups:
            root, mount = map(_unescaped, place.split(" ")[3:5])
            # A container may be shown only its own part of the tree.
            inner = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else PurePosixPath()
            yield from ((kind, Path(mount, level)) for level in (inner, *inner.parents))


def _left_under_ulimits() -> Iterator[tuple[int, str | None]]:
    import psutil

    if psutil.LINUX:
        process = psutil.Process()
        used = process.memory_info()
        for resource, taken, flag in (psutil.RLIMIT_AS, used.vms, "-v"), (psutil.RLIMIT_DATA, used.data, "-d"):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken, f"`ulimit {flag}`"


def _lines(path: Path) -> list[str]:
    try:
        return [os.fsdecode(line) for line in path.read_bytes().splitlines()]
    except OSError:
        return []


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)
