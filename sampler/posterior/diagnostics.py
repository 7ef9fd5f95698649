"""Convergence diagnostics within and between runs."""

from collections.abc import Mapping

import numpy as np

from sampler.posterior.mixing import MIN_SAMPLES, can_be_judged, effective_sizes, rhats
from sampler.posterior.samples import Convergence
from sampler.posterior.settings import Settings
from sampler.trees.arrays import Trees

# As in MrBayes, a split counts towards the ASDSF when some run gives it at least this frequency.
MIN_SPLIT_FREQUENCY = 0.1
BATCHES_PER_RUN = 10
VALUES_AT_ONCE = 30_000


def by_run(values: np.ndarray, run: np.ndarray) -> np.ndarray:
    """(runs, samples): each run's last samples, cut to the shortest run."""
    series = [values[run == label] for label in np.unique(run)]
    shortest = min(map(len, series))
    return np.stack([one[len(one) - shortest :] for one in series])


def split_deviations(trees: Trees, run: np.ndarray) -> tuple[float, float]:
    """The ASDSF, and the largest standard error of a split's frequency. A single run is judged by its halves.

    Two runs can agree by luck, so the error comes from batches within them. It is never taken as less than half of
    what the differences between whole runs imply.
    """
    rows = by_run(np.arange(len(run)), run)
    n_runs = max(len(rows), 2)
    n_batches = min(BATCHES_PER_RUN, rows.size // n_runs)
    if n_batches == 0:
        return np.nan, np.nan
    rows = rows[:, rows.shape[1] % (n_batches * n_runs // len(rows)) :].reshape(n_runs * n_batches, -1)
    keys = trees.take(rows.ravel()).split_keys().reshape(len(rows), -1)
    splits, which = np.unique(keys, return_inverse=True)
    counts = np.stack([np.bincount(batch, minlength=len(splits)) for batch in which.reshape(keys.shape)])
    in_batches = counts[:, splits != 0] / rows.shape[1]
    in_runs = in_batches.reshape(n_runs, n_batches, -1).mean(axis=1)
    deviations = in_runs.std(axis=0, ddof=1)
    errors = np.maximum(in_batches.std(axis=0, ddof=1) / np.sqrt(len(rows)), deviations / np.sqrt(n_runs) / 2)
    counted = deviations[in_runs.max(axis=0) >= MIN_SPLIT_FREQUENCY]
    return float(counted.mean()) if len(counted) else 0.0, float(errors.max(initial=0))


def assess(columns: Mapping[str, np.ndarray], trees: Trees, run: np.ndarray, rules: Settings) -> Convergence:
    """Judge a sample by the stopping rules."""
    rows = by_run(np.arange(len(run)), run)
    judged = [name for name, values in columns.items() if can_be_judged(values[rows])]
    sizes: dict[str, float] = {}
    ratios: dict[str, float] = {}
    together = max(VALUES_AT_ONCE // rows.size, 1)
    for names in (judged[first : first + together] for first in range(0, len(judged), together)):
        series = np.stack([columns[name][rows] for name in names])
        sizes |= zip(names, effective_sizes(series).tolist(), strict=True)
        ratios |= zip(names, rhats(series).tolist(), strict=True)
    min_ess, max_rhat = min(sizes.values(), default=np.nan), max(ratios.values(), default=np.nan)
    asdsf, max_split_error = split_deviations(trees, run)
    problems = []
    if rows.shape[1] < MIN_SAMPLES:
        problems.append(f"a run has fewer than {MIN_SAMPLES} samples")
    if min_ess < rules.min_ess:
        worst = min(sizes, key=sizes.__getitem__)
        problems.append(f"the effective sample size of {worst} is {min_ess:.0f}, below {rules.min_ess:g}")
    if max_rhat > rules.max_rhat:
        worst = max(ratios, key=ratios.__getitem__)
        problems.append(f"R-hat of {worst} is {max_rhat:.3f}, above {rules.max_rhat:g}")
    if asdsf > rules.max_asdsf:
        problems.append(f"the runs disagree on splits: ASDSF is {asdsf:.3f}, above {rules.max_asdsf:g}")
    if max_split_error > rules.max_split_error:
        problems.append(
            f"a split's probability has a standard error of {max_split_error:.3f}, above {rules.max_split_error:g}"
        )
    return Convergence(min_ess, max_rhat, asdsf, max_split_error, tuple(problems))
