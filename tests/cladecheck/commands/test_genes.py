"""The `genes` command from end to end, on tiny genes with short re-analyses."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from command_line import EXAMPLES, cli, read_result, read_tsv
from processes import Cluster
from seeds import fixed_seeds

import cladecheck
from ppc.genes import checking, work
from ppc.genes.disagreement import disagreements
from ppc.sequential.batches import StoppingRule
from sampler.dataset.loading import load_dataset
from sampler.formats import read_alignment, write_alignment
from sampler.posterior.settings import Settings
from sampler.runtime.progress import Progress
from sampler.trees.newick import from_newick, parse_newick

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")]

# Rules that any sample meets, so that only the tests that want it see an unconverged analysis.
SHORT = Settings(samples=40, starts=1, min_ess=0, max_rhat=np.inf, max_asdsf=1, max_split_error=1)
QUICK = {"model": "JC", "statistics": "gc_variance,tree_length_mean", "replicates": 40, "seed": 1, "jobs": 1}


@pytest.fixture(scope="module", autouse=True)
def short_analyses():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cladecheck._commands.genes.command.reanalysis_rule", lambda *_: SHORT)
        patch.setattr("cladecheck._commands.genes.command.sampler_settings", lambda **_: SHORT)
        patch.setattr("ppc.genes.criteria.DATA_RULE", StoppingRule(50, 100, 5))
        yield


def example(name):
    return read_alignment(EXAMPLES / "genes" / f"{name}.fasta")


@fixed_seeds()
def fitting(seed, taxa=6):
    """A gene simulated under JC."""
    sequences = cladecheck.simulate(taxa=taxa, model="JC", sites=120, seed=seed).sequences(1).values()
    return "".join(f">taxon_{letter}\n{row}\n" for letter, row in zip("ABCDEFGHIJ", sequences, strict=False))


@pytest.fixture(scope="module")
def loci(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loci")
    (folder / "uce-1.fasta").write_text(fitting(1) + ">empty\n" + "-" * 120 + "\n")
    (folder / "=uce 2.fa").write_text(fitting(2, taxa=5).replace("taxon_A", "Taxon A").replace("taxon_B", "<b>B</b>"))
    write_alignment(folder / "drift.phy", example("drift1"))
    (folder / "ragged.fasta").write_text(">a\nACGT\n>b\nAC\n")
    (folder / "invariant.fasta").write_text("".join(f">{name}\n{'ACGT' * 10}\n" for name in "abcd"))
    (folder / "short.fasta").write_text(">a\nACGT\n>b\nACGA\n>c\nACGT\n>d\nTCGT\n")
    (folder / "three.fasta").write_text(">".join(fitting(3).split(">")[:4]))
    (folder / "README.md").write_text("Notes")
    return folder


@pytest.fixture(scope="module")
def result(loci, tmp_path_factory):
    return cladecheck.genes(loci, output=tmp_path_factory.mktemp("out") / "genes", keep=1, **QUICK)


@pytest.fixture
def copy(result, tmp_path):
    return shutil.copytree(result.output, tmp_path / "copy")


@pytest.mark.statistical
def test_each_gene_gets_a_verdict_and_its_reason(result):
    table = read_tsv(result.output / "genes.tsv").set_index("gene")
    assert set(table.index[table["verdict"] == "failed"]) == {"ragged", "invariant", "short", "three"}
    for gene, words in {"ragged": "ragged.fasta", "invariant": "invariant", "short": "sites", "three": "taxa"}.items():
        assert words in table.loc[gene, "reason"]
    assert "composition: gc_variance is too high" in table.loc["drift", "reason"]
    assert table.loc["drift", ["verdict", "replicates", "rank"]].tolist() == ["inadequate", 6, 3]
    assert table.loc["drift", "p_value"] == pytest.approx(2 / 201)
    assert table.loc["uce-1", ["taxa", "sites"]].tolist() == [6, 120]
    assert result.best == table.index[table["rank"] == 1].tolist()
    assert read_result(result.output)["counts"]["failed"] == 4
    assert "<b>B</b>" not in (result.output / "report.html").read_text()


@pytest.mark.statistical
def test_the_concatenation_reads_back_as_the_same_genes(result, loci):
    assert (result.output / "adequate.txt").read_text().splitlines() == result.adequate == ["=uce 2", "uce-1"]
    dataset = load_dataset(result.output / "adequate.nex")
    blocks = {name: dataset.alignment.take_sites(sites) for name, sites in dataset.blocks.items()}
    assert list(blocks) == result.adequate
    assert blocks["=uce 2"].taxa[:2] == ("Taxon A", "<b>B</b>")
    original = read_alignment(loci / "uce-1.fasta")
    order = [blocks["uce-1"].taxa.index(name) for name in ("Taxon A", *original.taxa[1:6])]
    assert np.array_equal(blocks["uce-1"].cells[order], original.cells[:6])


def test_gene_trees_have_plain_names_and_only_taxa_with_data(result):
    text = (result.output / "adequate.trees").read_text()
    assert "'" not in text
    trees = [parse_newick(line)[0] for line in text.splitlines()]
    first, second = ({nodes.labels[tip] for tip in nodes.tips()} for nodes in trees)
    assert second == {"Taxon_A", *(f"taxon_{letter}" for letter in "BCDEF")}
    assert first - second == {read_tsv(result.output / "taxa.tsv").set_index("taxon")["written_as"]["<b>B</b>"]}


@pytest.mark.parametrize(
    ("command", "sign"),
    [
        (["mb", "adequate.nex"], "Setting by_gene as the partition"),
        (["iqtree2", "-s", "adequate.nex", "-p", "adequate.nex", "-m", "JC", "-n", "0", "-T", "1"], "2 partitions"),
    ],
)
def test_other_programs_read_the_concatenation(copy, command, sign):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    finished = subprocess.run(command, cwd=copy, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert sign in finished.stdout
    assert "error" not in finished.stdout.lower()


def test_adding_a_gene_computes_only_that_gene(result, loci, copy, tmp_path, monkeypatch):
    folder = shutil.copytree(loci, tmp_path / "moved")
    (folder / "a new one.fasta").write_text(fitting(4, taxa=4))
    sampled = []
    real = work.measure_observed
    monkeypatch.setattr(
        work, "measure_observed", lambda plan, **given: sampled.append(plan.alignment.n_taxa) or real(plan, **given)
    )
    monkeypatch.setattr("cladecheck._commands.reporting.CommandReporter.html", lambda *_: "")
    again = cladecheck.genes(folder, output=copy, **QUICK)
    assert sampled == [4, 4]
    kept = again.statistics[again.statistics["gene"] != "a new one"].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, result.statistics)
    assert not (copy / "best.nex").exists()


def test_a_genes_result_does_not_depend_on_the_others_or_on_the_workers(result, loci):
    alone = cladecheck.genes([loci / "uce-1.fasta"], **QUICK | {"jobs": 2}).statistics
    together = result.statistics[result.statistics["gene"] == "uce-1"].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, together, check_exact=True)


def test_a_cluster_that_loses_a_worker_gives_the_local_tables(result, loci, tmp_path):
    pytest.importorskip("distributed")

    class KillAWorker(Progress):
        def update(self, label, done, total):
            if label.startswith("Re-analyses") and done == 3:
                workers[0].kill()

    with Cluster(tmp_path) as cluster:
        workers = [cluster.add_worker(), cluster.add_worker()]
        remote = cladecheck.genes(loci, scheduler=cluster.address, progress=KillAWorker(), **QUICK)
        assert workers[0].poll() is not None
    pd.testing.assert_frame_equal(remote.genes, result.genes, check_exact=True)
    pd.testing.assert_frame_equal(remote.statistics, result.statistics, check_exact=True)


@pytest.mark.statistical
def test_other_criteria_reuse_the_folder_but_other_genes_or_models_are_refused(loci, copy):
    relaxed = cladecheck.genes(loci, output=copy, families="tree_length", compare=True, **QUICK)
    assert "composition" not in relaxed.genes.set_index("gene").loc["drift", "reason"]
    assert relaxed.settings["families"] == ["tree_length"]
    with pytest.raises(cladecheck.InputError, match="none of its genes"):
        cladecheck.genes(EXAMPLES / "genes", output=copy, **QUICK)
    with pytest.raises(cladecheck.InputError, match="model was"):
        cladecheck.genes(loci, output=copy, **QUICK | {"model": "K80"})


@pytest.mark.statistical
def test_reanalyses_go_on_only_while_the_verdict_is_in_doubt(loci, monkeypatch):
    def extreme_data(plan, fitted, numbers):
        values = [[99.0]] if numbers is None else [[float(number % 7)] for number in numbers]
        return {"values": np.array(values), "problems": [[] for _ in values]}

    monkeypatch.setattr(work, "reanalyse", extreme_data)
    files = [loci / "uce-1.fasta", loci / "drift.phy"]
    table = cladecheck.genes(files, **QUICK).genes
    assert table[["replicates", "unfinished"]].to_numpy().tolist() == [[40, ""], [6, "tree_length"]]
    assert table["p_tree_length"].tolist() == [1 / 41, 1 / 7]
    assert table["verdict"].tolist() == ["inadequate"] * 2
    assert cladecheck.genes(files, exhaustive=True, **QUICK).genes["p_tree_length"].tolist() == [1 / 41] * 2


@pytest.mark.statistical
def test_only_an_extreme_gene_draws_further_replicates_and_only_until_it_is_a_discovery(loci, tmp_path, monkeypatch):
    files = [loci / "drift.phy", *(tmp_path / f"sound{number}.fasta" for number in range(11))]
    for number, path in enumerate(files[1:]):
        path.write_text(fitting(10 + number, taxa=4))
    monkeypatch.setattr("cladecheck._commands.reporting.CommandReporter.html", lambda *_: "")
    options = QUICK | {"statistics": "gc_variance", "output": tmp_path / "out"}
    table = cladecheck.genes(files, **options).genes.set_index("gene")
    # One p-value among 12 must be at most 1 / 240, and two at most 1 / 120.
    drawn = 200 if (table["q_value"] <= 0.05).sum() > 1 else 300
    assert table.loc["drift", ["data_replicates", "p_value"]].tolist() == [drawn, 1 / (drawn + 1)]
    assert table.loc["drift", "q_value"] <= 0.05
    assert (table.loc[table["p_value"] > 1 / 101, "data_replicates"] <= 100).all()
    monkeypatch.setattr(work, "reanalyse", None)
    pd.testing.assert_frame_equal(cladecheck.genes(files, **options).genes.set_index("gene"), table)
    monkeypatch.setattr("ppc.genes.extremes.MOST_GENES", 6)
    capped = cladecheck.genes(files, **options)
    assert capped.genes["data_replicates"].max() == 200
    assert any("holds up the q-value of drift" in text for text in capped.warnings) == (drawn == 300)


@pytest.mark.statistical
def test_a_gene_that_is_overtaken_keeps_the_p_value_that_it_had(loci, monkeypatch):
    monkeypatch.setattr(work, "reanalyse", lambda plan, fitted, numbers: {"values": np.full((len(numbers), 1), 9.0)})
    monkeypatch.setattr("ppc.genes.extremes.FALSE_DISCOVERY_RATE", 0.001)
    (gene,) = cladecheck.genes(loci / "drift.phy", **QUICK | {"statistics": "gc_variance"}).genes.itertuples()
    assert (gene.verdict, gene.p_value, gene.data_replicates) == ("inadequate", 1 / 101, 200)


@pytest.mark.statistical
def test_a_gene_on_which_every_test_was_blind_is_untested(loci, tmp_path):
    with fixed_seeds():
        rows = cladecheck.simulate(tree="((a:0.1,b:0.1):0.2,c:0.1,d:0.1);", model="JC", sites=2000, seed=1).sequences()
    (long := tmp_path / "long.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in rows.items()))
    options = QUICK | {"statistics": "gc_variance,rf_mean", "output": tmp_path / "out", "keep": 1, "compare": True}
    result = cladecheck.genes(long, families="topology", **options)
    assert (result.untested, result.adequate, result.best) == (["long"], [], [])
    assert result.genes[["p_value", "q_value", "misfit", "rank"]].isna().all(axis=None)
    assert [(result.output / f"{name}.txt").read_text() for name in ("adequate", "untested")] == ["", "long\n"]
    assert read_result(result.output)["counts"]["untested"] == 1
    for text in (result.summary(), (result.output / "report.html").read_text()):
        assert "1 gene is untested" in text
    result = cladecheck.genes(long, level=0.02, **options)
    (gene,) = result.genes.itertuples()
    assert (gene.verdict, gene.uninformative, gene.misfit) == ("adequate", "topology", abs(gene.effect_composition))
    assert "Topology could not be tested in 1 of 1 adequate gene" in result.summary()
    long.write_text(long.read_text().replace(rows["a"], rows["a"].replace("A", "G")))
    page = cladecheck.genes(long, **options | {"output": tmp_path / "drift", "keep": None}).output / "report.html"
    assert "Most genes fail" in page.read_text()
    assert "--families" not in page.read_text()


def test_unconverged_reanalyses_are_counted_and_announced(loci, monkeypatch):
    monkeypatch.setattr("cladecheck._commands.genes.command.reanalysis_rule", lambda *_: replace(SHORT, min_ess=1e6))
    with pytest.warns(cladecheck.ConvergenceWarning, match="uce-1"):
        result = cladecheck.genes(loci / "uce-1.fasta", **QUICK)
    (gene,) = result.genes.itertuples()
    assert not result.converged
    assert not gene.converged
    assert gene.unconverged_replicates == gene.replicates
    assert "NOT CONVERGED: in the re-analysis of its data" in gene.reason


def test_a_gene_whose_analysis_breaks_fails_alone_and_is_tried_again(loci, tmp_path, monkeypatch):
    def break_on_five_taxa(inputs, *others, fit=work.fit):
        if len(inputs["alignment"]["taxa"]) == 5:
            raise MemoryError("no room")
        return fit(inputs, *others)

    options = QUICK | {"output": tmp_path, "statistics": "gc_variance"}
    monkeypatch.setattr("cladecheck._commands.reporting.CommandReporter.html", lambda *_: "")
    with monkeypatch.context() as broken:
        broken.setattr(checking.work, "fit", break_on_five_taxa)
        table = cladecheck.genes(loci, **options).genes.set_index("gene")
    assert "no room" in table.loc["=uce 2", "reason"]
    assert table.loc["drift", "verdict"] == "inadequate"
    assert "=uce 2" not in cladecheck.genes(loci, **options).failed


@pytest.mark.statistical
def test_compare_lists_the_splits_on_which_the_sets_disagree(tmp_path):
    taxa = "ABCDEF"
    for name, tree, model in [("good", "(A,B),(C,D)", "JC"), ("bad", "(A,C),(B,D)", "JC+G{0.1}")]:
        newick = f"({tree},(E,F));".translate({ord(mark): f":0.15{mark}" for mark in ",)"})
        with fixed_seeds():
            sequences = cladecheck.simulate(tree=newick, model=model, sites=1500, seed=1).sequences(1)
        (tmp_path / f"{name}.fa").write_text("".join(f">{taxon}\n{sequences[taxon]}\n" for taxon in taxa))
    result = cladecheck.genes(tmp_path, compare=True, **QUICK | {"statistics": "invariant_sites"})
    assert (result.adequate, result.inadequate) == (["good"], ["bad"])
    table = result.disagreements.set_index("split")
    assert set(table.index[table["adequate"] > 0.95]) == {"C,D,E,F", "C,D"}
    assert set(table.index[table["inadequate"] > 0.95]) == {"B,D,E,F", "B,D"}
    assert table["contradicted"].all()


def test_a_split_that_is_only_unresolved_elsewhere_is_not_contradicted():
    resolved, star = (from_newick(text, "ABCDE", default_length=1) for text in ("(A,B,(C,(D,E)));", "(A,B,(C,D,E));"))
    ((members, probabilities, contradicted),) = disagreements(resolved, star)
    assert (members.tolist(), probabilities, contradicted) == ([False] * 3 + [True] * 2, (1, 0), False)


@pytest.mark.statistical
def test_the_command_line(loci, tmp_path):
    quick = ["-m", "JC", "--statistics", "gc_variance", "--seed", 1, "-j", 1]
    printed = cli("genes", loci / "drift.phy", loci / "short.fasta", "-o", tmp_path / "out", *quick)
    assert "2 genes: 0 adequate, 1 inadequate and 1 failed" in printed.stdout
    assert "no such genes" in (tmp_path / "out" / "adequate.nex").read_text()
    refused = cli("genes", loci / "short.fasta", loci / "three.fasta", "-o", tmp_path / "none", status=2)
    assert "short: too few sites" in refused.stderr
    for option in (["--level", 5], ["--keep", 0], ["--families", "shape"], ["-m", "GRT"], ["--partitions", "x"]):
        cli("genes", loci, "-o", tmp_path / "none", *option, status=2)
    assert not (tmp_path / "none").exists()


@pytest.mark.statistical
def test_a_gene_that_fails_is_analysed_without_what_failed(result):
    table = read_tsv(result.output / "genes.tsv").set_index("gene")
    assert table.loc["drift", "set_aside"] == "composition"
    assert 0 <= table.loc["drift", "lost_splits"] <= table.loc["drift", "confident_splits"] > 0
    assert not (table.loc[result.adequate, "harm"] > 0.05).any()
    assert "inadequate gene" in " ".join(result.summary().split())
