"""Constraints from `--constraint` or from a mrbayes block, and what their reader must be told."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace

from sampler.errors import InputError
from sampler.formats.files import DataFile
from sampler.formats.mrbayes.commands import MrBayesState, Setting
from sampler.formats.mrbayes.constraints import BlockConstraint
from sampler.formats.selection import Selection
from sampler.formats.site_sets import Universe
from sampler.messages import Note, offer
from sampler.names import NameIndex, find_taxa, fold, join_names
from sampler.trees.constraints import MOST_FORBIDDEN, AllowedTrees, Constraint
from sampler.words import listing

# Texts as `--constraint` takes them, or constraints whose names need no checking.
ConstraintOptions = Sequence[str | Constraint] | None
NO_CONSTRAINTS, FORBIDDING = "none", "not:"
MOST_NAMED = 5

_AS_FIRST_RELEASE = ContextVar("without_file_constraints", default=False)


class UnappliedConstraints(str):
    """A warning that a block has constraints which the model lacks."""


@contextmanager
def without_file_constraints(is_wanted: bool) -> Iterator[None]:
    """Within this, the constraints of a mrbayes block or of BEAST's XML are not applied, as in release 0.1."""
    token = _AS_FIRST_RELEASE.set(is_wanted)
    try:
        yield
    finally:
        _AS_FIRST_RELEASE.reset(token)


def follows_files() -> bool:
    return not _AS_FIRST_RELEASE.get()


def as_option(constraint: Constraint) -> str:
    return FORBIDDING * constraint.forbidden + join_names(constraint.taxa)


def named_groups(files: Iterable[DataFile]) -> dict[str, Constraint]:
    """The files' taxsets, and their hard and negative constraints, by folded name."""
    groups = {}
    for file in files:
        taxa = file.matrix.taxa
        for name, rows in file.definitions.taxa.sets.items():
            groups[fold(name)] = Constraint(tuple(sorted(taxa[row] for row in rows)))
        for defined in file.analyses[-1].constraints:
            with suppress(InputError):
                groups |= {fold(defined.name): found} if (found := defined.among(taxa)) else {}
    return groups


def parse_constraints(
    given: Iterable[str | Constraint],
    taxa: Sequence[str],
    groups: Mapping[str, Constraint],
    holder: str = "the alignment has no",
) -> tuple[Constraint, ...]:
    """Each text lists taxa and `groups`. A taxon's name wins over a group's."""
    given, index, found = list(given), NameIndex(taxa), set()
    if NO_CONSTRAINTS in given and len(given) > 1:
        raise InputError(f"--constraint {NO_CONSTRAINTS} lifts all constraints. Give it alone, or leave it out.")
    for text in given:
        if isinstance(text, Constraint):
            found.add(text)
        elif text != NO_CONSTRAINTS:
            listed = text.removeprefix(FORBIDDING)
            words = next(csv.reader(listed.splitlines()[:1], skipinitialspace=True), [])
            named = {word: groups[fold(word)] for word in words if index.find(word) is None and fold(word) in groups}
            names = [name for word in words for name in (named[word].taxa if word in named else [word])]
            members = find_taxa(names, taxa, "--constraint", f"{holder} taxset or")
            if members.sum() < 2:
                raise InputError(f"--constraint {text}: name at least two taxa in each group, as A,B,C.")
            forbidden = listed != text or (len(words) == 1 and any(one.forbidden for one in named.values()))
            found.add(Constraint.on(members, taxa, forbidden=forbidden))
    return tuple(sorted(found))


