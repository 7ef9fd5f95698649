"""The truth behind a replicate under +NDCH: its rooted tree, and the composition of each branch."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sampler.models.model import Model
from sampler.models.parameters import ClassParameters
from sampler.names import join_names
from sampler.trees.arrays import Trees


def with_root(tree: Trees, classes: Sequence[ClassParameters]) -> Trees:
    """For writing: the rooted tree if there is a root, and otherwise the tree itself."""
    roots = next((one.roots for one in classes if one.roots), None)
    return roots.rooted(tree) if roots else tree


def composition_rows(
    taxa: Sequence[str], model: Model, rooted: Trees, classes: Sequence[ClassParameters]
) -> Iterator[dict[str, Any]]:
    """A branch is named by the taxa below it. The root's row has them all."""
    below = np.eye(rooted.parents.shape[1], len(taxa), dtype=bool)
    for node, parent in enumerate(rooted.parents[0, :-1].tolist()):
        below[parent] |= below[node]
    for site_class, parameters in zip(model.classes, classes, strict=True):
        if site_class.substitution.drifts:
            columns = [f"pi({state})" for state in site_class.substitution.parameters()[1].labels]
            for members, shares in zip(below, parameters.node_compositions(0), strict=True):
                clade = join_names([taxa[row] for row in np.flatnonzero(members).tolist()])
                yield {"partition": site_class.name, "clade": clade} | dict(zip(columns, shares, strict=True))
