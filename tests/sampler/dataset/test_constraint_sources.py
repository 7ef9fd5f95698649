"""Constraints as `--constraint` and a mrbayes block give them. The cases of a block were tried in MrBayes 3.2.7a."""

import pytest

from sampler.dataset.constraints import as_option, without_file_constraints
from sampler.dataset.loading import load_dataset
from sampler.dataset.scheme_files import scheme_files
from sampler.errors import InputError
from sampler.messages import warnings_and_notes

MATRIX = """#NEXUS
begin data; dimensions ntax=7 nchar=4; format datatype=dna; matrix
a ACGT
b ACGT
c ACGA
d ACGA
e ACTA
f CCTA
'g h' CCTA
; end;
begin sets; taxset pair = e f; end;
"""
DEFINED = "constraint x = a b; constraint y negative = 3-4; constraint z = pair 7;"
MANY = "".join(f"constraint c{one}{other} negative = {one} {other};" for one in "123" for other in "4567")


@pytest.fixture
def load(tmp_path):
    def loaded(commands="", **options):
        (tmp_path / "data.nex").write_text(f"{MATRIX}begin mrbayes; {commands} end;\n")
        return load_dataset(tmp_path / "data.nex", **options)

    return loaded


def texts(dataset):
    return list(map(as_option, dataset.model.priors.constraints))


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        (DEFINED, []),
        (f"{DEFINED} prset topologypr=constraints(X,y,z);", ["a,b", "not:c,d", "e,f,g h"]),
        (f"{DEFINED} prset topologypr=con(1-2);", ["a,b", "not:c,d"]),
        (f"{DEFINED} prset topologypr=con(x); prset topologypr=con(z);", ["e,f,g h"]),
        (f"{DEFINED} prset topologypr=con(x); prset topologypr=uniform;", []),
        (f"{DEFINED} prset topologypr=con(x); mcmc; prset topologypr=con(z);", ["a,b"]),
        (f"{DEFINED} delete 7; prset topologypr=con(z);", ["e,f"]),
        ("constraint x -1 = 1 2; constraint y exp(3) = 3 4; prset topologypr=con(x,y);", ["a,b", "c,d"]),
        ("constraint root = 1-.; constraint x Hard = 1 2; prset topologypr=con(root,x);", ["a,b"]),
        ("constraint x partial = 1 2 : 3-.; prset topologypr=con(x);", ["a,b"]),
        ("constraint unused = nobody; constraint x = 1 2; prset topologypr=con(2);", ["a,b"]),
    ],
)
def test_a_block_is_followed(load, commands, expected):
    dataset = load(commands)
    assert texts(dataset) == expected
    assert not [one for one in warnings_and_notes(dataset.notes)[0] if "constraint" in one.lower()]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (["c, D", "g_h,pair"], ["c,d", "e,f,g h"]),
        (["y"], ["not:c,d"]),
        (["not:a,b", "z"], ["not:a,b", "e,f,g h"]),
        (["none"], []),
    ],
)
def test_the_option_replaces_the_block(load, given, expected):
    assert texts(load(f"{DEFINED} prset topologypr=con(x);", constraint=given)) == expected


@pytest.mark.parametrize(
    ("commands", "options", "words"),
    [
        ("constraint x partial = 1 2 : 3 4; prset topologypr=con(x);", {}, "PARTIAL CONSTRAINTS ARE NOT APPLIED: x"),
        (
            f"{DEFINED} partition p = 2: 1-2, 3-4; set partition=p; prset applyto=(1) topologypr=con(x);",
            {},
            "only some",
        ),
        (f"{MANY} prset topologypr=con(1-12);", {}, "12 NEGATIVE CONSTRAINTS ARE NOT APPLIED"),
        ("", {"constraint": ["a,b"], "drop_taxa": "b"}, "no effect once fewer than two"),
    ],
)
def test_what_is_not_applied_is_a_warning(load, commands, options, words):
    dataset = load(commands, **options)
    assert texts(dataset) == []
    assert any(words in one for one in warnings_and_notes(dataset.notes)[0])


@pytest.mark.parametrize(
    ("commands", "given", "words"),
    [
        ("", ["a,b,c", "c,d"], r"\(a, b, c\) and \(c, d\) conflict: they share c"),
        ("", ["a,b", "not:a,b"], "no tree has all the forced"),
        ("", ["a,bb"], "no taxset or taxon named 'bb'"),
        ("", ["a"], "at least two taxa"),
        ("", [""], "at least one taxon"),
        ("", ["a,b", "none"], "Give it alone"),
        ("", [f"not:{one},{other}" for one in "abc" for other in ("d", "e", "f", "g h")], "10 at most"),
        ("constraint x = a nobody; prset topologypr=con(x);", None, "data.nex, line 12.*nobody"),
        ("constraint x neg = a b; prset topologypr=con(x);", None, "NAME negative = TAXA"),
        ("constraint x = a b; prset topologypr=con(w);", None, "nor the name of any constraints"),
    ],
)
def test_a_fault_is_named(load, commands, given, words):
    with pytest.raises(InputError, match=words):
        load(commands, constraint=given)


def test_overlapping_groups_are_one_tree_if_they_cover_all_taxa(load):
    assert len(texts(load(constraint=["a,b,c,d", "d,pair,g h"]))) == 2


def test_the_first_release_ignored_a_block(load):
    with without_file_constraints(True):
        dataset = load(f"{DEFINED} prset topologypr=con(x);")
    assert dataset.model.priors == load().model.priors
    assert any("begun without it" in one for one in dataset.notes)


def test_a_written_scheme_keeps_its_constraints(load, tmp_path):
    dataset = load(constraint=["a,b,c", "not:e,f"], drop_taxa="c")
    (tmp_path / "best.nex").write_text(scheme_files(dataset, dataset.model)[0]["best_scheme.nex"])
    assert texts(load_dataset(tmp_path / "best.nex")) == ["a,b", "not:e,f"]
