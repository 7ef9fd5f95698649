"""Which models the test for temporal signal compares, and how it weighs them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from sampler_cases import Z_LIMIT

from modelchoice.evidence import clocks
from modelchoice.evidence.bayes_factors import BayesFactor
from modelchoice.evidence.estimators import STEPPING_STONE, Estimate
from modelchoice.evidence.marginal import Effort, Marginal
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.dates import TipDates
from sampler.models.clocks.simulation import draw_clock_prior
from sampler.models.model import unpartitioned
from sampler.models.priors import Prior
from sampler.models.syntax import parse_model
from sampler.runtime.jobs import Context
from sampler.trees.clades import clade_key, clade_keys
from sampler.trees.time_trees import TimeTrees

AGES = (0.0, 1.0, 2.0, 3.0)
DATED = Clock("strict", "coalescent", TipDates(tuple("abcd"), AGES, AGES))


def marginal(value, problems=()):
    return Marginal({STEPPING_STONE: Estimate(value, 0.1)}, {}, [], 0, problems)


def weighed(monkeypatch, clock, values):
    """With the models that had to be estimated. `values` are by law, and by whether there are dates."""
    asked = {}

    def estimate(_, models, *effort, **options):
        asked.update(models)
        return {name: marginal(values[one.clock.law, bool(one.clock.dates)]) for name, one in models.items()}

    monkeypatch.setattr(clocks, "estimate_marginals", estimate)
    monkeypatch.setattr(clocks, "sample_models", lambda _, models, *effort, **options: models)
    monkeypatch.setattr(clocks, "gain_from_clades", lambda *posteriors: BayesFactor(0, 0))
    models = {"own": replace(unpartitioned(parse_model("HKY"), 10), clock=clock)}
    known = {"own": marginal(values["strict", True])}
    return clocks.weigh_dates(None, models, known, models, Effort(), seed=1, context=Context()), asked


def test_a_gain_that_a_relaxed_clock_matches_is_no_signal(monkeypatch):
    values = {("strict", True): -100, ("strict", False): -120, ("lognormal", True): -101, ("lognormal", False): -102}
    signal, asked = weighed(monkeypatch, DATED, values)
    assert len(asked) == 3
    assert signal.factor_under("strict").two_ln_bf == 40
    assert signal.factor.two_ln_bf == pytest.approx(2 * (np.logaddexp(-100, -101) - np.logaddexp(-120, -102)))
    assert [signal.verdict(threshold) for threshold in (10, 4.6, 2)] == ["not shown", "too close to call", "present"]
    assert replace(signal, from_clades=BayesFactor(3, 0)).verdict(3) == "not shown"
    unsettled = replace(signal, marginals=signal.marginals | {"other": marginal(0, ("too few samples",))})
    assert unsettled.verdict(2) == "not converged"


def test_priors_in_units_of_time_are_set_aside(monkeypatch):
    own = DATED.with_priors({"popsize": Prior("exp", (1e-6,)), "clockrate": Prior("fixed", (0.1,))})
    values = dict.fromkeys([(law, dated) for law in ("strict", "lognormal") for dated in (True, False)], 0)
    signal, asked = weighed(monkeypatch, own, values)
    assert signal.has_own_priors
    assert [model.clock.chosen for model in asked.values()] == [()] * 4
    assert weighed(monkeypatch, replace(DATED, dates=None), values)[0] is None


@pytest.mark.statistical
def test_what_the_dates_gain_by_foretelling_the_clades():
    """Both posteriors are sure of ((a,b),(c,d)), whose prior probability is 1/9 without dates."""
    trees = TimeTrees(np.array([[4, 4, 5, 5, 6, 6, -1]]), np.array([[0, 0, 0, 0, 1, 2, 3.0]]), np.ones((1, 6)))

    def gain(ages):
        clock = replace(DATED, dates=TipDates(tuple("abcd"), ages, ages))
        models = (
            replace(unpartitioned(parse_model("JC"), 1), clock=one) for one in (clock, replace(clock, dates=None))
        )
        sides = (SimpleNamespace(model=one, taxa=tuple("abcd"), clock=SimpleNamespace(trees=trees)) for one in models)
        return clocks.gain_from_clades(*sides), clock

    found, clock = gain((0.0, 0.0, 1.0, 1.0))
    keys = clade_keys(draw_clock_prior(clock, 4, 4000, np.random.default_rng(1))[0].parents)
    share = np.all([(keys == clade_key(np.arange(4) // 2 == pair)).any(axis=1) for pair in (0, 1)], axis=0).mean()
    error = np.hypot(found.std_error, 2 * np.sqrt((1 - share) / share / 4000))
    assert abs(found.two_ln_bf - 2 * np.log(9 * share)) < Z_LIMIT * error < found.two_ln_bf
    assert gain((0.0, 1.0, 0.0, 1.0))[0].two_ln_bf == 0
