"""What a verdict rests on, and how firm it is."""

import numpy as np

from ppc.check import PredictiveCheck
from ppc.plan import WHOLE, Column
from ppc.verdicts import Verdict

# More replicates will not catch up with a value this many standard deviations away.
BEYOND_DOUBT = 5


def is_above(check: PredictiveCheck, column: Column) -> bool:
    comparison = check.comparisons[column]
    return comparison.p_ge < comparison.p_le


def drifts_in_composition(check: PredictiveCheck) -> bool:
    """Whether composition is rejected for differing too much among taxa, rather than too little."""
    verdict = check.verdicts.get("composition")
    return bool(verdict and verdict.culprits and is_above(check, verdict.culprits[0]))


def failing_classes(verdict: Verdict) -> list[str]:
    return list(dict.fromkeys(column.partition for column in verdict.culprits if column.partition != WHOLE))


def is_borderline(check: PredictiveCheck, verdict: Verdict) -> bool:
    """Whether the p-value is within a standard error of the level, and not merely as low as it can go."""
    count = len(check.measurements.replicates)
    is_far = any(BEYOND_DOUBT < abs(check.comparisons[column].effect_size) < np.inf for column in verdict.culprits)
    if is_far and verdict.p_value == 1 / (count + 1):
        return False
    error = np.sqrt(check.level * (1 - check.level) / count)
    return verdict.outcome != "uninformative" and abs(verdict.p_value - check.level) < error


def is_nearly_certain(check: PredictiveCheck) -> bool:
    single = [replicate.topologies == 1 for replicate in check.measurements.replicates]
    return check.measurements.observed.topologies == 1 and bool(np.mean(single) > 0.5)
