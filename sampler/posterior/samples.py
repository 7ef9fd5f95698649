"""A posterior sample, whether it was drawn here or read from another program."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sampler.models.model import Model
from sampler.models.parameters import ClassParameters
from sampler.posterior.clock import ClockSample
from sampler.trees.arrays import Trees, taxon_keys
from sampler.trees.rooted import Roots


@dataclass(frozen=True)
class Convergence:
    """The worst value of each diagnostic (NaN where it does not apply), and in words each rule that was missed."""

    min_ess: float
    max_rhat: float
    asdsf: float
    max_split_error: float
    problems: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return not self.problems


@dataclass(frozen=True, eq=False)
class Posterior:
    """Samples after warm-up or burn-in, ordered by run and then by generation.

    `columns` holds the scalars as a `.p` file names them: `LnL` and `TL` always, then whatever else was logged.
    `convergence` describes the sample as it was drawn, before any `take`. `coordinates` is the sampler's own
    (samples, dimension) encoding of the parameters, and is None for a posterior that was read in. Under a `clock`,
    `trees` are its time trees, unrooted and in substitutions per site.
    """

    taxa: tuple[str, ...]
    model: Model
    trees: Trees
    classes: tuple[ClassParameters, ...]
    run: np.ndarray  # (samples,), from 0
    generation: np.ndarray  # (samples,)
    columns: dict[str, np.ndarray]
    convergence: Convergence
    coordinates: np.ndarray | None = None
    clock: ClockSample | None = None

    def __len__(self) -> int:
        return len(self.trees)

    @property
    def roots(self) -> Roots | None:
        """Where each tree's root lies, if composition drifts in any class."""
        return next((one.roots for one in self.classes if one.roots), None)

    @property
    def forced_splits(self) -> np.ndarray:
        """The keys of the splits that the constraints put in every tree, whatever the data."""
        keys, tips = self.model.allowed_trees(self.taxa).certain_keys, taxon_keys(len(self.taxa))
        # A clock's clade may hold the first taxon, or leave out just one, which makes no inner split.
        keys = np.where(keys & np.uint64(1), keys ^ np.bitwise_xor.reduce(tips), keys)
        return np.setdiff1d(keys, np.append(tips, np.bitwise_xor.reduce(tips[1:])))

    def sampled_coordinates(self) -> np.ndarray:
        if self.coordinates is None:
            raise ValueError(
                "Power posteriors start from a posterior that was sampled here, not from one that was read in."
            )
        return self.coordinates

    def take(self, rows: Sequence[int] | np.ndarray) -> "Posterior":
        return replace(
            self,
            trees=self.trees.take(rows),
            classes=tuple(parameters.take(rows) for parameters in self.classes),
            run=self.run[rows],
            generation=self.generation[rows],
            columns={name: values[rows] for name, values in self.columns.items()},
            coordinates=None if self.coordinates is None else self.coordinates[rows],
            clock=None if self.clock is None else self.clock.take(rows),
        )

    def canonical_form(self) -> dict[str, Any]:
        """What identifies a folder's posterior. Release 0.1 read the same runs without their clocks."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "clock"}

    def spread(self, count: int) -> "Posterior":
        """`count` evenly spaced samples; some repeat if there are fewer."""
        return self.take(((np.arange(count) + 0.5) * len(self) / count).astype(int))
