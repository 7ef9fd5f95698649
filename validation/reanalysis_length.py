"""Compare p-values under the rule for re-analyses with those from re-analyses ten times as long.

    python -m validation.reanalysis_length examples/primates.fasta FOLDER --model GTR+G

Both checks see the same replicates, so any gap comes from the re-analyses alone. A p-value also moves with the one
re-analysis of the observed data, so that is repeated at each length, and the p-values are averaged. Repeating the
command resumes it, also with more replicates.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import cladecheck
from ppc.ranking import compare

LONGER = 10


def study(
    posterior: Path, options: argparse.Namespace, effort: int
) -> tuple[cladecheck.CheckResult, pd.DataFrame, pd.DataFrame]:
    """The check, and for each repeat of the observed data's re-analysis the p-values and their stated errors."""

    def check(repeat: int, replicates: int) -> cladecheck.CheckResult:
        return cladecheck.check(
            posterior,
            statistics="inference",
            replicates=replicates,
            reanalysis_effort=effort,
            seed=options.seed + repeat,
            jobs=options.jobs,
            output=options.folder / f"effort{effort}-{repeat}",
        )

    whole = check(0, options.replicates)
    repeats = [whole, *(check(repeat, 2) for repeat in range(1, options.repeats))]
    observed = pd.DataFrame([result.adequacy.set_index("statistic")["observed"] for result in repeats])
    compared = observed.apply(lambda values: [compare(one, whole.replicates[values.name].to_numpy()) for one in values])
    return whole, compared.map(lambda one: one.p_two_tailed), compared.map(lambda one: one.p_std_error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignment", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    posterior = options.folder / "posterior"
    cladecheck.run(options.alignment, model=options.model, seed=options.seed, jobs=options.jobs, output=posterior)
    (usual, p, _), (long, p_long, stated) = (study(posterior, options, effort) for effort in (1, LONGER))
    table = pd.DataFrame({"p": p.mean(), "spread": p.std(), "p_long": p_long.mean(), "spread_long": p_long.std()})
    table["error"] = np.sqrt(stated.mean() ** 2 + p.sem() ** 2 + p_long.sem() ** 2)
    table["gap / error"] = (table["p"] - table["p_long"]).abs() / table["error"]
    with np.errstate(invalid="ignore"):
        table["correlation"] = usual.replicates[table.index].corrwith(long.replicates[table.index])
    print(table.round(2).to_string(), end="\n\n")
    print(usual.families.merge(long.families, on="family", suffixes=("", "_long")).round(3).to_string(index=False))
    print(f"\nConverged: {usual.replicates['converged'].sum()} and {long.replicates['converged'].sum()} replicates")


if __name__ == "__main__":
    main()
