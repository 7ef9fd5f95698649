"""Repeat the simulations of Brown (2009, chapter 4) through the public API.

    python -m validation.adequacy_study FOLDER --size quick

Each finished analysis is kept in FOLDER, so repeating the command resumes it.
"""

import argparse
import re
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from ete3 import Tree

import cladecheck
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record
from validation.adequacy_tables import report
from validation.brown_parameters import TABLE_2_1, model_text

TAXA = 29
BRANCH_RATE = 442.44
SCALES = (1, 10, 50)
TRUE_MODEL = "GTR+I+G"
WRONG_RATES = {"long prior": 50, "short prior": 1200}
CONDITIONS = ("JC", "true", *WRONG_RATES)


class Size(NamedTuple):
    """Data sets for each tree length. JC is cheap, so `reanalysed` says on how many the other models go as far."""

    datasets: int
    reanalysed: int
    replicates: int
    sites: int = 1000


SIZES = {"quick": Size(1, 1, 20), "full": Size(20, 10, 40)}


@dataclass(frozen=True)
class Treatment:
    scale: int
    dataset: int
    condition: str
    statistics: str

    @property
    def options(self) -> dict[str, str]:
        rate = WRONG_RATES.get(self.condition, BRANCH_RATE / self.scale)
        return {"model": "JC" if self.condition == "JC" else TRUE_MODEL, "prior": f"brlens=exp({rate})"}


def analyses(size: Size) -> Iterator[Treatment]:
    for dataset in range(size.datasets):
        for scale in SCALES:
            is_reanalysed = dataset < size.reanalysed
            yield Treatment(scale, dataset, "JC", "all")
            yield Treatment(scale, dataset, "true", "all" if is_reanalysed else "data")
            if scale == 1 and is_reanalysed:
                yield from (Treatment(scale, dataset, condition, "all") for condition in WRONG_RATES)


def most_uneven_model() -> str:
    """The frequencies, the exchangeabilities and the site rates of greatest variance, each from its own row."""
    frequencies, rates, site_rates = np.split(TABLE_2_1, [4, 10], axis=1)
    pinvar, shape = site_rates.T
    rows = frequencies.var(axis=1).argmax(), rates.var(axis=1).argmax(), ((1 + 1 / shape) / (1 - pinvar)).argmax()
    return model_text(np.concatenate([frequencies[rows[0]], rates[rows[1]], site_rates[rows[2]]]))


def true_tree(scale: int, dataset: int, seed: int) -> str:
    """One random topology for the whole study, with new exponential lengths for each data set."""
    shape = cladecheck.simulate(taxa=TAXA, model="JC", sites=1, seed=seed).replicates["tree"][0]
    rng = np.random.default_rng(derive_seed(seed, "lengths", scale, dataset))
    return re.sub(r":[^,)]+", lambda _: f":{rng.exponential(scale / BRANCH_RATE)}", shape)


def mean_support(splits: pd.DataFrame, newick: str, first_taxon: str) -> float:
    """The mean posterior probability of the true tree's inner branches."""
    tree = Tree(newick)
    everything = frozenset(tree.get_leaf_names())
    clades = [frozenset(node.get_leaf_names()) for node in tree.iter_descendants() if node.children]
    found = {frozenset(row.split.split(",")): row.probability for row in splits.itertuples()}
    return float(np.mean([found.get(everything - clade if first_taxon in clade else clade, 0) for clade in clades]))


def analyse(analysis: Treatment, size: Size, seed: int) -> Record:
    started = time.process_time()
    tree = true_tree(analysis.scale, analysis.dataset, seed)
    data_seed = derive_seed(seed, "data", analysis.scale, analysis.dataset)
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        data = cladecheck.simulate(
            tree=tree, model=most_uneven_model(), sites=size.sites, seed=data_seed, output=folder
        )
        result = cladecheck.check(
            data.files[0],
            **analysis.options,
            statistics=analysis.statistics,
            replicates=size.replicates if analysis.statistics == "all" else 100,
            seed=derive_seed(data_seed, analysis.condition),
            jobs=1,
        )
    return {
        "p_values": dict(zip(result.adequacy["statistic"], result.adequacy["p_two_tailed"], strict=True)),
        "verdicts": result.verdicts,
        "observed": dict(zip(result.adequacy["statistic"], result.adequacy["observed"], strict=True)),
        "replicates": {name: result.replicates[name].to_numpy() for name in result.adequacy["statistic"]},
        "true_length": sum(node.dist for node in Tree(tree).iter_descendants()),
        "support": mean_support(result.splits, tree, next(iter(data.sequences()))),
        "converged": result.converged,
        "seconds": time.process_time() - started,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--size", choices=SIZES, default="quick")
    for name in Size._fields:
        parser.add_argument(f"--{name}", type=int, help="overrides the size's own")
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    overrides = {name: value for name in Size._fields if (value := getattr(options, name)) is not None}
    size = SIZES[options.size]._replace(**overrides)
    chosen = [one for one in analyses(size) if one.condition in options.conditions]
    named = {"-".join(map(str, vars(one).values())): one for one in chosen}
    context = Context(options.jobs, store=options.folder / f"{options.seed}-{size.replicates}-{size.sites}")
    records = run_jobs(analyse, {name: (one, size, options.seed) for name, one in named.items()}, context, label="")
    rows = [vars(named[name]) | record for name, record in records.items()]
    report(pd.DataFrame(rows).set_index(["condition", "scale", "dataset"]), options.seed)


if __name__ == "__main__":
    main()
