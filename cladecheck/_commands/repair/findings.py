"""A repair in plain words: first what became of the clades, then why it stopped and what misfit remains."""

import numpy as np

from cladecheck._output.settings import clock_phrase, model_name
from cladecheck._output.suspects import describe_suspect
from cladecheck._report import Finding, Level
from remedy.clades import STRONG, WEAK, CladeFates, Doubt, Status
from remedy.ladder import Attempt, Course
from remedy.symptoms import COVERAGE, HOMOPLASY, UNIFORM_COMPOSITION, fails_beyond_doubt
from sampler.formats.scheme_names import UNDIVIDED
from sampler.trees.splits import split_probabilities
from sampler.words import counted, listed, listing

MAX_CLADES_NAMED, MAX_TAXA_NAMED = 5, 8

_MISFITS = {
    "composition": "composition differs among the lineages",
    "regions": "parts of the alignment follow different trees",
    "patterns": "the columns do not look like the model's",
    "rates": "rates vary among sites otherwise than in the model",
    "profiles": "sites keep to states of their own",
    "heterotachy": "a site's rate changes along the tree",
    "sequences": "stretches of single sequences do not belong",
    "clock": "the branch lengths do not follow the clock",
    "tree_length": "the branch lengths are distorted",
    "topology": "the model misjudges how far the sites agree on one tree",
    UNIFORM_COMPOSITION: "the taxa are more alike in composition than predicted",
    HOMOPLASY: "changes repeat or hide each other otherwise than in the model",
    COVERAGE: "composition changes along the alignment",
}
_DOUBTS: dict[Doubt, str] = {
    "disputed": "A large part of some sequence or group belongs elsewhere in the tree. Nothing says which part is "
    "authentic, so the clades that depend on it are uncertain.",
    "drift": "+NDCH was not kept, but composition still differs among the lineages, so the clades that it withdraws "
    "are uncertain.",
    "untested": "The clades have not met a model that answers the misfit and is free to reject them, so none is "
    "called robust.",
    "first unconverged": "The first posterior did not converge, so no clade is called lost or gained.",
    "cure unconverged": "A model that may be better did not converge, so clades that it would change are uncertain.",
}


def scheme_of(attempt: Attempt) -> str:
    schemes = [cure.scheme for cure in attempt.cures if cure.scheme]
    return schemes[-1] if schemes else UNDIVIDED if len(attempt.model.classes) == 1 else "as given"


def step_name(attempt: Attempt) -> str:
    return model_name(attempt.model) + clock_phrase(attempt.model) + (" on the masked data" if attempt.masked else "")


def verdict_of(attempt: Attempt) -> str:
    """The check's if there was one, and otherwise why there was none."""
    if attempt.check is None:
        return "unchecked" if attempt.fate == "kept" else attempt.fate
    if attempt.symptoms.failed:
        return "inadequate"
    return "adequate" if any(one.outcome == "adequate" for one in attempt.check.verdicts.values()) else "uninformative"


def describe_gain(attempt: Attempt) -> str:
    if attempt.gain is None:
        return "its data differ, so it is not cross-validated"
    return f"it gains {attempt.gain.value:.1f} in cross-validation (standard error {attempt.gain.std_error:.1f})"


def describe_judgement(attempt: Attempt, fates: CladeFates) -> str:
    if attempt.obstacle:
        return f"could not be fitted. {attempt.obstacle}"
    if attempt.fate == "kept":
        return f"kept: {describe_gain(attempt)}. So far {_changes(fates)}."
    return f"not kept: {describe_gain(attempt)}{', but did not converge' * (attempt.fate == 'unconverged')}."


def _changes(fates: CladeFates) -> str:
    lost, gained = len(fates.rows("lost")), len(fates.rows("gained"))
    if lost + gained:
        return f"{counted(lost, 'clade is', 'clades are')} lost" + f" and {gained} gained" * bool(gained)
    withdrawn = int((fates.before[fates.unsettled] >= STRONG).sum())
    return "no clade is lost" + f", but {counted(withdrawn, 'is', 'are')} now uncertain" * bool(withdrawn)


def clade_name(fates: CladeFates, row: int, taxa: tuple[str, ...]) -> str:
    """The smaller side of the split."""
    side = fates.members[row]
    return listing([taxa[taxon] for taxon in np.flatnonzero(side if side.mean() <= 0.5 else ~side)], MAX_TAXA_NAMED)


def findings(course: Course, fates: CladeFates, file_sites: np.ndarray | None) -> list[Finding]:
    groups: list[tuple[Status, np.ndarray]] = [("lost", fates.rows("lost")), ("gained", fates.rows("gained"))]
    groups += [("uncertain", fates.unsettled)] * (course.chosen is not course.first)
    named = [_clades_finding(course, fates, status, rows) for status, rows in groups if len(rows)]
    if forced := [f"({clade_name(fates, row, course.first.alignment.taxa)})" for row in fates.rows("forced")]:
        detail = f"{listing(forced, MAX_CLADES_NAMED)}. No model was free to reject such a clade, so it was not tested."
        named.append(Finding("caution", "Forced", detail))
    return [
        _answer(course, fates),
        *named,
        *unconverged_hints(course, fates),
        *_masking(course, file_sites),
        _ending(course),
        *_remaining_misfit(course),
    ]


