"""A model without rate variation joins two long branches that lie apart: the verdict of `support`, and its remedy.

python -m validation.support_wrong_model -o DIR
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import cladecheck
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from validation.intervals import share

TREE = "((A:0.8,C:0.05):0.02,B:0.8,D:0.05);"
FALSE_SPLIT = "C,D"


def analyse(seed):
    shared = {"seed": seed, "jobs": 1}
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder, "tree.nwk")
        tree.write_text(TREE)
        cladecheck.simulate(tree=tree, model="JC+G{0.5}", sites=3000, output=Path(folder, "data"), **shared)
        (data,) = Path(folder, "data").glob("*.fasta")
        wrong, better = (
            cladecheck.support(data, model=model, samples=2000, **shared).support.set_index("split")
            for model in ("JC", "JC+G")
        )
        verdicts = cladecheck.check(data, model="JC", statistics="data", **shared).verdicts
    return {
        "JC gives the false split 0.95": bool(wrong["probability"].get(FALSE_SPLIT, 0) >= 0.95),
        "it is called untested": bool(wrong["verdict"].get(FALSE_SPLIT) == "untested"),
        "it survives": bool(wrong["verdict"].get(FALSE_SPLIT) == "survives"),
        "check rejects JC": "inadequate" in verdicts.values(),
        "JC+G gives it less than 0.95": bool(better["probability"].get(FALSE_SPLIT, 0) < 0.95),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--replicates", type=int, default=15)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    tasks = {str(i): (derive_seed(options.seed, i) % 2**31,) for i in range(options.replicates)}
    context = Context(options.jobs, store=options.output).within(str(options.seed))
    print(pd.DataFrame(run_jobs(analyse, tasks, context, label="").values()).apply(share).to_string())


if __name__ == "__main__":
    main()
