"""What a reader of a repair must be told, whatever became of the clades."""

from cladecheck._commands.repair.findings import step_name
from cladecheck._inputs.sources import Source, convergence_warnings
from modelchoice.prediction.comparison import rests_on_unreliable_sites
from remedy.ladder import Course


def unconverged_warnings(course: Course, source: Source) -> list[str]:
    """A rejected cure is stopped as soon as it has lost, so it need not have converged."""
    warnings = source.convergence_warnings(course.first.sample)
    for attempt in course.unconverged:
        remedy = "It was not kept, and clades that it would change are `uncertain`. Try --chains 4, in a new folder."
        warnings += convergence_warnings(attempt.sample.convergence, remedy, of=step_name(attempt))
    warnings += [
        f"NOT CONVERGED: some re-analyses in the check of {step_name(one)}. Do not rely on its inference statistics."
        for one in course.attempts
        if one.check and one.sample.convergence.converged and not one.check.converged
    ]
    return warnings


def repair_warnings(course: Course, source: Source) -> list[str]:
    warnings = [*source.warnings, *source.notes]
    if course.chosen is not course.first and source.clock and not course.chosen.model.clock:
        warnings.append("The repaired model has no clock, so a clade may have changed for that reason alone.")
    if source.model.fixed_tree is not None:
        warnings.append("The first analysis held its tree fixed, so the probability 1 of its clades is no support.")
    for one in course.attempts:
        if one.obstacle:
            warnings.append(f"{step_name(one)} could not be fitted, and might have helped. {one.obstacle}")
        before = one.parent and one.parent.scores
        if one.gain and one.scores and before and rests_on_unreliable_sites(one.scores, before):
            warnings.append(
                f"Whether {step_name(one)} clearly predicts better rests on sites whose scores are unreliable. "
                "`cladecheck evidence --cross-validate` uses more draws."
            )
    return warnings
