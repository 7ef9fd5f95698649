"""The verdicts on the genes in plain words."""

from collections import Counter

import pandas as pd

from cladecheck._commands.genes.overview import Overview
from cladecheck._commands.vocabulary import family_name, title
from cladecheck._report import Finding, Level
from ppc.genes.extremes import FALSE_DISCOVERY_RATE
from sampler.words import counted, listed, listing

CHECKED = ("adequate", "inadequate", "untested")
VERDICTS = (*CHECKED, "failed")


def verdict_counts(genes: pd.DataFrame, level: float) -> str:
    counts = Counter(genes["verdict"])
    verdicts = listed(f"{counts[one]:,} {one}" for one in VERDICTS if counts[one] or one in ("adequate", "inadequate"))
    return f"{counted(len(genes), 'gene')}: {verdicts}, at level {level:g}."


def blind_spots(genes: pd.DataFrame) -> list[Finding]:
    """What was not tested, among the genes that were not flagged."""
    findings = []
    if untested := int((genes["verdict"] == "untested").sum()):
        headline = f"{counted(untested, 'gene is', 'genes are')} untested."
        detail = "No family that counts could have found a misfit there, so that is no evidence of fit."
        findings.append(Finding("caution", headline, detail))
    adequate = genes.loc[genes["verdict"] == "adequate", "uninformative"]
    for family, count in Counter(family for names in adequate if names for family in names.split(",")).items():
        headline = f"{title(family)} could not be tested in {count:,} of {counted(len(adequate), 'adequate gene')}."
        findings.append(Finding("caution", headline, "The verdict there rests on the other families alone."))
    return findings


def suspect_findings(suspects: pd.DataFrame) -> list[Finding]:
    if suspects.empty:
        return []
    stretches, genes = counted(len(suspects), "stretch", "stretches"), counted(suspects["gene"].nunique(), "gene")
    headline = f"{stretches} in {genes} {'is' if len(suspects) == 1 else 'are'} suspect."
    return [Finding("bad", headline, "suspects.tsv says where, and --mask writes the genes without them.")]


def harm_findings(genes: pd.DataFrame) -> list[Finding]:
    """Which of the inadequate genes matter."""
    flagged = genes[(genes["verdict"] == "inadequate") & genes["lost_splits"].notna()].sort_values("rank")
    if flagged.empty:
        return []
    among, without = counted(len(flagged), "inadequate gene"), "once the data that fit worst are set aside"
    if not (harmed := flagged.loc[flagged["lost_splits"] > 0, "gene"].tolist()):
        detail = "That does not prove them right: a bias that is spread over all sites would remain."
        return [Finding("neutral", f"No confident split of the {among} is lost {without}.", detail)]
    headline = f"{len(harmed):,} of the {among} {'loses' if len(harmed) == 1 else 'lose'} a confident split {without}."
    return [Finding("bad", headline, f"Worst first: {listing(harmed[::-1], 5)}.")]


def gene_findings(genes: pd.DataFrame, disagreements: pd.DataFrame | None, overview: Overview) -> list[Finding]:
    counts = Counter(genes["verdict"])
    flagged = counts["inadequate"]
    judged = flagged + counts["adequate"]
    discoveries = int((genes["q_value"] <= FALSE_DISCOVERY_RATE).sum())
    by_chance = round(overview.criteria.level * judged, 2)
    detail = (
        f"If every gene fitted its model, up to {by_chance:g} would be flagged on average. "
        f"{counted(discoveries, 'gene has', 'genes have')} a false-discovery value of {FALSE_DISCOVERY_RATE} or less. "
        "Adequate means that no misfit was found: short genes pass more easily than long ones."
    )
    gaps = blind_spots(genes)
    level: Level = "bad" if discoveries else "caution" if flagged or gaps else "good"
    findings = [Finding(level, verdict_counts(genes, overview.criteria.level), detail if judged else ""), *gaps]
    if flagged:
        flags = overview.flags.items()
        causes = listed(f"{family_name(family)} flags {counted(count, 'gene')}" for family, count in flags)
        findings.append(Finding("neutral", f"Of the families of statistics, {causes}."))
    findings += harm_findings(genes)
    if (splits := disagreements) is not None:
        headline = f"The two concatenations disagree on {counted(len(splits), 'split')}."
        strong = int(splits["contradicted"].sum())
        detail = f"{counted(strong, 'is', 'are')} strongly supported by one set and contradicted by the other."
        findings.append(
            Finding("bad" if strong else "caution" if len(splits) else "good", headline, detail * (strong > 0))
        )
    return findings
