"""The tables of `support`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cladecheck._output.posterior_tables import topology_table
from modelchoice.support.corrections import CORRECTIONS, Corrections
from modelchoice.support.monophyly import weigh_monophyly
from modelchoice.support.sensitivity import Rerun
from modelchoice.support.sojourns import count_sojourns
from sampler.names import join_names
from sampler.posterior.samples import Posterior
from sampler.trees.splits import Splits, Topologies

# A split's support does not survive when some check lowers it by this much, and by two standard errors.
MIN_DROP = 0.1
CLADE_COLUMNS = ["clade", "probability", "prior_probability", "two_ln_bf", "std_error", "bound"]


def support_table(
    posterior: Posterior, splits: Splits, topologies: Topologies, corrections: Corrections, reruns: Sequence[Rerun]
) -> pd.DataFrame:
    """The reruns cover the leading splits, and the first of them is the analysis itself."""
    compared = posterior.trees.take(topologies.example[: corrections.compared]).split_keys()
    holds = np.array([np.isin(splits.keys, keys) for keys in compared], bool).reshape(len(compared), len(splits)).T
    plain = topologies.probability[: corrections.compared]
    corrected = {name: corrections.support(name, splits.probability, holds, plain) for name in CORRECTIONS}
    checks = dict(corrected) if corrections.compared > 1 else {}
    for one in reruns[1:]:
        values = np.array([one.probability, np.hypot(one.std_error, reruns[0].std_error)])
        checks[one.prior] = np.pad(values, [(0, 0), (0, len(splits) - values.shape[1])], constant_values=np.nan)
    return pd.DataFrame(
        {"split": splits.labels(posterior.taxa), "probability": splits.probability}
        | {name: values[0] for name, values in corrected.items()}
        | {f"{name}_std_error": values[1] for name, values in corrected.items()}
        | _survival(splits.probability, checks)
    )


def _survival(probability: np.ndarray, checks: dict[str, np.ndarray]) -> dict[str, pd.Series]:
    """Only splits of the consensus are judged. Each check is (2, splits): values and standard errors."""
    survives = pd.Series(pd.NA, range(len(probability)), "boolean")
    lowest = pd.Series(np.nan, survives.index)
    lowered_by = pd.Series(None, survives.index, object)
    for row in np.flatnonzero(probability > 0.5).tolist():
        made = {name: values[:, row] for name, values in checks.items() if np.isfinite(values[0, row])}
        lower = [name for name, (value, error) in made.items() if probability[row] - value >= max(MIN_DROP, 2 * error)]
        if made:
            survives[row], lowest[row] = not lower, min(value for value, _ in made.values())
            lowered_by[row] = "; ".join(lower) or None
    return {"survives": survives, "lowest": lowest, "lowered_by": lowered_by}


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


def clade_table(posterior: Posterior, clades: Sequence[np.ndarray], *, prior_known: bool) -> pd.DataFrame:
    names = np.array(posterior.taxa, object)
    rows = [
        {"clade": join_names(names[members]), **vars(weigh_monophyly(posterior, members, prior_known=prior_known))}
        for members in clades
    ]
    return pd.DataFrame(rows, columns=CLADE_COLUMNS)
