"""The sampler of profile mixtures: against its priors, and against the plain one that keeps every component."""

from dataclasses import replace

import numpy as np
import pytest
from sampler_cases import BATCHES, FALSE_ALARM, assert_follows, make_model, simulated, started_chain
from scipy import stats

from sampler.kernels import state
from sampler.kernels.likelihood.edges import evaluate, project
from sampler.mcmc import chain as chains
from sampler.mcmc import fit_reference, reference, sample_posterior, sample_power
from sampler.mcmc.chain import Problem
from sampler.mcmc.mixtures import records
from sampler.mcmc.mixtures.learned import in_common_order
from sampler.mcmc.mixtures.search import Climb
from sampler.mcmc.stages.course import SamplerCourse
from sampler.models.likelihood import Likelihood
from sampler.models.parameters import ClassParameters
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context
from sampler.trees.newick import from_newick

# Each favours a pair of bases, so that it matters much which one a site draws.
FIVE = "+P5{" + ",".join(
    ["1,.47,.47,.03,.03", "2,.03,.03,.47,.47", "1,.47,.03,.47,.03", "3,.03,.47,.03,.47", "1,.25,.25,.25,.25"]
) + "}"  # fmt: skip
SHORT_TREES = ["brlens=exp(4)"]


def plainly(monkeypatch):
    for module in (chains, records):
        monkeypatch.setattr(module, "is_summed", lambda substitution: False)


