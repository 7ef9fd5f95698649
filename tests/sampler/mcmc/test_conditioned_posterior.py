"""Under +ASC the sampler and the simulator match direct sums on four taxa, with missing cells."""

import itertools

import numpy as np
import pytest
from sampler_cases import FALSE_ALARM, assert_means, assert_shares, make_model
from scipy import stats
from scipy.special import roots_genlaguerre

from sampler.alignment import Alignment
from sampler.mcmc import sample_posterior
from sampler.models.parameters import ClassParameters
from sampler.models.simulation import simulate_alignment
from sampler.posterior.settings import Settings
from sampler.trees.newick import from_newick

pytestmark = pytest.mark.statistical

COLUMNS = ["AACC", "ACAC", "CAAA", "CAAA", "AACA", "AAAC", "ACCG", "AC?A", "?ACC", "AC??"]
PAIRINGS = [(0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)]
RATE = 10.0


def alignment_of(columns):
    cells = [[15 if base == "?" else 1 << "ACGT".index(base) for base in column] for column in columns]
    return Alignment(tuple("abcd"), np.array(cells, np.uint32).T, "dna")


def chances(columns, order, lengths):
    """Under JC, given that the cells that are present differ. `lengths` is (5, ...), with the inner edge last."""
    kept = np.exp(-4 / 3 * lengths)[..., None]

    def plain(column):
        tips = [np.ones(4) if column[taxon] == "?" else np.eye(4)["ACGT".index(column[taxon])] for taxon in order]
        up = [kept[taxon] * tip + (1 - kept[taxon]) * tip.mean() for taxon, tip in zip(order, tips, strict=True)]
        far = up[2] * up[3]
        return (up[0] * up[1] * (kept[4] * far + (1 - kept[4]) * far.mean(axis=-1, keepdims=True))).mean(axis=-1)

    return [plain(one) / (1 - 4 * plain(["?" if base == "?" else "A" for base in one])) for one in columns]


def integrate(order, nodes=9):
    """The marginal likelihood and the mean tree length, over the tree's length and the shares broken off it."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    totals, total_weights = roots_genlaguerre(nodes, 4)
    *breaks, total = np.meshgrid(*[(points + 1) / 2] * 4, totals / RATE, indexing="ij")
    weight, left, shares = np.einsum("a,b,c,d,e->abcde", *[weights] * 4, total_weights), 1.0, []
    for part in breaks:
        shares.append(left * part)
        weight, left = weight * left, left * (1 - part)
    integrand = weight * np.prod(chances(COLUMNS, order, np.array([*shares, left]) * total), axis=0)
    return integrand.sum(), (integrand * total).sum() / integrand.sum()


@pytest.mark.slow
def test_topologies_and_tree_length():
    model = make_model("JC+ASC", len(COLUMNS), [f"brlens=exp({RATE})"])
    posterior = sample_posterior(alignment_of(COLUMNS), model, Settings(runs=1, samples=40_000), seed=1)
    marginals, lengths = np.array(list(map(integrate, PAIRINGS))).T
    keys = posterior.trees.split_keys()[:, 0]
    assert_shares(np.select([keys == 0b1100, keys == 0b1010], [0, 1], 2), marginals / marginals.sum())
    assert_means(posterior.columns["TL"], marginals @ lengths / marginals.sum())


@pytest.mark.parametrize("scale", [1, 1e-7])
def test_simulated_sites_follow_the_likelihood(scale):
    lengths, observed = scale * np.array([0.1, 0.4, 0.2, 0.9, 0.3]), alignment_of(["AC?A"] * 20_000)
    tree = from_newick("(a:{},b:{},(c:{},d:{}):{});".format(*lengths), observed.taxa)
    values = ClassParameters.of(exchangeabilities=np.ones(6), frequencies=np.ones(4) / 4, rate=1.0)
    model, rng = make_model("JC+ASC", observed.n_sites), np.random.default_rng(1)
    a, b, _, d = simulate_alignment(observed.taxa, model, tree, [values], rng, observed=observed).states()
    counts = np.bincount(16 * a + 4 * b + d, minlength=64)
    columns = [f"{a}{b}?{d}" for a, b, d in itertools.product("ACGT", repeat=3)]
    expected = np.array(chances(columns, PAIRINGS[0], lengths)) * observed.n_sites
    expected[::21] = 0
    usual = expected > 1
    assert counts[~usual].sum() <= (scale < 1)
    assert stats.chi2.sf(((counts - expected)[usual] ** 2 / expected[usual]).sum(), usual.sum() - 1) > FALSE_ALARM
