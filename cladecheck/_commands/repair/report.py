"""The report of `repair`."""

import numpy as np
import pandas as pd

from cladecheck._commands.repair.findings import clade_name, describe_gain, step_name
from cladecheck._commands.repair.plots import facing_trees
from cladecheck._commands.repair.result import RepairBasis, RepairResult
from cladecheck._report import Level, Plot, Report, Section, Table
from cladecheck._report.drift.section import drift_sections
from cladecheck._report.methods import PROGRAM, SAMPLING_CITATIONS, describe_data, describe_model, describe_sampling
from cladecheck._report.plots import trace_plot
from cladecheck._report.site_gains import (
    CLEAR_GAIN,
    CROSS_VALIDATION_CITATIONS,
    CROSS_VALIDATION_METHOD,
    site_gain_plot,
)
from cladecheck._report.tree import tree_plot
from remedy.clades import STRONG, WEAK
from sampler.words import counted, listed

_LEVELS: dict[str, Level | None] = {
    "lost": "bad",
    "gained": "good",
    "uncertain": "caution",
    "robust": None,
    "forced": "caution",
}
_STATUSES = (
    f"A clade is robust with probability {STRONG} or more under both models, lost if it falls from there to below "
    f"{WEAK}, gained if it rises so, and otherwise uncertain."
)


def make_report(result: RepairResult, basis: RepairBasis) -> Report:
    chosen = basis.course.chosen
    fitted = [tree_plot(basis.trees[1], name="repaired"), trace_plot(chosen.sample)]
    return Report(
        title="Which clades survive a better model?",
        subject=basis.subject(),
        findings=basis.findings(),
        next_steps=basis.steps(),
        sections=[
            Section("The clades", _clade_items(result, basis)),
            Section("The steps", _step_items(result, basis)),
            Section(f"The posterior under {step_name(chosen)}", fitted, is_folded=True),
            *drift_sections(basis.drift, basis.trees[1]),
        ],
        methods=_methods(result, basis),
        citations=["Bollback 2002", *CROSS_VALIDATION_CITATIONS, *(SAMPLING_CITATIONS * basis.has_own_posterior)],
    ).leading_with("trees")


def _clade_items(result: RepairResult, basis: RepairBasis) -> list[Plot | Table]:
    course, fates = basis.course, basis.fates
    taxa = course.first.alignment.taxa
    names = [clade_name(fates, row, taxa) for row in range(len(fates.keys))]
    frame = pd.DataFrame({"status": fates.status, "before": fates.before, "after": fates.after, "clade": names}).round(
        2
    )
    frame.loc[fates.rows("forced"), ["before", "after"]] = None
    caption = f"{_STATUSES} Each split is named by its smaller side, and in full in clades.tsv."
    table = Table(frame, caption, [_LEVELS[status] for status in fates.status])
    if course.chosen is course.first:
        return [table]
    titles = [f"Before: {step_name(course.first)}", f"After: {step_name(course.chosen)}"]
    return [facing_trees(basis.trees, titles, dict(zip(fates.keys.tolist(), fates.status, strict=True))), table]


def _step_items(result: RepairResult, basis: RepairBasis) -> list[Plot | Table]:
    course, ladder = basis.course, result.ladder.assign(model=list(map(step_name, basis.course.attempts)))
    levels: list[Level | None] = ["good" if one is course.chosen else None for one in course.attempts]
    caption = (
        "loo is the leave-one-out score, and the gain is over the model that was in force. A step is kept if it "
        f"converges and gains {CLEAR_GAIN}. A step that changes the data has no gain: scores of different data cannot "
        "be compared."
    )
    columns = ["step", "model", "reason", "loo", "gain", "std_error", "kept", "verdict"]
    families = {column: column.removeprefix("p_") for column in ladder if column.startswith("p_")}
    checks = ladder.loc[[one.check is not None for one in course.attempts], ["step", *families]]
    items: list[Plot | Table] = [
        Table(ladder[columns].round(1), caption, levels),
        Table(checks.rename(columns=families).round(3), "The p-value of each family, in the steps that were checked."),
    ]
    gains = {
        f"{step_name(one)} over {step_name(one.parent)}": one.scores.loo - one.parent.scores.loo
        for one in course.chosen.lineage
        if one.gain and one.scores and one.parent and one.parent.scores
    }
    if gains:
        alignment, sites = course.first.alignment, basis.invocation.source.file_sites
        items.append(site_gain_plot(alignment, 1 + (np.arange(alignment.n_sites) if sites is None else sites), gains))
    return items


def _methods(result: RepairResult, basis: RepairBasis) -> str:
    course, source = basis.course, basis.invocation.source
    first, chosen = course.first, course.chosen
    assert first.check
    steps = [
        f"{step_name(one)} was {'kept' if one.fate == 'kept' else 'not kept'}: {describe_gain(one)}."
        for one in course.attempts[1:]
        if one.scores
    ]
    sampling = describe_sampling(chosen.sample, basis.sampling) if basis.has_own_posterior else ""
    sentences = [
        f"An alignment of {describe_data(first.alignment)} was first analysed under {step_name(first)}.",
        source.describe(),
        f"In {PROGRAM} (seed {result.seed}), each model was checked by posterior predictive simulation (Bollback "
        f"2002) with {counted(len(first.check.measurements.replicates), 'replicate')} at level {first.check.level:g}, "
        f"in {listed(first.check.verdicts)}. A change that answered the misfit was kept if its posterior converged "
        "and it clearly predicted the sites better.",
        CROSS_VALIDATION_METHOD,
        *steps,
        f"The final analysis was under {step_name(chosen)}.",
        describe_model(chosen.model),
        sampling,
        _STATUSES,
    ]
    return " ".join(filter(None, sentences))
