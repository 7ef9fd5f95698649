"""Monte Carlo tests that stop once the data look ordinary (Besag and Clifford 1991), in batches.

After each batch, let t be the number of replicates so far and g how many are at least as extreme as the data. The test
stops when g reaches h, or at the last replicate. Its p-value is (g + 1) / (t + 1), but at most h / (s + 1), where s is
the previous look. With batches of one this is Besag and Clifford's h / t.

Their proof takes one fixed statistic. Ours ranks the data sets on many statistics at once, so the order can change as
replicates arrive. It is still valid. Given u, take the first look t with h / (t + 1) <= u, or the last. A test that
stopped earlier has p > u. One that stops at t with p <= u, or goes on past t, has g + 1 <= u (t + 1) there. That is a
rank test with a fixed number of exchangeable data sets, so its chance is at most u.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import floor
from typing import NamedTuple

import numpy as np

from ppc.ranking import count_as_extreme
from ppc.verdicts import is_obvious


def count_ruling_out(level: float, most: int) -> int:
    """With this many replicates as extreme as the data, a test of `most` replicates does not reject."""
    return floor(round(level * (most + 1), 9))


class Outcome(NamedTuple):
    """`p_value` of an unfinished test is that of a fixed-size test on its `replicates`."""

    p_value: float
    replicates: int
    finished: bool


@dataclass(frozen=True)
class StoppingRule:
    """There are at least `first` replicates. Each look adds whole batches, up to `growth` times those so far.

    With `obvious_from`, the first look that has so many is the last if a misfit is obvious there.
    """

    batch: int
    most: int
    enough_as_extreme: int
    first: int = 0
    growth: float = 0.0
    obvious_from: int | None = None

    def next_look(self, replicates: int) -> int:
        batches = max(1, int(self.growth * replicates / self.batch))
        return min(self.most, max(self.first, replicates + batches * self.batch))

    def shortened(
        self, observed: np.ndarray, replicates: np.ndarray, one_sided: np.ndarray, families: Iterable[list[int]]
    ) -> "StoppingRule":
        """The rule for all the tests, given these families' places. `replicates` has NaN once a test has ended."""
        look = 0
        while look < min(self.obvious_from or self.most, self.most):
            look = self.next_look(look)
        for places in families if look <= len(replicates) else ():
            rows = replicates[:look, places]
            if not np.isnan(rows).any() and is_obvious(observed[places], rows, one_sided[places]):
                return replace(self, most=look)
        return self

    def test(self, observed: np.ndarray, replicates: np.ndarray, one_sided: np.ndarray | None = None) -> Outcome:
        """`replicates` is (replicates, statistics), in their numbered order. Rows past the stop change nothing."""
        outcome = Outcome(1.0, 0, False)
        while not outcome.finished and (look := self.next_look(outcome.replicates)) <= len(replicates):
            count = count_as_extreme(observed, replicates[:look], one_sided)
            p_value = min((count + 1) / (look + 1), self.enough_as_extreme / (outcome.replicates + 1))
            outcome = Outcome(p_value, look, count >= self.enough_as_extreme or look == self.most)
        return outcome
