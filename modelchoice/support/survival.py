"""Whether the support of a split survives the corrections and the other priors, or was not tested by them."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from modelchoice.support.corrections import CORRECTIONS, UNRIVALLED, Corrections, Obstacle
from modelchoice.support.sensitivity import Rerun
from sampler.posterior.samples import Posterior
from sampler.trees.splits import Splits, Topologies

# A split's support does not survive when some check lowers it by this much, and by two standard errors.
MIN_DROP = 0.1
FALSE_ALARM_RATE = 0.05
# The corrections test a split only if they reweigh this share of the probability that lies against it.
MIN_RIVAL_SHARE = 0.5

SplitVerdict = Literal["survives", "survives priors only", "fails", "untested", "forced"]


def pbf_gain(z: float) -> float:
    """The weight that `pbf` gives a topology, relative to its posterior weight, when there is no bias to correct.

    z is the unconstrained estimate of its edge in dispute, in standard errors. The gain is Susko's (2015) equation 5
    over his equation 3, with the information equal for all topologies. It falls towards 1 as z grows.
    """
    normal = NormalDist()
    return normal.cdf(2**0.5 * z) / normal.cdf(z) ** 2


# A rival's edge is truly 0, so its z is standard normal, and the split's own topologies gain at least 1. It is 4.0.
PBF_ALLOWANCE = pbf_gain(NormalDist().inv_cdf(FALSE_ALARM_RATE))


def pbf_floor(probability: float) -> float:
    """How low `pbf` may go without any bias: the probability with its odds divided by the allowance."""
    return probability / (probability + PBF_ALLOWANCE * (1 - probability))


class Survival(NamedTuple):
    """`lowest` is the least support that any test gave. `obstacle` is what stands in the way of a full verdict."""

    verdict: SplitVerdict
    lowest: float
    tested_by: tuple[str, ...]
    lowered_by: tuple[str, ...]
    obstacle: Obstacle | None


FORCED = Survival("forced", np.nan, (), (), None)


def _holders(posterior: Posterior, splits: Splits, topologies: Topologies, compared: int) -> np.ndarray:
    """(splits, compared) bool."""
    sampled = posterior.trees.take(topologies.example[:compared]).split_keys()
    return np.array([np.isin(splits.keys, keys) for keys in sampled], bool).reshape(compared, len(splits)).T


def corrected_support(
    posterior: Posterior, splits: Splits, topologies: Topologies, corrections: Corrections
) -> dict[str, np.ndarray]:
    """For each correction, (2, splits): values and standard errors."""
    holds = _holders(posterior, splits, topologies, corrections.compared)
    plain = topologies.probability[: corrections.compared]
    return {name: corrections.support(name, splits.probability, holds, plain) for name in CORRECTIONS}


def support_across_priors(reruns: Sequence[Rerun], n_splits: int) -> dict[str, np.ndarray]:
    """For each other prior, (2, splits). The reruns cover the leading splits, and the first is the analysis itself."""
    found = {}
    for one in reruns[1:]:
        values = np.array([one.probability, np.hypot(one.std_error, reruns[0].std_error)])
        found[one.prior] = np.pad(values, [(0, 0), (0, n_splits - values.shape[1])], constant_values=np.nan)
    return found


def judge_splits(
    posterior: Posterior, splits: Splits, topologies: Topologies, corrections: Corrections, reruns: Sequence[Rerun]
) -> dict[int, Survival]:
    """Every split of the consensus, by its place."""
    corrected = corrected_support(posterior, splits, topologies, corrections)
    priors = {} if corrections.obstacle == "fixed" else support_across_priors(reruns, len(splits))
    holds = _holders(posterior, splits, topologies, corrections.compared)
    reweighed_rivals = ~holds @ topologies.probability[: corrections.compared]
    judged, is_forced = {}, np.isin(splits.keys, posterior.forced_splits)
    for row in np.flatnonzero(splits.probability > 0.5).tolist():
        probability = splits.probability[row]
        obstacle = _obstacle(probability, reweighed_rivals[row], corrections)
        checks = (corrected if reweighed_rivals[row] else {}) | priors
        made = {name: tuple(values[:, row]) for name, values in checks.items() if np.isfinite(values[0, row])}
        judged[row] = FORCED if is_forced[row] else judge_split(probability, made, obstacle)
    return judged


def _obstacle(probability: float, reweighed_rivals: float, corrections: Corrections) -> Obstacle | None:
    if corrections.obstacle in ("fixed", "polytomies"):
        return corrections.obstacle
    if reweighed_rivals and reweighed_rivals >= MIN_RIVAL_SHARE * (1 - probability):
        return corrections.obstacle
    return "unrivalled" if probability >= UNRIVALLED else corrections.obstacle or "rare rivals"


def judge_split(probability: float, checks: Mapping[str, tuple[float, float]], obstacle: Obstacle | None) -> Survival:
    """From the value and standard error that each check gave. With an `obstacle`, a correction can only fail it."""
    falls = {}
    for name, (value, error) in checks.items():
        unbiased = pbf_floor(probability) if name == "pbf" else probability
        if probability - value >= MIN_DROP and value < unbiased:
            falls[name] = unbiased - value >= 2 * error
    lowered_by = tuple(name for name, is_clear in falls.items() if is_clear)
    tested_by = tuple(name for name in checks if name in lowered_by or not (obstacle and name in CORRECTIONS))
    lowest = min((checks[name][0] for name in tested_by), default=np.nan)
    if lowered_by:
        return Survival("fails", lowest, tested_by, lowered_by, None)
    if falls:
        return Survival("untested", lowest, (), (), "imprecise")
    if obstacle:
        return Survival("survives priors only" if tested_by else "untested", lowest, tested_by, (), obstacle)
    return Survival("survives", lowest, tested_by, (), None)
