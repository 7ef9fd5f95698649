"""The prior over schemes, and sums over schemes against exact enumeration and against the screen."""

from itertools import combinations

import numpy as np
import pytest
from sampler_cases import Z_LIMIT
from small_genes import write_genes

from modelchoice.evidence.estimators import Estimate
from modelchoice.partition.blocks import Blocks
from modelchoice.partition.draws import SharedDraws, fit_proposals
from modelchoice.partition.explore import contenders
from modelchoice.partition.prior import log_prior
from modelchoice.partition.schemes import all_schemes, as_scheme, from_labels, merged, same_class
from modelchoice.partition.screen import RatePrior, Screen
from modelchoice.partition.sharing import sum_over, walk_chain
from modelchoice.partition.table import EvidenceTable
from modelchoice.partition.walk import Walk
from sampler.dataset.loading import load_dataset
from sampler.models.syntax import parse_model
from sampler.runtime.jobs import Context
from sampler.runtime.records import save_record

GRID = np.linspace(-15, 15, 151)
NO_RATES = RatePrior(0, 0)


def normal_table(values, rate_prior=NO_RATES):
    """Each block is one observation with a variance of 1, and a class's mean is normal with a variance of 9."""
    rows = -((np.asarray(values)[:, None] - GRID) ** 2) / 2
    log_weights = -(GRID**2) / 18 - np.logaddexp.reduce(-(GRID**2) / 18)
    shares = np.arange(1.0, len(rows) + 1)
    return EvidenceTable(
        rows.astype(np.float32), np.zeros(len(rows)), log_weights.astype(np.float32), shares / shares.sum(), rate_prior
    )


def enumerated(table):
    return sum_over({one: Estimate(table.log_posterior(one), 0) for one in all_schemes(len(table))}, "screened")


@pytest.mark.parametrize("blocks", [2, 5, 7])
def test_the_prior_is_as_the_manual_says(blocks):
    chances = {scheme: np.exp(log_prior(scheme)) for scheme in all_schemes(blocks)}
    assert sum(chances.values()) == pytest.approx(1)
    assert chances[as_scheme([range(blocks)])] == pytest.approx(1 / blocks)
    assert sum(chance * same_class(scheme)[0, -1] for scheme, chance in chances.items()) == pytest.approx(0.5)
    for scheme in chances:
        assert all(log_prior(merged(scheme, *pair)) >= log_prior(scheme) - 1e-9 for pair in combinations(scheme, 2))


def test_a_sum_over_two_schemes_has_the_error_of_a_logistic():
    found = sum_over({((0, 1),): Estimate(np.log(3), 0.3), ((0,), (1,)): Estimate(0, 0.4)}, "confirmed")
    assert found.probability[0, 1] == pytest.approx(0.75)
    assert found.std_error[0, 1] == pytest.approx(0.75 * 0.25 * 0.5)


def assert_agrees(batches, exact):
    pairs = np.triu_indices(len(exact), 1)
    means = np.array(batches)[:, *pairs]
    z = (means.mean(axis=0) - exact[pairs]) / (means.std(axis=0, ddof=1) / np.sqrt(len(means)))
    # The errors are estimated from 40 batches, which lengthens the tails.
    assert abs(z).max() < 1.2 * Z_LIMIT


@pytest.mark.statistical
@pytest.mark.parametrize("rate_prior", [NO_RATES, RatePrior(1.5, 2)])
def test_the_chain_recovers_the_sum_over_all_schemes(rate_prior):
    table = normal_table([-2.5, -1.5, 0, 0.5, 2, 3], rate_prior)
    chains = [walk_chain(table, as_scheme([range(6)]), 8, 20, seed) for seed in range(40)]
    assert_agrees([chain["shared"] for chain in chains], enumerated(table).probability)


@pytest.mark.statistical
def test_splits_and_merges_alone_recover_it_too():
    table = normal_table([-2, -1, 0, 1, 2], RatePrior(1.5, 2))
    walk = Walk(table, as_scheme([range(5)]), np.random.default_rng(1))
    states = []
    for _ in range(41 * 100):
        walk.split_or_merge()
        states.append(walk.labels[:, None] == walk.labels)
    assert_agrees(np.reshape(states, (41, 100, 5, 5))[1:].mean(axis=1), enumerated(table).probability)


