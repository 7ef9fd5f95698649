"""BEAST 1, 2 and X: the XML says what each parameter is for, and the log gives its values."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from sampler.alignment import STANDARD, Alignment
from sampler.errors import InputError
from sampler.formats.alignments.beast_xml import DATATYPES
from sampler.imports.beast.beast1 import Beast1
from sampler.imports.beast.beast2 import Beast2
from sampler.imports.beast.characters import character_model, merged_characters, typed_data
from sampler.imports.beast.elements import (
    ONE,
    PAIRS,
    BeastAnalysis,
    BeastClock,
    Document,
    TreeLog,
    XmlParameter,
    XmlPartition,
    XmlSites,
    kind,
    tree_name,
)
from sampler.imports.beast.model_test import model_test_note, switched
from sampler.imports.beast.monophyly import forced_clades
from sampler.imports.beast.species_rates import SpeciesRates
from sampler.imports.clocks.laws import StatedClock, beast_clock
from sampler.imports.files import RunFiles, TreeFile
from sampler.imports.guesses import Guesses
from sampler.imports.loci.layout import without_absent_taxa
from sampler.imports.loci.locus import Locus
from sampler.imports.reading import (
    ClassReading,
    ImportRequest,
    Logged,
    Reading,
    counted_frequencies,
    join_alignments,
)
from sampler.imports.refusals import prior_only_error, unsupported
from sampler.imports.samples import Samples
from sampler.imports.taxon_pairing import TaxonPairing
from sampler.imports.tree_reader import Branches
from sampler.messages import Note, offer
from sampler.models.model import ProcessPriors, SiteClass, Substitution, group_numbers
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.matrix import KAPPA_GROUPS
from sampler.models.parts.modifier import MAX_CATEGORIES
from sampler.models.prior_syntax import parse_prior, parse_priors
from sampler.models.protein import MRBAYES_MATRICES, read_matrices
from sampler.models.syntax import equal_frequencies
from sampler.words import some_of

_OWN_MATRICES = MRBAYES_MATRICES | read_matrices("imports/beast/matrices.txt")
# BEAST shares ambiguous cells out until the frequencies no longer change.
_COUNTING_ROUNDS = 1000
_SPECIES_TREE = re.compile(r"speciestree$|speciescoalescent$|genetreeforspeciestree")


class BeastReader:
    """Reads the `partitions` that share a tree and its lengths, which the `tree_logs` may have written."""

    def __init__(
        self,
        request: ImportRequest,
        document: Document,
        analysis: BeastAnalysis,
        partitions: list[XmlPartition],
        tree_logs: list[TreeLog],
        samples: Samples,
        locus: Locus | None,
        species_rates: SpeciesRates | None,
    ) -> None:
        self.request, self.analysis, self.partitions, self.tree_logs = request, analysis, partitions, tree_logs
        self.document, self.samples, self.locus, self.species_rates = document, samples, locus, species_rates
        self.alignment, self.sites = _combined(self.partitions)
        self.pairing = TaxonPairing(self.alignment, self.samples)
        self.sampled_ids = {
            one.id for partition in analysis.partitions for one in _parameters(partition) if one.sampled
        }
        self.classes = [self._class(number) for number in range(len(self.partitions))]

    def _columns(self, identifier: str, width: int) -> list[str] | None:
        for name in self._spellings(identifier):
            if columns := self._vector(name, width):
                return columns
        return None

    def _vector(self, name: str, width: int) -> list[str] | None:
        endings = [[""]] if width == 1 else [[f"{dot}{n + 1}" for n in range(width)] for dot in (".", "")]
        endings += [[f".{word}{pair}" for pair in PAIRS] for word in ("rate", "")] if width == len(PAIRS) else []
        endings += [[f".{base}" for base in "ACGT"]] if width == len("ACGT") else []
        candidates = ([name + ending for ending in some] for some in endings)
        return next((names for names in candidates if all(one in self.samples.columns for one in names)), None)

    def _spellings(self, identifier: str) -> Iterator[str]:
        """BEAST 2 turns `kappa.s:gene1` into `kappa.gene1`, and drops whatever all partition names begin with."""
        yield identifier
        base, marked, partition = _split_id(identifier)
        if self.analysis.version == 1 or not partition:
            return
        siblings = [found[2] for found in map(_split_id, self.sampled_ids) if found[:2] == (base, marked)]
        shared = 0
        while shared < len(partition) and all(one[: shared + 1] == partition[: shared + 1] for one in siblings):
            shared += 1
        for cut in range(shared + 1):
            if all(self._is_logged(f"{base}.{one[cut:]}".removesuffix(".")) for one in siblings):
                yield f"{base}.{partition[cut:]}".removesuffix(".")

    def _is_logged(self, name: str) -> bool:
        return any(name + ending in self.samples.columns for ending in ("", ".1", "1"))

    def _values(self, parameter: XmlParameter, width: int = 1) -> Logged:
        if not parameter.sampled:
            values = np.resize(parameter.values, (1, width))
            if not ((values >= 0) & (values < np.inf)).all():
                raise InputError(f"{self.request.source}: {parameter.id} is negative. Give the file that BEAST ran.")
            return Logged(values)
        if columns := self._columns(parameter.id, width):
            return Logged.of(self.samples, columns)
        raise InputError(
            f"{self.samples.log.path} has no column for {parameter.id}, which {self.request.source.name} samples. "
            "Give the log that this XML wrote; if that is the one, run it again with the parameter logged."
        )

    def _class(self, number: int) -> ClassReading:
        partition = self.partitions[number]
        is_characters = partition.data[0].alignment.datatype == STANDARD
        model, logged = (character_model(partition), {}) if is_characters else self._matrix(partition)
        model = model.with_modifier(partition.condition) if partition.condition else model
        if partition.shape and partition.categories > 1:
            if partition.categories > MAX_CATEGORIES:
                raise unsupported(self.request.source, f"more than {MAX_CATEGORIES} gamma categories")
            logged["shape"] = self._values(partition.shape)
            fixed = None if partition.shape.sampled else partition.shape.values[0]
            model = model.with_modifier(Gamma(partition.categories, median=True, shape=fixed))
        if partition.pinvar and (partition.pinvar.sampled or partition.pinvar.values[0] > 0):
            logged["pinvar"] = self._values(partition.pinvar)
            fixed = None if partition.pinvar.sampled else partition.pinvar.values[0]
            model = model.with_modifier(Invariable(fixed))
        model, logged = switched(model, logged, {name: self._values(one) for name, one in partition.switches.items()})
        model = replace(model, rate_groups=None, mixed=True) if partition.mixed else model
        logged["rate"] = self._values(partition.rate).times(Logged(np.array([[partition.weight]])))
        if partition.clock.rate:
            logged["rate"] = logged["rate"].times(self._strict_rate(partition.clock))
        names = [one.name for one in self.partitions]
        name = partition.name if names.count(partition.name) == 1 else f"{partition.name}_{number + 1}"
        priors = parse_priors(self.request.priors, None, _priors(partition, model))[1]
        return ClassReading(SiteClass(name, self.sites[number], model, priors), logged)

    def _matrix(self, partition: XmlPartition) -> tuple[Substitution, dict[str, Logged]]:
        logged = {"exchangeabilities": self._exchangeabilities(partition), "frequencies": self._frequencies(partition)}
        model = Substitution("", partition.data[0].alignment.datatype)
        if logged["exchangeabilities"].columns:
            model = replace(model, rate_groups=_rate_groups(partition))
        else:
            model = replace(model, fixed_rates=tuple(logged["exchangeabilities"].values[0].tolist()))
        if isinstance(partition.frequencies, list):
            model = replace(model, frequencies="empirical")
        elif not logged["frequencies"].columns:
            shares = logged["frequencies"].values[0]
            model = replace(model, frequencies=tuple((shares / max(shares.sum(), 1e-300)).tolist()))
        if isinstance(partition.rates, str):
            rates, usual = MRBAYES_MATRICES[partition.rates]
            frequencies = usual if partition.frequencies == "matrix" else model.frequencies
            model = replace(model, fixed_rates=rates, frequencies=frequencies)
        return model, logged

    def _strict_rate(self, clock: BeastClock) -> Logged:
        return self._values(clock.rate or ONE).times(self._values(clock.factor))

    def _exchangeabilities(self, partition: XmlPartition) -> Logged:
        if isinstance(partition.rates, str):
            return Logged(np.array([_OWN_MATRICES[partition.rates][0]]))
        parts = [self._values(one, len(PAIRS) // len(partition.rates)) for one in partition.rates]
        columns = tuple(dict.fromkeys(name for part in parts for name in part.columns))
        return Logged(np.hstack(np.broadcast_arrays(*(part.values for part in parts))), columns)

    def _frequencies(self, partition: XmlPartition) -> Logged:
        source = partition.frequencies
        if isinstance(source, XmlParameter):
            return self._values(source, partition.data[0].alignment.n_states)
        if isinstance(source, list):
            counted, _ = join_alignments([sites.alignment.take_sites(sites.columns) for sites in source])
            return counted_frequencies(counted, _COUNTING_ROUNDS)
        if source == "matrix" and isinstance(partition.rates, str):
            return Logged(np.array([_OWN_MATRICES[partition.rates][1]]))
        return Logged(np.array([equal_frequencies(partition.data[0].alignment.datatype)]))

    def __call__(self, guesses: Guesses) -> Reading:
        shared = self.pairing.shared(guesses)
        shared = without_absent_taxa(shared, self.classes) if self.locus else shared
        classes, clock, applied = self.classes, self.partitions[0].clock, self._applied_clock(guesses)
        branches = Branches()
        if applied and applied.rate:
            rate = self._strict_rate(applied)
            undone = replace(rate, values=1 / np.maximum(rate.values, 1e-300))
            classes = [replace(one, logged=one.logged | {"rate": one.logged["rate"].times(undone)}) for one in classes]
        elif self.species_rates and clock.species:
            scale = ONE if self.species_rates.key == "rate" else clock.species.scale
            branches = self.species_rates.branches(
                self._strict_rate(BeastClock(clock.species.gene_rate, factor=scale)).values[:, 0]
            )
        elif not applied and not clock.rate:
            remedy = "The trees of a relaxed clock must be logged with their rates."
            branches = Branches(f"{clock.key}=", lambda sample, times, rates: times * rates, remedy=remedy)
        warnings = list(shared.warnings)
        if self._has_beast_x_invariable_sites(guesses):
            classes = list(map(_as_beast_x_computes, classes))
            warnings.append(
                "BEAST X gives invariable sites a share of p / (p + categories) rather than the logged p, and rates "
                "whose mean is not 1. Data are simulated as BEAST X computed; re-analyses use the usual +I model."
            )
        columns, left_out = (own, None) if (own := self.own_columns()) else self.total_column()
        notes = ["BEAST's priors on kappa, shape and pinvar carry over where they can; the others are the defaults."]
        for name in (one.rates for one in self.partitions if isinstance(one.rates, str)):
            if _OWN_MATRICES[name] != MRBAYES_MATRICES[name]:
                notes.append(f"Data are simulated with BEAST's figures for {name}; re-analyses use MrBayes's.")
        if averaged := [one for one, xml in zip(classes, self.partitions, strict=True) if xml.mixed or xml.switches]:
            notes.append(model_test_note(averaged))
        if self.analysis.has_species_tree and not self.locus:
            notes.append("The sequences are checked on their gene tree. The species-tree model itself is not tested.")
        if self.analysis.others:
            warnings.append(f"Traits and morphology were left out: {some_of(self.analysis.others)}.")
            warnings += [f"cladecheck cannot simulate {what}." for what in self.analysis.unusable[:1]]
        if not all(partition.uses_ambiguities for partition in self.partitions):
            notes.append("As in BEAST, ambiguity codes count as missing data.")
        if self.analysis.padded:
            notes.append(f"As in BEAST, short sequences were filled up with gaps: {some_of(self.analysis.padded)}.")
        for remark in dict.fromkeys(self.document.remarks):
            (notes if isinstance(remark, Note) else warnings).append(remark)
        species_files = self.species_rates.samples.tree_files if self.species_rates else []
        return Reading(
            f"BEAST {self.analysis.version}",
            self.samples,
            shared.alignment,
            classes,
            self.samples.trees(shared.tips, branches),
            columns,
            priors=replace(
                parse_priors(self.request.priors)[0], constraints=forced_clades(self.document, self.partitions[0].tree)
            ),
            clock=True,
            stated_clock=self._stated_clock(clock, applied),
            left_out=left_out,
            length_column=None if applied else self._only_column(r"(?:.*\.)?treeLength(?:\..*)?"),
            height_column=None
            if applied
            else self._only_column(r".*rootHeight|tree\.?height(?:\..*)?|tree\..*\.height"),
            files=(self.request.source, *(file.path for file in species_files)),
            locus=self.locus,
            notes=list(map(Note, notes)),
            warnings=warnings,
            unless_verified=shared.unless_verified,
            causes=[*shared.causes, "Check that this XML is the one that wrote the log"],
        )

    def _stated_clock(self, clock: BeastClock, applied: BeastClock | None) -> StatedClock | None:
        """None where a relaxed clock's trees were logged in substitutions, which loses their times."""
        if applied and not applied.rate:
            return None
        if clock.identity is None:
            return StatedClock(
                "strict", written_rate=self._strict_rate(applied).values[:, 0] if applied and applied.rate else 1.0
            )
        return beast_clock(kind(clock.identity), map(kind, self.document.reachable([clock.identity], stop="tree")))

    def _only_column(self, pattern: str) -> str | None:
        found = [name for name in self.samples.columns if re.fullmatch(pattern, name, re.IGNORECASE)]
        if self.analysis.has_species_tree or len({one.tree for one in self.analysis.partitions}) > 1:
            own = re.compile(rf"(?:^|[.:]){re.escape(tree_name(self.partitions[0].tree))}(?:\.|$)")
            found = list(filter(own.search, found))
        return found[0] if len(found) == 1 else None

    def _applied_clock(self, guesses: Guesses) -> BeastClock | None:
        """The clock that the tree logger has already multiplied the lengths by, if any."""
        name = self.samples.tree_files[0].path.name

        def wrote_it(file_name: str) -> bool:
            parts = re.split(r"\$\([^)]*\)", PureWindowsPath(file_name).name)
            return bool(re.match(".*".join(map(re.escape, parts)), name))

        answers: dict[str, BeastClock | None] = {}
        for log in sorted(self.tree_logs, key=lambda log: not wrote_it(log.file_name)):
            answers.setdefault("substitutions" if log.clock else "time", log.clock)
        return guesses.choose("units of the trees", answers or {"time": None})

    def _has_beast_x_invariable_sites(self, guesses: Guesses) -> bool:
        if self.analysis.version == 2 or not any("pinvar" in one.logged for one in self.classes):
            return False
        if re.search(r"BEAST v1\.(?:\d|10)\.", self.samples.log.comments):
            return False
        return guesses.choose("invariable sites", {"as in BEAST X": True, "as in BEAST 1.10": False})

    def own_columns(self) -> tuple[str, ...]:
        """The likelihoods of just these partitions, if the log has them all."""
        ids = dict.fromkeys(name for one in self.partitions for name in (one.id, *one.merged_ids))
        found = [self._columns(name, 1) for name in ids]
        own = tuple(dict.fromkeys(columns[0] for columns in found if columns))
        return own if len(own) == len(found) and not ids.keys() & set(self.analysis.others) else ()

    def total_column(self) -> tuple[tuple[str, ...], str | None]:
        """`likelihood`, if the log has it, and what it counts besides the sequences."""
        if (total := self.samples.log.column("likelihood")) is None:
            return (), None
        return (self.samples.log.header[total],), "traits or morphology" if self.analysis.others else None


