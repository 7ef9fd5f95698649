"""Stopping, repeatability and checkpoints of whole analyses."""

from dataclasses import replace

import numpy as np
import pytest
from sampler_cases import make_model, simulated

from sampler.errors import InputError
from sampler.mcmc import chain, count_parameters, runs, sample_posterior
from sampler.mcmc.stages.course import SamplerCourse
from sampler.posterior.diagnostics import assess
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context
from sampler.runtime.progress import Progress
from sampler.trees.arrays import Trees, random_trees

MODEL = make_model("HKY+G", 120, class_sizes=[50, 70])


@pytest.fixture(scope="module")
def case():
    return simulated(9, MODEL, np.random.default_rng(1), mean_length=0.04)


@pytest.fixture
def alignment(case):
    return case[0]


def assert_same(one, other):
    assert np.array_equal(one.trees.parents, other.trees.parents)
    assert np.array_equal(one.trees.lengths, other.trees.lengths)
    assert all(np.array_equal(values, other.columns[name]) for name, values in one.columns.items())


class Interrupt(Progress):
    def __init__(self, after):
        self.left = after

    def update(self, label, done, total):
        self.left -= 1
        if self.left < 0:
            raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.statistical
def test_threads_and_interruptions_change_nothing(alignment, tmp_path, monkeypatch):
    monkeypatch.setattr(SamplerCourse, "_is_time_to_save", lambda self: True)
    monkeypatch.setattr(chain.Problem, "cycles_per_slice", lambda self: 60)
    settings = Settings(chains=2, min_samples=100, starts=3, max_asdsf=0.02, max_split_error=0.025)
    whole = sample_posterior(alignment, MODEL, settings, seed=2)
    assert_same(whole, sample_posterior(alignment, MODEL, settings, seed=2, context=Context(jobs=2)))
    interruptions = 0
    while True:
        try:
            context = Context(store=tmp_path, progress=Interrupt(after=2))
            resumed = sample_posterior(alignment, MODEL, settings, seed=2, context=context)
            break
        except KeyboardInterrupt:
            interruptions += 1
    assert interruptions > 5
    assert_same(whole, resumed)
    other = sample_posterior(alignment, MODEL, settings, seed=3, context=Context(store=tmp_path))
    assert other.columns["LnL"][0] != whole.columns["LnL"][0]


@pytest.mark.statistical
def test_runs_go_on_until_the_rules_hold(alignment):
    posterior = sample_posterior(alignment, MODEL, Settings(min_ess=1500, min_samples=100), seed=4)
    assert posterior.convergence.converged
    assert posterior.convergence.min_ess >= 1500


@pytest.mark.statistical
def test_the_cap_is_reported(alignment):
    posterior = sample_posterior(alignment, MODEL, Settings(min_ess=1e6, min_samples=100, max_cycles=1500), seed=4)
    assert posterior.generation.max() <= 1500
    assert "effective sample size" in posterior.convergence.problems[0]


@pytest.mark.statistical
def test_runs_stuck_on_different_trees_have_not_converged():
    rng = np.random.default_rng(5)
    two = random_trees(30, 2, rng)
    trees = Trees.concatenate([two.take([0] * 500), two.take([1] * 500)])
    convergence = assess({"LnL": rng.normal(size=1000)}, trees, np.arange(1000) // 500, Settings())
    assert convergence.min_ess > 200
    assert not convergence.converged


@pytest.mark.statistical
def test_a_parameter_that_never_moves_has_not_converged(alignment, monkeypatch):
    monkeypatch.setattr(chain, "build_blocks", lambda layout: [])
    lenient = Settings(runs=1, samples=200, min_ess=1, max_rhat=9, max_asdsf=1, max_split_error=1)
    assert sample_posterior(alignment, MODEL, lenient, seed=5).convergence.problems == (
        "a free parameter never moved in a run",
    )


def test_a_run_carries_on_from_its_best_search(alignment):
    run = runs.Run(chain.Problem(alignment, MODEL), 1, seed=5, start_tree_length=None)
    run.restart(0)
    run.advance(12, 1, adapting=True)
    run.training = run.draws
    run.training.densities[4:8, 0] += 1000
    run.return_to_best_search(3)
    assert np.array_equal(run.chains[0].coordinates, run.training.coordinates[7])
    assert run.chains[0].tree.total == pytest.approx(run.training.lengths[7].sum())


@pytest.mark.statistical
def test_fixed_trees_stay_fixed(case):
    alignment, truth, _ = case
    settings = Settings(samples=50)
    topology = sample_posterior(alignment, replace(MODEL, fixed_tree=truth), settings, seed=6)
    assert (np.sort(topology.trees.split_keys()) == np.sort(truth.split_keys())).all()
    assert topology.columns["TL"].std() > 0.01
    everything = sample_posterior(alignment, replace(MODEL, fixed_tree=truth, fixed_lengths=True), settings, seed=6)
    assert everything.columns["TL"] == pytest.approx(truth.tree_lengths()[0])
    assert everything.columns["m{1}"].std() > 0.01


@pytest.mark.statistical
@pytest.mark.parametrize("cell", [1, 15])
def test_data_without_variation_give_a_posterior(alignment, cell):
    uniform = replace(alignment, cells=np.full_like(alignment.cells, cell))
    posterior = sample_posterior(uniform, MODEL, Settings(samples=300), seed=7)
    assert len(np.unique(np.sort(posterior.trees.split_keys()), axis=0)) > 300


def test_linked_parameters_are_shared_and_named_as_in_mrbayes(alignment):
    model = make_model("HKY+G", 120, class_sizes=[20, 40, 60], links={"revmat": (0, 1, 0), "statefreq": (0, 0, 0)})
    posterior = sample_posterior(alignment, model, Settings(samples=20), seed=8)
    frequencies = [f"pi({base}){{all}}" for base in "ACGT"]
    per_class = [f"{name}{{{index}}}" for name in ("alpha", "m") for index in (1, 2, 3)]
    assert list(posterior.columns) == ["LnL", "LnPr", "TL", "kappa{1,3}", "kappa{2}", *frequencies, *per_class]
    assert count_parameters(model) == 2 + 3 + 3 + 2
    assert np.array_equal(posterior.classes[2].exchangeabilities[:, 1], posterior.columns["kappa{1,3}"])
    assert np.array([20, 40, 60]) @ [one.rate for one in posterior.classes] == pytest.approx(120)


def test_an_analysis_that_cannot_fit_in_memory_is_refused(alignment):
    with pytest.raises(InputError, match="GB is free"):
        sample_posterior(alignment, MODEL, Settings(runs=10**9), seed=9)
