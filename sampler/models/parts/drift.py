"""`+NDCH`: the composition that sequences evolve towards differs among the branches of a rooted tree (Foster 2004).

All branches share the exchangeabilities. Each one's rate matrix is scaled to one substitution per unit of length at its
own equilibrium. The root has a composition too, which invariable sites keep. The class's `frequencies` are the centre
about which the compositions scatter, so its `components` are the nearest stationary model, and not this one.

What belongs to the branches is no `Parameter`, since its size and meaning depend on the tree. `ClassParameters` holds
it in four more fields, which are valid only beside the same sample's tree. Nodes are numbered as in `TimeTrees`.

- `compositions`: (samples, rows, states) float32. Rows that no node uses may hold anything.
- `composition_of`: (samples, 2n - 1) int16, the row for the branch above each node, and last for the root.
- `root_edge`: (samples,) int32, the child of the base on whose edge the root lies.
- `root_share`: (samples,), the part of that edge's length that is the child's branch. The rest is the base's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sampler.errors import InputError
from sampler.models.components import Components, Transitions, eigensystem
from sampler.models.parameters import Parameter, ParameterKind, Transform, Values
from sampler.models.parts.modifier import Modifier, Stage, braces
from sampler.models.priors import Prior
from sampler.trees.arrays import Trees
from sampler.trees.rooted import Roots

DRIFT = ParameterKind(
    name="drift",
    field="drift",
    link="statefreq",
    title="spread of the branches' compositions",
    column="drift",
    transform=Transform.POSITIVE,
    prior=Prior("exp", (2.0,)),
    limits=(1e-3, 10.0),
)
# A composition is stored in single precision, where a tiny share becomes 0.
_SMALLEST_SHARE = 1e-12


@dataclass(frozen=True)
class CompositionDrift(Modifier):
    """Each composition is the centre times independent lognormal factors, one for each state, scaled to add up to 1.

    `drift` is the standard deviation of the factors' logarithms. As it goes to 0 the model becomes stationary.
    """

    drift: float | None = None

    symbol, stage, kinds = "NDCH", Stage.BRANCHES, (DRIFT,)
    examples = ("+NDCH", "+NDCH{0.5}")

    @classmethod
    def parse(cls, word: str, values: tuple[float, ...] | None) -> Self | None:
        if word != "NDCH":
            return None
        if values is not None and (len(values) != 1 or not values[0]):
            raise InputError("+NDCH takes one spread in braces, above 0")
        return cls(*values or ())

    def __str__(self) -> str:
        return "+NDCH" + ("" if self.drift is None else braces([self.drift]))

    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter.scalar(DRIFT, self.drift, start=0.3),)


def branch_fields(
    roots: Roots, compositions: np.ndarray, composition_of: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """The four fields, in their stored types. Without `composition_of`, each node has the row of its own number."""
    if composition_of is None:
        composition_of = np.broadcast_to(np.arange(compositions.shape[1], dtype=np.int16), compositions.shape[:2])
    return {
        "compositions": np.asarray(compositions, np.float32),
        "composition_of": np.asarray(composition_of, np.int16),
        "root_edge": np.asarray(roots.edges, np.int32),
        "root_share": np.asarray(roots.shares, float),
    }


def draw_compositions(centre: np.ndarray, spread: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, states), from the prior."""
    logs = np.log(centre) + rng.normal(0, spread, (count, len(centre)))
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def at_root(values: Values) -> np.ndarray:
    return _composition(values, values["composition_of"][-1])


def transitions(from_root: Components, values: Values, tree: Trees) -> Transitions:
    """For one sample's values and tree, and the components of its root's composition."""
    root, rows = Roots(np.array([values["root_edge"]]), np.array([values["root_share"]])), values["composition_of"][:-1]
    systems = eigensystem(values["exchangeabilities"], _composition(values, rows)[:, None])
    matrices = systems.transition_matrices(np.multiply.outer(root.lengths(tree)[0], from_root.rates))
    return Transitions(from_root, root.parents(tree)[0], matrices)


def _composition(values: Values, row: int | np.ndarray) -> np.ndarray:
    return np.maximum(values["compositions"][row].astype(float), _SMALLEST_SHARE)
