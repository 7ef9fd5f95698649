"""The root and the branches' compositions of a posterior under +NDCH, as tables and as a rooted tree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sampler.names import join_names
from sampler.posterior.drift import BranchCompositions, RootPlaces, branch_compositions, root_places
from sampler.posterior.samples import Posterior
from sampler.trees.consensus import consensus_newick, majority_rule

_SHIFTS = np.array(["none", "up", "down"])


@dataclass(frozen=True, eq=False)
class DriftSummary:
    posterior: Posterior
    roots: RootPlaces
    compositions: list[BranchCompositions]

    @staticmethod
    def of(posterior: Posterior) -> "DriftSummary | None":
        """None for a stationary model."""
        if not posterior.model.drifts:
            return None
        return DriftSummary(posterior, root_places(posterior), branch_compositions(posterior))

    def root_table(self) -> pd.DataFrame:
        roots = self.roots
        table = {"split": _labels(roots.members, self.posterior.taxa), "probability": roots.probability}
        return pd.DataFrame(table | {"share_of_length": roots.by_length})

    def composition_table(self) -> pd.DataFrame:
        return pd.concat([self._rows_of(one) for one in self.compositions], ignore_index=True)

    def _rows_of(self, one: BranchCompositions) -> pd.DataFrame:
        taxa = self.posterior.taxa
        columns = {
            "partition": join_names(one.classes),
            "kind": [*["tip"] * len(taxa), *["inner"] * (len(one.keys) - len(taxa)), "root", "centre"],
            "split": [*_labels(one.members, taxa), None, None],
            "states": one.followed_name,
            **dict(zip(("share", "share_low", "share_high"), one.shares.T, strict=True)),
            "shift": _SHIFTS[one.shifts],
        }
        return pd.DataFrame(columns | {f"pi({state})": one.means[:, at] for at, state in enumerate(one.states)})

    def rooted_newick(self) -> str | None:
        """The consensus, rooted on the edge of it that most often holds the root, whose label is that probability."""
        if not len(places := np.flatnonzero(np.isin(self.roots.keys, self.compositions[0].keys))):
            return None
        side = self.roots.members[places[0]]
        tree = majority_rule(
            self.posterior.trees,
            self.posterior.taxa,
            outgroup=side ^ (side.mean() > 0.5),
            forced=self.posterior.forced_splits,
        )
        return f"{consensus_newick(tree).removesuffix(';')}{self.roots.probability[places[0]]:.4f};"


def _labels(members: np.ndarray, taxa: Sequence[str]) -> list[str]:
    """As in splits.tsv, but the first taxon's own edge goes by its name too."""
    names = np.array(taxa, dtype=object)
    return [join_names(names[side ^ (side.sum() == len(taxa) - 1)]) for side in members]
