"""Whole analyses by the rooted engine: their posterior, their marginal likelihood, and resuming them."""

import numpy as np
import pytest
from clocks.engine_cases import clock, data_for, drifting_model
from sampler_cases import BATCHES, Z_LIMIT, make_model

from sampler.kernels.state import SWAP
from sampler.mcmc import fit_reference, sample_posterior, sample_power
from sampler.mcmc.stages.course import SamplerCourse
from sampler.mcmc.stages.heating import HEATED_CHAINS
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context

N_SITES = 6
RATE = ("lognormal", -1.5, 0.5)
MODELS = {
    "strict": make_model(
        "K80", N_SITES, clock=clock("strict", "coalescent", 4, clockrate=RATE, popsize=("gamma", 3, 3))
    ),
    "lognormal": make_model(
        "JC", N_SITES, clock=clock("lognormal", "uniform", 4, clockrate=RATE, treeage=("uniform", 1, 4))
    ),
    "white noise": make_model(
        "JC",
        N_SITES,
        clock=clock(
            "white_noise", "birthdeath", speciation=("exp", 1), treeage=("gamma", 4, 10), igrvar=("gamma", 2, 50)
        ),
    ),
    "drift": drifting_model("F81+I{0.2}+NDCH", N_SITES),
    "drift, strict": drifting_model("F81+NDCH", N_SITES, clock=clock()),
}


def log_mean(logs):
    """With its standard error, by batches."""
    means = np.exp(logs - logs.max()).reshape(BATCHES, -1).mean(axis=1)
    return np.array([np.log(means.mean()) + logs.max(), means.std() / means.mean() / np.sqrt(BATCHES - 1)])


@pytest.mark.statistical
@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_both_paths_give_one_marginal_likelihood(name):
    """Each half of a path is bridged from both its ends. The path from the prior needs no normalised density, and the
    one from the reference needs both; a posterior that the moves got wrong would part them too."""
    model = MODELS[name]
    alignment = data_for(4, model, np.random.default_rng(1), mean_length=0.2)
    posterior = sample_posterior(alignment, model, Settings(runs=1, samples=1000, starts=1), seed=1)
    estimates = []
    for path in (None, fit_reference(alignment, model, posterior)):
        low, middle, high = (
            sample_power(alignment, model, power, reference=path, start=posterior, warmup=100, cycles=2000, seed=seed)[
                "log_ratio"
            ]
            for seed, power in enumerate((0.0, 0.5, 1.0))
        )
        terms = np.array([log_mean(low / 4), log_mean(-middle / 4), log_mean(middle / 4), log_mean(-high / 4)])
        errors = terms[0, 1], terms[1, 1] + terms[2, 1], terms[3, 1]
        estimates.append((terms[:, 0] @ [1, -1, 1, -1], np.linalg.norm(errors)))
    (from_prior, error), (from_reference, other_error) = estimates
    assert np.hypot(error, other_error) < 0.1
    assert abs(from_prior - from_reference) < Z_LIMIT * np.hypot(error, other_error), estimates


class InterruptionError(Exception):
    pass


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["lognormal", "drift"])
def test_resuming_gives_the_same_samples(name, tmp_path, monkeypatch):
    settings = Settings(runs=1, chains=2, samples=30, starts=1)
    assert_resumes(MODELS[name], settings, tmp_path, monkeypatch)


@pytest.mark.statistical
@pytest.mark.parametrize("limits", [{}, {"COSTLY_CYCLES": np.inf, "CYCLES_BEFORE_HEAT": 0}], ids=["cheap", "costly"])
def test_a_drifting_run_gains_heated_chains_and_resumes_with_them(limits, tmp_path, monkeypatch):
    for name, value in limits.items():
        monkeypatch.setattr(f"sampler.mcmc.stages.heating.{name}", value)
    settings = Settings(runs=1, starts=1, min_samples=30, min_ess=1e4, max_cycles=400)
    assert_resumes(MODELS["drift"], settings, tmp_path, monkeypatch)
    cold, *heated = Context(store=tmp_path).load("checkpoint")["runs"][0]["chains"]
    assert len(heated) == HEATED_CHAINS - 1
    assert cold["accepted"][SWAP] > 0
    assert len({chain["random"][0] for chain in (cold, *heated)}) == HEATED_CHAINS


def assert_resumes(model, settings, tmp_path, monkeypatch):
    alignment = data_for(4, model, np.random.default_rng(2), mean_length=0.2)
    whole, save, n_stops = sample_posterior(alignment, model, settings, seed=2), SamplerCourse.save, 0

    def save_and_stop(self):
        save(self)
        raise InterruptionError

    monkeypatch.setattr(SamplerCourse, "save_if_due", save_and_stop)
    while True:
        try:
            resumed = sample_posterior(alignment, model, settings, seed=2, context=Context(store=tmp_path))
            break
        except InterruptionError:
            n_stops += 1
    assert n_stops > 5
    assert (resumed.trees.lengths == whole.trees.lengths).all()
    assert all((resumed.columns[column] == values).all() for column, values in whole.columns.items())
