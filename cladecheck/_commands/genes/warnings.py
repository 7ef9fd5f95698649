"""What a reader of the verdicts must be told."""

from collections import Counter
from collections.abc import Mapping, Sequence

from ppc.genes.checking import GeneCheck, held_by_floor
from ppc.genes.concatenation import Taxa
from ppc.genes.extremes import MOST_GENES
from ppc.genes.gene import Failure, Gene
from ppc.genes.harm import Harm
from ppc.verdicts import replicates_needed
from sampler.dataset.loading import MIN_TAXA
from sampler.messages import Note, warnings_and_notes
from sampler.words import counted, listed, listing, some_of


def gene_warnings(outcomes: Sequence[GeneCheck | Failure], taxa: Taxa) -> list[str]:
    checks = [outcome for outcome in outcomes if isinstance(outcome, GeneCheck)]
    warnings = _capped_reanalyses(checks)
    if failures := [outcome.name for outcome in outcomes if isinstance(outcome, Failure)]:
        warnings.append(
            f"{counted(len(failures), 'gene')} could not be checked ({listing(failures, 5)}). genes.tsv says why."
        )
    if untested := [check.gene.name for check in checks if check.verdict == "untested"]:
        warnings.append(
            f"{counted(len(untested), 'gene is', 'genes are')} untested ({listing(untested, 5)}), and left out of the "
            "adequate ones. Let patterns and composition count too: they need no doubt about the tree."
        )
    if held := [check.gene.name for check, _ in held_by_floor(checks)]:
        warnings.append(
            f"With more than {MOST_GENES:,} genes, the number of replicates holds up the q-value of "
            f"{listing(held, 5)}. No replicate was as extreme, so go by the effect sizes."
        )
    criteria = checks[0].criteria
    if criteria.powerless:
        warnings.append(
            f"With {criteria.replicates} replicates, {listed(criteria.powerless)} cannot flag any gene. "
            f"Give --replicates {replicates_needed(criteria.threshold)} or more."
        )
    warnings += _remarks_on_reading([check.gene for check in checks])
    warnings += _unshared_taxa([check.gene for check in checks], taxa)
    if shortened := [f"{name!r} as {taxon}" for name, taxon in taxa.shortened.items()]:
        warnings.append(
            f"To join the genes, {counted(len(shortened), 'name was', 'names were')} matched without a description or "
            f"MAFFT's _R_, such as {', '.join(shortened[:3])}. Check the {len(taxa.names):,} taxa in taxa.tsv."
        )
    if len(datatypes := dict.fromkeys(check.gene.datatype for check in checks)) > 1:
        warnings.append(f"The genes hold {listed(datatypes)} data, so each type is concatenated in files of its own.")
    if respelt := [f"{name} as {spelling}" for name, spelling in taxa.respelt.items()]:
        warnings.append(f"Names that differ only in case, blanks or underscores are one taxon: {listing(respelt, 3)}.")
    if renamed := [f"{name} as {plain}" for name, plain in taxa.plain.items() if name.replace(" ", "_") != plain]:
        warnings.append(
            Note(
                f"MrBayes and ASTRAL allow few characters in names, so their files have {listing(renamed, 3)}. "
                "taxa.tsv lists every name."
            )
        )
    return warnings


def harm_warnings(harms: Mapping[str, Harm | str]) -> list[str]:
    warnings = []
    if broken := sorted(name for name, harm in harms.items() if isinstance(harm, str)):
        warnings.append(
            f"The harm to {counted(len(broken), 'gene')} ({listing(broken, 5)}) is unknown, which ranks last within a "
            f"verdict. For {broken[0]}, {harms[broken[0]]}. Repeat the command to try again."
        )
    if rough := sorted(name for name, harm in harms.items() if isinstance(harm, Harm) and not harm.converged):
        warnings.append(
            f"The harm and the rank of {counted(len(rough), 'gene')} ({listing(rough, 5)}) are rough: the analysis "
            "without the misfitting data reached its cap. More --chains or a higher --reanalysis-effort may cure that."
        )
    return warnings


def drift_warnings(influence: bool) -> list[str]:
    """For genes that were checked under +NDCH."""
    verdicts = (
        "A gene that is adequate under +NDCH may still drift in composition, since the model is fitted to that. It is "
        "not thereby adequate for a program that has one composition for the whole tree."
    )
    pulls = (
        "--influence weighs the genes without +NDCH, whose compositions belong to each gene's own trees. A gene that "
        "drifts may pull towards joining taxa of like composition."
    )
    return [verdicts, *[pulls] * influence]


def _remarks_on_reading(genes: Sequence[Gene]) -> list[str]:
    """One example of the genes' own warnings, and one of their notes."""
    remarks = []
    for place, (kind, word) in enumerate(((str, "warnings"), (Note, "notes"))):
        if found := [(gene.name, own[0]) for gene in genes if (own := warnings_and_notes(gene.notes)[place])]:
            count, (name, example) = counted(len(found), "gene has", "genes have"), found[0]
            remarks.append(kind(f"{count} {word} in the `notes` of genes.tsv, such as {name}: {example}"))
    return remarks


def _unshared_taxa(genes: Sequence[Gene], taxa: Taxa) -> list[str]:
    """Names that fail to match leave the concatenation half empty, or a gene with taxa of its own."""
    if len(genes) < 2:
        return []
    genes_with = Counter(name for gene in genes for name in taxa.of(gene))
    shared = {gene: sum(genes_with[name] > 1 for name in taxa.of(gene)) for gene in genes}
    apart = [gene.name for gene, count in shared.items() if count < MIN_TAXA or 2 * count <= len(gene.taxa)]
    usual = genes_with.total() / len(genes)
    if not apart and 2 * usual > len(genes_with):
        return []
    rarest = some_of(sorted(genes_with, key=genes_with.__getitem__)[:3])
    worst = f" Few of the taxa of {listing(apart, 3)} are in any other gene." if apart else ""
    return [
        f"The genes share few taxa: there are {len(genes_with):,} names in all, and {usual:.0f} in the average gene."
        f"{worst} If a taxon has several names, as {rarest} may, give it one before you use the concatenations or "
        "the gene trees together. Each gene's own verdict holds."
    ]


def unconverged_genes(unsafe: Sequence[str]) -> list[str]:
    """`unsafe` names the genes whose verdicts rest on analyses that missed their rules."""
    if not unsafe:
        return []
    return [
        f"NOT CONVERGED: the verdict on {counted(len(unsafe), 'gene')} ({listing(unsafe, 5)}) rests on analyses "
        "that missed their convergence rules; genes.tsv says which. Look at each with `cladecheck check`, or "
        "repeat in a new folder with more --chains or a higher --reanalysis-effort."
    ]


def _capped_reanalyses(checks: Sequence[GeneCheck]) -> list[str]:
    if not (affected := [check for check in checks if check.unconverged]):
        return []
    return [
        f"{sum(check.unconverged for check in affected):,} of {sum(check.reanalyses for check in checks):,} "
        f"re-analyses of replicates, in {counted(len(affected), 'gene')}, reached their cap without converging. "
        "They are included, since the data had the same cap. Each gene's reason says if its verdict rests on them."
    ]


def unconverged_concatenations(problems: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        f"NOT CONVERGED (the concatenation of {verdict} genes): {'; '.join(missed)}. Do not rely on the "
        f"disagreements; analyse {verdict}.nex with `cladecheck run --chains 4`."
        for verdict, missed in problems.items()
    ]
