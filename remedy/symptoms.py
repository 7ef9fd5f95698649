"""What a check found, as far as it bears on the next model. A whole check and a gene's give the same kind of value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ppc.check import PredictiveCheck
from ppc.genes.checking import GeneCheck
from ppc.interpretation import blames_coverage, drifts_in_composition, is_above, uneven_coverage
from ppc.plan import Column
from ppc.statistics.composition import matched_taxon_chi2
from ppc.suspects import Suspect
from ppc.verdicts import BEYOND_DOUBT, deciding_columns
from sampler.models.parts.modifier import Stage
from sampler.posterior.samples import Posterior

# About that of a gamma shape of 4.
EVEN_RATE_VARIANCE = 0.25
# Leaving a taxon out is no remedy unless it has this share of the chi-square of composition.
LONE_DRIFTER_SHARE = 0.25
# Failures that are not their family's usual one: too little spread in composition, composition that changes along the
# sites, and the homoplasy and saturation in `rates`, which any fault can disturb.
UNIFORM_COMPOSITION, COVERAGE, HOMOPLASY = "uniform composition", "coverage", "homoplasy"


@dataclass(frozen=True)
class Symptoms:
    """`failed` gives each failed family's largest effect, in standard deviations of the replicates.

    `composition` is among them only if it differs among the lineages. `directions` is 1 for each statistic behind a
    misfit that is higher than predicted, and -1 for one that is lower. `even_rates` says that the fitted rates hardly
    differ among sites, and `suspects` are the stretches of single sequences that can be blamed.
    """

    failed: Mapping[str, float]
    directions: Mapping[str, int] = field(default_factory=dict)
    even_rates: bool = False
    suspects: tuple[Suspect, ...] = ()

    def fails(self, *families: str) -> bool:
        return any(family in self.failed for family in families)

    @property
    def excess_constant(self) -> int:
        """1 if the data have more constant sites than predicted, -1 if fewer, 0 if that is no part of the misfit."""
        return self.directions.get("invariant_sites", 0)


def symptoms_of_check(check: PredictiveCheck) -> Symptoms:
    failed = {family: _largest_effect(check, family) for family in check.failed_families}
    culprits = [one for family in failed for one in check.verdicts[family].culprits]
    if "composition" in failed and not drifts_in_composition(check):
        failed[COVERAGE if blames_coverage(check) else UNIFORM_COMPOSITION] = failed.pop("composition")
    if failed and uneven_coverage(check):
        failed.setdefault(COVERAGE, 0.0)
    directions = {one.statistic.name: 1 if is_above(check, one) else -1 for one in reversed(culprits)}
    return _symptoms(failed, directions, check.posterior, check.suspects)


def symptoms_of_gene(check: GeneCheck, posterior: Posterior) -> Symptoms:
    failed = {family: abs(check.tests[family].effect) for family in check.flagged}
    if "sequences" in failed and any(one.row is not None for one in check.suspects):
        failed.pop("heterotachy", None)  # A wrong stretch gives its branch another length there.
    if "composition" in failed and check.tests["composition"].effect < 0:
        failed[UNIFORM_COMPOSITION] = failed.pop("composition")
    effects: list[tuple[Column, float]] = sorted(
        zip(check.columns, check.effects, strict=True), key=lambda x: abs(x[1])
    )
    directions = {
        column.statistic.name: 1 if effect > 0 else -1
        for column, effect in effects
        if column.statistic.family in check.flagged and abs(effect) > 2
    }
    return _symptoms(failed, directions, posterior, check.suspects)


def _symptoms(
    failed: dict[str, float], directions: dict[str, int], posterior: Posterior, suspects: Sequence[Suspect]
) -> Symptoms:
    if "rates" in failed and "rate_dispersion" not in directions:
        failed[HOMOPLASY] = failed.pop("rates")
    return Symptoms(
        failed, directions, has_even_rates(posterior), tuple(one for one in suspects if one.row is not None)
    )


def fails_beyond_doubt(check: PredictiveCheck) -> bool:
    """Whether the misfit is too large to be one of the false alarms that a test must give now and then."""
    effects = (_largest_effect(check, family) for family in check.failed_families)
    return max(effects, default=0) > BEYOND_DOUBT


def lone_drifter(check: PredictiveCheck) -> str | None:
    """The taxon that stands out in a failed test of composition, or None if the misfit is spread over many."""
    shares = matched_taxon_chi2(check.sites(check.verdicts["composition"].culprits[0].partition))
    return check.most_deviant_taxon() if shares.max() >= LONE_DRIFTER_SHARE * shares.sum() else None


def _largest_effect(check: PredictiveCheck, family: str) -> float:
    columns = check.plan.columns
    sizes = [check.comparisons[columns[place]].effect_size for place in deciding_columns(columns, family)]
    # Replicates that all agree leave no scale, however near the data are.
    return float(np.abs(np.nan_to_num(sizes, posinf=BEYOND_DOUBT, neginf=BEYOND_DOUBT)).max())


def has_even_rates(posterior: Posterior) -> bool:
    """Whether sites hardly differ in rate, so that no other rates could give fewer constant sites."""
    for site_class, parameters in zip(posterior.model.classes, posterior.classes, strict=True):
        components = site_class.substitution.without(Stage.HIDDEN).components(parameters.mean() | {"rate": 1.0})
        if components.weights @ (components.rates - 1) ** 2 > EVEN_RATE_VARIANCE:
            return False
    return True
