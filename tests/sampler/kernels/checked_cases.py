"""What `test_bounds` runs with bounds checks on: planted overruns, then every move on every kind of model."""

import numba
import numpy as np
import pytest
from oracles.tree_sets import constrained
from sampler_cases import make_model, simulated, started_chain

from sampler.kernels import state
from sampler.kernels.cycle import evaluate_state
from sampler.kernels.lowlevel.bounds import raise_any_fault
from sampler.kernels.lowlevel.simd import all_singles, local_vectors
from sampler.kernels.parameters import copy_floats
from sampler.kernels.reference import whiten
from sampler.kernels.tree import connect
from sampler.mcmc import reference, sample_posterior
from sampler.mcmc.chain import Problem
from sampler.mcmc.power import fit_reference, sample_power
from sampler.mcmc.sharing import threads
from sampler.models.model import unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.compiling import compiled
from sampler.trees.arrays import random_trees


def small_chain(text="GTR+G"):
    model = make_model(text, 40)
    problem = Problem(simulated(5, model, np.random.default_rng(1))[0], model)
    chain = started_chain(problem, 1)
    problem.draw([chain], 0)
    return chain


def test_a_write_past_the_end_is_caught_and_not_made():
    room = np.zeros(4)
    with pytest.raises(IndexError, match="copy_floats reached for 8 bytes at offset 24 of an array of 24 bytes"):
        copy_floats(room[:3], np.ones(4), 4)
    assert room[3] == 0
    copy_floats(room, np.ones(4), 4)
    assert room[3] == 1


def test_a_read_into_the_next_row_is_caught():
    with pytest.raises(IndexError, match=r"whiten .* offset 16 of an array of 16 bytes"):
        whiten(np.ones((4, 2)), np.ones(3), 3)


def test_a_negative_index_is_caught():
    with pytest.raises(IndexError, match="offset -8 "):
        connect(small_chain().tree, 1, -1, 5, 0, 0.1)


def test_a_field_that_was_never_set_is_caught():
    with pytest.raises(IndexError, match="array of 0 bytes"):
        connect(state.Tree(), 0, 0, 1, 0, 0.1)


@pytest.mark.parametrize(
    ("text", "field", "kept", "fault"),
    [
        pytest.param("GTR+G", "identity", 15, "64 bytes at offset 64", id="load_lanes"),
        pytest.param("GTR+G", "coefficients", 35, "32 bytes at offset 112", id="store_lanes"),
        pytest.param("GTR+G", "code_states", 15, "16 bytes at offset 48", id="look_up"),
        pytest.param("LG", "code_states", 19, "16 bytes", id="gather_four"),
    ],
)
def test_a_vector_that_ends_outside_its_array_is_caught(text, field, kept, fault):
    chain = small_chain(text)
    setattr(chain.classes[0], field, getattr(chain.classes[0], field).ravel()[:kept])
    with pytest.raises(IndexError, match=fault):
        evaluate_state(chain)


def test_an_overrun_on_the_stack_is_caught():
    @numba.njit
    def write(index):
        local_vectors()[index] = all_singles(0)

    write(39)
    raise_any_fault()
    write(40)
    with pytest.raises(IndexError, match="offset 1280 of an array of 1280 bytes"):
        raise_any_fault()


def entry(array, index):
    return array[index]


def test_an_overrun_in_an_array_function_is_caught():
    with pytest.raises(IndexError):
        compiled(entry)(np.zeros(4)[:3], 3)


