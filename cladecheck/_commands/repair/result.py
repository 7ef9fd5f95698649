"""What `repair` returns."""

import textwrap
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cladecheck._commands.invocation import Invocation
from cladecheck._commands.repair.findings import findings, remaining_misfit, scheme_of
from cladecheck._output.drift_tables import DriftSummary
from cladecheck._output.result import SUMMARY_WIDTH, Result
from cladecheck._output.settings import model_name, model_settings
from cladecheck._output.tables import to_text
from cladecheck._report import Finding, Step, option_words
from cladecheck._report.cures import USUAL_RECODINGS
from cladecheck._report.drift.findings import drift_findings
from cladecheck._report.methods import describe_data
from cladecheck._report.summary import steps_text, wrapped
from remedy.clades import CladeFates, shared_outgroup
from remedy.ladder import Course
from sampler.posterior.settings import Settings
from sampler.trees.consensus import majority_rule

if TYPE_CHECKING:
    from ete3 import Tree


@dataclass(frozen=True, eq=False)
class RepairBasis:
    """What the summary and the report need beyond the tables. `outgroup` is the user's, as (taxa,) bool."""

    course: Course
    fates: CladeFates
    invocation: Invocation
    sampling: Settings
    outgroup: np.ndarray | None

    @property
    def chosen(self) -> str:
        return model_name(self.course.chosen.model)

    @property
    def verdicts(self) -> dict[str, str]:
        check = self.course.chosen.check
        return {family: verdict.outcome for family, verdict in check.verdicts.items()} if check else {}

    @property
    def has_own_posterior(self) -> bool:
        return self.course.chosen is not self.course.first or self.invocation.source.finished is None

    @cached_property
    def trees(self) -> list["Tree"]:
        """The consensus before and after, with the same root."""
        samples = self.course.first.sample, self.course.chosen.sample
        root = shared_outgroup(self.course) if self.outgroup is None else self.outgroup
        return [majority_rule(one.trees, one.taxa, outgroup=root, forced=one.forced_splits) for one in samples]

    @cached_property
    def drift(self) -> DriftSummary | None:
        return DriftSummary.of(self.course.chosen.sample)

    def subject(self) -> str:
        return f"{self.invocation.path.absolute().name}: {describe_data(self.course.first.alignment)}"

    def findings(self) -> list[Finding]:
        return findings(self.course, self.fates, self.invocation.source.file_sites) + drift_findings(self.drift)

    def steps(self) -> list[Step]:
        course, invocation, steps = self.course, self.invocation, []
        if course.ending == "time-limit":
            command = [
                *invocation.on_posterior("repair"),
                *option_words(**invocation.check_options, output=invocation.output),
            ]
            steps.append(Step("Go on without a limit.", command))

        def on_chosen(command: str) -> list[object]:
            if not self.has_own_posterior:
                return invocation.on_posterior(command)
            return [command, invocation.output] if invocation.output else []

        remaining = remaining_misfit(course)
        recoding = USUAL_RECODINGS.get(course.first.alignment.datatype)
        if "composition" in remaining and recoding:
            text = "See whether the clades hold in recoded data, which hide much of a difference in composition."
            steps.append(Step(text, invocation.anew("repair", "recoded", recode=recoding, model=None)))
        if "regions" in remaining:
            steps.append(
                Step("Analyse the parts apart, or as genes with `cladecheck genes`. The check says where they lie.")
            )
        text = "See the misfit in detail, and" if remaining else "Test"
        steps.append(Step(f"{text} whether the tree is as certain as the model expects.", on_chosen("check")))
        text = "See whether the support of any clade comes from the prior or from long branches."
        return [*steps, Step(text, on_chosen("support"))]


@dataclass(kw_only=True, eq=False, repr=False)
class RepairResult(Result):
    """`clades` and `ladder` are the tables of those names.

    `chosen` is the last model that was kept, and `verdicts` are those of its check, by family. `stopped` is `fits`,
    `nothing-helps` or `time-limit`.
    """

    chosen: str
    stopped: str
    verdicts: dict[str, str]
    clades: pd.DataFrame
    ladder: pd.DataFrame
    _basis: RepairBasis

    def summary(self) -> str:
        basis = self._basis
        lines = [basis.subject()]
        for finding in basis.findings():
            lines += ["", *wrapped(finding.headline, ""), *wrapped(finding.detail, "  ")]
        if origin := basis.invocation.source.describe():
            lines += ["", *textwrap.wrap(origin, SUMMARY_WIDTH)]
        steps = self.ladder[["step", "model", "loo", "gain", "std_error", "kept", "verdict"]].round(1)
        masked = [" (masked)" * bool(one.masked) for one in basis.course.attempts]
        lines += ["", to_text(steps.assign(model=steps["model"] + masked)), *steps_text(basis.steps())]
        return "\n".join(lines)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"clades.tsv": self.clades, "ladder.tsv": self.ladder}

    def _details(self) -> dict[str, Any]:
        course = self._basis.course
        counts = {
            status: int((self.clades["status"] == status).sum()) for status in ("robust", "lost", "gained", "uncertain")
        }
        counts |= {"forced": forced} if (forced := len(self._basis.fates.rows("forced"))) else {}
        return {
            "chosen": self.chosen,
            "chosen_step": course.attempts.index(course.chosen),
            "chosen_model": model_settings(course.chosen.model) | {"scheme": scheme_of(course.chosen)},
            "masked_stretches": len(course.chosen.masked),
            "stopped": self.stopped,
            "clades": counts,
            "verdicts": self.verdicts,
            "remaining_misfit": remaining_misfit(course),
            "last_checked_step": course.attempts.index(course.last_checked),
        } | self._basis.invocation.source.summary()
