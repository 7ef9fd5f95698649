"""suspects.tsv counts the file's own columns whatever the source, and `genes --mask` blanks just those cells."""

from dataclasses import replace

import numpy as np
import pytest
from command_line import read_result, read_tsv
from seeds import fixed_seeds

import cladecheck
from cladecheck._commands.check.findings import family_finding, overall_finding
from ppc.sequential.batches import StoppingRule
from sampler.formats import read_alignment, write_alignment
from validation.reliability.ingredients import as_alignment, evolved, random_tree, with_gc

pytestmark = [
    pytest.mark.slow,
    pytest.mark.statistical,
    pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning"),
]

GUILTY, START, END = "<b>odd</b>", 401, 460
LEFT_OUT = "51-150"
QUICK = {"statistics": "divergent_stretch", "seed": 1, "jobs": 1}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    with fixed_seeds():
        rng = np.random.default_rng(1)
    states = evolved(random_tree(6, rng, 0.02), np.ones(600), rng, frequencies=with_gc(0.5), kappa=1)
    states[2, START - 1 : END] = (states[2, START - 1 : END] + 1) % 4
    alignment, path = as_alignment(states), tmp_path_factory.mktemp("data") / "matrix.fasta"
    write_alignment(path, replace(alignment, taxa=(*alignment.taxa[:2], GUILTY, *alignment.taxa[3:])))
    return path


def assert_found(table):
    assert table.loc[0, "taxon"] == GUILTY
    assert table.loc[0, ["start", "end"]].tolist() == pytest.approx([START, END], abs=6)


def test_check_counts_the_files_columns_from_every_source(data, tmp_path):
    options = {"model": "JC", "exclude": LEFT_OUT}
    result = cladecheck.check(data, output=tmp_path / "out", samples=20, replicates=19, **options, **QUICK)
    assert_found(read_tsv(result.output / "suspects.tsv"))
    assert "The model does not fit: part of a sequence is out of place" in result.summary()
    page = (result.output / "report.html").read_text()
    assert "Red boxes are suspect stretches" in page
    assert "Branches that do not fit" in page
    assert GUILTY not in page
    assert read_result(result.output)["failed_families"] == ["sequences"]
    run = cladecheck.run(data, output=tmp_path / "run", samples=20, seed=1, jobs=1, **options).output
    assert_found(cladecheck.check(run, replicates=19, **QUICK).suspects)
    files = [run / f"run1.{suffix}" for suffix in "pt"]
    assert_found(cladecheck.check(data, posterior=files, replicates=19, **options, **QUICK).suspects)


def test_a_family_that_chance_explains_does_not_make_the_headline(data):
    options = QUICK | {"statistics": "divergent_stretch,gc_variance"}
    check = cladecheck.check(data, model="JC", samples=20, replicates=19, **options)._basis.check
    weak = replace(check)
    vars(weak)["adjusted_p_values"] = dict.fromkeys(check.verdicts, 0.1)
    assert overall_finding(weak, []).headline.startswith("No clear misfit")
    assert "a weak sign" in family_finding(weak, weak.verdicts["sequences"]).headline
    assert (weak.failed_families, weak.suspects) == ([], [])


def test_genes_counts_the_matrixs_columns_and_masks_the_genes(data, tmp_path, monkeypatch):
    monkeypatch.setattr("ppc.genes.criteria.DATA_RULE", StoppingRule(20, 100, 5))
    (blocks := tmp_path / "genes.txt").write_text("DNA, first = 1-300\nDNA, second = 301-600\n")
    options = {"model": "JC", "partitions": blocks, "exclude": "311-330", "samples": 20, "output": tmp_path / "out"}
    result = cladecheck.genes(data, mask=True, **options, **QUICK)
    table = read_tsv(result.output / "suspects.tsv").query("gene == 'second'").reset_index()
    assert_found(table)
    masked, original = read_alignment(result.output / "masked" / "second.fasta"), read_alignment(data)
    expected = original.states()
    for one in table.itertuples():
        expected[original.taxa.index(one.taxon), one.start - 1 : one.end] = -1
    assert masked.taxa == original.taxa
    assert np.array_equal(masked.states(), expected[:, np.r_[300:310, 330:600]])
    assert (result.output / "masked" / "first.fasta").exists()
    assert GUILTY not in (result.output / "report.html").read_text()
    with pytest.raises(cladecheck.InputError, match="output folder"):
        cladecheck.genes(data, mask=True)
