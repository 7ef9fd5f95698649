"""The tables of `support`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cladecheck._commands.support.untested import ADVICE
from cladecheck._output.posterior_tables import topology_table
from modelchoice.support.corrections import CORRECTIONS, Corrections
from modelchoice.support.sensitivity import Rerun
from modelchoice.support.sojourns import count_sojourns
from modelchoice.support.survival import Survival, corrected_support, judge_splits, pbf_floor
from sampler.posterior.samples import Posterior
from sampler.trees.splits import Splits, Topologies

_SURVIVES = {"survives": True, "survives priors only": True, "fails": False, "untested": None, "forced": None}


def support_table(
    posterior: Posterior, splits: Splits, topologies: Topologies, corrections: Corrections, reruns: Sequence[Rerun]
) -> pd.DataFrame:
    corrected = corrected_support(posterior, splits, topologies, corrections)
    judged = judge_splits(posterior, splits, topologies, corrections, reruns)
    table = pd.DataFrame(
        {"split": splits.labels(posterior.taxa), "probability": splits.probability}
        | {name: values[0] for name, values in corrected.items()}
        | {f"{name}_std_error": values[1] for name, values in corrected.items()}
    ).join(_survival_columns(judged))
    # The corrections would only repeat a forced split's 1.
    table.loc[table["verdict"] == "forced", [*corrected, *(f"{name}_std_error" for name in corrected)]] = np.nan
    has_floor = table["verdict"].notna() & table["pbf_std_error"].notna()
    return table.assign(pbf_floor=table["probability"].map(pbf_floor).where(has_floor))


def _survival_columns(judged: Mapping[int, Survival]) -> pd.DataFrame:
    rows = [
        (
            _SURVIVES[one.verdict],
            one.lowest,
            "; ".join(one.lowered_by) or None,
            one.verdict,
            "; ".join(one.tested_by) or None,
            one.obstacle and ADVICE[one.obstacle].reason,
            one.obstacle and ADVICE[one.obstacle].remedy,
        )
        for one in judged.values()
    ]
    names = ["survives", "lowest", "lowered_by", "verdict", "tested_by", "reason", "remedy"]
    return pd.DataFrame(rows, list(judged), names, object).astype({"survives": "boolean", "lowest": float})


def corrected_topology_table(posterior: Posterior, topologies: Topologies, corrections: Corrections) -> pd.DataFrame:
    table = topology_table(posterior, topologies)
    shown = slice(len(table))
    holds = np.eye(len(table), corrections.compared, dtype=bool)
    probability = topologies.probability
    for name in CORRECTIONS:
        table[name] = corrections.support(name, probability[shown], holds, probability[: corrections.compared])[0]
    sojourns, longest = count_sojourns(topologies.of_sample, posterior.run)
    newick = table.pop("topology")
    return table.assign(
        samples=topologies.counts[shown],
        sojourns=sojourns[shown],
        longest_sojourn=longest[shown],
        mean_sojourn=(topologies.counts / sojourns)[shown],
        topology=newick,
    )


def prior_tables(reruns: Sequence[Rerun], labels: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per prior, and a row per prior and split."""
    priors = pd.DataFrame(
        {
            "prior": one.prior,
            **{f"tree_length_{name}": value for name, value in vars(one.tree_length).items()},
            "largest_split_change": np.abs(one.probability - reruns[0].probability).max(initial=0),
            "converged": not one.problems,
        }
        for one in reruns
    )
    rows = [(one.prior, *row) for one in reruns for row in zip(labels, one.probability, one.std_error, strict=False)]
    return priors, pd.DataFrame(rows, columns=["prior", "split", "probability", "std_error"])
