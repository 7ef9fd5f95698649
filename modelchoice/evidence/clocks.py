"""Comparing clocks, and the test for temporal signal: dates against no dates (Duchene et al. 2020).

Two things can make that comparison mislead, and both are closed here. If the two models have different priors on the
tree's depth, the Bayes factor measures those priors. So both take the defaults, under which the undated model is the
dated one at a rate of 0. And under a strict clock, tips that differ in rate gain from any dates that happen to sort
them. So each side is averaged over a strict and a relaxed clock.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from modelchoice.evidence.bayes_factors import TOO_CLOSE, Z95, BayesFactor
from modelchoice.evidence.estimators import STEPPING_STONE, Estimate
from modelchoice.evidence.marginal import Effort, Marginal, estimate_marginals
from sampler.alignment import Alignment
from sampler.models.model import Model
from sampler.runtime.jobs import Context, derive_seed

PRESENT, NOT_SHOWN, NOT_CONVERGED = "present", "not shown", "not converged"
CLOCK_NAMES = ("strict", "relaxed")


def with_tree_parameters(
    marginals: Mapping[str, Marginal], models: Mapping[str, Model], n_taxa: int
) -> dict[str, Marginal]:
    """Where some model has a clock, the trees differ in their parameters too, and those are counted."""
    if not any(model.clock for model in models.values()):
        return dict(marginals)
    counts = {name: one.clock.count_parameters(n_taxa) if one.clock else 2 * n_taxa - 3 for name, one in models.items()}
    return {name: replace(one, parameters=one.parameters + counts[name]) for name, one in marginals.items()}


def side_name(clock: str, dated: bool) -> str:
    return f"{clock} clock, {'with' if dated else 'without'} dates"


@dataclass(frozen=True, eq=False)
class TemporalSignal:
    """`marginals` are by `side_name`, and `further` holds those that are no candidate's.

    `candidate` gave the substitution model and the tree prior. `has_own_priors` says that its priors on times and on
    the rate were set aside.
    """

    candidate: str
    marginals: dict[str, Marginal]
    further: dict[str, Marginal]
    has_own_priors: bool

    def estimate(self, clock: str, dated: bool) -> Estimate:
        return self.marginals[side_name(clock, dated)].estimates[STEPPING_STONE]

    def factor_under(self, clock: str) -> BayesFactor:
        return BayesFactor.of(self.estimate(clock, True), self.estimate(clock, False))

    @property
    def factor(self) -> BayesFactor:
        """For the dates, with the two clocks equally probable."""
        return BayesFactor.of(
            *(_averaged([self.estimate(one, dated) for one in CLOCK_NAMES]) for dated in (True, False))
        )

    def verdict(self, threshold: float) -> str:
        if any(one.problems for one in self.marginals.values()):
            return NOT_CONVERGED
        if abs(self.factor.two_ln_bf - threshold) < Z95 * self.factor.std_error:
            return TOO_CLOSE
        return PRESENT if self.factor.two_ln_bf > threshold else NOT_SHOWN


def _averaged(estimates: list[Estimate]) -> Estimate:
    values, errors = np.array([(one.value, one.std_error) for one in estimates]).T
    return Estimate(float(logsumexp(values, b=1 / len(values))), float(np.linalg.norm(softmax(values) * errors)))


def weigh_dates(
    alignment: Alignment,
    models: Mapping[str, Model],
    known: Mapping[str, Marginal],
    effort: Effort,
    *,
    seed: int,
    context: Context,
) -> TemporalSignal | None:
    """For the best of the `models` that have dates, if any has. What is `known` of them is used again."""
    clocks = {name: model.clock for name, model in models.items() if model.clock and model.clock.dates}
    if not clocks:
        return None
    best = max(clocks, key=lambda name: known[name].estimates[STEPPING_STONE].value)
    alike = {clock: name for name, clock in clocks.items() if _have_one_process(models[name], models[best])}
    relaxed = next((one for one in alike if one.law != "strict"), replace(clocks[best], law="lognormal"))
    laws = [one.with_priors({}).with_default_scale() for one in (replace(clocks[best], law="strict"), relaxed)]
    sides = {
        side_name(one.name, dated): one if dated else replace(one, dates=None)
        for one in laws
        for dated in (True, False)
    }
    wanted = {name: replace(models[best], clock=clock) for name, clock in sides.items() if clock not in alike}
    context.progress.note("Testing for temporal signal: dates against no dates, under both clocks.")
    further = estimate_marginals(
        alignment, wanted, effort, seed=derive_seed(seed, "dates"), context=context.within(best)
    )
    marginals = {name: known[alike[clock]] if clock in alike else further[name] for name, clock in sides.items()}
    return TemporalSignal(best, marginals, further, clocks[best] != clocks[best].with_default_scale())


def _have_one_process(first: Model, second: Model) -> bool:
    def process(model: Model) -> object:
        return [(one.sites.tobytes(), one.substitution, one.priors) for one in model.classes], model.links

    return process(first) == process(second)
