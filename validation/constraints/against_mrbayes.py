"""One constrained analysis here and in MrBayes: splits, parameters and the marginal likelihood.

python -m validation.constraints.against_mrbayes -o DIR
"""

import argparse
import re
import subprocess
from pathlib import Path

import numpy as np

import cladecheck
from modelchoice.support.sensitivity import error_of_mean, split_support
from sampler.dataset.loading import load_dataset
from sampler.formats import write_alignment
from sampler.imports import read_posterior
from sampler.mcmc import sample_posterior
from sampler.posterior.settings import Settings
from sampler.trees.splits import count_splits

PRIMATES = Path(__file__).parents[2] / "examples" / "primates.fasta"
# Few sites leave many splits in doubt. The data oppose the first two constraints.
SITES = 120
SETUP = """set autoclose=yes nowarn=yes seed=1 swapseed=1 usebeagle=no; execute data.nex;
lset nst=2;
constraint wrong = Homo_sapiens Pongo; constraint banned negative = Macaca_fuscata M_mulatta;
constraint apes = Homo_sapiens Pan Gorilla Pongo Hylobates; prset topologypr=constraints(wrong,banned,apes);"""


def run_mrbayes(folder, name, command):
    """The command file, and what MrBayes printed."""
    path, log = folder / f"{name}.nex", folder / f"{name}.log"
    path.write_text(f"#NEXUS\nbegin mrbayes;\n{SETUP}\n{command} nchains=1 printfreq=1000000 filename={name};\nend;\n")
    if not log.exists():
        log.write_bytes(subprocess.check_output(["mb", path.name], cwd=folder, stdin=subprocess.DEVNULL))
    return path, log.read_text()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--generations", type=int, default=400_000)
    options = parser.parse_args()
    folder = options.output
    folder.mkdir(exist_ok=True)
    write_alignment(folder / "data.nex", load_dataset(PRIMATES).alignment.take_sites(np.arange(SITES)), mrbayes=True)
    commands, _ = run_mrbayes(folder, "mcmc", f"mcmc ngen={options.generations} samplefreq=100")
    theirs, dataset = read_posterior(commands, [folder / "mcmc"]).posterior, load_dataset(commands)
    ours = sample_posterior(dataset.alignment, dataset.model, Settings(samples=5000), seed=1)
    keys = np.union1d(*(count_splits(one.trees, min_probability=0.05).keys for one in (ours, theirs)))
    (first, first_error), (second, second_error) = (split_support(one, keys) for one in (ours, theirs))
    doubtful = np.maximum(first, second) < 0.99
    z = (first - second)[doubtful] / np.hypot(first_error, second_error)[doubtful]
    print(
        f"{doubtful.sum()} uncertain splits: largest gap {abs(first - second).max():.3f}, largest z {abs(z).max():.1f}"
    )
    for name in ("LnL", "TL", "kappa"):
        means = [
            f"{one.columns[name].mean():.3f} ({error_of_mean(one.columns[name], one.run):.3f})"
            for one in (ours, theirs)
        ]
        print(f"{name}: {means[0]} here, {means[1]} in MrBayes")
    _, log = run_mrbayes(folder, "ss", f"ss ngen={options.generations} samplefreq=20 nruns=4")
    runs = np.array(
        re.findall(r"^ +\d +(-\d+\.\d+) *$", log.partition("Marginal likelihood (in natural")[2], re.M), float
    )
    print(f"Marginal in MrBayes: {runs.mean():.2f} ({runs.std(ddof=1) / 2:.2f})")
    # The path from the prior does not use the normaliser.
    for path, target in (("reference", 0.05), ("prior", 0.15)):
        table = cladecheck.evidence(commands, path=path, target_error=target, seed=1, jobs=1).evidence.set_index(
            "method"
        )
        value, error = table.loc["stepping-stone", ["log_marginal", "std_error"]]
        print(f"Marginal from the {path}: {value:.2f} ({error:.2f})")


if __name__ == "__main__":
    main()
