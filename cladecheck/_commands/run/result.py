"""What `run` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cladecheck._commands.run.clock.findings import age_findings
from cladecheck._commands.run.findings import describe_classes, describe_topologies
from cladecheck._inputs.folders import StoredRun
from cladecheck._output.drift_tables import DriftSummary
from cladecheck._output.result import Result
from cladecheck._output.settings import clock_phrase, model_name
from cladecheck._output.tables import to_text
from cladecheck._report import Finding
from cladecheck._report.drift.findings import drift_findings
from cladecheck._report.methods import describe_data, describe_diagnostics
from cladecheck._report.summary import findings_text
from sampler.posterior.intervals import CREDIBLE_LEVEL
from sampler.trees.splits import Topologies

if TYPE_CHECKING:
    from ete3 import Tree

MAX_PRINTED_PARAMETERS = 20


@dataclass(frozen=True, eq=False)
class RunBasis:
    """What the summary and the report need beyond the tables."""

    run: StoredRun
    topologies: Topologies
    length_doubts: list[Finding]
    drift: DriftSummary | None
    alignment_path: Path
    model_words: list[str]

    def subject(self) -> str:
        model = model_name(self.run.posterior.model) + clock_phrase(self.run.posterior.model)
        return f"{self.alignment_path.name}: {describe_data(self.run.alignment)}, under {model}"


@dataclass(kw_only=True, eq=False, repr=False)
class RunResult(Result):
    """A posterior sample in summary.

    `parameters`, `splits`, `topologies`, `models` (empty unless the model is MIXED) and `profiles` (empty without `+P`)
    are the tables of those names, as are `root` and `compositions` (empty without `+NDCH`). `samples` has a row per
    sample with the columns of the `.p` files. `consensus` is the majority-rule ete3 tree. Under a clock it is
    rooted and in units of time, and `ages` is the table of node ages.
    """

    parameters: pd.DataFrame
    splits: pd.DataFrame
    topologies: pd.DataFrame
    models: pd.DataFrame
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    root: pd.DataFrame = field(default_factory=pd.DataFrame)
    compositions: pd.DataFrame = field(default_factory=pd.DataFrame)
    samples: pd.DataFrame
    consensus: "Tree"
    ages: pd.DataFrame = field(default_factory=pd.DataFrame)
    _basis: RunBasis

    def summary(self) -> str:
        posterior = self._basis.run.posterior
        shown = self.parameters.head(MAX_PRINTED_PARAMETERS)
        hidden = len(self.parameters) - len(shown)
        return "\n".join(
            [
                self._basis.subject(),
                f"{'Converged' if self.converged else 'NOT CONVERGED'} after {len(posterior):,} samples"
                f"{' of the prior' if self._basis.run.settings.prior_only else ''}: "
                f"{describe_diagnostics(posterior.convergence)}.",
                describe_topologies(self._basis.topologies),
                *(f"{one.headline}. {one.detail}" for one in age_findings(self._basis.run)),
                *describe_classes(posterior.model),
                "",
                to_text(shown.assign(ess=shown["ess"].round())),
                *([f"... and {hidden} more in the table of parameters"] if hidden else []),
                *findings_text(drift_findings(self._basis.drift)),
            ]
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"parameters.tsv": self.parameters, "splits.tsv": self.splits, "topologies.tsv": self.topologies}
        optional = {"models.tsv": self.models, "profiles.tsv": self.profiles, "ages.tsv": self.ages}
        optional |= {"root.tsv": self.root, "compositions.tsv": self.compositions}
        return tables | {name: table for name, table in optional.items() if not table.empty}

    def _details(self) -> dict[str, Any]:
        return {
            "taxa": self._basis.run.alignment.n_taxa,
            "sites": self._basis.run.alignment.n_sites,
            "samples": len(self.samples),
            "convergence": self._basis.run.posterior.convergence,
            "topologies": {
                "sampled": len(self._basis.topologies),
                "credible_set": self._basis.topologies.credible_size(CREDIBLE_LEVEL),
            },
        }
