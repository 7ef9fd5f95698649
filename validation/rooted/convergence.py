"""How often the rooted engine says `converged` and is wrong, against one long run of heated chains.

    python -m validation.rooted.convergence DATA --mrbayes-examples /usr/share/doc/mrbayes/examples -o WORK

DATA holds benchmarks/DS1.fasta, hard/ice_viruses_human.fasta and hard/thermus.fasta. A run is wrong if the probability
of some clade, or without a clock of some split or root, is off by four of the rule's standard errors, plus 0.01 for the
long run. Repeating the command resumes it.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sampler.dataset.loading import load_dataset
from sampler.mcmc import sample_posterior
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.dates import TipDates
from sampler.posterior.settings import Settings, reanalysis_settings
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record
from sampler.trees.clades import count_clades
from sampler.trees.splits import count_splits

VIRUSES, DS1 = "{folder}/hard/ice_viruses_human.fasta", "{folder}/benchmarks/DS1.fasta"
# The path, the model, the clock, and the cycles of each of the long analysis's runs.
CASES = {
    "DS1-strict": (DS1, "JC", Clock(), 5000),
    "DS1-relaxed": (DS1, "JC", Clock("lognormal", "birthdeath"), 20_000),
    "viruses": (VIRUSES, "HKY", Clock("lognormal", "coalescent"), 3000),
    "Thermus": ("{folder}/hard/thermus.fasta", "HKY+G+NDCH", None, 8000),
    "Thermus-GTR": ("{folder}/hard/thermus.fasta", "GTR+G+NDCH", None, 15_000),
    "primates": ("{examples}/primates.nex", "HKY+G+NDCH", None, 3000),
}
RULES = {"run": Settings(), "reanalysis": reanalysis_settings()}


def clades(name: str, settings: Settings, seed: int, options: argparse.Namespace) -> Record:
    path, text, clock, _ = CASES[name]
    data = load_dataset(path.format(folder=options.folder, examples=options.mrbayes_examples), model=text)
    if path == VIRUSES and clock:
        years = np.array([float(taxon[-4:]) for taxon in data.alignment.taxa])
        clock = replace(clock, dates=TipDates(data.alignment.taxa, *[tuple((years.max() - years).tolist())] * 2))
    posterior = sample_posterior(data.alignment, replace(data.model, clock=clock), settings, seed=seed)
    convergence, root_edges = posterior.convergence, np.zeros(len(posterior), np.uint64)
    if posterior.clock:
        trees = posterior.clock.trees
        found = count_clades(trees.parents, trees.durations(), min_probability=0.002)
    else:
        found = count_splits(posterior.trees, min_probability=0.002)
        root_edges = posterior.trees.edge_keys()[np.arange(len(posterior)), posterior.roots.edges]
    root_keys, counts = np.unique(root_edges, return_counts=True)
    record = {"keys": found.keys, "probability": found.probability}
    record |= {"root_keys": root_keys, "root_probability": counts / len(posterior)}
    return record | {"converged": convergence.converged, "error": convergence.max_split_error}


def worst_gap(one: Record, other: Record, of: str = "") -> float:
    first, second = (pd.Series(found[f"{of}probability"], found[f"{of}keys"]) for found in (one, other))
    return float(first.sub(second, fill_value=0).abs().max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mrbayes-examples", type=Path, required=True)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--data", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--rule", choices=list(RULES), default="run")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    rule, tasks, rows = RULES[options.rule], {}, []
    for name in options.data:
        tasks[f"{name}-long"] = name, Settings(runs=2, chains=3, starts=16, samples=CASES[name][3]), 0, options
    for seed in range(options.seeds):
        tasks |= {
            f"{name}-{options.rule}-{seed}": (name, rule, derive_seed(1, name, seed), options) for name in options.data
        }
    found = run_jobs(clades, tasks, Context(options.jobs, store=options.output), label="analyses")
    for name in options.data:
        long, own = found[f"{name}-long"], [found[f"{name}-{options.rule}-{seed}"] for seed in range(options.seeds)]
        gaps, of_root = (
            np.array([worst_gap(one, long, of) for one in own if one["converged"]]) for of in ("", "root_")
        )
        wrong = ((gaps > 4 * rule.max_split_error + 0.01) | (of_root > 4 * 0.5 / np.sqrt(rule.min_ess) + 0.01)).sum()
        rows.append((name, long["error"], len(own), len(gaps), wrong, gaps.max(initial=0), of_root.max(initial=0)))
    columns = [
        "data",
        "error of the long run",
        "runs",
        "converged",
        "and wrong",
        "worst gap",
        "of a root without a clock",
    ]
    print(pd.DataFrame(rows, columns=columns).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
