"""The whole test of a clock, and what can be read from it beyond the verdict."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ppc.check import PredictiveCheck
from ppc.clock.branches import BranchComparison, lengths_by_split
from ppc.clock.fitting import ClockFits, clock_of, fit_observed, fit_replicates, tested_sites
from ppc.clock.forced_clades import DECISIVE_GAIN, rival_gains
from ppc.plan import WHOLE, Plan
from ppc.replicates import SIGNIFICANT_DIGITS, Measurement, Measurements, measure
from ppc.statistics.clock import ClockScores
from sampler.posterior.clock import ClockSample
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import Context, run_jobs

# The observed data are fitted on this many samples, and their value of a statistic is the median.
OBSERVED_SAMPLES = 15
# Lineages whose chi-square is within this of the largest explain the data about as well.
AS_GOOD, MOST_LINEAGES = 4.0, 3
# Data that could not show rates to vary by this much, as a coefficient of variation, do not test a clock.
BLIND_BEYOND = 1.0
_USUAL_LEVEL = 0.05


class Lineage(NamedTuple):
    """`taxa` is (taxa,) bool. With `whole_clade` its rate differs throughout, and otherwise its tips' depth does."""

    taxa: np.ndarray
    is_fast: bool
    whole_clade: bool
    chi2: float


class ForcedClade(NamedTuple):
    """`gain` is the log-likelihood by which another arrangement wins without the clock."""

    taxa: np.ndarray
    key: int
    probability: float
    gain: float


@dataclass(frozen=True, eq=False)
class ClockCheck:
    """The first of the `observed` fits is on the reference: the sample whose splits have the highest product of
    probabilities. Edges are that tree's. `probabilities` are theirs, and `gains` as in `rival_gains`, or 0."""

    clock: ClockSample
    observed: ClockFits
    replicates: ClockFits
    probabilities: np.ndarray
    gains: np.ndarray
    n_sites: int

    @cached_property
    def keys(self) -> np.ndarray:
        return self.observed.unrooted().edge_keys()[0]

    @cached_property
    def _lengths(self) -> np.ndarray:
        observed, replicates = (lengths_by_split(one.unrooted(), self.keys) for one in (self.observed, self.replicates))
        return np.vstack([np.nanmean(observed, axis=0), replicates])

    @cached_property
    def compared(self) -> np.ndarray:
        """The edges that most samples have, and some replicate."""
        return np.flatnonzero((self.probabilities > 0.5) & ~np.isnan(self._lengths[1:]).all(axis=0))

    @cached_property
    def branches(self) -> BranchComparison:
        """Of the `compared` edges."""
        return BranchComparison(self._lengths[:, self.compared], self.n_sites)

    @cached_property
    def scores(self) -> list[ClockScores]:
        """The observed data's, and then each replicate's."""
        of_fits = np.vstack([np.median(self.observed.scores(), axis=0), self.replicates.scores()])
        return [ClockScores(*row) for row in np.hstack([of_fits, self.branches.scores()]).tolist()]

    def clades(self, nodes: np.ndarray) -> np.ndarray:
        """(nodes, taxa) bool: the tips below each of these nodes of the rooted reference."""
        trees = self.observed.clock.trees
        below = np.eye(trees.parents.shape[1], trees.n_taxa, dtype=bool)
        for node, parent in enumerate(trees.parents[0, :-1].tolist()):
            below[parent] |= below[node]
        return below[nodes]

    def edge_clades(self, edges: np.ndarray) -> np.ndarray:
        """As `clades`, with the smaller side for the edge that holds the root."""
        sides = self.clades(edges)
        return sides ^ ((edges == self.observed.clock.trees.root_edges()[0]) & (sides.mean(axis=1) > 0.5))[:, None]

    @property
    def tests_fixed_rates(self) -> bool:
        """Whether the clock leaves branches no rates of their own."""
        return self.clock.law in ("strict", "local")

    def misfits(self, check: PredictiveCheck) -> np.ndarray:
        """Which `compared` edges do not fit. None is blamed unless the clock is rejected."""
        return (self.branches.adjusted_p_values() <= check.level) & ("clock" in check.failed_families)

    def deviant_lineages(self, check: PredictiveCheck) -> list[Lineage]:
        """The one whose own rate would mend a rejected clock most, and any that would do about as well."""
        roots, predicted = self.observed.lineages[0], self.replicates.scores()[:, 1]
        p_value = (np.count_nonzero(predicted >= (roots**2).max()) + 1) / (len(predicted) + 1)
        if "clock" not in check.failed_families or p_value > check.level:
            return []
        order = np.argsort(-(roots**2), axis=None, kind="stable")[:MOST_LINEAGES]
        kinds, nodes = np.unravel_index(order[roots.flat[order] ** 2 >= (roots**2).max() - AS_GOOD], roots.shape)
        found = zip(self.clades(nodes), roots[kinds, nodes].tolist(), kinds.tolist(), strict=True)
        lineages = [Lineage(taxa, root > 0, kind == 1, root**2) for taxa, root, kind in found]
        return [one for place, one in enumerate(lineages) if nodes[place] not in nodes[:place]]

    def one_lineage_explains(self) -> bool:
        """Whether the rest of the tree fits, once the most deviant lineage has a rate of its own."""
        rest = self.observed.chi2[0] - (self.observed.lineages[0] ** 2).max()
        return bool(rest <= np.quantile(self.replicates.chi2, 1 - _USUAL_LEVEL))

    def detectable_variation(self) -> float:
        """The coefficient of variation in branch rates that these data would show half of the time."""
        return detectable_variation(self.observed, self.replicates.chi2)

    def forced_clades(self) -> list[ForcedClade]:
        edges = np.argsort(-self.gains, kind="stable")[: np.count_nonzero(self.gains >= DECISIVE_GAIN)]
        sides = self.edge_clades(edges)
        return [
            ForcedClade(side, int(self.keys[edge]), float(self.probabilities[edge]), float(self.gains[edge]))
            for side, edge in zip(sides, edges, strict=True)
        ]

    def added_to(self, plan: Plan, measurements: Measurements) -> Measurements:
        """With the values of the plan's clock statistics, and the reason why they cannot pass the clock, if any."""

        def filled(one: Measurement, scores: ClockScores) -> Measurement:
            values = one.values.copy()
            for place, (statistic, _) in enumerate(plan.columns):
                if statistic.needs == "clock":
                    values[place] = float(f"{statistic.function(scores):.{SIGNIFICANT_DIGITS}g}")
            return one._replace(values=values)

        observed, *replicates = map(filled, (measurements.observed, *measurements.replicates), self.scores)
        cannot_pass = dict(measurements.cannot_pass)
        if self.clock.law == "unknown":
            cannot_pass["clock"] = "free_rates"
        elif self.detectable_variation() > BLIND_BEYOND:
            cannot_pass["clock"] = "few_substitutions"
        return replace(measurements, observed=observed, replicates=tuple(replicates), cannot_pass=cannot_pass)


