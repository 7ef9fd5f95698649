"""How many cycles come before the first look at the stopping rules, and how many samples they give."""

import math
from dataclasses import dataclass

from sampler.posterior.settings import Settings

# The most effective samples of a scalar that a cycle gives. Before `min_ess` could be reached, no look can succeed.
BEST_EFFICIENCY = 0.8
FEWEST_CYCLES = 50
MOST_REVISITS = 7
# In cycles, what the revisits after one cycle may cost: where splits decide the length of a run, and where not.
AMPLE_BUDGET, SMALL_BUDGET = 0.8, 0.25
# That of a split at one half which needs four cycles for an independent draw. Repeating its jump seldom helps.
SLOW_VARIANCE = 1.0


@dataclass(frozen=True)
class Pace:
    cycles: int
    revisits: int = 0  # after each cycle, and each gives a sample as the cycle does
    budget: float = 0.0

    @property
    def samples(self) -> int:
        return self.cycles * (self.revisits + 1)


def fewest_cycles(settings: Settings, cheap_cycles: int) -> int:
    """Per run. The `cheap_cycles` take too little time to be worth saving."""
    needed = math.ceil(settings.min_ess / settings.runs / BEST_EFFICIENCY)
    return min(max(needed, FEWEST_CYCLES, cheap_cycles), settings.min_samples)


def pace_for_splits(settings: Settings, cycles: int, largest_variance: float) -> Pace:
    """As many revisits as the least certain split needs to reach its standard error in these cycles."""
    if largest_variance > SLOW_VARIANCE:
        return Pace(cycles, 1, SMALL_BUDGET)
    shortfall = largest_variance / settings.max_split_error**2 / (settings.runs * cycles)
    return Pace(cycles, min(max(math.ceil(shortfall) - 1, 0), MOST_REVISITS), AMPLE_BUDGET)


def pace_for_samples(settings: Settings, cycles: int) -> Pace:
    """All of `min_samples`, since the statistics of a re-analysis depend on the number of trees."""
    per_cycle = min(max(settings.min_samples // cycles, 1 + (cycles < settings.min_samples)), MOST_REVISITS + 1)
    return Pace(max(math.ceil(settings.min_samples / per_cycle), cycles), per_cycle - 1, SMALL_BUDGET)
