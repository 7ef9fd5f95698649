from pathlib import Path

import pytest
from input_files import FASTA, nexus, refusal, save

from sampler.dataset.loading import load_dataset
from sampler.formats.file_names import file_stem, is_alignment_name, natural_order
from sampler.models.priors import Prior

GENES = {"a": [1, 2, 3, 4, 5, 6], "b-1": [7, 10], "b-2": [8, 9, 11, 12]}
CHARSETS = "charset a = 1 - 6; charset 'b-1' = 7-.\\3; charset b-2 = 8-12\\3 9-12 \\ 3;"


def classes(model):
    return {one.name: (one.sites + 1).tolist() for one in model.classes}


def models(model):
    return [one.substitution.name for one in model.classes]


def load(folder, partitions=None, *, after="", **options):
    partitions = partitions and save(folder, partitions, "parts.txt")
    return load_dataset(save(folder, nexus(after=after)), partitions=partitions, **options)


SAME_BLOCKS = {
    "raxml": "DNA, a = 1-6\nDNA, b-1 = 7-12\\3\nDNA, b-2 = 8-12\\3, 9-12\\3\n",
    "exabayes": "# genes\r\nDNA,a=1-6\r\n\r\nDNA,b-1=7-12/3\r\nDNA,b-2=8,9,11\u201312",
    "no models": "a = 1-6\nb-1 = 7 10\nb-2 = 8-9 11-12\n",
    "nexus": f"#NEXUS\nbegin sets; {CHARSETS} end;",
    "nexus without header": f"BEGIN ASSUMPTIONS; {CHARSETS} END;",
    "bare commands": CHARSETS,
    "mrbayes": f"#NEXUS\nbegin mrbayes; execute other.nex; {CHARSETS} partition p = 3: a, b-1, b-2; set part=p; end;",
    "charpartition": "#NEXUS\nbegin sets; charpartition p = a: 1-6, b-1: 7 10, b-2: remainder; end;",
    "iqtree": "#nexus\nbegin sets; charset a = data.txt: DNA, 1-6; charset b-1 = 7 10; charset b-2 = 8 9 11 12; end;",
    "partitionfinder": "# x\nmodels = all;\n[data_blocks]\na = 1-6;\nb-1 = 7-12\\3;\nb-2 = 8-9 11-12;\n[schemes]\n",
}


@pytest.mark.parametrize("text", SAME_BLOCKS.values(), ids=SAME_BLOCKS)
def test_every_partition_format_gives_the_same_classes(tmp_path, text):
    dataset = load(tmp_path, text)
    assert classes(dataset.model) == GENES
    assert {name: (sites + 1).tolist() for name, sites in dataset.blocks.items()} == GENES
    assert (models(dataset.model), dataset.model.links) == (["GTR+G"] * 3, {})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("DNA, a = 1-7\nDNA, b = 6-12", "a and b overlap at 2 sites (6-7)"),
        ("DNA, a = 1-6\nDNA, b = 7-13", "line 2: 7-13 is out of range: the alignment has sites 1 to 12"),
        ("DNA, a = 0-12", "0-12 is out of range"),
        (
            "begin sets; charset a = 1-3; charset b = 4-6; charset c = 7-12; charpartition p = x: a, y: c; end;",
            "no block covers 3 sites (4-6). Add a block for what is uncovered, or leave it out with --exclude",
        ),
        ("DNA, a = 12-1", "runs backwards"),
        ("DNA, a = 1-12\\0", "is incomplete"),
        ("DNA, a = 1-6\nDNA, a = 7-12", "line 2: the block a is defined twice"),
        ("DNA a 1-12", "line 1: 'DNA a 1-12' is not a data block"),
        ("WAG, a = 1-12", "WAG is for protein data"),
        ("GTR+H3, a = 1-12", "+H3 is not supported"),
        ("begin sets; charset a = 1-6; charpartition p = x: a, y: b; end;", "'b' is not a number"),
        ("begin sets; charset a = gene.phy: 1-12; end;", "another alignment, gene.phy"),
        ("[data_blocks]\na = 1-6\nb = 7-12;", "line 2"),
        (FASTA, "is an alignment"),
    ],
)
def test_a_fault_in_a_partition_file_is_named(tmp_path, text, words):
    message = refusal(load, tmp_path, text)
    assert "parts.txt" in message
    assert words in message


@pytest.mark.parametrize(
    "text",
    [
        "HKY+G4m+FO+B, a = 1-6\nGTR{1/2/3/4/5/1}+FC+IU{0.2}, b = 7-12",
        "begin sets; charset a = 1-6; charset b = 7-12;"
        "charpartition m = HKY+G4: a{1.5}, GTR{1,2,3,4,5}+F+I{0.2}: b; end;",
    ],
)
def test_models_in_a_partition_file_apply_unless_overridden(tmp_path, text):
    dataset = load(tmp_path, text)
    assert list(classes(dataset.model)) == ["a", "b"]
    assert models(dataset.model) == ["HKY+G", "GTR{1,2,3,4,5}+F+I{0.2}"]
    assert models(load(tmp_path, text, model="JC").model) == ["JC", "JC"]
    assert "different models" in load(tmp_path, text, scheme="none").notes[0]