def assert_same_means(one, other):
    """Of two (samples, quantities) chains."""
    means = [
        series[: len(series) // BATCHES * BATCHES].reshape(BATCHES, -1, one.shape[1]).mean(axis=1)
        for series in (one, other)
    ]
    p_values = stats.ttest_ind(*means, equal_var=False).pvalue
    assert p_values.min() > FALSE_ALARM / len(p_values), p_values


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize(
    ("text", "priors", "n_sites", "samples"),
    [
        ("GTR" + FIVE + "+I+G2", [*SHORT_TREES, "topology=polytomy(1)"], 60, 4000),
        ("F81" + FIVE + "+G2", ["brlens=gammadir(100,40,1,1)", "shape=gamma(100,100)"], 60, 3000),
        ("F81+P5", SHORT_TREES, 40, 3000),
        ("LG+C10+F+G2{1}", SHORT_TREES, 12, 1000),
    ],
    ids=["fixed profiles", "reflected", "learned", "published"],
)
def test_it_agrees_with_the_plain_sampler(monkeypatch, text, priors, n_sites, samples):
    model = make_model(text, n_sites, priors)
    alignment = simulated(5, model, np.random.default_rng(1), 0.3, ambiguous=0.05)[0]
    settings = Settings(runs=1, starts=1, samples=samples)
    assert Problem(alignment, model).allocates
    assert Problem(alignment, model).new_chain(0).blocks[0].follows_tour == text.startswith("GTR")
    drawn = sample_posterior(alignment, model, settings, seed=1)
    assert drawn.columns["LnL"][-1] == pytest.approx(
        Likelihood(alignment, model).total(drawn.trees, drawn.classes, -1), abs=1e-3
    )
    plainly(monkeypatch)
    assert not Problem(alignment, model).allocates
    plain = sample_posterior(alignment, model, settings, seed=2)
    splits, counts = np.unique(plain.trees.split_keys(), return_counts=True)
    splits = splits[np.abs(counts / samples - 0.5) < 0.45]

    def quantities(posterior):
        has = (posterior.trees.split_keys()[:, :, None] == splits).any(axis=1)
        return np.column_stack([*posterior.columns.values(), posterior.trees.lengths[:, :5], has])

    assert_same_means(quantities(drawn), quantities(plain))


@pytest.mark.slow
@pytest.mark.statistical
def test_power_posteriors_agree_with_the_plain_samplers(monkeypatch):
    model = make_model("F81+P2", 40, SHORT_TREES, class_sizes=[25, 15], links={"statefreq": (0, 0)})
    alignment = simulated(4, model, np.random.default_rng(2), 0.3)[0]
    pilot = sample_posterior(alignment, model, Settings(runs=1, starts=1, samples=300), seed=1)
    paths = None, fit_reference(alignment, model, pilot)

    def ratios(seed):
        options = {"start": pilot, "warmup": 200, "cycles": 5000, "seed": seed}
        return np.column_stack(
            [sample_power(alignment, model, 0.5, reference=one, **options)["log_ratio"] for one in paths]
        )

    summed = ratios(2)
    plainly(monkeypatch)
    assert_same_means(summed, ratios(3))


@pytest.mark.slow
@pytest.mark.statistical
def test_weights_and_profiles_recover_their_priors():
    model = make_model("F81+P3", 10, ["profileweights=dirichlet(0.5,2,3)", "profiles=dirichlet(1,2,3,4)"])
    problem = Problem(simulated(4, model, np.random.default_rng(3))[0], model)
    chain = started_chain(problem, 3, likelihood_weight=0)
    assert [bool(block.weighs_profiles) for block in chain.blocks] == [False, True, False, False, False]
    chain.adapting = True
    problem.draw([chain], 100)
    chain.adapting = False
    (parameters,) = problem.layout.class_parameters(problem.decode(problem.draw([chain], 10_000).coordinates))
    for weights, share in zip(parameters["profile_weights"].T, (0.5, 2, 3), strict=True):
        assert_follows(weights, stats.beta(share, 5.5 - share))
    for cell in (0, 5, 11):
        assert_follows(parameters["profiles"][:, cell], stats.beta(cell % 4 + 1, 9 - cell % 4))


@pytest.mark.statistical
def test_a_climb_finds_a_distant_regraft_and_the_rivals_of_the_best_tree():
    """Nothing settles how f, g and h are joined, so all three ways are rivals, each with a in its true place."""
    taxa, model = tuple("abcdefgh"), make_model("F81" + FIVE, 3000)
    true, wrong = (
        from_newick(text, taxa, default_length=0.2)
        for text in ("((a,b),c,(d,(e,(f,(g,h):1e-9))));", "(b,c,(d,((e,a),(f,(g,h)))));")
    )
    stated = ClassParameters(model.classes[0].substitution.fixed_values(), rate=np.ones(1))
    stated["profile_weights"] /= stated["profile_weights"].sum()
    problem = Problem(simulate_alignment(taxa, model, true, [stated], np.random.default_rng(4)), model)
    chain = started_chain(problem, 4, trees=wrong)
    rivals, _ = Climb(problem, chain).run()
    for found in (rivals.trees, problem.draw([chain], 1, 0).trees):
        assert all(len(np.setdiff1d(keys, true.split_keys())) <= 1 for keys in found.split_keys())
    assert np.isin([0b01100000, 0b10100000, 0b11000000], rivals.trees.split_keys()).all()


@pytest.mark.slow
def test_resuming_changes_nothing(tmp_path, monkeypatch):
    model, settings = make_model("F81+P5", 60), Settings(runs=1, chains=2, starts=1, samples=40)
    alignment = simulated(5, model, np.random.default_rng(5))[0]
    monkeypatch.setattr(Problem, "cycles_per_slice", lambda self: 40)
    whole = sample_posterior(alignment, model, settings, seed=5)

    def save_and_stop(self):
        self.save()
        raise KeyboardInterrupt

    monkeypatch.setattr(SamplerCourse, "save_if_due", save_and_stop)
    for _ in range(100):
        try:
            resumed = sample_posterior(alignment, model, settings, seed=5, context=Context(store=tmp_path))
            break
        except KeyboardInterrupt:
            pass
    assert (resumed.columns["LnL"] == whole.columns["LnL"]).all()


def beside(first, second, sizes, **options):
    model = make_model(first, sum(sizes), SHORT_TREES, class_sizes=sizes, **options)
    return replace(model, classes=(model.classes[0], replace(model.classes[1], substitution=parse_model(second))))


def test_a_plain_class_beside_a_mixture_keeps_its_vectors_pointed_at_the_focus():
    model = beside("F81" + FIVE, "HKY+G", [10, 60])
    problem = Problem(simulated(8, model, np.random.default_rng(8))[0], model)
    chain = started_chain(problem, 8)
    pilot = problem.draw([chain], 100)
    chain.reference = reference.fit(problem.layout, pilot.trees, pilot.coordinates).for_kernels()
    # Without parameter moves, few cycles accept anything that would have the vectors rebuilt anyway.
    chain.n_blocks, chain.effort[[state.SUMMED_CLADE_JUMP, state.SUMMED_INTERCHANGE, state.TOPOLOGY_JUMP]] = 0, 0.3
    tree, plain = chain.tree, chain.classes[1]
    for _ in range(60):
        problem.draw([chain], 1)
        behind, slot = tree.focus
        project(plain, 0, behind, tree.neighbours[behind, slot], 0, plain.n_blocks)
        assert evaluate(plain, 0, tree.lengths[behind, slot]) == pytest.approx(plain.log_likelihood, abs=1e-3)
    assert chain.tried[state.SUMMED_CLADE_JUMP] > 0


def test_weights_shared_with_a_conditioned_class_see_the_sum():
    model = beside("LG+C10Opt+G2", "LG+C10Opt+G2+ASC", [5, 5], links={"statefreq": (0, 0)})
    chain = Problem(simulated(4, model, np.random.default_rng(9))[0], model).new_chain(0)
    assert (chain.blocks[-1].size, chain.blocks[-1].weighs_profiles, chain.blocks[-1].follows_tour) == (9, 0, 0)


def test_only_the_cold_chain_draws_profiles():
    model = make_model("F81+P5", 20)
    alignment = simulated(4, model, np.random.default_rng(6))[0]
    problem = Problem(alignment, model)
    cold, *others = (
        problem.new_chain(0),
        problem.new_chain(0, 0.9),
        Problem(alignment, model, is_tempered=True).new_chain(0),
    )
    assert (cold.classes[0].summation.n_parts, cold.effort[state.SUMMED_INTERCHANGE] > 0) == (5, True)
    assert [chain.classes[0].summation.n_parts for chain in others] == [1, 1]


def test_learned_profiles_get_one_order_and_columns_that_need_none():
    rng, profiles = np.random.default_rng(7), np.full((3, 4), 0.1) + 0.6 * np.eye(3, 4)
    orders = rng.permuted(np.tile(np.arange(3), (50, 1)), axis=1)
    weights = np.array([0.2, 0.5, 0.3])
    shuffled = ClassParameters(profile_weights=weights[orders], profiles=profiles[orders].reshape(50, -1))
    ordered = in_common_order(shuffled)
    assert (ordered["profile_weights"] == [0.5, 0.3, 0.2]).all()
    assert (ordered["profiles"] == profiles[[1, 2, 0]].ravel()).all()
    for parameter in make_model("F81+P3", 1).classes[0].substitution.free_parameters().values():
        assert max(np.ptp(column) for column in parameter.columns(shuffled).values()) < 1e-12
