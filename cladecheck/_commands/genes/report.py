"""The report of `genes`."""

from collections.abc import Sequence

import pandas as pd

from cladecheck._commands.genes.advice import cure_steps
from cladecheck._commands.genes.findings import gene_findings, suspect_findings
from cladecheck._commands.genes.influence.section import with_influence
from cladecheck._commands.genes.plots import heat_map, tree_space
from cladecheck._commands.genes.result import GenesBasis, GenesResult
from cladecheck._commands.vocabulary import family_name, with_plain_names
from cladecheck._report import Level, Plot, Report, Section, Step, Table
from cladecheck._report.alignment import alignment_plot
from cladecheck._report.methods import PROGRAM
from ppc.genes.disagreement import MIN_DIFFERENCE, STRONG_SUPPORT
from ppc.genes.influence.contests import FEWEST_GENES
from sampler.words import counted, listed

CITATIONS = ("Brown 2009", "Besag and Clifford 1991", "Benjamini and Hochberg 1995")
_RANKING = (
    f" Within a verdict, genes were ranked by the mean probability that their splits of {STRONG_SUPPORT} or more kept "
    "in a re-analysis without what the tests rejected: suspect stretches, differences within groups of states in taxa "
    "of deviant composition, or the fastest tenth of the variable sites."
)
_LEVELS: dict[str, Level | None] = {"adequate": None, "inadequate": "bad", "untested": "caution", "failed": "caution"}


def make_report(result: GenesResult, basis: GenesBasis) -> Report:
    overview = basis.overview
    ranked = result.genes.sort_values("rank", kind="stable")
    judged = ranked[ranked["verdict"] != "failed"]
    verdicts = dict(zip(judged["gene"], judged["verdict"], strict=True))
    trees: list[str | Plot | Table] = [tree_space(overview.trees, verdicts)]
    if result.disagreements is not None and len(result.disagreements):
        caption = (
            f"Splits whose posterior probability differs by {MIN_DIFFERENCE} or more between the two concatenations. "
            f"One is contradicted when each set gives at least {STRONG_SUPPORT} to splits that exclude each other."
        )
        trees.append(Table(result.disagreements, caption))
    models = listed(overview.models) if len(overview.models) <= 3 else f"{len(overview.models)} models"
    effects = heat_map(judged, result.statistics, overview.criteria.threshold)
    report = Report(
        title="Gene filter",
        subject=f"{counted(len(ranked), 'gene')} of {counted(len(basis.taxa), 'taxon', 'taxa')}, under {models}",
        findings=[*gene_findings(result.genes, result.disagreements, overview), *suspect_findings(result.suspects)],
        next_steps=_steps(result, basis),
        sections=[
            Section("Genes", _tables(ranked)),
            Section("The p-value of each family", [_p_values(ranked, overview.criteria.families)], is_folded=True),
            *_suspect_sections(result, basis),
            Section("Where each gene departs from its model", [effects]),
            Section("Do the genes tell different stories?", trees, is_folded=len(trees) == 1),
        ],
        methods=_methods(result, basis),
        citations=CITATIONS,
    )
    report = with_influence(report, result, basis)
    return report if basis.weighed and basis.weighed.decisive else report.leading_with(effects.name)


def _suspect_sections(result: GenesResult, basis: GenesBasis) -> list[Section]:
    if result.suspects.empty:
        return []
    pictured = basis.overview.pictured
    caption = (
        "Each p-value allows for the search within its gene. The genes with the strongest suspects are drawn below."
    )
    plots = [alignment_plot(alignment, one.suspects, one.gene.file_sites, one.gene.name) for one, alignment in pictured]
    return [Section("Suspect stretches", [Table(result.suspects.dropna(axis=1, how="all"), caption), *plots])]


def _p_values(ranked: pd.DataFrame, families: Sequence[str]) -> Table:
    columns = {f"p_{family}": family_name(family) for family in families}
    shown = ranked[["gene", *columns, "replicates"]].round(dict.fromkeys(columns, 4)).rename(columns=columns)
    return Table(shown, "A p-value cannot be small with few replicates.", [_LEVELS[one] for one in ranked["verdict"]])


