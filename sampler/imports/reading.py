"""One interpretation of a program's output, in terms common to all programs."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sampler.alignment import EVERY_STATE, Alignment, typed_alignment
from sampler.dataset.constraints import ConstraintOptions
from sampler.dataset.model_rules import PriorOptions
from sampler.errors import InputError
from sampler.imports.clocks.laws import StatedClock
from sampler.imports.guesses import Guesses
from sampler.imports.loci.locus import Locus
from sampler.imports.samples import Samples
from sampler.imports.tree_reader import ReadTrees
from sampler.models.model import LINKABLE, Model, SiteClass, group_numbers
from sampler.models.parameters import ClassParameters
from sampler.models.parts import KINDS
from sampler.models.parts.matrix import KAPPA_GROUPS
from sampler.models.priors import TreePriors
from sampler.models.syntax import format_model
from sampler.names import TaxonIndex
from sampler.trees.arrays import Trees
from sampler.words import some_of

# Options that choose a model elsewhere, but here can at most describe the one that was run.
FIXED_BY_THE_RUN = ("--model", "--scheme", "--unlink", "--prior-only")
# Whether a formula, given a sample's number, gives the logged log-likelihoods.
Reproduces = Callable[[Callable[[int], float]], bool]


@dataclass(frozen=True, kw_only=True)
class ImportRequest:
    """What the user gave. `read_posterior` describes the fields."""

    source: Path
    burnin: float = 0.0
    model: str | None = None
    partitions: str | Path | None = None
    scheme: str | None = None
    datatype: str | None = None
    exclude: str | None = None
    priors: PriorOptions = None
    constraint: ConstraintOptions = None
    names: dict[str, str] = field(default_factory=dict)
    alignments: tuple[Path, ...] = ()
    commands: str | Path | None = None
    mrbayes_version: str | None = None
    locus: str | None = None

    def refuse(self, program: str, *options: str) -> None:
        """Options that would have no effect on this program's output."""
        for option in options:
            if getattr(self, option):
                flag = {"names": "name", "alignments": "alignment"}.get(option, option.replace("_", "-"))
                raise InputError(f"--{flag} does not apply to the output of {program}. Leave it out.")


@dataclass(frozen=True, eq=False)
class Logged:
    """(samples, elements) values and the columns that they came from, which tell what classes share.

    Constants have one row and no columns. Values that are `exact` were looked up, not rounded for printing.
    """

    values: np.ndarray
    columns: tuple[str, ...] = ()
    exact: bool = False

    @property
    def printed(self) -> bool:
        return bool(self.columns) and not self.exact

    @staticmethod
    def of(samples: Samples, columns: Sequence[str]) -> "Logged":
        return Logged(samples.values(columns), tuple(columns))

    def times(self, other: "Logged") -> "Logged":
        return Logged(self.values * other.values, self.columns + other.columns)

    def as_kappa(self) -> "Logged":
        """The six exchangeabilities for a transition/transversion rate ratio."""
        return Logged(np.where(KAPPA_GROUPS, self.values, 1.0), self.columns)


@dataclass(frozen=True, eq=False)
class ClassReading:
    """`logged` is keyed by the fields of `ClassParameters`. What it lacks is fixed in the substitution model."""

    site_class: SiteClass
    logged: dict[str, Logged]

    def parameters(self, count: int) -> ClassParameters:
        model = self.site_class.substitution
        rows = {"rate": self.logged["rate"].values[:, 0] if "rate" in self.logged else np.ones(1)}
        for one in model.parameters():
            logged = self.logged.get(one.kind.field)
            rows[one.kind.field] = one.shaped(logged.values if logged else np.array([one.values], float))
            if not one.kind.allows(rows[one.kind.field]):
                columns = [column for logged in self.logged.values() for column in logged.columns]
                raise InputError(
                    f"The log holds impossible values among {some_of(columns, 14)}. Check the run's output."
                )
        found = ClassParameters({name: np.broadcast_to(one, (count, *one.shape[1:])) for name, one in rows.items()})
        return ClassParameters(found, frequencies=found.frequencies / found.frequencies.sum(axis=1, keepdims=True))


