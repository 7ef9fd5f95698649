"""What a check claims about planted data, read as a user would read it: from `result.json` and the next steps.

A new family of statistics is counted without any change here. A new culprit or remedy is a function in `CLAIMS`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import cladecheck
from validation.reliability.datasets import Planted

# What is claimed, and whether it was claimed of this data set. A claim that is not yielded does not count it.
Claims = Iterator[tuple[str, bool]]


@dataclass(frozen=True, eq=False)
class Checked:
    planted: Planted
    options: dict[str, Any]
    result: cladecheck.CheckResult

    @property
    def details(self) -> dict[str, Any]:
        return self.result._details()

    def advised(self, flag: str, folder_suffix: str) -> str | None:
        """The value of this option in the next step that writes to such a folder, if there is one."""
        for step in self.result._basis.steps():
            if (words := list(map(str, step.command))) and words[-1].endswith(f"-{folder_suffix}"):
                return words[words.index(flag) + 1]
        return None

    def after(self, **changes: Any) -> "Checked":
        return check_planted(self.planted, self.options | changes)


def check_planted(planted: Planted, options: dict[str, Any]) -> Checked:
    return Checked(planted, options, cladecheck.check(**options))


def verdicts(checked: Checked) -> Claims:
    for family, verdict in checked.result.verdicts.items():
        yield f"`{family}` is inadequate", verdict == "inadequate"


def named_classes(checked: Checked) -> Claims:
    planted = checked.planted
    if planted.partitioned:
        named = {name for family in checked.details["families"].values() for name in family["classes"]}
        yield "names an innocent class", bool(named.difference(planted.guilty_classes))
        if planted.guilty_classes:
            yield "names the guilty class", named.issuperset(planted.guilty_classes)


def leaving_out_a_taxon(checked: Checked) -> Claims:
    taxon, guilty = checked.advised("--drop-taxa", "fewer-taxa"), checked.planted.guilty_taxa
    yield "leave out an innocent taxon", taxon is not None and taxon not in guilty
    if guilty:
        yield "leave out the guilty taxon", taxon in guilty
    if taxon in guilty and not checked.planted.blocks:
        yield (
            "without it, `composition` passes",
            checked.after(drop_taxa=taxon).result.verdicts["composition"] == "adequate",
        )


def partitioning(checked: Checked) -> Claims:
    yield "composition changes along the alignment: partition", "uneven_coverage" in checked.details
    if (scheme := checked.advised("--scheme", "blocks")) and not checked.planted.guilty_taxa:
        after = checked.after(scheme=scheme)
        is_cured = "inadequate" not in after.result.verdicts.values() and "uneven_coverage" not in after.details
        yield "partitioned, everything passes", is_cured


def richer_model(checked: Checked) -> Claims:
    model = checked.advised("--model", "richer")
    yield "try a richer model", model is not None
    if model and checked.planted.model == "HKY":
        yield (
            "under that model, `patterns` passes",
            checked.after(model=model).result.verdicts["patterns"] == "adequate",
        )


CLAIMS: tuple[Callable[[Checked], Claims], ...] = (
    verdicts,
    named_classes,
    leaving_out_a_taxon,
    partitioning,
    richer_model,
)
