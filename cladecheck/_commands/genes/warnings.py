"""What a reader of the verdicts must be told."""

from collections.abc import Mapping, Sequence

from ppc.genes.checking import GeneCheck
from ppc.genes.concatenation import Taxa
from ppc.genes.gene import Failure
from ppc.verdicts import replicates_needed
from sampler.words import counted, listed, listing


def gene_warnings(outcomes: Sequence[GeneCheck | Failure], taxa: Taxa) -> list[str]:
    checks = [outcome for outcome in outcomes if isinstance(outcome, GeneCheck)]
    warnings = _capped_reanalyses(checks)
    if failures := [outcome.name for outcome in outcomes if isinstance(outcome, Failure)]:
        warnings.append(
            f"{counted(len(failures), 'gene')} could not be checked ({listing(failures, 5)}). genes.tsv says why."
        )
    criteria = checks[0].criteria
    if criteria.powerless:
        warnings.append(
            f"With {criteria.replicates} replicates, {listed(criteria.powerless)} cannot flag any gene. "
            f"Give --replicates {replicates_needed(criteria.threshold)} or more."
        )
    if noted := [check.gene for check in checks if check.gene.notes]:
        warnings.append(
            f"{counted(len(noted), 'gene has', 'genes have')} notes in genes.tsv, such as {noted[0].name}: "
            f"{noted[0].notes[0]}"
        )
    if len(datatypes := dict.fromkeys(check.gene.datatype for check in checks)) > 1:
        warnings.append(f"The genes hold {listed(datatypes)} data, so each type is concatenated in files of its own.")
    if respelt := [f"{name} as {spelling}" for name, spelling in taxa.respelt.items()]:
        warnings.append(f"Names that differ only in case, blanks or underscores are one taxon: {listing(respelt, 3)}.")
    if renamed := [f"{name} as {plain}" for name, plain in taxa.plain.items() if name.replace(" ", "_") != plain]:
        warnings.append(
            f"MrBayes and ASTRAL allow few characters in names, so their files have {listing(renamed, 3)}. "
            "taxa.tsv lists every name."
        )
    return warnings


def unconverged_genes(unsafe: Sequence[str]) -> list[str]:
    """`unsafe` names the genes whose verdicts rest on analyses that missed their rules."""
    if not unsafe:
        return []
    return [
        f"NOT CONVERGED: the verdict on {counted(len(unsafe), 'gene')} ({listing(unsafe, 5)}) rests on analyses "
        "that missed their convergence rules; genes.tsv says which. Look at each with `cladecheck check`, or "
        "repeat in a new folder with --chains 4 or a higher --reanalysis-effort."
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
