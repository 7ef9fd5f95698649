"""Are the marginal likelihoods right, and are their errors honest? Seeded; repeating a command resumes it.

    python -m validation.marginal_likelihoods published FOLDER_WITH_DS1.fasta -o WORK [--path prior] [--sets DS1]
    python -m validation.marginal_likelihoods coverage ALIGNMENT -o WORK [--path prior] [--seeds 100]
    python -m validation.marginal_likelihoods mrbayes primates.nex -o WORK [--path prior] [--generations 30000]

The exit status is 1 when a check fails.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binomtest, t

import cladecheck
from benchmarks.mrbayes_ss import finished_runs, stepping_stone
from sampler.runtime.jobs import Context, run_jobs

METHODS = ["stepping-stone", "thermodynamic"]
BRANCH_PRIOR = "brlens=exp(10)"
# MrBayes's stepping-stone estimates under JC, as tabulated by Duan et al. (2024).
PUBLISHED = {"DS1": -7108.42, "DS2": -26367.57, "DS4": -13330.44, "DS6": -6724.07}
# The protein-coding and tRNA sites of the primates that come with MrBayes.
PRIMATE_SETS = ["charset coding = 1-457 660-898", "charset rna = 458-659"]


def estimates(alignment: Path, **options: object) -> pd.DataFrame:
    table = cladecheck.evidence(alignment, prior=BRANCH_PRIOR, **options).evidence
    return table.set_index("method")[["log_marginal", "std_error", "converged"]]


def published(arguments: argparse.Namespace) -> bool:
    """Both path estimators are within 1 log unit of the published values."""
    passed = True
    for name in arguments.sets:
        options = {"path": arguments.path, "output": arguments.output / f"{name}-{arguments.path}"}
        table = estimates(arguments.data / f"{name}.fasta", model="JC", seed=1, jobs=arguments.jobs, **options)
        table["difference"] = table["log_marginal"] - PUBLISHED[name]
        print(f"{name}, published {PUBLISHED[name]}\n{table.round(2)}\n", flush=True)
        passed &= bool((table.loc[METHODS, "difference"].abs() < 1).all())
    return passed


def one_seed(alignment: Path, path: str, seed: int, target_error: float) -> dict:
    table = estimates(alignment, model="HKY+G", path=path, seed=seed, target_error=target_error, jobs=1)
    return {method: table.loc[method, ["log_marginal", "std_error"]].tolist() for method in table.index}


def coverage(arguments: argparse.Namespace) -> bool:
    """Over many seeds, about 95% of the 95% intervals hold the result of one far longer run."""
    tasks = {"long": (arguments.data, "reference", 0, 0.01)}
    tasks |= {f"{arguments.path}-{n}": (arguments.data, arguments.path, n, 0.25) for n in range(1, arguments.seeds + 1)}
    context = Context(jobs=arguments.jobs, store=arguments.output / f"coverage-{arguments.data.stem}")
    results = run_jobs(one_seed, tasks, context, label="Seeds")
    truth, error = results.pop("long")["stepping-stone"]
    print(f"The long run gave {truth:.3f} ({error:.3f})")
    passed = True
    for method in (*METHODS, "harmonic-mean"):
        values, errors = np.array([result[method] for result in results.values()]).T
        test = binomtest(int((np.abs(values - truth) < 1.96 * errors).sum()), len(values), 0.95, alternative="less")
        print(
            f"{method:<15} covered {test.k} of {test.n}; bias {values.mean() - truth:+.3f}, "
            f"sd {values.std(ddof=1):.3f}, mean stated error {errors.mean():.3f}"
        )
        passed &= method not in METHODS or test.pvalue > 0.01
    return passed


def mrbayes(arguments: argparse.Namespace) -> bool:
    """Two classes with their own GTR+G and rate agree with MrBayes, within the two programs' errors."""
    folder = arguments.output / f"mrbayes-{arguments.generations}"
    if not len(theirs := finished_runs(folder)):
        commands = [
            *PRIMATE_SETS,
            "partition two = 2: coding, rna",
            "set partition=two",
            "lset applyto=(all) nst=6 rates=gamma",
            "unlink revmat=(all) statefreq=(all) shape=(all)",
            "prset applyto=(all) ratepr=variable brlenspr=unconstrained:exp(10)",
        ]
        size = {"runs": 4, "steps": 50, "generations": arguments.generations}
        theirs, _ = stepping_stone(arguments.data, commands, folder, **size, seed=1)
    their_error = theirs.std(ddof=1) / np.sqrt(len(theirs))
    print(f"MrBayes: {theirs.mean():.2f} ({their_error:.2f}) from {theirs}")
    sets = arguments.output / "primate_sets.nex"
    sets.write_text("#NEXUS\nbegin sets;\n" + "".join(f"{line};\n" for line in PRIMATE_SETS) + "end;\n")
    options = {"path": arguments.path, "output": arguments.output / f"primates-{arguments.path}"}
    table = estimates(arguments.data, model="GTR+G", partitions=sets, seed=1, jobs=arguments.jobs, **options)
    table["score"] = (table["log_marginal"] - theirs.mean()) / np.hypot(table["std_error"], their_error)
    print(table.round(2))
    return bool((table.loc[METHODS, "score"].abs() < t.ppf(0.975, len(theirs) - 1)).all())


def main() -> None:
    checks = {check.__name__: check for check in (published, coverage, mrbayes)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("check", choices=checks)
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--path", choices=["reference", "prior"], default="reference")
    parser.add_argument("--sets", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--generations", type=int, default=30_000, help="for each of MrBayes's 50 steps")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    passed = checks[arguments.check](arguments)
    print("passed" if passed else "FAILED")
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()
