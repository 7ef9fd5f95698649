"""The verdict over the loci in plain words, and what to do next."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from cladecheck._commands.check.findings import family_finding
from cladecheck._commands.check.result import CheckBasis
from cladecheck._commands.vocabulary import title
from cladecheck._inputs.sources import untested_between
from cladecheck._report import Finding, Step
from ppc.loci.pooling import LociCheck
from ppc.verdicts import replicates_needed
from sampler.words import counted, listed, listing

MOST_DIAGNOSES, MOST_STEPS = 8, 3


def loci_findings(pooled: LociCheck, bases: Mapping[str, CheckBasis]) -> list[Finding]:
    """The first must not reassure when a later one does not."""
    diagnosed = _diagnoses(pooled, bases)
    overall, alarms = _overall_fit(pooled), [f"{one.headline} (see below)." for one in diagnosed if one.level == "bad"]
    if not all(check.converged for check in pooled.checks.values()):
        alarms.append("Part of the sampling did NOT converge: see the warnings.")
    if alarms and overall.level != "bad":
        overall = Finding("caution", f"{overall.headline}. There is another problem", overall.detail)
    overall = Finding(overall.level, overall.headline, " ".join([*alarms, overall.detail]))
    sources = [basis.invocation.source for basis in bases.values()]
    untested = untested_between(one.locus for one in sources if one.locus)
    scope = Finding("neutral", "Each locus was tested on its own tree", f"{untested} {describe_origin(bases)}")
    return [overall, scope, *(_family_finding(pooled, family) for family in pooled.tested), *diagnosed]


def describe_origin(bases: Mapping[str, CheckBasis]) -> str:
    """What was read in and how it was proved, by the locus for which the proof is weakest."""
    name = least_proved(bases)
    source = bases[name].invocation.source
    is_joint = len({basis.invocation.source.describe() for basis in bases.values()}) == 1
    return source.describe() + (
        " That proof covers the loci together." if is_joint else f" That is for locus {name}, where the gap is largest."
    )


def least_proved(bases: Mapping[str, CheckBasis]) -> str:
    def weakness(name: str) -> tuple[bool, float]:
        proof = bases[name].invocation.source.summary()["likelihood_check"]
        return not proof["verified"], proof["max_error"] or 0

    return max(bases, key=weakness)


def _families(names: Sequence[str]) -> str:
    return listed(title(name).lower() if title(name) != name else name for name in names)


def _loci(names: Sequence[str]) -> str:
    return f"{len(names):,} loci ({listing(names, 5)})" if len(names) > 1 else f"locus {listing(names)}"


def _overall_fit(pooled: LociCheck) -> Finding:
    loci, p_value = counted(len(pooled.checks), "locus", "loci"), f"p = {pooled.overall_p_value:.2g}"
    failing, doubtful, untested = pooled.having("inadequate"), pooled.having("doubtful"), pooled.having("untested")
    if len(untested) == len(pooled.checks):
        return Finding("caution", "Nothing could be tested", "This is no evidence that the model fits.")
    blind = [what for what in ("topology", "tree_length") if not pooled.tested.get(what)]
    gaps = [f"The effect on {' and on '.join(title(one).lower() for one in blind)} was not tested."] * bool(blind)
    gaps += [f"Nothing could be tested in {_loci(untested)}."] * bool(untested)
    allowing = f"allowing for the {loci} and the {counted(len(pooled.tested), 'family', 'families')} of tests"
    if pooled.failed_families:
        detail = [f"The model fails in {_families(pooled.failed_families)} ({p_value}, {allowing})."]
        if not failing:
            detail.append("No one locus stands out: the misfit is spread over them.")
            return Finding("bad", f"The model does not fit the {loci}, taken together", " ".join(detail + gaps))
        detail += [f"There are weaker signs in {_loci(doubtful)}."] * bool(doubtful)
        headline = f"The model does not fit {len(failing)} of the {loci}: {listing(failing)}"
        return Finding("bad", headline, " ".join(detail + gaps))
    weak = [family for family, outcome in pooled.verdicts.items() if outcome == "inadequate"]
    if weak or doubtful:
        signs = [_families(weak)] * bool(weak) + [_loci(doubtful)] * bool(doubtful)
        detail = [f"There are weak signs in {', and in '.join(signs)}."]
        detail.append(f"Chance often gives as much ({p_value}, {allowing}).")
        return Finding("caution", f"No clear misfit in the {loci}", " ".join(detail + gaps))
    detail = ["That does not prove the model right: these tests miss some faults, above all in short loci."]
    return Finding("caution" if gaps else "good", f"No misfit detected in the {loci}", " ".join(detail + gaps))


def _family_finding(pooled: LociCheck, family: str) -> Finding:
    tested, failing = pooled.tested[family], pooled.failing_alone(family)
    if not tested:
        having = (one for one in pooled.checks.values() if family in one.verdicts)
        check = min(having, key=lambda one: one.verdicts[family].outcome != "uninformative")
        return family_finding(check, check.verdicts[family])
    p_value = f"(p = {pooled.p_values[family]:.2g})"
    partial = [f"It could be tested in only {len(tested)} of the loci."] * (len(tested) < len(pooled.checks))
    alone = f"Taken alone, {_loci(failing)} would fail."
    if pooled.verdicts[family] == "adequate":
        detail = [alone, "Among so many, chance can do that."] * bool(failing) + partial
        return Finding("good", f"{title(family)}: no misfit detected {p_value}", " ".join(detail))
    detail = [alone if failing else "No locus would fail alone, but many come near it."]
    if family not in pooled.failed_families:
        detail.append(f"Allowing for the number of families, p = {pooled.adjusted_p_values[family]:.2g}.")
        return Finding("caution", f"{title(family)}: a weak sign of misfit {p_value}", " ".join(detail + partial))
    for name in [name for name in failing if family in pooled.checks[name].failed_families][:1]:
        worst = pooled.checks[name]
        detail.append(f"In {name}: {family_finding(worst, worst.verdicts[family]).detail}")
    return Finding("bad", f"{title(family)}: misfit {p_value}", " ".join(detail + partial))


def _diagnoses(pooled: LociCheck, bases: Mapping[str, CheckBasis]) -> list[Finding]:
    """What was found in the loci beside their verdicts, each kind once and the gravest first."""
    kinds: dict[str, dict[str, Finding]] = {}
    for name in pooled.outcomes:
        for found in (one.finding for one in bases[name].diagnoses):
            if found and found.level in ("bad", "caution"):
                kinds.setdefault(found.headline, {})[name] = found
    findings = []
    for headline, loci in kinds.items():
        name, first = next(iter(loci.items()))
        detail = f"In {name}: {first.detail}" if len(loci) > 1 else first.detail
        findings.append(Finding(first.level, f"{headline}, in {_loci(list(loci))}", detail))
    findings.sort(key=lambda one: one.level != "bad")
    if (more := len(findings) - MOST_DIAGNOSES) > 0:
        others = Finding("caution", f"{counted(more, 'further finding')} on single loci", "See their own reports.")
        return [*findings[:MOST_DIAGNOSES], others]
    return findings


def loci_steps(pooled: LociCheck, bases: Mapping[str, CheckBasis], reports: Mapping[str, Path]) -> Iterator[Step]:
    """The advice for the most extreme locus stands for the others, whose own is in their `reports`."""
    name = next(iter(pooled.outcomes))
    invocation, count, level = bases[name].invocation, pooled.n_replicates, pooled.level
    is_borderline = abs(pooled.overall_p_value - level) < 2 * (level * (1 - level) / count) ** 0.5
    if count < replicates_needed(level) or (is_borderline and pooled.overall_p_value > 2 / (count + 1)):
        more = max(100, 4 * count, 2 * replicates_needed(level))
        yield Step("Add replicates. The finished ones are reused.", invocation.again(replicates=more))
    if pooled.failed_families:
        yield Step("Repeat your analysis with a better model for the loci that fail, or without them, and compare.")
        this_folder = invocation.again()[-1]
        own = [one for one in bases[name].steps() if one.command and one.command[-1] != this_folder]
        yield from (Step(f"For locus {name}: {one.text}", one.command) for one in own[:MOST_STEPS])
    if name in reports:
        which = "Each locus has" if len(reports) == len(bases) else f"The {len(reports)} most extreme loci each have"
        yield Step(f"{which} a report with its own figures and advice, such as {reports[name]}.")
    if len(reports) < len(bases):
        yield Step("For a report on one locus, name it.", invocation.again("alone"))
