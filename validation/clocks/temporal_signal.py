"""False alarms and power of the test for temporal signal, and whether the root's interval holds its true age.

    python -m validation.clocks.temporal_signal WORK [--datasets 7] [--dated 25] [--seed 1]

The data have 16 taxa and 1,000 sites, under HKY. To save time each marginal likelihood has one run and a standard error
of 0.7. Results are kept in WORK, so repeating the command resumes it.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from modelchoice.evidence.bayes_factors import DEFAULT_THRESHOLD
from modelchoice.evidence.clocks import weigh_dates
from modelchoice.evidence.marginal import Effort, estimate_marginals, sample_models
from sampler.alignment import Alignment
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.dates import TipDates
from sampler.models.model import unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.intervals import highest_density_interval
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record
from validation.clocks import histories
from validation.clocks.histories import History
from validation.intervals import share
from validation.reliability.ingredients import Random

TAXA, SITES = 16, 1000
EFFORT = Effort(target_error=0.7, runs=1, min_ess=50)
TRULY_DATED = ("true", "uneven")
KINDS = {
    "true": "True dates, strict clock",
    "random": "One sampling time, random dates, strict clock",
    "shuffled": "True dates shuffled, strict clock",
    "uneven": "True dates, lognormal rates of sd 0.5",
    "clustered": "One sampling time, a date for each of four clades, lognormal rates of sd 0.5",
    "confounded": "One sampling time, and a clade that is twice as fast has the later date",
}


def clades(history: History, count: int) -> list[int]:
    """The nodes that are left when the oldest are cut."""
    nodes = [len(history.parents) - 1]
    while len(nodes) < count:
        nodes.remove(oldest := max(nodes))
        nodes += np.flatnonzero(history.parents == oldest).tolist()
    return nodes


def make_data(kind: str, rng: Random) -> tuple[Alignment, np.ndarray, History]:
    """With the ages that are claimed for the tips."""
    history = histories.random_history(TAXA, rng, dated=kind in ("true", "shuffled", "uneven"))
    history = history if history.is_dated else replace(history, rate=history.rate / 2)
    rates = histories.lognormal_rates if kind in ("uneven", "clustered") else histories.even_rates
    relative, ages = rates(history, rng), history.ages[:TAXA].copy()
    if kind == "random":
        ages = rng.uniform(0, 5, TAXA)
    elif kind == "shuffled":
        ages = rng.permutation(ages)
    elif kind == "clustered":
        for node in clades(history, 4):
            ages[history.tips_below(node)] = rng.uniform(0, 5)
    elif kind == "confounded":
        fast = min(clades(history, 4), key=lambda node: abs(len(history.tips_below(node)) - TAXA / 3))
        relative[histories.clade_of(history, fast)] *= 2
        ages[:] = 5
        ages[history.tips_below(fast)] = 0
    return history.sequences(relative, np.ones(SITES), rng), ages - ages.min(), history


def trial(kind: str, seed: int, ages_only: bool) -> Record:
    started = time.process_time()
    alignment, ages, history = make_data(kind, np.random.default_rng(seed))
    dates = TipDates(alignment.taxa, tuple(ages.tolist()), tuple(ages.tolist()))
    clock = Clock("lognormal" if kind == "uneven" else "strict", "coalescent", dates)
    models = {"dated": replace(unpartitioned(parse_model("HKY"), SITES), clock=clock)}
    pilots = sample_models(alignment, models, EFFORT, seed=seed, context=Context())
    low, high = highest_density_interval(pilots["dated"].clock.trees.ages[:, -1])
    record = {"kind": kind, "covered": bool(low <= history.ages[-1] <= high)}
    if ages_only:
        return record
    known = estimate_marginals(alignment, models, EFFORT, seed=seed, context=Context(), pilots=pilots)
    signal = weigh_dates(alignment, models, known, pilots, EFFORT, seed=seed, context=Context())
    return record | {
        "deciding": signal.factor.two_ln_bf,
        "averaged": signal.averaged.two_ln_bf,
        "strict": signal.factor_under("strict").two_ln_bf,
        "converged": not any(one.problems for one in signal.marginals.values()),
        "seconds": time.process_time() - started,
    }


def summary(trials: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "data": KINDS[kind],
            "signal": share(own["deciding"] > DEFAULT_THRESHOLD),
            "without the clades": share(own["averaged"] > DEFAULT_THRESHOLD),
            "by a strict clock alone": share(own["strict"] > DEFAULT_THRESHOLD),
            "2 ln BF": "{:.0f}, {:.0f}, {:.0f}".format(*own["deciding"].quantile([0, 0.5, 1])),
            "unconverged": (~own["converged"]).sum(),
            "CPU seconds": own["seconds"].mean().round(1),
        }
        for kind, own in trials.groupby("kind", sort=False)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--datasets", type=int, default=7)
    parser.add_argument("--dated", type=int, default=25, help="data sets of each kind on which the root is dated")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    tasks = {}
    for number in range(max(options.datasets, options.dated)):
        for kind in KINDS if number < options.datasets else TRULY_DATED:
            ages_only = number >= options.datasets
            name = f"{kind}-{number}-seed{options.seed}{'-ages' * ages_only}"
            tasks[name] = kind, derive_seed(options.seed, kind, number), ages_only
    trials = pd.DataFrame(run_jobs(trial, tasks, Context(store=options.work), label="Data sets").values())
    print(summary(trials.dropna().astype({"converged": bool})).to_string(index=False))
    for kind in TRULY_DATED:
        print(f"{KINDS[kind]}: the root's interval holds its age in {share(trials['covered'][trials['kind'] == kind])}")


if __name__ == "__main__":
    main()
