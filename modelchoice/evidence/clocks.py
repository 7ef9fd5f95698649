"""Comparing clocks, and the test for temporal signal: dates against no dates (Duchene et al. 2020).

Three things can make that comparison mislead, and each is closed here. If the two models have different priors on the
tree's depth, the Bayes factor measures those priors. So both take the defaults, under which the undated model is the
dated one at a rate of 0. Under a strict clock, tips that differ in rate gain from any dates that happen to sort them.
So each side is averaged over a strict and a relaxed clock. And a dated tree prior expects samples of one date to be
related, which they are in any structured population. So what the dates gain by foretelling the clades is taken out.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from modelchoice.evidence.bayes_factors import TOO_CLOSE, Z95, BayesFactor
from modelchoice.evidence.estimators import STEPPING_STONE, Estimate
from modelchoice.evidence.marginal import Effort, Marginal, estimate_marginals, sample_models
from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.models.clocks.constraints import log_constraint_prior
from sampler.models.model import Model, with_constraints
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import Context, derive_seed
from sampler.trees.clades import clade_keys, count_clades
from sampler.trees.constraints import Constraint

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
    the rate were set aside. `from_clades` is the part of the Bayes factor that the dates earn by foretelling clades.
    """

    candidate: str
    marginals: dict[str, Marginal]
    further: dict[str, Marginal]
    has_own_priors: bool
    from_clades: BayesFactor

    def estimate(self, clock: str, dated: bool) -> Estimate:
        return self.marginals[side_name(clock, dated)].estimates[STEPPING_STONE]

    def factor_under(self, clock: str) -> BayesFactor:
        return BayesFactor.of(self.estimate(clock, True), self.estimate(clock, False))

    @property
    def averaged(self) -> BayesFactor:
        """For the dates, with the two clocks equally probable."""
        return BayesFactor.of(
            *(_averaged([self.estimate(one, dated) for one in CLOCK_NAMES]) for dated in (True, False))
        )

    @property
    def factor(self) -> BayesFactor:
        """The same given the clades, which decides."""
        whole, part = self.averaged, self.from_clades
        return BayesFactor(whole.two_ln_bf - part.two_ln_bf, math.hypot(whole.std_error, part.std_error))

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
    pilots: Mapping[str, Posterior],
    effort: Effort,
    *,
    seed: int,
    context: Context,
) -> TemporalSignal | None:
    """For the best of the `models` that have dates, if any has. Their `known` results and `pilots` are reused."""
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
    seed, context = derive_seed(seed, "dates"), context.within(best)
    sampled = sample_models(alignment, wanted, effort, seed=seed, context=context)
    further = estimate_marginals(alignment, wanted, effort, seed=seed, context=context, pilots=sampled)
    marginals = {name: known[alike[clock]] if clock in alike else further[name] for name, clock in sides.items()}

    def leading(dated: bool) -> Posterior:
        names = (side_name(one, dated) for one in CLOCK_NAMES)
        name = max(names, key=lambda name: marginals[name].estimates[STEPPING_STONE].value)
        return sampled[name] if name in sampled else pilots[alike[sides[name]]]

    has_own_priors = clocks[best] != clocks[best].with_default_scale()
    return TemporalSignal(best, marginals, further, has_own_priors, gain_from_clades(leading(True), leading(False)))


def gain_from_clades(dated: Posterior, undated: Posterior) -> BayesFactor:
    """How far the Bayes factor falls once both models are given the clades that both find. It is never below 0.

    Given clades C, a marginal likelihood is multiplied by C's posterior probability over its prior one.
    """
    clades, shares = _shared_clades(dated, undated)
    total, variance = math.log(shares[1] / shares[0]), 0.0
    for sign, posterior in ((1, dated), (-1, undated)):
        own = posterior.model
        try:
            given = log_constraint_prior(with_constraints(own, [*own.priors.constraints, *clades]), posterior.taxa)
        except InputError:  # The dates all but rule these clades out.
            return BayesFactor(0.0, 0.0)
        before = log_constraint_prior(own, posterior.taxa)
        total, variance = (
            total + sign * (given.value - before.value),
            variance + given.std_error**2 + before.std_error**2,
        )
    return BayesFactor(2 * total, 2 * math.sqrt(variance)) if total > 0 else BayesFactor(0.0, 0.0)


def _shared_clades(*posteriors: Posterior) -> tuple[list[Constraint], list[float]]:
    """The surest clades, for as long as most of each posterior's trees have them all; and those shares."""
    samples = [one.clock.trees for one in posteriors if one.clock]
    keys = [clade_keys(trees.parents) for trees in samples]
    found = count_clades(samples[0].parents, samples[0].durations(), min_probability=0.5)
    present = [np.array([(own == key).any(axis=1) for key in found.keys]).reshape(len(found), len(own)) for own in keys]
    clades, have_all = [], [np.ones(len(own), bool) for own in keys]
    for clade in np.argsort(-np.min([one.mean(axis=1) for one in present], axis=0), kind="stable"):
        narrowed = [rows & one[clade] for rows, one in zip(have_all, present, strict=True)]
        if min(rows.mean() for rows in narrowed) > 0.5:
            clades.append(Constraint.on(found.members[clade], posteriors[0].taxa))
            have_all = narrowed
    return clades, [float(rows.mean()) for rows in have_all]


def _have_one_process(first: Model, second: Model) -> bool:
    def process(model: Model) -> object:
        return [(one.sites.tobytes(), one.substitution, one.priors) for one in model.classes], model.links

    return process(first) == process(second)
