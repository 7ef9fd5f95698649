import json

import numpy as np
import pytest
from posterior_files import PRIMATES, SMALL, RevBayesRun, edit, likelihood_gap

from sampler.errors import InputError
from sampler.imports import read_posterior

SECOND_GENE = PRIMATES.take_taxa([3, 2, 1, 5, 8]).take_sites(np.arange(300, 360))


def read(paths, **options):
    return read_posterior(paths[0], [paths[0].parent / "run"], alignments=paths[1:], **{"burnin": 0} | options)


def models(imported):
    assert imported.check.verified
    assert abs(likelihood_gap(imported)) < 0.01
    return [one.substitution.name for one in imported.posterior.model.classes]


@pytest.mark.parametrize("model", ["JC", "K80+G", "HKY+I", "GTR+I+G", "GTR+G6", "GTR+Ga", "SYM"])
def test_the_model_is_recovered(tmp_path, model):
    assert models(read(RevBayesRun(model).write(tmp_path))) == [model]


def test_genes_are_joined_and_trees_are_in_substitutions_per_site(tmp_path):
    run = RevBayesRun(genes=(SMALL, SECOND_GENE))
    imported = read(run.write(tmp_path))
    assert models(imported) == ["GTR+I+G"] * 2
    assert imported.alignment.cells.shape == (6, 180)
    mean_rate = (120 * run.classes[0].rate + 60 * run.classes[1].rate) / 180
    assert imported.posterior.columns["TL"] == pytest.approx(run.trees.tree_lengths() * mean_rate, rel=1e-4)
    assert imported.posterior.model.link_labels("revmat") == (0, 1)


def test_genes_in_another_order_and_a_missing_gene(tmp_path):
    paths = RevBayesRun(genes=(SMALL, SECOND_GENE)).write(tmp_path)
    assert [one.name for one in read(paths[::-1]).posterior.model.classes] == ["gene1", "gene2"]
    with pytest.raises(InputError, match=r"for 2 partitions.*--alignment"):
        read(paths[:1])


def test_variables_named_after_genes(tmp_path):
    run = RevBayesRun(genes=(SMALL, SECOND_GENE)).rename(r"^(\w+)\[(\d)\]", r"\1_gene\2")
    assert models(read(run.write(tmp_path))) == ["GTR+I+G"] * 2


def test_unusual_names_are_listed_and_can_be_mapped(tmp_path):
    paths = RevBayesRun().rename("alpha", "spread").write(tmp_path)
    with pytest.raises(InputError, match=r"not reproduced.*--name ROLE=VARIABLE: 'spread'"):
        read(paths)
    assert models(read(paths, names=["shape=spread"])) == ["GTR+I+G"]
    for names, message in [
        ("shap=x", "Did you mean shape"),
        ("shape=sprad", "Did you mean spread"),
        ("shape", "write"),
    ]:
        with pytest.raises(InputError, match=message):
            read(paths, names=[names])


@pytest.mark.parametrize("options", [{"model": "HKY+G{0.4}"}, {"names": {"shape": 0.4}}])
def test_a_constant_that_is_not_logged_must_be_given(tmp_path, options):
    paths = RevBayesRun("HKY+G{0.4}").write(tmp_path)
    with pytest.raises(InputError, match="fixed parameter that is not logged"):
        read(paths)
    assert models(read(paths, **options)) == ["HKY+G{0.4}"]


@pytest.mark.parametrize("clock", ["strict", "relaxed"])
def test_time_trees_are_converted(tmp_path, clock):
    run = RevBayesRun("JC", clock=clock)
    imported = read(run.write(tmp_path))
    assert models(imported) == ["JC"]
    assert imported.clock and "unrooted" in imported.notes[-1]
    assert imported.posterior.columns["TL"] == pytest.approx(run.trees.tree_lengths(), rel=1e-5)
    assert not any(name.startswith("branch_rates") for name in imported.posterior.columns)


def test_rows_are_joined_on_iteration(tmp_path):
    imported = read(RevBayesRun(samples=9).write(tmp_path, tree_step=4))
    assert imported.check.verified and imported.posterior.generation.tolist() == [0, 40, 80]


@pytest.mark.parametrize("replicates", [[0, 1] * 4, [0] * 4 + [1] * 4])
def test_burnin_is_taken_from_each_replicate_of_a_combined_file(tmp_path, replicates):
    posterior = read(RevBayesRun().write(tmp_path, replicates=replicates), burnin=0.5).posterior
    assert posterior.run.tolist() == [0, 0, 1, 1]
    assert posterior.generation.tolist() == ([40, 60, 50, 70] if replicates[1] else [20, 30, 60, 70])


def test_a_combined_copy_beside_the_runs_is_not_counted_twice(tmp_path):
    for number in (1, 2):
        RevBayesRun(seed=number).write(tmp_path, f"run_run_{number}")
    assert np.bincount(read(RevBayesRun().write(tmp_path)).posterior.run).tolist() == [8, 8]


def test_a_length_that_rounds_to_zero_is_no_polytomy(tmp_path):
    run = RevBayesRun()
    run.trees.lengths[:, SMALL.n_taxa] = 3e-7
    paths = run.write(tmp_path)
    assert ":0.000000," in (text := (tmp_path / "run.trees").read_text()) or ":0.000000)" in text
    trees = read(paths).posterior.trees
    assert (np.sort(trees.split_keys()) == np.sort(run.trees.split_keys())).all()


@pytest.mark.parametrize("separator", [",", " "])
def test_other_separators(tmp_path, separator):
    assert read(RevBayesRun().write(tmp_path, separator=separator)).check.verified


def test_a_json_log_with_nexus_trees(tmp_path):
    run = RevBayesRun("F81")
    paths = run.write(tmp_path)
    rows = [
        {"Iteration": 10 * row, "Likelihood": run.likelihood(row), "pi": run.classes[0].frequencies[row].tolist()}
        for row in range(run.samples)
    ]
    (tmp_path / "run.log").write_text("".join(json.dumps(row) + "\n" for row in [{"format": "MCON"}, *rows]))
    trees = "".join(f"tree TREE_{10 * row} = [&U]{run.newick(row)}\n" for row in range(run.samples))
    (tmp_path / "run.trees").write_text(f"#NEXUS\n\nBegin trees;\n{trees}End;\n")
    assert models(read(paths)) == ["F81"]


def test_trees_of_another_run(tmp_path):
    paths = RevBayesRun().write(tmp_path)
    RevBayesRun(seed=1).write(tmp_path, "other")
    with pytest.raises(InputError, match="from different runs"):
        read_posterior(paths[0], [tmp_path / "run.log", tmp_path / "other.trees"])


def test_a_log_without_a_likelihood_cannot_be_proved(tmp_path):
    paths = RevBayesRun().write(tmp_path)
    edit(tmp_path / "run.log", "Likelihood", "score")
    with pytest.raises(InputError, match="no likelihood column"):
        read(paths)
    assert read(paths, names={"likelihood": "score"}).check.verified


def test_a_table_of_trees_with_a_variable_of_its_own(tmp_path):
    paths = RevBayesRun().write(tmp_path)
    edit(tmp_path / "run.trees", "psi$", "psi\tTL")
    edit(tmp_path / "run.trees", ";$", ";\t1.5")
    assert models(read(paths)) == ["GTR+I+G"]


def test_an_unreadable_likelihood_is_not_taken_for_a_prior_only_run(tmp_path):
    paths = RevBayesRun().write(tmp_path)
    edit(tmp_path / "run.log", "\t-", "\t\u2212")
    with pytest.raises(InputError, match=r"line 2: the likelihood.*is no number"):
        read(paths)
