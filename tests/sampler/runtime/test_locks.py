"""Locks, where `flock` works and where a mock of it fails as it does on some cluster file systems."""

import errno
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace

import pytest
from processes import child_environment

from sampler.errors import CladecheckError
from sampler.runtime import claims
from sampler.runtime.claims import Claim, Claimant
from sampler.runtime.locks import LockHeldError, guarding, waiting_for
from sampler.runtime.records import write_atomically

fcntl = pytest.importorskip("fcntl")

UNSUPPORTED = [errno.ENOSYS, errno.ENOLCK, 524]
HOLDER = """
import fcntl, pathlib, sys, unittest.mock
code, lock = int(sys.argv[1]), pathlib.Path(sys.argv[2])
if code:
    fcntl.flock = unittest.mock.Mock(side_effect=OSError(code, "no flock"))
from sampler.runtime.locks import guarding
from filelock import FileLock
with {}:
    print(flush=True)
    input()
"""
TODAY, RELEASED = "guarding(lock.parent, lock, print)", "FileLock(lock, timeout=0)"


@pytest.fixture
def lock(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "RENEWAL_SECONDS", 0.02)
    return tmp_path / "lock"


@pytest.fixture
def break_flock(monkeypatch):
    def with_error(code):
        def flock(*_):
            raise OSError(code, "no flock")

        if code:
            monkeypatch.setattr(fcntl, "flock", flock)

    return with_error


@contextmanager
def holder(lock, code, how=TODAY):
    command = [sys.executable, "-W", "ignore", "-c", HOLDER.format(how), str(code), lock]
    with subprocess.Popen(command, env=child_environment(), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"\n"
            yield process
        finally:
            process.kill()


def take(lock):
    """The notes on the way."""
    notes = []
    with guarding(lock.parent, lock, notes.append):
        return notes


def claim_from_another_machine(lock):
    claim = Claim(lock, replace(Claimant.this_process(has_flock=True), host="node7", kernel="another"))
    claim.publish()
    return claim


@pytest.mark.parametrize(("theirs", "ours"), [(0, 0), *zip(UNSUPPORTED, UNSUPPORTED, strict=True), (0, 524), (524, 0)])
def test_a_holder_here_keeps_its_lock_even_when_stopped_and_loses_it_at_death(
    lock, break_flock, monkeypatch, theirs, ours
):
    break_flock(ours)
    with holder(lock, theirs) as process:
        process.send_signal(signal.SIGSTOP)
        with monkeypatch.context() as patch:
            patch.setattr(claims, "EXPIRY_SECONDS", 0.001)
            with pytest.raises(LockHeldError, match=str(lock)):
                take(lock)
    assert take(lock) == []
    assert list(lock.parent.iterdir()) == [lock]


@pytest.mark.parametrize("code", [0, *UNSUPPORTED])
@pytest.mark.parametrize("content", [None, b"", b'{"host": "no', b"[]"])
def test_a_claim_that_is_not_renewed_expires_and_is_named_meanwhile(lock, break_flock, monkeypatch, code, content):
    break_flock(code)
    monkeypatch.setattr(claims, "EXPIRY_SECONDS", 0.15)
    monkeypatch.setattr(claims, "RENEWAL_SECONDS", 0.001)
    claim, started = claim_from_another_machine(lock), time.monotonic()
    if content is not None:
        claim.path.write_bytes(content)
    [note] = take(lock)
    assert time.monotonic() - started > 0.15
    assert str(claim.path) in note
    assert ("node7" in note) == (content is None)
    assert not claim.path.exists()


def test_a_renewed_claim_outlasts_the_expiry_whatever_its_machines_clock_says(lock, break_flock, monkeypatch):
    break_flock(errno.ENOLCK)
    monkeypatch.setattr(claims, "EXPIRY_SECONDS", 1.0)
    claim, notes, started = claim_from_another_machine(lock), [], time.monotonic()
    os.utime(claim.path, (0, 0))
    claim.keep_renewed()
    with pytest.raises(LockHeldError, match="node7"):
        take(lock)
    threading.Timer(1.5, claim.withdraw).start()
    with waiting_for(lock, notes.append, patience=0):
        assert time.monotonic() - started > 1.5
    assert [str(claim.path) in note for note in notes] == [True]


def test_a_reused_process_number_does_not_keep_a_lock(lock, break_flock, monkeypatch):
    break_flock(524)
    monkeypatch.setattr(claims, "EXPIRY_SECONDS", 0.1)
    ours = Claimant.this_process(has_flock=False)
    (claim := Claim(lock, replace(ours, started=ours.started - 100))).publish()
    take(lock)
    assert not claim.path.exists()


@pytest.mark.parametrize("code", [0, errno.ENOSYS])
def test_one_at_a_time_holds_it_when_many_find_a_dead_claim(lock, break_flock, code):
    with holder(lock, code):
        break_flock(code)
    inside, crowds = [], []

    def contend():
        for _ in range(10):
            with waiting_for(lock, print, patience=60):
                inside.append(None)
                time.sleep(0.002)
                crowds.append(len(inside))
                inside.pop()

    threads = [threading.Thread(target=contend) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert crowds == [1] * 80


def test_a_holder_that_was_taken_for_dead_writes_no_more(lock):
    with guarding(lock.parent, lock, print):
        write_atomically(lock.parent / "store/a", b"ours")
        [claim] = lock.parent.glob("lock.*")
        claim.unlink()
        time.sleep(5 * claims.RENEWAL_SECONDS)
        with pytest.raises(CladecheckError, match="lock is gone"):
            write_atomically(lock.parent / "store/a", b"too late")
    assert (lock.parent / "store/a").read_bytes() == b"ours"


@pytest.mark.parametrize("code", [0, errno.ENOSYS])
def test_the_first_releases_lock_and_ours_respect_each_other(lock, break_flock, code):
    import filelock

    break_flock(code)
    with holder(lock, code, RELEASED), pytest.raises(LockHeldError):
        take(lock)
    with guarding(lock.parent, lock, print), pytest.raises(filelock.Timeout), warnings.catch_warnings(action="ignore"):
        filelock.FileLock(lock, timeout=0).acquire()


def test_the_first_releases_lock_on_another_machine_is_never_taken(lock, break_flock):
    break_flock(errno.ENOSYS)
    lock.write_text(f"1234\nnot-{socket.gethostname()}\n")
    os.utime(lock, (0, 0))
    with pytest.raises(LockHeldError, match="process 1234 on not-") as refusal:
        take(lock)
    assert not refusal.value.expires


def test_another_failure_of_flock_is_not_hidden(lock, break_flock):
    break_flock(errno.EIO)
    with pytest.raises(OSError, match="no flock"):
        take(lock)
