"""What a gene must pass, and the stopping rules that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ppc.sequential.batches import StoppingRule, count_ruling_out
from ppc.statistics.clock import OF_ONE_FIT
from ppc.statistics.registry import select
from ppc.statistics.statistic import Statistic
from ppc.verdicts import replicates_needed
from sampler.errors import InputError

REPLICATES = 100
# With fewer as extreme, a gene that would end up first could be stopped by the noisy ranking of the first look.
REANALYSIS_RULE = StoppingRule(batch=2, most=REPLICATES, enough_as_extreme=3, first=6, growth=0.5)
# Data statistics are cheap, so their p-values can be fine enough to survive an adjustment over many genes.
# An end at an obvious misfit adds a little to the level. From this look on, the last look leaves room for that.
DATA_RULE = StoppingRule(batch=20, most=1000, enough_as_extreme=6, growth=0.5, obvious_from=360)
# Those of release 0.1, whose folders go on under them.
FORMER_REANALYSIS_RULE = StoppingRule(batch=10, most=REPLICATES, enough_as_extreme=3)
FORMER_DATA_RULE = StoppingRule(batch=100, most=1000, enough_as_extreme=20)
# A p-value that rests on this many as extreme is good to a fifth.
MOST_AS_EXTREME = 20


@dataclass(frozen=True)
class Criteria:
    """A gene is inadequate when a family among `counted` has a p-value of at most `level` / their number.

    `statistics` and `counted` are for one type of data. With `exhaustive`, tests are finished even where the verdict
    does not need them. `former` selects the stopping rules of release 0.1.
    """

    statistics: tuple[Statistic, ...]
    counted: tuple[str, ...]
    level: float
    replicates: int
    exhaustive: bool
    former: bool = False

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
        usual, needed = FORMER_DATA_RULE if self.former else DATA_RULE, replicates_needed(self.threshold)
        most = max(usual.most, self.replicates, needed)
        enough = max(usual.enough_as_extreme, min(count_ruling_out(self.threshold, most), MOST_AS_EXTREME))
        obvious_from = max(usual.obvious_from, 2 * needed) if usual.obvious_from and not self.exhaustive else None
        return replace(usual, most=most, enough_as_extreme=enough, obvious_from=obvious_from)

    @property
    def reanalysis_rule(self) -> StoppingRule:
        """It stops at the count that would rule out rejection even after the last replicate."""
        usual = FORMER_REANALYSIS_RULE if self.former else REANALYSIS_RULE
        enough = max(usual.enough_as_extreme, count_ruling_out(self.threshold, self.replicates))
        return replace(usual, most=self.replicates, enough_as_extreme=enough)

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
    former: bool = False,
    clock: bool = False,
) -> Criteria:
    """With `clock`, every gene's posterior has one."""
    chosen = tuple(one for one in select(statistics, datatype, clock) if one.needs != "clock" or one.name in OF_ONE_FIT)
    if any(one.needs == "clock" for one in chosen) and OF_ONE_FIT[0] not in [one.name for one in chosen]:
        raise InputError(f"--statistics: the test of a gene's clock needs {OF_ONE_FIT[0]}. Name the family `clock`.")
    if not chosen:
        raise InputError(
            "--statistics: those of a clock's single branches are only in `check`. Name the family `clock`."
        )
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
    criteria = Criteria(chosen, counted, level, replicates or max(REPLICATES, needed), exhaustive, former)
    if criteria.powerless == counted:
        raise InputError(
            f"With --replicates {replicates} no gene could be flagged at level {level:g}. Give at least {needed}."
        )
    return criteria
