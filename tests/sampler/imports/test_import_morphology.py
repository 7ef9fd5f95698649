"""Morphology and mixed data from each program, proved by the likelihood that it logged."""

import re
from pathlib import Path

import characters as brute
import fitted_runs
import numpy as np
import oracle
import pytest
from characters import GENE, PROTEIN, TEETH, nexus_text
from fitted_runs import needs_iqtree
from input_files import refusal
from mrbayes_runs import import_run, needs_mrbayes, run_mrbayes

from sampler.dataset.loading import load_dataset, read_selection
from sampler.dataset.scheme_files import write_scheme
from sampler.imports import read_posterior
from sampler.imports.fits.run import read_fit
from sampler.imports.reading import ImportRequest
from sampler.trees.arrays import random_trees
from sampler.trees.newick import to_newick

BEAST = Path(__file__).parents[2] / "data" / "beast"
BINARY = re.sub(r"\{\d+\}", "?", nexus_text(TEETH))
BINARY = re.sub(r"(?m)^(\w+ )([-?\d]+)$", lambda row: row[1] + re.sub("[23]", "1", row[2]), BINARY)
SEPARATE = (
    "lset applyto=(2) nst=2; lset applyto=(all) rates=gamma; unlink shape=(all); prset applyto=(all) ratepr=variable"
)
RUNS = {
    "default": (nexus_text(TEETH), "set precision=10", ["MK+ASC_MB"]),
    "all, ordered": (nexus_text(TEETH), "ctype ordered: 8-15; lset coding=all rates=gamma", ["MK+G"]),
    "informative": (
        nexus_text(TEETH),
        "ctype ord: 6 9 15 27; lset coding=informative rates=gamma ngammacat=3",
        ["MK+ASC_INF_MB+G3"],
    ),
    "a taxon deleted": (nexus_text(TEETH), "delete Pan; exclude 2 3", ["MK+ASC_MB"]),
    "two states": (BINARY, "lset rates=gamma", ["MK+ASC_MB+G"]),
    "two states, informative": (BINARY, "lset coding=informative", ["MK+ASC_INF_MB"]),
    "total evidence": (nexus_text(TEETH, GENE), SEPARATE, ["MK+ASC_MB+G", "HKY+G"]),
    "one shape for all": (
        nexus_text(GENE, TEETH, PROTEIN),
        "lset rates=gamma; prset aamodelpr=fixed(wag)",
        ["F81+G", "MK+ASC_MB+G", "WAG+G"],
    ),
    "a type in two stretches": (
        nexus_text(GENE, PROTEIN, GENE),
        "lset applyto=(3) nst=6; unlink statefreq=(all)",
        ["F81", "POISSON", "GTR"],
    ),
    "invariable sites for all": (nexus_text(TEETH, GENE), "lset applyto=(all) rates=invgamma", None),
    "ratios, on a clock": (
        nexus_text(TEETH, GENE),
        f"{SEPARATE}; report ratemult=ratio; prset brlenspr=clock:uniform clockvarpr=igr",
        ["MK+ASC_MB+G", "HKY+G"],
    ),
    "own branch lengths": (nexus_text(TEETH, GENE), "unlink brlens=(all)", None),
}


def models(imported):
    return [one.substitution.name for one in imported.posterior.model.classes]


@needs_mrbayes
@pytest.mark.parametrize(("data", "commands", "expected"), RUNS.values(), ids=RUNS)
def test_mrbayes(tmp_path, data, commands, expected):
    run = run_mrbayes(tmp_path, commands, data, "mcmc ngen=150")
    imported = read_posterior(
        tmp_path / "data.nex",
        [tmp_path / "out"],
        commands=run,
        locus=None if expected or "unlink" not in commands else "morphology",
    )
    assert imported.check.verified and imported.check.max_error < 0.003
    assert expected in (None, models(imported))


