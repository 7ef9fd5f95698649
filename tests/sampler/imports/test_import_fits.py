"""Runs of IQ-TREE and RAxML-NG give their model, proved by the likelihood that they report."""

import gzip
import re

import numpy as np
import pytest
from fitted_runs import SITES, TREE, iqtree, needs_iqtree, raxml_ng, sequences, write_fasta

from sampler.dataset.loading import load_dataset
from sampler.errors import InputError
from sampler.imports.fits.files import find_report
from sampler.imports.fits.loci import fitted_loci
from sampler.imports.fits.run import read_fit
from sampler.imports.reading import ImportRequest
from sampler.messages import warnings_and_notes

pytestmark = needs_iqtree

SETS = "#nexus\nbegin sets;\ncharset a = 1-210\\3 2-210\\3;\ncharset b = 3-210\\3;\ncharset c = 211-230;\n{}end;\n"


@pytest.fixture
def data(tmp_path):
    (tmp_path / "tree").write_text(TREE)
    (tmp_path / "sets.nex").write_text(SETS.format(""))
    return write_fasta(tmp_path / "data.fa", sequences())


def read(data, report, allow_mismatch=False, **options):
    return read_fit(report, ImportRequest(source=data, **options), allow_mismatch=allow_mismatch)


def names(run):
    assert run.check.verified and run.check.tolerance < 0.2
    return [one.substitution.name for one in run.model.classes]


def warnings(run):
    return " ".join(warnings_and_notes(run.remarks)[0])


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


@pytest.mark.parametrize(
    ("datatype", "options", "expected"),
    [
        ("dna", "-m JC", "JC"),
        ("dna", "-m GTR+I+G", "GTR+F+I+G"),
        ("dna", "-m TIM2+FO+I+R2", "TIM2+I+R2"),
        ("dna", "-m K3Pu+R3 -alrt 1000", "K81u+F+R3"),
        ("dna", "-m TNe+G8 -gmedian", "TNe+G8a"),
        ("dna", "-m HKY{4}+F{0.3,0.2,0.2,0.3}+G", "HKY{4}+F{0.3,0.2,0.2,0.3}+G"),
        ("dna", "-m SYM+I+G -a 0.4 -i 0.2", "SYM+I{0.2}+G{0.4}"),
        ("dna", "-m F81+R2{0.5,0.2,0.5,1.8} -te tree", "F81+F+R2{0.5,0.2,0.5,1.8}"),
        ("dna", "-m MF -mset TPM2u -mrate G -te tree", "TPM2u+F+G"),
        ("protein", "-m Q.pfam+F+I+G", "Q.pfam+F+I+G"),
        ("protein", "-m VT+R2", "VT_IQTREE+R2"),
        ("protein", "-m mtREV", "MTREV_IQTREE"),
        ("protein", "-m WAG+FQ", "WAG+FQ"),
        ("binary", "-m GTR2+G", "GTR2+G"),
    ],
)
def test_one_model_is_read_with_its_estimates_free_again(data, datatype, options, expected):
    write_fasta(data, sequences(datatype))
    run = read(data, iqtree(data, options))
    assert (names(run), warnings(run)) == ([expected], "")


def test_variable_sites_keep_iqtrees_condition(data):
    rows = sequences()
    varies = [len(set(column) & set("ACGT")) > 1 for column in zip(*rows.values(), strict=True)]
    write_fasta(data, {name: "".join(np.array(list(row))[varies]) for name, row in rows.items()})
    assert names(read(data, iqtree(data, "-m K2P+ASC"))) == ["K80+ASC_LEWIS"]


def test_a_matrix_file_is_found_beside_the_report(data):
    write_fasta(data, sequences("protein"))
    (data.parent / "own.dat").write_text("1 2 3 4 5 " * 38 + "0.04 0.06 " * 10)
    run = read(data, iqtree(data, "-m own.dat+G"))
    assert names(run)[0].startswith("GTR20{1,2,4,2,") and data.parent / "own.dat" in run.files


