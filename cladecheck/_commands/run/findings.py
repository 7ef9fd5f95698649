"""A posterior sample in plain words, and what to do with it."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cladecheck._commands.run.clock.findings import age_findings
from cladecheck._inputs.folders import StoredRun
from cladecheck._output.tables import display
from cladecheck._report import Finding, Step
from cladecheck._report.methods import describe_diagnostics
from cladecheck._report.tree_length import runaway_findings, unseen_sites_findings
from modelchoice.support.tree_length import runaway_multipliers
from sampler.models.model import Model
from sampler.names import join_names
from sampler.posterior.intervals import CREDIBLE_LEVEL
from sampler.trees.splits import Topologies
from sampler.words import counted, listing

STRONG_SUPPORT = 0.95
MAX_CLADES_TESTED = 3


def describe_classes(model: Model) -> list[str]:
    """A sentence on the numbers in braces after a parameter's name, if there are any."""
    classes = model.classes
    numbered = [f"{{{number}}} {one.name}" for number, one in enumerate(classes, 1)]
    return [f"Parameters name their classes by number: {listing(numbered, 30)}."] if len(classes) > 1 else []


def describe_topologies(topologies: Topologies) -> str:
    if len(topologies) == 1:
        return "Every sample has the same topology."
    if (topologies.counts == 1).sum() > (1 - CREDIBLE_LEVEL) * topologies.counts.sum():
        return (
            f"{len(topologies):,} topologies were sampled, many only once, so the {CREDIBLE_LEVEL:.0%} credible "
            "set is larger than this sample can show. Rely on the splits."
        )
    return (
        f"The best topology has probability {topologies.probability[0]:.3f}, and the {CREDIBLE_LEVEL:.0%} "
        f"credible set holds {counted(topologies.credible_size(CREDIBLE_LEVEL), 'topology', 'topologies')}."
    )


def run_findings(
    run: StoredRun, parameters: pd.DataFrame, splits: pd.DataFrame, topologies: Topologies
) -> list[Finding]:
    findings = []
    if run.settings.prior_only:
        findings.append(Finding("caution", "The data were ignored", "Everything here describes the prior alone."))
    if run.posterior.convergence.converged:
        single = run.settings.runs == 1
        findings.append(
            Finding(
                "caution" if single else "good",
                "The run met the convergence rules" if single else "The runs converged",
                f"{len(run.posterior):,} samples: {describe_diagnostics(run.posterior.convergence)}."
                + (" A single run cannot show that it is stuck on a wrong peak; two can." if single else ""),
            )
        )
    forced = len(run.posterior.forced_splits)
    strong = int((splits["probability"] >= STRONG_SUPPORT).sum()) - forced
    if forced:
        detail = "The data were not asked about such a clade, so report it as a constraint and not as a result."
        findings.append(Finding("caution", f"{counted(forced, 'clade was', 'clades were')} forced", detail))
    length = parameters.set_index("parameter").loc["TL"]
    return [
        *findings,
        *age_findings(run),
        Finding(
            "neutral",
            f"{strong} of {run.alignment.n_taxa - 3 - forced} {'other ' * bool(forced)}inner branches have a "
            f"probability of {STRONG_SUPPORT} or more",
            describe_topologies(topologies),
        ),
        Finding(
            "neutral",
            f"The tree length is {display(length['mean'])} substitutions per site",
            f"Its 95% interval is {display(length['hpd_low'])} to {display(length['hpd_high'])}.",
        ),
    ]


def length_doubts(run: StoredRun) -> list[Finding]:
    """Reasons not to take the tree length at face value."""
    if run.settings.prior_only:
        return []
    runaways = runaway_findings(runaway_multipliers(run.alignment, run.posterior))
    return [*runaways, *unseen_sites_findings(run.posterior.model)]


def run_steps(run: StoredRun, alignment_path: Path, model_words: Sequence[str], output: Path | None) -> list[Step]:
    settings = run.settings
    alignment = [alignment_path, *model_words]
    stem = output or alignment_path.stem
    if not run.posterior.convergence.converged:
        again = ["run", *alignment, *(["--prior-only"] if settings.prior_only else []), "-o", f"{stem}-again"]
        if settings.samples is not None:
            return [Step("Let the runs go on until they meet the convergence rules.", again)]
        chains = max(4, 2 * settings.chains)
        return [Step("Run again with heated chains, which cross between peaks.", [*again, "--chains", chains])]
    if settings.prior_only:
        return [Step("Sample the posterior, to see how far the data move it from this.", ["run", *alignment])]
    source = alignment if output is None else [output]
    clock = run.posterior.model.clock
    signal = "These ages assume that the dates carry signal. Test that before you use them."
    forced = [
        join_names(one.taxa)
        for one in run.posterior.model.priors.constraints
        if not one.forbidden and len(one.taxa) < run.alignment.n_taxa - (run.posterior.model.clock is None)
    ]
    tested = [word for group in forced[:MAX_CLADES_TESTED] for word in ("--clade", group)]
    text = "See what the data say of a forced clade, against its best rival."
    return [
        *[Step(text, ["support", *source, *tested])] * bool(forced),
        *[Step(signal, ["evidence", *alignment])] * bool(clock and clock.dates),
        Step("These probabilities assume that the model is right. Test whether it fits.", ["check", *source]),
        Step("See whether the support of any clade comes from the prior or from long branches.", ["support", *source]),
    ]
