"""Jobs for the tests of the job runner. Workers import this module by name."""

import os
import signal
import time
from pathlib import Path

import numpy as np


def draw(seed, seconds=0.0):
    time.sleep(seconds)
    return {"values": np.random.default_rng(seed).random(3), "pair": (seed, np.float32(0.5))}


def describe_process(seconds):
    time.sleep(seconds)
    return {"pid": os.getpid(), "blas": os.environ.get("OPENBLAS_NUM_THREADS"), "folder": str(Path.cwd())}


def total(values, seconds):
    time.sleep(seconds)
    return {"total": values.sum(), "pid": os.getpid()}


def wait_for(path):
    deadline = time.monotonic() + 60
    while path is not None and not path.exists():
        assert time.monotonic() < deadline, f"{path} never appeared"
        time.sleep(0.01)
    return {}


def die(times, tally):
    """Kill this process the first `times` times."""
    if times and len(list(tally.iterdir())) < times:
        (tally / str(os.getpid())).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return {"survived": True}


def announce_and_wait(folder, forever):
    if forever:
        (folder / f"{os.getpid()}.pid").touch()
        time.sleep(120)
    return {}


def fail(error):
    raise error
