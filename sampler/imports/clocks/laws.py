"""What a run's files say about the law of its branch rates, completed from the rates themselves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from sampler.posterior.clock import ClockSample, RateLaw
from sampler.trees.time_trees import TimeTrees

# Rates that agree this closely differ only by the rounding of the lengths that they came from.
_SAME_RATE = 1e-3
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class StatedClock:
    """`spread` is as in `ClockSample`, for the time of the trees as they were written. Where it is None, it is that of
    each sample's own rates. `written_rate` is the rate that the written lengths were already multiplied by, if any.
    """

    law: RateLaw
    spread: np.ndarray | float | None = None
    written_rate: np.ndarray | float = 1.0
    mean_rate: float | None = None


def beast_clock(own: str, held: Iterable[str]) -> StatedClock:
    """For a clock that is not strict, from the kinds of its element and of all that it holds, in lower case."""
    if own not in ("ucrelaxedclockmodel", "discretizedbranchrates", "continuousbranchrates"):
        return StatedClock("unknown")
    family = next((one for one in held if one.startswith(("lognormal", "exponential", "gamma"))), "")
    if family.startswith("exponential"):
        return StatedClock("gamma", 1.0)
    return StatedClock("lognormal" if family.startswith("lognormal") else "gamma" if family else "unknown")


def mrbayes_clock(
    comment: str, logged: Mapping[str, np.ndarray], rate: np.ndarray | float, trees: TimeTrees
) -> StatedClock:
    """`comment` names the branches' effective lengths, and is empty for a strict clock. `logged` are the columns."""
    law: RateLaw = "unknown" if comment else "strict"
    comment = comment.lower()
    spread = next((logged[name] for name in ("igrvar", "ibrvar", "wnvar", "tk02var", "bmvar") if name in logged), None)
    if comment.startswith(("igr", "ibr", "wn")):
        # After 3.2.7 the name IGR went to independent gamma rates of one variance.
        law = "gamma" if spread is not None and _fits_one_variance_better(trees, spread) else "white_noise"
    elif comment.startswith("iln"):
        law, spread = "lognormal", None
    elif comment.startswith(("tk02", "bm")) and spread is not None:
        law = "brownian"
    return StatedClock(law, spread, rate, mean_rate=1.0)


def _fits_one_variance_better(trees: TimeTrees, spread: np.ndarray) -> bool:
    from scipy.special import gammaln

    rates, variance = np.maximum(trees.rates, _TINY), np.maximum(spread[:, None], 1e-12)
    lasting = (durations := trees.durations()) > 0

    def log_density(shape: np.ndarray) -> np.ndarray:
        return np.sum(shape * (np.log(shape * rates) - rates) - gammaln(shape), axis=1, where=lasting)

    return bool(np.median(log_density(1 / variance) - log_density(np.where(lasting, durations, 1) / variance)) > 0)


def clock_sample(trees: TimeTrees, stated: StatedClock) -> ClockSample:
    """`trees` are in the units in which they were written."""
    law = _pattern_of(trees) if stated.law == "unknown" else stated.law
    mean, spread = _moments(trees, law, stated.mean_rate)
    spread = spread if stated.spread is None else np.broadcast_to(stated.spread, len(trees))
    rate = np.maximum(np.broadcast_to(stated.written_rate, len(trees)), 1e-100)
    in_time = TimeTrees(trees.parents, trees.ages / rate[:, None], trees.rates * rate[:, None])
    return ClockSample(in_time, law, mean * rate, spread * rate ** {"white_noise": -1, "brownian": 1}.get(law, 0))


def _pattern_of(trees: TimeTrees) -> RateLaw:
    """A clock is local if its changes of rate use at most half of the n - 2 constraints that a strict one imposes."""
    rates, lasting = trees.rates, trees.durations() > 0
    above = trees.parents[:, :-1].copy()
    above[above == rates.shape[1]] -= 1  # The root has no rate, so its children are compared with each other.
    differ = ~np.isclose(rates, np.take_along_axis(rates, above, axis=1), rtol=_SAME_RATE, atol=0)
    changes = (differ & lasting & np.take_along_axis(lasting, above, axis=1)).sum(axis=1)
    return "local" if np.median(changes) <= max((trees.n_taxa - 2) / 2, 1) else "unknown"


def _moments(trees: TimeTrees, law: RateLaw, mean_rate: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the spread that each sample's own rates show."""
    durations, rates = trees.durations(), np.maximum(trees.rates, _TINY)
    lasting = durations > 0
    if law == "lognormal":
        centre, spread = np.log(rates).mean(axis=1, where=lasting), np.log(rates).var(axis=1, where=lasting, ddof=1)
        return np.exp(centre + spread / 2) if mean_rate is None else np.full(len(trees), mean_rate), spread
    mean = rates.mean(axis=1, where=lasting) if mean_rate is None else np.full(len(trees), mean_rate)
    squares = (rates / mean[:, None] - 1) ** 2 * (durations if law == "white_noise" else 1)
    return mean, squares.mean(axis=1, where=lasting)
