"""Simulation from stated values instead of from a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.models.model import Model, SiteClass, Substitution
from sampler.models.parameters import ClassParameters, Origin, Parameter
from sampler.models.parts.drift import DRIFT, branch_fields, draw_compositions
from sampler.models.simulation import simulate_alignment
from sampler.recoding import RECODINGS
from sampler.runtime.jobs import derive_seed
from sampler.trees.arrays import Trees, random_trees
from sampler.trees.rooted import Roots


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

    def parameters(self, number: int, seed: int) -> tuple[ClassParameters, ...]:
        return self.classes

    def alignment(self, number: int, seed: int) -> Alignment:
        rng = np.random.default_rng(derive_seed(seed, "replicate", number))
        return simulate_alignment(self.taxa, self.model, self.tree(number, seed), self.parameters(number, seed), rng)


@dataclass(frozen=True, eq=False)
class DriftingScenario(Scenario):
    """Under +NDCH, each replicate and class draws its own compositions. `roots` are those of the `trees`, if any."""

    roots: Roots | None

    def parameters(self, number: int, seed: int) -> tuple[ClassParameters, ...]:
        rng, parents = np.random.default_rng(derive_seed(seed, "drift", number)), self.tree(number, seed).parents[0]
        if self.roots:
            root = self.roots.take([number % len(self.roots.edges)])
        else:
            root = Roots(rng.choice(np.flatnonzero(parents == len(parents) - 1), 1), rng.random(1))

        def with_compositions(one: ClassParameters) -> ClassParameters:
            drawn = draw_compositions(one.frequencies[0], one[DRIFT.field][0], len(parents) + 1, rng)
            return ClassParameters(one | branch_fields(root, drawn[None]))

        return tuple(with_compositions(one) if DRIFT.field in one else one for one in self.classes)


def consecutive_classes(substitutions: Sequence[Substitution], sizes: Sequence[int], rates: Sequence[float]) -> Model:
    """Classes that follow one another along the alignment."""
    datatypes = {substitution.datatype for substitution in substitutions}
    if len(datatypes) > 1 and not datatypes.isdisjoint(RECODINGS):
        raise InputError(f"--model: these models are for {' and '.join(sorted(datatypes))} data. Use one kind.")
    columns = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    names = ["all"] if len(sizes) == 1 else [f"class{number + 1}" for number in range(len(sizes))]
    classes = zip(names, columns, substitutions, rates, strict=True)
    return Model(tuple(SiteClass(name, sites, model, fixed_rate=rate) for name, sites, model, rate in classes))


def stated_parameters(site_class: SiteClass) -> ClassParameters:
    """One sample, from a model in which every value is given."""
    model = site_class.substitution
    if lacking := [_described(one) for one in model.parameters() if one.origin is not Origin.FIXED]:
        example = "HKY{4}+FQ+NDCH{0.5}" if model.drifts else "GTR{1,4,1,1,4,1}+FQ"
        raise InputError(
            f"--model {model.name} needs values for {', '.join(lacking)}. "
            f"Give them in braces, as in HKY{{4}}+F{{0.3,0.2,0.2,0.3}}+I{{0.2}}+G{{0.5}} or {example}, "
            "or simulate from a posterior by giving an alignment."
        )
    return ClassParameters(model.fixed_values(), rate=np.array([site_class.fixed_rate], float))


def _described(parameter: Parameter) -> str:
    return f"its {parameter.kind.title}" + ("" if parameter.values else " (or +FQ for equal ones)")
