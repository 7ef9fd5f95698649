"""What an analysis assumes: site classes, their substitution models, what they share, and the priors."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sampler.alignment import Datatype
from sampler.models.priors import ProcessPriors, TreePriors
from sampler.trees.arrays import Trees

KAPPA_GROUPS = (0, 1, 0, 0, 1, 0)
LINKABLE = ("revmat", "statefreq", "shape", "pinvar", "rate")


@dataclass(frozen=True)
class Substitution:
    """One reversible substitution model. Pairs of states are in upper-triangle row order: AC AG AT CG CT GT.

    The exchangeabilities are given by exactly one of:
    - `fixed_rates`: a value per pair (JC, protein matrices, values in braces);
    - `rate_groups`: a group number per pair, counted from 0, with one free rate per group. `KAPPA_GROUPS` takes the
      `tratio` prior and every other grouping the `revmat` prior;
    - `mixed`: averaged over the 203 groupings of GTR, or over the protein matrices.

    `frequencies` is a value per state, `estimated`, `empirical` (counted in the class's own sites, anew for each data
    set), or `matrix` (those of the current matrix, for mixed protein models only).
    """

    name: str
    datatype: Datatype
    fixed_rates: tuple[float, ...] | None = None
    rate_groups: tuple[int, ...] | None = None
    mixed: bool = False
    frequencies: tuple[float, ...] | Literal["estimated", "empirical", "matrix"] = "estimated"
    gamma_categories: int = 1
    median_gamma: bool = False
    fixed_shape: float | None = None
    invariant: bool = False
    fixed_pinvar: float | None = None


@dataclass(frozen=True, eq=False)
class SiteClass:
    """`sites` are columns of the alignment, from 0. `fixed_rate` is its multiplier while rates are linked."""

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
    `fixed_tree` holds the topology constant, and with `fixed_lengths` the branch lengths too.
    """

    classes: tuple[SiteClass, ...]
    links: dict[str, tuple[int, ...]] = field(default_factory=dict)
    priors: TreePriors = field(default_factory=TreePriors)
    fixed_tree: Trees | None = None
    fixed_lengths: bool = False

    def link_labels(self, parameter: str) -> tuple[int, ...]:
        return self.links.get(parameter, tuple(range(len(self.classes))))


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


def group_numbers(keys: Iterable[Hashable]) -> tuple[int, ...]:
    """Equal keys get one number, from 0 in order of first use, as in `Model.links` and `Substitution.rate_groups`."""
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(key, len(numbers)) for key in keys)
