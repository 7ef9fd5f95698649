"""The clades that BEAST's XML forces."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from sampler.dataset.constraints import follows_files
from sampler.imports.beast.elements import Document, is_true, kind
from sampler.names import tidy
from sampler.trees.constraints import Constraint

_TREE = r"tree(model)?$"


def forced_clades(document: Document, tree: Element | None) -> tuple[Constraint, ...]:
    """On this tree, by whatever is part of the posterior. One that is only logged forces nothing."""
    if tree is None or not follows_files():
        return ()
    found = set()
    for element in _monophyly_priors(document):
        named = (document.by_id.get(text[1:]) for text in element.attrib.values() if text.startswith("@"))
        if tree in map(document.resolve, [*element, *(one for one in named if one is not None)]):
            taxa = (one for one in document.reachable([element], stop=_TREE) if kind(one) == "taxon")
            found.add(Constraint(tuple(sorted({tidy(one.get("id", "")) for one in taxa}))))
    return tuple(sorted(found))


def _monophyly_priors(document: Document) -> Iterator[Element]:
    chains = (one for one in document.root.iter() if one.tag in ("run", "mcmc") or kind(one) == "mcmc")
    densities = (one for chain in chains for one in chain if not one.tag.startswith(("log", "operator", "init")))
    for element in document.reachable(densities, stop=_TREE):
        if kind(element) == "mrcaprior" and is_true(element, "monophyletic"):
            yield element
        elif kind(element) == "booleanlikelihood":
            for one in map(document.resolve, element):
                # An inverse statistic forbids the clade, and one that ignores taxa is partial.
                if kind(one) == "monophylystatistic" and not is_true(one, "inverse") and one.find("ignore") is None:
                    yield one
