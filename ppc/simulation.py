"""Simulate alignments from a tree and parameters, or from the samples of a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ppc.missing import copy_missing
from sampler.alignment import Alignment
from sampler.models.likelihood import category_rates, eigensystem
from sampler.models.model import Model, SiteClass
from sampler.posterior.samples import ClassParameters, Posterior
from sampler.runtime.jobs import derive_seed
from sampler.trees.arrays import Trees


def simulate_alignment(
    taxa: tuple[str, ...],
    model: Model,
    trees: Trees,
    classes: Sequence[ClassParameters],
    rng: np.random.Generator,
    row: int = 0,
) -> Alignment:
    """A complete alignment under one sample of the trees and of each class's parameters."""
    cells = np.empty((len(taxa), sum(len(site_class.sites) for site_class in model.classes)), np.uint32)
    for site_class, parameters in zip(model.classes, classes, strict=True):
        cells[:, site_class.sites] = np.uint32(1) << _simulate_class(site_class, trees, parameters, row, rng)
    return Alignment(taxa, cells, model.classes[0].substitution.datatype)


def _simulate_class(
    site_class: SiteClass, trees: Trees, parameters: ClassParameters, row: int, rng: np.random.Generator
) -> np.ndarray:
    from sampler.models.kernels.evolve import evolve

    n_sites = len(site_class.sites)
    frequencies = parameters.frequencies[row] / parameters.frequencies[row].sum()
    process = eigensystem(parameters.exchangeabilities[row], frequencies)
    rates = category_rates(site_class.substitution, parameters, row)
    base_states = rng.choice(len(frequencies), n_sites, p=frequencies).astype(np.uint8)
    category = np.where(rng.random(n_sites) < parameters.pinvar[row], -1, rng.integers(len(rates), size=n_sites))
    states = np.tile(base_states, (trees.n_taxa, 1))
    parents = np.array(trees.parents[row], np.int32)
    for index, rate in enumerate(rates):
        sites = np.flatnonzero(category == index)
        states[:, sites] = evolve(
            parents, process.transition_matrices(trees.lengths[row] * rate), base_states[sites], rng
        )
    return states


def predictive_draws(n_samples: int, numbers: Sequence[int], seed: int) -> np.ndarray:
    """The posterior sample behind each of these replicates. None is used twice until all have been used."""
    order = np.random.default_rng(derive_seed(seed, "draws")).permutation(n_samples)
    return order[np.asarray(numbers, int) % n_samples]


def simulate_replicate(observed: Alignment, draw: Posterior, number: int, seed: int) -> Alignment:
    """The replicate with this number, from its one-sample posterior, with the observed data's missing cells."""
    rng = np.random.default_rng(derive_seed(seed, "replicate", number))
    return copy_missing(observed, simulate_alignment(observed.taxa, draw.model, draw.trees, draw.classes, rng))


@dataclass(frozen=True, eq=False)
class Predictive:
    """The replicates of a check, with the methods of a `Scenario`."""

    observed: Alignment
    posterior: Posterior

    @property
    def taxa(self) -> tuple[str, ...]:
        return self.observed.taxa

    def tree(self, number: int, seed: int) -> Trees:
        return self._draw(number, seed).trees

    def alignment(self, number: int, seed: int) -> Alignment:
        return simulate_replicate(self.observed, self._draw(number, seed), number, seed)

    def _draw(self, number: int, seed: int) -> Posterior:
        return self.posterior.take(predictive_draws(len(self.posterior), [number], seed))
