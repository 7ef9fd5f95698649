"""What `evidence` returns."""

import textwrap
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cladecheck._commands.evidence.candidates import Candidates
from cladecheck._commands.evidence.prediction import CrossValidation
from cladecheck._commands.evidence.tables import deciding_factors
from cladecheck._commands.evidence.temporal import temporal_finding
from cladecheck._output.marginals import side_by_side
from cladecheck._output.result import SUMMARY_WIDTH, Result
from cladecheck._output.tables import to_text
from cladecheck._report.methods import describe_data
from modelchoice.evidence.bayes_factors import Choice, explain_choice
from modelchoice.evidence.clocks import TemporalSignal
from modelchoice.evidence.marginal import Effort, Marginal

MAX_PRINTED_FACTORS = 10


@dataclass(frozen=True, eq=False)
class EvidenceBasis:
    """What the summary and the report need beyond the tables.

    `marginals` is empty when cross-validation alone decides. `distrusted` says that one cannot be trusted.
    """

    alignment_path: Path
    candidates: Candidates
    marginals: dict[str, Marginal]
    choice: Choice
    effort: Effort
    method: str
    threshold: float
    validation: CrossValidation | None = None
    distrusted: bool = False
    signal: TemporalSignal | None = None

    def subject(self) -> str:
        return f"{self.alignment_path.name}: {describe_data(self.candidates.alignment)}"

    def explanation(self) -> str:
        estimates = {name: marginal.estimates[self.method] for name, marginal in self.marginals.items()}
        return explain_choice(estimates, self.choice, self.threshold)


@dataclass(kw_only=True, eq=False, repr=False)
class EvidenceResult(Result):
    """`evidence`, `bayes_factors`, `runs` and `powers` are the tables of those names.

    `chosen` is the candidate with fewest parameters among those within the threshold of the best. With
    cross-validation, `cross_validation` and `site_scores` are its tables; otherwise they are None. When it alone
    decides, the first four tables are empty.

    With dated tips, `temporal_signal` is `present`, `not shown`, `too close to call` or `not converged`, and
    `temporal_evidence` is the table behind it.
    """

    evidence: pd.DataFrame
    bayes_factors: pd.DataFrame
    runs: pd.DataFrame
    powers: pd.DataFrame
    chosen: str
    cross_validation: pd.DataFrame | None = None
    site_scores: pd.DataFrame | None = None
    temporal_signal: str | None = None
    temporal_evidence: pd.DataFrame | None = None
    _basis: EvidenceBasis

    def summary(self) -> str:
        lines = [line for line in (self._basis.subject(), self._basis.candidates.source_description) if line]
        if self._basis.marginals:
            lines += self._marginal_lines()
        if self._basis.signal and self.temporal_evidence is not None:
            finding = temporal_finding(self._basis.signal, self._basis.threshold)
            lines += ["", "Dates against no dates:", "", to_text(self.temporal_evidence.round(2)), ""]
            lines += textwrap.wrap(f"{finding.headline}. {finding.detail}", SUMMARY_WIDTH, break_on_hyphens=False)
        if validation := self._basis.validation:
            finding = validation.finding()
            lines += ["", "Cross-validation (higher is better):", "", to_text(validation.short_table()), ""]
            lines += textwrap.wrap(f"{finding.headline}. {finding.detail}", SUMMARY_WIDTH, break_on_hyphens=False)
        return "\n".join(lines)

    def _marginal_lines(self) -> list[str]:
        lines = ["Log marginal likelihoods (standard errors):", ""]
        lines.append(to_text(side_by_side(self.evidence, "candidate", self._basis.method)))
        if len(self._basis.marginals) > 1:
            factors = deciding_factors(self.bayes_factors, self._basis.method)
            if len(factors) <= MAX_PRINTED_FACTORS:
                lines += ["", to_text(factors)]
            lines += ["", self._basis.explanation()]
        return lines

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ["evidence", "bayes_factors", "runs", "powers"] if self._basis.marginals else []
        names += ["cross_validation", "site_scores"] if self._basis.validation else []
        names += ["temporal_evidence"] if self._basis.signal else []
        return {f"{name}.tsv": getattr(self, name) for name in names}

    def _details(self) -> dict[str, Any]:
        details = asdict(self._basis.choice) | self._basis.candidates.source_details
        if validation := self._basis.validation:
            details["cross_validation"] = {"chosen": validation.chosen, "best": validation.best}
        if signal := self._basis.signal:
            details["temporal_signal"] = {"verdict": self.temporal_signal, **asdict(signal.factor)}
        return details
