"""The report of `evidence`."""

from cladecheck._commands.evidence.findings import lone_model_finding
from cladecheck._commands.evidence.result import EvidenceBasis, EvidenceResult
from cladecheck._commands.evidence.tables import deciding_factors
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


def make_report(result: EvidenceResult, basis: EvidenceBasis) -> Report:
    method, threshold, candidates = basis.method, basis.threshold, basis.candidates
    chosen = candidates.by_name[result.chosen]
    sections = [estimates_section(result.evidence, "candidate", method, threshold, result.chosen)]
    if len(candidates.by_name) > 1:
        trusted = result.converged and method != HARMONIC_MEAN
        finding = choice_finding(basis.choice, basis.explanation(), trusted=trusted)
        caption = (
            f"By {method}, in the words of Kass and Raftery. A pair is decided beyond 2 ln BF = {threshold:g}, and too "
            "close to call when the 95% interval of Monte Carlo error holds that threshold."
        )
        sections.append(Section("Bayes factors", [Table(deciding_factors(result.bayes_factors, method), caption)]))
    else:
        estimate = basis.marginals[result.chosen].estimates[method]
        finding = lone_model_finding(result.chosen, estimate, method, converged=result.converged)
    sections.append(paths_section(basis.marginals, result.powers, result.runs, basis.effort))
    imported = candidates.source_description
    methods = (
        f"We analysed {describe_data(candidates.alignment)} under {counted(len(candidates.by_name), 'model')}: "
        f"{listed(candidates.by_name)}. {describe_estimation(basis.effort, method, threshold)} "
        f"That model was {result.chosen}. {describe_model(chosen.model)}"
    )
    return Report(
        title="Evidence for each model",
        subject=basis.subject(),
        findings=[finding, *([Finding("neutral", "The imported analysis", imported)] if imported else [])],
        next_steps=[Step(NOT_YET_ADEQUATE, ["check", basis.alignment_path, *chosen.words])],
        sections=sections,
        methods=methods,
        citations=CITATIONS,
    )
