"""RAxML-NG's model strings, by the table in its library (pll-modules, models_dna.c) and its Model.cpp."""

import numpy as np
import pytest
from input_files import FASTA, save

from sampler.dataset.loading import load_dataset
from sampler.models.syntax import parse_model

# The ties among AC AG AT CG CT GT, and the names with equal and with estimated frequencies.
TABLE = {
    "010010": ("K80", "HKY"),
    "010020": ("TN93ef TrNef", "TN93 TrN"),
    "012210": ("K81 TPM1", "K81uf TPM1uf"),
    "010212": ("TPM2", "TPM2uf"),
    "012012": ("TPM3", "TPM3uf"),
    "012230": ("TIM1", "TIM1uf"),
    "010232": ("TIM2", "TIM2uf"),
    "012032": ("TIM3", "TIM3uf"),
    "012314": ("TVMef", "TVM"),
    "012345": ("SYM", "GTR"),
}
NAMES = [(name, ties, not kind) for ties, pair in TABLE.items() for kind in (0, 1) for name in pair[kind].split()]


def read(folder, first, second="JC"):
    partitions = save(folder, f"{first}, a = 1-6\n{second}, b = 7-12\n", "model")
    dataset = load_dataset(save(folder, FASTA, "data.fa"), partitions=partitions)
    return dataset.model.classes[0].substitution, " ".join(dataset.notes)


@pytest.mark.parametrize(("name", "ties", "is_equal"), NAMES)
def test_the_whole_table_free_and_fitted(tmp_path, name, ties, is_equal):
    groups = tuple(map(int, ties))
    free, _ = read(tmp_path, f"{name}+G")
    assert (free.rate_groups, free.frequencies) == (groups, (0.25,) * 4 if is_equal else "estimated")
    rates = np.array([2.0, 3, 5, 7, 11, 13])[: max(groups) + 1]
    rates /= rates[groups[-1]]
    text = name + "{" + "/".join(map(str, rates)) + "}" + "+FU{0.1/0.2/0.3/0.4}" * (not is_equal) + "+G4m{0.5}"
    for fitted in (read(tmp_path, text)[0], parse_model(text)):
        assert fitted.fixed_rates == pytest.approx(rates[list(groups)])
        assert fitted.frequencies == pytest.approx((0.25,) * 4 if is_equal else (0.1, 0.2, 0.3, 0.4))


@pytest.mark.parametrize(
    ("text", "ours"),
    [
        ("F81+FC+IU{0.2}+G8a+BU{1.3}", "F81+F+I{0.2}+G8a"),
        ("JC+IO+B", "JC+I"),
        ("HKY[1/4]+FE", "K80{4}"),
        ("DNA010010+FO", "HKY"),
        ("JC+R2{3/0.5}{0.2/0.8}", "JC+R2{0.8,0.5,0.2,3}"),
        ("JC+R2{0.5/1.5}", "JC+R2{0.5,0.5,0.5,1.5}"),
        ("BIN{1.000000}+FU{0.4/0.6}", "GTR2+F{0.4,0.6}"),
        ("PROTGTR+G4m", "GTR20+G"),
    ],
)
def test_other_spellings(text, ours):
    assert parse_model(text).name == ours


@pytest.mark.parametrize("separator", ["\t", ";", "; "])
def test_a_spreadsheets_separator_does_not_hide_the_model(tmp_path, separator):
    partitions = save(tmp_path, f"K80{{1/3}}{separator}a = 1-6\ncharset\tb\t= 7-12\n", "model")
    classes = load_dataset(save(tmp_path, FASTA, "data.fa"), partitions=partitions).model.classes
    assert [(one.name, one.substitution.name) for one in classes] == [("a", "K80{3}"), ("b", "GTR+G")]


def test_a_name_that_iqtree_reads_otherwise_gets_a_note(tmp_path):
    model, notes = read(tmp_path, "TIM2+G")
    assert model.name == "TIM2e+G" and "as in RAxML-NG" in notes
    for arguments, name in ((("TIM2+G", "K2P+G"), "TIM2+G"), (("TIM2+F+G",), "TIM2+F+G")):
        model, notes = read(tmp_path, *arguments)
        assert model.name == name and "RAxML-NG" not in notes
    assert parse_model("TIM2+G").frequencies == "estimated"
