"""The CPU time of `genes`, `run` and `check` as multiples of IQ-TREE's on one thread, in the same run.

    python -m benchmarks.against_iqtree genes -o WORK [--genes 10]
    python -m benchmarks.against_iqtree run microsporidia.phy -o WORK [--every 4] [--seeds 1]
    python -m benchmarks.against_iqtree check microsporidia.phy -o WORK [--every 4] [--posterior RUN_FOLDER]

`genes` has every default, on simulated genes of 14 taxa and 700 sites, of which every fourth has a planted fault. The
peer is `iqtree2 -m GTR+G -B 1000` on each. `check` has every default too, on a posterior under LG+G that is sampled
first unless it is given, and so has `run`. Their peer is `iqtree2 -m LG+G -fast`. Both programs are charged for
starting and for writing. `run` leaves its first seed's folder in WORK/run, where `check` finds it.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.programs import measured, run_cladecheck
from sampler.formats import read_alignment, write_alignment
from sampler.mcmc import load_kernels
from sampler.runtime.jobs import derive_seed
from validation.reliability.planted_genes import FAULTS, planted_gene

ONE_CORE = "--seed", 1, "--jobs", 1
# Leaving out +G is a fault of the command, not of a gene.
PLANTED = [kind for kind in FAULTS if kind != "rates"]


def write_genes(folder: Path, count: int) -> Path:
    """Those that the folder lacks. A gene depends on its number alone."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(1, count + 1):
        if not (path := folder / f"gene{number}.fasta").exists():
            kind = "sound" if number % 4 else PLANTED[number // 4 % len(PLANTED)]
            gene = planted_gene(kind, "dna", np.random.default_rng(derive_seed(1, "gene", number)))
            write_alignment(path, gene.alignment)
    return folder


def iqtree_seconds(alignment: Path, folder: Path, *arguments: object) -> float:
    folder.mkdir(parents=True, exist_ok=True)
    command = ["iqtree2", "-s", alignment, *arguments, "-T", 1, "-seed", 1, "-redo", "--prefix", folder / "peer"]
    return measured(command, folder / "screen.txt").cpu_seconds


def genes(options: argparse.Namespace) -> None:
    work, count = options.output, options.genes
    folder = write_genes(work / f"genes{count}", count)
    run_cladecheck(work / "first", "genes", folder / "gene1.fasta", "--samples", 20, "--replicates", 2, *ONE_CORE)
    ours = run_cladecheck(work / "ours", "genes", folder, *ONE_CORE).cpu_seconds
    peer = sum(iqtree_seconds(path, work / "iqtree", "-m", "GTR+G", "-B", 1000) for path in folder.glob("*.fasta"))
    table = pd.read_csv(work / "ours" / "genes.tsv", sep="\t")
    print(table[["gene", "verdict", "replicates", "data_replicates", "converged"]].to_string(index=False))
    print(f"A gene: {ours / count:.2f} s; IQ-TREE {peer / count:.2f} s; ratio {ours / peer:.2f}")


def write_sites(options: argparse.Namespace) -> Path:
    whole, data = read_alignment(options.alignment), options.output / "sites.fasta"
    options.output.mkdir(parents=True, exist_ok=True)
    write_alignment(data, whole.take_sites(np.arange(0, whole.n_sites, options.every)))
    return data


def run(options: argparse.Namespace) -> None:
    work, data = options.output, write_sites(options)
    load_kernels()
    peer = iqtree_seconds(data, work / "iqtree", "-m", "LG+G", "-fast")
    for seed in range(1, options.seeds + 1):
        folder = work / ("run" if seed == 1 else f"run{seed}")
        ours = run_cladecheck(folder, "run", data, "-m", "LG+G", "--seed", seed, "--jobs", 1)
        result = json.loads((folder / "result.json").read_bytes())
        print(f"Seed {seed}: {result['samples']} samples, converged: {result['converged']}", end="; ")
        print(f"{ours.cpu_seconds:.0f} s; IQ-TREE {peer:.0f} s; ratio {ours.cpu_seconds / peer:.1f}")


def check(options: argparse.Namespace) -> None:
    work, data = options.output, write_sites(options)
    if not options.posterior:
        run_cladecheck(work / "run", "run", data, "-m", "LG+G", *ONE_CORE, resume=True)
    ours = run_cladecheck(work / "ours", "check", options.posterior or work / "run", *ONE_CORE)
    peer = iqtree_seconds(data, work / "iqtree", "-m", "LG+G", "-fast")
    for family, one in json.loads((work / "ours" / "result.json").read_bytes())["families"].items():
        print(f"{family}: p = {one['p_value']:.3f} from {one['replicates']} replicates")
    print(f"{ours.cpu_seconds:.0f} s and {ours.peak_megabytes:.0f} MB; IQ-TREE {peer:.0f} s", end="; ")
    print(f"ratio {ours.cpu_seconds / peer:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    parsers = {function: commands.add_parser(function.__name__) for function in (genes, run, check)}
    for function, own in parsers.items():
        own.add_argument("-o", "--output", type=lambda text: Path(text).absolute(), required=True)
        own.set_defaults(function=function)
    parsers[genes].add_argument("--genes", type=int, default=10)
    for own in (parsers[run], parsers[check]):
        own.add_argument("alignment", type=Path)
        own.add_argument("--every", type=int, default=4)
    parsers[run].add_argument("--seeds", type=int, default=1)
    parsers[check].add_argument("--posterior", type=Path, help="a folder of `run` on the same sites")
    options = parser.parse_args()
    options.function(options)


if __name__ == "__main__":
    main()
