"""Simulate replicates from the samples of a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ppc.linked_gaps import gaps_follow_rates, link_to_gaps
from ppc.missing import copy_missing, copy_polymorphism
from sampler.alignment import Alignment
from sampler.models.parameters import ClassParameters
from sampler.models.simulation import simulate_alignment
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import derive_seed
from sampler.trees.arrays import Trees


def predictive_draws(n_samples: int, numbers: Sequence[int], seed: int) -> np.ndarray:
    """The posterior sample behind each of these replicates. None is used twice until all have been used."""
    order = np.random.default_rng(derive_seed(seed, "draws")).permutation(n_samples)
    return order[np.asarray(numbers, int) % n_samples]


def simulate_replicate(
    observed: Alignment, draw: Posterior, number: int, seed: int, linked_gaps: bool = False
) -> Alignment:
    """The replicate with this number, from its one-sample posterior, with the observed data's missing cells.

    With `linked_gaps`, those cells lie in columns that are as fast as they are in the observed data.
    """
    rng = np.random.default_rng(derive_seed(seed, "replicate", number))
    complete = simulate_alignment(observed.taxa, draw.model, draw.trees, draw.classes, rng, observed=observed)
    replicate = copy_missing(observed, link_to_gaps(observed, complete, draw, rng) if linked_gaps else complete)
    return copy_polymorphism(observed, complete, replicate, rng)


@dataclass(frozen=True, eq=False)
class Predictive:
    """The replicates of a check, with the methods of a `Scenario`."""

    observed: Alignment
    posterior: Posterior

    @property
    def taxa(self) -> tuple[str, ...]:
        return self.observed.taxa

    @cached_property
    def linked_gaps(self) -> bool:
        return gaps_follow_rates(self.observed, self.posterior.model)

    def tree(self, number: int, seed: int) -> Trees:
        return self._draw(number, seed).trees

    def parameters(self, number: int, seed: int) -> tuple[ClassParameters, ...]:
        return self._draw(number, seed).classes

    def alignment(self, number: int, seed: int) -> Alignment:
        return simulate_replicate(self.observed, self._draw(number, seed), number, seed, self.linked_gaps)

    def _draw(self, number: int, seed: int) -> Posterior:
        return self.posterior.take(predictive_draws(len(self.posterior), [number], seed))
