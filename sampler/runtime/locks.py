"""Locks between processes, which a killed holder cannot leave locked, on file systems with or without `flock`.

Without it, a process writes a claim beside the lock's file, and holds the lock if it then finds no other. A dead
process's claim is removed: at once if it ran on this machine, and otherwise when it has gone unrenewed for long enough.
"""

import errno
import os
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sampler.errors import CladecheckError
from sampler.runtime import claims
from sampler.runtime.claims import Claim, Claimant, RivalWatch

# 524 is the kernel's own ENOTSUPP, which some cluster file systems let through.
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524}
_POLL_SECONDS = 0.05
_MISSED_RENEWALS_BEFORE_A_NOTE = 2

_folder_claims: dict[Path, Path] = {}


class LockHeldError(CladecheckError):
    """`holder` is a process and its host, if known. A lock that never `expires` may be that of a dead process."""

    def __init__(self, path: Path, holder: str | None = None, *, expires: bool = True) -> None:
        super().__init__(f"{path} is held by {holder or 'another process'}")
        self.expires = expires


@contextmanager
def waiting_for(path: Path, note: Callable[[str], None], patience: float) -> Iterator[None]:
    """Hold the lock, once any live holder is done. A wait of more than `patience` seconds is noted."""
    contender, started = _Contender(path, note, always_claim=False), time.monotonic()
    with ExitStack() as stack:
        while True:
            try:
                stack.enter_context(contender.holding())
                break
            except LockHeldError as held:
                if time.monotonic() - started > patience:
                    contender.note_once(f"Waiting for a lock: {held}.")
            _pause()
        yield


@contextmanager
def guarding(folder: Path, path: Path, note: Callable[[str], None]) -> Iterator[None]:
    """Hold the lock of a folder, or raise `LockHeldError` if a live process does.

    A claim is made even where `flock` works, since on a cluster it may work on some nodes only, or only within each.
    """
    with _Contender(path, note, always_claim=True).holding() as claim:
        assert claim
        folder = folder.absolute()
        _folder_claims[folder] = claim.path.absolute()
        try:
            yield
        finally:
            _folder_claims.pop(folder, None)


def confirm_held(target: Path) -> None:
    """Before writing in a guarded folder. To other machines, a process that was suspended for long looked dead."""
    for folder, claim in list(_folder_claims.items()):
        if target.absolute().is_relative_to(folder) and not claim.exists():
            raise CladecheckError(
                f"{folder}: this command's lock is gone, so it stops writing here. Either the lock was deleted, or "
                "another command took the folder while this one was suspended. Repeat the command to go on."
            )


class _Contender:
    def __init__(self, path: Path, note: Callable[[str], None], *, always_claim: bool) -> None:
        self._path, self._note, self._always_claim = path, note, always_claim
        self._watches: dict[Path, RivalWatch] = {}
        self._has_noted = False

    def note_once(self, message: str) -> None:
        if not self._has_noted:
            self._has_noted = True
            self._note(message)

    @contextmanager
    def holding(self) -> Iterator[Claim | None]:
        with ExitStack() as stack:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)
            has_flock = self._flock(descriptor, stack)
            if has_flock and not self._always_claim:
                yield None
                return
            if os.fstat(descriptor).st_size:
                if holder := claims.released_holder(self._path):
                    raise LockHeldError(self._path, holder, expires=False)
                os.ftruncate(descriptor, 0)  # 0.1.0 takes over from a dead process, but respects an empty file
            claim = self._claim(Claimant.this_process(has_flock))
            stack.callback(claim.withdraw)
            claim.keep_renewed()
            yield claim

    def _flock(self, descriptor: int, stack: ExitStack) -> bool:
        """False where there is no such thing."""
        if sys.platform == "win32":
            return False
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_FLOCK:
                return False
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise LockHeldError(self._path) from None
            raise
        stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # closing would not free it while a forked child lives
        return True

    def _claim(self, claimant: Claimant) -> Claim:
        while True:
            claim = Claim(self._path, claimant)
            # Looking first keeps those who wait from getting in each other's way.
            if not (rivals := claim.rivals()):
                with ExitStack() as undo:
                    undo.callback(claim.withdraw)
                    claim.publish()
                    if not (rivals := claim.rivals()):
                        undo.pop_all()
                        return claim
            self._watches = {path: self._watches.get(path) or RivalWatch(path) for path in rivals}
            for watch in self._watches.values():
                self._judge(watch, claimant)
            _pause()

    def _judge(self, watch: RivalWatch, observer: Claimant) -> None:
        alive = watch.is_alive(observer)
        holder = f"process {watch.claimant.pid} on {watch.claimant.host}" if watch.claimant else "another process"
        if alive:
            raise LockHeldError(watch.path, holder)
        if alive is False:
            watch.path.unlink(missing_ok=True)
        elif watch.silent_for > _MISSED_RENEWALS_BEFORE_A_NOTE * claims.RENEWAL_SECONDS:
            self.note_once(
                f"Waiting up to {claims.EXPIRY_SECONDS:.0f} s for the lock {watch.path} to expire: "
                f"{holder} left it, and seems to have ended."
            )


def _pause() -> None:
    """For a random time, so that two who gave way to each other do not meet again."""
    time.sleep(random.SystemRandom().uniform(0.5, 1.5) * _POLL_SECONDS)
