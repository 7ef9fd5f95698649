"""How often `check` makes each claim, on sound data and on planted faults.

    python -m validation.reliability.of_check WORK [KIND ...] [--datasets 30] [--statistics data] [--missing drop]

Each data set has its own seed and is kept in WORK, so repeating the command resumes it and a larger study extends a
smaller one. After a change to the statistics, use a new folder.
"""

import argparse
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import cladecheck
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record
from validation.intervals import share
from validation.reliability.claims import CLAIMS, check_planted
from validation.reliability.datasets import KINDS, SOUND


def claims_on(kind: str, seed: int, options: dict[str, Any]) -> Record:
    planted = KINDS[kind](np.random.default_rng(seed))
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        checked = check_planted(planted, planted.write(Path(folder)) | options | {"seed": seed, "jobs": 1})
        return {claim: made for claims in CLAIMS for claim, made in claims(checked)}


def study(kind: str, count: int, seed: int, options: dict[str, Any], context: Context) -> pd.DataFrame:
    """A row for each data set, and a column for each claim."""
    tasks = {f"{kind}-{number}": (kind, derive_seed(seed, kind, number), options) for number in range(count)}
    shelf = context.within("-".join(map(str, (seed, *options.values()))))
    return pd.DataFrame(run_jobs(claims_on, tasks, shelf, label=kind).values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"all by default: {', '.join(KINDS)}")
    parser.add_argument("--datasets", type=int, default=30)
    parser.add_argument("--statistics", default="data")
    parser.add_argument("--missing", default="keep")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    if unknown := set(given.kinds) - set(KINDS):
        parser.error(f"no such kind: {', '.join(sorted(unknown))}")
    options = {name: getattr(given, name) for name in ("statistics", "missing", "replicates")}
    context = Context(given.jobs, store=given.work)
    tables = {kind: study(kind, given.datasets, given.seed, options, context) for kind in given.kinds or KINDS}
    if len(sound := [table for kind, table in tables.items() if KINDS[kind] in SOUND]) > 1:
        tables["all the sound kinds"] = pd.concat(sound)
    for kind, table in tables.items():
        for claim in table:
            print(f"| `check` | {claim} | {kind} | {share(table[claim])} |")


if __name__ == "__main__":
    main()
