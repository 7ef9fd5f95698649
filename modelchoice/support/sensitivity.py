"""The same analysis under other priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelchoice.support.tree_length import Interval, tree_lengths
from sampler.alignment import Alignment
from sampler.models.clocks.clock import LAWS, TREE_PRIORS, Clock
from sampler.models.model import Model
from sampler.models.prior_syntax import named_priors, parse_priors
from sampler.models.priors import Prior
from sampler.posterior.diagnostics import by_run
from sampler.posterior.mixing import effective_size
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed

STANDARD_ALTERNATIVES = (
    "brlens=exp(10)",
    "brlens=exp(100)",
    "brlens=gammadir(1,0.1,1,1)",
    "brlens=hierarchical",
    "brlens=brown",
    "topology=polytomy(1)",
)

# A prior on branch lengths takes the place of the clock.
CLOCK_ALTERNATIVES = (*(f"tree={name}" for name in TREE_PRIORS), "clockvar=lognormal", "brlens=gammadir(1,0.1,1,1)")


@dataclass(frozen=True, eq=False)
class Rerun:
    """`probability` and `std_error` are for the splits that were asked about."""

    prior: str
    tree_length: Interval
    probability: np.ndarray
    std_error: np.ndarray
    problems: tuple[str, ...]


def standard_alternatives(model: Model) -> list[str]:
    """A root cannot be sampled among polytomies."""
    usual = CLOCK_ALTERNATIVES if model.clock else STANDARD_ALTERNATIVES
    return [spec for spec in usual if not (model.drifts and spec.startswith("topology"))]


def alternative_models(model: Model, specs: Sequence[str]) -> dict[str, Model]:
    """A model for each `NAME=SPEC`, or several joined by `;`, that changes a prior. Repeats are dropped."""
    models: dict[str, Model] = {}
    seen = {(model.priors, tuple(one.priors for one in model.classes), model.clock)}
    for spec in specs:
        changed = [parse_priors(spec.split(";"), model.priors, one.priors) for one in model.classes]
        on_tree, on_classes = changed[0][0], tuple(process for _, process in changed)
        clock = _changed_clock(model.clock, named_priors(spec.split(";")))
        if (on_tree, on_classes, clock) not in seen:
            seen.add((on_tree, on_classes, clock))
            classes = tuple(replace(one, priors=new) for one, new in zip(model.classes, on_classes, strict=True))
            other = replace(model, classes=classes, priors=on_tree)
            models[spec] = replace(other, clock=clock) if clock else other.without_clock()
    return models


def _changed_clock(clock: Clock | None, priors: dict[str, Prior]) -> Clock | None:
    if clock is None or not priors.keys().isdisjoint(("brlens", "topology")):
        return None
    if "tree" in priors and (tree := TREE_PRIORS[priors["tree"].family]) != clock.tree:
        clock = replace(clock, tree=tree, counts_species=False)
    return replace(clock, law=LAWS[priors["clockvar"].family] if "clockvar" in priors else clock.law).with_priors(
        priors
    )


def split_support(posterior: Posterior, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities of these splits, and their Monte Carlo standard errors."""
    sampled = posterior.trees.split_keys()
    probability, error = np.zeros((2, len(keys)))
    for place, key in enumerate(keys):
        present = (sampled == key).any(axis=1).astype(float)
        probability[place], error[place] = present.mean(), error_of_mean(present, posterior.run)
    return probability, error


def error_of_mean(values: np.ndarray, run: np.ndarray) -> float:
    return float(values.std() / np.sqrt(np.fmin(effective_size(by_run(values, run)), len(values))))


def summarise(prior: str, posterior: Posterior, keys: np.ndarray) -> Rerun:
    length = Interval.of(tree_lengths(posterior))
    return Rerun(prior, length, *split_support(posterior, keys), posterior.convergence.problems)


def rerun(
    alignment: Alignment, models: dict[str, Model], keys: np.ndarray, settings: Settings, *, seed: int, context: Context
) -> list[Rerun]:
    from sampler.mcmc import sample_posterior

    reruns = []
    for place, (name, model) in enumerate(models.items(), 1):
        context.progress.note(f"Prior {place} of {len(models)}: {name}")
        within = context.within("priors").within(name)
        posterior = sample_posterior(alignment, model, settings, seed=derive_seed(seed, "prior", name), context=within)
        reruns.append(summarise(name, posterior, keys))
    return reruns
