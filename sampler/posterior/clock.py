"""The clock of a posterior: its time trees, and the law that their branch rates follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sampler.models.clocks.clock import Clock
from sampler.models.clocks.densities import ClockValues, all_values
from sampler.trees.time_trees import TimeTrees, depths

RateLaw = Literal["strict", "local", "lognormal", "gamma", "white_noise", "brownian", "unknown"]

_DRAWN_LAWS = ("lognormal", "gamma", "white_noise", "brownian")
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class ClockSample:
    """A time tree for each sample of a posterior, with its nodes numbered as in that sample's unrooted tree.

    `mean_rate` and `spread` are (samples,). Under four laws, a branch's rate is `mean_rate` times a random factor
    whose mean is 1:
    - `lognormal`: independent, and its logarithm has variance `spread`;
    - `gamma`: independent, with variance `spread`. A spread of 1 is the exponential clock;
    - `white_noise`: independent and gamma, with variance `spread` over the branch's duration;
    - `brownian`: the mean of the factors at the branch's two ends. That of the root is 1, and each other is
      lognormal about its parent's, with variance `spread` times the duration, as in MrBayes's TK02.

    The other laws use neither: `strict` has one rate, `local` has rates that change on a few branches, and `unknown` is
    any other relaxed clock.
    """

    trees: TimeTrees
    law: RateLaw
    mean_rate: np.ndarray
    spread: np.ndarray

    def take(self, rows: Sequence[int] | np.ndarray) -> "ClockSample":
        return ClockSample(self.trees.take(rows), self.law, self.mean_rate[rows], self.spread[rows])

    def scaled(self, factors: np.ndarray) -> "ClockSample":
        """With every rate of each sample multiplied by its factor."""
        trees = replace(self.trees, rates=self.trees.rates * factors[:, None])
        return replace(self, trees=trees, mean_rate=self.mean_rate * factors)

    @property
    def draws_rates(self) -> bool:
        """Whether new branch rates can be drawn from the law."""
        return self.law in _DRAWN_LAWS

    def expected_rates(self) -> np.ndarray:
        """(samples, branches): the mean of what `redrawn` gives."""
        return np.broadcast_to(
            self.mean_rate[:, None] if self.draws_rates else self.trees.rates, self.trees.rates.shape
        )

    def factor_variances(self) -> np.ndarray:
        """(samples, branches): the variance of a redrawn rate over its mean."""
        spread, durations = self.spread[:, None], self.trees.durations()
        if self.law == "white_noise":
            return spread / np.maximum(durations, _TINY)
        if self.law == "brownian":
            return spread * (depths(self.trees.parents, durations)[:, :-1] - durations * 3 / 4)
        by_sample = np.expm1(spread) if self.law == "lognormal" else spread * (self.law == "gamma")
        return np.broadcast_to(by_sample, durations.shape)

    def redrawn(self, rng: np.random.Generator) -> TimeTrees:
        """The same time trees with new rates from the law. Rates that follow no known law stay as they are."""
        if not self.draws_rates:
            return self.trees
        spread, durations = self.spread[:, None], self.trees.durations()
        if self.law == "lognormal":
            factors = rng.lognormal(-spread / 2, np.sqrt(spread), durations.shape)
        elif self.law == "brownian":
            factors = _brownian_factors(self.trees.parents, spread * durations, rng)
        else:
            variances = np.maximum(self.factor_variances(), _TINY)
            factors = rng.gamma(1 / variances, variances)
        return replace(self.trees, rates=self.mean_rate[:, None] * factors)


def describe_clock(clock: Clock, trees: TimeTrees, values: ClockValues) -> tuple[ClockSample, dict[str, np.ndarray]]:
    """From an engine's samples of the free parameters: `Posterior.clock`, and the clock's columns of a `.p` file.

    `TH` is the root's age times the clock rate, as in MrBayes.
    """
    values = all_values(clock, trees, values)
    rate, parameters = values["clockrate"], clock.parameters()
    spread = values["igrvar"] / rate if clock.law == "white_noise" else values.get("clocksd", 0 * rate) ** 2
    is_root_fixed = "treeage" in parameters and parameters["treeage"].is_fixed
    columns = {} if is_root_fixed and parameters["clockrate"].is_fixed else {"TH": values["treeage"] * rate}
    if clock.has_time_scale and not is_root_fixed:
        columns["treeage"] = values["treeage"].copy()
    columns |= {one.column: values[name] for name, one in parameters.items() if not one.is_fixed and name != "treeage"}
    if dates := clock.dates:
        columns |= {f"age({dates.taxa[tip]})": trees.ages[:, tip].copy() for tip in dates.uncertain}
    return ClockSample(trees, clock.law, rate, spread), columns


def _brownian_factors(parents: np.ndarray, variances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    rows, at_node, noise = np.arange(len(parents)), np.ones(parents.shape), rng.normal(size=variances.shape)
    for node in reversed(range(variances.shape[1])):
        start = np.maximum(at_node[rows, parents[:, node]], _TINY)
        of_log = np.log1p(variances[:, node] / start**2)
        at_node[:, node] = start * np.exp(np.sqrt(of_log) * noise[:, node] - of_log / 2)
    return (at_node[:, :-1] + np.take_along_axis(at_node, parents[:, :-1], axis=1)) / 2
