"""`+R4`: categories of rate with weights and rates of their own (Yang 1995; Soubrier et al. 2012).

The rates are the sorted shares of a symmetric Dirichlet, scaled to a weighted mean of 1. Sorting tells the categories
apart, so that each one's weight and rate can be summarised.
"""

import math
import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from sampler.errors import InputError
from sampler.models.components import Components
from sampler.models.parameters import ClassParameters, Origin, Parameter, ParameterKind, Transform, Values
from sampler.models.parts.modifier import DEFAULT_CATEGORIES, Modifier, Stage, braces, category_count
from sampler.models.priors import Prior

# They take the place of the gamma shape, and so are linked and unlinked under its name.
WEIGHTS = ParameterKind(
    name="rateweights",
    field="rate_weights",
    link="shape",
    title="weights of the rate categories",
    column="weight",
    transform=Transform.SIMPLEX,
    prior=Prior("dirichlet", (1.0,)),
)
RATES = ParameterKind(
    name="freerates",
    field="free_rates",
    link="shape",
    title="free rates",
    column="rate",
    transform=Transform.ORDERED_SIMPLEX,
    prior=Prior("dirichlet", (1.0,)),
    sizes=(1,),
)


@dataclass(frozen=True)
class FreeRates(Modifier):
    """Values are fixed only when both weights and rates are. The rates may be on any scale."""

    categories: int = DEFAULT_CATEGORIES
    rate_weights: tuple[float, ...] | None = None
    free_rates: tuple[float, ...] | None = None

    symbol, stage, kinds = "R", Stage.RATES, (WEIGHTS, RATES)
    examples = ("+R4", "+R2{0.7,0.3,0.3,2.6}")

    @classmethod
    def parse(cls, word: str, values: tuple[float, ...] | None) -> Self | None:
        if not (match := re.fullmatch(r"R(\d*)", word)):
            return None
        count = category_count("R", match[1])
        if values is None:
            return cls(count)
        if len(values) != 2 * count or not all(values[::2]) or not any(values[1::2]):
            raise InputError(
                f"+R{count} takes a weight and a rate for each category, with every weight and some rate above 0"
            )
        rates, weights = zip(*sorted(zip(values[1::2], values[::2], strict=True)), strict=True)
        return cls(count, weights, rates)

    def __str__(self) -> str:
        if self.rate_weights is None or self.free_rates is None:
            return f"+R{self.categories}"
        pairs = zip(self.rate_weights, self.free_rates, strict=True)
        return f"+R{self.categories}" + braces([value for pair in pairs for value in pair])

    @classmethod
    def from_log(cls, size: int) -> Self:
        return cls(size)

    def parameters(self) -> tuple[Parameter, ...]:
        labels = [str(number + 1) for number in range(self.categories)]
        if self.rate_weights is None or self.free_rates is None:
            spread = tuple(math.exp(4 * number / self.categories) for number in range(self.categories))
            origin, weights, rates = Origin.SAMPLED, (1.0,) * self.categories, spread
        else:
            origin, weights, rates = Origin.FIXED, self.rate_weights, self.free_rates
        return Parameter(WEIGHTS, origin, weights, labels), Parameter(RATES, origin, rates, labels, reported=_scaled)

    def apply(self, components: Components, values: Values) -> Components:
        return components.with_rates(values["rate_weights"] / values["rate_weights"].sum(), _scaled(values))


def _scaled(values: Values | ClassParameters) -> np.ndarray:
    weights, rates = values["rate_weights"], values["free_rates"]
    return rates * weights.sum(axis=-1, keepdims=True) / (weights * rates).sum(axis=-1, keepdims=True)
