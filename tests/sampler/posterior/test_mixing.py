"""Effective sample sizes and R-hat against ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from sampler.posterior.mixing import effective_size, effective_size_of_mean, rhat


def autoregressive(runs, samples, correlation, seed=1):
    return lfilter([1], [1, -correlation], np.random.default_rng(seed).normal(size=(runs, samples)))


CASES = {
    "independent": autoregressive(2, 400, 0),
    "slow": autoregressive(4, 1001, 0.95),
    "antithetic": autoregressive(2, 300, -0.7),
    "short": autoregressive(2, 9, 0.3),
    "apart": autoregressive(2, 200, 0.5) + np.array([[0], [5]]),
    "unequal spread": autoregressive(2, 200, 0.5) * np.array([[1], [4]]),
    "heavy tail": np.exp(3 * autoregressive(3, 250, 0.6)),
    "ties": (autoregressive(2, 500, 0.9) > 1).astype(float),
}


@pytest.mark.parametrize("series", CASES.values(), ids=CASES)
def test_agreement_with_arviz(series):
    for runs in (series, series[:1]):
        assert effective_size(runs) == pytest.approx(array_stats.ess(runs, method="bulk"))
        assert effective_size_of_mean(runs) == pytest.approx(array_stats.ess(runs, method="mean"))
    assert rhat(series) == pytest.approx(array_stats.rhat(series))


def test_agreement_where_the_sum_reaches_the_end_of_a_short_series():
    for seed in range(100):
        series = autoregressive(2, 10 + seed % 11, 0, seed)
        assert effective_size(series) == pytest.approx(array_stats.ess(series, method="bulk"))


def test_runs_stuck_on_different_values_are_far_from_converged():
    stuck = np.repeat([[0.0], [1.0]], 100, axis=1)
    assert rhat(stuck) > 100
    assert effective_size(stuck) < 5


@pytest.mark.parametrize("series", [np.ones((2, 100)), autoregressive(2, 7, 0)])
def test_a_constant_or_very_short_series_is_not_judged(series):
    assert np.isnan([effective_size(series), effective_size_of_mean(series), rhat(series)]).all()
