"""Each site's log-likelihood under +NDCH, against `bppml` of the Bio++ suite (Dutheil and Boussau 2008).

    python -m validation.drift.bppsuite [--cases 5] [--taxa 20] [--sites 300] [--save FILE]

Every branch and the root have a random composition of their own, and a tenth of the cells are missing. `--save` writes
the inputs with bppml's answers: tests/data/drift/bppml.json came from `--cases 1 --taxa 5 --sites 15`.
"""

import argparse
import json
import subprocess
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from sampler.formats.alignments.symbols import sequences
from sampler.models.likelihood import Likelihood
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.parts.drift import branch_fields, draw_compositions
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.trees.arrays import Trees, random_trees
from sampler.trees.rooted import Roots

# Bio++ lists CT, AT, GT, AC and CG, relative to AG.
_GTR = "GTR{0.2,1,0.15,0.3,1.6,0.25}+FQ", "GTR(a=1.6, b=0.15, c=0.25, d=0.2, e=0.3, {})"
# Ours, and Bio++'s matrix and rates.
MODELS = {
    "HKY{4}+FQ": ("HKY85(kappa=4, {})", "Constant()"),
    f"{_GTR[0]}+G{{0.6}}": (_GTR[1], "Gamma(n=4, alpha=0.6)"),
    f"{_GTR[0]}+I{{0.3}}+G{{0.6}}": (_GTR[1], "Invariant(dist=Gamma(n=4, alpha=0.6), p=0.3)"),
    "LG+FQ+G{0.8}": ("LG08+F({})", "Gamma(n=4, alpha=0.8)"),
}


def _thetas(shares: np.ndarray, prefix: str = "") -> str:
    if len(shares) == 4:
        a, c, g, t = shares
        return f"theta={c + g}, theta1={a / (a + t)}, theta2={g / (c + g)}"
    rest = shares[::-1].cumsum()[::-1]
    return ", ".join(f"{prefix}theta{at}={value}" for at, value in enumerate((shares / rest)[:-1], 1))


def _newick(rooted: Trees, node: int, order: list[int]) -> str:
    """Bio++ numbers the nodes as they close, which `order` records."""
    inside = ",".join(_newick(rooted, child, order) for child in np.flatnonzero(rooted.parents[0] == node))
    order.append(node)
    return (f"({inside})" if inside else f"t{node}") + f":{rooted.lengths[0, node]}" * bool(
        rooted.parents[0, node] >= 0
    )


def ask_bppml(text: str, rows: list[str], rooted: Trees, compositions: np.ndarray) -> list[float]:
    (matrix, rates), order = MODELS[text], []
    newick = _newick(rooted, len(compositions) - 1, order)
    options = {
        "alphabet": "DNA" if compositions.shape[1] == 4 else "Protein",
        "input.sequence.file": "data.fasta",
        "input.sequence.format": "Fasta",
        "input.sequence.sites_to_use": "all",
        "input.tree.file": "tree.nwk",
        "nonhomogeneous": "general",
        "nonhomogeneous.stationarity": "no",
        "nonhomogeneous.number_of_models": len(order) - 1,
        "nonhomogeneous.root_freq": f"Full({_thetas(compositions[-1])})",
        "rate_distribution": rates,
        "optimization": "None",
        "output.infos": "sites.tsv",
    }
    for number, node in enumerate(order[:-1]):
        options[f"model{number + 1}"] = matrix.format(_thetas(compositions[node], "Full."))
        options[f"model{number + 1}.nodes_id"] = number
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data.fasta").write_text("".join(f">t{row}\n{letters}\n" for row, letters in enumerate(rows)))
        (folder / "tree.nwk").write_text(f"{newick};\n")
        (folder / "options").write_text("".join(f"{key} = {value}\n" for key, value in options.items()))
        ran = subprocess.run(["bppml", "param=options"], cwd=folder, capture_output=True, text=True, check=False)
        if not (folder / "sites.tsv").exists():
            raise RuntimeError(f"bppml gave no result:\n{ran.stdout[-2000:]}{ran.stderr}")
        return pd.read_csv(folder / "sites.tsv", sep="\t")["lnL"].tolist()


def compare(text: str, n_taxa: int, n_sites: int, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
    """Our site log-likelihoods, and the case with bppml's."""
    substitution, tree = parse_model(f"{text}+NDCH{{0.7}}"), random_trees(n_taxa, 1, rng, mean_length=0.2)
    root = Roots(rng.choice(np.flatnonzero(tree.parents[0] == 2 * n_taxa - 3), 1), rng.uniform(0.1, 0.9, 1))
    drawn = draw_compositions(np.array(substitution.frequencies), 0.7, 2 * n_taxa - 1, rng)
    parameters = ClassParameters(substitution.fixed_values() | branch_fields(root, drawn[None]), rate=np.ones(1))
    model, taxa = unpartitioned(substitution, n_sites), tuple(f"t{row}" for row in range(n_taxa))
    data = simulate_alignment(taxa, model, tree, [parameters], rng)
    data = replace(data, cells=np.where(rng.random(data.cells.shape) < 0.1, np.uint32(data.any_state), data.cells))
    rows, compositions = list(sequences(data)), parameters.node_compositions(0)
    # Bio++ does not speed up the other sites to make up for the invariable ones.
    rooted = root.rooted(replace(tree, lengths=tree.lengths / (1 - parameters.get("pinvar", 0))))
    case = {
        "model": substitution.name,
        "sequences": rows,
        "parents": tree.parents.tolist(),
        "lengths": tree.lengths.tolist(),
        "root": [root.edges.tolist(), root.shares.tolist()],
        "compositions": compositions.round(9).tolist(),
        "bppml": ask_bppml(text, rows, rooted, compositions / compositions.sum(axis=1, keepdims=True)),
    }
    return Likelihood(data, model).sites(tree, (parameters,)), case


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in (("cases", 5), ("taxa", 20), ("sites", 300), ("seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--save", type=Path)
    given = parser.parse_args()
    rng, saved = np.random.default_rng(given.seed), []
    for text in MODELS:
        results = [compare(text, given.taxa, given.sites, rng) for _ in range(given.cases)]
        gaps = np.array([ours - case["bppml"] for ours, case in results])
        print(f"{text}: largest gap {np.abs(gaps).max():.1e} at a site, {np.abs(gaps.sum(axis=1)).max():.1e} in all")
        saved += [case for _, case in results]
    if given.save:
        given.save.write_text("[\n" + ",\n".join(map(json.dumps, saved)) + "\n]\n")


if __name__ == "__main__":
    main()
