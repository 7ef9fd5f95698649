"""Scheme enumeration, notation and the greedy merge."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modelchoice.evidence.estimators import Estimate
from modelchoice.partition.greedy import merge_greedily, pick_finalists
from modelchoice.partition.schemes import all_schemes, as_scheme, format_scheme, parse_scheme
from sampler.errors import InputError


def grouped(labels):
    return as_scheme([block for block, own in enumerate(labels) if own == label] for label in set(labels))


@pytest.mark.parametrize(("blocks", "bell"), [(1, 1), (2, 2), (3, 5), (4, 15), (5, 52)])
def test_every_scheme_once(blocks, bell):
    schemes = list(all_schemes(blocks))
    assert len(schemes) == bell
    assert set(schemes) == {grouped(labels) for labels in product(range(blocks), repeat=blocks)}


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.dictionaries(st.text("aA (),'é", max_size=5), st.integers(0, 2), min_size=1, max_size=5))
def test_notation_survives_any_names(labels):
    scheme, names = grouped(list(labels.values())), list(labels)
    assert parse_scheme(format_scheme(scheme, names), names, "--candidate") == scheme


def test_notation_as_people_type_it():
    names = ["COI", "COII", "ATP 8"]
    assert parse_scheme(" ( atp 8 , coi ), (COII) ", names, "--candidate") == ((0, 2), (1,))
    assert format_scheme(((0, 2), (1,)), names) == "(COI,ATP 8)(COII)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b c", "in parentheses"),
        ("(a,b)(c", "in parentheses"),
        ("(a,b)()(c)", "in parentheses"),
        ("(a,b)(d)", "no block 'd'"),
        ("(a,b)(b,c)", "'b' more than once"),
        ("(a,b)", "leaves out 'c'"),
    ],
)
def test_bad_notation(text, message):
    with pytest.raises(InputError, match=message):
        parse_scheme(text, ["a", "b", "c"], "--candidate")


class Points:
    """Each block is a number. A class costs its sum of squares about its mean, and 8 for existing."""

    def __init__(self, values):
        self.values, self.known = np.array(values, float), set()

    def evaluate(self, groups, label):
        self.known.update(groups)

    def score(self, scheme):
        assert self.known.issuperset(scheme)
        return Estimate(-sum(self.values[list(group)].var() * len(group) + 8 for group in scheme), 0.1)

    def likeness(self, first, second):
        assert self.known.issuperset([first, second])
        return -abs(self.values[list(first)].mean() - self.values[list(second)].mean())


def test_greedy_merge_finds_clusters_and_computes_few_classes():
    rng = np.random.default_rng(1)
    labels = rng.integers(4, size=30)
    points = Points(10 * labels + rng.normal(0, 0.3, 30))
    scores = merge_greedily(points, 30, 10)
    assert max(scores, key=lambda scheme: scores[scheme].value) == grouped(list(labels))
    assert {len(scheme) for scheme in scores} == {1, *range(3, 31)}
    assert len(points.known) < 30 * 29 / 2


def test_finalists_hold_what_the_rule_needs():
    table = {"best": (0, 40), "near": (-1, 40), "nearer": (-0.5, 50), "chosen": (-4, 30), "simpler": (-9, 20)}
    scores = {name: Estimate(value, 0.1) for name, (value, _) in table.items()}
    parameters = {name: count for name, (_, count) in table.items()}
    assert pick_finalists(scores, parameters, 10, 4) == ["chosen", "best", "simpler", "nearer"]
