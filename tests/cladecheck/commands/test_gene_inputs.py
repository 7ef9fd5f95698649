"""Which genes `genes` finds, and what it reads for each."""

import numpy as np
import pytest
from command_line import EXAMPLES

import cladecheck
from cladecheck._inputs.gene_data import ReadingOptions, read_genes
from cladecheck._inputs.gene_files import find_entries
from ppc.genes.concatenation import Taxa, concatenate
from ppc.genes.gene import GeneStore, prune
from sampler.dataset.loading import load_dataset
from sampler.errors import InputError
from sampler.formats import read_alignment, write_alignment
from sampler.runtime.jobs import Context
from sampler.trees.newick import from_newick

FASTA = ">a\nACGT\n"


def found_in(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    warnings = []
    entries = find_entries([folder], warnings)
    return {one.name: (one.path.name, one.posterior and one.posterior.name) for one in entries}, " ".join(warnings)


def read(path, **options):
    given = dict.fromkeys(["model", "partitions", "scheme", "unlink", "prior"]) | options
    entries = find_entries([path], [])
    genes = read_genes(entries, ReadingOptions(importing={}, **given), [], named_alone=path.is_file())
    return {gene.name: gene for gene in genes}


def test_finished_analyses_are_matched_with_their_data(tmp_path):
    names = ["mb.nex", "mb.nex.run1.p", "mb.nex.run1.t", "rb.fa", "rb_run_1.log", "rb_run_1.trees"]
    names += ["be.xml", "be.nex", "be.log", "be.trees", "ml.fa", "ml.fa.log", "ml.fa.treefile", "lost.p", "lost.t"]
    names += ["sub/data.nex", "sub/out.run1.p", "sub/out.run1.t", "two/d.nex", "two/go.nex.p", "two/go.nex.t"]
    files = dict.fromkeys(names, "") | {"two/go.nex": "#NEXUS\nbegin mrbayes; Execute d.nex; mcmc; end;"}
    found, warnings = found_in(tmp_path, files)
    assert found == {
        "be": ("be.xml", "be"),
        "mb": ("mb.nex", "mb.nex"),
        "ml": ("ml.fa", None),
        "rb": ("rb.fa", "rb"),
        "sub": ("data.nex", "out"),
        "two": ("go.nex", "go.nex"),
    }
    assert "lost match no alignment" in warnings


def test_nothing_that_looks_like_a_gene_is_left_out_silently(tmp_path):
    files = dict.fromkeys(["g10.fa", "g2.fa", "g2.phy", "odd.txt", "raw/g2.fa", "._g2.fa"], FASTA)
    found, warnings = found_in(tmp_path, files | {"notes.txt": "hello", "out/.cladecheck/lock": "", "out/a.nex": ""})
    assert list(found) == ["g2.fa", "g2.phy", "g10"]
    assert "odd.txt, raw may hold alignments" in warnings
    assert "share a name (g2)" in warnings


def test_a_folder_per_gene_and_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match="holds no alignments"):
        found_in(tmp_path, {"notes.txt": "hello"})
    assert list(found_in(tmp_path, {"cox1/aligned.fa": FASTA, "nd2/aligned.fa": FASTA})[0]) == ["cox1", "nd2"]


@pytest.fixture
def matrix(tmp_path):
    alignment = read_alignment(EXAMPLES / "primates.fasta")
    alignment.cells[0, :100] = alignment.any_state
    write_alignment(tmp_path / "matrix.fasta", alignment)
    (tmp_path / "parts").write_text("HKY+G, first = 1-100\nGTR+I, second = 101-890\nJC, stub = 891-898\n")
    return tmp_path / "matrix.fasta", tmp_path / "parts"


def test_each_block_of_a_matrix_has_its_own_taxa_and_model(matrix):
    genes = read(matrix[0], partitions=matrix[1])
    assert [genes[name].alignment.cells.shape for name in ("first", "second")] == [(11, 100), (12, 790)]
    assert [genes[name].model.classes[0].substitution.name for name in ("first", "second")] == ["HKY+G", "GTR+I"]
    assert np.array_equal(genes["second"].model.classes[0].sites, np.arange(790))
    assert "too few sites" in genes["stub"].reason
    assert list(read(matrix[0])) == ["matrix"]
    assert list(read(matrix[0], partitions=matrix[1], scheme="(first)(second,stub)")) == ["first", "second+stub"]


def test_codon_classes_stay_apart_in_a_concatenation(matrix, tmp_path):
    data = read(matrix[0], partitions=matrix[1], scheme="codon", model="HKY", unlink="rate")
    assert [one.sites[:2].tolist() for one in data["second"].model.classes] == [[0, 3], [1, 4], [2, 5]]
    store = GeneStore(Context(store=tmp_path / "store"))
    genes = [store.add(data[name], name) for name in ("second", "first")]
    alignment, model = concatenate(genes, Taxa(genes), store)
    assert np.array_equal(alignment.cells[:, 790:], load_dataset(matrix[0]).alignment.cells[:, :100])
    assert np.array_equal(np.sort(np.concatenate([one.sites for one in model.classes])), np.arange(890))
    assert model.links["statefreq"] == (0, 0, 0, 1, 1, 1)
    assert model.links["rate"] == (0, 1, 2, 3, 4, 5)


@pytest.mark.slow
def test_a_taxon_without_data_leaves_a_finished_analysis_too(matrix, tmp_path):

    write_alignment(tmp_path / "gene.fa", read_alignment(matrix[0]).take_sites(np.arange(100)))
    with pytest.warns(cladecheck.ConvergenceWarning):
        cladecheck.run(tmp_path / "gene.fa", output=tmp_path / "runs" / "gene", model="JC", samples=10, seed=1, jobs=1)
    gene = read(tmp_path / "runs")["gene"]
    assert gene.posterior.trees.n_taxa == gene.alignment.n_taxa == 11
    with pytest.warns(cladecheck.ConvergenceWarning):
        result = cladecheck.genes(tmp_path / "runs", statistics="gc_variance", seed=1, jobs=1)
    assert "NOT CONVERGED: in its posterior" in result.genes["reason"][0]


def test_pruning_joins_branches():
    pruned = prune(from_newick("((A:1,B:2):3,(C:4,D:5):6,E:7);", "ABCDE"), [4, 0, 2, 3])
    assert pruned.lengths[0, :4].tolist() == [7, 4, 4, 5]
    assert pruned.tree_lengths() == [26]
