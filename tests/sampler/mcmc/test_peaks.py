"""A posterior with two peaks, which no interchange or single regraft joins. By symmetry each has half the weight."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from sampler_cases import Z_LIMIT, make_model

from sampler.alignment import Alignment
from sampler.mcmc import chain, checkpoints, fit_proposals, runs, sample_posterior
from sampler.mcmc.stages.course import SamplerCourse
from sampler.mcmc.stages.sampling import UNVISITED_PEAK
from sampler.posterior.settings import Precedent, Settings, reanalysis_settings
from sampler.runtime.jobs import Context
from sampler.runtime.progress import Progress
from sampler.trees.arrays import Trees

pytestmark = pytest.mark.statistical

# The two pairs of sisters on each peak, as Mossel and Vigoda (2005) arranged them. Taxon 0 lies between the pairs.
NEAR, FAR = ((1, 2), (3, 4)), ((1, 3), (2, 4))
N_SITES = 3000
MODEL = make_model("JC", N_SITES, ["brlens=exp(10)"])


def two_peaks(near_sites=8, far_sites=8):
    """Each pair of sisters shares a change at so many sites, and each taxon has ten changes of its own."""
    changed = [*NEAR * near_sites, *FAR * far_sites, *[(taxon,) for taxon in range(5)] * 10]
    cells = np.ones((5, N_SITES), np.uint32)
    for site, taxa in enumerate(changed):
        cells[taxa, site] = 2
    return Alignment(tuple("abcde"), cells, "dna")


def tree_on(peak):
    parents = np.full((1, 8), 7, np.int32)
    parents[0, peak[0]], parents[0, peak[1]], parents[0, 7] = 5, 6, -1
    return Trees(parents, np.where(parents < 0, 0, 0.005))


def far_shares(posterior):
    """For each run."""
    is_far = np.isin(posterior.trees.split_keys(), tree_on(FAR).split_keys()).all(axis=1)
    return is_far.reshape(posterior.run.max() + 1, -1).mean(axis=1)


def assert_both_peaks(posterior, rules):
    assert posterior.convergence.converged
    assert far_shares(posterior).mean() == pytest.approx(0.5, abs=Z_LIMIT * rules.max_split_error)
    assert far_shares(posterior).min() > 0.1


@pytest.fixture
def start_on(monkeypatch):
    """Gives the searches of a single-threaded analysis these peaks in turn, and the near one after that."""

    def choose(*peaks):
        waiting = list(peaks)
        monkeypatch.setattr(
            runs, "start_tree", lambda _, one, *rest: chain.set_tree(one, tree_on(waiting.pop(0) if waiting else NEAR))
        )

    return choose


@pytest.fixture
def blind_scans(monkeypatch):
    monkeypatch.setattr(runs.Run, "scan", lambda run, attempt: run.draws.take(slice(0)))


@pytest.fixture
def stuck_runs(monkeypatch):
    """Every run carries on from the near peak, and has no jumps until the returned list is given an entry."""
    plan, allowed = runs.plan_jumps, []
    monkeypatch.setattr(runs.Run, "return_to_best_search", lambda run, _: chain.set_tree(run.chains[0], tree_on(NEAR)))
    monkeypatch.setattr(runs, "plan_jumps", lambda *given, **named: allowed and plan(*given, **named))
    return allowed


class Notes(Progress):
    def __init__(self, notes):
        self.note = notes.append


def test_local_moves_alone_stay_on_one_peak_and_agree(start_on, monkeypatch):
    """What the other tests guard against."""
    start_on()
    monkeypatch.setattr(checkpoints, "MOST_SCANS", 0)
    posterior = sample_posterior(two_peaks(), MODEL, Settings(), seed=1)
    assert posterior.convergence.converged
    assert far_shares(posterior).max() == 0


@pytest.mark.parametrize("sites", [8, 100])
def test_the_scan_finds_a_peak_that_every_search_missed(start_on, monkeypatch, sites):
    start_on()
    # Each scan has only a chance of getting there, and this test must not fail by chance.
    monkeypatch.setattr(checkpoints, "MOST_SCANS", 200)
    rules = Settings(starts=25)
    assert_both_peaks(sample_posterior(two_peaks(sites, sites), MODEL, rules, seed=2), rules)


@pytest.mark.parametrize("rules", [Settings(), reanalysis_settings()], ids=["run", "re-analysis"])
def test_every_run_reaches_a_peak_that_one_search_found(start_on, blind_scans, rules):
    start_on(FAR)
    posterior = sample_posterior(two_peaks(), MODEL, replace(rules, runs=3, samples=5000), seed=3)
    assert_both_peaks(posterior, rules)


@pytest.mark.parametrize("finder", ["search", "scan"])
def test_a_start_on_one_peak_does_not_hide_the_other(start_on, monkeypatch, finder):
    rules = replace(reanalysis_settings(), starts=25 if finder == "scan" else 2)
    precedent = Precedent(tree_on(NEAR), proposals=fit_proposals(two_peaks(), MODEL, tree_on(NEAR), seed=1))
    start_on(*[FAR] * (finder == "search"))
    monkeypatch.setattr(checkpoints, "MOST_SCANS", 200 if finder == "scan" else 1)
    assert_both_peaks(sample_posterior(two_peaks(), MODEL, rules, seed=8, precedent=precedent), rules)


@pytest.mark.parametrize("length", [{"samples": 1000}, {"max_cycles": 5000}], ids=["fixed", "capped"])
def test_runs_that_agree_have_not_converged_while_a_peak_is_unvisited(start_on, stuck_runs, tmp_path, length):
    start_on(FAR)
    for _ in ("sampled", "resumed"):
        posterior = sample_posterior(two_peaks(), MODEL, Settings(**length), seed=4, context=Context(store=tmp_path))
        assert far_shares(posterior).max() == 0
        assert posterior.convergence.problems == (UNVISITED_PEAK,)


def test_an_unvisited_peak_without_weight_does_not_matter(start_on, stuck_runs):
    start_on(FAR)
    posterior = sample_posterior(two_peaks(14, 8), MODEL, Settings(samples=1000), seed=5)
    assert far_shares(posterior).max() == 0
    assert posterior.convergence.converged


def test_sampling_starts_again_with_jumps_to_a_missed_peak(start_on, stuck_runs):
    start_on(FAR)
    posterior = sample_posterior(two_peaks(), MODEL, Settings(), seed=6, context=Context(progress=Notes(stuck_runs)))
    assert "missed a peak" in stuck_runs[0]
    assert_both_peaks(posterior, Settings())


def test_interruptions_and_threads_change_nothing_when_a_peak_was_missed(stuck_runs, tmp_path, monkeypatch):
    class Interrupt(Progress):
        updates = 0

        def update(self, label, done, total):
            self.updates += 1
            if self.updates > 1:
                raise KeyboardInterrupt

    monkeypatch.setattr(SamplerCourse, "_is_time_to_save", lambda self: True)
    rules, notes = replace(reanalysis_settings(), starts=4, min_ess=20, max_rhat=1.2, max_cycles=2000), []
    whole = sample_posterior(two_peaks(), MODEL, rules, seed=7, context=Context(jobs=2, progress=Notes(notes)))
    resumed = None
    while resumed is None:
        with suppress(KeyboardInterrupt):
            resumed = sample_posterior(
                two_peaks(), MODEL, rules, seed=7, context=Context(store=tmp_path, progress=Interrupt())
            )
    assert notes
    assert np.array_equal(whole.trees.lengths, resumed.trees.lengths)
    assert whole.convergence == resumed.convergence
