"""What the driver needs of an engine. The stages, the stopping rules and the checkpoints are common to all."""

from contextlib import AbstractContextManager
from typing import Protocol, runtime_checkable

import numpy as np

from sampler.alignment import Alignment
from sampler.mcmc.chain import Draws
from sampler.mcmc.peaks import Coverage
from sampler.models.model import Model
from sampler.models.parameters import ClassParameters
from sampler.posterior.samples import Posterior
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees


class EngineRun(Protocol):
    """One independent run. `draws` are the present stage's samples, and `training` what its jumps were fitted to.

    `peaks` has the last state of every search and scan, which the jumps can always reach.
    """

    training: Draws
    peaks: Draws

    @property
    def draws(self) -> Draws: ...

    def on_threads(self, count: int) -> AbstractContextManager[None]:
        """While this is open, the run may use so many threads. Its samples stay the same."""

    def keep(self, rows: slice) -> None: ...

    def advance(self, n_samples: int, thinning: int, *, adapting: bool) -> None: ...

    def restart(self, attempt: int, tree: Trees | None = None) -> None: ...

    def return_to_best_search(self, n_searches: int) -> None: ...

    def visit_parameter_peaks(self, number: int) -> None:
        """Those that the model is known to have. `number` is the run's."""

    def scan(self, attempt: int) -> Draws: ...

    def probe(self, row: int, coverage: Coverage, attempt: int) -> Draws: ...

    def add_heated_chains(self, n_chains: int) -> None:
        """Until it has so many in all. They start where the cold one is."""

    def refit_parameter_proposals(self) -> None: ...

    def refit_jumps(self, training: Draws, *, is_final: bool) -> None: ...

    def save(self) -> Record: ...

    def restore(self, record: Record) -> None: ...


@runtime_checkable
class BriskRun(Protocol):
    """What a run may have besides, to get by with fewer cycles. Without it, every stage has its full length."""

    can_hasten: bool  # False where a subclass has inherited these methods and cannot use them

    @property
    def revisits_by_sum(self) -> bool: ...

    def plan_revisits(self, revisits: Record) -> None:
        """From now on these follow each cycle, and `advance` counts them as it counts cycles."""

    def export_proposals(self) -> Record:
        """Those of the parameters, with starting values and how they have fared."""

    def adopt_proposals(self, proposals: Record, number: int) -> None:
        """Before the first search. `number` is the run's."""

    def recentre_proposals(self, adopted: Record | None) -> None:
        """Fit these, or else the run's own, to the posterior without a sample."""

    def proposals_fit(self, adopted: Record | None) -> bool: ...

    def reshare_effort(self) -> None:
        """By how the parameter proposals have fared, without a new fit."""


class Engine(Protocol):
    """A sampler for one alignment and model."""

    alignment: Alignment
    model: Model

    def __init__(self, alignment: Alignment, model: Model, *, prior_only: bool) -> None: ...

    @staticmethod
    def handles(model: Model) -> bool: ...

    def require_memory(self, n_chains: int, n_heated: int) -> None: ...

    def cycles_per_slice(self) -> int: ...

    def new_run(self, n_chains: int, seed: int, start_tree_length: float | None) -> EngineRun: ...

    def describe(self, draws: Draws) -> tuple[tuple[ClassParameters, ...], dict[str, np.ndarray]]:
        """Each class's parameters, and the columns of a `.p` file."""

    def complete(self, posterior: Posterior, draws: Draws) -> Posterior:
        """Once the runs have ended. Until then its trees and coordinates are those of the draws."""

    def judged(self, draws: Draws) -> tuple[Trees, dict[str, np.ndarray]]:
        """The trees whose splits the stopping rules judge, and any series that they judge beside the columns."""

    def is_frozen(self, draws: Draws) -> bool:
        """Whether something that is free never moved."""
