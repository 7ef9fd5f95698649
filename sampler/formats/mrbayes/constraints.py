"""The `constraint` command of a mrbayes block."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from sampler.errors import InputError
from sampler.formats.nexus.syntax import Command, split_at
from sampler.formats.site_sets import Universe, ranges
from sampler.trees.constraints import Constraint

_KINDS = ("hard", "negative", "partial")


@dataclass(frozen=True)
class BlockConstraint:
    """`taxa` are the group, and `others` those that a partial one keeps out of it.

    A definition has no effect until `prset` names it, so its `fault` is raised only then.
    """

    name: str
    where: str
    kind: str = "hard"
    taxa: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    fault: str = ""

    def among(self, taxa: Sequence[str]) -> Constraint | None:
        """None for a partial one that leaves some of these taxa free."""
        if self.fault:
            raise InputError(self.fault)
        if self.kind == "partial" and not {*self.taxa, *self.others}.issuperset(taxa):
            return None
        return Constraint(tuple(sorted(self.taxa)), self.kind == "negative")


def read_constraint(command: Command, taxa: Universe) -> BlockConstraint:
    """Older versions wrote a number or exp(...) after the name, which MrBayes still reads and never used."""
    head, *values = split_at(command.words, "=")
    name, word = (str(head[0]) if head else ""), "".join(head[1:2]).lower()
    kind = word if word in _KINDS else "hard"
    lists = split_at(values[0], ":") if len(values) == 1 else []
    try:
        if not name or len(lists) != 1 + (kind == "partial") or (word.isalpha() and word not in (kind, "exp")):
            raise command.error(
                "write `constraint NAME = TAXA`, `constraint NAME negative = TAXA` or "
                "`constraint NAME partial = TAXA : TAXA`."
            )
        groups = [[taxa.labels.names[row] for row in taxa.select(words, command.where)] for words in lists]
        if not all(groups) or not set(groups[0]).isdisjoint(groups[1:] and groups[1]):
            raise command.error(f"a list of the constraint {name} is empty, or overlaps the other. Correct it.")
    except InputError as error:
        return BlockConstraint(name, command.where, fault=str(error))
    return BlockConstraint(name, command.where, kind, tuple(groups[0]), tuple(groups[1]) if groups[1:] else ())


def constraint_commands(constraints: Sequence[Constraint], taxa: Sequence[str]) -> list[str]:
    """By the numbers of the file's `taxa`."""
    members = [one.members(taxa) for one in constraints]
    kept = list(compress(zip(constraints, members, strict=True), (one.sum() > 1 for one in members)))
    commands = [
        f"constraint clade{number}{' negative' * one.forbidden} = {' '.join(ranges(np.flatnonzero(inside)))}"
        for number, (one, inside) in enumerate(kept, 1)
    ]
    names = ",".join(f"clade{number}" for number in range(1, len(kept) + 1))
    return [*commands, f"prset applyto=(all) topologypr=constraints({names})"] if kept else []
