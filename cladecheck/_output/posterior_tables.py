"""The tables that summarise a posterior sample."""

import numpy as np
import pandas as pd

from sampler.models.parts.profiles import PROFILE_WEIGHTS, LearnedProfiles
from sampler.models.protein import MIXED_MATRICES
from sampler.posterior.diagnostics import by_run
from sampler.posterior.intervals import CREDIBLE_LEVEL, highest_density_interval
from sampler.posterior.mixing import effective_size, rhat
from sampler.posterior.samples import Posterior
from sampler.trees.clades import planted, rooted_topology
from sampler.trees.newick import to_newick
from sampler.trees.splits import Topologies, count_splits, count_topologies

# A diffuse posterior on many taxa has a new topology, and many new splits, in every sample.
MAX_SPLITS = 20_000
MAX_TOPOLOGIES = 10_000
# These number the model that a sample used, so their mean is meaningless.
MODEL_COLUMNS = ("gtrsubmodel", "aamodel")


def parameter_table(posterior: Posterior) -> pd.DataFrame:
    rows = []
    for name, values in posterior.columns.items():
        if name.startswith(MODEL_COLUMNS):
            continue
        series = by_run(values, posterior.run)
        interval = highest_density_interval(values)
        rows.append((name, values.mean(), np.median(values), *interval, effective_size(series), rhat(series)))
    return pd.DataFrame(rows, columns=["parameter", "mean", "median", "hpd_low", "hpd_high", "ess", "rhat"])


def model_table(posterior: Posterior) -> pd.DataFrame:
    """The probability of each model that was averaged over; empty unless the model is MIXED."""
    rows = [
        (name, MIXED_MATRICES[int(code)] if name.startswith("aamodel") else f"{code:.0f}", share)
        for name, values in posterior.columns.items()
        if name.startswith(MODEL_COLUMNS)
        for code, share in zip(*_shares(values), strict=True)
    ]
    return pd.DataFrame(rows, columns=["parameter", "model", "probability"])


def profile_table(posterior: Posterior) -> pd.DataFrame:
    """The mean weight and frequencies of each learned profile; empty unless the model has `+P`."""
    rows = []
    for one, parameters in zip(posterior.model.classes, posterior.classes, strict=True):
        if mixture := one.substitution.find(LearnedProfiles):
            means = parameters.mean()
            table = np.column_stack([means[PROFILE_WEIGHTS.field], mixture.frequencies(means)])
            for number, values in enumerate(table, 1):
                cells = dict(zip(("weight", *mixture.state_names), values, strict=True))
                rows.append({"partition": one.name, "profile": number} | cells)
    return pd.DataFrame(rows)


def _shares(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes, counts = np.unique(values, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return codes[order], counts[order] / len(values)


def split_table(posterior: Posterior) -> pd.DataFrame:
    splits = count_splits(posterior.trees, limit=MAX_SPLITS)
    table = pd.DataFrame(
        {"split": splits.labels(posterior.taxa), "probability": splits.probability, "mean_length": splits.mean_length}
    )
    return (
        table.assign(forced=np.isin(splits.keys, posterior.forced_splits))
        if posterior.model.priors.constraints
        else table
    )


def sampled_topologies(posterior: Posterior) -> Topologies:
    """Rooted ones, under a clock."""
    trees = posterior.clock.trees if posterior.clock else None
    return count_topologies(posterior.trees if trees is None else planted(trees.parents, trees.durations()))


def topology_table(posterior: Posterior, topologies: Topologies) -> pd.DataFrame:
    def newick(row: int) -> str:
        if posterior.clock:
            return rooted_topology(posterior.clock.trees.parents[row], posterior.taxa)
        return to_newick(posterior.trees, posterior.taxa, row=row, lengths=False)

    examples = topologies.example[:MAX_TOPOLOGIES]
    rank = np.arange(1, len(examples) + 1)
    return pd.DataFrame(
        {
            "rank": rank,
            "probability": topologies.probability[:MAX_TOPOLOGIES],
            "cumulative": topologies.cumulative[:MAX_TOPOLOGIES],
            "in_credible_set": rank <= topologies.credible_size(CREDIBLE_LEVEL),
            "topology": list(map(newick, examples)),
        }
    )


def sample_table(posterior: Posterior) -> pd.DataFrame:
    return pd.DataFrame({"run": posterior.run + 1, "Gen": posterior.generation, **posterior.columns})