def read_xml(document: Document) -> BeastAnalysis:
    is_second = document.root.find("run") is not None or document.root.get("version", "").startswith("2")
    analysis = (Beast2(document) if is_second else Beast1(document)).analysis()
    partitions = analysis.partitions = merged_characters(analysis.partitions)
    if not partitions and analysis.unusable:
        nearest = "The nearest check that works is of the matrix alone: `cladecheck check MATRIX.nex --model MK+ASC+G`"
        raise unsupported(document.path, analysis.unusable[0], nearest)
    if not partitions and analysis.others:
        raise InputError(
            f"{document.path} analyses {_other_datatypes(document)}, and only DNA, protein and morphology are "
            "read from BEAST. Give an analysis of those."
        )
    if not partitions:
        raise prior_only_error(document.path, "its chain has no tree likelihood")
    analysis.has_species_tree = any(_SPECIES_TREE.search(kind(one)) for one in document.root.iter())
    for partition in partitions:
        if not sum(len(sites.columns) for sites in partition.data):
            raise document.error(f"the partition {partition.name} has no sites")
    return analysis


def _other_datatypes(document: Document) -> str:
    elements = list(document.root.iter())
    names = [one.attrib["dataType"] for one in elements if "dataType" in one.attrib]
    names += [one.get("spec", "").rpartition(".")[2] for one in elements if one.tag == "userDataType"]
    names = [name for name in dict.fromkeys(names) if name and name.lower() not in DATATYPES]
    return f"data of the type {some_of(names)}" if names else "traits"


