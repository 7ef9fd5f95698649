"""The next model for each inadequate gene, by the rule that `check` and `repair` follow."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cladecheck._report import Step
from cladecheck._report.cures import WHAT_REPAIR_DOES, cure_name
from ppc.genes.checking import GeneCheck
from ppc.genes.gene import GeneStore
from remedy.cures import Case, cures
from remedy.divisions import codon_positions
from remedy.symptoms import symptoms_of_gene
from sampler.formats.scheme_names import BY_BLOCK
from sampler.posterior.serialise import alignment_from_record, posterior_from_record
from sampler.words import counted, listed

MAX_CURES_NAMED = 4


def likeliest_cures(checks: Iterable[GeneCheck], store: GeneStore) -> dict[str, str]:
    """By the name of each inadequate gene that has one."""
    found = {}
    for check in checks:
        if check.flagged:
            alignment = alignment_from_record(store.load("inputs", check.gene.key))
            posterior = posterior_from_record(store.load("posteriors", check.gene.key))
            symptoms, has_clock = symptoms_of_gene(check, posterior), posterior.model.clock is not None
            case = Case(alignment, posterior.model, symptoms, codon_positions(alignment), has_clock)
            if likely := cures(case):
                found[check.gene.name] = cure_name(likely[0])
    return found


def describe_cures(by_gene: Mapping[str, str]) -> str:
    """A sentence, or nothing."""
    counts = Counter(by_gene.values()).most_common(MAX_CURES_NAMED)
    cures = listed(f"{name} for {counted(count, 'gene')}" for name, count in counts)
    return f"The likeliest cure is {cures}. `cladecheck repair` tries it." if counts else ""


def cure_steps(by_gene: Mapping[str, str], output: Path | None, words: Sequence[str]) -> list[Step]:
    if not by_gene:
        return []
    text = f"{describe_cures(by_gene)} Given one gene's file, or the inadequate genes together, it {WHAT_REPAIR_DOES}."
    return [Step(text, ["repair", output / "inadequate.nex", "--scheme", BY_BLOCK, *words] if output else ())]
