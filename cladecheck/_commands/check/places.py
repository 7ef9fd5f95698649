"""The section of the report that says where the misfit lies: in which cells, and on which branches."""

import pandas as pd

from cladecheck._commands.check.result import CheckBasis, CheckResult
from cladecheck._report import BLUE, GREEN, PURPLE, RED, Plot, Section, Table
from cladecheck._report.alignment import alignment_plot
from cladecheck._report.tree import tree_plot
from ppc.interpretation import ill_fitting_branches
from ppc.suspects import FAMILIES as SEARCHING
from sampler.trees.consensus import majority_rule
from sampler.trees.splits import split_key
from sampler.words import some_of

_MARKS = {
    "sequences": (RED, "red", "a sequence with a suspect stretch"),
    "regions": (BLUE, "blue", "a group that sits elsewhere in some region"),
    "composition": (GREEN, "green", "a drift in composition"),
    "heterotachy": (PURPLE, "purple", "the largest parts of the heterotachy"),
}


def place_sections(result: CheckResult, basis: CheckBasis) -> list[Section]:
    check = basis.check
    items: list[str | Plot | Table] = []
    if any(family in check.verdicts for family in SEARCHING):
        items.append(alignment_plot(check.plan.alignment, check.suspects, basis.invocation.source.file_sites))
        caption = "The suspect stretches, the strongest first. Each p-value allows for the search."
        found = result.suspects.dropna(axis=1, how="all")
        items.append(Table(found, caption) if check.suspects else "No stretch stands out.")
    if branches := ill_fitting_branches(check):
        colours = {split_key(members): _MARKS[family][0] for family, members in reversed(branches)}
        legend = (f"{colour}, {meaning}" for family, (_, colour, meaning) in _MARKS.items() if family in dict(branches))
        consensus = majority_rule(check.posterior.trees, check.posterior.taxa, forced=check.posterior.forced_splits)
        caption = f"Branches that do not fit: {'; '.join(legend)}."
        items.append(tree_plot(consensus, colours=colours, caption=caption, name="ill-fitting branches"))
        shown = {node.split for node in consensus.iter_descendants()}
        hidden = [
            (some_of([name for name, member in zip(check.posterior.taxa, members, strict=True) if member]), family)
            for family, members in branches
            if split_key(members) not in shown
        ]
        if hidden:
            items.append(
                Table(pd.DataFrame(hidden, columns=["branch to", "family"]), "Those that the consensus lacks.")
            )
    return [Section("Where the misfit lies" if branches else "The alignment", items, not branches)] if items else []
