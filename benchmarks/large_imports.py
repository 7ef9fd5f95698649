"""Importing a large MrBayes run: peak memory, and speed as a ratio to DendroPy.

    python -m benchmarks.large_imports [--megabytes 1000] [--taxa 12 200 2000]

An import parses only the trees that it keeps, so the parsers are also compared on the very same trees, all of them
parsed. The files are made up here, in a temporary folder, with true likelihoods.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from sampler.formats import write_alignment
from sampler.imports import read_posterior
from sampler.imports.files import find_runs
from sampler.imports.tree_reader import Branches, read_sampled_trees
from sampler.models.likelihood import Likelihood
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.trees.arrays import random_trees
from sampler.trees.newick import numbered_newicks

DISTINCT_TREES = 23
SITES = 200
COMPARED_MEGABYTES = 5
MAX_PEAK_MEGABYTES = 500
MIN_RATIO = 10


def write_run(folder: Path, n_taxa: int, megabytes: float) -> tuple[tuple[str, ...], int]:
    """data.fasta, out.p and out.t. Returns the taxa and the number of trees."""
    rng = np.random.default_rng(1)
    taxa = tuple(f"taxon{number}" for number in range(n_taxa))
    trees, model = random_trees(n_taxa, DISTINCT_TREES, rng), unpartitioned(parse_model("JC"), SITES)
    ones = np.ones((DISTINCT_TREES, 6))
    classes = (ClassParameters(exchangeabilities=ones, frequencies=ones[:, :4] / 4, shape=ones[:, 0], rate=ones[:, 0]),)
    alignment = simulate_alignment(taxa, model, trees, classes, rng)
    likelihood = Likelihood(alignment, model)
    rows = [
        f"{likelihood.total(trees, classes, row):e}\t0\t{total:e}" for row, total in enumerate(trees.tree_lengths())
    ]
    newicks = list(numbered_newicks(trees))
    count = int(megabytes * 1e6 / (len(newicks[0]) + 25))
    folder.mkdir()
    write_alignment(folder / "data.fasta", alignment)
    with (folder / "out.p").open("w") as log, (folder / "out.t").open("w") as file:
        log.write("[ID: 1]\nGen\tLnL\tLnPr\tTL\n")
        table = ",\n".join(f"{number} {name}" for number, name in enumerate(taxa, 1))
        file.write(f"#NEXUS\n[ID: 1]\nbegin trees;\ntranslate\n{table};\n")
        for step in range(count):
            log.write(f"{step}\t{rows[step % DISTINCT_TREES]}\n")
            file.write(f"   tree gen.{step} = [&U] {newicks[step % DISTINCT_TREES]}\n")
        file.write("end;\n")
    return taxa, count


def whole_import(folder: Path) -> tuple[float, float, int]:
    """Seconds, this process's peak megabytes, and the samples kept."""
    started = time.perf_counter()
    imported = read_posterior(folder / "data.fasta", [folder / "out"])
    assert imported.check.verified
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return time.perf_counter() - started, peak, len(imported.posterior)


def parse_all(folder: Path, taxa: tuple[str, ...], count: int) -> float:
    started = time.perf_counter()
    (file,) = find_runs([folder / "out"])[0].trees
    read_sampled_trees(((row, file, tree) for row, tree in enumerate(file.trees())), count, taxa, Branches())
    return time.perf_counter() - started


def parse_with_dendropy(folder: Path, count: int) -> float:
    import dendropy

    started = time.perf_counter()
    assert sum(1 for _ in dendropy.Tree.yield_from_files([str(folder / "out.t")], schema="nexus")) == count
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--megabytes", type=float, default=1000)
    parser.add_argument("--taxa", type=int, nargs="+", default=[12, 200, 2000])
    arguments = parser.parse_args()
    print("taxa\ttrees\tkept\tseconds\tpeak_MB\timport_ratio\tparser_ratio\ttargets")
    for n_taxa in arguments.taxa:
        with tempfile.TemporaryDirectory() as scratch:
            small, large = Path(scratch, "small"), Path(scratch, "large")
            taxa, few = write_run(small, n_taxa, COMPARED_MEGABYTES)
            parse_all(small, taxa, few)
            ours, theirs = parse_all(small, taxa, few), parse_with_dendropy(small, few)
            _, many = write_run(large, n_taxa, arguments.megabytes)
            # A fresh process, whose peak memory is the import's alone.
            with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
                seconds, peak, kept = pool.submit(whole_import, large).result()
        ratios = theirs * many / few / seconds, theirs / ours
        outcome = "met" if peak < MAX_PEAK_MEGABYTES and min(ratios) >= MIN_RATIO else "MISSED"
        print(f"{n_taxa}\t{many}\t{kept}\t{seconds:.1f}\t{peak:.0f}\t{ratios[0]:.0f}\t{ratios[1]:.0f}\t{outcome}")


if __name__ == "__main__":
    main()
