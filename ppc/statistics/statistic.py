"""What a test statistic is."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from sampler.alignment import STATES

Needs = Literal["data", "draw", "inference"]


@dataclass(frozen=True)
class Statistic:
    """One number that describes a data set or its analysis.

    `needs` says what `function` is given: `data`, a `Sites`; `inference`, a `TreeSample`; `draw`, an alignment and the
    one-sample `Posterior` that generated the replicate. A `draw` statistic is a realised discrepancy: it is reported
    as the replicate's value minus that of the observed data at the same draw, so its observed value is 0.
    A statistic that is not `decisive` is left out of its family's verdict unless the family has no other.
    """

    name: str
    family: str
    needs: Needs
    function: Callable[..., float]
    description: str = ""
    datatypes: tuple[str, ...] = tuple(STATES)
    decisive: bool = True
    is_built_in: bool = field(default=False, compare=False)
