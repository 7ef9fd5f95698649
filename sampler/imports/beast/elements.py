"""What the XML of BEAST 1 and of BEAST 2 have in common, and the analysis that either describes."""

import copy
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from sampler.alignment import EVERY_STATE, STANDARD, Alignment, Datatype
from sampler.errors import InputError
from sampler.formats.alignments.beast_xml import DATATYPES, pad_rows, parse_xml, sequence_matrix
from sampler.formats.alignments.matrix import Row
from sampler.formats.text import read_text, shorten
from sampler.imports.refusals import unsupported
from sampler.models.parts.modifier import Condition
from sampler.models.priors import Prior

MAX_ELEMENTS = 500_000
MAX_DEPTH = 200

PAIRS = ("AC", "AG", "AT", "CG", "CT", "GT")
BY_CODONS = " --scheme codon"
_TRUTHS = {"true": "1", "false": "0"}


@dataclass(frozen=True)
class XmlParameter:
    """`values` are those in the XML, which hold throughout unless the parameter is `sampled`."""

    id: str
    values: tuple[float, ...]
    sampled: bool = False
    prior: Prior | None = None


ONE = XmlParameter("", (1.0,))


@dataclass(frozen=True, eq=False)
class XmlSites:
    """Columns of one alignment in the XML. For morphology, their model has `n_states` and may be `ordered`.

    `dummies` are the places among them of the patterns that a correction for ascertainment excludes.
    """

    alignment: Alignment
    columns: np.ndarray
    n_states: int = 0
    ordered: bool = False
    dummies: np.ndarray | None = None

    def take(self, which: np.ndarray) -> "XmlSites":
        return replace(self, columns=self.columns[which], dummies=None)

    def data(self) -> Alignment:
        data = self.alignment.take_sites(self.columns)
        if not self.n_states:
            return data
        own = np.uint32((1 << self.n_states) - 1)
        data = Alignment(data.taxa, np.where(data.cells & own == own, EVERY_STATE, data.cells & own), STANDARD)
        data.types()["ordered"] = self.ordered
        return data


@dataclass(frozen=True, eq=False)
class BeastClock:
    """A strict clock has a `rate`, which the `factor` of a species tree multiplies.

    Any other logs its rates in the trees, under `key`, or else they are those of the `species`.
    """

    rate: XmlParameter | None = ONE
    key: str = "rate"
    identity: Element | None = None
    factor: XmlParameter = ONE
    species: "SpeciesClock | None" = None


@dataclass(frozen=True, eq=False)
class SpeciesClock:
    """A relaxed clock on a species tree, which the `loggers` write as its rates, or as the parameter `raw_rates`.

    Those lack the `scale`. Either kind is multiplied by the `gene_rate`. `species_of` is by sequence.
    """

    model: Element
    loggers: tuple["TreeLog", ...]
    raw_rates: str
    scale: XmlParameter
    gene_rate: XmlParameter
    estimates_root: bool
    species_of: dict[str, str]

    def key(self, logger: "TreeLog") -> str:
        return "rate" if self.model in logger.rates else self.raw_rates

    def root_has_rate(self, logger: "TreeLog") -> bool:
        return self.estimates_root or self.model in logger.rates


@dataclass(eq=False)
class XmlPartition:
    """One tree likelihood, or with `merged_ids` several of morphology.

    `rates` has a parameter for each of the six pairs, or one that holds them all, or is a protein matrix's name.
    `frequencies` is a parameter, the sites to count them in, `equal`, or `matrix`. bModelTest's rates are `mixed`,
    and it has `switches` for the shape, for pinvar and, the other way round, for the frequencies.
    """

    id: str
    name: str
    data: list[XmlSites]
    tree: Element | None
    clock: BeastClock
    uses_ambiguities: bool
    rates: tuple[XmlParameter, ...] | str = (ONE,) * 6
    frequencies: XmlParameter | list[XmlSites] | str = "equal"
    categories: int = 1
    shape: XmlParameter | None = None
    pinvar: XmlParameter | None = None
    rate: XmlParameter = ONE
    weight: float = 1.0
    condition: Condition | None = None
    merged_ids: tuple[str, ...] = ()
    mixed: bool = False
    switches: dict[str, XmlParameter] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class TreeLog:
    """`clock` is given if the lengths were multiplied by its rates before they were written.

    `rates` are the clocks, and `metadata` the ids of the parameters, that are written with the branches of the `tree`.
    """

    file_name: str
    clock: BeastClock | None
    tree: Element | None = None
    rates: tuple[Element, ...] = ()
    metadata: tuple[str, ...] = ()


@dataclass(eq=False)
class BeastAnalysis:
    """`others` are the ids of the likelihoods of traits and morphology. `padded` taxa had short sequences."""

    version: int
    partitions: list[XmlPartition] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    unusable: list[str] = field(default_factory=list)  # why each likelihood of morphology among them was left out
    tree_logs: list[TreeLog] = field(default_factory=list)
    padded: list[str] = field(default_factory=list)
    has_species_tree: bool = False


