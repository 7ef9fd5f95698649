"""Simulation from stated values instead of from a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ppc.simulation import simulate_alignment
from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.models.model import Model, SiteClass, Substitution
from sampler.posterior.samples import ClassParameters
from sampler.runtime.jobs import derive_seed
from sampler.trees.arrays import Trees, random_trees


@dataclass(frozen=True, eq=False)
class Scenario:
    """Replicates use the `trees` in turn. Without any, each has a random one with branches of `mean_length`."""

    taxa: tuple[str, ...]
    trees: Trees | None
    mean_length: float
    model: Model
    classes: tuple[ClassParameters, ...]

    def tree(self, number: int, seed: int) -> Trees:
        if self.trees is not None:
            return self.trees.take([number % len(self.trees)])
        rng = np.random.default_rng(derive_seed(seed, "tree", number))
        return random_trees(len(self.taxa), 1, rng, mean_length=self.mean_length)

    def alignment(self, number: int, seed: int) -> Alignment:
        rng = np.random.default_rng(derive_seed(seed, "replicate", number))
        return simulate_alignment(self.taxa, self.model, self.tree(number, seed), self.classes, rng)


def consecutive_classes(substitutions: Sequence[Substitution], sizes: Sequence[int], rates: Sequence[float]) -> Model:
    """Classes that follow one another along the alignment."""
    if len(datatypes := {substitution.datatype for substitution in substitutions}) > 1:
        raise InputError(f"--model: these models are for {' and '.join(sorted(datatypes))} data. Use one kind.")
    columns = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    names = ["all"] if len(sizes) == 1 else [f"class{number + 1}" for number in range(len(sizes))]
    classes = zip(names, columns, substitutions, rates, strict=True)
    return Model(tuple(SiteClass(name, sites, model, fixed_rate=rate) for name, sites, model, rate in classes))


def stated_parameters(site_class: SiteClass) -> ClassParameters:
    """One sample, from a model in which every value is given."""
    model = site_class.substitution
    lacking = {
        "its exchangeabilities": model.fixed_rates is None,
        "its frequencies (or +FQ for equal ones)": isinstance(model.frequencies, str),
        "its gamma shape": model.gamma_categories > 1 and model.fixed_shape is None,
        "its share of invariable sites": model.invariant and model.fixed_pinvar is None,
    }
    if any(lacking.values()):
        raise InputError(
            f"--model {model.name} needs values for {', '.join(what for what, lacks in lacking.items() if lacks)}. "
            "Give them in braces, as in HKY{4}+F{0.3,0.2,0.2,0.3}+I{0.2}+G{0.5} or GTR{1,4,1,1,4,1}+FQ, "
            "or simulate from a posterior by giving an alignment."
        )
    shape, pinvar = model.fixed_shape or 1.0, model.fixed_pinvar or 0.0
    values = (model.fixed_rates, model.frequencies, shape, pinvar, site_class.fixed_rate)
    return ClassParameters(*(np.array([value], float) for value in values))
