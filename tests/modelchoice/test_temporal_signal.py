"""Which models the test for temporal signal compares, and how it weighs them."""

from dataclasses import replace

import numpy as np
import pytest

from modelchoice.evidence import clocks
from modelchoice.evidence.estimators import STEPPING_STONE, Estimate
from modelchoice.evidence.marginal import Effort, Marginal
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.dates import TipDates
from sampler.models.model import unpartitioned
from sampler.models.priors import Prior
from sampler.models.syntax import parse_model
from sampler.runtime.jobs import Context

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
    models = {"own": replace(unpartitioned(parse_model("HKY"), 10), clock=clock)}
    known = {"own": marginal(values["strict", True])}
    return clocks.weigh_dates(None, models, known, Effort(), seed=1, context=Context()), asked


def test_a_gain_that_a_relaxed_clock_matches_is_no_signal(monkeypatch):
    values = {("strict", True): -100, ("strict", False): -120, ("lognormal", True): -101, ("lognormal", False): -102}
    signal, asked = weighed(monkeypatch, DATED, values)
    assert len(asked) == 3
    assert signal.factor_under("strict").two_ln_bf == 40
    assert signal.factor.two_ln_bf == pytest.approx(2 * (np.logaddexp(-100, -101) - np.logaddexp(-120, -102)))
    assert [signal.verdict(threshold) for threshold in (10, 4.6, 2)] == ["not shown", "too close to call", "present"]
    unsettled = replace(signal, marginals=signal.marginals | {"other": marginal(0, ("too few samples",))})
    assert unsettled.verdict(2) == "not converged"


def test_priors_in_units_of_time_are_set_aside(monkeypatch):
    own = DATED.with_priors({"popsize": Prior("exp", (1e-6,)), "clockrate": Prior("fixed", (0.1,))})
    values = dict.fromkeys([(law, dated) for law in ("strict", "lognormal") for dated in (True, False)], 0)
    signal, asked = weighed(monkeypatch, own, values)
    assert signal.has_own_priors
    assert [model.clock.chosen for model in asked.values()] == [()] * 4
    assert weighed(monkeypatch, replace(DATED, dates=None), values)[0] is None
