"""The report of `run`."""

from typing import TYPE_CHECKING

from cladecheck._output.tables import display
from cladecheck._report import Finding, Level, Report, Section, Step, Table
from cladecheck._report.methods import (
    PROGRAM,
    SAMPLING_CITATIONS,
    describe_data,
    describe_diagnostics,
    describe_model,
    describe_sampling,
)
from cladecheck._report.plots import trace_plot
from cladecheck._report.tree import tree_plot

if TYPE_CHECKING:
    from cladecheck._commands.run.command import RunResult

STRONG_SUPPORT = 0.95
MIN_LISTED_PROBABILITY = 0.05
MIN_LISTED_MODEL_PROBABILITY = 0.01
MAX_LISTED_SPLITS = 500


def run_report(result: "RunResult") -> Report:
    run = result._run
    parameters, splits = result.parameters, result.splits
    unsettled = (parameters["ess"] < run.settings.min_ess) | (parameters["rhat"] > run.settings.max_rhat)
    levels: list[Level | None] = ["bad" if flagged else None for flagged in unsettled]
    sections = [
        Section("Consensus tree", [tree_plot(result.consensus)]),
        Section(
            "Parameters",
            [
                *result._describe_classes(),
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
                    splits[splits["probability"] >= MIN_LISTED_PROBABILITY]
                    .head(MAX_LISTED_SPLITS)
                    .assign(split=lambda listed: listed["split"].str.replace(",", ", ")),
                    f"The most probable splits, down to {MIN_LISTED_PROBABILITY}, each named by its side without "
                    f"{run.alignment.taxa[0]}.",
                )
            ],
        ),
    ]
    if not result.models.empty:
        caption = "A six-digit code gives the rates AC, AG, AT, CG, CT and GT; rates with the same digit are equal."
        models = result.models[result.models["probability"] >= MIN_LISTED_MODEL_PROBABILITY]
        sections.append(
            Section("Models averaged over", [Table(models, caption if run.alignment.datatype == "dna" else "")])
        )
    methods = (
        f"An alignment of {describe_data(run.alignment)} was analysed with {PROGRAM} (seed {result.seed}). "
        f"{describe_model(run.posterior.model)} {describe_sampling(run.posterior, run.settings)} "
        "Trees were summarised by their majority-rule consensus, with mean branch lengths."
    )
    title = "Prior sample" if run.settings.prior_only else "Posterior sample"
    return Report(
        title, result._subject(), _findings(result), _next_steps(result), sections, methods, SAMPLING_CITATIONS
    )


def _findings(result: "RunResult") -> list[Finding]:
    run = result._run
    findings = []
    if run.settings.prior_only:
        findings.append(Finding("caution", "The data were ignored", "Everything here describes the prior alone."))
    if result.converged:
        single = run.settings.runs == 1
        findings.append(
            Finding(
                "caution" if single else "good",
                "The run met the convergence rules" if single else "The runs converged",
                f"{len(run.posterior):,} samples: {describe_diagnostics(run.posterior.convergence)}."
                + (" A single run cannot show that it is stuck on a wrong peak; two can." if single else ""),
            )
        )
    strong = int((result.splits["probability"] >= STRONG_SUPPORT).sum())
    length = result.parameters.set_index("parameter").loc["TL"]
    return [
        *findings,
        Finding(
            "neutral",
            f"{strong} of {run.alignment.n_taxa - 3} inner branches have a probability of {STRONG_SUPPORT} or more",
            result._describe_topologies(),
        ),
        Finding(
            "neutral",
            f"The tree length is {display(length['mean'])} substitutions per site",
            f"Its 95% interval is {display(length['hpd_low'])} to {display(length['hpd_high'])}.",
        ),
    ]


def _next_steps(result: "RunResult") -> list[Step]:
    settings = result._run.settings
    alignment = [result._alignment_path, *result._model_words]
    stem = result.output or result._alignment_path.stem
    if not result.converged:
        again = ["run", *alignment, *(["--prior-only"] if settings.prior_only else []), "-o", f"{stem}-again"]
        if settings.samples is not None:
            return [Step("Let the runs go on until they meet the convergence rules.", again)]
        chains = max(4, 2 * settings.chains)
        return [Step("Run again with heated chains, which cross between peaks.", [*again, "--chains", chains])]
    if settings.prior_only:
        return [Step("Sample the posterior, to see how far the data move it from this.", ["run", *alignment])]
    source = alignment if result.output is None else [result.output]
    return [
        Step("These probabilities assume that the model is right. Test whether it fits.", ["check", *source]),
        Step("See whether the support of any clade comes from the prior or from long branches.", ["support", *source]),
    ]
