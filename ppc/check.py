"""A whole posterior predictive check, and what can be read from it beyond the verdicts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ppc.agreement import Agreement, compare_samples
from ppc.plan import WHOLE, Column, Plan
from ppc.ranking import Comparison, compare
from ppc.replicates import Measurements
from ppc.simulation import predictive_draws, simulate_replicate
from ppc.statistics.composition import PLAIN, matched_taxon_chi2
from ppc.statistics.on_tree import drift
from ppc.statistics.on_tree.mapping import SitesOnTree, typical_tree
from ppc.statistics.sites import Sites
from ppc.suspects import FAMILIES as SEARCHING
from ppc.suspects import Suspect, find_suspects, mask_suspects
from ppc.verdicts import Verdict, adjusted_p_values, judge
from sampler.posterior.samples import Posterior
from sampler.trees.splits import count_splits

# A branch with about this many substitutions is supported, but not beyond doubt.
DOUBTFUL_SUBSTITUTIONS = 2
# The tree is not fitted again without the suspects, so a misfit is theirs even if this share of it is left, up to
# this many standard deviations.
SHARE_LEFT_BY_SUSPECTS, MOST_LEFT_BY_SUSPECTS = 0.6, 7


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    plan: Plan
    posterior: Posterior
    measurements: Measurements
    level: float

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        return judge(self.plan, self.measurements, self.level)

    @property
    def converged(self) -> bool:
        """Whether the posterior and every re-analysis met their rules."""
        reanalyses = (self.measurements.observed, *self.measurements.replicates)
        return self.posterior.convergence.converged and not any(one.problems for one in reanalyses)

    @cached_property
    def comparisons(self) -> dict[Column, Comparison]:
        values = zip(self.plan.columns, self.measurements.observed.values, strict=True)
        return {column: compare(observed, self.predicted[column]) for column, observed in values}

    @cached_property
    def predicted(self) -> dict[Column, np.ndarray]:
        """The values of the replicates that were measured for each column."""
        return {column: self.measurements.complete([place])[:, 0] for place, column in enumerate(self.plan.columns)}

    @cached_property
    def adjusted_p_values(self) -> dict[str, float]:
        """Each family's p-value once their number is allowed for, the most extreme first."""
        return adjusted_p_values(self.plan.columns, self.measurements)

    @property
    def overall_p_value(self) -> float:
        """One test of all the families together."""
        return min(self.adjusted_p_values.values())

    @property
    def failed_families(self) -> list[str]:
        """The inadequate ones that neither chance nor another's suspects explain.

        A model that fits has any at most `level` of the time.
        """
        return [family for family in self._beyond_chance if family not in self.explained_families]

    @cached_property
    def explained_families(self) -> list[str]:
        """Those that fail only as an echo of the suspects, which give some branch another place or length."""
        if not self.suspects:
            return []
        blamed = {one.family for one in self.suspects}
        return [
            family
            for family in self._beyond_chance
            if family in (*SEARCHING, "rates", "heterotachy")
            and family not in blamed
            and all(map(self._goes_with_the_suspects, self.verdicts[family].culprits))
        ]

    def _goes_with_the_suspects(self, column: Column) -> bool:
        before = abs(self.comparisons[column].effect_size)
        return self.effect_when_cleaned(column) < min(MOST_LEFT_BY_SUSPECTS, SHARE_LEFT_BY_SUSPECTS * before)

    def effect_when_cleaned(self, column: Column) -> float:
        """The effect size without the suspects, for a statistic on a tree. Any other keeps its own."""
        if not self.suspects or column.statistic.needs != "tree":
            return abs(self.comparisons[column].effect_size)
        effect = compare(column.statistic.function(self.cleaned(column)), self.predicted[column]).effect_size
        return effect if column.statistic.one_sided else abs(effect)

    @property
    def _beyond_chance(self) -> list[str]:
        return [
            family
            for family, verdict in self.verdicts.items()
            if verdict.outcome == "inadequate" and self.adjusted_p_values[family] <= self.level
        ]

    @cached_property
    def suspects(self) -> list[Suspect]:
        return find_suspects(self.plan, self.posterior, self.measurements.values, self._beyond_chance, self.level)

    def cleaned(self, column: Column) -> SitesOnTree:
        """What this column's statistic on a tree would see of the observed data without the suspects."""
        alignment = mask_suspects(self.plan.alignment, self.suspects).take_sites(self.plan.seen_by(column))
        return SitesOnTree(Sites.of(alignment), typical_tree(self.posterior))

    def replicate_on_tree(self, column: Column, number: int) -> SitesOnTree:
        """What it saw of a replicate, which is simulated again."""
        plan = self.plan
        draw = self.posterior.take(predictive_draws(len(self.posterior), [number], plan.seed))
        alignment = simulate_replicate(plan.alignment, draw, number, plan.seed, plan.linked_gaps)
        return SitesOnTree(Sites.of(alignment.take_sites(plan.seen_by(column))), draw.trees)

    @cached_property
    def agreement(self) -> Agreement | None:
        """The posterior that is being checked against the re-analysis of the observed data, if there was one."""
        reanalysis = self.measurements.observed.trees
        return None if reanalysis is None else compare_samples(self.posterior.trees, reanalysis)

    def sites(self, partition: str) -> Sites:
        """As the statistics of composition see them."""
        return Sites.of(self.plan.alignment.take_sites(self.plan.seen_by(Column(PLAIN[0], partition))))

    def most_deviant_taxon(self) -> str:
        """In composition, on the sites that it has: in the class where that fails worst, or else in the whole."""
        verdict = self.verdicts.get("composition")
        partition = verdict.culprits[0].partition if verdict and verdict.culprits else WHOLE
        deviations, rows = matched_taxon_chi2(self.sites(partition)), list(range(self.plan.alignment.n_taxa))
        if verdict and verdict.culprits and verdict.culprits[0].statistic in drift.STATISTICS:
            data = self.cleaned(verdict.culprits[0])
            rows = data.members(data.smaller_side(int(np.abs(drift.gc_scores(data)).argmax())))
        return self.plan.alignment.taxa[max(rows, key=lambda row: deviations[row])]

    def sites_for_doubt(self) -> int:
        """A number of sites that would leave the shortest well-supported branch in doubt."""
        now = len(self.plan.subsets[0]) if self.plan.subsets else self.plan.alignment.n_sites
        shortest = np.min(count_splits(self.posterior.trees, min_probability=0.5).mean_length, initial=np.inf)
        return max(1, int(float(f"{min(now / 2, max(DOUBTFUL_SUBSTITUTIONS / shortest, 20)):.2g}")))
