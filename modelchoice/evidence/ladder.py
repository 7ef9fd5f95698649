"""One repeat's chains along a path, and where the next samples should go."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from modelchoice.evidence.estimators import (
    STEPPING_STONE,
    THERMODYNAMIC,
    PathEstimate,
    effective_size,
    stepping_stone,
    thermodynamic,
)
from sampler.errors import NumericalError
from sampler.runtime.records import Record

FIRST_CYCLES = 150
# A shorter chain cannot tell its own autocorrelation.
MIN_EFFECTIVE_SIZE = 40
# Between neighbouring powers. It is about the variance of the log weights, which must be small for their mean's error
# to be known.
MAX_DIVERGENCE = 1.0
MAX_POWERS = 500
MAX_GROWTH = 4


@dataclass(eq=False)
class Rung:
    """The chain at one power: all its values of u, and the state from which it goes on."""

    values: np.ndarray
    state: Record
    effective_size: float = field(init=False)

    def __post_init__(self) -> None:
        self.effective_size = effective_size(self.finite)

    @property
    def finite(self) -> np.ndarray:
        return self.values[np.isfinite(self.values)]


class Ladder:
    """Asks for cycles at powers until both path estimators reach a given error."""

    def __init__(self, first_powers: np.ndarray) -> None:
        self._first_powers = first_powers
        self.rungs: dict[float, Rung] = {}
        self._paths: dict[str, PathEstimate] = {}

    @property
    def powers(self) -> np.ndarray:
        return np.array(sorted(self.rungs))

    @property
    def cycles(self) -> int:
        return sum(len(rung.values) for rung in self.rungs.values())

    def add(self, power: float, result: Record) -> None:
        values = np.asarray(result["log_ratio"], float)
        impossible = np.isneginf(values) & (power == 0)
        if not (np.isfinite(values) | impossible).all() or impossible.all():
            raise NumericalError(f"The chain at power {power:.3g} gave a likelihood that is not a number.")
        earlier = self.rungs[power].values if power in self.rungs else values[:0]
        self.rungs[power] = Rung(np.concatenate([earlier, values]), result)
        self._paths = {}

    def paths(self) -> dict[str, PathEstimate]:
        if not self._paths:
            powers = self.powers
            chains = [self.rungs[power].values for power in powers]
            self._paths = {THERMODYNAMIC: thermodynamic(powers, chains), STEPPING_STONE: stepping_stone(powers, chains)}
        return self._paths

    def requests(self, sampling_error: float, discretisation_error: float) -> dict[float, int]:
        """Cycles to add at each power, new or old; nothing once the errors are met and can be believed."""
        if not self.rungs:
            return dict.fromkeys(map(float, self._first_powers), FIRST_CYCLES)
        if new_powers := self._bridge_gaps():
            return dict.fromkeys(new_powers, FIRST_CYCLES)
        return self._lengthen(sampling_error) or dict.fromkeys(self._smooth(discretisation_error), FIRST_CYCLES)

    def _bridge_gaps(self) -> list[float]:
        powers = []
        for low, high in pairwise(self.powers):
            divergence = (high - low) * (self.rungs[high].finite.mean() - self.rungs[low].finite.mean())
            if divergence > MAX_DIVERGENCE:
                powers += self._between(low, high, min(int(np.ceil(np.sqrt(divergence / MAX_DIVERGENCE))), 8))
        return powers

    def _smooth(self, discretisation_error: float) -> list[float]:
        """Halve the intervals on both sides of the powers where the curve is least well followed."""
        path, powers = self.paths()[THERMODYNAMIC], self.powers
        if path.estimate.discretisation_error <= discretisation_error:
            return []
        rough = np.abs(path.roughness) >= np.abs(path.roughness).max() / 2
        halved = np.flatnonzero(rough[:-1] | rough[1:])
        return [power for step in halved for power in self._between(powers[step], powers[step + 1], 2)]

    def _between(self, low: float, high: float, pieces: int) -> list[float]:
        """Powers that cut an interval into equally hard steps, if 1 / sd(u) is linear along it."""
        deviations = [self.rungs[power].finite.std() + 1e-9 for power in (low, high)]
        ratio = float(np.clip(deviations[0] / deviations[1], 1e-3, 1e3))
        shares = np.arange(1, pieces) / pieces
        if abs(ratio - 1) > 1e-6:
            shares = (ratio**shares - 1) / (ratio - 1)
        return [float(power) for power in low + (high - low) * shares if low < power < high]

    def _lengthen(self, sampling_error: float) -> dict[float, int]:
        """Neyman's allocation: a chain's length goes with the error that one of its cycles brings."""
        rungs = [self.rungs[power] for power in self.powers]
        lengths = np.array([len(rung.values) for rung in rungs])
        wanted = np.where([rung.effective_size < MIN_EFFECTIVE_SIZE for rung in rungs], 2.0 * lengths, lengths)
        for path in self.paths().values():
            if path.estimate.sampling_error > sampling_error:
                per_cycle = np.sqrt(path.variances * lengths)
                # Aiming a little beyond the target saves a last round of tiny jobs.
                wanted = np.maximum(wanted, 1.2 * per_cycle * per_cycle.sum() / sampling_error**2)
        extra = np.ceil(np.minimum(wanted, MAX_GROWTH * lengths) - lengths).astype(int)
        return {
            float(power): max(int(cycles), FIRST_CYCLES // 3)
            for power, cycles in zip(self.powers, extra, strict=True)
            if cycles > 0
        }