@pytest.mark.parametrize(
    ("datatype", "models", "options", "expected", "links"),
    [
        ("dna", "HKY{3}+G:a, GTR+I+R2:b, TNe+I:c", "-p", ["HKY{3}+F+G", "GTR+F+I+R2", "TNe+I"], []),
        ("dna", "JC:a, HKY+FO:b, K2P+G{0.5}:c", "-q", ["JC", "HKY", "K80+G{0.5}"], ["rate"]),
        ("dna", "", "-m K2P+G --link-alpha -gmedian -p", ["K80+Ga"] * 3, ["shape"]),
        ("protein", "cpREV+G:a, JTTDCMut+F:b, LG+F:c", "-p", ["CPREV_IQTREE+G", "JTTDCMut+F", "LG+F"], []),
    ],
)
def test_partitions_keep_their_sites_models_and_links(data, datatype, models, options, expected, links):
    write_fasta(data, sequences(datatype))
    (data.parent / "sets.nex").write_text(SETS.format(models and f"charpartition m = {models};\n"))
    run = read(data, iqtree(data, f"{options} sets.nex"))
    assert (names(run), list(run.model.links), warnings(run)) == (expected, links, "")
    assert run.model.classes[1].sites.tolist() == list(range(2, 210, 3)) and run.alignment.n_sites == 230
    (data.parent / "again.nex").write_text(run.partition_file())
    again = load_dataset(data, partitions=data.parent / "again.nex")
    assert [one.substitution.name for one in again.model.classes] == expected
    assert np.array_equal(again.alignment.cells, run.alignment.cells)


def test_merged_partitions_are_found_from_any_of_their_files(data):
    report = iqtree(data, "-m TESTMERGE -mset JC -mrate G -p sets.nex")
    expected = [one.sites.tolist() for one in read(data, report).model.classes]
    assert len(expected) < 3
    edit(report.with_suffix(".best_model.nex"), r"(charset \S+ =)", r"\1 ,")
    for spent in ("data.fa.best_model.nex", "data.fa.best_scheme.nex", "sets.nex"):
        assert [one.sites.tolist() for one in read(data, report).model.classes] == expected
        (data.parent / spent).rename(data.parent / f"moved-{spent}")
    with pytest.raises(InputError, match="give --partitions"):
        read(data, report)
    assert read(data, report, partitions=data.parent / "moved-sets.nex").check.verified


def test_without_the_log_a_fixed_value_shows_in_the_count(data):
    report = iqtree(data, "-m HKY+G{0.5}")
    report.with_suffix(".log").unlink()
    assert "counts 11 free parameters, where the model that was read has 12" in warnings(read(data, report))
    run = read(data, report, model="HKY+G{0.5}")
    assert (names(run), warnings(run)) == (["HKY+F+G{0.5}"], "")
    for other in ("HKY+G{0.7}", "GTR+G", "HKY+FO+G"):
        with pytest.raises(InputError, match="--model says"):
            read(data, report, model=other)


def test_copies_and_changed_names_keep_their_rows(data):
    rows = sequences()
    rows |= {"copy (one)": rows["t1"], "x/2": rows["t1"], "last": rows["t1"]}
    run = read(write_fasta(data, rows), iqtree(data, "-m HKY+G -p sets.nex"))
    assert run.check.verified and run.alignment.taxa == tuple(rows) and not warnings(run)


def test_the_doubled_term_of_version_2_2_counts_once(data):
    report = iqtree(data, "-m HKY+I+R2")
    edit(report, r"\+I\+R2", "+I+I+R2")
    assert names(read(data, report)) == ["HKY+F+I+R2"]


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [(r"alpha: \S+", "alpha: 3.1"), ("as MEAN", "as MEDIAN"), (r"t0:0\.\d", "t0:0.9"), (r"A-G: \S+", "A-G: 9.0000")],
)
def test_a_changed_report_is_not_verified(data, pattern, replacement):
    report = iqtree(data, "-m GTR+G")
    edit(report, pattern, replacement)
    with pytest.raises(InputError, match="is not reproduced"):
        read(data, report)
    assert "NOT VERIFIED" in warnings(read(data, report, allow_mismatch=True))


def test_another_alignment_is_refused(data):
    report, rows = iqtree(data, "-m HKY"), sequences()
    others = {
        "is not reproduced": rows | {"t2": rows["t2"][:-1] + ("C" if rows["t2"][-1] != "C" else "A")},
        "with 240 sites": {name: row[1:] for name, row in rows.items()},
        "has taxa that": dict(list(rows.items())[1:]),
    }
    for said, other in others.items():
        with pytest.raises(InputError, match=said):
            read(write_fasta(data, other), report)


