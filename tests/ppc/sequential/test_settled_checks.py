"""When a check stops re-analysing. Stand-ins give the statistics, so that nothing is sampled."""

from dataclasses import replace

import numpy as np
import pytest
from predictive_cases import alignment_of, posterior_of

from ppc import replicates
from ppc.check import PredictiveCheck
from ppc.plan import make_plan
from ppc.replicates import Measurement, Measurements
from ppc.sequential.batches import StoppingRule
from ppc.sequential.reanalyses import can_stop_early, measure_until_settled
from ppc.verdicts import adjusted_p_values
from sampler.models.model import unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context
from sampler.trees.arrays import random_trees

MODEL = unpartitioned(parse_model("JC"), 4)
POSTERIOR = posterior_of(random_trees(4, 9, np.random.default_rng(1)), MODEL)
NAMES = "multinomial,matched_chi2,rate_dispersion,branch_shift,tree_length_mean"
PLAN = make_plan(alignment_of("ACGT", "ACGA", "ACTT", "AGGT"), MODEL, settings=Settings(), seed=1, statistics=NAMES)


@pytest.fixture
def scripted(monkeypatch):
    """Replicates have values from 0 to 10. Returns the check for these observed ones, and what was re-analysed."""

    def check(of_data, of_reanalysis, context=None, unconverged=()):
        reanalysed = []

        def record(plan, number):
            values = {one.name: of_reanalysis if one.needs == "inference" else of_data for one in plan.statistics}
            values = values if number is None else dict.fromkeys(values, 7 * number % 11)
            reanalysed.extend([number] * plan.reanalyses)
            problems = ["too short"] * (plan.reanalyses and number in unconverged)
            return {"values": {"all": values}, "problems": problems, "topologies": 2 * plan.reanalyses}

        monkeypatch.setattr(replicates, "proposals_job", lambda *_: {"proposals": [{}]})
        monkeypatch.setattr(replicates, "_observed_job", lambda plan, *_: record(plan, None))
        monkeypatch.setattr(replicates, "_replicate_job", lambda plan, _, draw, number, *rest: record(plan, number))
        measurements, _ = measure_until_settled(PLAN, POSTERIOR, 100, 0.05, context or Context())
        return PredictiveCheck(PLAN, POSTERIOR, measurements, 0.05), reanalysed

    return check


@pytest.mark.parametrize(
    ("of_data", "of_reanalysis", "count", "outcome"),
    [
        (5, 5, 20, "adequate"),
        (99, 5, 20, "adequate"),
        (99, 99, 20, "inadequate"),
        (99, 12, 100, "inadequate"),
        (5, 99, 100, "inadequate"),
    ],
)
def test_reanalyses_stop_when_the_verdict_is_settled(scripted, of_data, of_reanalysis, count, outcome):
    check, reanalysed = scripted(of_data, of_reanalysis)
    assert reanalysed == [None, *range(count)]
    assert {family: one.replicates for family, one in check.verdicts.items() if one.replicates != count} == (
        dict.fromkeys(["patterns", "composition", "rates", "heterotachy"] * (count < 100), 100)
    )
    assert check.verdicts["tree_length"].outcome == outcome
    assert ("tree_length" in check.failed_families) == (outcome == "inadequate")
    assert ("patterns" in check.failed_families) == (of_data == 99)
    assert np.isfinite([one.p_two_tailed for one in check.comparisons.values()]).all()


def test_there_must_be_enough_converged_replicates_to_judge_without_the_others(scripted):
    check, _ = scripted(5, 5, unconverged=range(4))
    assert (check.measurements.stopped_at, check.verdicts["tree_length"].without_unconverged) == (25, "adequate")


def test_stored_reanalyses_beyond_the_stop_change_nothing(scripted, tmp_path):
    fresh, _ = scripted(5, 5)
    replicates.measure(PLAN, POSTERIOR, 60, Context(store=tmp_path))
    resumed, reanalysed = scripted(5, 5, Context(store=tmp_path))
    assert not reanalysed
    assert np.array_equal(resumed.measurements.values, fresh.measurements.values, equal_nan=True)
    assert [one[1:] for one in resumed.measurements.replicates] == [one[1:] for one in fresh.measurements.replicates]


def test_a_level_that_a_block_could_not_reach_gets_every_replicate():
    assert can_stop_early(PLAN.columns, 100, 0.05)
    assert not can_stop_early(PLAN.columns, 100, 0.01)
    assert can_stop_early(PLAN.only(["tree_length"]).columns, 100, 0.01)
    assert not can_stop_early(PLAN.only(["patterns"]).columns, 100, 0.05)


@pytest.mark.statistical
def test_the_headline_rejects_at_most_the_level_of_exchangeable_data_sets():
    """Each data set takes its turn as the observed one, so the bound is exact."""
    rows = [Measurement(row, ()) for row in np.random.default_rng(1).standard_t(2, (101, len(PLAN.columns)))]
    turns = (Measurements(rows[one], (*rows[:one], *rows[one + 1 :]), stopped_at=100) for one in range(101))
    assert 4 <= sum(min(adjusted_p_values(PLAN.columns, one).values()) <= 0.05 for one in turns) <= 5


def test_only_an_obvious_misfit_of_a_family_that_counts_shortens_a_genes_tests():
    rule = StoppingRule(10, 100, 3, growth=1.0, obvious_from=30)
    values, sided = np.tile(np.arange(100.0)[:, None] % 7, 2), np.zeros(2, bool)
    assert rule.shortened(np.array([3.0, 99]), values, sided, [[0], [1]]) == replace(rule, most=40)
    assert rule.shortened(np.array([3.0, 99]), values, sided, [[0]]) == rule
    assert rule.shortened(np.array([3.0, 8]), values, sided, [[0], [1]]) == rule
    assert rule.shortened(np.array([3.0, -99]), values, ~sided, [[0], [1]]) == rule
