from dataclasses import replace

import numpy as np
import pytest
from predictive_cases import alignment_of
from sampler_cases import Z_LIMIT

from ppc.plan import make_plan
from ppc.ranking import compare, joint_p_value
from ppc.replicates import Measurement, Measurements
from ppc.verdicts import judge, replicates_needed
from sampler.models.model import unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.trees.arrays import random_trees


def test_one_statistic_with_ties():
    replicates = np.array([1.0, 2, 2, 3, 7])
    result = compare(2, replicates)
    assert (result.p_le, result.p_ge, result.p_two_tailed, result.effect_size) == (0.6, 0.8, 1, 0)
    result = compare(9, replicates)
    assert (result.p_le, result.p_ge, result.p_two_tailed) == (1, 0, 0)
    assert result.effect_size == pytest.approx(7 / replicates.std(ddof=1))
    assert result.p_std_error > 0
    assert [compare(value, np.full(7, 0.1)).effect_size for value in (0, 0.1, 1)] == [-np.inf, 0, np.inf]


@pytest.mark.statistical
def test_the_standard_error_is_the_spread_of_repeated_p_values():
    rng = np.random.default_rng(1)
    results = [compare(1.0, rng.normal(size=100)) for _ in range(5000)]
    spread = np.std([result.p_two_tailed for result in results])
    # A standard deviation from 5,000 values has a relative error of 1%, and the smoothing adds 2%.
    assert np.mean([result.p_std_error for result in results]) == pytest.approx(spread, rel=0.02 + Z_LIMIT * 0.01)


@pytest.mark.statistical
@pytest.mark.parametrize("kind", ["continuous", "counts", "rare events"])
def test_at_most_the_level_of_exchangeable_data_sets_is_rejected(kind):
    """Each data set takes its turn as the observed one, so the bound is exact and has no Monte Carlo error."""
    rng = np.random.default_rng(2)
    shared = rng.normal(size=(101, 1)) + rng.normal(size=(101, 12))
    pooled = {"continuous": shared, "counts": shared.round(), "rare events": 2.0 * (shared > 3)}[kind]
    p_values = np.array([joint_p_value(pooled[row], np.delete(pooled, row, axis=0)) for row in range(101)])
    for level in (0.01, 0.05, 0.2):
        assert np.mean(p_values <= level) <= level
    if kind == "continuous":
        assert np.count_nonzero(p_values <= 0.05) == 5


@pytest.mark.statistical
@pytest.mark.parametrize("statistics", [4, 12, 200])
def test_one_far_statistic_among_many_rejects_with_100_replicates(statistics):
    values = np.random.default_rng(3).normal(size=(101, statistics))
    values[0, 1] = 12
    assert joint_p_value(values[0], values[1:]) == 1 / 101


def verdict_for(statistics, observed, replicates, *, topologies=5, unconverged=(), fixed=False):
    model = unpartitioned(parse_model("JC"), 1)
    if fixed:
        model = replace(model, fixed_tree=random_trees(4, 1, np.random.default_rng(0)))
    plan = make_plan(alignment_of(*"ACGT"), model, settings=Settings(), seed=1, statistics=statistics)
    topologies = topologies or plan.trees
    rows = [
        Measurement(np.array(values, float, ndmin=1), ("stuck",) * (number in unconverged), topologies)
        for number, values in enumerate(replicates)
    ]
    measurements = Measurements(Measurement(np.array(observed, float, ndmin=1), (), topologies), tuple(rows))
    return judge(plan, measurements)["topology"]


def test_a_family_that_cannot_reject_is_uninformative():
    assert replicates_needed(0.05) == 19
    assert verdict_for("rf_mean", 99, range(19)).outcome == "inadequate"
    cases = {
        "few_replicates": verdict_for("rf_mean", 99, range(18)),
        "single_tree": verdict_for("rf_mean", 0, [0] * 50, topologies=1),
        "saturated": verdict_for("entropy", 3, [3] * 50, topologies=None),
        "fixed": verdict_for("rf_mean", 0, [0] * 50, topologies=1, fixed=True),
        "constant": verdict_for("rf_max", 2, [2] * 50),
    }
    for reason, verdict in cases.items():
        assert (verdict.outcome, verdict.blindness) == ("uninformative", reason)


def test_a_second_tree_in_the_observed_data_alone_is_a_misfit():
    assert verdict_for("rf_max", 2, [0] * 50).outcome == "inadequate"


def test_a_saturated_statistic_does_not_hide_another():
    verdict = verdict_for("entropy,ccd_entropy", [3, -40], [[3, value] for value in range(50)])
    assert [column.statistic.name for column in verdict.culprits] == ["ccd_entropy"]


def test_the_median_decides_only_when_nothing_better_was_measured():
    assert verdict_for("rf_q0.5,rf_mean", [99, 25], [[value, value] for value in range(50)]).outcome == "adequate"
    assert verdict_for("rf_q0.5", 99, range(50)).outcome == "inadequate"


def test_a_verdict_that_rests_on_unconverged_replicates_says_so():
    verdict = verdict_for("rf_mean", 60, [*range(45), *range(100, 105)], unconverged=range(45, 50))
    assert (verdict.outcome, verdict.without_unconverged) == ("adequate", "inadequate")
