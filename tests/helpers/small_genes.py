"""A small alignment of blocks that evolved under known, clearly different models."""

import numpy as np
from seeds import fixed_seeds

from sampler.alignment import Alignment
from sampler.formats import write_alignment
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.trees.arrays import random_trees

TAXA = tuple(f"t{number}" for number in range(6))
SITES = 200
# Kappa, frequencies and rate.
KINDS = {
    "slow": (8, (0.4, 0.1, 0.1, 0.4), 0.5),
    "fast": (4, (0.1, 0.4, 0.4, 0.1), 2.5),
    "plain": (1, (0.25, 0.25, 0.25, 0.25), 1.0),
}


@fixed_seeds()
def write_genes(path, kinds):
    """A NEXUS file with a charset for each name in `kinds`."""
    rng = np.random.default_rng(0)
    tree, model = random_trees(len(TAXA), 1, rng), unpartitioned(parse_model("HKY"), SITES)
    blocks = []
    for kappa, frequencies, rate in map(KINDS.get, kinds.values()):
        parameters = ClassParameters.of(
            exchangeabilities=[1, kappa, 1, 1, kappa, 1], frequencies=frequencies, rate=rate
        )
        blocks.append(simulate_alignment(TAXA, model, tree, (parameters,), rng).cells)
    charsets = {name: np.arange(SITES) + place * SITES for place, name in enumerate(kinds)}
    write_alignment(path, Alignment(TAXA, np.hstack(blocks), "dna"), charsets=charsets)
    return path