def test_the_search_finds_the_best_scheme_of_each_size_that_the_rule_could_choose():
    table = normal_table([-7, -6.5, -0.5, 0, 0.5, 6.5, 7])
    ranked = sorted(all_schemes(7), key=table.log_posterior, reverse=True)
    found = contenders(table, [as_scheme([range(7)])], 1000, np.random.default_rng(1))
    assert found[0] == ranked[0] == ((0, 1), (2, 3, 4), (5, 6))
    for size in (1, 2, 4):
        best = next(one for one in ranked if len(one) == size)
        assert max(table.log_posterior(one) for one in found if len(one) == size) == pytest.approx(
            table.log_posterior(best), abs=1e-3
        )


@pytest.mark.statistical
def test_noise_sorted_into_classes_wins_by_bayes_factor_and_loses_by_odds():
    values = np.random.default_rng(1).normal(size=200)
    table, together, by_sign = normal_table(values), as_scheme([range(200)]), from_labels(values > 0)
    assert 2 * (sum(map(table.evidence, by_sign)) - table.evidence(together[0])) > 10
    assert 2 * (table.log_posterior(together) - table.log_posterior(by_sign)) > 10


@pytest.mark.statistical
def test_a_proposal_has_the_density_that_it_claims():
    rng = np.random.default_rng(1)
    samples = np.column_stack([rng.normal(size=(200, 2)) @ [[1, 0.5], [0, 1]], rng.integers(2, size=200)])
    proposal = fit_proposals(samples, [3], 1)[0]
    points = np.concatenate([proposal.draw(rng) for _ in range(200)])
    log_target = -(points[:, :2] ** 2).sum(axis=1) / 2 - np.log(2 * np.pi * 3)
    weights = np.exp(log_target - proposal.log_intensity(points)) * proposal.count
    assert abs(weights.mean() - 1) < Z_LIMIT * weights.std() / np.sqrt(len(weights))


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize(
    ("models", "unlink"),
    [(["HKY+G"], "process,rate"), (["HKY+F"], "rate"), (["JC", "F81"], "process"), (["MIXED"], "process,rate")],
)
def test_shared_draws_give_the_screens_evidence_for_classes_that_they_were_not_fitted_to(tmp_path, models, unlink):
    genes = write_genes(tmp_path / "genes.nex", dict.fromkeys("abcde", "slow"))
    dataset = load_dataset(genes, model=models[-1], scheme="blocks", unlink=unlink)
    screen = Screen(dataset.alignment, Blocks(dataset.model), list(map(parse_model, models)), 1, Context())
    draws = SharedDraws(screen, 1, Context())
    draws.anchor([(0,), (1, 2), (3, 4)])
    groups = [(0, 1, 2, 3), (0, 2, 4), (1, 3), (2,)]
    draws.screen.evaluate(groups, "")
    for group in groups:
        fits = [fit.evidence for fit in draws.screen.fits[group]]
        gap = draws.table.evidence(group) - np.logaddexp.reduce([fit.value for fit in fits])
        variance = 1 / draws.table.effective_draws(group) + max(fit.std_error for fit in fits) ** 2
        assert abs(gap) < Z_LIMIT * np.sqrt(variance)


@pytest.mark.slow
def test_a_screen_stored_by_the_first_release_keeps_its_tree_and_gains_samples(tmp_path, monkeypatch):
    dataset = load_dataset(
        write_genes(tmp_path / "genes.nex", dict.fromkeys("abc", "plain")), model="JC", scheme="blocks"
    )
    context = Context(store=tmp_path / "store")
    arguments = dataset.alignment, Blocks(dataset.model), [parse_model("JC")], 1, context
    first = Screen(*arguments)
    first.evaluate([(0, 1, 2)], "")
    record = context.load("0-1-2-model0")
    del record["coordinates"]
    save_record(context.path("0-1-2-model0"), record)
    monkeypatch.setattr("modelchoice.partition.screen.MOST_CLASSES_FOR_TREE", 2)
    fit = SharedDraws(Screen(*arguments), 1, Context()).screen.best_fit((0, 1, 2))
    assert fit.evidence == first.best_fit((0, 1, 2)).evidence
    assert len(fit.coordinates)
    assert context.load("pooled-tree") is None