def read_constraints(selection: Selection, given: ConstraintOptions, notes: list[str]) -> tuple[Constraint, ...]:
    """The option replaces the block's. Those that are given as texts or read are cut down to the analysed taxa."""
    if given and all(isinstance(one, Constraint) for one in given):
        return parse_constraints(given, (), {})
    analyses = [selection.analysis, selection.layout_analysis]
    stating = next((one for one in analyses[::-1] if any("topologypr" in own.settings for own in one.divisions)), None)
    settings = _settings(stating, selection) if stating else []
    stated = next((one for one in settings if one.choice == "constraints"), None)
    if given:
        notes += [Note(f"{stated.where}: --constraint takes the place of topologypr={stated}.")] if stated else []
        groups = named_groups([selection.data, selection.layout])
        constraints = parse_constraints(given, selection.data.matrix.taxa, groups)
    elif stated and not follows_files():
        notes.append(
            UnappliedConstraints(
                f"{stated.where}: topologypr={stated} is not applied, since this folder was begun without it. All "
                "topologies are equally probable. A new folder would apply it."
            )
        )
        return ()
    elif stated and stating:
        constraints = _of_block(settings, stating.constraints or selection.analysis.constraints, selection, notes)
    else:
        return ()
    return among(constraints, selection.alignment.taxa, notes)


def _settings(analysis: MrBayesState, selection: Selection) -> list[Setting]:
    divisions = (one for one in analysis.divisions if len(selection.columns(one.sites)))
    return list(dict.fromkeys(one.settings.get("topologypr", Setting("uniform")) for one in divisions))


def _of_block(
    settings: Sequence[Setting], defined: Sequence[BlockConstraint], selection: Selection, notes: list[str]
) -> tuple[Constraint, ...]:
    universe = Universe("constraints", len(defined), NameIndex(one.name for one in defined))
    chosen = [
        set(universe.select(list(one.arguments), one.where).tolist() if one.choice == "constraints" else ())
        for one in settings
    ]
    shared = set.intersection(*chosen)
    if unshared := [defined[number].name for number in sorted(set.union(*chosen) - shared)]:
        notes.append(
            UnappliedConstraints(
                f"{selection.layout.path}: the classes share one tree here, so constraints that only some of them have "
                f"are not applied: {listing(unshared)}.{offer(' Give --constraint to apply one to all.')}"
            )
        )
    found = {defined[number]: defined[number].among(selection.alignment.taxa) for number in sorted(shared)}
    if partial := [one for one, constraint in found.items() if constraint is None]:
        notes.append(
            UnappliedConstraints(
                f"{partial[0].where}: PARTIAL CONSTRAINTS ARE NOT APPLIED: {listing([one.name for one in partial])}. "
                "Trees sampled here may break them, while a run that had them owes some of its support to them. A "
                "constraint must put every taxon inside or outside its group."
            )
        )
    constraints = sorted(set(filter(None, found.values())))
    if (count := sum(one.forbidden for one in constraints)) > MOST_FORBIDDEN:
        notes.append(
            UnappliedConstraints(
                f"{selection.layout.path}: ITS {count} NEGATIVE CONSTRAINTS ARE NOT APPLIED, since the prior can be "
                f"normalised for {MOST_FORBIDDEN} at most. Trees sampled here may break them."
            )
        )
        return tuple(one for one in constraints if not one.forbidden)
    return tuple(constraints)


def among(constraints: Iterable[Constraint], taxa: Sequence[str], notes: list[str]) -> tuple[Constraint, ...]:
    """As in MrBayes, each applies to those of its taxa that are left. One on the whole tree says nothing."""
    present, kept, lost = set(taxa), set(), []
    for one in constraints:
        left = tuple(name for name in one.taxa if name in present)
        if 1 < len(left) < len(taxa):
            kept.add(replace(one, taxa=left))
        elif len(left) < min(len(one.taxa), 2):
            lost.append(one)
    if lost:
        notes.append(
            f"A constraint has no effect once fewer than two of its taxa are left: {listing(lost, MOST_NAMED)}."
        )
    return tuple(sorted(kept))


def constraint_notes(constraints: Sequence[Constraint], taxa: Sequence[str], *, rooted: bool) -> list[str]:
    idle = [one for one in constraints if not AllowedTrees.under([one], taxa, rooted=rooted)]
    forced, forbidden = (
        [one for one in constraints if one.forbidden == kind and one not in idle] for kind in (False, True)
    )
    texts = (
        (forced, "Forced in every tree: {}. Such a clade is assumed, not found: report no probability for it."),
        (forbidden, "Forbidden in every tree: {}."),
        (idle, "Every unrooted tree parts one taxon from the rest, so this constraint has no effect: {}."),
    )
    return [Note(text.format(listing(some, MOST_NAMED))) for some, text in texts if some]
