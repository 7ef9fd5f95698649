"""Threads that share a chain's sites change nothing but the time."""

import threading
import time

import numpy as np
import pytest
from sampler_cases import make_model, simulated

from sampler.mcmc import sample_posterior
from sampler.mcmc.chain import Problem
from sampler.mcmc.runs import Run
from sampler.mcmc.sharing import threads
from sampler.mcmc.stages.course import SamplerCourse
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context


@pytest.fixture(autouse=True)
def small_portions(monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_PORTION", 100)


def small_case(text):
    model = make_model(text, 100)
    return simulated(6, model, np.random.default_rng(1), 0.3, ambiguous=0.05)[0], model


def started_run(text):
    run = Run(Problem(*small_case(text)), 1, 1, None)
    run.restart(0)
    return run


@pytest.mark.parametrize("text", ["GTR+I+G", "LG+G", "LG+C10+G", "F81+P5+G3"])
def test_the_same_samples_whoever_does_the_work(monkeypatch, text):
    served, serve = [0], threads.serve
    monkeypatch.setattr(threads, "serve", lambda *arguments: served.append(serve(*arguments)) or served[-1])
    alone, helped = started_run(text), started_run(text)
    with helped.on_threads(3):
        # On a busy machine the helpers may be long in getting a turn.
        while sum(count for count in served if count > 1) < 20 and len(helped.draws) < 5000:
            helped.advance(10, 1, adapting=True)
    while len(alone.draws) < len(helped.draws):
        alone.advance(10, 1, adapting=True)
    assert helped.chains[0].team.size == 3 and any(served)
    assert np.array_equal(alone.draws.densities, helped.draws.densities)


def test_idle_helpers_rest():
    with started_run("GTR+G").on_threads(2):
        started = time.process_time()
        time.sleep(0.3)
        assert time.process_time() - started < 0.1


def test_spare_cores_go_to_the_runs_and_no_thread_outlives_an_interruption(monkeypatch):
    sizes, before = [], threading.active_count()

    def interrupt(self):
        sizes.extend(run.chains[0].team.size for run in self.runs)
        raise KeyboardInterrupt

    monkeypatch.setattr(SamplerCourse, "save_if_due", interrupt)
    for runs, jobs in ((1, 2), (2, 2), (2, 6)):
        with pytest.raises(KeyboardInterrupt):
            sample_posterior(*small_case("GTR+G"), Settings(runs=runs), seed=1, context=Context(jobs))
    assert sizes == [2, 1, 1, 3, 3]
    assert threading.active_count() == before
