"""Move the genes from their files into the store, one at a time."""

from collections.abc import Iterable, Iterator
from itertools import chain

from cladecheck._output.json_values import fingerprint
from ppc.genes.gene import Failure, Gene, GeneData, GeneStore
from ppc.genes.work import summarise
from sampler.errors import InputError

MOST_REASONS = 5


def require_usable(genes: Iterator[GeneData | Failure]) -> tuple[GeneData, Iterator[GeneData | Failure]]:
    """The first gene that can be checked, and all the genes again."""
    failures: list[Failure] = []
    for gene in genes:
        if isinstance(gene, GeneData):
            return gene, chain(failures, [gene], genes)
        failures.append(gene)
    raise no_usable_gene(failures)


def no_usable_gene(failures: list[Failure]) -> InputError:
    lines = [f"  {failure.name}: {failure.reason}" for failure in failures[:MOST_REASONS]]
    more = [f"  and {len(failures) - MOST_REASONS:,} more"] if len(failures) > MOST_REASONS else []
    return InputError("\n".join(["No gene can be checked. Correct these, or give other genes:", *lines, *more]))


def take_in(genes: Iterable[GeneData | Failure], store: GeneStore) -> list[Gene | Failure]:
    return [_stored(gene, store) if isinstance(gene, GeneData) else gene for gene in genes]


def _stored(data: GeneData, store: GeneStore) -> Gene:
    key = fingerprint([data.name, data.alignment, data.model, data.posterior])[:24]
    if data.posterior is not None and store.context.within("posteriors").load(key) is None:
        store.save("posteriors", key, summarise(data.posterior))
    return store.add(data, key)


def claim_for(genes: list[Gene], store: GeneStore, *, folder: object, force: bool) -> None:
    """Genes may be added, changed and removed, but a set with nothing in common is another analysis."""
    keys = [gene.key for gene in genes]
    earlier = store.context.within("inputs").load("genes")
    if earlier and not force and set(keys).isdisjoint(earlier["keys"]):
        raise InputError(
            f"{folder}: this folder holds a different analysis (none of its genes is among these). "
            "Give -o a new folder, or add --force to replace it."
        )
    store.save("inputs", "genes", {"keys": keys})
