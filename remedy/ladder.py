"""Check, take the likeliest cure, fit it, keep it if cross-validation agrees, and check again."""

import hashlib
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from modelchoice.prediction.comparison import SMALLEST_GAIN, Gain
from modelchoice.prediction.scores import SiteScores, score_sites
from ppc.check import PredictiveCheck
from ppc.clock.check import measure_with_clock
from ppc.plan import Plan
from ppc.suspects import Suspect, mask_suspects
from remedy.cures import MASKING, Case, Cure, cures
from remedy.divisions import Division
from remedy.fitting import draws_to_score, fit
from remedy.symptoms import Symptoms, symptoms_of_check
from sampler.alignment import Alignment
from sampler.dataset.premises import unkept_sites
from sampler.errors import InputError, NumericalError
from sampler.models.model import Model
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.jobs import Context, derive_seed
from sampler.runtime.progress import Deadline, OutOfTimeError

Fate = Literal["kept", "rejected", "unconverged", "unfinished", "impossible"]
Ending = Literal["fits", "nothing-helps", "time-limit"]

# Masking can uncover a lesser suspect. After this many rounds it would only nibble at real data.
MOST_MASKINGS = 2
# In cycles; see `Precedent`.
PATIENCE = 600


@dataclass(frozen=True, eq=False)
class Procedure:
    """How every step is made. `plan` gives the check for a step's data, model and seed, and whether it has a clock."""

    sampling: Settings
    plan: Callable[[Alignment, Model, int, bool], Plan]
    replicates: int
    level: float
    divisions: Mapping[str, Division]
    seed: int


@dataclass(eq=False)
class Attempt:
    """One model on one version of the data. The first has no `cure`. What was never computed is None.

    `gain` is over `parent`, the model that was in force. `key` names the attempt's stored work and its seeds.
    `obstacle` says why it was `impossible`.
    """

    key: str
    alignment: Alignment
    model: Model
    cure: Cure | None = None
    parent: "Attempt | None" = None
    fate: Fate = "unfinished"
    posterior: Posterior | None = None
    scores: SiteScores | None = None
    gain: Gain | None = None
    check: PredictiveCheck | None = None
    obstacle: str = ""

    @property
    def lineage(self) -> list["Attempt"]:
        """The kept attempts that led to it, and itself."""
        return [*(self.parent.lineage if self.parent else ()), self]

    @property
    def cures(self) -> list[Cure]:
        return [one.cure for one in self.lineage if one.cure]

    @property
    def masked(self) -> list[Suspect]:
        """The stretches that its data lack."""
        steps = (one for one in self.lineage if one.cure and one.cure.name == MASKING)
        return [suspect for one in steps if one.parent for suspect in one.parent.symptoms.suspects]

    @property
    def sample(self) -> Posterior:
        """The posterior of an attempt that is known to have one."""
        assert self.posterior is not None
        return self.posterior

    @property
    def suspects(self) -> list[Suspect]:
        """The stretches that its own check blames."""
        return self.check.suspects if self.check else []

    @cached_property
    def symptoms(self) -> Symptoms:
        assert self.check is not None
        return symptoms_of_check(self.check)


@dataclass(eq=False)
class Course:
    """Every attempt, in order."""

    attempts: list[Attempt] = field(default_factory=list)
    ending: Ending = "time-limit"

    @property
    def first(self) -> Attempt:
        return self.attempts[0]

    @property
    def chosen(self) -> Attempt:
        return [one for one in self.attempts if one.fate == "kept"][-1]

    @property
    def last_checked(self) -> Attempt:
        """The chosen attempt, unless time ran out before its check."""
        return next((one for one in reversed(self.chosen.lineage) if one.check), self.first)

    @property
    def unconverged(self) -> list[Attempt]:
        """Cures that may be better than the chosen model, but whose samples cannot be relied on."""
        return [one for one in self.attempts if one.fate == "unconverged"]


class Observer:
    """Is told how a repair is going. The base class is silent."""

    def starting(self, course: Course, attempt: Attempt) -> None:
        """A cure is about to be fitted."""

    def judged(self, course: Course, attempt: Attempt) -> None:
        """Its fate is known."""