def test_raxml_protein_models_get_gamma_rates(tmp_path):
    data = save(tmp_path, nexus(format="datatype=protein"))
    dataset = load_dataset(data, partitions=save(tmp_path, "WAGF, a = 1-4\nJTT, b = 5-8\nAUTO, c = 9-12", "parts"))
    assert models(dataset.model) == ["WAG+F+G", "JTT+G", "LG+G"]
    assert "WAGF is read as WAG+F+G" in dataset.notes[0]


def test_only_a_starred_exset_excludes_and_sets_keep_the_files_numbers(tmp_path):
    assert load(tmp_path, after="begin assumptions; exset x = 1-3; end;").alignment.n_sites == 12
    dataset = load(tmp_path, SAME_BLOCKS["raxml"], after="begin assumptions; exset * x = 1 -  3 7 10; end;")
    assert classes(dataset.model) == {"a": [1, 2, 3], "b-2": [4, 5, 6, 7]}
    assert "5 sites (1-3, 7, 10)" in dataset.notes[0]
    assert load(tmp_path, after="begin assumptions; exset * x (vector) = 110000000000; end;").alignment.n_sites == 10


def test_sets_by_label_and_by_other_sets(tmp_path):
    text = nexus(format="datatype=dna; charlabels 2 'b, c', 6 last", after="")
    text += (
        "begin sets; charset x = 1 'b, c'-last; charset y = 7-8; charset z = Y 9-.; charpartition p = x: x, z: z; end;"
    )
    assert classes(load_dataset(save(tmp_path, text)).model) == {"x": [1, 2, 3, 4, 5, 6], "z": [7, 8, 9, 10, 11, 12]}


def test_charsets_alone_partition_nothing_but_are_offered(tmp_path):
    dataset = load(tmp_path, after=f"begin sets; {CHARSETS} charset b = 7-12; end;")
    assert list(classes(dataset.model)) == ["all"]
    assert list(dataset.blocks) == list(GENES)
    assert "--scheme" in dataset.notes[0]
    assert "defines no data blocks" in refusal(load, tmp_path, scheme="blocks")


def test_schemes(tmp_path):
    text = SAME_BLOCKS["partitionfinder"] + "search = user;\nmine = (a, b-2) (b-1);\n"
    expected = {"a+b-2": [1, 2, 3, 4, 5, 6, 8, 9, 11, 12], "b-1": [7, 10]}
    dataset = load(tmp_path, text, scheme="mine")
    assert classes(dataset.model) == expected
    assert classes(dataset.model_for("(a, 'b-2')(B-1)")) == expected
    assert classes(dataset.model_for([["a", "b-2"], ["b-1"]])) == expected
    assert models(dataset.model_for("none", model="K80")) == ["K80"]
    assert "does not name: b-2" in refusal(dataset.model_for, "(a)(b-1)")
    assert "overlap" in refusal(dataset.model_for, "(a,b-1)(b-1,b-2)")
    assert "no block 'c'" in refusal(dataset.model_for, "(a)(c)")
    assert "mine" in refusal(dataset.model_for, "yours")


def test_codon_positions(tmp_path):
    excluding = load(tmp_path, after="begin mrbayes; exclude 1; end;", scheme="codon")
    assert classes(excluding.model) == {"pos1": [3, 6, 9], "pos2": [1, 4, 7, 10], "pos3": [2, 5, 8, 11]}
    by_gene = load(tmp_path, "a = 1-4\nb = 5-12", scheme="codon")
    assert classes(by_gene.model)["pos1"] == [1, 4, 5, 8, 11]
    assert "multiple of three" in by_gene.notes[0]
    assert classes(by_gene.model_for("blocks+codon"))["b_pos2"] == [6, 9, 12]
    after = "begin codons; codonposset * c = N: 1, 1: 2-10\\3, 2: 3-10\\3, 3: 4-10\\3; end;"
    declared = {"pos1": [2, 5, 8], "pos2": [3, 6, 9], "pos3": [4, 7, 10], "noncoding": [1, 11, 12]}
    assert classes(load(tmp_path, after=after, scheme="codon").model) == declared


@pytest.mark.parametrize(
    ("unlink", "linked"),
    [
        ("process,rate", []),
        ("process", ["rate"]),
        (["rate", "Shape"], ["revmat", "statefreq", "pinvar"]),
        ("none", ["revmat", "statefreq", "shape", "pinvar", "rate"]),
    ],
)
def test_unlink_names_what_differs(tmp_path, unlink, linked):
    assert load(tmp_path, scheme="codon", unlink=unlink).model.links == dict.fromkeys(linked, (0, 0, 0))


def test_bad_options_are_refused_or_noted(tmp_path):
    assert "always shared" in refusal(load, tmp_path, unlink="brlens")
    assert "GTX is not known" in refusal(load, tmp_path, model="GTX+G")
    assert "or 3 for these data" in refusal(load, tmp_path, scheme="codon", priors="ratemult=dirichlet(1,2)")
    dataset = load(tmp_path, priors=["pinvar=beta(1,2)", "shape=exp(2)"])
    assert dataset.model.classes[0].priors["shape"] == Prior("exp", (2,))
    assert dataset.notes == ("--prior pinvar=beta(1,2) has no effect: the model has no free pinvar parameter.",)


def test_alignments_in_a_folder_are_known_by_suffix_and_sorted_by_number():
    paths = map(Path, ("g10.fa", "g2.v1.NEX.gz", "g3.txt"))
    assert [file_stem(path) for path in sorted(filter(is_alignment_name, paths), key=natural_order)] == ["g2.v1", "g10"]
