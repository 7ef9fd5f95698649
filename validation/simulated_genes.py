"""Small simulated genes with missing data: ones that fit GTR+G, and three kinds that do not.

python -m validation.simulated_genes FOLDER --fits 6 --drift 2 --mixture 1
"""

import argparse
from pathlib import Path

import numpy as np

from sampler.alignment import GAP_FLAG, Alignment
from sampler.formats import write_alignment
from sampler.models.components import eigensystem
from sampler.models.kernels.evolve import evolve
from sampler.models.parts.gamma import gamma_rates
from sampler.runtime.jobs import derive_seed
from sampler.trees.arrays import Trees, random_trees

KINDS = ("fits", "drift", "rates", "mixture")
TAXA = tuple(f"taxon_{letter}" for letter in "ABCDEFGHIJ")
MEAN_LENGTH = 0.08
DRIFTING_LENGTH = 0.3
GC_RICH = np.array([0.1, 0.4, 0.4, 0.1])


def simulate_gene(kind: str, number: int, seed: int, species_tree: Trees | None = None) -> Alignment:
    """8 to 10 taxa and 300 to 500 sites, with parameters of its own, and a tree of its own unless one is given.

    - `fits`: GTR with four gamma categories.
    - `drift`: two taxa have long branches on which the composition heads for 80% GC.
    - `rates`: as `fits`, but meant to be analysed without +G.
    - `mixture`: the second half of the sites has another, random tree.
    """
    rng = np.random.default_rng(derive_seed(seed, kind, number))
    n_sites, shape = int(rng.integers(300, 501)), rng.uniform(0.3, 1.5)
    exchangeabilities, frequencies = rng.dirichlet([4, 16, 4, 4, 16, 4]), rng.dirichlet([20] * 4)
    present = np.sort(rng.permutation(len(TAXA))[: rng.integers(8, 11)])
    drifting = rng.choice(present, 2 * (kind == "drift"), replace=False)
    trees = random_trees(len(TAXA), 2, rng, mean_length=MEAN_LENGTH)
    if species_tree is not None:
        trees = Trees.concatenate([species_tree, trees.take([1])])
    trees.lengths[:, drifting] = DRIFTING_LENGTH

    states = np.empty((len(TAXA), n_sites), np.uint8)
    tree_of = (np.arange(n_sites) >= n_sites // 2) & (kind == "mixture")
    category_of = rng.integers(4, size=n_sites)
    for row in range(2):
        for category, rate in enumerate(gamma_rates(shape, 4, False)):
            sites = np.flatnonzero((tree_of == row) & (category_of == category))
            times = trees.lengths[row] * rate
            matrices = eigensystem(exchangeabilities, frequencies).transition_matrices(times)
            matrices[drifting] = eigensystem(exchangeabilities, GC_RICH).transition_matrices(times)[drifting]
            at_base = rng.choice(4, len(sites), p=frequencies).astype(np.uint8)
            states[:, sites] = evolve(trees.parents[row], matrices, at_base, rng)
    return _with_missing_cells(Alignment(TAXA, np.uint32(1) << states, "dna").take_taxa(present.tolist()), rng)


def _with_missing_cells(alignment: Alignment, rng: np.random.Generator) -> Alignment:
    """Ragged ends of up to a quarter in half of the sequences, and scattered unknown cells: about 15% in all."""
    cells, n_sites = alignment.cells, alignment.n_sites
    cells[rng.random(cells.shape) < 0.03] = alignment.any_state
    for row in cells:
        if rng.random() < 0.5:
            start, end = rng.integers(n_sites // 4, size=2)
            row[:start] = row[n_sites - end :] = alignment.any_state | GAP_FLAG
    return alignment


def write_genes(folder: Path, counts: dict[str, int], seed: int, *, one_tree: bool = False) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    tree = random_trees(len(TAXA), 1, np.random.default_rng(seed), mean_length=MEAN_LENGTH) if one_tree else None
    for kind, count in counts.items():
        for number in range(1, count + 1):
            write_alignment(folder / f"{kind}{number}.fasta", simulate_gene(kind, number, seed, tree))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for kind in KINDS:
        parser.add_argument(f"--{kind}", type=int, default=0, metavar="N")
    parser.add_argument("--one-tree", action="store_true", help="the genes share a species tree")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    write_genes(
        options.folder, {kind: getattr(options, kind) for kind in KINDS}, options.seed, one_tree=options.one_tree
    )


if __name__ == "__main__":
    main()