@pytest.mark.parametrize(
    ("datatype", "options", "said"),
    [
        ("dna", "-m HKY --link-model -p sets.nex", r"link-model.*--model HKY\+F --partitions"),
        ("dna", "-m JC+H2 -te tree -me 1", r"GHOST.*--model JC\+G"),
        ("dna", "-m UNREST -te tree -me 1", r"UNREST, a non-reversible.*--model GTR\+G"),
        ("protein", "-m EX2 -te tree -blfix -me 1", r"a mixture.*--model LG\+C20\+G"),
        ("protein", "-m C10 -mwopt -q sets.nex -te tree -me 1", r"weights.*in a partition.*--model POISSON\+C10Opt"),
    ],
)
def test_what_we_lack_is_refused_by_name(data, datatype, options, said):
    write_fasta(data, sequences(datatype))
    with pytest.raises(InputError, match=said):
        read(data, iqtree(data, options))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("-m C10", ["POISSON+C10+G"]),
        ("-m WAG+C20+I{0.1}", ["WAG+C20+I{0.1}+G"]),
        ("-m LG+C10+G -mwopt", ["LG+C10Opt+G"]),
        ("-m LG+C10+F+R2", ["LG+C10+F+R2"]),
        ("-m LG+C10+F+I+G", ["LG+C10+F+I+G"]),
        ("-m LG+C10 -q sets.nex", ["LG+C10+G"] * 3),
    ],
)
@pytest.mark.slow
def test_profile_mixtures(data, options, expected):
    write_fasta(data, sequences("protein"))
    run = read(data, iqtree(data, f"{options} -te tree -me 1"))
    assert names(run) == expected
    assert ("add up to" in warnings(run)) == ("+F+I" in options)
    assert "free parameters" not in warnings(run)


def test_a_report_that_is_cut_short_is_refused(data):
    report = iqtree(data, "-m GTR+G -p sets.nex"), iqtree(data, "-m GTR+G", "single")
    for path in report:
        text = path.read_text()
        for end in range(0, text.index(";\n\nTIME"), 211):
            path.write_text(text[:end])
            with pytest.raises(InputError, match=path.name):
                read(data, path)


def test_any_of_a_runs_names_finds_its_report(data):
    report = iqtree(data, "-m JC")
    for name in ("data.fa", "data.fa.iqtree", "data.fa.treefile", "data.fa.log", "."):
        assert find_report([data.parent / name]) == report
    packed = report.with_suffix(".iqtree.gz")
    packed.write_bytes(gzip.compress(report.read_bytes()))
    report.unlink()
    assert read(data, find_report([data])).check.verified
    iqtree(data, "-m JC", "other")
    with pytest.raises(InputError, match="several runs"):
        find_report([data.parent])
    (data.parent / "data.fa.p").write_text("[ID: 1]\nGen\tLnL\tTL\n0\t-10\t1\n")
    assert find_report([data]) is None and find_report([packed]) == packed


WHOLE = slice(0, SITES)
SHARES = "0.300000/0.200000/0.150000/0.350000"
THEIRS = "+F{0.3,0.2,0.15,0.35}"


@pytest.mark.parametrize(
    ("datatype", "given", "best", "oracle", "expected"),
    [
        (
            "dna",
            "GTR+FO+G4m",
            f"GTR{{2.0/3.0/0.5/1.5/6.0/1.0}}+FU{{{SHARES}}}+G4m{{0.700000}}",
            f"GTR{{2,3,0.5,1.5,6}}{THEIRS}+G{{0.7}}",
            "GTR+G",
        ),
        ("dna", "TIM2+I", "TIM2{3.0/4.0/1.0/8.0}+IU{0.300000}", "GTR{3,4,3,1,8}+FQ+I{0.3}", "TIM2e+I"),
        ("dna", "K80{1/4}+R2", "K80{1/4}+R2{0.25/2.125}{0.6/0.4}", "K2P{4}+R2{0.6,0.25,0.4,2.125}", "K80{4}+R2"),
        ("protein", "VT+G4m{0.5}", "VT+G4m{0.500000}", "VT+G{0.5}", "VT_IQTREE+G{0.5}"),
        ("protein", "JTT-DCMUT", "JTT-DCMUT", "JTTDCMut", "JTTDCMut"),
        ("binary", "BIN+FO", "BIN+FU{0.600000/0.400000}", "GTR2+F{0.6,0.4}", "GTR2"),
    ],
)
def test_raxml_ng_models(data, datatype, given, best, oracle, expected):
    rows = sequences(datatype)
    log = raxml_ng(write_fasta(data, rows), rows, [("noname", WHOLE, given, best, oracle, 1)])
    for name in ("data.fa", "data.fa.raxml", "data.fa.raxml.bestTree", "data.fa.raxml.log"):
        assert find_report([data.parent / name]) == log
    run = read(data, log)
    assert (names(run), warnings(run)) == ([expected], "")


def test_raxml_ng_counted_frequencies_come_from_the_log_or_the_data(data):
    rows = {name: re.sub("[RN]", "-", row) for name, row in sequences().items()}
    counts = np.array(["".join(rows.values()).count(letter) for letter in "ACGT"])
    shares = [f"{share:.6f}" for share in counts / counts.sum()]
    part = "noname", WHOLE, "F81+FC", "F81+FC", f"F81+F{{{','.join(shares)}}}", 1
    for more in ("", f"   Base frequencies (empirical): {' '.join(shares)} \n"):
        assert names(read(data, raxml_ng(write_fasta(data, rows), rows, [part], more=more))) == ["F81+F"]


