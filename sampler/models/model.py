"""What an analysis assumes: site classes, their substitution models, what they share, and the priors."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from sampler.alignment import STANDARD, STATES, Datatype
from sampler.models.clocks.clock import Clock
from sampler.models.components import Components, Transitions
from sampler.models.parameters import TREE_FIELDS, Origin, Parameter, Values
from sampler.models.parts import IMPORTED_MODIFIERS, KINDS, MODIFIERS, drift, matrix
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.joint.words import Words
from sampler.models.parts.modifier import Condition, Modifier, Stage
from sampler.models.parts.profiles import ProfileMixture
from sampler.models.priors import Prior, TreePriors
from sampler.models.states import StateSpace
from sampler.trees.arrays import Trees
from sampler.trees.constraints import AllowedTrees, Constraint

PROCESS_LINKS = tuple(dict.fromkeys(kind.link for kind in KINDS.values()))
LINKABLE = (*PROCESS_LINKS, "rate")
# Format 1 lists these for every model. Later ones count towards a folder's identity only where they are used.
_FIRST_PRIORS = ("revmat", "tratio", "statefreq", "shape", "pinvar")
_FIRST_LINKS = ("revmat", "statefreq", "shape", "pinvar", "rate")
_OF_MORPHOLOGY = ("n_states", "ordered")

AnyModifier = TypeVar("AnyModifier", bound=Modifier)


@dataclass(frozen=True)
class Substitution:
    """One substitution model. Pairs of states are in upper-triangle row order: AC AG AT CG CT GT.

    The exchangeabilities are given by exactly one of:
    - `fixed_rates`: a value per pair (JC, protein matrices, values in braces);
    - `rate_groups`: a group number per pair, counted from 0, with one free rate per group. `KAPPA_GROUPS` takes the
      `tratio` prior and every other grouping the `revmat` prior;
    - `mixed`: averaged over the 203 groupings of GTR, or over the protein matrices.

    `frequencies` is a value per state, `estimated`, `empirical` (counted in the class's own sites, anew for each data
    set), or `matrix` (those of the current matrix, for mixed protein models only). `modifiers` are in the order of
    their stages.

    For morphology, `n_states` is 0 where each character has its own number, and `ordered` orders every character.
    Such a class is computed in `morphology.pieces`.
    """

    name: str
    datatype: Datatype
    fixed_rates: tuple[float, ...] | None = None
    rate_groups: tuple[int, ...] | None = None
    mixed: bool = False
    frequencies: matrix.Frequencies = "estimated"
    modifiers: tuple[Modifier, ...] = ()
    n_states: int = 0
    ordered: bool = False

    def find(self, kind: type[AnyModifier]) -> AnyModifier | None:
        return next((one for one in self.modifiers if isinstance(one, kind)), None)

    def at_stage(self, stage: Stage) -> Modifier | None:
        return next((one for one in self.modifiers if one.stage == stage), None)

    def with_modifier(self, modifier: Modifier) -> "Substitution":
        """It takes the place of any other at its stage."""
        others = [one for one in self.modifiers if one.stage != modifier.stage]
        return replace(self, modifiers=tuple(sorted([*others, modifier], key=lambda one: one.stage)))

    def without(self, *stages: Stage) -> "Substitution":
        return replace(self, modifiers=tuple(one for one in self.modifiers if one.stage not in stages))

    def stationary(self) -> "Substitution":
        return replace(self.without(Stage.BRANCHES), name=self.name.partition("+NDCH")[0]) if self.drifts else self

    @property
    def terms(self) -> str:
        """The modifiers as they are usually written: `+I+G+COV`."""
        last = (Stage.HIDDEN, Stage.BRANCHES)
        return "".join(map(str, sorted(self.modifiers, key=lambda one: (one.stage in last, -one.stage))))

    def parameters(self) -> tuple[Parameter, ...]:
        """Fixed ones too. Checkpoints hold the coordinates in this order."""
        frequencies, words = matrix.frequencies(self.datatype, self.frequencies), self.find(Words)
        return (
            matrix.exchangeabilities(self.datatype, self.fixed_rates, self.rate_groups, self.mixed),
            replace(frequencies, labels=words.words) if words else frequencies,
            *(parameter for one in self.modifiers for parameter in one.parameters()),
        )

    @property
    def fields(self) -> tuple[str, ...]:
        """The keys of its `ClassParameters`."""
        return (*(one.kind.field for one in self.parameters()), "rate", *TREE_FIELDS * self.drifts)

    @property
    def drifts(self) -> bool:
        """Whether composition differs among branches. If so the tree has a root, and `components` are stationary."""
        return self.at_stage(Stage.BRANCHES) is not None

    def free_parameters(self) -> dict[str, Parameter]:
        """Those that have a prior, by its name."""
        return {one.kind.name: one for one in self.parameters() if one.has_prior}

    def fixed_values(self) -> dict[str, np.ndarray]:
        """By field, as one sample."""
        fixed = (one for one in self.parameters() if one.origin is Origin.FIXED)
        return {one.kind.field: one.shaped(np.array([one.values], float)) for one in fixed}

    def fixing(self, values: Values) -> "Substitution":
        """With the parameters of these fields held at these values. None sets a modifier's parameter free."""
        given = {name: None if value is None else _hashable(value) for name, value in values.items()}
        modifiers = tuple(
            replace(one, **{kind.field: given[kind.field] for kind in one.kinds if kind.field in given})
            for one in self.modifiers
        )
        model = replace(self, frequencies=given.get("frequencies") or self.frequencies, modifiers=modifiers)
        rates = given.get("exchangeabilities")
        return replace(model, fixed_rates=rates, rate_groups=None, mixed=False) if rates else model

    def components(self, values: Values) -> Components:
        if self.datatype == STANDARD:
            # The pieces of a class are given its values, but each has a matrix of its own size.
            values = values | {
                "exchangeabilities": np.array(self.fixed_rates),
                "frequencies": np.array(self.frequencies),
            }
        components = Components.single(values["exchangeabilities"], values["frequencies"], values["rate"])
        for one in self.modifiers:
            components = one.apply(components, values)
        return components

    def transitions(self, values: Values, tree: Trees) -> Transitions:
        """Along a single tree. If composition drifts, the values must be those of the same sample."""
        if self.drifts:
            return drift.transitions(self.components(values | {"frequencies": drift.at_root(values)}), values, tree)
        components = self.components(values)
        return Transitions(components, tree.parents[0], components.transition_matrices(tree.lengths[0, :-1]))

    @property
    def n_categories(self) -> int:
        """Of components that change, each of which needs its own partial likelihoods."""
        return math.prod(one.n_categories for one in self.modifiers)

    @property
    def states(self) -> StateSpace:
        if self.datatype == STANDARD and not self.n_states:
            raise ValueError(f"{self.name} has a state space only for each of its pieces")
        space = StateSpace(self.n_states or len(STATES[self.datatype]))
        for one in self.modifiers:
            space = one.states(space)
        return space

    @property
    def condition(self) -> Condition | None:
        return next((one for one in self.modifiers if isinstance(one, Condition)), None)

    @property
    def mixture(self) -> ProfileMixture | None:
        return next((one for one in self.modifiers if isinstance(one, ProfileMixture)), None)

    def canonical_form(self) -> dict[str, Any]:
        """As it is stored. Format 1 has fields for gamma rates and invariable sites; other modifiers are listed."""
        gamma, invariable = self.find(Gamma) or Gamma(1), self.find(Invariable)
        form = {name: value for name, value in vars(self).items() if name not in ("modifiers", *_OF_MORPHOLOGY)}
        form |= {name: getattr(self, name) for name in _OF_MORPHOLOGY if self.datatype == STANDARD}
        form |= {"gamma_categories": gamma.categories, "median_gamma": gamma.median, "fixed_shape": gamma.shape}
        form |= {"invariant": invariable is not None, "fixed_pinvar": invariable.pinvar if invariable else None}
        later = {one.symbol: asdict(one) for one in self.modifiers if one not in (gamma, invariable)}
        return form | ({"modifiers": later} if later else {})

    @staticmethod
    def from_canonical_form(form: Mapping[str, Any]) -> "Substitution":
        names = "name", "datatype", "fixed_rates", "rate_groups", "mixed", "frequencies"
        model = Substitution(*(_hashable(form[name]) for name in names))
        model = replace(model, **{name: form[name] for name in _OF_MORPHOLOGY if name in form})
        if form["gamma_categories"] > 1:
            model = model.with_modifier(Gamma(form["gamma_categories"], form["median_gamma"], form["fixed_shape"]))
        if form["invariant"]:
            model = model.with_modifier(Invariable(form["fixed_pinvar"]))
        kinds = {kind.symbol: kind for kind in (*MODIFIERS, *IMPORTED_MODIFIERS)}
        for symbol, values in form.get("modifiers", {}).items():
            model = model.with_modifier(kinds[symbol](**{name: _hashable(value) for name, value in values.items()}))
        return model


