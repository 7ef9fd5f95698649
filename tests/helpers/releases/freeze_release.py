"""Freeze a release: small output folders and the list of public names, for tests/compatibility.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/helpers/releases/freeze_release.py tests/data/releases

It writes VERSION.tar.xz and VERSION.names.txt. Commit them, and never make those of a release again.
"""

import io
import json
import os
import random
import shlex
import shutil
import signal
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

from public_names import command_line_names, inspect_names, output_names, python_names
from typer.testing import CliRunner

import cladecheck
from cladecheck._cli import build_app

CLASSES = "--partitions blocks.txt --scheme blocks"
IMPORTED = "mrbayes/gene.nex --posterior mrbayes/gene.nex"
ROUGH = "--min-ess 10 --target-error 2"
CHECK = "check run --replicates 4"
FINISHED = {
    "run": "run gene1.fasta -m HKY+I+G --samples 20",
    "run-classes": f"run gene1.fasta -m GTR+G {CLASSES} --unlink rate --samples 10 --runs 1 --chains 2",
    "run-mixed": "run gene1.fasta -m MIXED --prior 'brlens=exp(10)' --samples 10 --runs 1",
    "check": CHECK,
    "check-classes": f"check gene1.fasta -m K80+I {CLASSES} --samples 10 --runs 1 --statistics data --replicates 4",
    "check-imported": f"check {IMPORTED} --statistics data --replicates 4",
    "evidence": f"evidence gene1.fasta -m JC -m K80+I+G --runs 1 {ROUGH}",
    "evidence-prior": f"evidence gene1.fasta -m JC --path prior --runs 1 {ROUGH}",
    "partition": f"partition gene1.fasta -m JC --partitions blocks.txt --unlink rate --search greedy --runs 1 {ROUGH}",
    "genes": "genes gene1.fasta gene2.fasta -m JC --samples 10 --replicates 4 --level 0.8 --keep 1 --compare",
    "genes-imported": "genes mrbayes --statistics composition",
    "support": "support run --clade a,b --compare-prior 'brlens=exp(10)' --samples 10 --runs 1 --pbf average",
    "support-imported": f"support {IMPORTED} --pbf average",
    "simulate": "simulate --taxa 5 --sites 30 -m 'HKY{4}+FQ+I{0.2}+G{0.5}' --replicates 2",
    "simulate-posterior": "simulate run-classes --replicates 2 --format nexus",
}
# Each is killed once a file of this name has been stored so many times.
KILLED = {
    "run-killed-in-search": (FINISHED["run"], "checkpoint.npz", 4),
    "run-killed-in-tuning": (FINISHED["run"], "checkpoint.npz", 29),
    "run-killed-in-sampling": (FINISHED["run"], "checkpoint.npz", 46),
    "check-killed": (CHECK, "replicate2.npz", 1),
}
INSPECT = f"inspect gene1.fasta {CLASSES} --json"


def evolved(rng, sequence, change):
    return "".join(rng.choice("ACGT") if rng.random() < change else base for base in sequence)


def write_inputs():
    rng = random.Random(1)
    genes = []
    for number in (1, 2):
        root = evolved(rng, "A" * 90, 1)
        left, right = evolved(rng, root, 0.08), evolved(rng, root, 0.04)
        rows = {
            name: evolved(rng, start, 0.12)
            for name, start in zip("abcde", (left, left, root, right, right), strict=True)
        }
        rows["e"] = "--N" + rows["e"][3:]
        if number == 2:  # A misfit, so that the genes fall in two sets.
            rows |= {name: rows[name].replace("A", "G").replace("T", "C") for name in "ad"}
        Path(f"gene{number}.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in rows.items()))
        genes.append(rows)
    Path("blocks.txt").write_text("DNA, front = 1-40\nDNA, back = 41-90\n")
    Path("mrbayes").mkdir()
    matrix = "".join(f"{name} {row}\n" for name, row in genes[0].items())
    Path("mrbayes/gene.nex").write_text(
        f"#NEXUS\nbegin data;\ndimensions ntax=5 nchar=90;\nformat datatype=dna gap=-;\nmatrix\n{matrix};\nend;\n"
        "begin mrbayes;\nlset nst=2 rates=invgamma;\nend;\n"
    )


def invoke(words):
    sys.argv = ["cladecheck", *words]
    result = CliRunner().invoke(build_app(), words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def kill_during(words, file_name, times):
    if child := os.fork():
        assert os.WIFSIGNALED(os.waitpid(child, 0)[1]), f"{words} was not killed"
        return
    from sampler.mcmc.chain import Problem
    from sampler.mcmc.stages.course import SamplerCourse

    # These analyses would end before their first checkpoint.
    if file_name == "checkpoint.npz":
        SamplerCourse._is_time_to_save, Problem.cycles_per_slice = (lambda _: True), (lambda _: 10)
    stored, replace = [], Path.replace

    def replace_then_die(path, target):
        stored.append(replace(path, target).name)
        if stored.count(file_name) == times:
            os.kill(os.getpid(), signal.SIGKILL)

    Path.replace = replace_then_die
    try:
        invoke(words)
    finally:
        os._exit(1)


def make_folders():
    """Fill the present folder, and return the names."""
    write_inputs()
    commands = {
        name: [*shlex.split(line), "-o", name, "--jobs", "1"]
        for name, line in (FINISHED | {name: how[0] for name, how in KILLED.items()}).items()
    }
    names = {*python_names(), *command_line_names(), *inspect_names(invoke(shlex.split(INSPECT)))}
    for name, words in commands.items():
        print(name, flush=True)
        if name in KILLED:
            kill_during([*words, "--seed", "1"], *KILLED[name][1:])
            continue
        invoke([*words, "--seed", "1"])
        names |= set(output_names(Path(name)))
        if name == "run":  # Its samples are in MrBayes's format.
            for path in Path(name).glob("run?.[pt]"):
                shutil.copy(path, f"mrbayes/gene.nex.{path.name}")
    index = {
        "finished": {name: commands[name] for name in FINISHED},
        "killed": {name: commands[name] for name in KILLED},
        "inspect": shlex.split(INSPECT),
    }
    Path("commands.json").write_text(json.dumps(index, indent=1))
    return names


def pack(target):
    """Reports are large and are never read back, so they are left out."""
    with tarfile.open(target, "w:xz", preset=9) as archive:
        for path in sorted(Path().rglob("*")):
            if path.is_file() and path.name != "report.html":
                content = path.read_bytes()
                assert str(Path.cwd()).encode() not in content, f"{path} names this machine's folders"
                entry = tarfile.TarInfo(path.as_posix())
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))


if __name__ == "__main__":
    stem = Path(sys.argv[1]).absolute() / cladecheck.__version__
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        Path(f"{stem}.names.txt").write_text("".join(f"{name}\n" for name in sorted(make_folders())))
        pack(f"{stem}.tar.xz")
