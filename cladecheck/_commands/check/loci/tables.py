"""`loci.tsv`, and the tables of an ordinary check with the rows of every locus."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cladecheck._inputs.sources import Source
from cladecheck._output.settings import model_name
from ppc.loci.pooling import LociCheck
from ppc.plan import WHOLE
from ppc.ranking import compare
from ppc.statistics.statistic import Statistic


def locus_table(pooled: LociCheck, sources: Mapping[str, Source]) -> pd.DataFrame:
    """The most extreme first. `p_value` and the families' are the locus's own, and missing where nothing could fail."""
    rows = []
    for name, outcome in pooled.outcomes.items():
        check, source = pooled.checks[name], sources[name]
        row = {"locus": name, "taxa": source.alignment.n_taxa, "sites": source.alignment.n_sites}
        row |= {"model": model_name(source.model), "verdict": outcome, "converged": check.converged}
        row["p_value"] = np.nan if outcome == "untested" else check.overall_p_value
        row["p_adjusted"] = pooled.locus_p_values.get(name, np.nan)
        for family, loci in pooled.tested.items():
            row[family] = check.verdicts[family].p_value if name in loci else np.nan
        rows.append(row)
    return pd.DataFrame(rows)


def family_table(pooled: LociCheck) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "family": family,
            "verdict": pooled.verdicts[family],
            "p_value": p_value,
            "p_std_error": (p_value * (1 - p_value) / pooled.n_replicates) ** 0.5,
            "p_adjusted": pooled.adjusted_p_values[family],
            "replicates": pooled.n_replicates,
            "loci_tested": len(pooled.tested[family]),
            "loci_failing": len(pooled.failing_alone(family)),
        }
        for family, p_value in pooled.p_values.items()
    )


def stacked_tables(pooled: LociCheck, tables: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """By file, from each locus's by file. `partition` is a locus or `locus/class`, and `all` is their mean."""
    frames: dict[str, list[pd.DataFrame]] = {file: [whole] for file, whole in _means(pooled).items()}
    for name, own in tables.items():
        for file, table in own.items():
            frames.setdefault(file, []).append(_labelled(table, name))
    return {
        file: pd.concat([one for one in parts if len(one)] or parts[:1], ignore_index=True)
        for file, parts in frames.items()
    }


def _labelled(table: pd.DataFrame, name: str) -> pd.DataFrame:
    table = table.assign(locus=name)
    if "partition" in table:
        label = f"{name} (locus)" if name == WHOLE else name
        table["partition"] = [label if part == WHOLE else f"{name}/{part}" for part in table["partition"]]
    return table.astype({"sample": "Int64"}) if "sample" in table else table


def _means(pooled: LociCheck) -> dict[str, pd.DataFrame]:
    """Of each statistic, over the loci that have it."""
    values: dict[Statistic, list[np.ndarray]] = {}
    for check in pooled.checks.values():
        measured = np.vstack([check.measurements.observed.values, check.measurements.values])
        for (statistic, partition), column in zip(check.plan.columns, measured.T, strict=True):
            values.setdefault(statistic, []).extend([column] * (partition == WHOLE))
    means = {statistic: np.mean(columns, axis=0) for statistic, columns in values.items() if columns}
    adequacy = pd.DataFrame(
        {"statistic": one.name, "partition": WHOLE, "family": one.family, **compare(mean[0], mean[1:])._asdict()}
        | {"replicates": pooled.n_replicates}
        for one, mean in means.items()
    )
    count = pooled.n_replicates
    converged = np.all([check.measurements.converged for check in pooled.checks.values()], axis=0)
    replicates = {"replicate": np.arange(count) + 1, "partition": WHOLE, "converged": converged}
    replicates |= {"sample": pd.array([None] * count, "Int64")} | {one.name: mean[1:] for one, mean in means.items()}
    return {"adequacy.tsv": adequacy, "replicates.tsv": pd.DataFrame(replicates)}