def time_trees(run: RunFiles) -> TreeFile:
    """BEAUti can log the same trees twice, as `(time)` and `(subst)`."""
    files = [file for file in run.trees if "(subst)" not in file.path.name] or run.trees
    if len(files) > 1:
        names = some_of(file.path.name for file in files)
        remedy = offer("Name one with --posterior.", "Keep just one beside the log.")
        raise InputError(f"{run.log.path} has several tree files ({names}). {remedy}")
    return files[0]


def _combined(partitions: list[XmlPartition]) -> tuple[Alignment, list[np.ndarray]]:
    """All analysed sites in the order of their alignments, and each partition's place among them."""
    pieces: list[tuple[int, XmlSites]] = [
        (number, sites) for number, one in enumerate(partitions) for sites in one.data
    ]
    sources = list(dict.fromkeys(sites.alignment for _, sites in pieces))
    joined, _ = join_alignments([typed_data(partitions[number], sites) for number, sites in pieces])
    sizes = [len(sites.columns) for _, sites in pieces]
    source = np.repeat([sources.index(sites.alignment) for _, sites in pieces], sizes)
    order = np.lexsort((np.concatenate([sites.columns for _, sites in pieces]), source))
    joined, owner = joined.take_sites(order), np.repeat([number for number, _ in pieces], sizes)[order]
    as_missing = np.array([not partition.uses_ambiguities for partition in partitions])[owner]
    joined.cells[(np.bitwise_count(joined.masks()) > 1) & as_missing] |= np.uint32(joined.any_state)
    return joined, [np.flatnonzero(owner == number) for number in range(len(partitions))]


