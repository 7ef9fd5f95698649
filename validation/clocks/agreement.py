"""Ages, rates and marginal likelihoods under a clock, against MrBayes and BEAST.

python -m validation.clocks.agreement FOLDER ICE_VIRUSES.fasta PRIMATES.nex

Needs `mb`, `beast-mcmc` and `beast2-mcmc`. The viruses are those of BEAST's tutorial on temporal signal, and the
primates come with MrBayes. Repeating the command resumes it.
"""

import argparse
import re
import subprocess
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import cladecheck
from cladecheck._inputs.arguments import clock_options
from cladecheck._inputs.folders import load_run
from cladecheck._inputs.sources import open_source
from modelchoice.evidence.estimators import STEPPING_STONE
from modelchoice.evidence.marginal import Effort, estimate_marginals
from sampler.dataset.loading import load_dataset
from sampler.formats import read_alignment, write_alignment
from sampler.posterior.ages import CladeAges
from sampler.posterior.diagnostics import by_run
from sampler.posterior.mixing import effective_size
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import Context
from sampler.trees.clades import count_clades
from validation.clocks.peers import RATE, WRITERS, PeerCase

STONE_RUNS = 3
_OUR_NAMES = {"rate": "clockrate", "size": "popsize", "sd": "clocksd"}
_COMPARED = ("clockrate", "popsize", "clocksd", "igrvar", "net_speciation", "relative_extinction", "kappa", "alpha")


def cases(viruses: Path, primates: Path) -> dict[str, tuple[str, PeerCase]]:
    """By name: the program, and its analysis."""
    dated, undated = read_alignment(viruses), read_alignment(primates)
    years = [int(name[-4:]) for name in dated.taxa]
    dated = replace(dated, taxa=tuple(f"v{number}_{year}" for number, year in enumerate(years)))
    ages = {name: (max(years) - year,) * 2 for name, year in zip(dated.taxa, years, strict=True) if year < max(years)}
    vague = ages | {dated.taxa[8]: (35.0, 70.0)}
    tip_dating = f"brlenspr=clock:uniform clockratepr=lognorm{RATE} treeagepr=offsetexp(82,112)"
    birth_death = "brlenspr=clock:birthdeath sampleprob=0.3 speciationpr=exp(0.2) treeagepr=gamma(0.5,0.3)"
    found = {
        "viruses, uniform, strict": ("MrBayes", PeerCase(dated, 600_000, ages, tip_dating)),
        "viruses, coalescent, strict": ("BEAST 1", PeerCase(dated, 600_000, ages)),
        "viruses, coalescent, lognormal, a vague date": ("BEAST 2", PeerCase(dated, 800_000, vague, relaxed=True)),
        "viruses, uniform, igr": ("MrBayes", PeerCase(dated, 1_000_000, ages, f"{tip_dating} clockvarpr=igr")),
        "primates, birth-death, strict": ("MrBayes", PeerCase(undated, 300_000, prset=birth_death, gamma=True)),
        "primates, coalescent, igr": (
            "MrBayes",
            PeerCase(undated, 400_000, prset="brlenspr=clock:coalescence clockvarpr=igr", gamma=True),
        ),
    }
    for run in range(1, STONE_RUNS + 1):
        for name in list(found)[:2]:
            found[f"{name}, stones {run}"] = found[name][0], replace(found[name][1], steps=900_000, stones=True)
    return found


def run_peer(folder: Path, program: str, case: PeerCase, seed: int) -> None:
    if (folder / "finished").exists():
        return
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "screen.txt").open("w") as screen:
        command = WRITERS[program](folder, case, seed)
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=screen, stderr=screen, check=True)
    (folder / "finished").touch()


def our_options(folder: Path, program: str, case: PeerCase) -> dict[str, Any]:
    """MrBayes's own input, or options that say what BEAST was told."""
    if program == "MrBayes":
        return {"alignment": folder / "run.nex"}
    write_alignment(folder / "data.fasta", case.alignment)
    dates = {
        name: "{1}..{0}".format(*(2000 - age for age in case.ages.get(name, (0, 0)))) for name in case.alignment.taxa
    }
    clock = "relaxed" if case.relaxed else "strict"
    return {
        "alignment": folder / "data.fasta",
        "model": "HKY+FO",
        "clock": clock,
        "dates": dates,
        "prior": case.beast_priors(),
    }


