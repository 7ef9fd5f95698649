import contextlib
import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from posterior_files import RevBayesRun, copy_beast, copy_mrbayes, edit, read_beside

from sampler.errors import InputError
from sampler.formats.tree_files import TreeText, read_trees
from sampler.imports import read_posterior, samples
from sampler.imports.files import TreeFile
from sampler.imports.rounding import Rounding
from sampler.imports.tree_reader import Branches, read_sampled_trees
from sampler.trees.arrays import random_trees
from sampler.trees.newick import from_newick, to_newick

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


def scan(text, taxa, branches=None):
    return read_sampled_trees([(0, TreeFile(Path("x.t")), TreeText(1, "", text))], 1, taxa, branches or Branches())


@pytest.mark.slow
@seeded
@given(st.lists(st.text(min_size=1, max_size=8), min_size=5, max_size=12, unique=True), st.integers(0, 99))
def test_the_scanner_agrees_with_the_plain_parser(taxa, seed):
    rng = np.random.default_rng(seed)
    trees = random_trees(len(taxa), 1, rng, mean_length=10.0 ** rng.integers(-8, 3))
    trees.lengths[0, len(taxa) :] *= rng.random(len(taxa) - 2) < 0.7
    text, kept = to_newick(trees, taxa, digits=17), taxa[seed % 2 :]
    try:
        expected = from_newick(text, kept, prune=True)
    except InputError:
        with pytest.raises(InputError):
            scan(text, kept)
        return
    found = scan(text, kept).trees
    assert (found.parents == expected.parents).all()
    assert found.lengths == pytest.approx(expected.lengths, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "branch", ["{}[&rate={}]:{}", "{}:[&rate={}]{}", "{}[&x={{1,2}},clock.rate=9,rate={},rate_median=7] : {}"]
)
def test_rates_before_or_after_the_colon(branch):
    tips = ",".join(
        branch.format(name, rate, time) for name, rate, time in (("A", 2, 1), ("B", "1E-1", 5), ("C", 3, 2))
    )
    read = scan(f"[&R] ({tips});", "ABC", Branches("rate=", lambda sample, times, rates: times * rates))
    assert read.trees.lengths.tolist() == [[2, 0.5, 6, 0]]
    assert (read.lengths[0], read.heights[0]) == (8, 5)


def test_a_ladder_of_ten_thousand_taxa():
    taxa = [f"t{number}" for number in range(10_000)]
    text = "(" * 9_999 + "t0:1" + "".join(f",{name}:1):1" for name in taxa[1:]) + ";"
    assert (scan(text, taxa).trees.parents == from_newick(text, taxa).parents).all()


@seeded
@given(st.integers(0, 45), st.integers(0, 3), st.text("(),:;[]' A1e-", max_size=2))
def test_the_scanner_accepts_nothing_that_the_plain_parser_rejects(place, cut, inserted):
    text = "((A:1,'B':2)x:1[c],(C:3,D:4):4,E:1e-3);"
    text = text[:place] + inserted + text[place + cut :]
    try:
        found = scan(text, "ABCDE").trees
    except InputError:
        return
    assert (found.parents == from_newick(text, "ABCDE", prune=True).parents).all()


@pytest.mark.parametrize(
    ("cells", "value", "bound"),
    [
        (["-5.723456e+03"], 5723.0, 5e-4),
        (["-14507.1", "-19903"], 19903.0, 0.05),
        (["-2045.987"], 2045.0, 5e-4),
        (["0.028387", "0.000020"], 2e-5, 5e-7),
        (["0.5"], 0.5, 5e-4),
    ],
)
def test_rounding_follows_the_digits(cells, value, bound):
    assert Rounding.of_cells(cells).bound(np.array(value)) == pytest.approx(bound)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("latin-1"),
        lambda text: text.replace("\n", "\n\n").rstrip().encode(),
    ],
)
def test_however_the_files_were_saved(tmp_path, save):
    source = copy_mrbayes(tmp_path)
    expected = read_beside(source).posterior
    for path in tmp_path.iterdir():
        path.write_bytes(save(path.read_text().replace("Pan", "Pané")))
    found = read_beside(source).posterior
    assert "Pané" in found.taxa and (found.trees.lengths == expected.trees.lengths).all()


@pytest.mark.parametrize("suffix", ["p", "t"])
@pytest.mark.parametrize("cut", [2, 5, 60])
def test_a_run_that_stopped_in_the_middle_of_a_line(tmp_path, suffix, cut):
    source = copy_mrbayes(tmp_path)
    path = tmp_path / f"primates.nex.run2.{suffix}"
    path.write_text(path.read_text()[:-cut])
    imported = read_beside(source, burnin=0)
    assert imported.check.verified and np.bincount(imported.posterior.run).tolist() == [24, 23]


