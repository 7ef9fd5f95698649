"""The numpy likelihood against the oracle, and the oracle, model names and matrices against IQ-TREE and MrBayes."""

import re
import shutil
import subprocess

import numpy as np
import oracle
import pytest

from sampler.alignment import GAP_FLAG, STATES, Alignment
from sampler.formats.iqtree_models import iqtree_model
from sampler.models import likelihood
from sampler.models.model import Model, SiteClass, unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.parts.gamma import gamma_rates
from sampler.models.protein import MIXED_MATRICES, MRBAYES_MATRICES
from sampler.models.syntax import parse_model
from sampler.trees.arrays import random_trees
from sampler.trees.newick import from_newick


def related_sequences(datatype, n_taxa, n_sites, rng):
    n_states = len(STATES[datatype])
    changed = rng.random((n_taxa, n_sites)) < rng.choice([0, 0.2, 0.8], n_sites)
    states = np.where(changed, rng.integers(n_states, size=changed.shape), rng.integers(n_states, size=n_sites))
    cells = (1 << states).astype(np.uint32)
    cells[1:][rng.random((n_taxa - 1, n_sites)) < 0.05] = GAP_FLAG | np.uint32((1 << n_states) - 1)
    return Alignment(tuple(f"t{i}" for i in range(n_taxa)), cells, datatype)


def fixed_parameters(substitution, rate=1.0):
    return ClassParameters(substitution.fixed_values(), rate=np.array([rate]))


def rows(alignment):
    letters = STATES[alignment.datatype] + "-"
    states = zip(alignment.taxa, alignment.states(), strict=True)
    return "".join(f"{name} {''.join(letters[state] for state in row)}\n" for name, row in states)


def newick(trees, node):
    children = np.flatnonzero(trees.parents[0] == node)
    parts = [f"{newick(trees, child)}:{trees.lengths[0, child]:.12f}" for child in children]
    return f"({','.join(parts)})" if parts else f"t{node}"


def small_case(text):
    rng = np.random.default_rng(0)
    substitution = parse_model(text)
    alignment = related_sequences(substitution.datatype, 7, 200, rng)
    trees = random_trees(7, 1, rng, mean_length=0.2)
    expected = oracle.log_likelihood(
        alignment, unpartitioned(substitution, 200), trees, (fixed_parameters(substitution),)
    )
    return alignment, trees, expected


@pytest.mark.parametrize(
    ("text", "n_taxa"),
    [
        ("JC", 3),
        ("GTR{1,4,0.5,2,7}+F{0.1,0.2,0.3,0.4}+I{0.3}+G{0.4}", 12),
        ("K80{5}+G6a{0.7}", 12),
        ("K80{5}+G{0.01}", 12),
        ("K80{5}+I{0.2}+R3{0.2,4,0.5,0.1,0.3,1}", 12),
        ("WAG+R2{0.4,0,0.6,1}", 9),
        ("MTMAM+I{0.1}+G{2}", 9),
        ("GTR2+F{0.2,0.8}+G{1}", 9),
        ("K80{3}+I{0.2}+G{0.3}", 1500),
    ],
)
def test_sites_match_the_oracle(text, n_taxa, monkeypatch):
    monkeypatch.setattr(likelihood, "MAX_HELD_VALUES", 1)
    rng = np.random.default_rng(1)
    substitution = parse_model(text)
    n_sites = 300 if n_taxa < 100 else 12
    alignment = related_sequences(substitution.datatype, n_taxa, n_sites, rng)
    alignment.cells[1, ::3] |= 2
    trees = random_trees(n_taxa, 1, rng)
    trees.lengths[0, n_taxa] = 0
    order = rng.permutation(n_sites)
    model = Model((SiteClass("a", order[:5], substitution), SiteClass("b", order[5:], substitution)))
    arguments = alignment, model, trees, (fixed_parameters(substitution, 3.0), fixed_parameters(substitution, 0.5))
    expected = oracle.site_log_likelihoods(*arguments)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(likelihood.Likelihood(*arguments[:2]).sites(*arguments[2:]), expected, rtol=1e-9)


@pytest.mark.parametrize("median", [False, True])
def test_gamma_rates_have_mean_one_at_extreme_shapes(median):
    np.testing.assert_allclose(gamma_rates(np.array([1e-6, 1e-3, 1, 1e6]), 4, median).mean(axis=1), 1)


