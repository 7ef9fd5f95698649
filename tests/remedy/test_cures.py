"""The rule for the next model."""

from dataclasses import replace

import numpy as np
import pytest
from sampler_cases import blank_alignment, make_model
from seeds import fixed_seeds

from ppc.suspects import Suspect
from remedy.cures import Case, cures
from remedy.divisions import codon_positions
from remedy.symptoms import COVERAGE, UNIFORM_COMPOSITION, Symptoms
from sampler.alignment import Alignment
from sampler.models.syntax import format_model

TOO_MANY, TOO_FEW, NEITHER = 1, -1, 0


def advice(model, failed, **symptoms):
    """Each cure's model, or its name if it keeps the model."""
    model = make_model(model, 30)
    found = cures(Case(blank_alignment(4, model), model, Symptoms(failed, **symptoms)))
    return [format_model(one.model.classes[0].substitution) if one.changes_substitution else one.name for one in found]


@pytest.mark.parametrize(
    ("model", "constant_sites", "expected"),
    [
        ("JC", TOO_MANY, "GTR+G"),
        ("GTR+G{5}", TOO_MANY, "GTR+G"),
        ("GTR+G8", TOO_MANY, "GTR+I+G8"),
        ("GTR+I+G", TOO_MANY, "GTR+I+R4"),
        ("GTR+I+R4", TOO_MANY, None),
        ("JC", TOO_FEW, None),
        ("HKY+I{0.6}", TOO_FEW, "GTR+G"),
        ("GTR+G{0.1}", TOO_FEW, "GTR+G"),
        ("GTR+I+G", TOO_FEW, "GTR+R4"),
        ("GTR+G", NEITHER, None),
        ("GTR+F+G", NEITHER, None),
        ("HKY+G", NEITHER, "GTR+G"),
        ("LG+I", NEITHER, "LG+I+G"),
        ("LG+G", NEITHER, "LG+FO+G"),
        ("JC+ASC", NEITHER, "GTR+ASC+G"),
        ("GTR+ASC+G", NEITHER, None),
        ("GTR+ASC+G", TOO_MANY, "GTR+ASC+R4"),
    ],
)
def test_the_next_model_follows_the_direction_of_the_misfit(model, constant_sites, expected):
    found = advice(model, {"patterns": 5}, directions={"invariant_sites": constant_sites}, even_rates=model == "JC")
    assert next(iter(found), None) == expected


def test_a_model_that_fits_has_no_cure():
    assert advice("JC", {}) == []


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("HKY+G", "HKY+G+NDCH"),
        ("K80+I+G", "HKY+I+G+NDCH"),
        ("LG+G", "LG+G+NDCH"),
        ("WAG+F+R3", "WAG+F+R3+NDCH"),
        ("MIXED+G", "GTR+G+NDCH"),
        ("LG+C20+G", "LG+G+NDCH"),
        ("GTR+G+COV", "GTR+G+NDCH"),
        ("GTR+G+NDCH{0.1}", "GTR+G+NDCH"),
        ("GTR+G+NDCH", None),
        ("GTR+ASC+G", None),
    ],
)
def test_drift_in_composition_calls_for_ndch(model, expected):
    assert advice(model, {"composition": 20}) == [expected] * bool(expected)
    assert advice(model, {UNIFORM_COMPOSITION: 20, COVERAGE: 5}).count(expected) == 0


SUSPECT = (Suspect((0,), 1, 9, "misplaced", 0.01),)


@pytest.mark.parametrize(
    ("model", "failed", "expected"),
    [
        ("LG+G", {"profiles": 9, "sequences": 30, "composition": 50}, ["LG+C20+G", "LG+G+NDCH", "masking"]),
        ("LG+F+G", {"profiles": 9}, ["LG+C20+G"]),
        ("LG", {"profiles": 9}, ["LG+G", "LG+C20+G"]),
        ("LG+C20+G", {"profiles": 9}, ["LG+C60+G"]),
        ("LG+C60+G", {"profiles": 9}, []),
        ("LG+P4+G", {"profiles": 9}, []),
        ("GTR+G", {"profiles": 4, "sequences": 30}, ["masking", "GTR+P4+G"]),
        ("HKY+G", {"profiles": 30, "sequences": 4}, ["GTR+G", "HKY+P4+G", "masking"]),
        ("GTR+P4+G", {"profiles": 9}, ["GTR+P8+G"]),
        ("GTR+I+G", {"heterotachy": 9, "profiles": 4}, ["GTR+I+G+COV", "GTR+P4+I+G"]),
        ("GTR+P4+G", {"heterotachy": 9}, ["GTR+G+COV"]),
        ("GTR+G+COV", {"heterotachy": 9}, []),
        ("GTR+G", {"heterotachy": 4, "composition": 9}, ["GTR+G+NDCH", "GTR+G+COV"]),
        ("GTR+G+NDCH", {"heterotachy": 4, "profiles": 9}, ["GTR+P4+G", "GTR+G+COV"]),
    ],
)
def test_the_likeliest_cure_comes_first(model, failed, expected):
    assert advice(model, failed, suspects=SUSPECT * ("sequences" in failed)) == expected


def coding_gene(third_rate):
    rng = np.random.default_rng(0)
    changes = rng.random((6, 900)) < np.resize([0.05, 0.05, 0.05 * third_rate], 900)
    states = np.where(changes, rng.integers(4, size=changes.shape), rng.integers(4, size=900))
    return Alignment(tuple("abcdef"), (1 << states).astype(np.uint32), "dna")


@pytest.mark.statistical
def test_only_classes_that_differ_are_set_apart():
    def names(alignment, model):
        halves = {"blocks": {"left": np.arange(450), "right": np.arange(450, 900)}}
        return cures(Case(alignment, model, Symptoms({"patterns": 5}), codon_positions(alignment) | halves))

    whole = make_model("GTR+G", 900, priors=["shape=exp(2)"])
    divided = names(coding_gene(8), whole)[0]
    assert divided.scheme == "codon" and not divided.model.links
    assert [(one.name, one.sites[0], one.priors) for one in divided.model.classes] == [
        (f"pos{start + 1}", start, whole.classes[0].priors) for start in range(3)
    ]
    # Blocks would undo the codon positions, so they are no refinement.
    assert names(coding_gene(8), divided.model) == []
    [unlinking] = names(coding_gene(8), replace(divided.model, links={"rate": (0, 0, 0)}))
    assert (unlinking.name, unlinking.model.links) == ("unlinking", {})
    with fixed_seeds():
        assert names(coding_gene(1), whole) == []
