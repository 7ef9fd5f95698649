"""Whether the support of a split survives the corrections and the other priors."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from modelchoice.support.corrections import CORRECTIONS, Corrections
from modelchoice.support.sensitivity import Rerun
from sampler.posterior.samples import Posterior
from sampler.trees.splits import Splits, Topologies

# A split's support does not survive when some check lowers it by this much, and by two standard errors.
MIN_DROP = 0.1


class Survival(NamedTuple):
    """`lowest` is the least support that any check gave, and `lowered_by` names the checks that it did not survive."""

    lowest: float
    lowered_by: tuple[str, ...]

    @property
    def survives(self) -> bool:
        return not self.lowered_by


def corrected_support(
    posterior: Posterior, splits: Splits, topologies: Topologies, corrections: Corrections
) -> dict[str, np.ndarray]:
    """For each correction, (2, splits): values and standard errors."""
    compared = posterior.trees.take(topologies.example[: corrections.compared]).split_keys()
    holds = np.array([np.isin(splits.keys, keys) for keys in compared], bool).reshape(len(compared), len(splits)).T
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
    probability: np.ndarray, corrections: Corrections, corrected: Mapping[str, np.ndarray], reruns: Sequence[Rerun]
) -> dict[int, Survival]:
    """By the split's place. Only splits of the consensus are judged, and only if some check could lower them."""
    checks = (dict(corrected) if corrections.compared > 1 else {}) | support_across_priors(reruns, len(probability))
    judged = {}
    for row in np.flatnonzero(probability > 0.5).tolist():
        made = {name: values[:, row] for name, values in checks.items() if np.isfinite(values[0, row])}
        lower = [name for name, (value, error) in made.items() if probability[row] - value >= max(MIN_DROP, 2 * error)]
        if made:
            judged[row] = Survival(min(value for value, _ in made.values()), tuple(lower))
    return judged