def _hashable(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return tuple(value) if isinstance(value, list) else value


@dataclass(frozen=True)
class ProcessPriors:
    """The priors on one class's parameters, by name. `chosen` holds those that differ from their kind's default."""

    chosen: frozenset[tuple[str, Prior]] = frozenset()

    def __getitem__(self, name: str) -> Prior:
        return dict(self.chosen).get(name, KINDS[name].prior)

    def updated(self, priors: Mapping[str, Prior]) -> "ProcessPriors":
        """Priors on the tree are passed over."""
        merged = (dict(self.chosen) | dict(priors)).items()
        return ProcessPriors(
            frozenset((name, one) for name, one in merged if name in KINDS and one != KINDS[name].prior)
        )

    def canonical_form(self) -> dict[str, Prior]:
        return {name: self[name] for name in _FIRST_PRIORS} | dict(sorted(self.chosen))


@dataclass(frozen=True, eq=False)
class SiteClass:
    """`sites` are columns of the alignment, from 0, with those of a codon or doublet together.

    `fixed_rate` is its multiplier while rates are linked.
    """

    name: str
    sites: np.ndarray
    substitution: Substitution
    priors: ProcessPriors = field(default_factory=ProcessPriors)
    fixed_rate: float = 1.0


@dataclass(frozen=True, eq=False)
class Model:
    """The classes cover each site of the alignment once; a single class is named `all`.

    `links` maps a name in `LINKABLE` to a label per class, and classes with the same label share that parameter
    (`revmat` covers kappa too) where their models agree on its form. A name that is left out is unlinked.
    `fixed_tree` holds the topology constant, and with `fixed_lengths` the branch lengths too. Under a `clock` the
    tree is rooted and in units of time.
    """

    classes: tuple[SiteClass, ...]
    links: dict[str, tuple[int, ...]] = field(default_factory=dict)
    priors: TreePriors = field(default_factory=TreePriors)
    fixed_tree: Trees | None = None
    fixed_lengths: bool = False
    clock: Clock | None = None

    @property
    def drifts(self) -> bool:
        return any(one.substitution.drifts for one in self.classes)

    def allowed_trees(self, taxa: Sequence[str]) -> AllowedTrees:
        """What the constraints leave of the trees of these taxa. They are rooted clades under a clock only."""
        constraints = self.priors.constraints if self.fixed_tree is None else ()
        return AllowedTrees.under(constraints, taxa, rooted=self.clock is not None)

    def stationary(self) -> "Model":
        """The same without +NDCH."""
        return replace(
            self, classes=tuple(replace(one, substitution=one.substitution.stationary()) for one in self.classes)
        )

    def without_clock(self) -> "Model":
        """A forbidden rooted clade forbids no split, since the root may lie within it."""
        if self.clock is None:
            return self
        return with_constraints(
            replace(self, clock=None), (one for one in self.priors.constraints if not one.forbidden)
        )

    def link_labels(self, parameter: str) -> tuple[int, ...]:
        return self.links.get(parameter, tuple(range(len(self.classes))))

    def free_links(self) -> set[str]:
        """The names in `LINKABLE` under which some class has a parameter to estimate."""
        free = (parameter for one in self.classes for parameter in one.substitution.free_parameters().values())
        return {"rate", *(parameter.kind.link for parameter in free)}

    def link_names(self) -> list[str]:
        """`LINKABLE`, without the later names that mean nothing for these classes."""
        counted = {*_FIRST_LINKS, *self.free_links()}
        return [name for name in LINKABLE if name in counted]

    def canonical_form(self) -> dict[str, Any]:
        counted = self.link_names()
        form = {name: value for name, value in vars(self).items() if name != "clock" or value}
        return form | {"links": {name: labels for name, labels in self.links.items() if name in counted}}


def unpartitioned(
    substitution: Substitution,
    n_sites: int,
    *,
    tree_priors: TreePriors | None = None,
    process_priors: ProcessPriors | None = None,
) -> Model:
    """One class for all sites."""
    everything = SiteClass("all", np.arange(n_sites), substitution, process_priors or ProcessPriors())
    return Model((everything,), priors=tree_priors or TreePriors())


def with_constraints(model: Model, constraints: Iterable[Constraint]) -> Model:
    """In place of its own."""
    return replace(model, priors=replace(model.priors, constraints=tuple(sorted(set(constraints)))))


def group_numbers(keys: Iterable[Hashable]) -> tuple[int, ...]:
    """Equal keys get one number, from 0 in order of first use, as in `Model.links` and `Substitution.rate_groups`."""
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(key, len(numbers)) for key in keys)
