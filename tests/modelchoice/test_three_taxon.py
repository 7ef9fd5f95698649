"""Yang's (2007) three-taxon and fair-balance problems."""

import numpy as np
import pytest
from sampler_cases import Z_LIMIT
from scipy import integrate, stats
from scipy.special import logsumexp

from cladecheck import (
    InputError,
    fair_balance_density,
    fair_balance_posterior,
    three_taxon_counts,
    three_taxon_posterior,
)

TABLE_2 = [
    (300, [-285.42, -286.00, -286.43], [0.521, 0.291, 0.188], 3),
    (500, [-473.78, -474.58, -475.13], [0.586, 0.263, 0.151], 3),
    (1000, [-944.21, -945.48, -946.22], [0.706, 0.199, 0.095], 3),
    (3000, [-2824.62, -2827.46, -2828.57], [0.928, 0.054, 0.018], 3),
    (5000, [-4704.53, -4708.86, -4710.18], [0.984, 0.013, 0.003], 3),
    (10000, [-9403.77, -9411.78, -9413.41], [0.9996, 0.0003, 0.0001], 4),
]


@pytest.mark.parametrize(("sites", "log_marginals", "probabilities", "digits"), TABLE_2)
def test_table_2_to_the_digits_given(sites, log_marginals, probabilities, digits):
    result = three_taxon_posterior(np.array([0.70, 0.11, 0.10, 0.09]) * sites)
    assert result.log_marginals.round(2).tolist() == log_marginals
    assert result.probabilities.round(digits).tolist() == probabilities


@pytest.mark.parametrize("counts", [(5, 0, 0, 0), (0, 4, 1, 0), (20, 9, 3, 1), (30, 31, 29, 33), (900, 0, 60, 2)])
@pytest.mark.parametrize(("inner_mean", "outer_mean"), [(0.1, 0.2), (10, 5), (1e-4, 0.2)])
def test_awkward_integrals_match_a_fine_grid(counts, inner_mean, outer_mean):
    logs, step = np.linspace(-24, 7, 1000, retstep=True)
    inner, outer = np.exp(logs)[:, None], np.exp(logs)
    near, far = np.exp(-4 * outer), np.exp(-4 * (inner + outer))
    terms = (
        counts[0] * np.log((1 + near + 2 * far) / 4)
        + counts[1] * np.log((1 + near - 2 * far) / 4)
        + (counts[2] + counts[3]) * np.log((1 - near) / 4)
        + stats.expon.logpdf(inner, scale=inner_mean)
        + stats.expon.logpdf(outer, scale=outer_mean)
        + np.log(inner * outer * step**2)
    )
    result = three_taxon_posterior(counts, inner_mean=inner_mean, outer_mean=outer_mean)
    assert result.log_marginals[0] == pytest.approx(logsumexp(terms), abs=1e-3)


@pytest.mark.statistical
def test_three_billion_sites_reach_the_limit_derived_by_hand():
    # On star data a marginal becomes proportional to Phi(z) exp(z^2 / 2), for its pattern's standardised excess.
    counts = three_taxon_counts(3 * 10**9, replicates=50, seed=1)
    mean = counts[:, 1:].mean(axis=1, keepdims=True)
    z = (counts[:, 1:] - mean) / np.sqrt(2 * mean / 3)
    weights = stats.norm.cdf(z) * np.exp(z**2 / 2)
    expected = weights / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(three_taxon_posterior(counts).probabilities, expected, atol=3e-4)


@pytest.mark.slow
@pytest.mark.statistical
def test_the_paradox_and_both_remedies():
    counts = three_taxon_counts(3 * 10**9, replicates=850, seed=2)
    squares = ((three_taxon_posterior(counts).probabilities - 1 / 3) ** 2).mean(axis=1)
    assert squares.mean() == pytest.approx(0.2498**2, abs=Z_LIMIT * stats.sem(squares))
    assert three_taxon_posterior(counts[:100], gamma=0.707).probabilities.std() < 0.01
    assert np.median(three_taxon_posterior(counts[:100], star_prior=0.25).star_probability) > 0.99


@pytest.mark.statistical
@pytest.mark.parametrize("remedy", [{"gamma": 0.707}, {"star_prior": 0.25}])
def test_the_remedies_still_find_a_real_branch(remedy):
    counts = three_taxon_counts(3 * 10**9, inner=0.01, replicates=5, seed=3)
    assert three_taxon_posterior(counts, **remedy).probabilities[:, 0].min() > 0.999


def test_a_vanishing_inner_branch_gives_the_star():
    result = three_taxon_posterior([70, 14, 9, 7], inner_mean=1e-10)
    np.testing.assert_allclose(result.log_marginals, result.star_log_marginal, atol=1e-6, rtol=0)


@pytest.mark.parametrize("counts", [[1, 2, 3], [0, 0, 0, 0], [5, -1, 1, 1], [np.nan, 1, 1, 1]])
def test_bad_counts(counts):
    with pytest.raises(InputError, match="counts"):
        three_taxon_posterior(counts)


@pytest.mark.parametrize(("fair_prior", "published"), [(0, 0.943), (0.1, 0.683), (1 / 3, 0.560), (0.5, 0.532)])
def test_fair_balance_example(fair_prior, published):
    negative, fair, _ = fair_balance_posterior(-0.05 * np.sqrt(1000), n_xi=2000, fair_prior=fair_prior)
    assert round(negative + fair / 2, 3) == published


@pytest.mark.parametrize(("of", "column", "fair_prior"), [("negative", 0, 0), ("fair", 1, 0.6)])
def test_fair_balance_densities_match_the_posterior(of, column, fair_prior):
    z = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000, loc=0.7)
    values = fair_balance_posterior(z, n_xi=2, fair_prior=fair_prior)[:, column]
    mass, _ = integrate.quad(
        lambda p: fair_balance_density(p, n_xi=2, true_z=0.7, of=of, fair_prior=fair_prior), 0.2, 0.6
    )
    assert mass == pytest.approx(((values > 0.2) & (values < 0.6)).mean(), abs=1e-4)