TREE = random_trees(6, 1, np.random.default_rng(2))
ANALYSES = {
    "fewest taxa": (make_model("JC", 40), 4),
    "polytomies": (make_model("HKY+I+G", 40, ["topology=polytomy(1)"]), 7),
    "free rates": (make_model("K80+I+R3", 40), 5),
    "mixed": (make_model("MIXED+G", 40), 6),
    "partitions": (make_model("GTR+I", 40, class_sizes=[20, 1, 19], links={"revmat": (0, 0, 1)}), 6),
    "protein": (make_model("LG+I+G2", 16), 4),
    "shared subtrees": (make_model("LG+I+G", 16), 4),
    "mixed protein": (unpartitioned(parse_model("MIXED", "protein"), 16), 4),
    "variable sites": (make_model("HKY+ASC+G2", 20, class_sizes=[12, 8]), 6),
    "variable binary sites": (make_model("GTR2+ASC", 20), 5),
    "informative characters": (make_model("MK3+G2+ASC_INF", 12), 6),
    "informative ordered characters": (make_model("ORDERED3+ASC_INF", 12), 6),
    "two profiles": (make_model("HKY+P2+G2", 20), 5),
    "profiles that sites draw": (make_model("F81+P5+I", 40, ["topology=polytomy(1)"], class_sizes=[39, 1]), 5),
    "published profiles": (make_model("LG+C10+G2", 4), 4),
    "binary": (make_model("GTR2+G", 40), 6),
    "covarion": (make_model("HKY+I+G2+COV", 20), 5),
    "binary covarion": (make_model("GTR2+ASC+COV", 20), 4),
    "constraints": (constrained(make_model("F81+P5", 40, ["topology=polytomy(1)"]), "12", "123", "05", "-46"), 8),
    "fixed topology": (make_model("K80", 40, fixed_tree=TREE), 6),
    "fixed lengths": (make_model("F81", 40, fixed_tree=TREE, fixed_lengths=True), 6),
}


@pytest.mark.parametrize(("model", "n_taxa"), ANALYSES.values(), ids=ANALYSES)
def test_whole_analyses_and_both_paths(model, n_taxa):
    alignment = simulated(n_taxa, model, np.random.default_rng(3), ambiguous=0.1)[0]
    posterior = sample_posterior(alignment, model, Settings(runs=1, chains=2, samples=20, starts=2), seed=3)
    fitted = fit_reference(alignment, model, posterior)
    for power, path in ((0.0, fitted), (0.5, fitted), (0.5, None)):
        found = sample_power(alignment, model, power, reference=path, start=posterior, warmup=5, cycles=10, seed=3)
        assert np.isfinite(found["log_ratio"]).all()


def test_threads_and_a_reflection_among_parts_that_share_subtrees(monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_PORTION", 300)
    model = make_model("LG+C10+G", 20)
    problem = Problem(simulated(5, model, np.random.default_rng(5), ambiguous=0.1)[0], model)
    chain = started_chain(problem, 5)
    chain.blocks[0].cholesky[:] *= 0.1
    chain.blocks[0].effort[:] = 1
    with threads.team_for([chain], 2, 1000):
        problem.draw([chain], 5)
    assert (chain.team.size, chain.tried[state.REFLECTION]) == (2, 5)


@pytest.mark.parametrize("case", ["fewest taxa", "polytomies", "variable sites", "fixed topology"])
def test_a_reanalysis_with_its_revisits(case):
    model, n_taxa = ANALYSES[case]
    alignment, tree, _ = simulated(n_taxa, model, np.random.default_rng(3))
    settings = Settings(runs=1, starts=1, min_samples=200, min_ess=1, max_cycles=100)
    assert len(sample_posterior(alignment, model, settings, seed=3, precedent=Precedent(tree, proposals={}))) >= 200


@pytest.mark.parametrize(("n_taxa", "prior_only"), [(7, True), (7, False), (70, False)])
def test_every_move(n_taxa, prior_only):
    """Without data all are accepted. 70 taxa need rescaling, and a second word for a clade's members."""
    model = make_model("MIXED+G2", 16, ["topology=polytomy(1)"])
    alignment = simulated(n_taxa, model, np.random.default_rng(4), mean_length=2.0)[0]
    problem = Problem(alignment, model, prior_only=prior_only)
    cold, heated = started_chain(problem, 4), started_chain(problem, 5, 0.5)
    pilot = problem.draw([cold], 1400 // n_taxa)
    cold.reference = reference.fit(problem.layout, pilot.trees, pilot.coordinates).for_kernels()
    cold.effort[:] = cold.blocks[0].effort[:] = 1
    problem.draw([cold, heated], 1, 3500 // n_taxa)
    assert (cold.classes[0].scaled_blocks > 0) == (n_taxa == 70)
    # A fresh draw of everything is accepted only once in a few hundred times, unless the reference is the target.
    cold.prior_weight, cold.reference_weight, cold.effort[:] = 0, 1, np.arange(state.N_MOVES) == state.FULL_JUMP
    problem.draw([cold], 1, 3)
    assert (cold.accepted if prior_only else cold.tried)[[*range(state.LOCAL_ROUND), state.NEARBY_REGRAFT]].min() > 0
    assert cold.blocks[0].tried.min() > 0
