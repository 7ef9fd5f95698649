"""What +NDCH does for data that drift, and to data that do not.

    python -m validation.drift.study WORK [KIND ...] [--datasets 10]

Each data set has its own seed and is kept in WORK, so repeating the command resumes it. The simulator is not the
product's, and its gamma rates are continuous.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import cladecheck
from modelchoice.prediction.comparison import Gain
from modelchoice.prediction.scores import score_sites
from ppc.check import PredictiveCheck
from ppc.plan import make_plan
from ppc.replicates import measure
from remedy.clades import STRONG
from remedy.cures import DRIFT, Case, cures
from remedy.symptoms import symptoms_of_check
from sampler.alignment import Alignment
from sampler.formats import write_alignment
from sampler.mcmc import sample_posterior
from sampler.models.model import Model, SiteClass, unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.drift import branch_compositions, root_places
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed, stream_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from sampler.trees.newick import from_newick
from sampler.trees.splits import count_splits, split_probabilities
from validation.intervals import out_of
from validation.reliability.ingredients import (
    Random,
    as_alignment,
    evolved,
    ragged_ends,
    random_tree,
    site_rates,
    with_gc,
)

PLAIN, DRIFTING = "HKY+G", "HKY+G+NDCH"
SHORT = Settings(runs=1, starts=2, samples=200)
TAXA = tuple(f"t{row}" for row in range(6))
TRUE_TREE = "(t0:0.4,(t2:0.1,t3:0.1):0.05,(t1:0.4,(t4:0.1,t5:0.1):0.05):0.025);"
FALSE_TREE = "((t0:1,t1:1):1,(t2:1,t3:1):1,(t4:1,t5:1):1);"


def two_rich_taxa(rng: Random, n_sites: int = 1500, gc: float = 0.8) -> tuple[Alignment, Trees]:
    """t0 and t1 are not sisters, and both head for this GC content from 40%. Lengths vary by about 20%."""
    tree = from_newick(TRUE_TREE, TAXA)
    tree = replace(tree, lengths=tree.lengths * rng.lognormal(0, 0.2, tree.lengths.shape))
    states = evolved(tree, site_rates(n_sites, rng, 1), rng, drift=dict.fromkeys((0, 1), with_gc(gc)))
    return as_alignment(states), tree


def sound_data(rng: Random) -> tuple[Alignment, Trees]:
    """A random tree of 8 taxa and 800 sites, with fast and slow stretches and ragged ends."""
    tree, rates = random_tree(8, rng), site_rates(800, rng, rng.uniform(0.4, 1.5), correlation=0.95)
    return as_alignment(evolved(tree, rates, rng), ragged_ends(8, 800, rng, 0.2)), tree


def whole(text: str, data: Alignment) -> Model:
    return unpartitioned(parse_model(text), data.n_sites)


def checked(data: Alignment, posterior: Posterior, seed: int, statistics: str = "composition") -> PredictiveCheck:
    plan = make_plan(data, posterior.model, settings=SHORT, seed=seed, statistics=statistics)
    return PredictiveCheck(plan, posterior, measure(plan, posterior, 100), 0.05)


def fails_composition(data: Alignment, model: Model, seed: int) -> Record:
    verdict = checked(data, sample_posterior(data, model, SHORT, seed=seed), seed).verdicts["composition"]
    return {"composition fails": verdict.outcome == "inadequate", "p of composition": verdict.p_value}


def attraction(rng: Random, seed: int) -> Record:
    """`repair`, with its defaults, on two GC-rich taxa. Only data that mislead a short run of HKY+G are taken."""
    false_key, simulated = from_newick(FALSE_TREE, TAXA).split_keys()[0], 0
    while simulated := simulated + 1:
        data, tree = two_rich_taxa(rng)
        short = sample_posterior(data, whole(PLAIN, data), replace(SHORT, runs=2, samples=300), seed=seed)
        if split_probabilities(short.trees, false_key).min() == 1:
            break
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        write_alignment(path := Path(folder) / "data.fasta", data)
        result = cladecheck.repair(path, model=PLAIN, seed=seed, jobs=1)
    clades = result.clades.set_index("split")
    false, true = clades.loc["t2,t3,t4,t5"], clades.reindex(count_splits(tree).labels(TAXA)).fillna(0)
    return {
        "simulated": simulated,
        "false clade before": false["probability"],
        "false clade after": false["repaired_probability"],
        "NDCH kept": "+NDCH" in result.chosen,
        "false clade not robust": false["status"] != "robust",
        "false clade lost": false["status"] == "lost",
        "true tree is the consensus": bool(true["repaired_probability"].min() > 0.5),
        "true clade gained": bool((true["status"] == "gained").any()),
        "false clade gained": bool((clades.drop(true.index, errors="ignore")["status"] == "gained").any()),
        "true clade withdrawn": bool(((true["probability"] >= STRONG) & (true["status"] != "robust")).any()),
        "ends fitting": result.stopped == "fits",
        "converged": result.converged,
    }


def offered(rng: Random, seed: int) -> Record:
    """Whether the rule of `check`, `genes` and `repair` calls for +NDCH on sound data, and `repair` keeps it."""
    data, _ = sound_data(rng)
    check = checked(data, sample_posterior(data, whole(PLAIN, data), SHORT, seed=seed), seed, "data")
    is_offered = any(one.name == DRIFT for one in cures(Case(data, check.plan.model, symptoms_of_check(check))))
    fits = (sample_posterior(data, whole(text, data), SHORT, seed=seed) for text in (DRIFTING, PLAIN))
    is_kept = is_offered and Gain.of(*(score_sites(data, one) for one in fits)).is_clear
    return {"NDCH offered": is_offered, "NDCH kept": is_kept}


def needless(rng: Random, seed: int) -> Record:
    """Sound data, analysed with +NDCH although nothing calls for it."""
    data, tree = sound_data(rng)
    plain, drifting = (sample_posterior(data, whole(text, data), SHORT, seed=seed) for text in (PLAIN, DRIFTING))
    before, after = (split_probabilities(one.trees, tree.split_keys()[0]) for one in (plain, drifting))
    gain, roots = Gain.of(*(score_sites(data, one) for one in (drifting, plain))), root_places(drifting)
    return {
        "NDCH would be kept": gain.is_clear,
        "gain": gain.value,
        "strong true clades": int((before >= STRONG).sum()),
        "of them below 0.95": int(((before >= STRONG) & (after < STRONG)).sum()),
        "lowest of them": after.min(where=before >= STRONG, initial=1),
        "change in a true clade": (after - before).mean(),
        "strong false clade": not np.isin(
            count_splits(drifting.trees, min_probability=STRONG).keys, tree.split_keys()
        ).all(),
        "a branch is named": bool(branch_compositions(drifting)[0].shifts[:-2].any()),
        "best root": roots.probability[0],
        "composition fails": checked(data, drifting, seed).verdicts["composition"].outcome == "inadequate",
    }


def wrong_tree(rng: Random, seed: int) -> Record:
    """The two GC-rich taxa, held together."""
    data, _ = two_rich_taxa(rng)
    return fails_composition(data, replace(whole(DRIFTING, data), fixed_tree=from_newick(FALSE_TREE, TAXA)), seed)


def too_little_drift(rng: Random, seed: int) -> Record:
    """The same data, with the spread fixed at 0.1."""
    data, _ = two_rich_taxa(rng)
    return fails_composition(data, whole(f"{DRIFTING}{{0.1}}", data), seed)


def unlike_genes(rng: Random, seed: int) -> Record:
    """Two genes of 750 sites share their compositions, but only the first drifts."""
    genes = [two_rich_taxa(rng, 750, gc)[0] for gc in (0.8, 0.4)]
    data = replace(genes[0], cells=np.hstack([one.cells for one in genes]))
    classes = tuple(SiteClass(f"gene{at}", np.arange(750) + 750 * at, parse_model(DRIFTING)) for at in range(2))
    return fails_composition(data, Model(classes, dict.fromkeys(("statefreq", "revmat", "shape"), (0, 0))), seed)


def damage(rng: Random, seed: int) -> Record:
    """Sound data, but a third of one taxon's Cs are read as T at slow and fast sites alike."""
    data, _ = sound_data(rng)
    cells = data.cells.copy()
    cells[0, (cells[0] == 2) & (rng.random(data.n_sites) < 1 / 3)] = 8
    return fails_composition(replace(data, cells=cells), whole(DRIFTING, data), seed)