def _parameters(partition: XmlPartition) -> list[XmlParameter]:
    found = [*partition.rates, partition.frequencies, partition.shape, partition.pinvar, partition.rate]
    clock = partition.clock
    found += [clock.rate, clock.factor, *([clock.species.gene_rate, clock.species.scale] if clock.species else [])]
    return [one for one in (*found, *partition.switches.values()) if isinstance(one, XmlParameter)]


def _split_id(identifier: str) -> tuple[str, bool, str]:
    """`kappa.s:gene` as `kappa`, whether it has such a mark, and `gene`."""
    if marked := re.fullmatch(r"(.*?)\.[cst]:(.*)", identifier):
        return marked[1], True, marked[2]
    base, _, partition = identifier.partition(".")
    return base, False, partition


def _rate_groups(partition: XmlPartition) -> tuple[int, ...]:
    """Fixed rates of one value form a group, which sets the scale of the sampled ones."""
    rates = [one for one in partition.rates if isinstance(one, XmlParameter)]
    if len(rates) == 1:
        return tuple(range(len(PAIRS)))
    return group_numbers(one.id if one.sampled else one.values for one in rates)


def _priors(partition: XmlPartition, model: Substitution) -> ProcessPriors:
    kappa = partition.rates[1] if model.rate_groups == KAPPA_GROUPS else None
    priors = ProcessPriors()
    for name, parameter in (("tratio", kappa), ("shape", partition.shape), ("pinvar", partition.pinvar)):
        # A beta prior means another distribution for kappa and the shape here than in BEAST.
        if (
            isinstance(parameter, XmlParameter)
            and parameter.prior
            and (parameter.prior.family != "beta" or name == "pinvar")
        ):
            with suppress(InputError):
                priors = priors.updated({name: parse_prior(name, str(parameter.prior))})
    return priors


def _as_beast_x_computes(reading: ClassReading) -> ClassReading:
    """Its weights are (p, 1, ..., 1) / (p + K), with rates that sum to K + 1. With +I alone the rate is always 2."""
    if (pinvar := reading.logged.get("pinvar")) is None:
        return reading
    gamma = reading.site_class.substitution.find(Gamma)
    share, count = pinvar.values, gamma.categories if gamma else 1
    true_share, mean_rate = (share / (share + count), (count + 1) / (count + share))
    if count == 1:
        true_share, mean_rate = share, 2 * (1 - share)
    changed = {"pinvar": replace(pinvar, values=true_share), "rate": reading.logged["rate"].times(Logged(mean_rate))}
    return replace(reading, logged=reading.logged | changed)
