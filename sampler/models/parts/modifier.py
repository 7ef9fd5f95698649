"""What a term such as `+G` must provide."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Self

import numpy as np

from sampler.errors import InputError
from sampler.models.components import Components
from sampler.models.parameters import Parameter, ParameterKind, Values
from sampler.models.states import StateSpace

DEFAULT_CATEGORIES = 4
MAX_CATEGORIES = 32


class Stage(IntEnum):
    """Modifiers act in this order. A model has at most one at each stage."""

    WORDS = 0
    MATRICES = 1
    RATES = 2
    HIDDEN = 3
    INVARIABLE = 4
    CONDITION = 5
    BRANCHES = 6


@dataclass(frozen=True)
class Modifier(ABC):
    """A subclass has a field for each of its `kinds`, named as that kind's `field`: the fixed value, or None.

    `symbol` starts its term, and names it in stored models and in `kernels.likelihood.components`. `examples` are for
    error messages.
    """

    symbol: ClassVar[str]
    stage: ClassVar[Stage]
    examples: ClassVar[tuple[str, ...]]
    kinds: ClassVar[tuple[ParameterKind, ...]] = ()

    @classmethod
    @abstractmethod
    def parse(cls, word: str, values: tuple[float, ...] | None) -> Self | None:
        """From a term in capitals and the values in its braces; None if the term is not this modifier's."""

    @abstractmethod
    def __str__(self) -> str:
        """The term, as `parse` reads it."""

    @classmethod
    def from_log(cls, size: int) -> Self:
        """The modifier that a log shows, where its first parameter has `size` columns."""
        return cls()

    @property
    def n_categories(self) -> int:
        """Into how many components that change it divides each one."""
        return getattr(self, "categories", 1)

    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def apply(self, components: Components, values: Values) -> Components:
        return components

    def states(self, space: StateSpace) -> StateSpace:
        return space


@dataclass(frozen=True)
class Condition(Modifier):
    """Only some kinds of site were kept, and no constant one. The likelihood and the simulator condition on that."""

    stage = Stage.CONDITION
    datatypes: ClassVar[tuple[str, ...]] = ()  # those that it is for, if not all

    @property
    def informative(self) -> bool:
        """Whether uninformative sites are excluded, by `morphology.uninformative`, or only the constant ones."""
        return False

    def for_characters(self, n_states: int, ordered: bool) -> Self:
        return self

    @abstractmethod
    def seen(self, masks: np.ndarray) -> np.ndarray:
        """Which of these (taxa, sites) cells decided whether their site was kept. With none, it is not conditioned."""

    def excluded_patterns(self, seen: np.ndarray, n_observed: int) -> np.ndarray:
        """(taxa, sites, patterns) masks that do not overlap, and cover every constant column."""
        states = np.uint32(1) << np.arange(n_observed, dtype=np.uint32)
        return np.where(seen[:, :, None], states, states.sum(dtype=np.uint32))

    @abstractmethod
    def keeps(self, masks: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """(sites,): whether no excluded pattern agrees with the column."""

    def exclusions(self, masks: np.ndarray, n_observed: int) -> tuple[np.ndarray, np.ndarray]:
        """(taxa, groups, patterns) for the groups of sites with the same cells seen, and each site's group, or -1."""
        seen, group_of = self.groups(masks)
        return self.excluded_patterns(seen, n_observed), group_of

    def groups(self, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (taxa, groups) cells that are seen, and each site's group, or -1."""
        seen = self.seen(masks)
        conditioned, group_of = seen.any(axis=0), np.full(masks.shape[1], -1)
        packed = np.ascontiguousarray(np.packbits(seen[:, conditioned], axis=0).T)
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, group_of[conditioned] = np.unique(keys, return_index=True, return_inverse=True)
        return seen[:, conditioned][:, first], group_of


def category_count(symbol: str, digits: str) -> int:
    count = int(digits or DEFAULT_CATEGORIES)
    if not 2 <= count <= MAX_CATEGORIES:
        raise InputError(f"+{symbol} takes 2 to {MAX_CATEGORIES} categories")
    return count


def braces(values: Sequence[float]) -> str:
    return "{" + ",".join(f"{value:.10g}" for value in values) + "}"
