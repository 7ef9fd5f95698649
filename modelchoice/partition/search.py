"""The search for a scheme: what is screened on a fixed tree, and what is confirmed with the tree free."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from modelchoice.evidence.bayes_factors import DEFAULT_THRESHOLD, Choice, choose
from modelchoice.evidence.estimators import Estimate
from modelchoice.evidence.marginal import Effort, Marginal, estimate_marginals
from modelchoice.partition.blocks import Blocks
from modelchoice.partition.draws import SharedDraws
from modelchoice.partition.explore import cover_blocks, explore_schemes
from modelchoice.partition.greedy import merge_greedily, pick_finalists
from modelchoice.partition.prior import MOST_BLOCKS_WITHOUT_PRIOR, log_prior, with_priors
from modelchoice.partition.schemes import Scheme, as_scheme
from modelchoice.partition.screen import Screen
from modelchoice.partition.sharing import Sharing, sample_sharing, sum_over
from sampler.alignment import Alignment
from sampler.mcmc import count_parameters
from sampler.models.model import Model, Substitution
from sampler.runtime.jobs import Context, derive_seed


@dataclass(frozen=True, eq=False)
class Search:
    """Everything is keyed by the schemes' labels. `scores` is empty when nothing was screened.

    `log_priors` is None where the schemes count as equally likely. `screened_sharing` is None where the confirmed
    schemes are all that there are.
    """

    schemes: dict[str, Scheme]
    models: dict[str, Model]
    parameters: dict[str, int]
    log_priors: dict[str, float] | None
    scores: dict[str, Estimate]
    confirmed: dict[str, Marginal]
    screened_sharing: Sharing | None

    def marginals(self, method: str) -> dict[str, Estimate]:
        return {label: marginal.estimates[method] for label, marginal in self.confirmed.items()}

    def highest_marginal(self, method: str) -> str:
        return max(self.confirmed, key=lambda label: self.confirmed[label].estimates[method].value)

    def posteriors(self, method: str) -> dict[str, Estimate]:
        """The confirmed schemes' log probabilities, but for a constant."""
        return with_priors(self.marginals(method), self.log_priors)

    def choice(self, method: str, threshold: float) -> Choice:
        return choose(self.posteriors(method), self.parameters, threshold)

    def sharing(self, method: str) -> Sharing:
        posteriors = {self.schemes[label]: one for label, one in self.posteriors(method).items()}
        return self.screened_sharing or sum_over(posteriors, "confirmed")


def search_schemes(
    alignment: Alignment,
    blocks: Blocks,
    substitutions: Sequence[Substitution],
    listed: Sequence[Scheme] | None,
    effort: Effort,
    *,
    are_candidates: bool,
    threshold: float,
    finalists: int,
    seed: int,
    context: Context,
) -> Search:
    """Confirm the `listed` schemes, or else the finalists of a search.

    Where they `are_candidates` of the user's, no search could have fitted them to noise, so they take no prior. With
    several `substitutions`, each class takes the one with the highest evidence on the screen.
    """
    has_prior = blocks.n_searched > MOST_BLOCKS_WITHOUT_PRIOR and not are_candidates
    scores: dict[Scheme, Estimate] = {}
    sharing = None
    if listed and len(substitutions) == len(blocks.coarsest):
        models = {
            scheme: blocks.model(scheme, [substitutions[blocks.options(group, substitutions)[0]] for group in scheme])
            for scheme in listed
        }
    else:
        # On a fixed tree, classes are independent only without a root to share. So drift waits for the confirmation.
        originals = {one.stationary(): one for one in substitutions}
        stationary = Blocks(blocks.separate.stationary()) if blocks.separate.drifts else blocks
        screen = Screen(alignment, stationary, [*originals], derive_seed(seed, "screen"), context.within("screen"))
        if listed:
            scores = _screened(screen, listed, "Choosing each class's model")
        elif has_prior:
            scores, sharing = _search_many(screen, threshold, derive_seed(seed, "schemes"), context.within("schemes"))
        else:
            scores = merge_greedily(screen, len(blocks), threshold, coarsest=blocks.coarsest)
            everything = _screened(screen, blocks.schemes(), "Screening classes")
            sharing = sum_over(everything, "screened") if len(everything) > min(finalists, len(scores)) else None
        models = {
            scheme: blocks.model(scheme, [originals[screen.best_fit(group).substitution] for group in scheme])
            for scheme in scores
        }

    schemes = {blocks.label(scheme): scheme for scheme in models}
    by_label = {label: models[scheme] for label, scheme in schemes.items()}
    parameters = {label: count_parameters(model) for label, model in by_label.items()}
    log_priors = {label: log_prior(scheme) for label, scheme in schemes.items()} if has_prior else None
    screened = {blocks.label(scheme): score for scheme, score in scores.items()}
    wanted = (
        list(schemes) if listed else pick_finalists(with_priors(screened, log_priors), parameters, threshold, finalists)
    )
    confirmed = estimate_marginals(
        alignment, {label: by_label[label] for label in wanted}, effort, seed=seed, context=context
    )
    return Search(schemes, by_label, parameters, log_priors, screened, confirmed, sharing)


def _screened(screen: Screen, schemes: Sequence[Scheme], label: str) -> dict[Scheme, Estimate]:
    screen.evaluate([group for scheme in schemes for group in scheme], label)
    return {scheme: screen.score(scheme) for scheme in schemes}


def _search_many(
    screen: Screen, threshold: float, seed: int, context: Context
) -> tuple[dict[Scheme, Estimate], Sharing]:
    draws = SharedDraws(screen, seed, context)
    cover_blocks(draws, seed)
    blocks = range(len(screen.blocks))
    extremes = [screen.blocks.coarsest, as_scheme([block] for block in blocks)]
    best = explore_schemes(draws, extremes, DEFAULT_THRESHOLD, derive_seed(seed, "first"))[0]
    sharing, last_visited = sample_sharing(draws, [best, best, *extremes], seed, context)
    # The chains may have met schemes that the search missed. Only from here on does the user's threshold matter.
    found = explore_schemes(draws, [best, *last_visited], threshold, derive_seed(seed, "second"))
    scores = _screened(screen, [*filter(screen.blocks.allows, found), extremes[0]], "Screening schemes")
    if sharing.has_rough_evidence:
        scores |= merge_greedily(screen, len(screen.blocks), threshold, log_prior, screen.blocks.coarsest)
    return scores, sharing


def may_have_missed_simpler(search: Search, choice: Choice, method: str, threshold: float) -> bool:
    """Whether the screen, given how far off it was for the finalists, may have dropped a simpler scheme unfairly."""
    if search.scores.keys() <= search.confirmed.keys():
        return False
    scores, confirmed = with_priors(search.scores, search.log_priors), search.posteriors(method)
    offsets = [one.value - scores[label].value for label, one in confirmed.items()]
    simpler = [
        score.value
        for label, score in scores.items()
        if label not in confirmed and search.parameters[label] < search.parameters[choice.chosen]
    ]
    return not 2 * (confirmed[choice.best].value - max(simpler, default=-math.inf) - max(offsets)) > threshold
