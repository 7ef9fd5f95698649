"""Analyses that spend only the cycles that their rules need: revisits, adopted proposals and short warm-ups."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from sampler_cases import Z_LIMIT, assert_follows, assert_means, assert_shares, make_model, simulated, started_chain
from scipy import stats

from sampler.kernels import state
from sampler.kernels.moves.revisits import Revisits
from sampler.mcmc import chain, fit_proposals, log_likelihoods, reference, sample_posterior
from sampler.mcmc.brisk.revisits import plan_revisits, split_variances
from sampler.mcmc.stages import course
from sampler.mcmc.stages.course import SamplerCourse
from sampler.mcmc.unrooted import UnrootedEngine
from sampler.models.simulation import simulate_alignment
from sampler.posterior.diagnostics import by_run
from sampler.posterior.mixing import effective_size_of_mean
from sampler.posterior.settings import Precedent, Settings, reanalysis_settings
from sampler.runtime.jobs import Context
from sampler.runtime.progress import Progress
from sampler.runtime.records import decode_record, encode_record
from sampler.trees.arrays import Trees, random_trees
from sampler.trees.splits import count_topologies

pytestmark = pytest.mark.statistical

MODEL = make_model("HKY+G", 600, class_sizes=[250, 350])


@pytest.fixture(scope="module")
def case():
    """A replicate whose tree has one edge of no length, and the precedent from other data like it."""
    rng = np.random.default_rng(1)
    alignment, tree, classes = simulated(8, MODEL, rng)
    tree.lengths[0, :-1] = 0.08
    tree.lengths[0, 8] = 0
    observed, replicate = (simulate_alignment(alignment.taxa, MODEL, tree, classes, rng) for _ in range(2))
    proposals = decode_record(encode_record(fit_proposals(observed, MODEL, tree, seed=1)))
    return replicate, Precedent(tree, proposals=proposals)


@pytest.fixture
def cycles(monkeypatch):
    counted, draw = [0], chain.Problem.draw

    def counting(self, chains, count, thinning=1, revisits=None):
        counted[0] += count * thinning // (1 + (revisits.per_cycle if revisits else 0))
        return draw(self, chains, count, thinning, revisits)

    monkeypatch.setattr(chain.Problem, "draw", counting)
    return counted


@pytest.fixture
def costly(monkeypatch):
    monkeypatch.setattr(course, "CHEAP_SLICES", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "move"), [("JC", state.CLADE_JUMP), ("F81+P2{1,.4,.3,.2,.1,1,.1,.2,.3,.4}", state.SUMMED_CLADE_JUMP)]
)
def test_revisits_leave_the_prior_as_it_is(text, move):
    """They favour the clades of a few trees, and leave the focus there. Regrafts would show a focus that stayed."""
    model = make_model(text, 16, ["brlens=exp(10)"])
    problem = chain.Problem(simulated(6, model, np.random.default_rng(1), mean_length=0.2)[0], model)
    one = started_chain(problem, 2, likelihood_weight=0)
    few = problem.draw([one], 40, 5)
    one.reference = reference.fit(problem.layout, few.trees, few.coordinates).for_kernels()
    one.n_blocks = one.effort[:] = 0
    one.effort[[state.REGRAFT, state.LOCAL_ROUND]] = 0.3, 1
    keys = np.unique(few.trees.edge_keys()[:3])
    chances = {"jump_chances": np.ones(len(keys)), "length_chances": np.full(len(keys), 0.5)}
    trees = problem.draw([one], 30_000, 3, Revisits(per_cycle=3, n_places=len(keys), keys=keys, **chances)).trees
    assert one.accepted[move] > 5000
    assert_shares(count_topologies(trees).of_sample, np.full(105, 1 / 105))
    assert_means(sum((trees.parents[:, :6] == node).sum(axis=1) == 2 for node in range(6, 10)) == 3, 1 / 7)
    assert_follows(trees.lengths[:, 2], stats.expon(scale=1 / 10))
    assert_follows(trees.lengths[:, 6:-1].sum(axis=1), stats.gamma(3, scale=1 / 10))


def test_a_slow_split_has_a_greater_variance_than_one_that_changes_freely():
    two = random_trees(12, 2, np.random.default_rng(2))
    differing = np.setxor1d(*two.split_keys())
    for stay, expected in ((1, 0.25), (10, 0.25 * 9)):
        splits, variances = split_variances([two.take(np.arange(2000) // stay % 2)] * 2, 1)
        assert variances[np.isin(splits, differing)] == pytest.approx(expected, rel=0.02)
        assert not variances[~np.isin(splits, differing)].any()


def test_only_the_surroundings_of_an_uncertain_split_are_revisited():
    # Seen from taxon 0: ((((1,2),3),4),5), where 2 and 3 change places.
    parents = np.array([[9, 6, 6, 7, 8, 9, 7, 8, 9, -1], [9, 6, 7, 6, 8, 9, 7, 8, 9, -1]] * 20, np.int32)
    trees = Trees(parents, np.where(parents < 0, 0, 0.1))
    plan = plan_revisits(trees, *split_variances([trees], 1), per_cycle=1, budget=1)
    assert sorted(plan["keys"]) == [0b10, 0b100, 0b110, 0b1000, 0b1010, 0b1110]
    assert plan["keys"][plan["jump_chances"] > 0].tolist() == [0b1110]
    assert plan["jump_chances"].max() == 1
    assert plan_revisits(trees, *split_variances([trees], 1), per_cycle=7, budget=0.1)["jump_chances"].max() < 0.2


def assert_same_posterior(one, other):
    def series(posterior):
        keys = posterior.trees.split_keys()
        values = [*posterior.columns.values(), *((keys == split).any(axis=1) * 1.0 for split in uncertain)]
        return [by_run(column, posterior.run) for column in values]

    splits, counts = np.unique(other.trees.split_keys(), return_counts=True)
    uncertain = splits[np.abs(counts / len(other) - 0.5) < 0.35]
    for own, expected in zip(series(one), series(other), strict=True):
        error = expected.std() * np.sqrt(1 / effective_size_of_mean(own) + 1 / effective_size_of_mean(expected))
        assert own.mean() == pytest.approx(expected.mean(), abs=Z_LIMIT * error)


@pytest.mark.slow
def test_a_mixture_that_revisits_gives_the_same_posterior(costly):
    profiles = (f"1,{','.join(map(str, 0.1 + 0.6 * row))}" for row in (*np.eye(4), np.full(4, 0.25)))
    model, rng = make_model("F81+P5{" + ",".join(profiles) + "}", 400), np.random.default_rng(1)
    alignment, tree, classes = simulated(5, model, rng)
    tree.lengths[0, :-1] = 0.15
    tree.lengths[0, 5] = 0
    alignment = simulate_alignment(alignment.taxa, model, tree, classes, rng)
    brisk = sample_posterior(alignment, model, Settings(starts=1), seed=1, brisk=True)
    assert brisk.convergence.converged
    assert_same_posterior(brisk, sample_posterior(alignment, model, Settings(starts=1), seed=2))
    some = brisk.take(range(12))
    assert some.columns["LnL"] == pytest.approx(
        log_likelihoods(alignment, model, some.trees, some.classes)[:, 0], abs=0.01
    )


@pytest.mark.slow
def test_fewer_cycles_give_the_same_posterior(case, cycles, costly):
    replicate, precedent = case
    thorough = sample_posterior(replicate, MODEL, Settings(), seed=2)
    for rules, given in ((reanalysis_settings(), {"precedent": precedent}), (Settings(), {"brisk": True})):
        spent, cycles[0] = cycles[0], 0
        brisk = sample_posterior(replicate, MODEL, rules, seed=3, **given)
        assert brisk.convergence.converged
        assert cycles[0] < spent
        assert_same_posterior(brisk, thorough)
        some = brisk.take(range(12))
        assert some.columns["LnL"] == pytest.approx(
            log_likelihoods(replicate, MODEL, some.trees, some.classes).sum(axis=1), abs=0.01
        )
        cycles[0] = spent


def test_a_reanalysis_keeps_its_number_of_samples(case):
    replicate, precedent = case
    lenient = replace(reanalysis_settings(), min_ess=1, max_rhat=9, max_asdsf=1, max_split_error=1)
    for proposals in (precedent.proposals, {}):
        posterior = sample_posterior(
            replicate, MODEL, lenient, seed=4, precedent=replace(precedent, proposals=proposals)
        )
        assert len(posterior) >= 600


OTHER_MODELS = {
    "polytomies": (make_model("K80+I", 40, ["topology=polytomy(1)"]), 6),
    "mixed": (make_model("MIXED", 40), 5),
    "variable sites": (make_model("K80+ASC", 20), 5),
    "published profiles": (make_model("LG+C10", 8), 4),
    "covarion": (make_model("K80+COV", 20), 4),
    "fixed lengths": (
        make_model("F81", 40, fixed_tree=random_trees(5, 1, np.random.default_rng(2)), fixed_lengths=True),
        5,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "n_taxa"), OTHER_MODELS.values(), ids=OTHER_MODELS)
def test_every_kind_of_model_meets_the_rules_either_way(model, n_taxa, costly):
    alignment, tree, _ = simulated(n_taxa, model, np.random.default_rng(7))
    rules = replace(reanalysis_settings(), starts=1, min_ess=30, max_rhat=1.1)
    for precedent in (None, Precedent(tree, proposals=fit_proposals(alignment, model, tree, seed=7))):
        assert sample_posterior(alignment, model, rules, seed=7, precedent=precedent, brisk=True).convergence.converged


def test_adopted_proposals_are_moved_to_the_new_posterior(case):
    replicate, precedent = case
    run = UnrootedEngine(replicate, MODEL).new_run(1, 5, None)
    proposals = decode_record(encode_record(precedent.proposals))
    for block in proposals["blocks"]:
        block["mean"] += 2 * block["cholesky"].diagonal()
    run.adopt_proposals(proposals, 0)
    run.restart(0, precedent.trees)
    for block, fitted in zip(run.chains[0].blocks, proposals["blocks"], strict=True):
        for name, values in fitted.items():
            getattr(block, name)[:] = values
    run.advance(60, 1, adapting=False)
    assert not run.proposals_fit(proposals)
    run.recentre_proposals(proposals)
    run.advance(60, 1, adapting=False)
    assert run.proposals_fit(proposals)


@pytest.mark.slow
@pytest.mark.parametrize("adopts", [True, False])
def test_threads_and_interruptions_change_nothing(case, costly, tmp_path, monkeypatch, adopts):
    class Interrupt(Progress):
        updates = 0

        def update(self, label, done, total):
            self.updates += 1
            if self.updates > 2:
                raise KeyboardInterrupt

    monkeypatch.setattr(SamplerCourse, "_is_time_to_save", lambda self: True)
    monkeypatch.setattr(chain.Problem, "cycles_per_slice", lambda self: 20)
    rules = replace(reanalysis_settings(), starts=1, chains=2, min_ess=40, max_rhat=1.2, max_split_error=0.03)
    given = {"seed": 6, "brisk": True, "precedent": case[1] if adopts else None}
    whole, resumed = sample_posterior(case[0], MODEL, rules, context=Context(jobs=2), **given), None
    while resumed is None:
        with suppress(KeyboardInterrupt):
            context = Context(store=tmp_path, progress=Interrupt())
            resumed = sample_posterior(case[0], MODEL, rules, context=context, **given)
    assert np.array_equal(whole.trees.lengths, resumed.trees.lengths)
    assert whole.convergence == resumed.convergence
