"""The tables of `validation.adequacy_study`: rejections, and how p-values follow topological error."""

import numpy as np
import pandas as pd

from ppc.ranking import joint_p_value
from ppc.statistics.topology import STATISTICS
from ppc.verdicts import LEVEL
from validation.intervals import share

# From 0 outwards, so that data which cannot tell give 0.
DECAY_GRID = np.array(sorted(np.arange(-1000, 1001) / 10, key=abs))
RESAMPLES = 1000
# The two-tailed rates of decay in Brown's table 4.1.
PUBLISHED_DECAY = {
    "rf_q0.25": 0.776,
    "rf_q0.5": 1.310,
    "rf_q0.75": 2.421,
    "rf_iqr": 1.726,
    "rf_q0.99": 3.910,
    "rf_q0.999": 4.212,
    "rf_q0.9999": 4.348,
    "rf_max": 4.173,
    "entropy": 3.325,
    "tree_length_mean": 0.022,
}
_TOPOLOGY = list(STATISTICS)
# The joint tests on which a verdict on topology could rest.
CANDIDATES = {
    "all topology": [statistic.name for statistic in _TOPOLOGY],
    "decisive": [statistic.name for statistic in _TOPOLOGY if statistic.decisive],
    "not decisive": [statistic.name for statistic in _TOPOLOGY if not statistic.decisive],
}
# JC counts as misled when the true branches' mean probability is lower by more than this.
MISLED = 0.05


def decay(errors: np.ndarray, p_values: np.ndarray) -> float:
    """r in p = p0 exp(-r x error), by least squares. A grid cannot fail, and p0 has a closed form for each r."""
    curves = np.exp(-np.outer(DECAY_GRID, errors))
    explained = (curves @ p_values) ** 2 / (curves**2).sum(axis=1)
    return DECAY_GRID[explained.round(12).argmax()]


def decay_table(errors: pd.Series, p_values: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Intervals, and the comparison with the median, come from resampling the data sets."""
    resamples = np.random.default_rng(seed).integers(len(errors), size=(RESAMPLES, len(errors)))
    x = errors.to_numpy()
    again = {name: np.array([decay(x[r], p.to_numpy()[r]) for r in resamples]) for name, p in p_values.items()}
    rows = {
        name: {
            "Brown": PUBLISHED_DECAY.get(str(name), np.nan),
            "decay": decay(x, p.to_numpy()),
            "low": np.quantile(again[name], 0.025),
            "high": np.quantile(again[name], 0.975),
            "beats median": np.mean(again[name] > again["rf_q0.5"]),
        }
        for name, p in p_values.items()
    }
    return pd.DataFrame(rows).T.round(2)


def candidate_p_values(check: pd.Series) -> pd.Series:
    observed, replicates = pd.Series(check["observed"]), pd.DataFrame(check["replicates"])
    known = {label: names for label, names in CANDIDATES.items() if set(names) <= set(observed.index)}
    tests = {
        label: joint_p_value(observed[names].to_numpy(), replicates[names].to_numpy()) for label, names in known.items()
    }
    return pd.Series(tests, list(CANDIDATES), float)


def _expand(checks: pd.DataFrame, part: str) -> pd.DataFrame:
    return pd.DataFrame(checks[part].tolist(), checks.index)


def _show(title: str, table: pd.DataFrame) -> None:
    print(title, table.to_string(), sep="\n", end="\n\n")


def _show_tracking(support: pd.DataFrame, p_values: pd.DataFrame, rejected: pd.DataFrame, seed: int) -> None:
    errors = (support["true"] - support["JC"]).dropna()
    tested = p_values.filter(regex="rf_|entropy|tree_length_mean|topology|decisive").loc[errors.index]
    _show("Topological error of JC", errors.groupby("scale").describe().round(3))
    _show("Decay of JC's p-values with topological error", decay_table(errors, tested, seed))
    by_error = rejected.loc[errors.index, tested.columns].groupby((errors > MISLED).rename("misled"))
    _show("Rejections of JC", by_error.agg(share).T)


def report(checks: pd.DataFrame, seed: int) -> None:
    """`checks` has a record in each row, and the index levels condition, scale and dataset."""
    single, verdicts = _expand(checks, "p_values"), _expand(checks, "verdicts")
    joint = checks.apply(candidate_p_values, axis=1)
    outcomes = (single < LEVEL, single), (joint <= LEVEL, joint), (verdicts == "inadequate", verdicts)
    rejected = pd.concat([is_rejected.mask(source.isna()) for is_rejected, source in outcomes], axis=1)
    for grouping in (["condition", "scale"], ["condition"]):
        _show("Rejections by statistics, joint tests and verdicts", rejected.groupby(grouping).agg(share).T)
    stretch = _expand(checks, "observed")["tree_length_mean"] / checks["true_length"]
    _show("Mean tree length over the true one", stretch.groupby(["condition", "scale"]).describe().round(2))
    support = checks["support"].unstack("condition")
    if {"true", "JC"} <= set(support):
        _show_tracking(support, single.join(joint).loc["JC"], rejected.loc["JC"], seed)
    print(f"{(~checks['converged']).sum()} of {len(checks)} checks had an unconverged part; ", end="")
    print(f"{checks['seconds'].sum() / 60:.1f} CPU minutes")
