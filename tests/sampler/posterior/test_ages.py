"""Clades, their ages and the rooted consensus, against counting by hand."""

import numpy as np
import pytest

from sampler.models.clocks.clock import Clock
from sampler.models.clocks.dates import TipDates
from sampler.models.clocks.simulation import draw_clock_prior
from sampler.posterior.ages import CladeAges
from sampler.trees.clades import clade_key, count_clades, rooted_newicks
from sampler.trees.newick import parse_newick
from sampler.trees.time_trees import TimeTrees

TAXA = tuple("abcde")
AGES = (0.0, 1.0, 0.5, 0.0, 3.0)


@pytest.fixture(scope="module")
def trees():
    clock = Clock("lognormal", "coalescent", TipDates(TAXA, AGES, AGES, 2020.0))
    drawn = draw_clock_prior(clock, 5, 30, np.random.default_rng(0))[0]
    return drawn.take([*range(30), *[0] * 31])


def ages_by_clade(trees):
    found = {}
    for parents, ages in zip(trees.parents, trees.ages, strict=True):
        below = [{node} if node < 5 else set() for node in range(9)]
        for node in range(9):
            found.setdefault(frozenset(below[node]), []).append(ages[node])
            below[parents[node]] = below[parents[node]] | below[node]
    return found


def test_every_clade_has_its_probability_and_mean_age(trees):
    expected, ages = ages_by_clade(trees), CladeAges(trees)
    for clade, values in expected.items():
        assert ages.age(clade_key(np.isin(range(5), list(clade)))).mean == pytest.approx(np.mean(values))
    counted = count_clades(trees.parents, trees.durations())
    shares = {frozenset(np.flatnonzero(one)): p for one, p in zip(counted.members, counted.probability, strict=True)}
    assert shares == {clade: len(values) / 61 for clade, values in expected.items() if 1 < len(clade) < 5}


def test_the_consensus_keeps_the_tips_at_their_dates(trees):
    consensus = CladeAges(trees).consensus(TAXA)
    assert len(consensus.children) == 2
    assert [consensus.height - consensus.get_distance(consensus & name) for name in TAXA] == pytest.approx(
        AGES, abs=1e-6
    )


def test_a_clade_is_raised_to_one_inside_it():
    """(a,b) is old where (a,b,c) is absent."""
    parents = np.array([[4, 4, 5, 6, 5, 6, -1], [4, 4, 6, 5, 5, 6, -1], [5, 4, 4, 6, 5, 6, -1]], np.int32)
    ages = np.array([[0, 0, 0, 0, 1, 2, 3], [0, 0, 0, 0, 9, 10, 12], [0, 0, 0, 0, 1, 2, 3]], float)
    consensus = CladeAges(TimeTrees(parents, ages, np.ones((3, 6)))).consensus(TAXA[:4])
    three = consensus.get_common_ancestor("a", "c")
    assert (three.age.mean, three.height, three.dist, (consensus & "a").up.dist) == (2, 5, 1, 0)


def test_a_written_tree_has_its_durations_and_rates(trees):
    text = next(rooted_newicks(trees.parents, trees.durations(), trees.rates))
    nodes = parse_newick(text)[0]
    assert sorted(nodes.lengths[1:]) == pytest.approx(sorted(trees.durations()[0]))
    assert f"1[&rate={trees.rates[0, 0]:.8e}]:" in text
