"""What `check` returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cladecheck._commands.check.clock.findings import clock_finding
from cladecheck._commands.check.diagnoses import Diagnosis
from cladecheck._commands.check.findings import family_finding, overall_finding
from cladecheck._commands.check.remedies import next_steps
from cladecheck._commands.invocation import Invocation
from cladecheck._output.result import Result
from cladecheck._output.settings import clock_phrase, model_name
from cladecheck._output.suspects import SUSPECTS_FILE
from cladecheck._report import Finding, Step
from cladecheck._report.methods import describe_data
from cladecheck._report.summary import findings_text, steps_text
from ppc.check import PredictiveCheck
from ppc.clock.check import ClockCheck
from ppc.interpretation import main_fault
from sampler.posterior.settings import Settings
from sampler.words import counted


@dataclass(frozen=True, eq=False)
class CheckBasis:
    """What the summary and the report need beyond the tables."""

    check: PredictiveCheck
    sampling: Settings
    invocation: Invocation
    diagnoses: list[Diagnosis]
    clock: ClockCheck | None = None

    def subject(self) -> str:
        plan = self.check.plan
        replicates = counted(len(self.check.measurements.replicates), "replicate")
        if (reanalysed := len(self.check.measurements.reanalysed)) < len(self.check.measurements.replicates):
            replicates += f", of which {reanalysed} were re-analysed"
        data = f"{describe_data(plan.alignment)}, under {model_name(plan.model)}{clock_phrase(plan.model)}"
        locus = f", locus {found.name}" if (found := self.invocation.source.locus) else ""
        return f"{self.invocation.path.absolute().name}{locus}: {data}; {replicates}"

    def findings(self) -> list[Finding]:
        check = self.check
        diagnosed = [diagnosis.finding for diagnosis in self.diagnoses if diagnosis.finding]
        fault, failed = main_fault(check), check.failed_families
        in_order = sorted(check.verdicts, key=lambda family: (family != fault, family not in failed))
        families = [self.finding_of(family) for family in in_order]
        leading = [one.finding for one in self.diagnoses if one.finding and one.leads]
        rest = [finding for finding in diagnosed if finding not in leading]
        return [overall_finding(check, diagnosed), *leading, *families, *rest]

    def finding_of(self, family: str) -> Finding:
        if family == "clock" and self.clock:
            return clock_finding(self.check, self.clock)
        return family_finding(self.check, self.check.verdicts[family])

    def steps(self) -> list[Step]:
        steps = [*(step for one in self.diagnoses for step in one.steps), *next_steps(self.check, self.invocation)]
        return list({step.text: step for step in steps}.values())


@dataclass(kw_only=True, eq=False, repr=False)
class CheckResult(Result):
    """A posterior predictive check.

    `verdicts` maps each family to `adequate`, `inadequate` or `uninformative`, and `families` adds their p-values.
    `p_value` is one test of all the families together. `adequacy`, `replicates`, `suspects` and `splits` (of the
    posterior that was checked) are the tables of those names. If a clock was tested, so are `clock_branches` and, with
    dates, `root_to_tip`; `clock` is then the entry of that name in result.json.
    """

    verdicts: dict[str, str]
    families: pd.DataFrame
    p_value: float
    adequacy: pd.DataFrame
    replicates: pd.DataFrame
    suspects: pd.DataFrame
    splits: pd.DataFrame
    clock: dict[str, Any] | None = None
    clock_branches: pd.DataFrame | None = None
    root_to_tip: pd.DataFrame | None = None
    _basis: CheckBasis

    def summary(self) -> str:
        basis = self._basis
        return "\n".join([basis.subject(), *findings_text(basis.findings()), *steps_text(basis.steps())])

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"adequacy.tsv": self.adequacy, "replicates.tsv": self.replicates, "splits.tsv": self.splits}
        of_clock = {"clock_branches.tsv": self.clock_branches, "root_to_tip.tsv": self.root_to_tip}
        tables |= {name: table for name, table in of_clock.items() if table is not None}
        return tables | {SUSPECTS_FILE: self.suspects}

    def _details(self) -> dict[str, Any]:
        check = self._basis.check
        families = {
            family: {
                "p_value": verdict.p_value,
                "p_std_error": verdict.p_std_error,
                "p_adjusted": check.adjusted_p_values[family],
                "replicates": verdict.replicates,
                "misfits": [{"statistic": one.statistic.name, "partition": one.partition} for one in verdict.culprits],
                "classes": verdict.classes,
                "uninformative_because": verdict.blindness,
                "verdict_without_unconverged": verdict.without_unconverged,
            }
            for family, verdict in check.verdicts.items()
        }
        details = {
            "verdicts": self.verdicts,
            "families": families,
            "failed_families": check.failed_families,
            "p_value": self.p_value,
            "most_deviant_taxon": check.most_deviant_taxon() if "composition" in check.verdicts else None,
            "gaps_follow_rates": check.plan.linked_gaps,
            "convergence": check.posterior.convergence,
            "unconverged_reanalyses": {
                "observed": bool(check.measurements.observed.problems),
                "replicates": (~check.measurements.converged).nonzero()[0] + 1,
            },
        }
        details |= {"clock": self.clock} if self.clock else {}
        for diagnosis in self._basis.diagnoses:
            details |= diagnosis.details
        return details | self._basis.invocation.source.summary()
