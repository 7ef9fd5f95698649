"""With data, the sampler matches direct integration over every branch length."""

import numpy as np
import pytest
from sampler_cases import assert_means, assert_shares, make_model, started_chain
from scipy.special import roots_sh_jacobi

from sampler.alignment import Alignment
from sampler.kernels import state
from sampler.mcmc import reference, sample_posterior
from sampler.mcmc.chain import Problem
from sampler.posterior.settings import Settings

pytestmark = [pytest.mark.slow, pytest.mark.statistical]

COLUMNS = ["AAAA"] * 12 + ["AACC"] * 2 + ["ACAC"] * 2 + ["CAAA", "CAAA", "AACA", "AAAC", "ACCG", "AACG"]
CELLS = np.array([[1 << "ACGT".index(base) for base in column] for column in COLUMNS], np.uint32).T
ALIGNMENT = Alignment(tuple("abcd"), CELLS, "dna")
RATE = 6.0
PAIRINGS = [(0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)]


def integrate(order, star=False):
    """The marginal likelihood of ((a, b), (c, d)) under JC, and the posterior mean of exp(-4/3 tree length).

    In u = exp(-4t/3) the likelihood is a polynomial and the prior a power, so Gauss-Jacobi quadrature is exact.
    """
    nodes, weights = roots_sh_jacobi(len(COLUMNS) // 2 + 1, 0.75 * RATE, 0.75 * RATE)
    weights /= weights.sum()
    change = nodes[:, None, None] * np.eye(4) + (1 - nodes[:, None, None]) / 4
    inner, inner_nodes, inner_weights = (np.eye(4)[None], [1.0], [1.0]) if star else (change, nodes, weights)
    integrand = np.einsum("a,b,c,d,e->abcde", *[weights] * 4, inner_weights)
    for column in set(COLUMNS):
        tips = [change[:, :, "ACGT".index(column[taxon])] for taxon in order]
        site = np.einsum("ax,bx,cy,dy,exy->abcde", *tips, inner, optimize=True) / 4
        integrand = integrand * site ** COLUMNS.count(column)
    return integrand.sum(), np.einsum("abcde,a,b,c,d,e->", integrand, *[nodes] * 4, inner_nodes) / integrand.sum()


def assert_matches_integration(trees, tree_lengths, star_weight):
    marginals, decays = np.array([*map(integrate, PAIRINGS), integrate(PAIRINGS[0], star=True)]).T
    shares = marginals * [1, 1, 1, star_weight]
    shares /= shares.sum()
    keys = trees.split_keys()[:, 0]
    labels = np.select([keys == 0b1100, keys == 0b1010, keys == 0b0110], [0, 1, 2], 3)
    assert_shares(labels, shares[shares > 0])
    assert_means(np.exp(-4 / 3 * tree_lengths), shares @ decays)


@pytest.mark.parametrize(("topology", "chains"), [("uniform", 1), ("uniform", 3), ("polytomy(2)", 1)])
def test_topologies_and_tree_length(topology, chains):
    model = make_model("JC", len(COLUMNS), [f"brlens=exp({RATE})", f"topology={topology}"])
    posterior = sample_posterior(ALIGNMENT, model, Settings(runs=1, chains=chains, samples=40_000), seed=1)
    assert_matches_integration(posterior.trees, posterior.columns["TL"], 0 if topology == "uniform" else 2)


@pytest.mark.parametrize("move", [state.CLADE_JUMP, state.TOPOLOGY_JUMP])
def test_a_jump_as_the_only_move_between_topologies(move):
    problem = Problem(ALIGNMENT, make_model("JC", len(COLUMNS), [f"brlens=exp({RATE})"]))
    chain = started_chain(problem, 1)
    pilot = problem.draw([chain], 300)
    chain.reference = reference.fit(problem.layout, pilot.trees, pilot.coordinates).for_kernels()
    chain.n_blocks = chain.effort[:] = 0
    chain.effort[[move, state.MULTIPLIED_LENGTH, state.LOCAL_ROUND]] = 1
    trees = problem.draw([chain], 60_000).trees
    assert_matches_integration(trees, trees.tree_lengths(), 0)
