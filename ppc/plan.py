"""What is measured on the observed data and on each replicate."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ppc.linked_gaps import gaps_follow_rates
from ppc.missing import blank_ambiguities, blank_other_sites
from ppc.statistics.patterns import held_by_condition
from ppc.statistics.registry import select
from ppc.statistics.statistic import Statistic
from sampler.alignment import MISSING, MIXED, Alignment, Datatype
from sampler.errors import InputError
from sampler.models.model import Model
from sampler.models.morphology.pieces import with_order_of
from sampler.models.parts.joint.stand_in import nucleotide_model
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import derive_seed
from sampler.runtime.records import Record

WHOLE = "all"
MISSING_CHOICES = ("keep", "drop")
# The work on pairs of trees grows with the square of this.
MAX_TREES = 600


class Column(NamedTuple):
    statistic: Statistic
    partition: str


@dataclass(frozen=True, eq=False)
class Plan:
    """`parts` holds the columns that data statistics see, for the whole and each class.

    With `subsets`, each of those sets of columns is re-analysed in place of the whole alignment, and an inference
    statistic is its mean over them. `known_link` is `linked_gaps`, if that has been found already. With
    `proposals`, one record for the whole or for each subset, re-analyses start from them and from their data's tree.
    """

    alignment: Alignment
    model: Model
    statistics: tuple[Statistic, ...]
    parts: dict[str, np.ndarray]
    subsets: tuple[np.ndarray, ...]
    settings: Settings
    seed: int
    known_link: bool | None = None
    proposals: tuple[Record, ...] | None = None

    @cached_property
    def columns(self) -> list[Column]:
        """The whole first, then the data statistics of each class."""
        return [column for column in self._every_column if column not in self.untestable]

    @cached_property
    def untestable(self) -> frozenset[Column]:
        """What a condition holds constant. A family with nothing else keeps them, and is found uninformative."""
        held: dict[str, np.ndarray] = {}
        for one in self.model.classes:
            for name in held_by_condition(self.alignment, one):
                held.setdefault(name, np.zeros(self.alignment.n_sites, bool))[one.sites] = True
        found = {
            column
            for column in self._every_column
            if column.statistic.name in held and held[column.statistic.name][self.seen_by(column)].all()
        }
        tested = {column.statistic.family for column in self._every_column if column not in found}
        return frozenset(column for column in found if column.statistic.family in tested)

    @cached_property
    def _views(self) -> dict[str, dict[Datatype, np.ndarray]]:
        """For each part, its columns by its own data type, and then by those within it from the commonest."""
        views: dict[str, dict[Datatype, np.ndarray]] = {}
        for part, columns in self.parts.items():
            within = self.alignment.take_sites(columns).sites_by_datatype() if self.alignment.datatype == MIXED else {}
            own = next(iter(within)) if len(within) == 1 else self.alignment.datatype
            by_size = sorted(within, key=lambda name: -len(within[name]))
            views[part] = {own: columns} | {name: columns[within[name]] for name in by_size}
        return views

    def view(self, column: Column) -> Datatype | None:
        """The type of the sites that this statistic sees in this part, if it sees any."""
        for name in self._views[column.partition]:
            if name in column.statistic.datatypes:
                return name
        return None

    def seen_by(self, column: Column) -> np.ndarray:
        view = self.view(column)
        return self.parts[column.partition] if view is None else self._views[column.partition][view]

    @property
    def _every_column(self) -> list[Column]:
        return [
            Column(statistic, part)
            for part in self.parts
            for statistic in self.statistics
            if (part == WHOLE or statistic.needs == "data" or statistic.by_class) and self.view(Column(statistic, part))
        ]

    @cached_property
    def linked_gaps(self) -> bool:
        """Whether replicates must keep a link between a column's gaps and its rate."""
        return gaps_follow_rates(self.alignment, self.model) if self.known_link is None else self.known_link

    def only(self, families: Collection[str]) -> "Plan":
        """The same plan for fewer families."""
        statistics = tuple(one for one in self.statistics if one.family in families)
        return replace(self, statistics=statistics, known_link=self.linked_gaps)

    def versions(self, alignment: Alignment) -> list[Alignment]:
        """What is re-analysed of the observed data or of a replicate."""
        return [blank_other_sites(alignment, subset) for subset in self.subsets] or [alignment]

    @cached_property
    def reanalysis_model(self) -> Model:
        """`model` without its clock, and without codons or doublets, which cannot be sampled."""
        return nucleotide_model(self.model.without_clock())

    @property
    def trees(self) -> int:
        """Every re-analysis is thinned to the fewest trees that one can give: entropy and rf_max depend on it."""
        return min(MAX_TREES, self.settings.runs * (self.settings.samples or self.settings.min_samples))

    @property
    def reanalyses(self) -> bool:
        return any(statistic.needs == "inference" for statistic in self.statistics)


