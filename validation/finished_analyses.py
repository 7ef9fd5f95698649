"""Other people's finished analyses through the command line: each is verified, or refused with its cause.

    python -m validation.finished_analyses DATA OUTPUT [--replicates 4]

DATA holds the folders `finished` and `unusable`; docs/methods/imports.md says where their analyses come from. With
--replicates, two of the analyses also get a check with that many re-analyses. Repeating the command resumes it.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

# The commands of the conifer run were typed at the prompt, so no file has its partitions.
CONIFER_PARTITIONS = "DNA, atpB = 1-1394\n" + "".join(f"DNA, rbcL{n} = {1394 + n}-2659\\3\n" for n in (1, 2, 3))


@dataclass(frozen=True)
class Case:
    """`bound` is the agreement that the printed digits allow; `cause` is part of the expected refusal."""

    folder: str
    arguments: str
    bound: float = 0
    cause: str = ""
    reanalyse: bool = False


CASES = [
    Case("finished/beast1_flu_local_clock", "IVA_PB1.xml --posterior IVA_PB1.log --posterior IVA_PB1.trees", 0.0001),
    Case("finished/beast2_primates_4partitions", "primate-mtDNA.xml --posterior primate-mtDNA", 0.0001, reanalyse=True),
    Case("finished/beast2_starbeast_gene_trees", "gopher.xml --posterior gopher.log", 0.0001),
    Case("finished/beast2_bmodeltest", "primate-mtDNA-bMT.xml --posterior primate-mtDNA-bMT.log", 0.0001),
    Case(
        "finished/mrbayes_conifer_4partitions",
        "conifer_dna.nex --posterior conifer-sat-partn --partitions {partitions}",
        0.001,
    ),
    Case("finished/mrbayes_primates_gtrg_fixed_params", "primates.nex --posterior primates.nex", 0.001, reanalyse=True),
    Case(
        "finished/revbayes_2genes_gtr_ig",
        "primates_and_galeopterus_cox2.nex --alignment primates_and_galeopterus_cytb.nex --posterior PS_gene",
        0.04,
    ),
    # This log has one decimal, so its own rounding reaches 0.05.
    Case(
        "finished/revbayes_primates_gtr_combined",
        "primates_and_galeopterus_cytb.nex --posterior primates_cytb_GTR",
        0.05,
    ),
    Case("finished/revbayes_relaxed_clock_jc", "Ascarina.nex --posterior UCLD_noncentered", 0.001),
    Case(
        "finished/mrbayes_protein_wag_invgamma",
        "famX.nex --posterior ref_famX.nex --commands mb_run_control.nex",
        cause="MrBayes bug in protein +I",
    ),
    Case(
        "unusable/mrbayes_conifer_steppingstone",
        "conifer_dna.nex --posterior conifer-uniform-ss",
        cause="stepping-stone",
    ),
    Case(
        "unusable/beast2_log_and_trees_do_not_match",
        "tutorial_run2.xml --posterior tutorial_run2.log --posterior tutorial_run2.trees",
        cause="from different runs",
    ),
]


def check(case: Case, data: Path, output: Path, replicates: int) -> tuple[bool, str]:
    folder = output / (Path(case.folder).name + (f"-{replicates}" if replicates else ""))
    words = [word.format(partitions=output / "conifer.txt") for word in case.arguments.split()]
    words = [word if word.startswith("--") else str(data / case.folder / word) for word in words]
    words += ["--replicates", str(replicates)] if replicates else ["--statistics", "data"]
    command = [sys.executable, "-m", "cladecheck", "check", *words, "--seed", "1", "--jobs", "1", "-o", str(folder)]
    done = subprocess.run(command, capture_output=True, text=True)
    message = " ".join(done.stderr.split())
    if case.cause or done.returncode:
        as_expected = bool(case.cause) and done.returncode == 2 and case.cause in message
        return as_expected, f"exit {done.returncode}: {case.cause if as_expected else message}"
    found = json.loads((folder / "result.json").read_text())["likelihood_check"]
    figures = "largest gap {max_error:.2g}, median {median_error:.2g}".format(**found)
    return found["verified"] and found["max_error"] <= case.bound, figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--replicates", type=int, default=0)
    arguments = parser.parse_args()
    output = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)
    (output / "conifer.txt").write_text(CONIFER_PARTITIONS)
    runs = [(case, 0) for case in CASES]
    runs += [(case, arguments.replicates) for case in CASES if case.reanalyse and arguments.replicates]
    failures = 0
    for case, replicates in runs:
        passed, detail = check(case, arguments.data, output, replicates)
        failures += not passed
        print("ok" if passed else "FAILED", case.folder, "all" if replicates else "data", detail, sep="\t", flush=True)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