@needs_mrbayes
@pytest.mark.parametrize(
    ("data", "coding"), [(nexus_text(TEETH), "informative"), (BINARY, "variable"), (BINARY, "all")]
)
def test_the_likelihood_shows_a_coding_that_no_command_states(tmp_path, data, coding):
    imported = import_run(run_mrbayes(tmp_path, f"lset coding={coding}", data, "mcmc ngen=150"), bare=True)
    assert imported.check.verified
    assert models(imported) == [{"informative": "MK+ASC_INF_MB", "variable": "MK+ASC_MB", "all": "JC2"}[coding]]


@needs_mrbayes
def test_a_ctype_that_mrbayes_ignored_is_found(tmp_path):
    imported = import_run(
        run_mrbayes(tmp_path, "lset rates=equal; ctype ordered: 8-15", nexus_text(TEETH), "mcmc ngen=150")
    )
    assert imported.check.verified
    assert (
        any("did not apply the last `ctype`" in one for one in imported.warnings)
        != imported.alignment.types()["ordered"].any()
    )


@needs_mrbayes
def test_a_hyperprior_on_the_frequencies_is_refused_by_name(tmp_path):
    commands = "prset symdirihyperpr=exponential(1)"
    message = refusal(import_run, run_mrbayes(tmp_path, commands, nexus_text(TEETH), "mcmc ngen=150"))
    assert "symdirihyperpr" in message and "--model MK+ASC+G" in message
    run = run_mrbayes(tmp_path, commands, nexus_text(TEETH, GENE), "mcmc ngen=150")
    for imported in (import_run(run), import_run(run, bare=True)):
        assert imported.alignment.datatype == "dna" and not imported.check.verified
        assert any("only the molecular data are checked" in one for one in imported.warnings)


@needs_mrbayes
def test_mrbayes_runs_the_scheme_that_is_written_for_mixed_data(tmp_path):
    (tmp_path / "in.nex").write_text(nexus_text(GENE, TEETH, after="begin assumptions; typeset * t = ord: 48-55; end;"))
    dataset = load_dataset(tmp_path / "in.nex", model="HKY+G,MK+ASC_MB", scheme="codon", exclude="1,42")
    write_scheme(tmp_path, dataset, dataset.model)
    again = load_dataset(tmp_path / "best_scheme.nex")
    assert (again.alignment.cells == dataset.alignment.cells).all()
    imported = import_run(
        run_mrbayes(tmp_path, "set precision=10", (tmp_path / "best_scheme.nex").read_text(), "mcmc ngen=150")
    )
    assert imported.check.verified and models(imported) == ["HKY+G"] * 3 + ["MK+ASC_MB"]
    for other in (again, imported):
        assert (other.alignment.column_types == dataset.alignment.column_types).all()
    by_raxml_s_files = read_selection(tmp_path / "best_scheme.phy", partitions=tmp_path / "best_scheme.txt")
    assert (by_raxml_s_files.alignment.states() == dataset.alignment.states()).all()


@pytest.mark.parametrize(("version", "molecular"), [(1, "protein"), (2, "dna")])
def test_beast_s_partitions_by_number_of_states_are_one_class(version, molecular):
    stem = BEAST / f"beast{version}_morphology"
    imported = read_posterior(stem.with_suffix(".xml"), [stem.with_suffix(".log")])
    assert imported.check.verified and imported.check.max_error < 1e-3
    _, teeth = imported.posterior.model.classes
    assert (teeth.name, teeth.substitution.name) == ("teeth", "MK+ASC_LEWIS+Ga")
    kinds = {
        kind: len(sites) for kind, sites in imported.alignment.sites_by_type().items() if kind.datatype != molecular
    }
    assert kinds == {("standard", 2, False): 13, ("standard", 3, True): 9, ("standard", 4, False): 1}


