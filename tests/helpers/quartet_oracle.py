"""Four taxa under JC with exp(10) branch lengths: noiseless data, and their posterior by independent code."""

import itertools

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax

PATTERNS = np.array(list(itertools.product(range(4), repeat=4)))
PAIRINGS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))
# Under JC a pattern's probability depends only on which taxa agree, so 15 stand for all 256.
_, _EXAMPLES, _KINDS = np.unique(
    (PATTERNS[:, :, None] == PATTERNS[:, None, :]).reshape(-1, 16), axis=0, return_index=True, return_inverse=True
)


def _probabilities(lengths, order):
    """(draws, 15), where the first two taxa of `order` are joined. The inner edge is the last of the `lengths`."""
    kept = np.exp(-4 * lengths / 3)[..., None, None]
    moves = kept * np.eye(4) + (1 - kept) / 4
    tips = [moves[:, taxon][:, :, PATTERNS[_EXAMPLES, taxon]] for taxon in order]
    return (tips[0] * tips[1] * (moves[:, 4] @ (tips[2] * tips[3]))).sum(axis=1) / 4


def write_quartet(path, lengths, sites):
    """The expected count of each pattern, so that the data hold no signal by chance."""
    shares = _probabilities(np.array([lengths]), PAIRINGS[0])[0, _KINDS]
    counts = np.diff(np.round(np.cumsum(shares) * sites), prepend=0).astype(int)
    rows = np.array(list("ACGT"))[np.repeat(PATTERNS, counts, axis=0).T]
    path.write_text("".join(f">{name}\n{''.join(row)}\n" for name, row in zip("ABCD", rows, strict=True)))
    return counts


def _log_marginals(counts, order, guess, rng, repeats):
    """Independent estimates by importance sampling. The proposal for the log lengths has heavy tails and is fitted to
    the posterior, whose lengths are too strongly correlated for a product of guessed densities."""

    def weigh(proposal, draws):
        logs = proposal.rvs(draws, random_state=rng)
        lengths = np.exp(logs.clip(-25, 5))
        fit = np.log(_probabilities(lengths, order)) @ np.bincount(_KINDS, counts)
        return logs, fit + (logs - 10 * lengths).sum(axis=1) - proposal.logpdf(logs)

    proposal = stats.multivariate_t(np.log(guess), np.diag([0.1, 0.1, 0.5, 0.5, 1]) ** 2, df=4)
    for _ in range(4):
        logs, weights = weigh(proposal, 5000)
        proposal = stats.multivariate_t(softmax(weights) @ logs, np.cov(logs.T, aweights=softmax(weights)), df=4)
    return [logsumexp(weigh(proposal, 10_000)[1]) for _ in range(repeats)]


def probabilities_and_pbf(counts, guess, repeats=16):
    """(2, pairings): posterior probabilities and normalised posterior Bayes factors; and their standard errors."""
    rng = np.random.default_rng(0)
    single, double = np.array(
        [[_log_marginals(power * counts, order, guess, rng, repeats) for order in PAIRINGS] for power in (1, 2)]
    )
    estimates = softmax([single, double - single], axis=1)
    return estimates.mean(axis=2), stats.sem(estimates, axis=2)
