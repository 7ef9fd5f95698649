"""The report of `evidence`."""

from typing import TYPE_CHECKING

from cladecheck._report import Finding, Report, Section, Step, Table
from cladecheck._report.marginals import (
    CITATIONS,
    NOT_YET_ADEQUATE,
    choice_finding,
    describe_estimation,
    estimates_section,
    paths_section,
)
from cladecheck._report.methods import describe_data, describe_model
from modelchoice.evidence.estimators import HARMONIC_MEAN
from sampler.words import counted, listed

if TYPE_CHECKING:
    from cladecheck._commands.evidence.command import EvidenceResult


def evidence_report(result: "EvidenceResult") -> Report:
    method, threshold, candidates = result._method, result._threshold, result._candidates
    chosen = candidates.by_name[result.chosen]
    sections = [estimates_section(result.evidence, "candidate", method, threshold, result.chosen)]
    if len(candidates.by_name) > 1:
        trusted = result.converged and method != HARMONIC_MEAN
        finding = choice_finding(result._choice, result._explanation(), trusted=trusted)
        caption = (
            f"By {method}, in the words of Kass and Raftery. A pair is decided beyond 2 ln BF = {threshold:g}, and too "
            "close to call when the 95% interval of Monte Carlo error holds that threshold."
        )
        sections.append(Section("Bayes factors", [Table(result._deciding_factors(), caption)]))
    else:
        estimate = result._marginals[result.chosen].estimates[method]
        finding = Finding(
            "neutral" if result.converged else "caution",
            f"The log marginal likelihood of {result.chosen} is {estimate.value:.2f}",
            f"That is by {method}, with a standard error of {estimate.std_error:.2f}. It means something only beside "
            "another model's: give --model or --scheme more than once.",
        )
    sections.append(paths_section(result._marginals, result.powers, result.runs, result._effort))
    imported = candidates.source_description
    methods = (
        f"We analysed {describe_data(candidates.alignment)} under {counted(len(candidates.by_name), 'model')}: "
        f"{listed(candidates.by_name)}. {describe_estimation(result._effort, method, threshold)} "
        f"That model was {result.chosen}. {describe_model(chosen.model)}"
    )
    return Report(
        title="Evidence for each model",
        subject=result._subject(),
        findings=[finding, *([Finding("neutral", "The imported posterior", imported)] if imported else [])],
        next_steps=[Step(NOT_YET_ADEQUATE, ["check", result._alignment_path, *chosen.words])],
        sections=sections,
        methods=methods,
        citations=CITATIONS,
    )