def test_beast_s_other_models_of_morphology_are_named_and_left_out(tmp_path):
    text = (BEAST / "beast2_morphology.xml").read_text().replace('frequencies="0.5 0.5"', 'frequencies="0.6 0.4"')
    (tmp_path / "run.xml").write_text(text)
    imported = read_posterior(tmp_path / "run.xml", [BEAST / "beast2_morphology.log"])
    assert not imported.check.verified
    assert any("unequal or estimated frequencies" in one for one in imported.warnings)


@pytest.mark.parametrize(
    ("n_states", "coding", "expected"),
    [(0, "variable", "MK+ASC+G"), (0, "informative", "MK+ASC_INF_RB+G"), (5, "all", "MK5+G")],
)
def test_revbayes_s_states_and_coding_are_found(tmp_path, n_states, coding, expected):
    """RevBayes is not among the programs that the tests can run, so the brute-force likelihood stands in the log."""
    (tmp_path / "teeth.nex").write_text(re.sub(r"\{\d+\}", "?", nexus_text(TEETH)))
    data = read_selection(tmp_path / "teeth.nex").alignment
    kept = [brute.is_kept(column[column >= 0].tolist(), coding, False) for column in data.states().T]
    data = data.take_sites(np.flatnonzero(kept))
    tree = random_trees(data.n_taxa, 1, np.random.default_rng(1))
    rates = oracle.gamma_rates(0.7, 4)
    if coding == "all":
        value = np.log(brute.chances(data.masks(), n_states, False, tree, rates)).sum()
    else:
        value = brute.site_log_likelihoods(data, tree, rates, coding).sum()
    for name, heading, cells in (
        ("log", "alpha_morpho", "0.7000000"),
        ("trees", "psi", to_newick(tree, data.taxa, digits=10)),
    ):
        rows = "".join(f"{step}\t0\t{value:.5f}\t0\t{cells}\n" for step in range(4))
        (tmp_path / f"run.{name}").write_text(f"Iteration\tPosterior\tLikelihood\tPrior\t{heading}\n{rows}")
    imported = read_posterior(tmp_path / "teeth.nex", [tmp_path / "run.log"])
    assert imported.check.verified and models(imported) == [expected] and imported.alignment.n_sites == data.n_sites


VARIABLE = {name: re.sub(r"\{\d+\}", "?", row)[:23] for name, row in TEETH.items()}


@needs_iqtree
@pytest.mark.parametrize(
    ("options", "expected"),
    [("-m MK+ASC+G4", ["MK4+ASC_LEWIS+G"]), ("-m ORDERED", ["ORDERED4"]), ("-p parts.nex", ["MK4", "MK4+ASC_LEWIS"])],
)
def test_iqtree(tmp_path, options, expected):
    data = fitted_runs.write_fasta(tmp_path / "teeth.fa", VARIABLE)
    sets = "charset a = 1-12; charset b = 13-23; charpartition p = MK: a, MK+ASC: b;"
    (tmp_path / "parts.nex").write_text(f"#nexus\nbegin sets; {sets} end;\n")
    fit = read_fit(fitted_runs.iqtree(data, options), ImportRequest(source=data))
    assert fit.check.verified and [one.substitution.name for one in fit.model.classes] == expected


@needs_iqtree
def test_raxml_ng_with_dna_beside_morphology(tmp_path):
    genes, count = fitted_runs.sequences(), fitted_runs.SITES - 23
    rows = {name: gene[:count] + teeth for (name, gene), teeth in zip(genes.items(), VARIABLE.values(), strict=False)}
    parts = [
        ("gene", slice(0, count), "JC", "JC", "JC", 1),
        ("teeth", slice(count, count + 23), "MULTI4_MK+M{0123}", "MULTI4_MK+M{0123}{-?}", "MK", 1),
    ]
    data = fitted_runs.write_fasta(tmp_path / "both.fa", rows)
    fit = read_fit(fitted_runs.raxml_ng(data, rows, parts, "linked"), ImportRequest(source=data))
    assert fit.check.verified and [one.substitution.name for one in fit.model.classes] == ["JC", "MK4"]
