"""Files that say who holds a lock, and how to tell whether that process still lives."""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

RENEWAL_SECONDS = 2.0
EXPIRY_SECONDS = 60.0


@dataclass(frozen=True)
class Claimant:
    host: str
    pid: int
    kernel: str  # differs between machines, even those of one name
    view: str  # processes of one kernel and view see each other, by the same numbers
    started: float  # in seconds since boot, which tells a process from a later one with its number
    has_flock: bool

    @classmethod
    def this_process(cls, has_flock: bool) -> "Claimant":
        host = socket.gethostname()
        kernel, view = host, ""
        with suppress(OSError):
            kernel = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            view = f"{Path('/proc/self/ns/pid').stat().st_ino} {os.getuid()}"
        return cls(host, os.getpid(), kernel, view, _started(os.getpid()) or 0.0, has_flock)

    def is_alive(self, observer: "Claimant") -> bool | None:
        """None if the observer cannot know."""
        if self.kernel != observer.kernel:
            return None
        if self.has_flock and observer.has_flock:
            return False
        if self.view != observer.view:
            return None
        if (started := _started(self.pid)) is None:
            return False
        return True if abs(started - self.started) < 1 else None


class Claim:
    """A file beside the lock. Its name is never used again, so removing a dead one cannot hit its successor."""

    def __init__(self, lock: Path, claimant: Claimant) -> None:
        self.path = lock.with_name(f"{lock.name}.{uuid.uuid4().hex}")
        self._record = json.dumps(asdict(claimant)).encode() + b"\n"
        self._withdrawn = threading.Event()

    def publish(self) -> None:
        self.path.write_bytes(self._record)

    def rivals(self) -> list[Path]:
        pattern = f"{self.path.stem}.{'[0-9a-f]' * 32}"
        # glob() would take a folder that cannot be listed for an empty one.
        return [path for path in self.path.parent.iterdir() if path.match(pattern) and path != self.path]

    def keep_renewed(self) -> None:
        threading.Thread(target=self._renew, daemon=True).start()

    def withdraw(self) -> None:
        self._withdrawn.set()
        with suppress(OSError):
            self.path.unlink()

    def _renew(self) -> None:
        while not self._withdrawn.wait(RENEWAL_SECONDS):
            # The content changes, since network file systems cache a file's times. A removed claim stays removed.
            with suppress(OSError), self.path.open("r+b") as file:
                file.write(self._record + uuid.uuid4().hex.encode())


class RivalWatch:
    """Follows another's claim. Silence is timed on our own clock, so the machines' clocks need not agree."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.claimant: Claimant | None = None
        self.silent_for = 0.0
        self._content: bytes | None = None
        self._changed = time.monotonic()

    def is_alive(self, observer: Claimant) -> bool | None:
        """None until it is known. A claim must be seen twice to count, since its maker may be about to give way."""
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            return False
        earlier, self._content = self._content, content
        if content != earlier:
            self._changed = time.monotonic()
        self.silent_for = time.monotonic() - self._changed
        with suppress(ValueError, TypeError):  # not yet written, or cut short by a crash
            self.claimant = Claimant(**json.loads(content.partition(b"\n")[0]))
        alive = self.claimant.is_alive(observer) if self.claimant else None
        if alive is False:
            return False
        if earlier and (alive or content != earlier):
            return True
        return False if self.silent_for > EXPIRY_SECONDS else None


def released_holder(lock: Path) -> str | None:
    """Who holds the lock, if it is cladecheck 0.1.0 without `flock` and is not known to have ended.

    Its `filelock` writes a process number and a host into the lock's own file, and never renews them.
    """
    import psutil

    lines = lock.read_bytes().decode(errors="replace").splitlines()
    if len(lines) < 2 or not lines[0].isdecimal():
        return None
    pid, (host, _, namespace) = int(lines[0]), lines[1].partition("?pidns-")
    is_here = host == socket.gethostname()
    with suppress(OSError):
        is_here &= not namespace or namespace == f"{Path('/proc/self/ns/pid').stat().st_ino:x}"
    if is_here:
        started = _started(pid)
        # A process that began well after the file was written only has the same number.
        if started is None or psutil.boot_time() + started > lock.stat().st_mtime + 3600:
            return None
    return f"process {pid} on {host}"


def _started(pid: int) -> float | None:
    """None if no such process runs."""
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time() - psutil.boot_time()
    except psutil.AccessDenied:
        return 0.0
    except (psutil.NoSuchProcess, OverflowError):
        return None