def scalars(posterior: Posterior, case: PeerCase, *, diploid: bool) -> dict[str, np.ndarray]:
    trees = posterior.clock.trees
    found = {"root age": trees.ages[:, -1], "sum of durations": trees.durations().sum(axis=1)}
    found |= {f"age of {name}": trees.ages[:, posterior.taxa.index(name)] for name in case.uncertain}
    columns = {_OUR_NAMES.get(name, name): values for name, values in posterior.columns.items()}
    return found | {
        name: columns[name] * (1 + (diploid and name == "popsize")) for name in _COMPARED if name in columns
    }


def mean_log(values: np.ndarray, run: np.ndarray) -> tuple[float, float]:
    """And its Monte Carlo error."""
    logs = np.log(values)
    return logs.mean(), logs.std() / np.sqrt(effective_size(by_run(logs, run)))


def clades_of(posterior: Posterior) -> dict[frozenset[str], tuple[float, float]]:
    """The probability and the median age of each."""
    trees, ages = posterior.clock.trees, CladeAges(posterior.clock.trees)
    found = count_clades(trees.parents, trees.durations(), min_probability=0.02)
    names = (frozenset(np.array(posterior.taxa)[members]) for members in found.members)
    return {name: (p, ages.age(key).median) for name, p, key in zip(names, found.probability, found.keys, strict=True)}


def compare_posteriors(folder: Path, program: str, case: PeerCase) -> None:
    source = folder / ("run.nex" if program == "MrBayes" else "run.xml")
    theirs = open_source(source, source if program == "MrBayes" else folder / "run", burnin=0.1).finished
    cladecheck.run(**our_options(folder, program, case), output=folder / "ours", min_ess=1500, seed=1, jobs=1)
    ours, rows = load_run(folder / "ours").posterior, []
    own = scalars(ours, case, diploid=False)
    for name, values in scalars(theirs, case, diploid=program == "MrBayes").items():
        (a, error_a), (b, error_b) = mean_log(own[name], ours.run), mean_log(values, theirs.run)
        quantiles = (
            "{:.4g} ({:.4g} to {:.4g})".format(*np.quantile(one, [0.5, 0.025, 0.975])) for one in (own[name], values)
        )
        rows.append((name, *quantiles, round((a - b) / np.hypot(error_a, error_b), 1)))
    print(pd.DataFrame(rows, columns=["", "cladecheck", program, "z"]).to_string(index=False))
    mine, other = clades_of(ours), clades_of(theirs)
    gap = max(abs(mine.get(name, (0,))[0] - other.get(name, (0,))[0]) for name in mine | other)
    ratios = [abs(age / other[name][1] - 1) for name, (p, age) in mine.items() if p > 0.5 and name in other]
    print(f"Clades: probabilities within {gap:.3f}; the median ages of {len(ratios)} within {max(ratios):.1%}")


def stepping_stone(folder: Path, program: str) -> float:
    if program == "MrBayes":
        return float(
            re.findall(r"Marginal likelihood \(ln\)\s+-+\s+\d+\s+(\S+)", (folder / "screen.txt").read_text())[-1]
        )
    log = pd.read_csv(folder / "run.mle.log", sep="\t", comment="#")
    by_power = list(log.groupby("path.theta")["path.delta"])
    steps = ((upper - lower, values) for (lower, values), (upper, _) in pairwise(by_power))
    return float(sum(logsumexp(gap * values, b=1 / len(values)) for gap, values in steps))


def compare_marginals(folder: Path, program: str, case: PeerCase, repeats: list[Path]) -> None:
    options = our_options(folder, program, case)
    selecting = clock_options(options.pop("clock", None), options.pop("dates", None))
    data = load_dataset(options.pop("alignment"), priors=options.pop("prior", None), **options, **selecting)
    context, effort = Context(store=folder / "stones"), Effort(target_error=0.1)
    ours = estimate_marginals(data.alignment, {"ours": data.model}, effort, seed=1, context=context)["ours"]
    estimate = ours.estimates[STEPPING_STONE]
    theirs = ", ".join(f"{stepping_stone(one, program):.2f}" for one in repeats)
    print(f"Log marginal likelihood: {estimate.value:.2f} ({estimate.std_error:.2f}) against {theirs}", *ours.problems)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("folder", "viruses", "primates"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    found = cases(options.viruses, options.primates)
    folders = {name: options.folder / name.replace(", ", "-").replace(" ", "_") for name in found}
    for seed, (name, (program, case)) in enumerate(found.items(), 1):
        run_peer(folders[name], program, case, seed)
    for name, (program, case) in found.items():
        if not case.stones:
            print(f"\n{name}", flush=True)
            compare_posteriors(folders[name], program, case)
            if repeats := [folders[other] for other in found if other.startswith(f"{name}, stones")]:
                compare_marginals(folders[name], program, case, repeats)


if __name__ == "__main__":
    main()
