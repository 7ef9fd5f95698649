"""The clock's verdict in plain words, worded by what was tested, and what to do about it."""

from collections.abc import Iterator

from cladecheck._commands.check.clock.tables import taxa_in
from cladecheck._commands.check.diagnoses import Diagnosis
from cladecheck._commands.check.findings import family_finding
from cladecheck._commands.invocation import Invocation
from cladecheck._inputs.arguments import as_list
from cladecheck._report import Finding, Step
from ppc.check import PredictiveCheck
from ppc.clock.check import ClockCheck, ForcedClade, Lineage
from sampler.words import counted, listed, listing

MAX_CLADES_NAMED = 3
MAX_TAXA_NAMED = 4

_NAMES = {
    "strict": "strict clock",
    "local": "local clock",
    "lognormal": "uncorrelated lognormal clock",
    "gamma": "uncorrelated gamma or exponential clock",
    "white_noise": "white-noise (IGR) clock",
    "brownian": "autocorrelated (TK02) clock",
    "unknown": "relaxed clock",
}
_RELAXED_IN = {"MrBayes": "prset clockvarpr=igr", "BEAST": "the uncorrelated lognormal one"}


def clock_name(clock: ClockCheck) -> str:
    return _NAMES[clock.clock.law]


def clock_finding(check: PredictiveCheck, clock: ClockCheck) -> Finding:
    """The usual finding of a family, with what was tested and where it fails."""
    verdict = check.verdicts["clock"]
    usual = family_finding(check, verdict)
    headline = usual.headline.replace("The clock", f"The {clock_name(clock)}", 1)
    if "clock" in check.failed_families:
        return Finding(usual.level, headline, " ".join([usual.detail, *_where(check, clock)]))
    if verdict.outcome != "adequate":
        return Finding(usual.level, headline, usual.detail)
    level = "caution" if clock.clock.draws_rates else usual.level
    return Finding(level, headline, f"{_what_passed(clock)} {usual.detail}".strip())


def _what_passed(clock: ClockCheck) -> str:
    untested = listed(["the calibrations", "the tree prior", *["the temporal signal"] * clock.clock.trees.is_dated])
    if clock.clock.draws_rates:
        return (
            "Branch rates were drawn anew from the fitted distribution, and the data look like such a draw. That is "
            "weak evidence: a relaxed clock widens to fit, and on a small tree it usually passes even with one clade "
            f"five times as fast as the rest. It leaves {untested} untested."
        )
    further = "further " * (clock.clock.law == "local")
    return (
        f"These data would usually expose rates that vary {further}among branches by more than "
        f"{clock.detectable_variation():.0%}. This leaves {untested} untested."
    )


def _where(check: PredictiveCheck, clock: ClockCheck) -> Iterator[str]:
    if count := int(clock.misfits(check).sum()):
        yield f"Allowing for their number, the misfit shows in {count} of the {len(clock.compared)} branches."
    if lineages := clock.deviant_lineages(check):
        first, *others = (_lineage(check, one) for one in lineages)
        yield f"The largest departure is that {first}."
        if others:
            yield f"It could as well be that {', or that '.join(others)}."
        if clock.one_lineage_explains():
            yield "With a rate of its own for that one lineage, the rest would fit."
    if len(check.failed_families) > 1:
        yield "A wrong clock can set off the other families, and their faults can set off this one."


def _lineage(check: PredictiveCheck, lineage: Lineage) -> str:
    names = taxa_in(check, lineage.taxa)
    subject = names[0] if len(names) == 1 else f"the clade of {_some(names)}"
    if lineage.whole_clade:
        return f"{subject} evolves too {'fast' if lineage.is_fast else 'slowly'}"
    return f"{subject} has changed too {'much' if lineage.is_fast else 'little'}"


def _some(names: list[str]) -> str:
    return listed(names) if len(names) <= MAX_TAXA_NAMED else listing(names, MAX_TAXA_NAMED - 1)


