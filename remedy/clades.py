"""What a repair does to each clade."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from remedy.cures import COVARION, PROFILES
from remedy.ladder import Course
from remedy.symptoms import fails_beyond_doubt
from sampler.alignment import MISSING
from sampler.trees.splits import count_splits, split_key, split_probabilities

Status = Literal["robust", "lost", "gained", "uncertain", "forced"]
Doubt = Literal["untested", "first unconverged", "cure unconverged", "disputed", "drift"]

STRONG, WEAK = 0.95, 0.5
LEAST_LISTED = 0.1
# Once this share of a sequence tells another story, nothing says which part is the authentic one.
DISPUTING_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class CladeFates:
    """The splits that either fit gives some probability, with `keys` and `members` as in `Splits`.

    `doubts` say why clades are `uncertain` that their two probabilities alone would not make so.
    """

    keys: np.ndarray
    members: np.ndarray
    before: np.ndarray
    after: np.ndarray
    status: np.ndarray
    doubts: tuple[Doubt, ...]

    def rows(self, status: Status) -> np.ndarray:
        return np.flatnonzero(self.status == status)

    @property
    def unsettled(self) -> np.ndarray:
        """The rows that are uncertain, though one of the fits supports them strongly."""
        return np.flatnonzero((self.status == "uncertain") & (np.maximum(self.before, self.after) >= STRONG))

    def wanderer(self) -> int | None:
        """The taxon whose new place alone explains most of the lost clades, if one taxon stands out so."""
        lost, now = self.members[self.rows("lost")], self.members[self.after > WEAK]
        explained = np.zeros(self.members.shape[1], int)
        for side in lost:
            # Two splits conflict while each of their four intersections has a taxon.
            parts = np.stack([now & side, now & ~side, ~now & side, ~now & ~side], axis=1)
            conflicts = parts[parts.sum(axis=2).min(axis=1) > 0]
            alone = (conflicts & (conflicts.sum(axis=2, keepdims=True) == 1)).any(axis=1)
            explained += alone.all(axis=0) & bool(len(conflicts))
        most = explained.max(initial=0)
        return int(explained.argmax()) if most > len(lost) / 2 and (explained == most).sum() == 1 else None


def status_of(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """From the probabilities of two fits that can both be relied on."""
    rules = {
        "robust": (before >= STRONG) & (after >= STRONG),
        "lost": (before >= STRONG) & (after < WEAK),
        "gained": (before < WEAK) & (after >= STRONG),
    }
    return np.select(list(rules.values()), list(rules), "uncertain")


def clade_fates(course: Course) -> CladeFates:
    """Changed clades come first. Nothing is claimed that rests on a fit which did not converge, or was never made."""
    first, chosen = course.first.sample, course.chosen.sample
    listed = [count_splits(one.trees, min_probability=LEAST_LISTED) for one in (first, chosen)]
    keys, places = np.unique(np.concatenate([one.keys for one in listed]), return_index=True)
    members = np.concatenate([one.members for one in listed])[places]
    before, after = split_probabilities(first.trees, keys), split_probabilities(chosen.trees, keys)
    status = status_of(before, after)
    doubted: dict[Doubt, np.ndarray | bool] = {
        "untested": _is_untested(course) & (status == "robust"),
        "first unconverged": not first.convergence.converged and (chosen is first) | (status != "robust"),
        "cure unconverged": np.any(
            [status_of(before, split_probabilities(one.sample.trees, keys)) != status for one in course.unconverged],
            axis=0,
        ),
        "disputed": _disputed(course, members, status, after),
        "drift": _withdrawn_by_drift(course, keys) & (status == "robust"),
    }
    is_forced = np.isin(keys, first.forced_splits)
    doubts = tuple(doubt for doubt, rows in doubted.items() if (rows & (status != "uncertain") & ~is_forced).any())
    for rows in doubted.values():
        status = np.where(rows, "uncertain", status)
    status = np.where(is_forced, "forced", status)
    rank = np.select([status == one for one in ("lost", "gained", "uncertain", "robust")], range(4), 4)
    order = np.lexsort((keys, -after, -np.maximum(before, after), rank))
    return CladeFates(keys[order], members[order], before[order], after[order], status[order], doubts)


def shared_outgroup(course: Course) -> np.ndarray | None:
    """(taxa,) bool: the smaller side of the longest inner branch that both consensus trees have, if they share one."""
    first, chosen = (count_splits(one.sample.trees, min_probability=0.51) for one in (course.first, course.chosen))
    lengths = np.where(np.isin(chosen.keys, first.keys), chosen.mean_length, 0)
    if not lengths.any():
        return None
    side = chosen.members[lengths.argmax()]
    return side if side.mean() <= 0.5 else ~side


def _is_untested(course: Course) -> bool:
    """Whether a clade could have stood only because it never met the model that the misfit calls for."""
    chosen, check = course.chosen, course.last_checked.check
    if chosen.model.fixed_tree is not None:
        return True
    if check is None:
        return False
    is_cut_short = course.ending == "time-limit" or any(one.fate == "impossible" for one in course.attempts)
    if chosen is course.first:
        is_blind = all(verdict.outcome == "uninformative" for verdict in check.verdicts.values())
        return is_cut_short or is_blind or fails_beyond_doubt(check)
    # After either of these, what is left to try only refines the model.
    is_thorough = any(cure.name in (PROFILES, COVARION) for cure in chosen.cures)
    return is_cut_short and not is_thorough and fails_beyond_doubt(check)


def _withdrawn_by_drift(course: Course, keys: np.ndarray) -> np.ndarray:
    """The splits that a fit with +NDCH does not support, while the chosen model lacks it and fails in composition.

    Cross-validation prefers the model that mends most sites. That need not be the one that mends the tree.
    """
    fits = [one.posterior for one in course.attempts if one.model.drifts and one.posterior]
    if not fits or course.chosen.model.drifts or not course.last_checked.symptoms.fails("composition"):
        return np.zeros(len(keys), bool)
    return split_probabilities(fits[-1].trees, keys) < STRONG


def _disputed(course: Course, members: np.ndarray, status: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The splits whose status would change if a taxon or group sat where a large suspect stretch of it does.

    The stretch may have been masked, or may remain.
    """
    suspects = [one for one in (*course.chosen.masked, *course.last_checked.suspects) if one.resembles]
    present = course.first.alignment.states() != MISSING if suspects else np.empty((0, 0), bool)
    disputed, standing = np.zeros(len(members), bool), {split_key(side) for side in members[after > WEAK]}
    for suspect in suspects:
        rows, covered = list(suspect.rows), np.zeros(present.shape[1], bool)
        for one in suspects:
            covered[one.first : one.last + 1] |= one.rows == suspect.rows
        if present[rows][:, covered].sum() < DISPUTING_SHARE * present[rows].sum():
            continue
        for place, side in enumerate(members):
            own = side == side[rows[0]]
            if not own[rows].all() or own.sum() == len(rows):
                continue
            if status[place] != "lost":
                disputed[place] |= not own[list(suspect.resembles)].any()
            elif own[list(suspect.resembles)].any():
                own[rows] = False
                disputed[place] |= own.sum() == 1 or split_key(own) in standing
    return disputed
