"""The estimators and the adaptive ladder, on paths whose constants are known exactly."""

from functools import partial

import numpy as np
import pytest
from sampler_cases import FALSE_ALARM, Z_LIMIT
from scipy.signal import lfilter
from scipy.special import logsumexp
from scipy.stats import binom

from modelchoice.evidence.bayes_factors import TOO_CLOSE, BayesFactor, choose
from modelchoice.evidence.estimators import Estimate, combine, harmonic_mean, pooled_harmonic_mean, thermodynamic
from modelchoice.evidence.integration import PATH_METHODS, Path, integrate
from sampler.errors import NumericalError
from sampler.runtime.jobs import Context


def gaussian(power, *, start, warmup, cycles, seed, precision=100.0, dimension=4, memory=0.0, offset=0.0):
    """From a standard normal, with u = offset - precision |x|^2 / 2, as an autoregressive chain."""
    rng = np.random.default_rng(seed)
    last = rng.normal(size=dimension) if start is None else start["last"]
    noise = rng.normal(size=(cycles, dimension)) * np.sqrt(1 - memory**2)
    chain, _ = lfilter([1], [1, -memory], noise, axis=0, zi=memory * last[None])
    return {"log_ratio": offset - precision * (chain**2).sum(axis=1) / (1 + power * precision) / 2, "last": chain[-1]}


def outliers(power, *, start, warmup, cycles, seed, depth):
    """A tenth of the starting distribution lies `depth` below the rest, where u is standard normal."""
    rng = np.random.default_rng(seed)
    weight = 0.1 * (np.exp(-power * depth) if power else 1)
    deep = rng.random(cycles) < weight / (weight + 0.9)
    return {"log_ratio": np.where(deep, -depth, 0) + rng.normal(power, 1, cycles)}


def run(samplers, *, seed=1, target=0.25, max_cycles=10**6, context=None):
    paths = [Path(sample, None, np.linspace(0, 1, 5) ** 2, 0) for sample in samplers]
    options = {"target_error": target, "max_cycles": max_cycles, "seed": seed, "context": context or Context()}
    return integrate({"toy": paths}, **options)["toy"]


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize(
    ("sample", "truth"),
    [
        (partial(gaussian, precision=1e5, dimension=20), -10 * np.log1p(1e5)),
        (partial(gaussian, memory=0.9, offset=-5000.0), -5000 - 2 * np.log1p(100)),
        (partial(outliers, depth=5000.0), np.log(0.9) + 0.5),
        (partial(outliers, depth=np.inf), np.log(0.9) + 0.5),
    ],
    ids=["vague prior", "autocorrelated", "heavy tail", "impossible states"],
)
def test_both_estimators_reach_the_target_and_the_truth(sample, truth):
    result = run([sample] * 2, target=0.05, max_cycles=10**8)
    assert not result.problems
    for method in PATH_METHODS:
        estimate = combine(result.repeats(method))
        assert estimate.std_error <= 0.05
        assert abs(estimate.value - truth) < Z_LIMIT * estimate.std_error


@pytest.mark.slow
@pytest.mark.statistical
def test_intervals_cover_despite_autocorrelation():
    seeds = 200
    results = [run([partial(gaussian, memory=0.8)], seed=seed) for seed in range(seeds)]
    for method in PATH_METHODS:
        scores = np.array([(e.value + 2 * np.log1p(100)) / e.std_error for r in results for e in r.repeats(method)])
        assert (np.abs(scores) < 1.96).sum() >= binom.ppf(FALSE_ALARM, seeds, 0.95)
        assert scores.std() > 0.6, "the errors are needlessly wide"


@pytest.mark.statistical
def test_discretisation_error_owns_up_to_a_jump():
    powers = np.linspace(0, 1, 6)
    noise = np.random.default_rng(0).normal(0, 1e-3, 100)
    estimate = thermodynamic(powers, [noise + 50 * (power > 0.42) for power in powers]).estimate
    assert estimate.sampling_error < 0.01
    assert 1 < abs(estimate.value - 50 * 0.58) < 2 * estimate.discretisation_error


@pytest.mark.statistical
def test_a_repeat_on_another_peak_widens_the_error_and_is_reported():
    result = run([gaussian, partial(gaussian, offset=-6.0)])
    assert "missed a peak" in result.problems[0]
    assert combine(result.repeats("stepping-stone")).std_error == pytest.approx(3, abs=0.3)


@pytest.mark.statistical
def test_the_cap_is_reported():
    result = run([gaussian] * 2, target=0.001, max_cycles=5000)
    assert "5,000 cycles" in result.problems[0]
    assert all(ladder.cycles <= 5000 for ladder in result.ladders)


def test_a_broken_chain_is_an_error():
    with pytest.raises(NumericalError, match="not a number"):
        run([partial(gaussian, offset=np.nan)])


def test_resuming_changes_nothing(tmp_path):
    context = Context(store=tmp_path)
    whole = run([gaussian] * 2, target=0.05, context=context)
    stored = sorted(tmp_path.rglob("*.npz"))
    for path in stored[::3]:
        path.unlink()
    resumed = run([gaussian] * 2, target=0.05, context=context)
    assert sorted(tmp_path.rglob("*.npz")) == stored
    assert all(whole.repeats(method) == resumed.repeats(method) for method in PATH_METHODS)


@pytest.mark.statistical
def test_harmonic_mean_is_right_where_its_variance_is_finite():
    runs = [gaussian(1, start=None, warmup=0, cycles=10_000, seed=seed, precision=0.2)["log_ratio"] for seed in (1, 2)]
    for estimate in (harmonic_mean(runs[0]), pooled_harmonic_mean(runs)):
        assert abs(estimate.value + 2 * np.log(1.2)) < Z_LIMIT * estimate.std_error < 0.05
    assert pooled_harmonic_mean(runs).value == pytest.approx(np.log(20_000) - logsumexp(-np.concatenate(runs)))


@pytest.mark.parametrize(
    ("difference", "strength", "verdict"),
    [
        (0.5, "not worth more than a bare mention", "ambiguous"),
        (-2, "positive", "ambiguous"),
        (4, "strong", "ambiguous"),
        (4.8, "strong", TOO_CLOSE),
        (-5.2, "very strong", TOO_CLOSE),
        (6, "very strong", "decided"),
    ],
)
def test_bayes_factor_wording(difference, strength, verdict):
    factor = BayesFactor.of(Estimate(difference, 0.15), Estimate(0, 0.12, 0.16))
    assert (factor.two_ln_bf, factor.std_error) == pytest.approx((2 * difference, 0.5))
    assert (factor.strength, factor.verdict(10)) == (strength, verdict)


def test_browns_rule():
    parameters = {"one": 9, "two": 19, "other two": 19, "three": 29}

    def choice(values, threshold=10):
        estimates = {name: Estimate(value, 0.1) for name, value in zip(parameters, values, strict=True)}
        result = choose(estimates, parameters, threshold)
        return result.chosen, result.best, result.rivals

    assert choice([-20, -4, -3, 0]) == ("other two", "three", ())
    assert choice([-20, -4, -3, 0], threshold=0) == ("three", "three", ())
    assert choice([-4, -4, -3, 0]) == ("one", "three", ())
    assert choice([-5.1, -4, -3, 0]) == ("other two", "three", ("one",))
    assert choice([-20, -3.1, -3, 0]) == ("other two", "three", ("two",))