def clock_diagnoses(check: PredictiveCheck, clock: ClockCheck | None, invocation: Invocation) -> list[Diagnosis]:
    if clock is not None:
        return [
            Diagnosis(_forced(check, clock), steps=list(_steps(check, clock, invocation))),
            *_constrained(check, clock),
        ]
    is_asked = {"all", "data"} & set(",".join(as_list(invocation.check_options.get("statistics", "all"))).split(","))
    if invocation.source.clock and check.posterior.clock is None and is_asked:
        detail = (
            "The trees are rooted, but the files do not give both the times and the rates of their branches. If the "
            "run had a clock, give the trees that it logged in units of time."
        )
        return [Diagnosis(Finding("caution", "The clock was not tested", detail))]
    return []


def _constrained(check: PredictiveCheck, clock: ClockCheck) -> list[Diagnosis]:
    keys = check.posterior.forced_splits.tolist()
    sentences = [
        f"The clade of {_some(taxa_in(check, one.taxa))} was forced, and without the clock another arrangement is "
        f"better by {one.gain:.1f} log-likelihood units."
        for one in clock.forced_clades()
        if one.key in keys
    ]
    finding = Finding("caution", "The sequences alone reject a constraint", " ".join(sentences[:MAX_CLADES_NAMED]))
    return [Diagnosis(finding)] if sentences else []


def _forced(check: PredictiveCheck, clock: ClockCheck) -> Finding | None:
    keys = check.posterior.forced_splits.tolist()
    if not (clades := [one for one in clock.forced_clades() if one.key not in keys]):
        return None
    sentences = [_forced_clade(check, one) for one in clades[:MAX_CLADES_NAMED]]
    what = "a clade" if len(clades) == 1 else counted(len(clades), "clade")
    headline = f"The clock analysis supports {what} that the sequences alone reject"
    if "clock" in check.failed_families:
        return Finding("bad", headline, " ".join([*sentences, "A wrong clock can make a false clade look certain."]))
    cause = "The clock, the dates or a constraint decides there, against the sequences."
    return Finding("caution", headline, " ".join([*sentences, cause]))


def _forced_clade(check: PredictiveCheck, clade: ForcedClade) -> str:
    text = (
        f"The clade of {_some(taxa_in(check, clade.taxa))} has probability {clade.probability:.2f}, but without the "
        f"clock another arrangement is better by {clade.gain:.1f} log-likelihood units"
    )
    if (reanalysis := check.measurements.observed.trees) is None:
        return f"{text}."
    return f"{text}, and our re-analysis gives it {(reanalysis.split_keys() == clade.key).any(axis=1).mean():.2f}."


def _steps(check: PredictiveCheck, clock: ClockCheck, invocation: Invocation) -> Iterator[Step]:
    verdict, imported = check.verdicts["clock"], invocation.source.imported
    program = imported.program.split()[0] if imported else ""
    if "clock" in check.failed_families:
        lineages = clock.deviant_lineages(check)
        tips = [taxa_in(check, one.taxa)[0] for one in lineages if one.taxa.sum() == 1]
        if tips and clock.one_lineage_explains():
            dates = " and the date" * clock.clock.trees.is_dated
            yield Step(f"Look at the sequence{dates} of {listed(tips)}: an error there would look like this.")
        if invocation.source.model.clock and clock.tests_fixed_rates:
            yield Step("Use a relaxed clock, and check that.", invocation.anew("check", "relaxed", clock="relaxed"))
        elif invocation.source.model.clock:
            yield Step("Run the analysis again without the lineage that departs, and compare the dates.")
        elif clock.tests_fixed_rates:
            example = f", such as {_RELAXED_IN[program]}," if program in _RELAXED_IN else ""
            yield Step(f"Run the analysis again with a relaxed clock{example} and compare the dates.")
        else:
            yield Step("Run the analysis again with a local clock for the lineage that departs, or without it.")
    if verdict.blindness == "free_rates" and program == "RevBayes":
        yield Step("If the rates are uncorrelated and lognormal, name their log's sd: --name branch_rate_sd=VARIABLE.")
    if clock.forced_clades() and check.measurements.observed.trees is None:
        without = {"clock": "none", "dates": None} if invocation.source.model.clock else {}
        text = "Compare the clades with those of an analysis without a clock."
        yield Step(text, invocation.anew("run", "no-clock", **without) or invocation.again("all", statistics="all"))
