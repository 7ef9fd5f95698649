"""The level, power and cost of the rules that stop drawing replicates, against tests that draw them all.

    python -m validation.reliability.of_stopping [--trials 400] [--tables replicates.tsv ...]

Nothing is simulated or re-analysed: each trial is a table of statistics, whose first row plays the observed data. The
rows are normal, skewed or heavy-tailed with correlated columns, or are drawn from the `replicates.tsv` of real checks,
which need at least 180 rows. Without a fault the rows are exchangeable, which is less kind than a real check. A fault
moves the first row by 2 to 10 standard deviations, in one statistic of a family or in all of them.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ppc.genes.criteria import make_criteria
from ppc.plan import WHOLE, Column
from ppc.ranking import joint_p_value
from ppc.replicates import Measurement, Measurements
from ppc.sequential.batches import StoppingRule
from ppc.sequential.reanalyses import is_settled, looks
from ppc.verdicts import LEVEL, adjusted_p_values, deciding_columns, one_sided

CRITERIA = make_criteria("dna")
COLUMNS = [Column(one, WHOLE) for one in CRITERIA.statistics if one.decisive]
PLACES = {family: deciding_columns(COLUMNS, family) for family in CRITERIA.families}
SIDED, REANALYSED = one_sided(COLUMNS), CRITERIA.reanalysed
OF_DATA = [family for family in PLACES if family not in REANALYSED]
IS_REANALYSED = np.array([column.statistic.family in REANALYSED for column in COLUMNS])

RULES = ("check", "genes-data", "genes-reanalyses")

Table = Callable[[int, np.random.Generator], np.ndarray]
Outcome = dict[str, float]


def synthetic(shape: str, rows: int, rng: np.random.Generator) -> np.ndarray:
    """The columns of a family have a correlation of 0.5 before they are shaped."""
    values = rng.normal(size=(rows, len(COLUMNS)))
    for places in PLACES.values():
        values[:, places] += rng.normal(size=(rows, 1))
    values /= np.sqrt(2)
    if shape == "heavy-tailed":
        return values / np.sqrt(rng.chisquare(3, (rows, 1)))
    return np.exp(values) / np.sqrt(np.e * (np.e - 1)) if shape == "skewed" else values


def resampled(real: np.ndarray, rows: int, rng: np.random.Generator) -> np.ndarray:
    """Rows that repeat would tie, so a table longer than the real one has noise of 0.02 standard deviations."""
    if rows <= len(real):
        return real[rng.permutation(len(real))[:rows]]
    return real[rng.integers(len(real), size=rows)] + 0.02 * rng.normal(size=(rows, real.shape[1]))


def read_table(path: Path) -> np.ndarray:
    frame = pd.read_csv(path, sep="\t").query("partition == @WHOLE")
    values = frame[[column.statistic.name for column in COLUMNS]].dropna().to_numpy()
    return values / np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1)


def with_fault(table: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    places = np.array(PLACES[family] if rng.random() < 0.5 else rng.choice(PLACES[family], 1))
    table[0, places] += np.exp(rng.uniform(np.log(2), np.log(10))) * np.where(SIDED[places], 1, rng.choice([-1, 1]))
    return table


def checked(table: np.ndarray, stopped_at: int | None) -> Measurements:
    values = table.copy()
    values[1 + (stopped_at or len(table)) :, IS_REANALYSED] = np.nan
    observed, *replicates = (Measurement(row, ()) for row in values)
    return Measurements(observed, tuple(replicates), stopped_at=stopped_at)


def check_outcome(table: np.ndarray, family: str, *, stops: bool) -> Outcome:
    stages = (checked(table, look) for look in looks(len(table) - 1)) if stops else iter([checked(table, None)])
    last = next(one for one in stages if len(one.reanalysed) == len(table) - 1 or is_settled(COLUMNS, one, LEVEL))
    places, adjusted = PLACES[family], adjusted_p_values(COLUMNS, last)
    return {
        "verdict": joint_p_value(table[0, places], last.complete(places), SIDED[places]) <= LEVEL,
        "among failed": adjusted[family] <= LEVEL,
        "headline": min(adjusted.values()) <= LEVEL,
        "replicates": len(last.reanalysed),
    }


def gene_outcome(table: np.ndarray, families: list[str], rule: StoppingRule) -> Outcome:
    observed, replicates = table[0], table[1:]
    rule = rule.shortened(observed, replicates, SIDED, [PLACES[family] for family in families])
    tests = [rule.test(observed[own], replicates[:, own], SIDED[own]) for own in map(PLACES.__getitem__, families)]
    return {
        "verdict": any(CRITERIA.rejects(test.p_value) for test in tests),
        "replicates": max(test.replicates for test in tests),
    }


def trials(
    draw: Table, rules: Collection[str], rng: np.random.Generator
) -> Iterator[tuple[str, str, Outcome, Outcome]]:
    """One of each case: the command, the faults, and the outcomes of the whole test and of the rule."""
    family, other = rng.choice(REANALYSED), rng.choice(OF_DATA)
    cases = {"none": (), "in the re-analyses": (family,), "in the data": (other,), "in both": (family, other)}
    for case, faulty in cases.items() if "check" in rules else ():
        table = draw(101, rng)
        for one in faulty:
            table = with_fault(table, one, rng)
        yield "check", case, *(check_outcome(table, family, stops=stops) for stops in (False, True))
    for name, rule, families in [
        ("genes-reanalyses", CRITERIA.reanalysis_rule, list(REANALYSED)),
        ("genes-data", CRITERIA.data_rule, OF_DATA),
    ]:
        whole = replace(rule, first=rule.most, obvious_from=None)
        for case in ("none", "in one family") if name in rules else ():
            table = draw(rule.most + 1, rng)
            table = table if case == "none" else with_fault(table, rng.choice(families), rng)
            yield name, case, *(gene_outcome(table, families, one) for one in (whole, rule))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--trials", type=int, default=400, help="of each case, for each kind of table")
    parser.add_argument("--rules", nargs="+", choices=RULES, default=RULES)
    parser.add_argument("--shapes", nargs="*", default=["normal", "skewed", "heavy-tailed"])
    parser.add_argument("--tables", nargs="*", type=Path, default=[])
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    kinds: dict[str, Table] = {shape: partial(synthetic, shape) for shape in given.shapes}
    kinds |= {str(path): partial(resampled, read_table(path)) for path in given.tables}
    rng, rows = np.random.default_rng(given.seed), defaultdict(list)
    for _ in range(given.trials):
        for kind, draw in kinds.items():
            for command, case, *outcomes in trials(draw, given.rules, rng):
                for rule, outcome in zip(("all", "stopping"), outcomes, strict=True):
                    rows[command, case, kind, rule].append(outcome)
    means = pd.DataFrame({key: pd.DataFrame(outcomes).mean() for key, outcomes in rows.items()}).T
    print(means.unstack().round(3).to_string())


if __name__ == "__main__":
    main()
