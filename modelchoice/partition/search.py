"""The search for a scheme: what is screened on a fixed tree, and what is confirmed with the tree free."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from modelchoice.evidence.bayes_factors import Choice, choose
from modelchoice.evidence.estimators import Estimate
from modelchoice.evidence.marginal import Effort, Marginal, estimate_marginals
from modelchoice.partition.blocks import Blocks
from modelchoice.partition.greedy import merge_greedily, pick_finalists
from modelchoice.partition.schemes import Scheme
from modelchoice.partition.screen import Screen
from sampler.alignment import Alignment
from sampler.mcmc import count_parameters
from sampler.models.model import Model, Substitution
from sampler.runtime.jobs import Context, derive_seed


@dataclass(frozen=True, eq=False)
class Search:
    """Everything is keyed by the schemes' labels. `scores` is empty when nothing was screened."""

    schemes: dict[str, Scheme]
    models: dict[str, Model]
    parameters: dict[str, int]
    scores: dict[str, Estimate]
    confirmed: dict[str, Marginal]

    def choice(self, method: str, threshold: float) -> Choice:
        estimates = {label: marginal.estimates[method] for label, marginal in self.confirmed.items()}
        return choose(estimates, self.parameters, threshold)


def search_schemes(
    alignment: Alignment,
    blocks: Blocks,
    substitutions: Sequence[Substitution],
    listed: Sequence[Scheme] | None,
    effort: Effort,
    *,
    threshold: float,
    finalists: int,
    seed: int,
    context: Context,
) -> Search:
    """Confirm the `listed` schemes, or else the finalists of a greedy merge.

    With several `substitutions`, each class takes the one with the highest evidence on the screen.
    """
    scores: dict[Scheme, Estimate] = {}
    if listed and len(substitutions) == 1:
        models = {scheme: blocks.model(scheme, [substitutions[0]] * len(scheme)) for scheme in listed}
    else:
        screen = Screen(alignment, blocks, substitutions, derive_seed(seed, "screen"), context.within("screen"))
        if listed:
            screen.evaluate([group for scheme in listed for group in scheme], "Choosing each class's model")
            scores = {scheme: screen.score(scheme) for scheme in listed}
        else:
            scores = merge_greedily(screen, len(blocks), threshold)
        models = {scheme: screen.model(scheme) for scheme in scores}

    schemes = {blocks.label(scheme): scheme for scheme in models}
    by_label = {label: models[scheme] for label, scheme in schemes.items()}
    parameters = {label: count_parameters(model) for label, model in by_label.items()}
    screened = {blocks.label(scheme): score for scheme, score in scores.items()}
    wanted = list(schemes) if listed else pick_finalists(screened, parameters, threshold, finalists)
    confirmed = estimate_marginals(
        alignment, {label: by_label[label] for label in wanted}, effort, seed=seed, context=context
    )
    return Search(schemes, by_label, parameters, screened, confirmed)


def may_have_missed_simpler(search: Search, choice: Choice, method: str, threshold: float) -> bool:
    """Whether the screen, given how far off it was for the finalists, may have dropped a simpler scheme unfairly."""
    if search.scores.keys() <= search.confirmed.keys():
        return False
    offsets = [one.estimates[method].value - search.scores[label].value for label, one in search.confirmed.items()]
    simpler = [
        score.value
        for label, score in search.scores.items()
        if label not in search.confirmed and search.parameters[label] < search.parameters[choice.chosen]
    ]
    best = search.confirmed[choice.best].estimates[method].value
    return not 2 * (best - max(simpler, default=-math.inf) - max(offsets)) > threshold