def _tables(ranked: pd.DataFrame) -> list[Table]:
    """Reasons are long, so they have a table of their own."""
    shown = ranked.rename(columns={"p_value": "p", "q_value": "q"}).round({"harm": 2, "misfit": 1, "p": 4, "q": 4})
    caption = (
        "p allows for all the families that count, and q for the number of genes too. misfit is the root mean square "
        "of the families' largest effect sizes, which grow with a gene's length. harm is the share of its confident "
        "support that a gene loses without the data that fit worst. It sets the rank within a verdict."
    )
    columns = ["rank", "gene", "taxa", "sites", "verdict", "harm", "p", "q", "misfit"]
    tables = [Table(shown[columns], caption, [_LEVELS[one] for one in ranked["verdict"]])]
    remarkable = ranked[(ranked["verdict"] != "adequate") | ~ranked["converged"].fillna(True)]
    if len(remarkable):
        caption = "Why genes are inadequate, untested, failed or did not converge."
        reasons = remarkable["reason"].map(with_plain_names)
        tables.append(Table(remarkable[["gene", "verdict"]].assign(reason=reasons), caption))
    return tables


def _steps(result: GenesResult, basis: GenesBasis) -> list[Step]:
    steps = []
    if result.output and (result.best or result.adequate):
        name = "best" if result.best else "adequate"
        text = f"Analyse the {name} genes together, or give {name}.trees to ASTRAL."
        steps.append(Step(text, ["run", result.output / f"{name}.nex", *basis.words]))
    if len(result.inadequate) > len(result.adequate) and not result.best:
        steps.append(_when_most_fail(result, basis))
    steps += cure_steps(basis.overview.cures, result.output, basis.words)
    if len(result.suspects):
        steps.append(Step("Repeat the command with --mask, and check the genes in its folder `masked` in their turn."))
    if result.untested:
        text = (
            "To test the untested genes, let patterns and composition count. A long gene leaves no doubt about its "
            "tree, so test its topology with `cladecheck check`, which suggests subsets of its sites."
        )
        steps.append(Step(text))
    if result.adequate and result.inadequate and result.disagreements is None:
        steps.append(Step("Repeat the command with --compare to see whether the inadequate genes change the tree."))
    if basis.weighed is None and len(result.genes) - len(result.failed) >= FEWEST_GENES:
        steps.append(Step("Repeat the command with --influence to see whether a few genes decide a split."))
    if result.failed:
        steps.append(Step("Correct the failed genes and repeat the command. Only they will be computed."))
    return steps


def _when_most_fail(result: GenesResult, basis: GenesBasis) -> Step:
    """Counting only the inference is offered where it would still be a test."""
    overview, checked = basis.overview, len(result.genes) - len(result.failed)
    text = "Most genes fail, as long genes often do. Repeat the command with --keep N for the N least harmed."
    if overview.topology_tested > checked / 2 and set(overview.flags) - {"tree_length", "topology"}:
        text += (
            " --families topology counts only misfit that shows in the tree. It is a much weaker test, and leaves "
            "genes with a single tree untested."
        )
    return Step(f"{text} A richer model needs a new folder.")


def _methods(result: GenesResult, basis: GenesBasis) -> str:
    overview = basis.overview
    criteria, sampling = overview.criteria, overview.design.settings
    rule = (
        f"until every parameter had an effective sample size of {sampling.min_ess:g} and the runs agreed"
        if sampling.samples is None
        else f"for {sampling.samples:,} samples a run"
    )
    judged = len(result.genes) - len(result.failed)
    sources = [basis.describe_fits()] if basis.fits else []
    if sampled := judged - overview.imported:
        runs = counted(sampling.runs, "independent run")
        sources.append(f"The posterior of {counted(sampled, 'gene')} was sampled in {runs}, {rule}.")
    if overview.imported:
        sources.append(f"That of {counted(overview.imported, 'gene')} came from a finished analysis.")
    limits = []
    if simulated := [family for family in criteria.families if family not in criteria.reanalysed]:
        limits.append(f"up to {criteria.data_rule.most:,} replicates for {listed(simulated)}")
        if (most := result.genes["data_replicates"].max()) > criteria.data_rule.most:
            limits[-1] += f" (up to {most:,} for genes more extreme than all of those)"
    if criteria.reanalysed:
        limits.append(f"up to {criteria.replicates:,} re-analysed replicates for {listed(criteria.reanalysed)}")
    return (
        f"Each gene was checked by posterior predictive simulation (Brown 2009) in {PROGRAM}, with seed {result.seed}. "
        f"{overview.model_text} {' '.join(sources)} Replicates had the gene's own missing cells, in columns of like "
        "variability where the gaps followed the rates. Each family of "
        f"statistics had one sequential Monte Carlo test (Besag and Clifford 1991), with {', and '.join(limits)}. "
        f"A gene was inadequate if a family that counted ({', '.join(criteria.counted)}) had a p-value of at most "
        f"{criteria.threshold:.3g}, which is a level of {criteria.level:g} for the gene, and untested if none of them "
        "could have rejected. False-discovery values follow Benjamini and Hochberg 1995."
        + _RANKING
        * bool(result.genes["harm"].notna().any())
    )
