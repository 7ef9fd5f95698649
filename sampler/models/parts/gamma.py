"""`+G`: rates from a discrete gamma distribution (Yang 1994)."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from sampler.errors import InputError
from sampler.models.components import Components
from sampler.models.parameters import Parameter, ParameterKind, Transform, Values
from sampler.models.parts.modifier import DEFAULT_CATEGORIES, Modifier, Stage, braces, category_count
from sampler.models.priors import Prior

SHAPE = ParameterKind(
    name="shape",
    field="shape",
    link="shape",
    title="gamma shape",
    column="alpha",
    transform=Transform.POSITIVE,
    prior=Prior("exp", (1.0,)),
    aliases=("alpha",),
    limits=(0.02, 1000.0),
)


@dataclass(frozen=True)
class Gamma(Modifier):
    categories: int = DEFAULT_CATEGORIES
    median: bool = False
    shape: float | None = None

    symbol, stage, kinds = "G", Stage.RATES, (SHAPE,)
    examples = ("+G", "+G8", "+G{0.5}")

    @classmethod
    def parse(cls, word: str, values: tuple[float, ...] | None) -> Self | None:
        if not (match := re.fullmatch(r"G(\d*)([AM]?)", word)):
            return None
        categories = category_count("G", match[1])
        if values is not None and (len(values) != 1 or values[0] == 0):
            raise InputError("+G takes one shape in braces, above 0")
        return cls(categories, match[2] == "A", values[0] if values else None)

    def __str__(self) -> str:
        count = "" if self.categories == DEFAULT_CATEGORIES else self.categories
        return f"+G{count}{'a' * self.median}" + ("" if self.shape is None else braces([self.shape]))

    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter.scalar(SHAPE, self.shape, start=0.6),)

    def apply(self, components: Components, values: Values) -> Components:
        weights = np.full(self.categories, 1 / self.categories)
        return components.with_rates(weights, gamma_rates(values["shape"], self.categories, self.median))


def gamma_rates(shape: float | np.ndarray, categories: int, median: bool = False) -> np.ndarray:
    """(..., categories) rates of equally likely categories, with mean 1."""
    from scipy.special import gammainc, gammaincinv

    shapes = np.asarray(shape, float)[..., None]
    if median:
        rates = gammaincinv(shapes, (np.arange(categories) + 0.5) / categories)
        # Under a tiny shape every quantile underflows; the last category then holds all the rate.
        rates[..., -1] = np.maximum(rates[..., -1], np.finfo(float).tiny)
    else:
        below = gammainc(shapes + 1, gammaincinv(shapes, np.arange(categories + 1) / categories))
        rates = below[..., 1:] - below[..., :-1]
    return rates / rates.mean(axis=-1, keepdims=True)
