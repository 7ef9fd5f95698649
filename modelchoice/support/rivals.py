"""A group against its best rival, and the odds of a group that a sample never or always has.

Such odds come from two marginal likelihoods, one with the group forced and one with it forbidden. Their ratio alone
would favour any group, since forcing it rules out far more absurd trees than forbidding it does (Bergsten et al. 2013).
Each is therefore multiplied by the prior probability of its constraints, which gives every tree its usual weight again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelchoice.evidence.estimators import STEPPING_STONE
from modelchoice.support.sensitivity import error_of_mean
from sampler.alignment import Alignment
from sampler.models.clocks.constraints import log_constraint_prior
from sampler.models.model import Model, with_constraints
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed
from sampler.trees.arrays import Trees
from sampler.trees.clades import planted
from sampler.trees.constraints import AllowedTrees, Constraint, conflicts
from sampler.trees.splits import count_splits, split_key

# For each taxon, so many of the most probable splits are searched for a rival, before all of them are.
CANDIDATES_PER_TAXON = 30


@dataclass(frozen=True, eq=False)
class RivalSplit:
    """The most probable split that no tree can have beside a group, and which sampled trees `hold` it.

    `members` is None where it is more probable still that a polytomy leaves the question open.
    """

    members: np.ndarray | None
    holds: np.ndarray


@dataclass(frozen=True, eq=False)
class CladeContest:
    """Natural logs of the group's posterior odds against all trees that lack it, and against its `rival`."""

    log_odds: float
    std_error: float
    rival: RivalSplit
    log_rival_odds: float
    rival_std_error: float
    problems: tuple[str, ...] = ()


def _as_split(posterior: Posterior, members: np.ndarray) -> tuple[Trees, np.ndarray]:
    """Under the model's own clock a group is a rooted clade, which is a split once the root has a tip."""
    if posterior.model.clock and posterior.clock:
        return planted(posterior.clock.trees.parents, posterior.clock.trees.durations()), np.append(False, members)
    return posterior.trees, members ^ members[0]


def has_group(posterior: Posterior, members: np.ndarray) -> np.ndarray:
    trees, group = _as_split(posterior, members)
    return (trees.split_keys() == split_key(group)).any(axis=1)


def best_rival(posterior: Posterior, members: np.ndarray) -> RivalSplit:
    """Some tree must lack the group. Of equally probable rivals, the one that is most like it."""
    lacks, (trees, group) = ~has_group(posterior, members), _as_split(posterior, members)
    lacking = trees.take(np.flatnonzero(lacks))
    splits = count_splits(lacking, limit=CANDIDATES_PER_TAXON * len(members))
    if not conflicts(group, splits.members).any():
        splits = count_splits(lacking)
    rows, keys = np.flatnonzero(conflicts(group, splits.members)), trees.split_keys()
    is_open = lacks & ~np.isin(keys, splits.keys[rows]).any(axis=1) & (keys == 0).any(axis=1)
    if not len(rows) or is_open[lacks].mean() > splits.probability[rows].max():
        return RivalSplit(None, is_open if is_open.any() else lacks)
    differing = (splits.members[rows] != group).sum(axis=1)
    best = rows[np.lexsort((np.minimum(differing, len(group) - differing), -splits.probability[rows]))[0]]
    side = splits.members[best]
    # A rooted clade is named as it is, and a split by its smaller side.
    side = side[1:] if len(side) > len(members) else side ^ (side.mean() > 0.5)
    return RivalSplit(side, (keys == splits.keys[best]).any(axis=1))


def sampled_contest(posterior: Posterior, members: np.ndarray) -> CladeContest:
    """For a group that some trees have and some lack."""
    has, rival = has_group(posterior, members), best_rival(posterior, members)

    def log_odds(other: np.ndarray) -> tuple[float, float]:
        error = error_of_mean(has / has.mean() - other / other.mean(), posterior.run)
        return math.log(has.mean() / other.mean()), error

    return CladeContest(*log_odds(~has), rival, *log_odds(rival.holds))


def freed(model: Model, taxa: Sequence[str], members: np.ndarray) -> Model:
    """Without the constraints that settle whether the group is a clade, if any do."""
    allowed = model.allowed_trees(taxa)
    if not (allowed.rules_out(members) or allowed.compels(members)):
        return model
    group = allowed.as_row(members)

    def has_a_say(one: Constraint) -> bool:
        own = allowed.as_row(one.members(taxa))
        return bool((own == group).all() or conflicts(group, own) or (one.forbidden and not (own & ~group).any()))

    kept = [one for one in model.priors.constraints if not has_a_say(one)]
    if AllowedTrees.under(kept, taxa, rooted=allowed.rooted).rules_out(members):
        kept = [one for one in kept if not one.forbidden]
    return with_constraints(model, kept)


def both_sides(model: Model, taxa: Sequence[str], members: np.ndarray) -> tuple[Model, Model]:
    """The `freed` model with the group forced, and with it forbidden."""
    free = freed(model, taxa, members)
    forced, forbidden = (
        with_constraints(free, [*free.priors.constraints, Constraint.on(members, taxa, forbidden=side)])
        for side in (False, True)
    )
    return forced, forbidden


def log_prior_odds(model: Model, taxa: Sequence[str], members: np.ndarray) -> float:
    """Of the group, under the `freed` model."""
    forced, forbidden = (log_constraint_prior(one, taxa).value for one in both_sides(model, taxa, members))
    return forced - forbidden


def constrained_contests(
    alignment: Alignment, model: Model, groups: Sequence[np.ndarray], settings: Settings, *, seed: int, context: Context
) -> list[CladeContest]:
    """A group's result does not depend on which others are asked for."""
    from modelchoice.evidence.marginal import Effort, estimate_marginals, sample_models

    taxa, names = alignment.taxa, [f"{derive_seed(0, *np.flatnonzero(members).tolist()):x}" for members in groups]
    models = {
        f"{side}-{name}": one
        for name, members in zip(names, groups, strict=True)
        for side, one in zip(("with", "without"), both_sides(model, taxa, members), strict=True)
    }
    effort = replace(Effort(), runs=max(settings.runs, 2), chains=settings.chains, min_ess=settings.min_ess)
    seed, context = derive_seed(seed, "clades"), context.within("clades")
    pilots = sample_models(alignment, models, effort, seed=seed, context=context)
    marginals = estimate_marginals(alignment, models, effort, seed=seed, context=context, pilots=pilots)
    contests = []
    for name, members in zip(names, groups, strict=True):
        sides, lacking = (marginals[f"with-{name}"], marginals[f"without-{name}"]), pilots[f"without-{name}"]
        forced, forbidden = (one.estimates[STEPPING_STONE] for one in sides)
        log_odds = forced.value - forbidden.value + log_prior_odds(model, taxa, members)
        error, rival = math.hypot(forced.std_error, forbidden.std_error), best_rival(lacking, members)
        share = rival.holds.mean()
        rival_error = math.hypot(error, error_of_mean(rival.holds / share, lacking.run))
        problems = tuple(dict.fromkeys(problem for one in sides for problem in one.problems))
        contests.append(CladeContest(log_odds, error, rival, log_odds - math.log(share), rival_error, problems))
    return contests