def detectable_variation(observed: ClockFits, replicate_chi2: np.ndarray) -> float:
    typical, limit = np.quantile(replicate_chi2, [0.5, 1 - _USUAL_LEVEL])
    # A count of substitutions cannot vary by less than one, even if no replicate has any.
    return float(np.sqrt(max(limit - typical, 1) / max(np.median(observed.signal), 1e-12)))


def measure_with_clock(
    plan: Plan, posterior: Posterior, count: int, context: Context | None = None
) -> tuple[Measurements, ClockCheck | None]:
    """As `measure`, for a plan that may have clock statistics. Without any, there is no `ClockCheck`."""
    measurements = measure(plan, posterior, count, context)
    if not any(statistic.needs == "clock" for statistic in plan.statistics):
        return measurements, None
    clock = _check_clock(plan, posterior, count, (context or Context()).within(_store_name(clock_of(posterior))))
    return clock.added_to(plan, measurements), clock


def _store_name(clock: ClockSample) -> str:
    """A clock is no part of a folder's identity, so its fits are stored under its own."""
    numbers = np.concatenate([clock.spread, clock.trees.ages[:, -1]]).astype(np.float32)
    return f"clock-{clock.law}-{zlib.crc32(numbers.tobytes()):08x}"


def observed_fits(plan: Plan, posterior: Posterior, context: Context) -> tuple[ClockFits, int, np.ndarray]:
    """With the row of the reference sample, on which the first fit is, and the probabilities of its edges."""
    _, which, counts = np.unique(posterior.trees.edge_keys().ravel(), return_inverse=True, return_counts=True)
    probabilities = counts[which].reshape(len(posterior), -1) / len(posterior)
    reference = int(np.log(probabilities).sum(axis=1).argmax())
    spread = (np.arange(OBSERVED_SAMPLES - 1) + 0.5) * len(posterior) / (OBSERVED_SAMPLES - 1)
    observed = fit_observed(plan, posterior, list(dict.fromkeys([reference, *spread.astype(int).tolist()])), context)
    return observed, reference, probabilities[reference]


def _check_clock(plan: Plan, posterior: Posterior, count: int, context: Context) -> ClockCheck:
    observed, reference, probabilities = observed_fits(plan, posterior, context)
    task = (tested_sites(plan, plan.alignment), posterior.take([reference]), observed.lengths[0], probabilities)
    here = replace(context, jobs=1, scheduler=None)
    rivals = run_jobs(rival_gains, {"rivals": task}, here, label="Trying other clades without the clock")["rivals"]
    gains = np.zeros(observed.lengths.shape[1])
    gains[rivals["edges"]] = rivals["gains"]
    replicates = fit_replicates(plan, posterior, range(count), context)
    return ClockCheck(clock_of(posterior), observed, replicates, probabilities, gains, len(plan.parts[WHOLE]))
