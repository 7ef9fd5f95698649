"""What a reader of a check must be told, whatever the verdicts."""

import numpy as np

from cladecheck._commands.invocation import Invocation
from cladecheck._inputs.sources import Source
from ppc.check import PredictiveCheck
from ppc.plan import WHOLE
from ppc.verdicts import replicates_needed
from sampler.messages import Note
from sampler.words import counted, listed

_LONGER = "Raise --reanalysis-effort or --chains."


def unconverged_warnings(check: PredictiveCheck, source: Source) -> list[str]:
    return [*source.convergence_warnings(check.posterior), *_unconverged_reanalyses(check)]


def check_warnings(check: PredictiveCheck, invocation: Invocation) -> list[str]:
    source = invocation.source
    return [*source.warnings, *source.notes, *_thin_evidence(check), *_idle_options(invocation)]


def _idle_options(invocation: Invocation) -> list[str]:
    given, reasons = invocation.check_options, {}
    if invocation.source.finished is not None:
        reason = "the posterior is already sampled, and re-analyses follow --reanalysis-effort"
        reasons = dict.fromkeys(("runs", "min_ess", "samples"), reason)
    if "subset_sites" not in given:
        reasons["subsets"] = "it needs --subset-sites"
    return [f"--{name.replace('_', '-')} had no effect: {why}." for name, why in reasons.items() if name in given]


def _unconverged_reanalyses(check: PredictiveCheck) -> list[str]:
    measurements, warnings = check.measurements, []
    if problems := measurements.observed.problems:
        warnings.append(
            f"NOT CONVERGED (the re-analysis of the observed data): {'; '.join(problems)}. Do not rely on the "
            f"inference statistics. {_LONGER}"
        )
    if len(unconverged := np.flatnonzero(~measurements.converged)):
        changed = [family for family, one in check.verdicts.items() if one.without_unconverged != one.outcome]
        first = unconverged[0]
        warnings.append(
            f"NOT CONVERGED: {len(unconverged)} of the {len(measurements.reanalysed)} re-analyses of replicates "
            f"reached the cap (replicate {first + 1}: {measurements.replicates[first].problems[0]}). "
            "They are included, and marked in replicates.tsv. Leaving them out "
            + (f"changes the verdict on {listed(changed)}. {_LONGER}" if changed else "changes no verdict.")
        )
    return warnings


def _thin_evidence(check: PredictiveCheck) -> list[str]:
    plan, count, warnings = check.plan, len(check.measurements.replicates), []
    if count < replicates_needed(check.level):
        warnings.append(f"No test can reject with {count} replicates. Give --replicates 100 or more.")
    if len(check.posterior) < count:
        warnings.append(f"The posterior has only {counted(len(check.posterior), 'sample')}, so replicates share them.")
    if held := sorted({column.statistic.name for column in plan.untestable}):
        warnings.append(Note(f"Not tested where +ASC leaves no room to vary: {listed(held)}."))
    kept, n_sites = len(plan.parts[WHOLE]), plan.alignment.n_sites
    if kept < n_sites / 2:
        warnings.append(f"--missing drop leaves the data statistics only {kept:,} of {n_sites:,} sites.")
    if len(plan.model.classes) > 1 and (lost := len(plan.model.classes) + 1 - len(plan.parts)):
        warnings.append(f"--missing drop leaves no site in {counted(lost, 'class', 'classes')}, so they are untested.")
    return warnings
