"""Start-up, first compilation, and the README's `check` command, each in a process of its own.

python -m benchmarks.main_job -o WORK
"""

import argparse
import os
import statistics
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.programs import measured, run_cladecheck

EXAMPLE = Path(__file__).parent.parent / "examples" / "primates.fasta"
START = "import cladecheck._commands.run.command, sampler.mcmc; sampler.mcmc.load_kernels()"


def watch_memory(peak: list[float], stop: threading.Event) -> None:
    """The resident megabytes of the command and all its workers together."""
    while not stop.wait(0.25):
        with suppress(psutil.NoSuchProcess):
            peak[0] = max(peak[0], sum(child.memory_info().rss for child in psutil.Process().children(True)) / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, required=True)
    work = parser.parse_args().output
    work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as os.environ["CLADECHECK_CACHE"]:
        small = "check", EXAMPLE, "--samples", 20, "--replicates", 2, "--seed", 1, "--jobs", 1
        cold, warm = (run_cladecheck(work / "small", *small).wall_seconds for _ in range(2))
        print(f"First compilation: {cold - warm:.1f} s")
        for name, arguments in (("--help", ["-m", "cladecheck", "--help"]), ("Start with a warm cache", ["-c", START])):
            seconds = [measured([sys.executable, *arguments], work / "screen.txt").wall_seconds for _ in range(5)]
            print(f"{name}: {statistics.median(seconds):.2f} s")
        peak, stop = [0.0], threading.Event()
        threading.Thread(target=watch_memory, args=(peak, stop), daemon=True).start()
        cost = run_cladecheck(work / "check", "check", EXAMPLE, "--model", "GTR+G", "--seed", 1, "--jobs", 2)
        stop.set()
        print(f"check on two cores: {cost.wall_seconds:.1f} s, {peak[0]:.0f} MB in all processes")


if __name__ == "__main__":
    main()
