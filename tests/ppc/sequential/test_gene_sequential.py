from itertools import permutations

import numpy as np
import pytest
from sampler_cases import FALSE_ALARM
from scipy.stats import binom

from ppc.effects import finite_effect_sizes
from ppc.genes.criteria import make_criteria
from ppc.genes.extremes import MOST_GENES, is_at_cap, next_look
from ppc.genes.verdict import FamilyTest, Values, false_discovery_values, judge_family
from ppc.plan import WHOLE, Column
from ppc.sequential.batches import StoppingRule
from sampler.errors import InputError


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize("rule", [StoppingRule(1, 5, 2), StoppingRule(2, 5, 2), StoppingRule(1, 5, 2, 2, 1.0)])
@pytest.mark.parametrize("ties", [False, True])
def test_p_values_are_valid_over_every_order_of_the_data_sets(rule, ties):
    pooled = np.random.default_rng(1).standard_t(2, (6, 3))
    pooled = pooled.round() if ties else pooled
    p_values = np.array([rule.test(rows[0], np.array(rows[1:])).p_value for rows in permutations(pooled)])
    assert p_values.min() < 0.5
    for level in np.unique(p_values):
        assert np.mean(p_values <= level) <= level + 1e-12


def test_batches_of_one_give_besag_and_cliffords_value(monkeypatch):
    monkeypatch.setattr(
        "ppc.sequential.batches.count_as_extreme", lambda observed, rows, _: int((rows >= observed).sum())
    )
    replicates = np.zeros((99, 1))
    replicates[[3, 10, 16, 17]] = 2
    assert StoppingRule(1, 99, 3).test(1, replicates) == (3 / 17, 17, True)
    assert StoppingRule(1, 99, 5).test(1, replicates) == (5 / 100, 99, True)
    assert StoppingRule(10, 99, 3).test(1, replicates) == (5 / 21, 20, True)
    assert StoppingRule(10, 99, 3).test(1, replicates[:19]) == (2 / 11, 10, False)


@pytest.mark.statistical
def test_ordinary_data_stop_early_and_outliers_are_flagged():
    criteria = make_criteria("dna")
    rng, trials = np.random.default_rng(2), 1000
    mixing = np.eye(8) + 0.5
    samples = rng.normal(size=(trials, 180, 8)) @ mixing
    ordinary = [criteria.reanalysis_rule.test(sample[0], sample[1:]) for sample in samples]
    assert sum(criteria.rejects(one.p_value) for one in ordinary) <= binom.isf(FALSE_ALARM, trials, criteria.threshold)
    assert np.mean([one.replicates for one in ordinary]) < 25
    shift = 8 * np.linalg.norm(mixing, axis=0)
    outliers = [criteria.reanalysis_rule.test(sample[0] + shift, sample[1:]) for sample in samples[:30]]
    assert {(one.p_value, one.replicates) for one in outliers} == {(1 / 180, 179)}


def test_the_level_is_shared_among_the_families_that_count():
    assert make_criteria("dna").threshold == 0.05 / 9
    assert make_criteria("dna", families="topology").reanalysis_rule.enough_as_extreme == 5
    strict = make_criteria("dna", level=0.01)
    assert strict.rejects(1 / (strict.replicates + 1))
    assert not strict.rejects(1 / strict.replicates)
    assert make_criteria("dna", replicates=178).powerless == ("tree_length", "topology")
    assert make_criteria("dna", replicates=179).powerless == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"families": "topolgy"}, "Choose among: patterns"),
        ({"families": ""}, "Choose among"),
        ({"families": "topology", "statistics": "data"}, "no family of the chosen"),
        ({"families": "topology", "replicates": 18}, "at least 19"),
    ],
)
def test_criteria_that_cannot_work_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        make_criteria("dna", **options)


def test_a_verdict_that_rests_on_unconverged_replicates_says_so():
    criteria = make_criteria("dna", statistics="tree_length_mean", replicates=20)
    columns = [Column(criteria.statistics[0], WHOLE)]
    replicates = np.r_[9.0, 8.0, 7.0, np.zeros(17)][:, None]

    def judge(observed, unconverged):
        values = Values(columns, np.array([observed]), replicates, ~np.isin(np.arange(20), unconverged))
        return judge_family(values, "tree_length", criteria.reanalysis_rule, criteria)

    assert not judge(6.0, []).rests_on_unconverged
    assert not judge(6.0, [5]).rests_on_unconverged
    assert judge(6.0, [0, 1, 2]).rests_on_unconverged
    assert judge(6.0, [0, 1, 2]).p_value == judge(6.0, []).p_value > 0.05
    assert not judge(50.0, [5]).rests_on_unconverged
    assert judge(50.0, [5, 6]).rests_on_unconverged


def test_further_looks_reach_a_discovery_among_ten_thousand_genes():
    criteria, looks = make_criteria("dna"), [1000]
    while not is_at_cap(FamilyTest(1 / (looks[-1] + 1), looks[-1], True, False, False, "", 79, False), criteria):
        looks.append(next_look(looks[-1], 1000))
    assert looks[:7] == [1000, 2000, 3000, 4000, 6000, 8000, 12000]
    q_values = [
        false_discovery_values(np.r_[len(criteria.counted) / (look + 1), np.ones(MOST_GENES - 1)])[0]
        for look in looks[-2:]
    ]
    assert q_values[0] > 0.05 >= q_values[1]


def test_effects_are_finite_where_replicates_are_constant():
    replicates = np.array([[1.0, 0, 5], [2, 0, 5], [3, 0, 5]])
    assert finite_effect_sizes(np.array([0.0, 4, 5]), replicates) == pytest.approx([-2, 4 / np.sqrt(3), 0])


def test_false_discovery_values():
    assert false_discovery_values(np.array([0.01, 0.5, 0.02, 0.9])) == pytest.approx([0.04, 2 / 3, 0.04, 0.9])
    assert false_discovery_values(np.array([0.3])) == pytest.approx([0.3])
