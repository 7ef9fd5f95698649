"""`clades.tsv` and `ladder.tsv`."""

import math
from typing import Any

import pandas as pd

from cladecheck._commands.repair.findings import scheme_of, verdict_of
from cladecheck._output.settings import clock_phrase, model_name
from remedy.clades import CladeFates
from remedy.ladder import Attempt, Course
from sampler.names import join_names


def clade_table(course: Course, fates: CladeFates) -> pd.DataFrame:
    taxa = course.first.alignment.taxa
    splits = [join_names([name for name, inside in zip(taxa, side, strict=True) if inside]) for side in fates.members]
    return pd.DataFrame(
        {"split": splits, "probability": fates.before, "repaired_probability": fates.after, "status": fates.status}
    )


def ladder_table(course: Course) -> pd.DataFrame:
    families = dict.fromkeys(family for one in course.attempts if one.check for family in one.check.verdicts)
    table = pd.DataFrame(_row(number, one, families) for number, one in enumerate(course.attempts))
    return table.astype({"unreliable_sites": "Int64", "converged": "boolean"})


def _row(number: int, attempt: Attempt, families: dict[str, None]) -> dict[str, Any]:
    scores, gain, verdicts = attempt.scores, attempt.gain, attempt.check.verdicts if attempt.check else {}
    return {
        "step": number,
        "model": model_name(attempt.model) + clock_phrase(attempt.model),
        "scheme": scheme_of(attempt),
        "reason": attempt.cure.reason if attempt.cure else "the model that was given",
        "loo": scores.loo.sum() if scores else math.nan,
        "gain": gain.value if gain else math.nan,
        "std_error": gain.std_error if gain else math.nan,
        "kept": attempt.fate == "kept",
        "verdict": verdict_of(attempt),
        **{f"p_{family}": verdicts[family].p_value if family in verdicts else math.nan for family in families},
        "data_version": sum(cure.changes_the_data for cure in attempt.cures),
        "unreliable_sites": int(scores.unreliable.sum()) if scores else None,
        "converged": attempt.posterior.convergence.converged if attempt.posterior else None,
    }
