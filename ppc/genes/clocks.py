"""The family `clock` for a gene, whose replicates come in batches."""

from collections.abc import Sequence

import numpy as np

from ppc.clock.check import BLIND_BEYOND, detectable_variation, observed_fits
from ppc.clock.fitting import fit_replicates
from ppc.plan import Plan
from ppc.statistics.clock import OF_ONE_FIT
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import Context


def clock_places(plan: Plan) -> list[int]:
    return [place for place, one in enumerate(plan.columns) if one.statistic.needs == "clock"]


def _chosen(plan: Plan, scores: np.ndarray) -> np.ndarray:
    return scores[..., [OF_ONE_FIT.index(plan.columns[place].statistic.name) for place in clock_places(plan)]]


def with_clock_of_replicates(
    plan: Plan, posterior: Posterior, numbers: Sequence[int], values: np.ndarray
) -> np.ndarray:
    """(replicates, columns) `values`, with those of the plan's clock statistics filled in."""
    if places := clock_places(plan):
        values[:, places] = _chosen(plan, fit_replicates(plan, posterior, numbers, Context()).scores())
    return values


class ObservedClock:
    """The gene's own values, for a plan that has clock statistics."""

    def __init__(self, plan: Plan, posterior: Posterior) -> None:
        self._plan, self._fits = plan, observed_fits(plan, posterior, Context())[0]
        self.values = _chosen(plan, np.median(self._fits.scores(), axis=0))

    def is_blind(self, replicates: np.ndarray) -> bool:
        """Whether the gene has too few substitutions to show even a large departure."""
        chi2 = replicates[:, clock_places(self._plan)[0]]
        return detectable_variation(self._fits, chi2[~np.isnan(chi2)]) > BLIND_BEYOND