UNEQUAL = "+F{0.1,0.2,0.3,0.4}"
# IQ-TREE's VT is another matrix, and it rounds the frequencies of MTREV and CPREV differently.
IQTREE_MODELS = [
    *["JC", "K80{3}", "TNe{2,5}", "K81{2,5}", "TIMe{2,5,3}", "TVMe{2,5,3,7}", "SYM{2,5,3,7,4}+G8{0.6}"],
    *[name + UNEQUAL for name in ("HKY{3}", "TN93{2,5}", "TPM2u{2,5}", "TPM3u{2,5}", "TIM2{2,5,3}", "TIM3{2,5,3}")],
    "GTR{2,5,3,7,4}" + UNEQUAL + "+I{0.2}+G{0.5}",
    *["POISSON", "JTT", "DAYHOFF", "WAG+I{0.1}", "RTREV", "BLOSUM62", "LG+G{0.8}", "MTMAM"],
    *["K80{3}+R4{0.4,0.1,0.3,0.7,0.2,2,0.1,3.5}", "LG+R2{0.7,0.3,0.3,5}"],
    *["JC2+G{0.5}", "GTR2+F{0.3,0.7}"],
]


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")
@pytest.mark.parametrize("text", IQTREE_MODELS)
def test_oracle_matches_iqtree(text, tmp_path):
    alignment, trees, expected = small_case(text)
    (tmp_path / "data").write_text(f"7 200\n{rows(alignment)}")
    (tmp_path / "tree").write_text(newick(trees, 11) + ";")
    kind = {"dna": "DNA", "protein": "AA", "binary": "BIN"}[alignment.datatype]
    command = ["iqtree2", "-s", "data", "-st", kind, "-te", "tree", "-m", text, "-blfix", "-nt", "1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    reported = re.search(r"Log-likelihood of the tree: (\S+)", (tmp_path / "data.iqtree").read_text())[1]
    assert expected == pytest.approx(float(reported), abs=2e-3)


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")
@pytest.mark.parametrize("has_missing", [False, True])
@pytest.mark.parametrize(
    "text", ["JC+ASC", "JC+ASC_LEWIS", "GTR{2,5,3,7,4}" + UNEQUAL + "+ASC+G{0.5}", "LG+ASC", "GTR2+F{0.3,0.7}+ASC"]
)
def test_variable_sites_match_iqtree(text, has_missing, tmp_path):
    substitution, (alignment, trees, _) = parse_model(text), small_case(text)
    missing = alignment.states() < 0
    varies = np.bitwise_and.reduce(alignment.masks(), axis=0) == 0
    alignment = alignment.take_sites(np.flatnonzero(varies & (has_missing | ~missing.any(axis=0))))
    (tmp_path / "data").write_text(f"7 {alignment.n_sites}\n{rows(alignment)}")
    (tmp_path / "tree").write_text(newick(trees, 11) + ";")
    kind = {"dna": "DNA", "protein": "AA", "binary": "BIN"}[alignment.datatype]
    told = iqtree_model(substitution, [])
    told = told.replace("+ASC", "+ASC_MIS") if has_missing and "LEWIS" not in text else told
    command = ["iqtree2", "-s", "data", "-st", kind, "-te", "tree", "-m", told, "-blfix", "-nt", "1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    reported = re.search(r"Log-likelihood of the tree: (\S+)", (tmp_path / "data.iqtree").read_text())[1]
    arguments = alignment, unpartitioned(substitution, alignment.n_sites), trees, (fixed_parameters(substitution),)
    assert likelihood.log_likelihood(*arguments) == pytest.approx(float(reported), abs=2e-3)
    assert oracle.log_likelihood(*arguments) == pytest.approx(float(reported), abs=2e-3)


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")
def test_invariable_sites_with_free_rates_match_iqtree(tmp_path):
    """IQ-TREE takes no fixed values for this model, so ours are those that it fitted and printed."""
    alignment, trees, _ = small_case("JC")
    (tmp_path / "data").write_text(f"7 200\n{rows(alignment)}")
    (tmp_path / "tree").write_text(newick(trees, 11) + ";")
    command = ["iqtree2", "-s", "data", "-te", "tree", "-m", "JC+I+R2", "-nt", "1", "-seed", "1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    report = (tmp_path / "data.iqtree").read_text()
    pinvar = re.search(r"Proportion of invariable sites: (\S+)", report)[1]
    categories = ",".join(re.findall(r"\((\S+)\)", re.search("Site proportion and rates:.*", report)[0]))
    substitution = parse_model(f"JC+I{{{pinvar}}}+R2{{{categories}}}")
    fitted = from_newick((tmp_path / "data.treefile").read_text(), alignment.taxa)
    ours = likelihood.log_likelihood(
        alignment, unpartitioned(substitution, 200), fitted, (fixed_parameters(substitution),)
    )
    assert float(pinvar) > 0.05
    assert ours == pytest.approx(float(re.search(r"Log-likelihood of the tree: (\S+)", report)[1]), abs=0.01)


@pytest.mark.skipif(not shutil.which("mb"), reason="needs MrBayes")
@pytest.mark.parametrize("name", MRBAYES_MATRICES)
def test_protein_matrices_match_mrbayes(name, tmp_path):
    alignment, trees, expected = small_case(name)
    theirs = {"JTT": "jones", "BLOSUM62": "blosum"}.get(name, name)
    (tmp_path / "a.nex").write_text(
        f"#NEXUS\nbegin data; dimensions ntax=7 nchar=200; format datatype=protein gap=-; matrix\n{rows(alignment)};\n"
        f"end;\nbegin trees; tree given = [&U] {newick(trees, 11)}; end;\n"
        f"begin mrbayes; set autoclose=yes nowarn=yes precision=12; prset aamodelpr=fixed({theirs});\n"
        "set usebeagle=yes beagledevice=cpu beagleprecision=double;\n"
        "startvals tau=given V=given; mcmc ngen=1 nruns=1 nchains=1; quit; end;\n"
    )
    subprocess.run(["mb", "a.nex"], cwd=tmp_path, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    first_sample = (tmp_path / "a.nex.p").read_text().splitlines()[2].split()
    assert expected == pytest.approx(float(first_sample[1]), abs=2e-3)


def test_mixed_matrices_are_all_but_lg():
    assert set(MRBAYES_MATRICES) - set(MIXED_MATRICES) == {"LG"}
