"""The one rule for the next model. `repair` follows it, and `check` and `genes` advise from it.

A new cure is a function in one of the tuples at the end.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from remedy import substitutions
from remedy.divisions import Division, promising_divisions, unlinked
from remedy.substitutions import Change, changed
from remedy.symptoms import HOMOPLASY, UNIFORM_COMPOSITION, Symptoms
from sampler.alignment import Alignment
from sampler.dataset.characters import for_informative_characters, lacks_autapomorphies
from sampler.dataset.premises import classes_short_of_constant_sites
from sampler.models.model import Model
from sampler.models.parts.joint.stand_in import joint_models
from sampler.models.priors import TreePriors
from sampler.models.syntax import parse_model

MASKING, CONDITIONING, UNLINKING, LENGTH_PRIOR = "masking", "conditioning", "unlinking", "length prior"
PROFILES, COVARION, DRIFT = "profiles", "covarion", "drift"
RELAXING, NO_CLOCK = "relaxed clock", "no clock"
# Families whose failure may come from a poor account of how a site changes.
_OF_THE_PROCESS = ("patterns", "rates", "profiles", "heterotachy", "topology", HOMOPLASY, UNIFORM_COMPOSITION)


@dataclass(frozen=True, eq=False)
class Case:
    """A model that failed on these data.

    `divisions` are the schemes that the input offers, by name. `clock` says that the posterior had one.
    """

    alignment: Alignment
    model: Model
    symptoms: Symptoms
    divisions: Mapping[str, Division] = field(default_factory=dict)
    clock: bool = False


@dataclass(frozen=True, eq=False)
class Cure:
    """`name` is the same wherever the same change is made, and `reason` says what calls for it.

    `scheme` names the model's classes, if they are new.
    """

    name: str
    reason: str
    model: Model
    scheme: str | None = None
    changes_substitution: bool = False

    @property
    def changes_the_data(self) -> bool:
        """If so, its likelihood cannot be compared with the one before."""
        return self.name in (MASKING, CONDITIONING)


Rule = Callable[[Case], Iterator[Cure]]


def cures(case: Case) -> list[Cure]:
    """The likeliest first. Each makes one change to the model that failed."""
    if joint_models(case.model):
        return []  # Codons and doublets cannot be sampled here.
    if not case.symptoms.failed:
        # Most statistics ignore which class a site is in, so classes that clearly differ are evidence of their own.
        return list(_divide_the_sites(case))
    if filtered := list(_allow_for_removed_sites(case)):
        return filtered  # No other change can help.
    rules = (*_BASIC, *_by_strength(case), *_REFINEMENTS)
    return [cure for rule in rules for cure in rule(case)]


def _by_strength(case: Case) -> list[Rule]:
    """Each of these faults shows in the others' families too, but most in its own.

    Real protein is the exception: its sites always have frequencies of their own, and until the model knows that,
    every test is loud.
    """
    strength = dict(case.symptoms.failed)
    has_profiles = any(one.substitution.mixture for one in case.model.classes)
    if case.alignment.datatype == "protein" and "profiles" in strength and not has_profiles:
        strength["profiles"] = float("inf")
    return [_SPECIFIC[family] for family in sorted(_SPECIFIC, key=lambda family: -strength.get(family, 0))]


def _cure(case: Case, name: str, reason: str, change: Change) -> Iterator[Cure]:
    if model := changed(case.model, change):
        yield Cure(name, reason, model, changes_substitution=True)


def _allow_for_removed_sites(case: Case) -> Iterator[Cure]:
    short = {name for names in classes_short_of_constant_sites(case.alignment, case.model) for name in names}
    if short:
        classes = tuple(
            replace(one, substitution=substitutions.for_filtered_sites(one.substitution)) if one.name in short else one
            for one in case.model.classes
        )
        yield Cure(CONDITIONING, "the constant sites seem to have been removed", replace(case.model, classes=classes))
    elif lacking := [one for one in case.model.classes if lacks_autapomorphies(case.alignment, one)]:
        classes = tuple(
            replace(one, substitution=parse_model(for_informative_characters(one))) if one in lacking else one
            for one in case.model.classes
        )
        yield Cure(
            CONDITIONING, "only informative characters seem to have been scored", replace(case.model, classes=classes)
        )


def _drop_the_clock(case: Case) -> Iterator[Cure]:
    """A clock that was sampled here is first relaxed, which keeps the ages."""
    if case.clock and case.symptoms.fails("clock"):
        reason, clock = "the branch lengths do not follow the clock", case.model.clock
        if clock and clock.law == "strict":
            yield Cure(RELAXING, reason, replace(case.model, clock=replace(clock, law="lognormal")))
        yield Cure(NO_CLOCK, reason, case.model.without_clock())


def _let_rates_vary(case: Case) -> Iterator[Cure]:
    """Without this, any family can fail. But letting rates differ can only add constant sites."""
    symptoms = case.symptoms
    if symptoms.excess_constant >= 0 or not symptoms.even_rates:
        change = partial(substitutions.with_estimated_rates, invariable=symptoms.excess_constant >= 0)
        yield from _cure(case, "rates", "the model does not estimate how rates vary among sites", change)


def _divide_the_sites(case: Case) -> Iterator[Cure]:
    if model := unlinked(case.alignment, case.model):
        yield Cure(UNLINKING, "classes that share parameters differ in rate or composition", model)
    for scheme, model in promising_divisions(case.alignment, case.model, case.divisions).items():
        yield Cure(
            f"scheme {scheme}", f"the classes of the scheme {scheme} differ in rate or composition", model, scheme
        )


def _generalise_the_matrix(case: Case) -> Iterator[Cure]:
    symptoms = case.symptoms
    if symptoms.fails(*_OF_THE_PROCESS) and not (symptoms.excess_constant < 0 and symptoms.even_rates):
        yield from _cure(case, "matrix", "the rate matrix may be too simple", substitutions.with_general_matrix)


def _lacks_profiles(symptoms: Symptoms) -> bool:
    is_narrow = symptoms.directions.get("site_diversity", 0) < 0 and symptoms.excess_constant <= 0
    return symptoms.fails("profiles") or is_narrow


def _add_profiles(case: Case) -> Iterator[Cure]:
    if _lacks_profiles(case.symptoms):
        yield from _cure(case, PROFILES, "sites prefer states of their own", substitutions.with_profiles)


def _add_covarion(case: Case) -> Iterator[Cure]:
    if case.symptoms.fails("heterotachy"):
        yield from _cure(case, COVARION, "a site's rate changes along the tree", substitutions.with_covarion)


def _let_composition_drift(case: Case) -> Iterator[Cure]:
    """The root needs a branch to lie on, so not among polytomies."""
    if case.symptoms.fails("composition") and case.model.priors.topology.family == "uniform":
        yield from _cure(case, DRIFT, "lineages differ in composition", substitutions.with_drift)


def _mask_suspects(case: Case) -> Iterator[Cure]:
    if case.symptoms.suspects:
        yield Cure(MASKING, "stretches of single sequences do not belong", case.model)


def _add_more_profiles(case: Case) -> Iterator[Cure]:
    if _lacks_profiles(case.symptoms):
        reason = "sites are still more particular than the profiles"
        yield from _cure(case, "more profiles", reason, substitutions.with_more_profiles)


def _refine_the_rates(case: Case) -> Iterator[Cure]:
    symptoms, excess = case.symptoms, case.symptoms.excess_constant
    if excess > 0:
        yield from _cure(case, "invariable", "too many sites are constant", substitutions.with_invariable_sites)
    if (excess or symptoms.fails("rates")) and not (excess < 0 and symptoms.even_rates):
        change = partial(substitutions.with_free_rates, invariable=excess >= 0)
        yield from _cure(case, "free rates", "rates may not follow a gamma distribution", change)


def _estimate_frequencies(case: Case) -> Iterator[Cure]:
    if case.symptoms.fails("patterns", UNIFORM_COMPOSITION):
        reason = "the matrix's own frequencies may not suit these data"
        yield from _cure(case, "frequencies", reason, substitutions.with_own_frequencies)


def _free_the_tree_length(case: Case) -> Iterator[Cure]:
    priors, usual = case.model.priors, TreePriors().brlens
    if case.symptoms.fails("tree_length") and priors.brlens != usual and not case.model.clock:
        model = replace(case.model, priors=replace(priors, brlens=usual))
        yield Cure(LENGTH_PRIOR, "the prior distorts the branch lengths", model)


_BASIC: tuple[Rule, ...] = (_drop_the_clock, _let_rates_vary, _divide_the_sites, _generalise_the_matrix)
# By the family that calls for each.
_SPECIFIC: dict[str, Rule] = {
    "profiles": _add_profiles,
    "heterotachy": _add_covarion,
    "sequences": _mask_suspects,
    "composition": _let_composition_drift,
}
_REFINEMENTS: tuple[Rule, ...] = (_add_more_profiles, _refine_the_rates, _estimate_frequencies, _free_the_tree_length)