def codon_parts(rates):
    scalers = [f"+BU{{{rate:.6f}}}" * (len(set(rates)) > 1) for rate in rates]
    return [
        (f"p{place}", slice(place, SITES, 3), "K80", f"K80{{1.0/{place + 2}.0}}{scaler}", f"K2P{{{place + 2}}}", rate)
        for place, (rate, scaler) in enumerate(zip(rates, scalers, strict=True))
    ]


@pytest.mark.parametrize(
    ("lengths", "rates", "labels"), [("linked", (1, 1, 1), (0, 0, 0)), ("proportional", (0.7, 0.3, 2), (0, 1, 2))]
)
def test_raxml_ng_partitions(data, lengths, rates, labels):
    run = read(data, raxml_ng(data, sequences(), codon_parts(rates), lengths))
    assert names(run) == ["K80"] * 3 and run.model.link_labels("rate") == labels
    assert run.model.classes[2].sites.tolist() == list(range(2, SITES, 3))


@pytest.mark.parametrize(
    ("ending", "pattern", "replacement", "said"),
    [
        (".log", "proportional", "unlinked", "without its .raxml.bestPartitionTrees.*cladecheck genes"),
        (".log", "Final LogLikelihood", "", "lacks the final log-likelihood"),
        (".bestModel", r"BU\{2\.0", "BU{2.5", "is not reproduced"),
        (".bestModel", r"K80\{.*?\}", "LG4X", r"LG4X, a mixture.*--model LG\+C20\+G"),
        (".bestModel", ",", "+ASC_FELS{9},", "ASC_FELS, a correction"),
        (".bestModel", "2-240/3", "1-240/3", "overlap"),
        (".bestModel", "=", "", "line 1"),
        (".bestTree", ";", "", "lacks a tree"),
    ],
)
def test_raxml_ng_refusals(data, ending, pattern, replacement, said):
    log = raxml_ng(data, sequences(), codon_parts((0.7, 0.3, 2)))
    edit(log.with_suffix(ending), pattern, replacement)
    with pytest.raises(InputError, match=said):
        read(data, log)


@pytest.mark.parametrize("copies", [0, 3])
@pytest.mark.parametrize(
    ("options", "own", "trees"),
    [("-m HKY+I -Q sets.nex", "branch lengths", ".parttrees"), ("-m K2P+G -S sets.nex", "tree", ".treefile")],
)
def test_iqtree_partitions_with_trees_of_their_own(data, options, own, trees, copies):
    rows = sequences()
    rows["t1"] = rows["t1"][:210] + "-" * 30
    rows |= {f"copy{number}": rows["t4"] for number in range(copies)}
    rows |= {f"near{number}": rows[f"t{number}"][:210] + rows["t3"][210:] for number in range(copies)}
    run = read(write_fasta(data, rows), report := iqtree(data, options))
    loci = fitted_loci(run, None, report)
    assert [(one.locus.name, one.locus.own, one.alignment.n_sites) for one in loci] == [
        ("a", own, 140),
        ("b", own, 70),
        ("c", own, 20),
    ]
    assert [len(rows) - one.alignment.n_taxa for one in loci] == [0, 0, 1]
    assert len(names(loci[2])) == 1 and not warnings(run)
    assert fitted_loci(run, "b", report)[0].sites.tolist() == list(range(2, 210, 3))
    lines = (path := report.with_suffix(trees)).read_text().splitlines()
    path.write_text("\n".join([lines[1], lines[0], lines[2]]))
    with pytest.raises(InputError, match="not reproduced"):
        read(data, report)
    path.write_text(lines[0])
    with pytest.raises(InputError, match="1 trees for 3 partitions"):
        read(data, report)


def test_raxml_ng_unlinked_lengths(data):
    rates = 0.7, 0.3, 2
    parts = [(*part[:3], part[3].partition("+BU")[0], *part[4:]) for part in codon_parts(rates)]
    log = raxml_ng(data, sequences(), parts, "unlinked")
    trees = (re.sub(r"0\.\d+", lambda length, rate=rate: f"{float(length[0]) * rate:.6f}", TREE) for rate in rates)
    log.with_suffix(".bestPartitionTrees").write_text("\n".join(trees))
    loci = fitted_loci(read(data, log), None, log)
    assert [(one.locus.name, *names(one)) for one in loci] == [("p0", "K80"), ("p1", "K80"), ("p2", "K80")]