def make_plan(
    alignment: Alignment,
    model: Model,
    *,
    settings: Settings,
    seed: int,
    statistics: str | Sequence[str] = "all",
    missing: str = "keep",
    subset_sites: int | None = None,
    subsets: int = 1,
    clock: bool = False,
) -> Plan:
    """Check the options against the data; this does no long work.

    `settings` is the rule for re-analyses, and `clock` says that the posterior has one.
    """
    parts = _parts(alignment, model, missing)
    plan = Plan(
        with_order_of(model, blank_ambiguities(alignment)),
        model,
        select(statistics, alignment.datatype, clock, _types_left(alignment, parts[WHOLE])),
        parts,
        () if subset_sites is None else _random_subsets(model, subset_sites, subsets, seed),
        settings,
        seed,
    )
    if plan.subsets and not plan.reanalyses:
        raise InputError("--subset-sites applies to re-analyses, but no inference statistic is chosen. Choose one.")
    if not len(plan.parts[WHOLE]) and any(statistic.needs != "inference" for statistic in plan.statistics):
        raise InputError("--missing drop leaves no site: every column has a gap or ambiguity. Use --missing keep.")
    return plan


def lengthened(settings: Settings, factor: float) -> Settings:
    """A rule that takes about `factor` times as long: sizes grow with length, and deviations fall as its root."""
    return replace(
        settings,
        min_samples=round(settings.min_samples * factor),
        max_cycles=round(settings.max_cycles * factor),
        min_ess=settings.min_ess * factor,
        max_asdsf=settings.max_asdsf / factor**0.5,
        max_split_error=settings.max_split_error / factor**0.5,
    )


def check_missing_choice(missing: str) -> None:
    if missing not in MISSING_CHOICES:
        raise InputError(f"--missing must be {' or '.join(MISSING_CHOICES)}, not {missing!r}.")


def _types_left(alignment: Alignment, columns: np.ndarray) -> list[str]:
    return (
        list(alignment.take_sites(columns).sites_by_datatype()) if alignment.datatype == MIXED and len(columns) else []
    )


def _parts(alignment: Alignment, model: Model, missing: str) -> dict[str, np.ndarray]:
    check_missing_choice(missing)
    usable = (alignment.states() != MISSING).all(axis=0) | (missing == "keep")
    parts = {WHOLE: np.flatnonzero(usable)}
    for site_class in model.classes if len(model.classes) > 1 else ():
        if usable[site_class.sites].any():
            name = f"{WHOLE} (class)" if site_class.name == WHOLE else site_class.name
            parts[name] = np.sort(site_class.sites[usable[site_class.sites]])
    return parts


def _random_subsets(model: Model, size: int, count: int, seed: int) -> tuple[np.ndarray, ...]:
    """Independent draws of `size` sites, in which each class has its share."""
    n_sites = sum(len(site_class.sites) for site_class in model.classes)
    if not 1 <= size < n_sites:
        raise InputError(f"--subset-sites must be between 1 and {n_sites - 1}, one less than the sites, not {size}.")
    if count < 1:
        raise InputError(f"--subsets must be at least 1, not {count}.")
    rng = np.random.default_rng(derive_seed(seed, "subsets"))
    places = ((np.arange(size) + 0.5) * n_sites / size).astype(int)
    return tuple(
        np.sort(np.concatenate([rng.permutation(site_class.sites) for site_class in model.classes])[places])
        for _ in range(count)
    )
