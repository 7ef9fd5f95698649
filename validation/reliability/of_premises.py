"""Variable sites, classes with little data, and whether `check`'s remedy cures the fault that it is offered for.

    python -m validation.reliability.of_premises WORK [STUDY ...] [--datasets 10]

Each data set has its own seed and is kept in WORK, so repeating the command resumes it. The studies of the warning
about constant sites need no sampling, and take twenty times as many data sets.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import cladecheck
from ppc.scenario import Scenario, consecutive_classes, stated_parameters
from sampler.alignment import Alignment
from sampler.dataset.premises import shortage_of_constant_sites
from sampler.models.syntax import parse_model
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import random_trees
from validation.intervals import share
from validation.reliability.claims import Checked, check_planted
from validation.reliability.datasets import Planted
from validation.reliability.ingredients import Random, as_alignment, equal_blocks, evolved, random_tree, site_rates

TAXA, SITES = 8, 1500
# Samples per run. These posteriors are small, and no claim here is about splits.
SAMPLES = 300


class Setting(NamedTuple):
    """Where a data set is written, and the options of every command on it."""

    folder: Path
    options: dict[str, Any]


Study = Callable[[Random, Setting], Record]


def _is_constant(alignment: Alignment) -> np.ndarray:
    return np.bitwise_and.reduce(alignment.masks(), axis=0) != 0


def _variable_sites(alignment: Alignment) -> Alignment:
    return alignment.take_sites(np.flatnonzero(~_is_constant(alignment)))


def _any_data(rng: Random, n_taxa: int, mean_length: float, suffixes: list[str]) -> Alignment:
    """DNA, protein or binary data of 100 to 2,000 sites, with no or a fifth of the cells missing."""
    text = rng.choice(["HKY{4}+F{0.3,0.2,0.2,0.3}", "LG", "JC2"]) + rng.choice(suffixes)
    model = consecutive_classes([parse_model(text)], [rng.choice([100, 500, 2000])], [1.0])
    taxa, values = tuple(map(str, range(n_taxa))), (stated_parameters(model.classes[0]),)
    alignment = Scenario(taxa, None, mean_length, model, values).alignment(0, int(rng.integers(2**31)))
    alignment.cells[rng.random(alignment.cells.shape) < rng.choice([0, 0.2])] = alignment.any_state
    return alignment


def divergent(rng: Random, setting: Setting, sizes: tuple[int, ...]) -> Record:
    """Drawn until under 5% of the sites are constant, since no other data can set off the warning."""
    while True:
        alignment = _any_data(rng, rng.choice(sizes), 10 ** rng.uniform(-1.7, 0.5), ["", "+G{1}", "+G{3}"])
        if _is_constant(alignment).mean() < 0.05:
            return {"too few constant sites": shortage_of_constant_sites(alignment) is not None}


def filtered(rng: Random, setting: Setting, lengths: tuple[float, float]) -> Record:
    n_taxa = rng.choice([4, 8, 30, 100])
    alignment = _any_data(rng, n_taxa, rng.uniform(*lengths) / (2 * n_taxa - 3), ["+ASC", "+ASC+G{1}"])
    return {"too few constant sites": shortage_of_constant_sites(_variable_sites(alignment)) is not None}


def _snps(rng: Random, shape: float | None = None, missing: float = 0) -> tuple[Alignment, float]:
    """From 6,000 sites on a tree of length about 0.13."""
    tree = random_trees(TAXA, 1, rng, mean_length=0.01)
    states = evolved(tree, site_rates(6000, rng, shape) if shape else np.ones(6000), rng)
    return _variable_sites(as_alignment(states, rng.random(states.shape) < missing)), tree.tree_lengths()[0]


def _run(planted: Planted, setting: Setting, **changes: Any) -> cladecheck.RunResult:
    given = planted.write(setting.folder) | setting.options | changes
    return cladecheck.run(given.pop("source"), **given)


def _check(planted: Planted, setting: Setting, **changes: Any) -> Checked:
    return check_planted(planted, planted.write(setting.folder) | setting.options | changes)


def _holds(result: cladecheck.RunResult, length: float) -> bool:
    low, high = result.parameters.set_index("parameter").loc["TL", ["hpd_low", "hpd_high"]]
    return bool(low <= length <= high)


def snp_lengths(rng: Random, setting: Setting, models: tuple[str, ...], **data: Any) -> Record:
    alignment, length = _snps(rng, **data)
    results = {model: _run(Planted(alignment, model), setting) for model in models}
    ratios = {f"length over the truth, {model}": one.samples["TL"].median() / length for model, one in results.items()}
    return ratios | {f"the interval holds the length, {model}": _holds(one, length) for model, one in results.items()}


def _passes(checked: Checked) -> bool:
    return checked.result.verdicts["patterns"] == "adequate"


def remedy(rng: Random, setting: Setting, plant: Callable[[Random], Planted]) -> Record:
    """Each model that `check` offers is checked in turn."""
    checked = _check(plant(rng), setting, statistics="patterns")
    claims = {"`patterns` is inadequate": not _passes(checked)}
    for suffix in ("richer", "variable"):
        if model := checked.advised("--model", suffix):
            claims[f"passes under the offered {model}"] = _passes(checked.after(model=model))
    return claims


def _with_rates(rng: Random, rates: np.ndarray, model: str, n_taxa: int = TAXA, length: float = 0.06) -> Planted:
    return Planted(as_alignment(evolved(random_tree(n_taxa, rng, length), rates, rng)), model)


def _thinned(rng: Random) -> Planted:
    whole = _with_rates(rng, np.ones(SITES), "").alignment
    return Planted(whole.take_sites(np.flatnonzero(~_is_constant(whole) | (rng.random(SITES) < 0.3))), "GTR+G")


FAULTS: dict[str, Callable[[Random], Planted]] = {
    "snps": lambda rng: Planted(_snps(rng)[0], "HKY+G"),
    "gappy_snps_as_lewis": lambda rng: Planted(_snps(rng, missing=0.25)[0], "HKY+ASC_LEWIS"),
    "gappy_snps_sound": lambda rng: Planted(_snps(rng, missing=0.25)[0], "HKY+ASC"),
    "thinned_constant_sites": _thinned,
    "too_many_invariable": lambda rng: _with_rates(rng, site_rates(SITES, rng, 2), "HKY+I{0.7}"),
    "gamma_ignored": lambda rng: _with_rates(rng, site_rates(SITES, rng), "HKY"),
    "invariable_ignored": lambda rng: _with_rates(rng, 2.0 * (rng.random(SITES) < 0.5), "GTR+G", 16, 0.12),
}


def length_prior(rng: Random, setting: Setting, rate: float) -> Record:
    planted = Planted(as_alignment(evolved(random_tree(6, rng), np.ones(150), rng)), "HKY")
    checked = _check(planted, setting, statistics="tree_length", replicates=20, prior=f"brlens=exp({rate})")
    claims = {"`tree_length` is inadequate": checked.result.verdicts["tree_length"] == "inadequate"}
    if prior := checked.advised("--prior", "prior"):
        claims[f"passes under the offered {prior}"] = (
            checked.after(prior=prior).result.verdicts["tree_length"] == "adequate"
        )
    return claims


def _warns(result: cladecheck.RunResult) -> bool:
    return any(warning.startswith("Runaway") for warning in result.warnings)


def multipliers(rng: Random, setting: Setting, rates: tuple[float, ...], size: int, left: int | None) -> Record:
    """With `left`, the last class has data only at so many sites of two taxa."""
    tree, blocks = random_tree(TAXA, rng), equal_blocks(size * len(rates), len(rates))
    states = evolved(tree, np.repeat(rates, size) / np.mean(rates), rng)
    gaps = np.zeros(states.shape, bool)
    if left is not None:
        gaps[2:, -size:] = gaps[:, left - size :] = True
    planted, length = Planted(as_alignment(states, gaps), "HKY", blocks, partitioned=True), tree.tree_lengths()[0]
    result = _run(planted, setting)
    claims = {"runaway multiplier": _warns(result)}
    if left is not None and claims["runaway multiplier"]:
        remedies = {"merged": {"scheme": "(g0)(g1,g2)"}, "narrow prior": {"prior": "ratemult=dirichlet(10)"}}
        for name, changes in remedies.items():
            after = _run(planted, setting, **changes)
            claims[f"{name}: no warning, and the length is held"] = not _warns(after) and _holds(after, length)
    is_long = result.samples["TL"].mean() > 1.5 * length
    return claims | ({"warned, if over 1.5 times too long": claims["runaway multiplier"]} if is_long else {})


WITHOUT_SAMPLING: dict[str, Study] = {
    "divergent_many_taxa": partial(divergent, sizes=(30, 100, 300)),
    "divergent_few_taxa": partial(divergent, sizes=(4, 6, 10, 16)),
    "filtered_short_tree": partial(filtered, lengths=(0.01, 0.5)),
    "filtered_long_tree": partial(filtered, lengths=(1, 2)),
}
STUDIES: dict[str, Study] = WITHOUT_SAMPLING | {
    "length_equal_rates": partial(snp_lengths, models=("HKY", "HKY+ASC", "HKY+ASC+G")),
    "length_gamma_rates": partial(snp_lengths, models=("HKY+ASC", "HKY+ASC+G"), shape=0.5),
    "length_missing_cells": partial(snp_lengths, models=("HKY+ASC", "HKY+ASC_LEWIS"), missing=0.25),
    **{name: partial(remedy, plant=plant) for name, plant in FAULTS.items()},
    "prior_too_short": partial(length_prior, rate=200),
    "codon_rates": partial(multipliers, rates=(1, 0.4, 8), size=100, left=None),
    "short_genes": partial(multipliers, rates=(0.2, 0.5, 1, 1, 2, 5), size=40, left=None),
    "nearly_empty_class": partial(multipliers, rates=(1, 1, 1), size=300, left=1),
}


def claims_of(name: str, seed: int) -> Record:
    # The diagnoses change no verdict and no offered model, and take most of the time.
    without_diagnoses = patch("cladecheck._commands.check.command.DIAGNOSES", ())
    with TemporaryDirectory() as folder, warnings.catch_warnings(), without_diagnoses:
        warnings.simplefilter("ignore", cladecheck.ConvergenceWarning)
        setting = Setting(Path(folder), {"samples": SAMPLES, "seed": seed, "jobs": 1})
        return STUDIES[name](np.random.default_rng(seed), setting)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"all by default: {', '.join(STUDIES)}")
    parser.add_argument("--datasets", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    if unknown := set(given.studies) - set(STUDIES):
        parser.error(f"no such study: {', '.join(sorted(unknown))}")
    for name in given.studies or STUDIES:
        numbers = range(given.datasets * (20 if name in WITHOUT_SAMPLING else 1))
        tasks = {f"{name}-{number}": (name, derive_seed(1, name, number)) for number in numbers}
        table = pd.DataFrame(run_jobs(claims_of, tasks, Context(given.jobs, store=given.work), label=name).values())
        for claim, values in table.items():
            found = f"median {values.median():.2f}" if "over the truth" in str(claim) else share(values)
            print(f"| {claim} | {name} | {found} |", flush=True)


if __name__ == "__main__":
    main()