def _answer(course: Course, fates: CladeFates) -> Finding:
    first, chosen = step_name(course.first), step_name(course.chosen)
    robust, unsettled = len(fates.rows("robust")), len(fates.unsettled)
    detail = [_DOUBTS[doubt] for doubt in fates.doubts]
    fits = verdict_of(course.chosen) == "adequate"
    if course.chosen is course.first:
        if fates.doubts:
            headline = f"{counted(unsettled, 'strongly supported clade')} of {first} could not be tested"
            return Finding("caution", headline, " ".join(detail))
        stands = f"{counted(robust, 'strongly supported clade stands', 'strongly supported clades stand')}"
        headline = f"{first} needs no repair" if fits else f"{first} could not be improved"
        return Finding("good" if fits else "caution", f"{headline}: {stands}")
    changed = len(fates.rows("lost")) + len(fates.rows("gained"))
    counts = f"{counted(robust, 'clade is', 'clades are')} robust, with probability {STRONG} or more under both models."
    if unsettled:
        counts += f" {counted(unsettled, 'other is', 'others are')} strongly supported, but uncertain."
    if (taxon := fates.wanderer()) is not None:
        detail.insert(0, f"The change is chiefly in the place of {course.first.alignment.taxa[taxon]}.")
    headline = f"Under {chosen} instead of {first}, {_changes(fates)}"
    level: Level = "bad" if changed else "good" if fits and not unsettled else "caution"
    return Finding(level, headline, " ".join([*detail, counts]))


def _clades_finding(course: Course, fates: CladeFates, status: Status, rows: np.ndarray) -> Finding:
    taxa = course.first.alignment.taxa
    named = [
        f"({clade_name(fates, row, taxa)}) from {fates.before[row]:.2f} to {fates.after[row]:.2f}"
        for row in rows[:MAX_CLADES_NAMED]
    ]
    more = [f"{len(rows) - len(named)} more are in clades.tsv"] * (len(rows) > len(named))
    level: Level = "bad" if status == "lost" else "neutral" if status == "gained" else "caution"
    return Finding(level, status.capitalize(), "; ".join(named + more) + ".")


def unconverged_hints(course: Course, fates: CladeFates) -> list[Finding]:
    """What a cure that predicts better, but did not converge, would change. No table has its probabilities."""
    found, taxa = [], course.first.alignment.taxa
    for attempt in course.unconverged:
        own = split_probabilities(attempt.sample.trees, fates.keys)
        if len(rows := np.flatnonzero(np.abs(own - fates.after) > WEAK)[:MAX_CLADES_NAMED]):
            named = (f"({clade_name(fates, row, taxa)}) {own[row]:.2f} against {fates.after[row]:.2f}" for row in rows)
            headline = f"{step_name(attempt)} points to another tree, but did not converge"
            detail = f"Its sample gives {listed(named)} under the chosen model. Settle that before you rely on either."
            found.append(Finding("caution", headline, detail))
    return found


def _masking(course: Course, file_sites: np.ndarray | None) -> list[Finding]:
    if not (suspects := course.chosen.masked):
        return []
    detail = [describe_suspect(one, course.first.alignment.taxa, file_sites) for one in suspects[:MAX_CLADES_NAMED]]
    detail += ["masked.tsv lists them all."] * (len(suspects) > MAX_CLADES_NAMED)
    detail.append("Cross-validation cannot judge that, so look at them in the alignment.")
    return [Finding("caution", f"{counted(len(suspects), 'stretch was', 'stretches were')} masked", " ".join(detail))]


def _ending(course: Course) -> Finding:
    chosen = step_name(course.chosen)
    if verdict_of(course.chosen) == "uninformative":
        return Finding("caution", "Stopped because nothing could be tested", "That is no evidence that the model fits.")
    if course.ending == "fits":
        detail = "That does not prove it right: the tests miss some faults, above all in short alignments."
        return Finding("good", f"Stopped because no misfit is detected in {chosen}", detail)
    if course.ending == "time-limit":
        waiting = course.attempts[-1]
        doing = "checked" if waiting.fate == "kept" else "fitted"
        detail = f"{step_name(waiting)} was being {doing}. Repeat the command to go on from there."
        return Finding("caution", "Stopped because the time ran out", detail)
    failed = [step_name(one) for one in course.attempts if one.fate == "rejected"]
    detail = f"Cross-validation found no clear gain in {listed(failed)}." if failed else ""
    if unfitted := [step_name(one) for one in course.attempts if one.fate in ("unconverged", "impossible")]:
        detail = f"{detail} {listed(unfitted)} might, but gave no usable sample: see the warnings.".strip()
    return Finding("caution", "Stopped because nothing more helps", detail or "No model here answers what remains.")


def remaining_misfit(course: Course) -> list[str]:
    """The families that failed the last check, strongest first."""
    failed = course.last_checked.symptoms.failed
    return sorted(failed, key=lambda family: -failed[family])


def _remaining_misfit(course: Course) -> list[Finding]:
    checked, families = course.last_checked, remaining_misfit(course)
    if not families:
        return []
    assert checked.check
    meanings = [_MISFITS.get(family, f"the family {family} fails") for family in families]
    headline = (
        "Misfit remains" if checked is course.chosen else f"Misfit remained at the last check, of {step_name(checked)}"
    )
    detail = [f"Besides, {listed(meanings[1:])}."] if meanings[1:] else []
    if "composition" in families:
        lack = "Even +NDCH does not follow the drift" if checked.model.drifts else "This model allows no drift"
        detail.append(
            f"{lack}, so unrelated taxa of like composition may still be drawn together, even in a robust or a gained "
            "clade."
        )
    if "regions" in families:
        detail.append("No single tree describes such data, as after recombination or among genes of different history.")
    if not (is_sure := fails_beyond_doubt(checked.check)):
        detail.append("The misfit is slight, and may be a false alarm.")
    return [Finding("bad" if is_sure else "caution", f"{headline}: {meanings[0]}", " ".join(detail))]
