"""Each kernel against a plain version."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from sampler_cases import assert_follows, make_model, simulated, started_chain
from scipy import stats
from seeds import shifted

from sampler.alignment import Alignment
from sampler.kernels import state
from sampler.kernels.likelihood.components import gamma_rate
from sampler.kernels.likelihood.edges import evaluate
from sampler.kernels.lowlevel import draws
from sampler.kernels.moves.branches import examine_focus
from sampler.kernels.parsimony import regraft_costs
from sampler.kernels.tree import root_at
from sampler.mcmc import log_likelihoods, reference
from sampler.mcmc.chain import Problem
from sampler.models.protein import MRBAYES_MATRICES
from sampler.trees.arrays import Trees

DNA = ["JC", "F81", "K80", "HKY", "TN93", "TIM", "TVM", "SYM", "GTR", "GTR+I", "GTR+G", "GTR+I+G8", "HKY+F+G4a"]
DNA += ["GTR+R4", "HKY+I+R3", "JC+R2{2,0,1,3}"]
PROTEIN = [
    *(f"{name}+G" for name in (*MRBAYES_MATRICES, "FLU", "Q.plant")),
    "LG",
    "WAG+I+G+F",
    "JTT+FO+I",
    "GTR20",
    "LG+R5",
]
BINARY = ["JC2", "GTR2+I+G"]
DNA += ["JC+ASC", "GTR+ASC+G", "HKY+ASC_LEWIS+R3"]
PROTEIN += ["LG+ASC"]
BINARY += ["GTR2+ASC+G"]


def gap_to_oracle(alignment, model, trees, classes):
    expected = oracle.log_likelihood(alignment, model, trees, classes)
    return abs(log_likelihoods(alignment, model, trees, classes).sum() - expected), abs(expected)


@pytest.mark.parametrize("text", DNA + PROTEIN + BINARY)
def test_likelihood_of_usual_data(text):
    model = make_model(text, 150 if text in PROTEIN else 1000)
    alignment, trees, classes = simulated(15, model, np.random.default_rng(1), ambiguous=0.1)
    assert gap_to_oracle(alignment, model, trees, classes)[0] < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("text", ["JC", "GTR+I+G", "LG+I+G", "GTR2+G"])
def test_likelihood_of_a_thousand_taxa(text):
    model = make_model(text, 20)
    alignment, trees, classes = simulated(1000, model, np.random.default_rng(2), ambiguous=0.05)
    gap, size = gap_to_oracle(alignment, model, trees, classes)
    assert size > 1000
    assert gap < 1e-6 * size


@pytest.mark.parametrize("text", ["GTR+G", "GTR+I+G3", "JC+G5", "GTR2+G"])
@pytest.mark.parametrize("n_taxa", [15, 300])
def test_likelihood_with_missing_cells_but_no_ambiguity(text, n_taxa):
    """Such tips have loops of their own."""
    model, rng = make_model(text, 6000 // n_taxa), np.random.default_rng(9)
    alignment, trees, classes = simulated(n_taxa, model, rng)
    alignment.cells[rng.random(alignment.cells.shape) < 0.2] = alignment.any_state
    assert gap_to_oracle(alignment, model, trees, classes)[0] < 0.002


def test_a_category_that_is_negligible_in_one_subtree_can_dominate_the_tree():
    n_taxa, rng = 600, np.random.default_rng(3)
    model = make_model("JC+G{0.3}", 8)
    _, _, classes = simulated(4, model, rng)
    ladder = np.concatenate([[n_taxa], np.arange(n_taxa, 2 * n_taxa - 2), [2 * n_taxa - 3]])
    parents = np.concatenate([ladder, np.arange(n_taxa + 1, 2 * n_taxa - 2), [-1]]).astype(np.int32)
    trees = Trees(parents[None], np.where(parents < 0, 0, 0.1)[None])
    cells = (1 << rng.integers(4, size=(n_taxa, 8))).astype(np.uint32)
    cells[:300, :4] = cells[300:, 4:] = 1
    gap, size = gap_to_oracle(Alignment(tuple(map(str, range(n_taxa))), cells, "dna"), model, trees, classes)
    assert gap < 1e-6 * size


@pytest.mark.parametrize("text", ["GTR+ASC+G", "GTR2+ASC", "WAG+ASC_LEWIS"])
@pytest.mark.parametrize("mean_length", [1e-4, 1e-8])
def test_likelihood_when_nearly_all_the_chance_lies_on_constant_sites(text, mean_length):
    model = make_model(text, 300)
    alignment, trees, classes = simulated(12, model, np.random.default_rng(8), mean_length=mean_length)
    alignment.cells[:3, ::2] = alignment.any_state
    assert gap_to_oracle(alignment, model, trees, classes)[0] < 0.001


@pytest.mark.parametrize("length", [0.0, 1e-7, 30.0])
def test_likelihood_with_extreme_inner_branches(length):
    model = make_model("GTR+I+G", 300)
    alignment, trees, classes = simulated(10, model, np.random.default_rng(4))
    trees.lengths[0, 10:-1] = length
    assert gap_to_oracle(alignment, model, trees, classes)[0] < 0.001


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize("tree_moves_only", [True, False])
@pytest.mark.parametrize(
    ("text", "n_taxa", "options"),
    [
        ("GTR+I+G", 14, {}),
        ("HKY+G", 14, {"class_sizes": [20, 30, 10], "links": {"shape": (0, 0, 1)}}),
        ("MIXED+G", 14, {"priors": ["topology=polytomy(1)"]}),
        ("WAG+I+G", 9, {}),
        ("GTR2+G", 14, {}),
        ("HKY+ASC+G2", 14, {"class_sizes": [40, 20]}),
        ("GTR+G", 150, {}),
        ("LG+G", 14, {"class_sizes": [25, 5], "priors": ["topology=polytomy(1)"]}),
    ],
)
def test_likelihood_after_thousands_of_moves(text, n_taxa, options, tree_moves_only):
    model = make_model(text, sum(options.get("class_sizes", [60])), **options)
    alignment, _, _ = simulated(n_taxa, model, np.random.default_rng(5), ambiguous=0.1)
    problem = Problem(alignment, model)
    chain = started_chain(problem, 5, likelihood_weight=0.5)
    pilot = problem.draw([chain], 40)
    chain.reference = reference.fit(problem.layout, pilot.trees, pilot.coordinates).for_kernels()
    chain.effort[[state.CLADE_JUMP, state.NEARBY_REGRAFT, state.TOPOLOGY_JUMP]] = 1, 0.1, not tree_moves_only
    if tree_moves_only:
        # No vector is ever rebuilt from scratch then, so an error in keeping them up would last.
        chain.effort[state.MODEL_JUMP] = chain.n_blocks = 0
    sample = problem.draw([chain], 1, 4000 // n_taxa)
    assert min(chain.accepted.sum(), (chain.tried - chain.accepted).sum()) > 1000
    assert chain.accepted[[state.INTERCHANGE, state.REGRAFT, state.CLADE_JUMP]].min() > 20
    classes = problem.layout.class_parameters(problem.decode(sample.coordinates))
    assert sample.densities[0, 0] == pytest.approx(
        oracle.log_likelihood(alignment, model, sample.trees, classes), abs=0.001
    )


def test_slope_and_information_of_the_focus_length():
    model = make_model("GTR+I+G", 200)
    alignment, trees, _ = simulated(8, model, np.random.default_rng(6))
    problem = Problem(alignment, model)
    chain = started_chain(problem, 6, trees=trees)
    problem.draw([chain], 0)
    examine_focus(chain)
    evaluate(chain.classes[0], 0, 0.2)
    classes = problem.layout.class_parameters(chain.values[None])

    def sites_at(length):
        lengths = np.append(length, trees.lengths[0, 1:])
        return oracle.site_log_likelihoods(alignment, model, replace(trees, lengths=lengths[None]), classes)

    slopes = (sites_at(0.2001) - sites_at(0.1999)) / 0.0002
    assert chain.classes[0].slope == pytest.approx(slopes.sum(), rel=1e-4)
    assert chain.classes[0].information == pytest.approx((slopes**2).sum(), rel=1e-4)


def test_slope_and_curvature_under_a_condition():
    model = make_model("GTR+ASC+G", 200)
    alignment, trees, _ = simulated(8, model, np.random.default_rng(6), mean_length=0.001, ambiguous=0.1)
    problem = Problem(alignment, model)
    chain = started_chain(problem, 6, trees=trees)
    problem.draw([chain], 0)
    examine_focus(chain)
    evaluate(chain.classes[0], 0, 0.002)
    classes = problem.layout.class_parameters(chain.values[None])
    lengths = [np.append(length, trees.lengths[0, 1:])[None] for length in (0.00199, 0.002, 0.00201)]
    low, middle, high = (
        oracle.log_likelihood(alignment, model, replace(trees, lengths=one), classes) for one in lengths
    )
    assert chain.classes[0].slope == pytest.approx((high - low) / 2e-5, rel=1e-3)
    assert chain.classes[0].information == pytest.approx(max((2 * middle - low - high) / 1e-10, 0), rel=0.02)


@pytest.mark.parametrize(("text", "count", "median"), [("JC+G", 4, False), ("JC+G8", 8, False), ("JC+G4a", 4, True)])
def test_category_rates(text, count, median):
    model = make_model(text, 10)
    sites = Problem(simulated(4, model, np.random.default_rng(7))[0], model).new_chain(0).classes[0]
    for shape in np.geomspace(0.02, 5000, 17):
        rates = [gamma_rate(sites.modifiers[0], shape, category) for category in range(count)]
        assert rates == pytest.approx(oracle.gamma_rates(shape, count, median), rel=1e-5, abs=1e-12)


@pytest.mark.parametrize("text", ["JC", "LG"])
def test_regraft_costs_are_differences_in_fitch_length(text):
    model = make_model(text, 400)
    alignment, trees, _ = simulated(9, model, np.random.default_rng(8), mean_length=0.3)
    problem = Problem(alignment, model)
    chain = started_chain(problem, 8, trees=trees)
    problem.draw([chain], 0)
    rooting, cells = chain.rooting, alignment.masks()
    root_at(chain.tree, rooting, 0, 0)
    end = regraft_costs(chain.parsimony, rooting, problem.n_nodes)

    def joined(one, other):
        shared = one[0] & other[0]
        return np.where(shared, shared, one[0] | other[0]), one[1] + other[1] + (shared == 0).sum()

    def fitch(node, target):
        below = (
            (cells[node], 0)
            if node < 9
            else joined(fitch(rooting.left[node], target), fitch(rooting.right[node], target))
        )
        return joined(below, (cells[0], 0)) if node == target else below

    targets = rooting.order[2:end]
    lengths = [fitch(rooting.order[1], target)[1] for target in targets]
    assert len(targets) == 14 and np.ptp(lengths) > 0
    assert np.ptp(lengths - chain.parsimony.costs[targets]) == 0


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("draw", "distribution"),
    [
        (draws.uniform, stats.uniform()),
        (draws.normal, stats.norm()),
        (lambda random: draws.gamma(random, 0.3), stats.gamma(0.3)),
        (lambda random: draws.gamma(random, 12.0), stats.gamma(12)),
    ],
)
def test_random_numbers(draw, distribution):
    random = np.array([shifted(9)], np.uint64)
    assert_follows(np.array([draw(random) for _ in range(20_000)]), distribution)