@dataclass(eq=False)
class Reading:
    """The sum of the `likelihood_columns` should equal the likelihood of the classes, unless data were `left_out`.

    `length_column` and `height_column` describe the trees as they were written. `causes` are what might lie behind
    a mismatch in this program, and `diagnose` may find the one that does. `unless_verified` is raised, even if a
    mismatch is allowed, when the reading is only a guess without the proof. A `clock` whose times can be read has a
    `stated_clock`. `companions` are the other loci whose likelihoods are in the same columns.
    """

    program: str
    samples: Samples
    alignment: Alignment
    classes: list[ClassReading]
    read_trees: ReadTrees
    likelihood_columns: tuple[str, ...]
    priors: TreePriors = field(default_factory=TreePriors)
    fixed_tree: Trees | None = None
    fixed_lengths: bool = False
    clock: bool = False
    stated_clock: StatedClock | None = None
    priors_known: bool = False
    left_out: str | None = None
    length_column: str | None = None
    height_column: str | None = None
    single_precision: bool = False
    lacks_invariable_term: bool = False
    files: tuple[Path, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)
    diagnose: Callable[["Reading", Reproduces], str | None] | None = None
    unless_verified: InputError | None = None
    file_sites: np.ndarray | None = None
    locus: Locus | None = None
    companions: list["Reading"] = field(default_factory=list)

    @property
    def parts(self) -> list["Reading"]:
        return [self, *self.companions]

    @cached_property
    def parameters(self) -> tuple[ClassParameters, ...]:
        return tuple(one.parameters(len(self.samples)) for one in self.classes)

    @cached_property
    def model(self) -> Model:
        classes = []
        for one in self.classes:
            substitution = replace(one.site_class.substitution, name=format_model(one.site_class.substitution))
            name = one.site_class.name if len(self.classes) > 1 else "all"
            classes.append(replace(one.site_class, name=name, substitution=substitution))
        links = {name: group_numbers([self._source(one, name) for one in self.classes]) for name in LINKABLE}
        return Model(tuple(classes), links, self.priors, self.fixed_tree, self.fixed_lengths)

    @staticmethod
    def _source(one: ClassReading, name: str) -> Hashable:
        fields = {kind.field for kind in KINDS.values() if kind.link == name} or {name}
        columns = tuple(column for field, logged in one.logged.items() if field in fields for column in logged.columns)
        return columns if columns or name == "rate" else one


Reader = Callable[[Guesses], Reading]


def join_alignments(parts: Sequence[Alignment]) -> tuple[Alignment, list[np.ndarray]]:
    """The parts side by side, with missing data where one lacks a taxon, and the sites of each."""
    taxa = list(parts[0].taxa)
    for part in parts[1:]:
        index = TaxonIndex(taxa)
        taxa += [name for name in part.taxa if index.find(name) < 0]
    index, ends = TaxonIndex(taxa), np.cumsum([part.n_sites for part in parts])
    cells = np.full((len(taxa), ends[-1]), EVERY_STATE, np.uint32)
    for part, end in zip(parts, ends, strict=True):
        cells[[index.find(name) for name in part.taxa], end - part.n_sites : end] = part.cells
    sites = [np.arange(end - part.n_sites, end) for part, end in zip(parts, ends, strict=True)]
    return typed_alignment(tuple(taxa), cells, np.concatenate([part.types() for part in parts])), sites


def counted_frequencies(alignment: Alignment, rounds: int = 0) -> Logged:
    """Empirical frequencies as other programs count them: an ambiguous cell is shared among its states.

    The shares are equal at first. Each of the further `rounds` makes them proportional to the last estimate.
    """
    masks, counts = np.unique(alignment.masks(), return_counts=True)
    allowed = (masks[:, None] >> np.arange(alignment.n_states, dtype=np.uint32)) & 1
    frequencies = np.ones(alignment.n_states)
    for _ in range(rounds + 1):
        frequencies = np.maximum(frequencies * (counts / (allowed @ frequencies) @ allowed) / counts.sum(), 1e-10)
    return Logged(frequencies[None])
