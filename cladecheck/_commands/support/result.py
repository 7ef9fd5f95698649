"""What `support` returns."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cladecheck._commands.support.findings import short_split
from cladecheck._inputs.sources import Source
from cladecheck._output.result import SUMMARY_WIDTH, Result
from cladecheck._output.tables import to_text
from cladecheck._report import Finding
from modelchoice.support.corrections import CORRECTIONS, Corrections
from modelchoice.support.sensitivity import Rerun
from modelchoice.support.tree_length import LengthCheck
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Settings
from sampler.trees.splits import Topologies

MAX_PRINTED_SPLITS = 10


@dataclass(frozen=True, eq=False)
class SupportBasis:
    """What the summary and the report need beyond the tables. `sampled_with` is None for an imported posterior."""

    source: Source
    subject: str
    source_words: list[str]
    sampled_with: Settings | None
    posterior: Posterior
    split_keys: np.ndarray
    topologies: Topologies
    length: LengthCheck
    corrections: Corrections
    reruns: list[Rerun]
    findings: list[Finding]


@dataclass(kw_only=True, eq=False, repr=False)
class SupportResult(Result):
    """How far the support of each split depends on the prior.

    `support`, `topologies`, `clades`, `priors` and `prior_splits` are the tables of those names; the last three are
    empty unless they were asked for. `tree_length` and `corrections` are the entries of those names in result.json.
    """

    support: pd.DataFrame
    topologies: pd.DataFrame
    clades: pd.DataFrame
    priors: pd.DataFrame
    prior_splits: pd.DataFrame
    _basis: SupportBasis

    @property
    def tree_length(self) -> dict[str, Any]:
        return self._basis.length.summary()

    @property
    def corrections(self) -> dict[str, Any]:
        found = self._basis.corrections
        return {
            "given": list(found.weights),
            "topologies": found.compared,
            "mass_covered": found.coverage,
            "pbf_method": found.pbf_method,
            "notes": list(found.notes),
        }

    def summary(self) -> str:
        lines = [self._basis.subject, *textwrap.wrap(self._basis.source.describe(), SUMMARY_WIDTH)]
        for place, finding in enumerate(self._basis.findings):
            detail = textwrap.wrap(finding.detail, SUMMARY_WIDTH, break_on_hyphens=False)
            lines += ["", finding.headline, *(f"  {line}" for line in detail)]
            if place == 0:
                lines += self._lost_splits()
        if len(self.priors):
            lines += ["", to_text(self.priors.rename(columns=lambda name: name.replace("tree_length_", "length_")))]
        return "\n".join(lines)

    def _lost_splits(self) -> list[str]:
        lost = self.support[self.support["lowered_by"].notna()].head(MAX_PRINTED_SPLITS)
        shown = lost[["split", "probability", *CORRECTIONS, "pbf_floor", "lowest"]].dropna(axis=1, how="all").round(2)
        labels = [short_split(label, self._basis.posterior.taxa) for label in lost["split"]]
        return ["", textwrap.indent(to_text(shown.assign(split=labels)), "  ")] if labels else []

    def _tables(self) -> dict[str, pd.DataFrame]:
        optional = {"clades.tsv": self.clades, "priors.tsv": self.priors, "prior_splits.tsv": self.prior_splits}
        always = {"support.tsv": self.support, "topologies.tsv": self.topologies}
        return always | {name: table for name, table in optional.items() if len(table)}

    def _details(self) -> dict[str, Any]:
        return {
            "tree_length": self.tree_length,
            "corrections": self.corrections,
            "clades": self.clades.to_dict("records"),
            "samples": len(self._basis.posterior),
            "convergence": self._basis.posterior.convergence,
        } | self._basis.source.summary()
