"""The `clock` family. Its values come from `ppc.clock`, which fits branch lengths without the clock."""

from operator import attrgetter
from typing import NamedTuple

from ppc.statistics.statistic import Statistic


class ClockScores(NamedTuple):
    """What a `clock` statistic is given."""

    clock_chi2: float
    clock_lineage: float
    root_to_tip_variance: float
    a_index: float
    branch_deviation: float


# These need no other replicate, and come in the order of `ClockFits.scores`.
OF_ONE_FIT = ClockScores._fields[:3]


def _statistic(name: str, description: str, *, decisive: bool) -> Statistic:
    return Statistic(name, "clock", "clock", attrgetter(name), description, decisive=decisive, one_sided=decisive)


STATISTICS = (
    _statistic("clock_chi2", "Chi-square of clock-free branch lengths about the nearest clock tree", decisive=True),
    _statistic("clock_lineage", "The most that a rate of its own for one lineage takes from that", decisive=True),
    _statistic("root_to_tip_variance", "Variance of root-to-tip distances about the clock's", decisive=False),
    _statistic("a_index", "Share of branches within the central 90% of the replicates' lengths", decisive=False),
    _statistic("branch_deviation", "Mean relative gap between a branch and its predicted length", decisive=False),
)
