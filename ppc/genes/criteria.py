"""What a gene must pass, and the stopping rules that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor

from ppc.genes.sequential import StoppingRule
from ppc.statistics.registry import select
from ppc.statistics.statistic import Statistic
from ppc.verdicts import replicates_needed
from sampler.errors import InputError

REPLICATES = 100
REANALYSES_PER_BATCH = 10
# With fewer, a gene that would end up first could be stopped by the noisy ranking of the first batch.
LEAST_AS_EXTREME = 3
# Data statistics are cheap, so their p-values can be fine enough to survive an adjustment over many genes.
DATA_RULE = StoppingRule(batch=100, most=1000, enough_as_extreme=20)


@dataclass(frozen=True)
class Criteria:
    """A gene is inadequate when a family among `counted` has a p-value of at most `level` / their number.

    `statistics` and `counted` are for one type of data. With `exhaustive`, tests are finished even where the verdict
    does not need them.
    """

    statistics: tuple[Statistic, ...]
    counted: tuple[str, ...]
    level: float
    replicates: int
    exhaustive: bool

    @property
    def families(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(statistic.family for statistic in self.statistics))

    @property
    def reanalysed(self) -> tuple[str, ...]:
        """The families that need re-analyses."""
        return tuple(dict.fromkeys(one.family for one in self.statistics if one.needs == "inference"))

    @property
    def threshold(self) -> float:
        return self.level / len(self.counted)

    def rejects(self, p_value: float) -> bool:
        return round(p_value / self.threshold, 9) <= 1

    @property
    def data_rule(self) -> StoppingRule:
        most = max(DATA_RULE.most, self.replicates, replicates_needed(self.threshold))
        return StoppingRule(DATA_RULE.batch, most, DATA_RULE.enough_as_extreme)

    @property
    def reanalysis_rule(self) -> StoppingRule:
        """It stops at the count that would rule out rejection even after the last replicate."""
        rules_out = floor(round(self.threshold * (self.replicates + 1), 9))
        return StoppingRule(REANALYSES_PER_BATCH, self.replicates, max(LEAST_AS_EXTREME, rules_out))

    @property
    def powerless(self) -> tuple[str, ...]:
        """Families that count, but have too few replicates ever to reject."""
        too_few = self.replicates < replicates_needed(self.threshold)
        return tuple(family for family in self.counted if too_few and family in self.reanalysed)


def make_criteria(
    datatype: str,
    *,
    statistics: str | Sequence[str] = "all",
    families: str | Sequence[str] | None = None,
    level: float = 0.05,
    replicates: int | None = None,
    exhaustive: bool = False,
) -> Criteria:
    chosen = select(statistics, datatype)
    available = list(dict.fromkeys(statistic.family for statistic in chosen))
    wanted = available
    if families is not None:
        wanted = (families if isinstance(families, str) else ",".join(families)).replace(",", " ").split()
    for family in wanted or [""]:
        if family not in available:
            raise InputError(
                f"--families: {family!r} is no family of the chosen statistics. Choose among: {', '.join(available)}."
            )
    counted = tuple(family for family in available if family in wanted)
    needed = replicates_needed(level / len(counted))
    criteria = Criteria(chosen, counted, level, replicates or max(REPLICATES, needed), exhaustive)
    if criteria.powerless == counted:
        raise InputError(
            f"With --replicates {replicates} no gene could be flagged at level {level:g}. Give at least {needed}."
        )
    return criteria