KINDS: dict[str, Callable[[Random, int], Record]] = {
    kind.__name__: kind for kind in (attraction, offered, needless, wrong_tree, too_little_drift, unlike_genes, damage)
}


def measured(kind: str, seed: int) -> Record:
    started = time.process_time()
    record = KINDS[kind](np.random.default_rng(seed), seed) | {"CPU seconds": time.process_time() - started}
    return {name: np.asarray(value).item() for name, value in record.items()}


def described(values: pd.Series) -> str:
    if values.dtype == bool:
        return out_of(values.sum(), len(values))
    if values.dtype == int:
        return f"{values.sum()} in all"
    return f"median {values.median():.3g}, from {values.min():.3g} to {values.max():.3g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"all by default: {', '.join(KINDS)}")
    parser.add_argument("--datasets", type=int, default=10, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    if unknown := set(given.kinds) - set(KINDS):
        parser.error(f"no such kind: {', '.join(sorted(unknown))}")
    tasks = {
        f"{kind}-{number}": (kind, derive_seed(given.seed, kind, number))
        for number in range(given.datasets)
        for kind in given.kinds or KINDS
    }
    context, rows = Context(given.jobs, store=given.work).within(str(given.seed)), {kind: [] for kind in KINDS}
    for name, record in stream_jobs(measured, list(tasks), tasks.__getitem__, context, label="Analysing"):
        print(name, *(f"{key}: {value:.3g};" for key, value in record.items()), flush=True)
        rows[tasks[name][0]].append(record)
    for kind in filter(rows.get, rows):
        table = pd.DataFrame(rows[kind])
        if kind == "attraction":
            # A short run may be surer than a full one.
            print(f"\n{len(table)} data sets were repaired. These figures are for those that misled the first fit.")
            table = table[table["false clade before"] >= STRONG]
        print(f"\n{kind}", *(f"{name}: {described(table[name])}" for name in table), sep="\n  ")


if __name__ == "__main__":
    main()
