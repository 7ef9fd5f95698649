"""What is written reads back the same, here and in other programs; what is damaged never crashes a reader."""

import gzip
import shutil
import subprocess
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from command_line import EXAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import FASTA, MATRIX, nexus, save

from sampler.alignment import Alignment
from sampler.dataset.loading import load_dataset
from sampler.dataset.scheme_files import write_scheme
from sampler.errors import InputError
from sampler.formats import read_alignment, write_alignment
from sampler.formats.alignments.symbols import masks_by_letter
from sampler.formats.nexus.syntax import split_words
from sampler.formats.site_sets import Universe, ranges
from sampler.models.parameters import ClassParameters
from sampler.models.syntax import parse_model
from sampler.names import tidy
from sampler.posterior import serialise
from sampler.posterior.samples import Convergence, Posterior
from sampler.runtime.records import load_record, save_record
from sampler.trees.arrays import random_trees

seeded = settings(derandomize=True, database=None, deadline=None)
names = st.text("aAbé日 _-.'\"[](){},:;=*>#|\\/+%12\u2019", min_size=1, max_size=14).map(tidy).filter(bool)


@st.composite
def alignments(draw):
    datatype = draw(st.sampled_from(["dna", "protein", "binary"]))
    taxa = draw(st.lists(names, min_size=4, max_size=6, unique=True))
    masks = masks_by_letter(datatype)
    cells = np.random.default_rng(draw(st.integers(0, 99))).choice(list(masks.values()), (len(taxa), 12))
    # FASTA and PHYLIP do not state their data type, so it has to show.
    cells[:, :8] = masks[{"dna": "A", "protein": "E", "binary": "1"}[datatype]]
    return Alignment(tuple(taxa), cells.astype(np.uint32), datatype)


def assert_same(first, second):
    assert (first.taxa, first.datatype) == (second.taxa, second.datatype)
    assert np.array_equal(first.cells, second.cells)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@seeded
@given(alignments(), st.sampled_from(["fasta", "phy", "nex"]))
def test_write_then_read_is_the_identity(folder, alignment, suffix):
    write_alignment(folder / f"data.{suffix}", alignment)
    assert_same(read_alignment(folder / f"data.{suffix}"), alignment)


@pytest.mark.slow
@seeded
@given(alignments(), st.lists(names, min_size=2, max_size=2, unique=True), st.booleans())
def test_names_survive_in_sets_and_in_the_chosen_scheme(folder, alignment, set_names, mrbayes):
    charsets = dict(zip(set_names, np.split(np.arange(12), 2), strict=True))
    write_alignment(folder / "data.nex", alignment, charsets=charsets, partition="genes", mrbayes=mrbayes)
    dataset = load_dataset(folder / "data.nex")
    write_scheme(folder, dataset, dataset.model)
    for found in (dataset, load_dataset(folder / "best_scheme.nex")):
        assert_same(found.alignment, alignment)
        assert [one.name for one in found.model.classes] == list(found.blocks) == set_names


@seeded
@given(st.sets(st.integers(0, 40)))
def test_ranges_read_back(sites):
    text = " ".join(ranges(np.array(sorted(sites), int)))
    assert Universe("sites", 41).select(split_words(text), "").tolist() == sorted(sites)


BLOCKS = """begin assumptions; exset * x = 1; charset g = 1-.\\3; charpartition q = HKY+G{1}: g, JC: remainder; end;
begin codons; codonposset * c = N: 1, 1: 2-.\\3, 2: 3-.\\3, 3: 4-.\\3; end;
begin trees; translate 1 one, 2 two, 3 three, 4 four; tree t = (1,2,(3,4)); end;
begin mrbayes; charset a = 1-6; partition p = 2: a, 7-12; set partition=p; outgroup two;
lset applyto=(1) nst=6 rates=gamma; unlink shape=(all);
prset ratepr=dirichlet(1,2) shapepr=fixed(1) brlenspr=unconstrained:exp(10) topologypr=fixed(t); mcmc; end;
"""
SOUND = [
    (FASTA, False),
    ("4 12\n" + MATRIX, False),
    ("CLUSTAL\n\n" + MATRIX, False),
    (
        nexus(MATRIX.replace("R", "{AG}"), format="datatype=mixed(standard:1,dna:2-12) interleave gap=-", after=BLOCKS),
        False,
    ),
    (BLOCKS, True),
    ("HKY{2}+G, a = 1-6\nDNA, b = 7-12\\3, 8-9, 11-12\n", True),
    ("[data_blocks]\na = 1-6;\nb = 7-12;\n[schemes]\ns = (a, b);\n", True),
]


