"""The report of `run`."""

import pandas as pd

from cladecheck._commands.run.clock.plots import age_sections
from cladecheck._commands.run.findings import describe_classes, run_findings, run_steps
from cladecheck._commands.run.result import RunBasis, RunResult
from cladecheck._output.tables import display
from cladecheck._report import Level, Report, Section, Table
from cladecheck._report.drift.findings import drift_findings
from cladecheck._report.drift.section import drift_sections
from cladecheck._report.methods import (
    PROGRAM,
    SAMPLING_CITATIONS,
    describe_data,
    describe_model,
    describe_sampling,
)
from cladecheck._report.plots import trace_plot
from cladecheck._report.tree import tree_plot
from sampler.trees.consensus import majority_rule

MIN_LISTED_PROBABILITY = 0.05
MIN_LISTED_MODEL_PROBABILITY = 0.01
MAX_LISTED_SPLITS = 500


def make_report(result: RunResult, basis: RunBasis) -> Report:
    run = basis.run
    parameters, splits = result.parameters, result.splits
    unsettled = (parameters["ess"] < run.settings.min_ess) | (parameters["rhat"] > run.settings.max_rhat)
    levels: list[Level | None] = ["bad" if flagged else None for flagged in unsettled]
    clock = run.posterior.model.clock
    is_timed = clock and basis.drift
    in_substitutions = (
        majority_rule(run.posterior.trees, run.posterior.taxa, forced=run.posterior.forced_splits)
        if is_timed
        else result.consensus
    )
    sections = [
        *(
            age_sections(result.consensus, result.ages, clock)
            if clock
            else [Section("Consensus tree", [tree_plot(result.consensus)])]
        ),
        *drift_sections(basis.drift, in_substitutions),
        Section(
            "Parameters",
            [
                *describe_classes(run.posterior.model),
                Table(
                    parameters.assign(ess=parameters["ess"].round()),
                    "hpd_low and hpd_high bound the 95% highest-density interval; ess is the effective sample size.",
                    levels,
                ),
                trace_plot(run.posterior),
            ],
        ),
        Section(
            "Splits",
            [
                Table(
                    _without_forced_numbers(splits)[splits["probability"] >= MIN_LISTED_PROBABILITY]
                    .head(MAX_LISTED_SPLITS)
                    .assign(split=lambda listed: listed["split"].str.replace(",", ", ")),
                    f"The most probable splits, down to {MIN_LISTED_PROBABILITY}, each named by its side without "
                    f"{run.alignment.taxa[0]}.",
                )
            ],
            is_folded=True,
        ),
    ]
    if not result.models.empty:
        caption = "A six-digit code gives the rates AC, AG, AT, CG, CT and GT; rates with the same digit are equal."
        models = result.models[result.models["probability"] >= MIN_LISTED_MODEL_PROBABILITY]
        sections.append(
            Section("Models averaged over", [Table(models, caption if run.alignment.datatype == "dna" else "")])
        )
    if not result.profiles.empty:
        caption = "Posterior means, heaviest first, after each sample's profiles were matched with the others'."
        sections.append(Section("Learned profiles", [Table(result.profiles.round(3), caption)]))
    methods = (
        f"An alignment of {describe_data(run.alignment)} was analysed with {PROGRAM} (seed {result.seed}). "
        f"{describe_model(run.posterior.model)} {describe_sampling(run.posterior, run.settings)} "
        "Trees were summarised by their majority-rule consensus, "
        f"with mean {'node ages' if clock else 'branch lengths'}."
    )
    title = "Prior sample" if run.settings.prior_only else "Posterior sample"
    findings = [*run_findings(run, parameters, splits, basis.topologies), *basis.length_doubts]
    findings += drift_findings(basis.drift)
    steps = run_steps(run, basis.alignment_path, basis.model_words, result.output)
    return Report(title, basis.subject(), findings, steps, sections, methods, SAMPLING_CITATIONS)


def _without_forced_numbers(splits: pd.DataFrame) -> pd.DataFrame:
    if "forced" not in splits:
        return splits
    shown = splits["probability"].map(display).mask(splits["forced"], "forced")
    return splits.assign(probability=shown).drop(columns="forced")
