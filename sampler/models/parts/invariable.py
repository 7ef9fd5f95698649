"""`+I`: a proportion of the sites cannot change, and the others make up for them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sampler.errors import InputError
from sampler.models.components import Components
from sampler.models.parameters import Parameter, ParameterKind, Transform, Values
from sampler.models.parts.modifier import Modifier, Stage, braces
from sampler.models.priors import Prior

PINVAR = ParameterKind(
    name="pinvar",
    field="pinvar",
    link="pinvar",
    title="proportion of invariable sites",
    column="pinvar",
    transform=Transform.PROPORTION,
    prior=Prior("uniform", (0.0, 1.0)),
)


@dataclass(frozen=True)
class Invariable(Modifier):
    pinvar: float | None = None

    symbol, stage, kinds = "I", Stage.INVARIABLE, (PINVAR,)
    examples = ("+I", "+I{0.2}")

    @classmethod
    def parse(cls, word: str, values: tuple[float, ...] | None) -> Self | None:
        if word != "I":
            return None
        if values is not None and (len(values) != 1 or values[0] >= 1):
            raise InputError("+I takes one proportion in braces, from 0 to below 1")
        return cls(values[0] if values else None)

    def __str__(self) -> str:
        return "+I" + ("" if self.pinvar is None else braces([self.pinvar]))

    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter.scalar(PINVAR, self.pinvar, start=0.2),)

    def apply(self, components: Components, values: Values) -> Components:
        """Each matrix gains a component of rate 0."""
        share, of_matrices = values["pinvar"], np.bincount(components.matrix_of, components.weights)
        return replace(
            components,
            weights=np.append(components.weights * (1 - share), of_matrices * share),
            rates=np.append(components.rates / (1 - share), np.zeros(len(of_matrices))),
            matrix_of=np.append(components.matrix_of, np.arange(len(of_matrices))),
        )
