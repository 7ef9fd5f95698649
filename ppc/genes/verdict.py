"""From a gene's replicates to its verdict, and from all the verdicts to adjusted p-values and a ranking."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ppc.effects import finite_effect_sizes
from ppc.genes.criteria import Criteria
from ppc.plan import WHOLE, Column
from ppc.ranking import compare, count_as_extreme
from ppc.sequential.batches import StoppingRule
from ppc.verdicts import deciding_columns, one_sided


class Values(NamedTuple):
    """`replicates` is (replicates, columns), with NaN once a family's test has ended. `converged` is (replicates,)."""

    columns: Sequence[Column]
    observed: np.ndarray
    replicates: np.ndarray
    converged: np.ndarray

    def measured(self, place: int) -> np.ndarray:
        """The replicates of the column in this place."""
        return self.replicates[~np.isnan(self.replicates[:, place]), place]


@dataclass(frozen=True)
class FamilyTest:
    """`culprit` is the statistic with the largest `effect` among those that decide.

    It is `uninformative` if every replicate has the data's own values, and `weak` if most do.
    `rests_on_unconverged` says that the outcome might differ without the replicates that missed the stopping rule.
    """

    p_value: float
    replicates: int
    finished: bool
    uninformative: bool
    weak: bool
    culprit: str
    effect: float
    rests_on_unconverged: bool


def judge_family(values: Values, family: str, rule: StoppingRule, criteria: Criteria) -> FamilyTest:
    places = deciding_columns(values.columns, family)
    observed, replicates = values.observed[places], values.replicates[: len(values.measured(places[0])), places]
    sided = one_sided(values.columns)[places]
    outcome = rule.test(observed, replicates, sided)
    effects = finite_effect_sizes(observed, replicates)
    effects[sided] = effects[sided].clip(0)
    worst = int(np.abs(effects).argmax())
    statistic, part = values.columns[places[worst]]
    converged = values.converged[: outcome.replicates]
    same = (replicates == observed).all(axis=1)
    doubtful = False
    if outcome.finished and not converged.all():
        count = count_as_extreme(observed, replicates[: outcome.replicates][converged], sided)
        flagged = criteria.rejects(outcome.p_value)
        # A test that stopped early could have gone on to its last replicate.
        doubtful = criteria.rejects((count + 1) / ((converged.sum() if flagged else rule.most) + 1)) != flagged
    return FamilyTest(
        outcome.p_value,
        outcome.replicates,
        outcome.finished,
        bool(same.all()),
        bool(same.mean() > 0.5),
        statistic.name if part == WHOLE else f"{statistic.name} in {part}",
        float(effects[worst]),
        bool(doubtful),
    )


def comparisons(values: Values) -> np.ndarray:
    """(columns, the fields of `Comparison`)."""
    return np.array([compare(observed, values.measured(place)) for place, observed in enumerate(values.observed)])


def column_effects(values: Values) -> list[float]:
    """By column."""
    places = range(len(values.columns))
    return [finite_effect_sizes(values.observed[[one]], values.measured(one)[:, None]).item() for one in places]


def flagged_families(tests: dict[str, FamilyTest], criteria: Criteria) -> list[str]:
    return [
        family
        for family, test in tests.items()
        if family in criteria.counted and test.finished and criteria.rejects(test.p_value)
    ]


def blind_families(tests: dict[str, FamilyTest], criteria: Criteria) -> list[str]:
    """Those that count, but could not have flagged this gene."""
    return [family for family in criteria.counted if tests[family].uninformative or family in criteria.powerless]


def gene_p_value(tests: dict[str, FamilyTest], counted: Collection[str]) -> float:
    """Bonferroni's bound over the families, which holds however they depend on each other."""
    return min(1.0, len(counted) * min(tests[family].p_value for family in counted if tests[family].finished))


def misfit(tests: dict[str, FamilyTest], counted: Collection[str]) -> float:
    """The root mean square of the families' largest effects.

    A family that saw nothing is left out, since its effect of 0 would pass for a perfect fit.
    """
    return float(np.sqrt(np.mean([tests[one].effect ** 2 for one in counted if not tests[one].uninformative])))


def ranks(
    flagged: Iterable[bool], harms: Iterable[float], misfits: Iterable[float], names: Iterable[str]
) -> np.ndarray:
    """From 1. Adequate genes rank first, and within a verdict those with least harm; a harm of NaN comes last.

    Harms that agree to two decimals differ by Monte Carlo error, so the misfit decides among them.
    """
    return np.lexsort((list(names), list(misfits), np.round(list(harms), 2).tolist(), list(flagged))).argsort() + 1


def false_discovery_values(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's adjustment."""
    from scipy.stats import false_discovery_control

    return np.atleast_1d(false_discovery_control(p_values))