def climb_ladder(
    alignment: Alignment,
    model: Model,
    finished: Posterior | None,
    procedure: Procedure,
    context: Context,
    *,
    clock: bool = False,
    seconds: float = math.inf,
    observer: Observer | None = None,
) -> Course:
    """Start from `finished`, the posterior of this model if there is one, which may have had a `clock`.

    The first model is always fitted and checked. After `seconds` in all, no further work is done, and what was begun is
    stored: the result depends on the time only in how far it gets.
    """
    started, observer = time.monotonic(), observer or Observer()
    first = Attempt("start", alignment, model, fate="kept", posterior=finished)
    course = Course([first])
    _fit_and_score(first, Precedent(), procedure, context)
    _check(first, procedure, context, clock=clock)
    context = replace(context, progress=Deadline(context.progress, seconds - (time.monotonic() - started)))
    try:
        while next_cures := _untried_cures(course, procedure, clock):
            attempt = _prepare(course.chosen, next_cures[0])
            course.attempts.append(attempt)
            observer.starting(course, attempt)
            try:
                _judge(attempt, procedure, context)
            except (InputError, NumericalError) as error:
                # A model that is too large for this machine must not cost the user the steps before it.
                attempt.fate, attempt.obstacle = "impossible", str(error)
            observer.judged(course, attempt)
            if attempt.fate == "kept":
                _check(attempt, procedure, context, clock=attempt.model.clock is not None)
    except OutOfTimeError:
        return course
    course.ending = "nothing-helps" if course.chosen.symptoms.failed else "fits"
    return course


def _untried_cures(course: Course, procedure: Procedure, clock: bool) -> list[Cure]:
    """A cure is tried once. One that did not help a simpler model seldom helps a richer one."""
    present, tried = course.chosen, [one.cure.name for one in course.attempts if one.cure]
    if tried.count(MASKING) < MOST_MASKINGS and present.masked:
        tried = [name for name in tried if name != MASKING]
    clock = (clock and not present.cure) or present.model.clock is not None
    case = Case(present.alignment, present.model, present.symptoms, procedure.divisions, clock)
    return [cure for cure in cures(case) if cure.name not in tried]


def _prepare(parent: Attempt, cure: Cure) -> Attempt:
    # No clade could be lost from a tree that is held fixed.
    model, alignment = replace(cure.model, fixed_tree=None, fixed_lengths=False), parent.alignment
    if cure.name == MASKING:
        alignment = mask_suspects(alignment, parent.symptoms.suspects)
    if cure.changes_the_data:
        cells = alignment.cells.copy()
        cells[:, unkept_sites(alignment, model)] = alignment.any_state
        alignment = replace(alignment, cells=cells)
    # Which cells are masked depends on the replicates and the level, which may change when a command is repeated.
    digest = hashlib.sha256(f"{parent.key} {cure.name}".encode() + np.ascontiguousarray(alignment.cells).tobytes())
    for one in model.classes if cure.scheme else ():  # So may the file of blocks.
        digest.update(one.name.encode(errors="replace") + one.sites.astype(np.int64).tobytes())
    return Attempt(f"{cure.name.split()[0]}-{digest.hexdigest()[:16]}", alignment, model, cure, parent)


def _judge(attempt: Attempt, procedure: Procedure, context: Context) -> None:
    parent, cure = attempt.parent, attempt.cure
    assert parent and parent.scores and cure
    # A richer model gains less in cross-validation than in mean log-likelihood, so one below this cannot be kept.
    floor = -math.inf if cure.changes_the_data else parent.scores.totals.mean() + SMALLEST_GAIN / 2
    scores = _fit_and_score(
        attempt, Precedent(parent.sample.spread(procedure.sampling.runs).trees, floor, PATIENCE), procedure, context
    )
    attempt.gain = None if cure.changes_the_data else Gain.of(scores, parent.scores)
    if attempt.gain and not attempt.gain.is_clear:
        attempt.fate = "rejected"
    else:
        attempt.fate = "kept" if attempt.sample.convergence.converged else "unconverged"


def _fit_and_score(attempt: Attempt, precedent: Precedent, procedure: Procedure, context: Context) -> SiteScores:
    alignment, model, context = attempt.alignment, attempt.model, context.within(attempt.key)
    if attempt.posterior is None:
        seed = derive_seed(procedure.seed, attempt.key, "posterior")
        attempt.posterior = fit(alignment, model, procedure.sampling, precedent, seed, context)
    attempt.scores = score_sites(alignment, attempt.posterior, draws_to_score(alignment, model), context)
    return attempt.scores


def _check(attempt: Attempt, procedure: Procedure, context: Context, *, clock: bool = False) -> None:
    plan = procedure.plan(attempt.alignment, attempt.model, derive_seed(procedure.seed, attempt.key, "check"), clock)
    context = context.within(attempt.key).within("replicates")
    measurements, _ = measure_with_clock(plan, attempt.sample, procedure.replicates, context)
    attempt.check = PredictiveCheck(plan, attempt.sample, measurements, procedure.level)
