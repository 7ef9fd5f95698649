"""How often `check` rejects data that were simulated under the model fitted to an alignment, and given gaps.

    python -m validation.adequacy_calibration examples/primates.fasta FOLDER --model GTR+G

Each finished check is kept in FOLDER, so repeating the command resumes it.
"""

import argparse
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import cladecheck
from ppc.verdicts import LEVEL
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record, safe_name
from validation.intervals import share

LARGEST_GAP = 0.4
AMBIGUOUS = 0.02
_CODES = {"A": "R", "G": "R", "C": "Y", "T": "Y"}


def with_gaps(sequence: str, rng: np.random.Generator) -> str:
    """One stretch becomes a gap, and scattered bases become ambiguity codes."""
    cells = [_CODES.get(cell, cell) if rng.random() < AMBIGUOUS else cell for cell in sequence]
    length = rng.integers(int(LARGEST_GAP * len(cells)))
    start = rng.integers(len(cells) - length)
    cells[start : start + length] = "-" * length
    return "".join(cells)


def check_one(sequences: dict[str, str], options: dict[str, Any], seed: int) -> Record:
    rng = np.random.default_rng(seed)
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        path = Path(folder) / "simulated.fasta"
        path.write_text("".join(f">{name}\n{with_gaps(row, rng)}\n" for name, row in sequences.items()))
        result = cladecheck.check(path, **options, seed=seed, jobs=1)
    rejected = {family: verdict == "inadequate" for family, verdict in result.verdicts.items()}
    return rejected | {"all together": result.p_value <= LEVEL, "(not converged)": not result.converged}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignment", type=Path, help="nucleotides")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="GTR+G")
    parser.add_argument("--datasets", type=int, default=40)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--statistics", default="all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    data = cladecheck.simulate(given.alignment, model=given.model, replicates=given.datasets, seed=given.seed, jobs=1)
    options = {"model": given.model, "replicates": given.replicates, "statistics": given.statistics}
    tasks = {
        str(number): (data.sequences(number), options, derive_seed(given.seed, number))
        for number in range(1, given.datasets + 1)
    }
    store = given.folder / safe_name("-".join(map(str, (given.alignment.name, *options.values(), given.seed))))
    records = run_jobs(check_one, tasks, Context(given.jobs, store=store), label="")
    print(pd.DataFrame(records.values()).agg(share).to_string())


if __name__ == "__main__":
    main()
