"""Small maximum-likelihood runs: real ones of IQ-TREE, and files in RAxML-NG's layout."""

import re
import shutil
import subprocess

import numpy as np
import pytest

needs_iqtree = pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")

SITES = 240
TREE = "((t0:0.11,t1:0.23):0.12,(t2:0.31,t3:0.14):0.2,t4:0.15);"
LETTERS = {"dna": "AACGTT", "protein": "ARNDCQEGHILKMFPSTYV", "binary": "001"}


def sequences(datatype="dna", seed=0):
    """With ambiguity codes and an empty column. The proteins lack W."""
    rng, letters = np.random.default_rng(seed), list(LETTERS[datatype])
    row, rates, rows = rng.choice(letters, SITES), rng.choice([0, 0.1, 0.5], SITES), {}
    for number in range(5):
        row = np.where(rng.random(SITES) < rates, rng.choice(letters, SITES), row)
        unclear = rng.choice(list({"dna": "RN-", "protein": "BX-", "binary": "?-"}[datatype]), SITES)
        rows[f"t{number}"] = "-" + "".join(np.where(rng.random(SITES) < 0.03, unclear, row))[1:]
    return rows


def write_fasta(path, rows):
    path.write_text("".join(f">{name}\n{row}\n" for name, row in rows.items()))
    return path


def iqtree(data, options, prefix=None):
    """The path of the report."""
    command = ["iqtree2", "-s", data.name, "-nt", "1", "-seed", "1", "-redo", "-pre", prefix or data.name]
    command += [*options.split(), *([] if "-te" in options else ["-fast"])]
    subprocess.run(command, cwd=data.parent, check=True, capture_output=True)
    return data.parent / f"{prefix or data.name}.iqtree"


def raxml_ng(data, rows, parts, lengths="proportional", more=""):
    """Each part is (name, slice, the log's model, .bestModel's, the same for IQ-TREE, rate).

    IQ-TREE computes the log-likelihood, a part at a time.
    """
    total, scratch = 0.0, data.parent / "scratch"
    scratch.mkdir(exist_ok=True)
    for _, sites, _, _, model, rate in parts:
        (scratch / "tree").write_text(re.sub(r"0\.\d+", lambda length, rate=rate: str(float(length[0]) * rate), TREE))
        part = write_fasta(scratch / "part.fa", {name: row[sites] for name, row in rows.items()})
        total += float(re.search(r"of the tree: (\S+)", iqtree(part, f"-m {model} -te tree -blfix").read_text())[1])
    shutil.rmtree(scratch)
    listed = "".join(f"Partition {number}: {part[0]}\nModel: {part[2]}\n\n" for number, part in enumerate(parts))
    log = data.with_name(f"{data.name}.raxml.log")
    log.write_text(
        f"\nRAxML-NG v. 1.2.0 released on 09.05.2023\n\nraxml-ng --msa {data.name} --model parts.txt\n\n"
        f"  run mode: ML tree search\n  branch lengths: {lengths} (ML estimate, algorithm: NR-FAST)\n\n"
        f"[00:00:00] Reading alignment from file: {data.name}\n"
        f"[00:00:00] Loaded alignment with 5 taxa and {SITES} sites\n\n{listed}{more}\n"
        f"Final LogLikelihood: {total:.3f}\n"
    )
    ranges = [f"{sites.start + 1}-{sites.stop}" + f"/{sites.step}" * bool(sites.step) for _, sites, *_ in parts]
    lines = [f"{part[3]}, {part[0]} = {sites}\n" for part, sites in zip(parts, ranges, strict=True)]
    log.with_suffix(".bestModel").write_text("".join(lines))
    log.with_suffix(".bestTree").write_text(re.sub(r"0\.\d+", lambda length: f"{float(length[0]):.6f}", TREE))
    return log
