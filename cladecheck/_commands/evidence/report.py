"""The report of `evidence`."""

from cladecheck._commands.evidence.findings import disagreement_findings, lone_model_finding
from cladecheck._commands.evidence.prediction import CrossValidation
from cladecheck._commands.evidence.result import EvidenceBasis, EvidenceResult
from cladecheck._commands.evidence.tables import deciding_factors
from cladecheck._commands.evidence.temporal import temporal_finding, temporal_methods, temporal_section
from cladecheck._report import Finding, Level, Plot, Report, Section, Step, Table
from cladecheck._report.marginals import (
    CITATIONS,
    NOT_YET_ADEQUATE,
    choice_finding,
    describe_estimation,
    estimates_section,
    paths_section,
)
from cladecheck._report.methods import PROGRAM, describe_data, describe_model
from cladecheck._report.site_gains import (
    CLEAR_GAIN,
    CROSS_VALIDATION_CITATIONS,
    CROSS_VALIDATION_METHOD,
    site_gain_plot,
)
from modelchoice.evidence.estimators import HARMONIC_MEAN
from sampler.words import counted, listed


def make_report(result: EvidenceResult, basis: EvidenceBasis) -> Report:
    candidates, validation = basis.candidates, basis.validation
    chosen = candidates.by_name[result.chosen]
    findings, sections, methods = [], [], []
    if basis.marginals:
        findings.append(_marginal_finding(result, basis))
        sections += _marginal_sections(result, basis)
        estimation = describe_estimation(basis.effort, basis.method, basis.threshold)
        methods += [f"{estimation} That model was {result.chosen}.", describe_model(chosen.model)]
    if signal := basis.signal:
        findings.insert(int(len(basis.marginals) > 1), temporal_finding(signal, basis.threshold))
        sections.insert(len(sections) - 1, temporal_section(signal))
        methods.append(temporal_methods(signal))
    if validation:
        findings += [validation.finding(), *disagreement_findings(result.chosen, validation.chosen)]
        sections.insert(max(len(sections) - 1, 0), _validation_section(validation))
        methods.append(
            f"{CROSS_VALIDATION_METHOD} The simplest model over which the best had no clear gain was "
            f"{validation.chosen}."
        )
    if not basis.marginals:
        methods += [describe_model(chosen.model), f"The analysis was made in {PROGRAM}, with seed {result.seed}."]
    if imported := candidates.source_description:
        findings.append(Finding("neutral", "The imported analysis", imported))
    return Report(
        title="Evidence for each model",
        subject=basis.subject(),
        findings=findings,
        next_steps=[Step(NOT_YET_ADEQUATE, ["check", basis.alignment_path, *chosen.words])],
        sections=sections,
        methods=f"We analysed {describe_data(candidates.alignment)} under {counted(len(candidates.by_name), 'model')}: "
        f"{listed(candidates.by_name)}. {' '.join(methods)}",
        citations=[*(CITATIONS if basis.marginals else ()), *(CROSS_VALIDATION_CITATIONS if validation else ())],
    ).leading_with("ranking")


def _marginal_finding(result: EvidenceResult, basis: EvidenceBasis) -> Finding:
    converged = not any(marginal.problems for marginal in basis.marginals.values())
    if len(basis.marginals) == 1:
        estimate = basis.marginals[result.chosen].estimates[basis.method]
        return lone_model_finding(result.chosen, estimate, basis.method, converged=converged and not basis.distrusted)
    trusted = converged and basis.method != HARMONIC_MEAN and not basis.distrusted
    return choice_finding(basis.choice, basis.explanation(), trusted=trusted)


def _marginal_sections(result: EvidenceResult, basis: EvidenceBasis) -> list[Section]:
    method, threshold = basis.method, basis.threshold
    sections = [estimates_section(result.evidence, "candidate", method, threshold, result.chosen)]
    if len(basis.marginals) > 1:
        caption = (
            f"By {method}, in the words of Kass and Raftery. A pair is decided beyond 2 ln BF = {threshold:g}, and too "
            "close to call when the 95% interval of Monte Carlo error holds that threshold."
        )
        sections.append(Section("Bayes factors", [Table(deciding_factors(result.bayes_factors, method), caption)]))
    return [*sections, paths_section(basis.marginals, result.powers, result.runs, basis.effort)]


def _validation_section(validation: CrossValidation) -> Section:
    caption = (
        "loo and waic are sums over sites of the log probability of a site given the others; higher is better. The "
        f"difference is in loo, from the best, with its standard error over sites. It is clear when {CLEAR_GAIN}. At "
        "an unreliable site the estimate is probably too high."
    )
    levels: list[Level | None] = ["good" if name == validation.chosen else None for name in validation.ranked]
    items: list[str | Plot | Table] = [Table(validation.short_table(), caption, levels)]
    best, *others = validation.ranked
    if gains := {f"{best} over {name}": validation.scores[best].loo - validation.scores[name].loo for name in others}:
        items.append(site_gain_plot(validation.candidates.alignment, validation.candidates.site_numbers, gains))
    return Section("Cross-validation", items)
