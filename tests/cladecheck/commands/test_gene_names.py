"""One taxon under several spellings in `genes`, and leaving taxa out."""

from dataclasses import replace

import numpy as np
import pytest
from command_line import EXAMPLES, read_tsv
from input_files import refusal

import cladecheck
from cladecheck._commands.genes.warnings import _unshared_taxa
from cladecheck._inputs.gene_data import ReadingOptions, read_genes
from cladecheck._inputs.gene_files import find_entries
from ppc.genes.concatenation import Taxa
from ppc.genes.gene import Gene
from sampler.dataset.shared_names import share_names
from sampler.formats import read_alignment, write_alignment

PRIMATES = read_alignment(EXAMPLES / "primates.fasta").take_taxa(range(6))


@pytest.mark.parametrize(
    ("genes", "taxa"),
    [
        (["a 200 bp,b 200 bp", "a 210 bp,b 210 bp,c 210 bp"], "a,b,c"),
        (["a single_hit,b single_hit", "a multi_hit,b single_hit"], "a,b"),
        (["a,_R_b", "_R_a,b", "_R_a 9 bp,B"], "a,b"),
        (["Pan paniscus,Pan troglodytes", "_R_Pan paniscus,Pan_troglodytes"], "Pan paniscus,Pan troglodytes"),
        (["Pan paniscus COI,Pan troglodytes COI", "Pan paniscus cytb,Pan_troglodytes"], "Pan paniscus,Pan troglodytes"),
        (["Alba cytb,Brina cytb,Corva cytb", "Alba coi,Brina coi,Corva coi"], "Alba,Brina,Corva"),
        # Nothing is cut unless it joins genes.
        (["a x,_R_b y", "a x,_R_b y"], "a x,_R_b y"),
        (["a x,b y"], "a x,b y"),
        # Different sequences stay different taxa.
        (["a,_R_a", "a"], "a,_R_a"),
        (["pop 1,pop 2,b 5 bp", "pop 1,pop 3,b 6 bp"], "pop 1,pop 2,b,pop 3"),
        (["Pan paniscus,Homo sapiens", "Pan troglodytes,Homo sapiens"], "Pan paniscus,Homo sapiens,Pan troglodytes"),
        (["Pan sp. A,b", "Pan sp. B,b"], "Pan sp. A,b,Pan sp. B"),
        (["a,A", "a"], "a,A"),
    ],
)
def test_which_names_are_one_taxon(genes, taxa):
    found = share_names(gene.split(",") for gene in genes).taxon
    assert ",".join(dict.fromkeys(found.values())) == taxa


@pytest.mark.parametrize(
    ("taxa", "warns"),
    [
        (["abcdef", "abcdef", "abcdeg"], False),
        (["abcdef"], False),
        (["abcdef", "ghijkl"], True),
        (["abcdef"] * 9 + ["ghijkl"], True),
        (["abcdef", "abcdef", "ghijkl", "ghijkl"], True),
    ],
)
def test_genes_that_share_few_taxa_are_warned_of(taxa, warns):
    genes = [Gene(f"g{number}", "", tuple(names), 1, 1, "dna", False, ()) for number, names in enumerate(taxa)]
    assert bool(_unshared_taxa(genes, Taxa(genes))) == warns


@pytest.fixture
def folder(tmp_path):
    """The first gene lacks t5, and the last has no data for t4."""
    (tmp_path / "genes").mkdir()
    for number, style in enumerate([">t{} 60 bp", ">_R_t{}", ">t{} multi_hit"]):
        gene = replace(PRIMATES.take_sites(np.arange(60) + 60 * number), taxa=tuple(f"t{row}" for row in range(6)))
        gene.cells[4] |= np.uint32(gene.any_state * (number == 2))
        path = tmp_path / f"genes/g{number}.fa"
        write_alignment(path, gene.take_taxa(range(5 + (number > 0))))
        lines = path.read_text().splitlines()
        path.write_text("\n".join(style.format(line[2:]) if line.startswith(">") else line for line in lines))
    return tmp_path / "genes"


def read(path, **options):
    remarks, options = [], dict.fromkeys(["model", "partitions", "scheme", "unlink", "prior"]) | options
    entries = find_entries([path], [])
    return list(read_genes(entries, ReadingOptions(importing={}, **options), remarks, named_alone=path.is_file()))


def test_a_taxon_is_dropped_under_all_its_names(folder):
    genes = read(folder, drop_taxa="t5")
    assert [gene.alignment.n_taxa for gene in genes] == [5, 5, 4]
    assert not any("t5" in name for gene in genes for name in gene.alignment.taxa)
    assert not any(gene.notes for gene in genes)
    assert [gene.alignment.n_taxa for gene in read(folder, drop_taxa="t0 60 bp")] == [4, 5, 4]
    assert "no gene has a taxon named 't9'" in refusal(read, folder, drop_taxa="t9")


def test_a_finished_analysis_cannot_lose_a_taxon():
    (failure,) = read(EXAMPLES / "mrbayes", drop_taxa="Pan")
    assert "includes Pan" in failure.reason and "--posterior" not in failure.reason


def test_a_matrix_whose_genes_have_their_own_topologies(tmp_path):
    path = tmp_path / "matrix.nex"
    write_alignment(path, PRIMATES)
    commands = "charset a=1-400; charset b=401-.; partition p=2:a,b; set partition=p; unlink topology=(all); mcmc;"
    path.write_text(f"{path.read_text()}begin mrbayes; {commands} end;")
    genes = read(path, drop_taxa=PRIMATES.taxa[0], exclude="1-100")
    assert [gene.alignment.cells.shape for gene in genes] == [(5, 300), (5, 498)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")
def test_the_files_have_one_row_for_each_taxon(folder, tmp_path):
    options = {"model": "JC", "samples": 30, "statistics": "gc_variance", "seed": 1, "jobs": 1, "level": 0.001}
    result = cladecheck.genes(folder, drop_taxa=["t5"], output=tmp_path / "out", **options)
    assert read_tsv(tmp_path / "out/taxa.tsv")["genes"].tolist() == [3, 3, 3, 3, 2]
    assert read_alignment(tmp_path / "out/adequate.nex").taxa == ("t0", "t1", "t2", "t3", "t4")
    assert "without a description" in " ".join(result.warnings) and "few taxa" not in " ".join(result.warnings)
    assert result.notes == ["Taxa left out by --drop-taxa: t5."]
    assert "drop_taxa was" in refusal(cladecheck.genes, folder, output=tmp_path / "out", **options)
