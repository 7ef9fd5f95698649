"""Sampling the paths of many candidates, round by round, until each one's error is small enough."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from modelchoice.evidence.estimators import STEPPING_STONE, THERMODYNAMIC, Estimate, claimed_error, combine
from modelchoice.evidence.ladder import MAX_POWERS, Ladder
from sampler.messages import offer
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record, safe_name

PATH_METHODS = (THERMODYNAMIC, STEPPING_STONE)
# The part of the target error that thermodynamic integration may spend on discretisation.
DISCRETISATION_SHARE = 0.4
# Repeats that still miss the target when their own errors are this far inside it disagree for good.
MAX_TIGHTENING = 4
# How many representable numbers apart two processors may put the same power.
POWER_ROUNDING = 1000


@dataclass(frozen=True, eq=False)
class Path:
    """One repeat's way from a normalised distribution to the posterior.

    `sample(power, start=, warmup=, cycles=, seed=)` gives a record with `log_ratio`. It goes on from such a record, or
    begins from `start`.
    """

    sample: Callable[..., Record]
    start: Any
    first_powers: np.ndarray
    warmup: int


class Integration:
    """The independent repeats of one candidate's path."""

    def __init__(self, paths: Sequence[Path], target_error: float, max_cycles: int) -> None:
        self.paths = paths
        self.ladders = [Ladder(path.first_powers) for path in paths]
        self.problems: list[str] = []
        self._target = target_error
        self._max_cycles = max_cycles
        self._sampling_error = target_error * np.sqrt(1 - DISCRETISATION_SHARE**2)

    def repeats(self, method: str) -> list[Estimate]:
        return [ladder.paths()[method].estimate for ladder in self.ladders]

    def requests(self) -> list[dict[float, int]]:
        """What each repeat should sample next. If that is nothing, `problems` says whether the target was missed."""
        while not any(requests := self._requests()):
            missed = [method for method in PATH_METHODS if combine(self.repeats(method)).std_error > self._target]
            if not missed:
                self._compare_methods()
                return []
            claimed = max(claimed_error(self.repeats(method)) for method in missed)
            if claimed <= self._target / MAX_TIGHTENING:
                values = [repeat.value for repeat in self.repeats(missed[-1])]
                self.problems.append(
                    f"independent repeats differ by {np.ptp(values):.2f} log units, far more than their own errors "
                    "allow, so some have probably missed a peak of the posterior: use more --chains or --runs"
                )
                return []
            self._sampling_error = claimed / np.sqrt(2)
        for ladder, request in zip(self.ladders, requests, strict=True):
            too_long = ladder.cycles + sum(request.values()) > self._max_cycles
            if ladder.rungs and (too_long or len(ladder.rungs.keys() | request) > MAX_POWERS):
                limit = f"{self._max_cycles:,} cycles{offer(' (--max-cycles)')}" if too_long else f"{MAX_POWERS} powers"
                self.problems.append(
                    f"a path reached its limit of {limit} before an error of {self._target:g} was assured, so the "
                    "stated error may be too small"
                )
                return []
        return requests

    def _requests(self) -> list[dict[float, int]]:
        each = self._sampling_error * np.sqrt(len(self.ladders))
        return [ladder.requests(each, self._target * DISCRETISATION_SHARE) for ladder in self.ladders]

    def _compare_methods(self) -> None:
        first, second = (combine(self.repeats(method)) for method in PATH_METHODS)
        gap = abs(first.value - second.value)
        if gap > max(self._target, 3 * np.hypot(first.std_error, second.std_error)):
            self.problems.append(
                f"thermodynamic integration and stepping-stone differ by {gap:.2f} log units, more than their errors "
                f"allow{offer(': ask for a smaller --target-error')}"
            )


def integrate(
    candidates: Mapping[str, Sequence[Path]], *, target_error: float, max_cycles: int, seed: int, context: Context
) -> dict[str, Integration]:
    """Every round pools the work of all unfinished candidates."""
    integrations = {key: Integration(paths, target_error, max_cycles) for key, paths in candidates.items()}
    unfinished = dict(integrations)
    stored = sorted(path.stem for path in context.store.glob("*.npz")) if context.store else []
    round_number = 0
    while unfinished:
        round_number += 1
        tasks, destinations = {}, {}
        for key, integration in list(unfinished.items()):
            requests = integration.requests()
            if not requests:
                del unfinished[key]
            for repeat, request in enumerate(requests):
                path, ladder = integration.paths[repeat], integration.ladders[repeat]
                for power, cycles in request.items():
                    rung = ladder.rungs.get(power)
                    start, warmup, done = (rung.state, 0, len(rung.values)) if rung else (path.start, path.warmup, 0)
                    prefix, suffix = f"{key}-run{repeat + 1}-", f"-{done}+{cycles}"
                    power = power if rung else _as_stored(power, prefix, suffix, stored)
                    name = f"{prefix}{power!r}{suffix}"
                    tasks[name] = (path.sample, power, start, warmup, cycles, derive_seed(seed, name))
                    destinations[name] = ladder, power
        if tasks:
            for name, result in run_jobs(_sample, tasks, context, label=f"Powers, round {round_number}").items():
                ladder, power = destinations[name]
                ladder.add(power, result)
    return integrations


def _as_stored(power: float, prefix: str, suffix: str, stored: Sequence[str]) -> float:
    """A job is named by its power, so take one among the sorted `stored` files that differs by rounding alone."""

    def is_stored(start: str) -> bool:
        place = bisect_left(stored, start)
        return place < len(stored) and stored[place].startswith(start)

    if 0 < power < 1 and is_stored(safe_name(f"{prefix}{power!r:.8}").rpartition("+")[0]):
        for step in sorted(range(-POWER_ROUNDING, POWER_ROUNDING + 1), key=abs):
            near = power + step * math.ulp(power)
            if is_stored(safe_name(f"{prefix}{near!r}{suffix}")):
                return near
    return power


def _sample(sample: Callable[..., Record], power: float, start: Any, warmup: int, cycles: int, seed: int) -> Record:
    return sample(power, start=start, warmup=warmup, cycles=cycles, seed=seed)
