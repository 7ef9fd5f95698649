"""`adequacy.tsv`, `replicates.tsv` and the verdicts."""

import numpy as np
import pandas as pd

from ppc.check import PredictiveCheck
from ppc.simulation import predictive_draws


def adequacy_table(check: PredictiveCheck) -> pd.DataFrame:
    return pd.DataFrame(
        {"statistic": column.statistic.name, "partition": column.partition, "family": column.statistic.family}
        | comparison._asdict()
        | {"replicates": len(check.predicted[column])}
        for column, comparison in check.comparisons.items()
    )


def replicate_table(check: PredictiveCheck) -> pd.DataFrame:
    """A row per replicate and partition. `sample` is the posterior sample that generated it, from 1."""
    plan, measurements = check.plan, check.measurements
    numbers = np.arange(len(measurements.replicates))
    values: dict[str, dict[str, np.ndarray]] = {partition: {} for partition in plan.parts}
    for (statistic, partition), column in zip(plan.columns, measurements.values.T, strict=True):
        values[partition][statistic.name] = column
    samples = predictive_draws(len(check.posterior), numbers.tolist(), plan.seed) + 1
    frames = [
        pd.DataFrame(
            {"replicate": numbers + 1, "partition": partition, "converged": measurements.converged, "sample": samples}
            | columns
        )
        for partition, columns in values.items()
        if columns
    ]
    return pd.concat(frames).sort_values("replicate", kind="stable", ignore_index=True)


def family_table(check: PredictiveCheck) -> pd.DataFrame:
    return pd.DataFrame(
        {"family": one.family, "verdict": one.outcome, "p_value": one.p_value, "p_std_error": one.p_std_error}
        | {"p_adjusted": check.adjusted_p_values[one.family], "replicates": one.replicates}
        for one in check.verdicts.values()
    )
