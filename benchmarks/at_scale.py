"""Time and memory at phylogenomic size, with every default and all cores.

    python -m benchmarks.at_scale -o WORK --genes 2000
    python -m benchmarks.at_scale -o WORK --matrix microsporidia.phy [--steps run data]

The genes are those of `benchmarks.against_iqtree`. The matrix gets `run`, then `check --statistics data`, then a whole
`check`. Stop it at any time: repeating the command resumes each step, and adds to its times.
"""

import argparse
import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.against_iqtree import write_genes
from sampler.runtime.records import write_atomically

SECONDS_BETWEEN_LOOKS = 0.5
STEPS = ("run", "data", "check")


def follow(folder: Path, *arguments: object) -> dict[str, object]:
    """Run a command unless it has finished. Memory is the resident size of all its processes together."""
    ledger, screen = folder.with_suffix(".json"), folder.with_suffix(".txt")
    usage = {"wall_seconds": 0.0, "cpu_seconds": 0.0, "peak_megabytes": 0.0, "finished": False}
    usage |= json.loads(ledger.read_bytes()) if ledger.exists() else {}
    if not usage["finished"]:
        command = [sys.executable, "-m", "cladecheck", *map(str, arguments), "-o", str(folder), "--seed", "1"]
        before, started, by_process = dict(usage), time.monotonic(), {}
        with screen.open("a") as log, psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    by_process |= {one.pid: sum(one.cpu_times()[:2]) for one in family}
                    megabytes = sum(one.memory_info().rss for one in family) / 1e6
                    usage["peak_megabytes"] = max(usage["peak_megabytes"], megabytes)
                usage["wall_seconds"] = before["wall_seconds"] + time.monotonic() - started
                usage["cpu_seconds"] = before["cpu_seconds"] + sum(by_process.values())
                write_atomically(ledger, json.dumps(usage).encode())
                time.sleep(SECONDS_BETWEEN_LOOKS)
        if process.returncode:
            raise SystemExit(f"{arguments[0]} failed: see {screen}")
        usage["finished"] = True
        write_atomically(ledger, json.dumps(usage).encode())
    lines = screen.read_text(encoding="utf-8").splitlines()
    print(f"{folder.name}:", next((line for line in lines if line.startswith("This should take")), "no forecast"))
    on_disk = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
    converged = json.loads((folder / "result.json").read_bytes())["converged"]
    return {"step": folder.name, **usage, "megabytes_on_disk": on_disk, "converged": converged}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--genes", type=int, default=0)
    parser.add_argument("--gene-statistics", default="all")
    parser.add_argument("--matrix", type=Path)
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=STEPS, help="for the matrix; the others need run")
    options = parser.parse_args()
    if not (options.genes or options.matrix):
        parser.error("give --genes or --matrix")
    work, rows = options.output, []
    work.mkdir(parents=True, exist_ok=True)
    if count := options.genes:
        loci, statistics = write_genes(work / f"loci{count}", count), options.gene_statistics
        rows.append(follow(work / f"genes{count}-{statistics}", "genes", loci, "--statistics", statistics))
    commands = {
        "run": ("run", options.matrix),
        "data": ("check", work / "run", "--statistics", "data"),
        "check": ("check", work / "run"),
    }
    rows += [follow(work / step, *commands[step]) for step in STEPS if options.matrix and step in options.steps]
    print(pd.DataFrame(rows).drop(columns="finished").round().to_string(index=False))


if __name__ == "__main__":
    main()
