"""Move the genes from their files into the store, one at a time."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain

from cladecheck._output.json_values import fingerprint, portable_fingerprint, with_diagnostics
from ppc.genes.gene import Failure, Gene, GeneData, GeneStore
from ppc.genes.work import summarise
from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.posterior.serialise import alignment_from_record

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
    keys = _Keys(store)
    return [_stored(gene, keys.of(gene), store) if isinstance(gene, GeneData) else gene for gene in genes]


class _Keys:
    """The name of each gene's stored work."""

    def __init__(self, store: GeneStore) -> None:
        self._inputs, self._posteriors = store.context.within("inputs"), store.context.within("posteriors")

    def of(self, data: GeneData) -> str:
        content = [data.name, data.alignment, data.model, data.posterior]
        if data.posterior is None:
            return fingerprint(content)[:24]
        key = portable_fingerprint(content)[:24]
        return key if self._inputs.load(key) else self._format_1_key(content, data.alignment) or key

    def _format_1_key(self, content: list[object], alignment: Alignment) -> str | None:
        """Release 0.1 hashed the posterior exactly, with diagnostics whose last digits depend on the processor."""
        if self._inputs.load(exact := fingerprint(content)[:24]):
            return exact
        for key in self._by_alignment.get(fingerprint(alignment), ()):
            stored = self._posteriors.load(key)
            if stored and fingerprint(content, with_diagnostics(stored["posterior"]["convergence"]))[:24] == key:
                return key
        return None

    @cached_property
    def _by_alignment(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for key in (self._inputs.load("genes") or {"keys": []})["keys"]:
            if record := self._inputs.load(key):
                found.setdefault(fingerprint(alignment_from_record(record)), []).append(key)
        return found


def _stored(data: GeneData, key: str, store: GeneStore) -> Gene:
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
