"""What `partition` returns."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cladecheck._commands.partition.findings import describe_search, describe_sharing, explain_by_odds
from cladecheck._output.marginals import side_by_side
from cladecheck._output.result import Result
from cladecheck._output.tables import to_text
from cladecheck._report.methods import describe_data
from modelchoice.evidence.bayes_factors import Choice, explain_choice
from modelchoice.evidence.marginal import Effort
from modelchoice.partition.blocks import Blocks
from modelchoice.partition.search import Search
from modelchoice.partition.sharing import Sharing
from sampler.alignment import Alignment
from sampler.models.model import Substitution

MAX_PRINTED_SCHEMES = 15


@dataclass(frozen=True, eq=False)
class PartitionBasis:
    """What the summary and the report need beyond the tables. `names` has each confirmed scheme's short name."""

    alignment_path: Path
    alignment: Alignment
    blocks: Blocks
    substitutions: list[Substitution]
    search: Search
    kind: str
    names: dict[str, str]
    choice: Choice
    sharing: Sharing
    effort: Effort
    method: str
    threshold: float

    def subject(self) -> str:
        return f"{self.alignment_path.name}: {describe_data(self.alignment)} in {len(self.blocks)} blocks"

    def renamed(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(scheme=table["scheme"].map(self.names))

    def named_estimates(self, evidence: pd.DataFrame) -> pd.DataFrame:
        """With each scheme's `log_prior`, if there is a prior over them."""
        priors = self.search.log_priors
        return self.renamed(evidence.assign(log_prior=evidence["scheme"].map(priors)) if priors else evidence)

    def named_choice(self) -> Choice:
        names, choice = self.names, self.choice
        return Choice(names[choice.chosen], names[choice.best], tuple(names[rival] for rival in choice.rivals))

    def explanation(self) -> str:
        if self.search.log_priors:
            return explain_by_odds(self.search, self.choice, self.names, self.method, self.threshold)
        estimates = {name: self.search.confirmed[label].estimates[self.method] for label, name in self.names.items()}
        return explain_choice(estimates, self.named_choice(), self.threshold)

    def describe_search(self) -> str:
        return describe_search(self.search, self.kind, self.substitutions)

    def describe_sharing(self) -> str:
        return describe_sharing(self.sharing, self.search.schemes[self.choice.chosen], self.blocks.names, self.kind)


@dataclass(kw_only=True, eq=False, repr=False)
class PartitionResult(Result):
    """`schemes`, `classes`, `pairs`, `evidence`, `screen`, `runs` and `powers` are the tables of those names.

    `chosen` is the scheme that the rule picks, and `chosen_by` has the one that it picks with each estimator.
    `pairs` has the posterior probability that two blocks share a class.
    """

    schemes: pd.DataFrame
    classes: pd.DataFrame
    pairs: pd.DataFrame
    evidence: pd.DataFrame
    screen: pd.DataFrame
    runs: pd.DataFrame
    powers: pd.DataFrame
    chosen: str
    chosen_by: dict[str, str]
    _basis: PartitionBasis

    def summary(self) -> str:
        table = side_by_side(self._basis.named_estimates(self.evidence), "scheme", self._basis.method)
        lines = [
            self._basis.subject(),
            self._basis.describe_search(),
            "Log marginal likelihoods (standard errors):",
            "",
        ]
        lines += [to_text(table.head(MAX_PRINTED_SCHEMES)), "", self._basis.explanation(), "", to_text(self.classes)]
        return "\n".join([*lines, "", self._basis.describe_sharing()])

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("schemes", "classes", "pairs", "evidence", "screen", "runs", "powers")
        return {f"{name}.tsv": getattr(self, name) for name in names}

    def _details(self) -> dict[str, Any]:
        counts = {"screened": len(self.screen), "confirmed": len(self.schemes)}
        basis, sharing = self._basis, self._basis.sharing
        return asdict(basis.choice) | {
            "best": basis.search.highest_marginal(basis.method),
            "most_probable": basis.choice.best,
            "chosen_by": self.chosen_by,
            "search": {"kind": basis.kind} | counts,
            "scheme_prior": "chinese-restaurant" if basis.search.log_priors else "equal",
            "pairs": {"basis": sharing.basis, "evidence_error": sharing.evidence_error, "rough": sharing.is_rough},
        }
