"""Which names in several genes stand for one taxon."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from sampler.names import fold

# MAFFT puts this before the name of a sequence that it has reversed.
_REVERSED = "_R_"
_BINOMIAL = re.compile(r"[A-Z][a-z]+ [a-z-]+\.?(?= |$)")
# Such a name is told from its relatives only by what follows.
_OPEN_NAME = re.compile(r"\S+?[ _](?:sp|spp|cf|aff|nr|x)\.?(?= |$)")


@dataclass(frozen=True)
class SharedNames:
    """`taxon` maps every spelling to its taxon's name. `shortened` are those that lost a description or a prefix."""

    taxon: dict[str, str]
    shortened: dict[str, str]


def share_names(genes: Iterable[Sequence[str]]) -> SharedNames:
    """Names are cut only where that joins genes, and never so that two sequences of one gene become one taxon."""
    distinct = list(dict.fromkeys(map(tuple, genes)))
    written = {name: name for gene in distinct for name in gene}
    forward = _joined(distinct, written, lambda name: name.removeprefix(_REVERSED).strip() or name)
    descriptions = {forward[name] for gene in distinct if _is_one_label(gene) for name in gene}
    short = _joined(distinct, forward, lambda name: _short_name(name, is_described=name in descriptions))
    clashing = _clashes(distinct, short)
    spellings: dict[str, str] = {}
    taxon = {
        name: spellings.setdefault(cut if fold(cut) in clashing else fold(cut), cut) for name, cut in short.items()
    }
    return SharedNames(taxon, {name: taxon[name] for name, cut in short.items() if cut != name})


def _is_one_label(gene: Sequence[str]) -> bool:
    """Whether all second words are the same, as in `Alba cytb` and `Brina cytb`, and so name no species."""
    return len(gene) > 2 and len({tuple(name.split()[1:2]) for name in gene}) == 1


def _short_name(name: str, *, is_described: bool) -> str:
    """The first word, or the first two of a name such as `Homo sapiens voucher 12`."""
    bare = name.removeprefix(_REVERSED).strip() or name
    if _OPEN_NAME.match(bare):
        return name
    return found[0] if not is_described and (found := _BINOMIAL.match(bare)) else bare.split()[0]


def _joined(genes: Sequence[Sequence[str]], names: Mapping[str, str], cut: Callable[[str], str]) -> dict[str, str]:
    """`names` with those cut that thereby join others. If most do, the rest are cut too, to match."""
    short = {name: cut(current) for name, current in names.items()}
    clashing = _clashes(genes, short)
    forms = defaultdict(set)
    for name, current in names.items():
        if (key := fold(short[name])) not in clashing:
            forms[key].add(fold(current))
    changed = {key for key, found in forms.items() if found != {key}}
    joining = {key for key in changed if len(forms[key]) > 1}
    chosen = changed if 2 * len(joining) >= len(changed) else joining
    return {name: short[name] if fold(short[name]) in chosen else current for name, current in names.items()}


def _clashes(genes: Sequence[Sequence[str]], names: Mapping[str, str]) -> set[str]:
    """The folded names that some gene would have twice."""
    keys = {name: fold(cut) for name, cut in names.items()}
    return {key for gene in genes for key, count in Counter(keys[name] for name in gene).items() if count > 1}
