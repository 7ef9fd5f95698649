"""Fit the observed data and the replicates in one way: each on the tree and the parameters of a posterior sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ppc.clock.free_lengths import FreeLengths
from ppc.clock.least_squares import departure, expected_lengths
from ppc.missing import blank_other_sites
from ppc.plan import WHOLE, Plan
from ppc.simulation import predictive_draws, simulate_replicate
from sampler.alignment import Alignment
from sampler.posterior.clock import ClockSample
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from sampler.trees.time_trees import depths

# Below this many cells in all, fitting takes less time than starting workers does.
CELLS_WORTH_WORKERS = 10**7


@dataclass(frozen=True, eq=False)
class ClockFits:
    """Data sets fitted without the clock, each on its sample of `clock`. `lengths` is (fits, edges), and the rest are
    the fields of their `Departure`s."""

    clock: ClockSample
    lengths: np.ndarray
    chi2: np.ndarray
    lineages: np.ndarray
    signal: np.ndarray

    def unrooted(self) -> Trees:
        return Trees(self.clock.trees.unrooted().parents, np.pad(self.lengths, ((0, 0), (0, 1))))

    def rooted_lengths(self) -> np.ndarray:
        """(fits, branches). The data cannot say where the root lies on its edge, so the clock does."""
        trees, expected = self.clock.trees, expected_lengths(self.clock)
        rows, edges = np.arange(len(trees)), trees.root_edges()
        lengths = np.column_stack([self.lengths, self.lengths[rows, edges]])
        lengths[:, -1] *= expected[:, -1] / np.maximum(expected[:, -1] + expected[rows, edges], 1e-300)
        lengths[rows, edges] -= lengths[:, -1]
        return lengths

    def root_to_tip(self) -> np.ndarray:
        """(fits, taxa)."""
        return depths(self.clock.trees.parents, self.rooted_lengths())[:, : self.clock.trees.n_taxa]

    def scores(self) -> np.ndarray:
        """(fits, 3): the first fields of `ClockScores`."""
        trees = self.clock.trees
        gaps = self.root_to_tip() - depths(trees.parents, expected_lengths(self.clock))[:, : trees.n_taxa]
        return np.column_stack([self.chi2, (self.lineages**2).max(axis=(1, 2)), gaps.var(axis=1, ddof=1)])


def clock_of(posterior: Posterior) -> ClockSample:
    assert posterior.clock is not None
    return posterior.clock


def tested_sites(plan: Plan, alignment: Alignment) -> Alignment:
    return blank_other_sites(alignment, plan.parts[WHOLE])


def fit_observed(plan: Plan, posterior: Posterior, rows: Sequence[int], context: Context) -> ClockFits:
    """On each of these samples."""
    tasks = {f"observed{row + 1}": (plan, posterior.take([row])) for row in rows}
    context = _worth_it(plan, len(tasks), context)
    records = run_jobs(_observed_job, tasks, context, label="Fitting the data without the clock")
    return _gathered(posterior.take(rows), list(records.values()))


def fit_replicates(plan: Plan, posterior: Posterior, numbers: Sequence[int], context: Context) -> ClockFits:
    """They come from the same samples as the other families' replicates, and differ only where rates are redrawn."""
    rows = predictive_draws(len(posterior), numbers, plan.seed)
    tasks = {
        f"replicate{number + 1}": (plan, posterior.take([row]), number, plan.linked_gaps)
        for number, row in zip(numbers, rows, strict=True)
    }
    context = _worth_it(plan, len(numbers), context)
    records = run_jobs(_replicate_job, tasks, context, label="Fitting replicates without the clock")
    return _gathered(posterior.take(rows), list(records.values()))


def _worth_it(plan: Plan, count: int, context: Context) -> Context:
    is_cheap = count * plan.alignment.cells.size < CELLS_WORTH_WORKERS
    return replace(context, jobs=1) if is_cheap and context.scheduler is None else context


def _gathered(draws: Posterior, records: list[Record]) -> ClockFits:
    names = "lengths", "chi2", "lineages", "signal"
    return ClockFits(clock_of(draws), *(np.array([record[name] for record in records]) for name in names))


def _observed_job(plan: Plan, draw: Posterior) -> Record:
    return _fit(tested_sites(plan, plan.alignment), draw)


def _replicate_job(plan: Plan, draw: Posterior, number: int, linked_gaps: bool) -> Record:
    if (clock := clock_of(draw)).draws_rates:
        rng = np.random.default_rng(derive_seed(plan.seed, "branch rates", number))
        draw = replace(draw, trees=clock.redrawn(rng).unrooted())
    return _fit(tested_sites(plan, simulate_replicate(plan.alignment, draw, number, plan.seed, linked_gaps)), draw)


def _fit(alignment: Alignment, draw: Posterior) -> Record:
    clock, free, parents = clock_of(draw), FreeLengths(alignment, draw), draw.trees.parents[0]
    start = draw.trees.lengths[0, :-1]
    lengths = free.fit(parents, start).lengths
    if all(one.substitution.condition for one in draw.model.classes):
        # Variable sites alone say next to nothing about the scale of the tree.
        lengths *= start.sum() / max(lengths.sum(), 1e-300)
    variances = free.variances(parents, clock.trees.on_edges(expected_lengths(clock))[0])
    found = departure(clock, lengths, variances)
    # Sampled dates can leave one sample undated, and every record must have both rows.
    lineages = np.pad(found.lineages, ((0, 2 - len(found.lineages)), (0, 0)))
    return {"lengths": lengths, "chi2": found.chi2, "lineages": lineages, "signal": found.signal}
