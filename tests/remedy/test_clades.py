"""What is claimed of a clade, and what is withheld."""

from types import SimpleNamespace

import numpy as np
import pytest

from ppc.suspects import Suspect
from remedy.clades import clade_fates, shared_outgroup, status_of
from remedy.cures import MASKING, PROFILES, Cure
from remedy.ladder import Attempt, Course
from remedy.symptoms import Symptoms
from sampler.alignment import Alignment
from sampler.trees.arrays import Trees
from sampler.trees.newick import from_newick

TAXA = tuple("abcdefx")
BASAL = "(a:1,b:1,(x:1,(c:1,(d:1,(e:1,f:1):1):1):1):3);"
NESTED = "(a:1,b:1,(c:1,(d:1,(e:1,(f:1,x:1):1):1):1):3);"


def attempt(newick, fate="kept", converged=True, drifts=False):
    trees = Trees.concatenate([from_newick(newick, TAXA)] * 4)
    posterior = SimpleNamespace(trees=trees, forced_splits=[], convergence=SimpleNamespace(converged=converged))
    return Attempt("", None, SimpleNamespace(fixed_tree=None, drifts=drifts), fate=fate, posterior=posterior)


def statuses(*attempts, ending="nothing-helps"):
    fates = clade_fates(Course(list(attempts), ending))
    return {"".join(np.array(TAXA)[side]): status for side, status in zip(fates.members, fates.status, strict=True)}


def test_the_four_statuses():
    before, after = np.array([[0.95, 1, 0.49, 1, 0.5, 0.94, 0.3], [0.95, 0.49, 0.95, 0.5, 1, 0, 0.3]])
    assert status_of(before, after).tolist() == ["robust", "lost", "gained", *["uncertain"] * 4]


def test_a_taxon_that_moves_is_named():
    course = Course([attempt(BASAL), attempt(NESTED)], "fits")
    assert statuses(*course.attempts) == {
        **dict.fromkeys(["cdef", "def", "ef"], "lost"),
        **dict.fromkeys(["defx", "efx", "fx"], "gained"),
        "cdefx": "robust",
    }
    assert TAXA[clade_fates(course).wanderer()] == "x"
    assert np.array(TAXA)[shared_outgroup(course)].tolist() == ["a", "b"]
    swapped = attempt("(a:1,b:1,(x:1,(d:1,(c:1,(e:1,f:1):1):1):1):3);")
    assert clade_fates(Course([attempt(BASAL), swapped])).wanderer() is None


@pytest.mark.parametrize(
    "attempts",
    [
        [(BASAL, "kept", False), (NESTED,)],
        [(BASAL,), (NESTED, "unconverged", False)],
        [(BASAL,), (NESTED,), (BASAL, "unconverged", False)],
    ],
)
def test_an_unconverged_fit_settles_nothing_that_it_bears_on(attempts):
    found = statuses(*(attempt(*one) for one in attempts))
    assert found.pop("cdefx") == "robust"
    assert set(found.values()) == {"uncertain"}


def test_nothing_is_robust_on_one_unconverged_fit():
    assert set(statuses(attempt(BASAL, converged=False)).values()) == {"uncertain"}


@pytest.mark.parametrize(("last", "changes"), [(19, False), (39, True)])
def test_a_chimera_leaves_its_own_place_in_doubt(last, changes):
    first, masked = attempt(BASAL), attempt(NESTED)
    first.alignment = Alignment(TAXA, np.ones((7, 100), np.uint32), "dna")
    first.symptoms = Symptoms({}, suspects=(Suspect((6,), 0, last, "misplaced", 0.01, resembles=(0, 1)),))
    masked.parent, masked.cure = first, Cure(MASKING, "", None)
    found = statuses(first, masked)
    assert (set(found.values()) == {"uncertain"}) == changes
    assert changes or found == statuses(attempt(BASAL), attempt(NESTED))

    first.symptoms = Symptoms({}, suspects=(Suspect((2,), 0, last, "misplaced", 0.01, resembles=(3,)),))
    found = statuses(first, masked)
    assert (found["defx"], found["fx"], found["ef"]) == ("uncertain" if changes else "gained", "gained", "lost")


def test_a_fixed_tree_has_no_robust_clade():
    first = attempt(BASAL)
    first.model.fixed_tree = first.sample.trees
    assert set(statuses(first, ending="fits").values()) == {"uncertain"}


@pytest.mark.parametrize(
    ("cure", "fate", "ending", "expected"),
    [
        ("rates", "unfinished", "time-limit", "uncertain"),
        ("rates", "impossible", "nothing-helps", "uncertain"),
        ("rates", "rejected", "nothing-helps", "robust"),
        (PROFILES, "unfinished", "time-limit", "robust"),
    ],
)
def test_a_small_cure_does_not_stand_in_for_one_that_was_never_fitted(cure, fate, ending, expected, monkeypatch):
    monkeypatch.setattr("remedy.clades.fails_beyond_doubt", lambda _: True)
    first, kept = attempt(BASAL), attempt(NESTED)
    kept.parent, kept.cure, kept.check = first, Cure(cure, "", None), SimpleNamespace(suspects=[])
    found = statuses(first, kept, attempt(BASAL, fate), ending=ending)
    assert (found["cdefx"], found["ef"], found["fx"]) == (expected, "lost", "gained")


def test_a_rejected_cure_changes_nothing():
    assert set(statuses(attempt(BASAL), attempt(NESTED, "rejected", False)).values()) == {"robust"}


@pytest.mark.parametrize(("family", "expected"), [("composition", "uncertain"), ("rates", "robust")])
def test_a_clade_that_rejected_drift_withdraws_is_not_robust_while_composition_fails(family, expected):
    first, chosen = attempt(BASAL), attempt(BASAL)
    chosen.check, chosen.symptoms = SimpleNamespace(suspects=[]), Symptoms({family: 9})
    found = statuses(first, attempt(NESTED, "rejected", drifts=True), chosen)
    assert found == {**dict.fromkeys(["cdef", "def", "ef"], expected), "cdefx": "robust"}
