"""A parameter as a named specification.

Whatever samples, stores, links, counts, reports or imports parameters loops over these, and knows none by name.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from sampler.models.priors import Prior
from sampler.trees.rooted import Roots

# One class's values by `ParameterKind.field`, and its multiplier under "rate".
Values = dict[str, Any]
# Stands for infinity, which is the gamma shape of an imported sample whose sites all have one rate.
BOUNDLESS = 1e8
# The fields that are valid only beside the same sample's tree: see `parts.drift`.
TREE_FIELDS = ("compositions", "composition_of", "root_edge", "root_share")


class Transform(Enum):
    """The set that the values lie in, which settles their unconstrained coordinates and the priors on offer."""

    POSITIVE = auto()
    PROPORTION = auto()
    RATIO = auto()  # one positive number, which the elements of group 1 take while the others are 1
    SIMPLEX = auto()
    ORDERED_SIMPLEX = auto()  # shares in rising order


class Origin(Enum):
    SAMPLED = auto()
    FIXED = auto()
    COUNTED = auto()  # the states' shares of the class's own sites
    LOGGED = auto()  # by another program, for a model that is not sampled here
    ANY_GROUPING = auto()  # sampled, along with which elements are tied
    ANY_MATRIX = auto()  # those of a protein matrix, whose choice is sampled
    SAME_MATRIX = auto()  # the rest of the matrix that the parameter before chose


@dataclass(frozen=True)
class ParameterKind:
    """`name` is for `--prior`, `link` for `--unlink`, `field` for `ClassParameters`, and `title` for sentences.

    A `.p` file calls a scalar `column`, and the elements of a vector `column(label)`. `sizes` are the numbers of
    values that a Dirichlet prior may list, if not any. A search for the maximum likelihood stays within `limits`.
    """

    name: str
    field: str
    link: str
    title: str
    column: str
    transform: Transform
    prior: Prior
    aliases: tuple[str, ...] = ()
    sizes: tuple[int, ...] = ()
    limits: tuple[float, float] | None = None

    @property
    def is_scalar(self) -> bool:
        return self.transform in (Transform.POSITIVE, Transform.PROPORTION)

    def allows(self, samples: np.ndarray) -> bool:
        """For samples that are known not to be negative."""
        if self.transform is Transform.PROPORTION:
            return bool((samples < 1).all())
        return bool(samples.reshape(len(samples), -1).any(axis=1).all())


@dataclass(frozen=True, eq=False)
class Parameter:
    """One parameter of one substitution model, with a label for each element.

    `values` are the fixed ones, or else a plausible start; without any, the data's frequencies serve. Elements with the
    same number in `groups` are tied. `reported` gives the (samples, elements) of the columns, if they are not the
    values themselves, and `summaries` gives columns of other names in their place. The elements may form several
    `rows` of equal length, each a vector with the kind's prior.
    """

    kind: ParameterKind
    origin: Origin
    values: tuple[float, ...] = ()
    labels: Sequence[str] = ("",)
    groups: tuple[int, ...] | None = None
    reported: Callable[["ClassParameters"], np.ndarray] | None = None
    summaries: Callable[["ClassParameters"], dict[str, np.ndarray]] | None = None
    rows: int = 1

    @staticmethod
    def scalar(kind: ParameterKind, fixed: float | None, start: float) -> "Parameter":
        return Parameter(kind, Origin.SAMPLED, (start,)) if fixed is None else Parameter(kind, Origin.FIXED, (fixed,))

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def has_prior(self) -> bool:
        return self.origin in (Origin.SAMPLED, Origin.ANY_GROUPING)

    @property
    def element_groups(self) -> np.ndarray:
        return np.array(self.groups or range(self.size))

    def shaped(self, rows: np.ndarray) -> np.ndarray:
        """(samples, elements) as `ClassParameters` holds them."""
        return rows[:, 0] if self.kind.is_scalar else rows

    def columns(self, parameters: "ClassParameters") -> dict[str, np.ndarray]:
        if self.summaries:
            return self.summaries(parameters)
        kind = self.kind
        values = np.array(self.reported(parameters) if self.reported else parameters[kind.field])
        if kind.is_scalar:
            return {kind.column: values}
        if kind.transform is Transform.RATIO:
            return {kind.column: values[:, self.element_groups.argmax()].copy()}
        return {f"{kind.column}({label})": one.copy() for label, one in zip(self.labels, values.T, strict=True)}


class ClassParameters(dict[str, np.ndarray]):
    """Everything that the likelihood of one site class needs, by field: (samples,) scalars and (samples, elements).

    Exchangeabilities are on any scale. `rate` multiplies the branch lengths. Constants may be broadcast views.
    """

    @property
    def exchangeabilities(self) -> np.ndarray:
        return self["exchangeabilities"]

    @property
    def frequencies(self) -> np.ndarray:
        return self["frequencies"]

    @property
    def rate(self) -> np.ndarray:
        return self["rate"]

    @property
    def roots(self) -> Roots | None:
        """If composition drifts: see `parts.drift`."""
        return Roots(self["root_edge"], self["root_share"]) if "root_edge" in self else None

    def node_compositions(self, sample: int) -> np.ndarray:
        """(2n - 1, states), if composition drifts: of the branch above each node, and last of the root."""
        return self["compositions"][sample][self["composition_of"][sample]].astype(float)

    @staticmethod
    def of(**values: Any) -> "ClassParameters":
        """A single sample."""
        return ClassParameters({field: np.array([value], float) for field, value in values.items()})

    def take(self, rows: Sequence[int] | np.ndarray) -> "ClassParameters":
        return ClassParameters({field: values[rows] for field, values in self.items()})

    def at(self, sample: int) -> Values:
        return {field: values[sample] for field, values in self.items()}

    def mean(self) -> Values:
        """The median, for a parameter that is sometimes `BOUNDLESS`. What belongs to each sample's tree has none."""
        shares = self.exchangeabilities / self.exchangeabilities.sum(axis=1, keepdims=True)
        return {
            field: np.median(values, axis=0) if (values == BOUNDLESS).any() else values.mean(axis=0)
            for field, values in (self | {"exchangeabilities": shares}).items()
            if field not in TREE_FIELDS
        }

    def canonical_form(self) -> dict[str, np.ndarray]:
        """Format 1 held a shape and a proportion for every model."""
        return {"shape": np.ones(len(self.rate)), "pinvar": np.zeros(len(self.rate)), **self}
