"""Further data replicates for the few genes whose p-value is held up only by the number drawn so far.

A gene that is more extreme than all t replicates has p = 1 / (t + 1), which cannot survive an adjustment over many
genes. Such a gene goes on through a fixed series of looks, and its p-value is that of the last look up to which it has
always come first. For that to be at most u, it must come first at the earliest look with 1 / (t + 1) <= u, which has a
chance of at most u. Stopping sooner only leaves the p-value larger. It may therefore stop as soon as it is a discovery,
although that depends on the other genes, and the false-discovery rate still holds.
"""

from ppc.genes.criteria import Criteria
from ppc.genes.verdict import FamilyTest

FALSE_DISCOVERY_RATE = 0.05
# Replicates go on until one extreme gene among this many can be discovered.
MOST_GENES = 10_000


def discovery_rate(criteria: Criteria) -> float:
    return min(criteria.level, FALSE_DISCOVERY_RATE)


def next_look(replicates: int, unit: int) -> int:
    """2, 3, 4, 6, 8, 12... times the `unit`, which is the replicates of the ordinary test."""
    done = replicates // unit
    return unit * (done + max(1, 2 ** (done.bit_length() - 1) // 2))


def families_at_floor(tests: dict[str, FamilyTest], criteria: Criteria) -> list[str]:
    """The families that count, need no re-analysis and have put the data first at every look; the furthest first."""
    found = [
        family
        for family in criteria.counted
        if family not in criteria.reanalysed and tests[family].p_value == 1 / (tests[family].replicates + 1)
    ]
    return sorted(found, key=lambda family: -abs(tests[family].effect))


def is_at_cap(test: FamilyTest, criteria: Criteria) -> bool:
    return test.p_value * len(criteria.counted) * MOST_GENES <= discovery_rate(criteria)
