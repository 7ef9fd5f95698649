"""Child processes for tests: above all a real Dask scheduler and workers, on loopback only."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

HELPERS = Path(__file__).parent
LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def child_environment():
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(HELPERS.parents[1]), str(HELPERS)])}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


class Cluster:
    """Each process runs in an empty folder of its own, and all are ended on leaving the `with` block."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []

    def __enter__(self):
        card = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", card)
        try:
            wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        except BaseException:
            self.__exit__()
            raise
        self.address = json.loads(card.read_text())["address"]
        return self

    def add_worker(self):
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")

    def _start(self, *arguments):
        home = self.folder / f"process{len(self.processes)}"
        home.mkdir(parents=True)
        with (home / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK_ONLY]
            self.processes.append(subprocess.Popen(command, cwd=home, env=child_environment(), stdout=log, stderr=log))
        return self.processes[-1]

    def __exit__(self, *_):
        from sampler.runtime.cluster import disconnect

        disconnect()
        for process in self.processes:
            process.kill()
            process.wait()