def test_rows_written_again_after_a_restart_replace_the_first_ones(tmp_path):
    source = copy_mrbayes(tmp_path)
    first, second = ((tmp_path / f"primates.nex.run{run}.p").read_text().splitlines(True) for run in (1, 2))
    (tmp_path / "primates.nex.run1.p").write_text("".join(first[:12] + second[12:16] + first[12:]))
    imported = read_beside(source, burnin=0)
    assert imported.check.verified and len(imported.posterior) == 48


def test_concatenated_runs_stay_apart(tmp_path):
    source = copy_mrbayes(tmp_path)
    for suffix in "pt":
        (tmp_path / f"both.{suffix}").write_text("".join(map(Path.read_text, sorted(tmp_path.glob(f"*n?.{suffix}")))))
    assert np.bincount(read_posterior(source, [tmp_path / "both"]).posterior.run).tolist() == [18, 18]


def test_long_runs_are_thinned_evenly(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "MAX_SAMPLES", 12)
    imported = read_beside(copy_mrbayes(tmp_path))
    assert imported.thinning == 3 and imported.check.verified
    assert imported.posterior.generation.tolist() == list(range(12_000, 48_000, 6_000)) * 2


def test_ways_to_name_the_files(tmp_path):
    source = copy_mrbayes(tmp_path)
    named = [f"{source}.run1.p", f"{source}.run1.t", f"{source}.run2.t", f"{source}.run2.p"]
    for paths, runs in [([tmp_path], 2), (named, 2), ([source, *named], 2), (named[:1], 1), ([f"{source}.run2"], 1)]:
        assert read_posterior(source, paths).posterior.run.max() + 1 == runs
    with pytest.raises(InputError, match="found no output"):
        read_posterior(source, [tmp_path / "other"])
    Path(named[1]).unlink()
    with pytest.raises(InputError, match="without its trees"):
        read_posterior(source, named[:1])
    with pytest.raises(InputError, match="do not pair up"):
        read_beside(source)


@pytest.mark.parametrize("burnin", [-0.1, 1, 250, float("nan")])
def test_a_burnin_must_be_a_share(tmp_path, burnin):
    with pytest.raises(InputError, match="--burnin"):
        read_beside(copy_mrbayes(tmp_path), burnin=burnin)


def test_a_taxon_that_was_deleted_at_the_prompt(tmp_path):
    source = copy_mrbayes(tmp_path)
    edit(source, "ntax=12", "ntax=13")
    edit(source, r"^Pan( .*)", r"Pan\1\nExtra\1")
    imported = read_beside(source)
    assert imported.check.verified and "left out: 'Extra'" in imported.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("program", ["mrbayes", "revbayes", "beast1_partitions", "beast2_partitions"])
def test_a_damaged_file_gives_our_error_or_a_verified_result(tmp_path, program):
    if program == "revbayes":
        source, prefix = RevBayesRun("HKY", samples=4, clock="relaxed").write(tmp_path)[0], tmp_path / "run"
    else:
        source = prefix = copy_mrbayes(tmp_path, 4) if program == "mrbayes" else copy_beast(tmp_path, program)
    files = {path: path.read_text() for path in sorted(tmp_path.iterdir()) if path.suffix not in (".nex", ".fasta")}
    rng = np.random.default_rng(0)
    for _ in range(25):
        path = list(files)[rng.integers(len(files))]
        text = files[path]
        place, inserted = rng.integers(len(text)), rng.choice([*"(),:;[]'\"\t\n-0e<", ""])
        path.write_text(text[:place] + (inserted + text[place + rng.integers(3) :] if rng.random() < 0.8 else ""))
        with contextlib.suppress(InputError):
            assert read_posterior(source, [prefix]).check.verified
        path.write_text(text)


@pytest.mark.parametrize(
    "text",
    [
        "('A a':1,B:2,(C:3,D:4):5);\n((A_a:1,B:2):2,(C:3,D:4):3)",
        "#NEXUS\nbegin trees; translate 1 'A a', 2 B, 3 C, 4 D;\ntree one [p=1] = [&U] (1:1,2:2,(3:3,4:4):5);\n"
        "TREE * 'x = y' = (1:1,\n2:2,(3[&a=1]:3,4:4):5);\nend;",
        "#nexus\nbegin taxa; taxlabels 'A a' B C D; end; begin trees; tree a=(1:1,2:2,(3:3,4:4):5);"
        "tree b=('A a':1,B:2,(C:3,D:4):5); end;",
    ],
)
def test_a_users_tree_file(tmp_path, text):
    (tmp_path / "trees").write_text(text)
    taxa, trees = read_trees(tmp_path / "trees")
    assert taxa == ("A a", "B", "C", "D")
    assert trees.lengths.tolist() == [[1, 2, 3, 4, 5, 0]] * 2
    with pytest.raises(InputError, match=r"trees, tree 1: The taxa differ"):
        read_trees(tmp_path / "trees", "ABCD")
