"""How often `genes` flags a sound gene, and whether it discovers one bad gene among them.

    python -m validation.reliability.of_genes WORK [--each 7] [--statistics all] [--fault drifting_taxon]

The sound genes are of every sound kind that has no classes. Repeating the command resumes it.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import cladecheck
from ppc.genes.extremes import FALSE_DISCOVERY_RATE
from sampler.formats import write_alignment
from sampler.runtime.jobs import derive_seed
from validation.intervals import share
from validation.reliability.datasets import KINDS, SOUND


def write_genes(folder: Path, counts: dict[str, int], seed: int) -> list[Path]:
    """Each file is named for its kind and number."""
    folder.mkdir(parents=True, exist_ok=True)
    files = []
    for kind, count in counts.items():
        for number in range(count):
            planted = KINDS[kind](np.random.default_rng(derive_seed(seed, "gene", kind, number)))
            if not planted.partitioned:
                files.append(folder / f"{kind}-{number}.fasta")
                write_alignment(files[-1], planted.alignment)
    return files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--each", type=int, default=7, help="genes of each sound kind")
    parser.add_argument("--fault", choices=KINDS, default="drifting_taxon", metavar="KIND")
    parser.add_argument("--faulty", type=int, default=1, help="genes of that kind")
    parser.add_argument("--statistics", default="all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
    counts = {kind.__name__: given.each for kind in SOUND} | {given.fault: given.faulty}
    files = write_genes(given.work / "genes", counts, given.seed)
    options = {"model": "HKY+G", "statistics": given.statistics, "seed": given.seed, "jobs": given.jobs}
    table = cladecheck.genes(files, output=given.work / "filtered", **options).genes
    is_faulty = table["gene"].str.startswith(f"{given.fault}-")
    for data, genes in (("all the sound kinds", table[~is_faulty]), (given.fault, table[is_faulty])):
        claims = {
            "inadequate": genes["verdict"] == "inadequate",
            "untested": genes["verdict"] == "untested",
            "a discovery": genes["q_value"] <= FALSE_DISCOVERY_RATE,
        }
        for claim, made in claims.items():
            print(f"| `genes` | {claim} | {data} | {share(made)} |")
    print(table.nlargest(3, "data_replicates")[["gene", "q_value", "data_replicates", "reason"]].to_string())


if __name__ == "__main__":
    main()