@pytest.mark.slow
@pytest.mark.parametrize(("text", "is_partitions"), SOUND, ids=range(len(SOUND)))
def test_a_damaged_file_gives_our_own_error_or_a_valid_result(tmp_path, text, is_partitions):
    data = save(tmp_path, FASTA, "data.fa")

    def check(content):
        path = save(tmp_path, content)
        dataset = load_dataset(data, partitions=path) if is_partitions else load_dataset(path)
        assert dataset.alignment.masks().all()
        assert len(set(dataset.alignment.taxa)) == dataset.alignment.n_taxa >= 4
        covered = np.sort(np.concatenate([one.sites for one in dataset.model.classes]))
        assert covered.tolist() == list(range(dataset.alignment.n_sites))

    check(text)
    rng = np.random.default_rng(0)
    inserts = [
        b"",
        b"99999999999999999999",
        "²".encode(),
        *(bytes([code]) for code in b" \n\0\xff;=,:'\"[](){}*-\\.0>A"),
    ]
    for sound in (text.encode(), gzip.compress(text.encode(), mtime=0)):
        for at in rng.integers(len(sound), size=len(sound) // 2):
            mutated = sound[:at] + inserts[rng.integers(len(inserts))] + sound[at + rng.integers(4) :]
            for content in (sound[:at], mutated):
                with suppress(InputError):
                    check(content)


def partitioned(folder, texts, **options):
    """Six primates with awkward names, an exclusion, and a class with each of the models."""
    alignment = read_alignment(EXAMPLES / "primates.fasta").take_taxa(range(6)).take_sites(np.arange(150))
    alignment = replace(alignment, taxa=("Homo sapiens", "é(x)", "a-b", "o'x", "5", "f"))
    charsets = dict(zip(["uce-1", "2nd", "c", "d"], np.split(np.arange(150), [40, 80, 120]), strict=True))
    write_alignment(folder / "data.nex", alignment, charsets=charsets)
    with (folder / "data.nex").open("a") as file:
        file.write("begin mrbayes; exclude 5-10 100; end;")
    dataset = load_dataset(folder / "data.nex", scheme="(c,uce-1)(2nd)(d)", **options)
    classes = zip(dataset.model.classes, texts, strict=True)
    return dataset, replace(
        dataset.model, classes=tuple(replace(one, substitution=parse_model(text)) for one, text in classes)
    )


SCHEMES = [
    (["GTR+G", "GTR+G", "GTR+G"], {"priors": ["brlens=exp(10)", "statefreq=dirichlet(2)", "ratemult=dirichlet(2)"]}),
    (["TN93+G", "HKY+I+G8", "JC"], {"unlink": "process"}),
    (["MIXED+G", "K80{3}+G{0.4}", "GTR+F+I{0.2}"], {"unlink": "rate,shape"}),
]


@pytest.mark.parametrize(("texts", "options"), SCHEMES)
def test_a_written_scheme_reads_back(tmp_path, texts, options):
    dataset, model = partitioned(tmp_path, texts, **options)
    write_scheme(tmp_path, dataset, model)
    best = tmp_path / "best_scheme.nex"
    for found in (load_dataset(best), load_dataset(tmp_path / "data.nex", partitions=best)):
        assert_same(found.alignment, dataset.alignment)
        assert serialise.model_to_record(found.model)["model"] == serialise.model_to_record(model)["model"]
        assert [one.sites.tolist() for one in found.model.classes] == [one.sites.tolist() for one in model.classes]


@pytest.mark.parametrize(
    ("command", "sign", "texts", "options"),
    [
        *(("mb", "Analysis completed", *scheme) for scheme in SCHEMES),
        *(("iqtree2 -p best_scheme.nex -n 0 -me 1 -nt 1", "3 partitions", *scheme) for scheme in SCHEMES),
        ("raxmlHPC -s best_scheme.phy -q best_scheme.txt -m GTRGAMMA -p 1 -n x -e 5", "3 distinct models", *SCHEMES[1]),
    ],
)
def test_other_programs_run_a_written_scheme(tmp_path, texts, options, command, sign):
    if not shutil.which(command.split()[0]):
        pytest.skip("not installed")
    write_scheme(tmp_path, *partitioned(tmp_path, texts, **options))
    script = b"set autoclose=yes\nexecute best_scheme.nex\nmcmc ngen=10 nchains=1 nruns=1\nquit\n"
    shown = subprocess.run(command.split(), cwd=tmp_path, input=script, capture_output=True, check=True).stdout
    assert sign.encode() in shown
    assert b"Error" not in shown


def test_mrbayes_is_given_protein_frequencies_as_values(tmp_path):
    dataset = load_dataset(save(tmp_path, nexus(format="datatype=protein")), model="LG+F+G")
    write_scheme(tmp_path, dataset, dataset.model)
    assert load_dataset(tmp_path / "best_scheme.nex").model.classes[0].substitution.name == "LG+F+G"
    told = load_dataset(tmp_path / "best_scheme.nex", mrbayes_version="3.2.7").model.classes[0].substitution
    assert told.frequencies == pytest.approx(dataset.alignment.empirical_frequencies())
    assert told.fixed_rates == pytest.approx(parse_model("LG").fixed_rates)


def test_records_restore_exactly(tmp_path):
    rng = np.random.default_rng(0)
    dataset, model = partitioned(tmp_path, SCHEMES[2][0], unlink="rate", priors="topology=polytomy(e)")
    model = replace(model, fixed_tree=random_trees(6, 1, rng), fixed_lengths=True)
    parameters = ClassParameters(
        exchangeabilities=rng.random((5, 6)),
        frequencies=np.full((5, 4), 0.25),
        shape=rng.random(5),
        pinvar=np.zeros(5),
        rate=rng.random(5),
    )
    posterior = Posterior(
        dataset.alignment.taxa,
        model,
        random_trees(6, 5, rng),
        tuple(
            ClassParameters({field: parameters[field] for field in one.substitution.fields}) for one in model.classes
        ),
        np.array([0, 0, 0, 1, 1]),
        np.arange(5),
        {"LnL": rng.random(5), "r(A<->C){1,2}": rng.random(5)},
        Convergence(10.0, np.nan, 0.1, 0.2, ("too short",)),
        rng.random((5, 2)),
    )
    record = serialise.alignment_to_record(dataset.alignment) | serialise.posterior_to_record(posterior)
    save_record(tmp_path / "stored.npz", record)
    record = load_record(tmp_path / "stored.npz")
    assert_same(serialise.alignment_from_record(record), dataset.alignment)
    with np.printoptions(floatmode="unique"):
        assert repr(serialise.posterior_from_record(record)) == repr(posterior)
    record["model"]["version"] = serialise.FORMAT_VERSION + 1
    with pytest.raises(InputError, match="later version"):
        serialise.model_from_record(record)