class Document:
    """The XML with its plates unrolled and its references resolvable."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path).lstrip()
        if not text.startswith("<"):
            raise InputError(f"{path} is not XML. For BEAST's output, SOURCE is the XML file that BEAST ran.")
        self.root = parse_xml(path, text)
        self._unroll_plates()
        self.by_id = {one.attrib["id"]: one for one in self.root.iter() if "id" in one.attrib}
        self.padded: list[str] = []
        self.remarks: list[str] = []
        self.alignments: dict[Element, Alignment] = {}

    def _unroll_plates(self) -> None:
        waiting, count = [(self.root, 0)], 0
        while waiting:
            element, depth = waiting.pop()
            self._check_size(count, depth)
            while any(child.tag == "plate" for child in element):
                children = []
                for child in element:
                    for made in self._copies(child) if child.tag == "plate" else [child]:
                        children.append(made)
                        count += sum(1 for _ in made.iter()) if made is not child else 0
                        self._check_size(count, depth)
                element[:] = children
            waiting += [(child, depth + 1) for child in element]

    def _check_size(self, count: int, depth: int) -> None:
        if count > MAX_ELEMENTS or depth > MAX_DEPTH:
            raise self.error(f"its plates make over {MAX_ELEMENTS:,} elements, or it is nested over {MAX_DEPTH} deep")

    def _copies(self, plate: Element) -> Iterator[Element]:
        for item in plate.get("range", "").split(","):
            span = re.fullmatch(r"\s*(\d{1,9}):(\d{1,9})\s*", item)
            values = range(int(span[1]), int(span[2]) + 1) if span else [item.strip()]
            self._check_size(len(values), 0)
            for value in map(str, values):
                for child in copy.deepcopy(plate):
                    for one in child.iter():
                        one.attrib = {key: text.replace(f"$({plate.get('var')})", value) for key, text in one.items()}
                    yield child

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}. Give the file that BEAST ran.")

    def unsupported(self, what: str, element: Element, more: str = "") -> InputError:
        return unsupported(self.path, f"{what} ({label(element)})", self.nearest_command(more))

    def nearest_command(self, more: str = "") -> str:
        """A new analysis of the sequences, if it has any. `more` follows the model's name."""
        holders = (one for one in self.root.iter() if one.find("sequence") is not None)
        stated = (one.get("dataType", "nucleotide") for one in holders if one.find("userDataType") is None)
        datatype = next(filter(None, (DATATYPES.get(name.lower()) for name in stated)), None)
        if datatype is None:
            return ""
        model = ("GTR+G" if datatype == "dna" else "LG+G") + more
        return f"To sample and check its sequences afresh: `cladecheck check {self.path} --model {model}`"

    def resolve(self, element: Element) -> Element:
        """What the element refers to, or itself."""
        for _ in range(MAX_DEPTH):
            if "idref" not in element.attrib:
                return element
            element = self.named(element.attrib["idref"])
        raise self.error(f"{label(element)} refers to itself")

    def named(self, name: str) -> Element:
        if name not in self.by_id:
            raise self.error(f"nothing has the id {shorten(name)}")
        return self.by_id[name]

    def reachable(self, start: Iterable[Element], stop: str = "$^") -> list[Element]:
        """What these hold or refer to, in order, without going through an element whose kind matches `stop`."""
        seen: dict[Element, None] = {}
        waiting = list(start)[::-1]
        while waiting:
            element = self.resolve(waiting.pop())
            if element not in seen and not re.search(stop, kind(element)):
                seen[element] = None
                named = [self.by_id.get(text[1:]) for text in element.attrib.values() if text.startswith("@")]
                waiting += [*(one for one in named if one is not None), *element][::-1]
        return list(seen)

    def numbers(self, text: str, element: Element) -> tuple[float, ...]:
        try:
            values = tuple(float(_TRUTHS.get(word, word)) for word in text.replace(",", " ").split())
        except ValueError:
            values = ()
        if not values or np.isnan(values).any():
            raise self.error(f"{label(element)} has {shorten(text)} where a number belongs")
        return values

    def count(self, element: Element, attribute: str, default: int) -> int:
        value = self.numbers(element.get(attribute, str(default)), element)[0]
        if not abs(value) < 1e9:
            raise self.error(f"{attribute} of {label(element)} is out of range")
        return int(value)

    def alignment(
        self, element: Element, sequences: Iterable[tuple[str, str]], datatype: Datatype, *, pad: bool = False
    ) -> XmlSites:
        """With `pad`, short sequences end in gaps, and `padded` lists them."""
        if element not in self.alignments:
            rows = [Row(name, 1).add(1, text) for name, text in sequences]
            self.padded += pad_rows(rows) if pad else []
            matrix = sequence_matrix(self.path, label(element), rows, datatype)
            self.alignments[element] = Alignment(matrix.taxa, matrix.cells, datatype)
        return XmlSites(self.alignments[element], np.arange(self.alignments[element].n_sites))


def kind(element: Element) -> str:
    """The class that an element makes, in lower case."""
    return element.get("spec", element.tag).rpartition(".")[2].lower()


def label(element: Element) -> str:
    return element.get("id") or f"<{element.tag}>"


def tree_name(tree: Element | None) -> str:
    """`gene` for BEAUti's `Tree.t:gene` or `gene.treeModel`."""
    return "" if tree is None else re.sub(r"^.*?\.t:|\.?treeModel$", "", tree.get("id", ""))


def is_true(element: Element, attribute: str, default: bool = False) -> bool:
    return element.get(attribute, str(default)).lower() == "true"


def positive_prior(family: str, *arguments: float) -> Prior | None:
    """None where the distribution is improper or degenerate."""
    scales = arguments[-1:] if family in ("lognormal", "uniform") else arguments
    is_proper = np.isfinite(arguments).all() and min(scales) > 0
    return Prior(family, arguments) if is_proper else None
