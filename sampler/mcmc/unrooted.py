"""The engine for reversible models on an unrooted tree."""

import numpy as np

from sampler.kernels.likelihood.components import BRANCHES
from sampler.mcmc.chain import Draws, Problem
from sampler.mcmc.mixtures.learned import in_common_order
from sampler.mcmc.runs import Run
from sampler.models.model import Model
from sampler.models.parameters import ClassParameters
from sampler.models.parts.covarion import Covarion
from sampler.models.parts.modifier import Condition
from sampler.models.parts.profiles import PROFILES
from sampler.posterior.samples import Posterior
from sampler.trees.arrays import Trees


class UnrootedEngine(Problem):
    @staticmethod
    def handles(model: Model) -> bool:
        modifiers = (modifier for one in model.classes for modifier in one.substitution.modifiers)
        is_known = all(one.symbol in BRANCHES or isinstance(one, Condition | Covarion) for one in modifiers)
        return is_known and model.clock is None

    def new_run(self, n_chains: int, seed: int, start_tree_length: float | None) -> Run:
        return Run(self, n_chains, seed, start_tree_length)

    def describe(self, draws: Draws) -> tuple[tuple[ClassParameters, ...], dict[str, np.ndarray]]:
        classes = self.layout.class_parameters(self.decode(draws.coordinates))
        classes = tuple(
            in_common_order(parameters) if PROFILES.name in one.substitution.free_parameters() else parameters
            for one, parameters in zip(self.model.classes, classes, strict=True)
        )
        columns = {"LnL": draws.densities[:, 0], "LnPr": draws.densities[:, 1], "TL": draws.trees.tree_lengths()}
        return classes, columns | self.layout.columns(draws.coordinates, classes)

    def complete(self, posterior: Posterior, draws: Draws) -> Posterior:
        return posterior

    def judged(self, draws: Draws) -> tuple[Trees, dict[str, np.ndarray]]:
        return draws.trees, {}

    def is_frozen(self, draws: Draws) -> bool:
        free = [draws.coordinates[:, : self.layout.n_continuous]]
        if not self.model.fixed_lengths:
            free.append(draws.lengths[:, : self.n_taxa])
        return any((np.ptp(values, axis=0) == 0).any() for values in free)
