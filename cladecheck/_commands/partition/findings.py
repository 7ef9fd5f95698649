"""The search and its outcome in plain words."""

from collections.abc import Sequence

import pandas as pd

from modelchoice.evidence.bayes_factors import Choice
from modelchoice.partition.search import Search, may_have_missed_simpler
from sampler.models.model import Substitution
from sampler.models.syntax import format_model
from sampler.words import counted

MAX_PRINTED_WIDTH = 50


def short_names(schemes: pd.DataFrame) -> dict[str, str]:
    """For people to read: each confirmed scheme as it is written, or by its row if any is too long."""
    labels = list(schemes["scheme"])
    if max(map(len, labels)) <= MAX_PRINTED_WIDTH:
        return dict(zip(labels, labels, strict=True))
    sizes = [counted(size, "class", "classes") for size in schemes["classes"]]
    return {label: f"scheme {row + 1} ({sizes[row]})" for row, label in enumerate(labels)}


def describe_search(search: Search, kind: str, substitutions: Sequence[Substitution]) -> str:
    confirmed = len(search.confirmed)
    if kind == "greedy":
        text = (
            f"A greedy merge screened {len(search.scores):,} schemes on a fixed tree, and {confirmed} finalists were "
            "confirmed with the tree free. A better scheme may lie off its route."
        )
    else:
        which = "listed" if kind == "list" else "possible"
        text = f"All {confirmed} {which} schemes were compared with the tree free."
    if len(substitutions) > 1:
        names = ", ".join(map(format_model, substitutions))
        text += f" Each class took the model with the highest evidence on a fixed tree, among {names}."
    return text


def screen_warnings(search: Search, choice: Choice, method: str, threshold: float) -> list[str]:
    if not may_have_missed_simpler(search, choice, method, threshold):
        return []
    return ["A simpler scheme that was only screened may be within the threshold. Repeat with more --finalists."]
