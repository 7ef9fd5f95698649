"""The XML of BEAST 2, in which an input is an attribute or a child, given in place or by reference."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from sampler.alignment import STANDARD, Alignment, Datatype
from sampler.errors import InputError
from sampler.formats.alignments.beast_xml import DATATYPES
from sampler.formats.alignments.symbols import DatatypeChoice
from sampler.formats.files import read_data_file
from sampler.imports.beast.character_models import beast2_characters, beast2_states, is_beast2_morphology
from sampler.imports.beast.characters import UnusableCharacters, apply_ascertainment, unless_unusable
from sampler.imports.beast.constant_sites import with_constant_sites, without_constant_sites
from sampler.imports.beast.elements import (
    BY_CODONS,
    MAX_DEPTH,
    ONE,
    PAIRS,
    BeastAnalysis,
    BeastClock,
    Document,
    SpeciesClock,
    TreeLog,
    XmlParameter,
    XmlPartition,
    XmlSites,
    is_true,
    kind,
    label,
    positive_prior,
)
from sampler.imports.fits.files import locate
from sampler.imports.refusals import prior_only_error, stepping_stone_error
from sampler.models.priors import Prior

# The input that holds each of AC AG AT CG CT GT; a dash is a rate of 1.
_DNA_MODELS = {
    "jukescantor": "- - - - - -",
    "hky": "- kappa - - kappa -",
    "tn93": "- kappa1 - - kappa2 -",
    "gtr": "rateAC rateAG rateAT rateCG rateCT rateGT",
    "sym": "rateAC rateAG rateAT rateCG rateCT rateGT",
    "tim": "rateTransversions1 rateAG rateTransversions2 rateTransversions2 rateCT rateTransversions1",
    "tvm": "rateAC rateTransitions rateAT rateCG rateTransitions rateGT",
}
# Those of the package SSM, by the groups of equal rates.
_STANDARD_MODELS = {
    name: groups
    for groups, names in {
        "000000": "jc f81",
        "010010": "k80 hky",
        "010020": "trnef trn",
        "012210": "tpm1 tpm1uf",
        "010212": "tpm2 tpm2uf",
        "012012": "tpm3 tpm3uf",
        "012230": "tim1 tim1uf",
        "010232": "tim2 tim2uf",
        "012032": "tim3 tim3uf",
        "012314": "tvmef tvm",
        "012345": "sym gtr",
    }.items()
    for name in names.split()
}
_PROTEIN_MODELS = ("wag", "jtt", "dayhoff", "blosum62", "cprev", "mtrev")


class Beast2:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.runs = [one for one in document.root.iter() if one.tag in ("run", "mcmc") or kind(one) == "mcmc"]
        everything = document.reachable(self.runs)
        # A logger of ancestral states is a tree likelihood too, but no part of the posterior.
        posterior = document.reachable(one for run in self.runs for one in self.inputs(run, "distribution"))
        operators = [one for one in document.root.iter() if "operator" in (one.tag, one.get("name"))]
        self.moved = set(document.reachable(operators, stop=r"likelihood|model$|distribution$|^prior$|tree$"))
        self.likelihoods = [one for one in posterior or everything if "treelikelihood" in kind(one)]
        self.priors = {self.input(one, "x"): one for one in everything if kind(one) in ("prior", "bmtprior")}
        self.tree_logs: list[TreeLog] = []
        self._species: dict[Element, dict[str, str]] = {}

    def analysis(self) -> BeastAnalysis:
        for run in self.runs:
            if is_true(run, "sampleFromPrior"):
                raise prior_only_error(self.document.path, 'sampleFromPrior="true"')
            if re.search("pathsampl|steppingstone|^ns$", kind(run)):
                raise stepping_stone_error(self.document.path, f"it runs {run.get('spec')}")
        analysis = BeastAnalysis(2)
        for one in self.document.root.iter():
            if re.fullmatch(r"snap(per)?(tree)?likelihood", kind(one)):
                raise self.document.unsupported("SNAPP's or SNAPPER's coalescent model of allele counts", one)
        analysis.tree_logs = self.tree_logs = list(self._tree_logs())
        for likelihood in self.likelihoods:
            if partition := unless_unusable(analysis, self._partition, likelihood):
                analysis.partitions.append(partition)
            else:
                analysis.others.append(likelihood.get("id", ""))
        return analysis

    def _tree_logs(self) -> Iterator[TreeLog]:
        for logger in self.document.root.iter("logger"):
            for one in map(self.document.resolve, logger):
                if "tree" in kind(one) and (logger.get("mode") == "tree" or ".tree" in logger.get("fileName", "")):
                    rates = self.inputs(one, "branchratemodel")
                    clock = self._clock(next(iter(rates), None)) if is_true(one, "substitutions") else None
                    trees = (
                        tree for name in ("tree", "speciesTree", "multiTypeTree") for tree in self.inputs(one, name)
                    )
                    name = logger.get("fileName", "").replace(
                        "$(tree)", one.get("id", "").partition(".t:")[2] or "tree"
                    )
                    metadata = tuple(map(label, self.inputs(one, "metadata")))
                    yield TreeLog(name, clock, next(trees, one), tuple(rates), metadata)

    def inputs(self, element: Element, name: str) -> list[Element]:
        """A value written in an attribute comes back as a parameter."""
        found = [self.document.resolve(child) for child in element if child.get("name", child.tag) == name]
        if (text := element.get(name)) is not None:
            named = self.document.resolve(self.document.named(text[1:])) if text.startswith("@") else None
            found.append(Element("parameter", value=text) if named is None else named)
        return found

    def input(self, element: Element, name: str) -> Element | None:
        return next(iter(self.inputs(element, name)), None)

    def required(self, element: Element, name: str) -> Element:
        if (found := self.input(element, name)) is None:
            raise self.document.error(f"{label(element)} has no {name}")
        return found

    def parameter(self, element: Element, name: str) -> XmlParameter | None:
        if (found := self.input(element, name)) is None:
            return None
        text = found.get("value") or found.text or ""
        if not text.strip() and kind(found).endswith("param"):
            text = "0"  # BEAST 2.8 does not write its default.
        if not text.strip():
            # A function of other parameters, which is of use only if it was logged.
            return XmlParameter(found.get("id", name), (), sampled=True)
        sampled = found in self.moved and is_true(found, "estimate", True)
        values = self.document.numbers(text, found)
        return XmlParameter(found.get("id", ""), values, sampled, self._prior(found) if sampled else None)

    def _prior(self, parameter: Element) -> Prior | None:
        density = self.input(self.priors[parameter], "distr") if parameter in self.priors else None
        if density is None:
            return None

        def value(name: str, default: float) -> float:
            found = self.input(density, name)
            if found is None:
                return default
            text = found.get("value") or found.text or ""
            return math.nan if found in self.moved or not text.strip() else self.document.numbers(text, found)[0]

        family = kind(density).removesuffix("distributionmodel")
        if value("offset", 0) != 0:
            return None
        if family == "lognormal":
            mean, spread = value("M", 0), value("S", 1)
            if is_true(density, "meanInRealSpace"):
                mean = math.log(mean) - spread**2 / 2 if mean > 0 else math.nan
            return positive_prior("lognormal", mean, spread)
        if family == "exponential" and value("mean", 1) > 0:
            return positive_prior("exp", 1 / value("mean", 1))
        if family == "gamma" and density.get("mode", "ShapeScale") == "ShapeScale" and value("beta", 2) > 0:
            return positive_prior("gamma", value("alpha", 2), 1 / value("beta", 2))
        if family == "beta":
            return positive_prior("beta", value("alpha", 1), value("beta", 1))
        return positive_prior("uniform", value("lower", 0), value("upper", 1)) if family == "uniform" else None

    def _partition(self, likelihood: Element) -> XmlPartition | None:
        data = self.required(likelihood, "data")
        if (sites := self._sites(data)) is None:
            return None
        site_model = self.required(likelihood, "siteModel")
        if is_characters := sites.alignment.datatype == STANDARD:
            if kind(site_model) != "sitemodel" or self.input(likelihood, "rootFrequencies") is not None:
                raise UnusableCharacters("a site model or root frequencies of the XML's own", site_model)
            sites = beast2_states(self, sites, data, self.required(site_model, "substModel"))
        if kind(site_model) not in ("sitemodel", "beastmodeltestsitemodel", "beastmodeltest"):
            raise self.document.unsupported(f"the site model {site_model.get('spec')}", site_model)
        if is_true(likelihood, "useTipLikelihoods") or self.input(likelihood, "rootFrequencies") is not None:
            raise self.document.unsupported("uncertain tips or frequencies of the root's own", likelihood)
        partition = XmlPartition(
            likelihood.get("id", ""),
            label(data),
            [sites],
            self.input(likelihood, "tree"),
            self._clock(self.input(likelihood, "branchRateModel")),
            is_true(likelihood, "useAmbiguities"),
            pinvar=self.parameter(site_model, "proportionInvariant"),
            rate=self.parameter(site_model, "mutationRate") or ONE,
        )
        categories = self.document.count(site_model, "gammaCategoryCount", 0)
        if categories > 1 and (shape := self.parameter(site_model, "shape")):
            partition.categories, partition.shape = categories, shape
        if not is_characters:
            self._substitution(partition, self.required(site_model, "substModel"), sites)
        apply_ascertainment(self.document, partition, data, drops_copies=True)
        for field, name in (("shape", "hasGammaRates"), ("pinvar", "hasInvariantSites")):
            if switch := self.parameter(site_model, name):
                partition.switches[field] = switch
        return partition

    def _substitution(self, partition: XmlPartition, model: Element, sites: XmlSites) -> None:
        name, is_protein = kind(model), sites.alignment.datatype == "protein"
        if is_protein and name in _PROTEIN_MODELS:
            partition.rates, partition.frequencies = name.upper(), "matrix"
        elif not is_protein and "substmodels." in model.get("spec", "") and name in _STANDARD_MODELS:
            partition.rates = self._standard_rates(model, _STANDARD_MODELS[name])
        elif not is_protein and name in _DNA_MODELS:
            partition.rates = tuple(self.parameter(model, one) or ONE for one in _DNA_MODELS[name].split())
        elif not is_protein and name == "nucleotiderevjumpsubstmodel":
            # It logs the six rates itself, under the end of its own id.
            ending = "".join(model.get("id", "").rpartition(".")[1:]) * ("." in model.get("id", ""))
            partition.rates = tuple(XmlParameter(rate + ending, (), True) for rate in _DNA_MODELS["gtr"].split())
            partition.mixed = True
        else:
            raise self.document.unsupported(f"the substitution model {model.get('spec')}", model)
        frequencies = self.input(model, "frequencies")
        if frequencies is None or name == "jukescantor":
            return
        if switch := self.parameter(frequencies, "hasEqualFreqs"):
            partition.switches["frequencies"] = switch
        if parameter := self.parameter(frequencies, "frequencies"):
            partition.frequencies = parameter
        elif is_true(frequencies, "estimate", True):
            partition.frequencies = [self._sites(self.required(frequencies, "data")) or sites]
        else:
            partition.frequencies = "equal"

    def _standard_rates(self, model: Element, groups: str) -> tuple[XmlParameter, ...]:
        """BEAUti logs the model, which writes all six rates. LPhyBEAST logs the vector of a GTR model."""
        logged = (self.document.resolve(one) for logger in self.document.root.iter("logger") for one in logger)
        if len(set(groups)) == 1:
            return (ONE,) * len(groups)
        if len(set(groups)) == len(groups) and model not in logged and (vector := self.parameter(model, "rates")):
            return (vector,)
        return tuple(XmlParameter(f"Rate{PAIRS[groups.index(one)]}-{label(model)}", (), True) for one in groups)

    def _clock(self, model: Element | None) -> BeastClock:
        if model is None:
            return BeastClock()
        shared = (
            one for holder in self.inputs(model, "sharedRateModel") for one in self.inputs(holder, "branchRateModel")
        )
        species = next(shared, self.input(model, "speciesTreeRates"))
        if species is None:
            return (
                BeastClock(self._rate(model))
                if kind(model).startswith("strictclockmodel")
                else BeastClock(None, identity=model)
            )
        if kind(species).startswith("strictclockmodel"):
            return BeastClock(self._rate(model), factor=self._rate(species))
        return BeastClock(None, identity=model, species=self._species_clock(species, self._rate(model)))

    def _rate(self, clock: Element) -> XmlParameter:
        return self.parameter(clock, "clock.rate") or ONE

    def _species_clock(self, model: Element, gene_rate: XmlParameter) -> SpeciesClock:
        tree, raw_rates = self.required(model, "tree"), "".join(map(label, self.inputs(model, "realRates")))
        in_time = (one for one in self.tree_logs if one.tree is tree and one.clock is None)
        loggers = tuple(one for one in in_time if model in one.rates or raw_rates in one.metadata)
        if tree not in self._species:
            species = (one for taxa in self.inputs(tree, "taxonset") for one in self.inputs(taxa, "taxon"))
            self._species[tree] = {label(taxon): label(one) for one in species for taxon in self.inputs(one, "taxon")}
        figures = self._rate(model), gene_rate, is_true(model, "estimateRoot")
        return SpeciesClock(model, loggers, raw_rates, *figures, self._species[tree])

    def _sites(self, data: Element, depth: int = 0) -> XmlSites | None:
        """None for traits."""
        if depth > MAX_DEPTH:
            raise self.document.error(f"{label(data)} filters itself")
        custom = self.input(data, "userDataType")
        name = data.get("dataType", "nucleotide").lower() if custom is None else kind(custom)
        if "codon" in name or "codon" in kind(data):
            raise self.document.unsupported("a codon model", data, BY_CODONS)
        is_characters = is_beast2_morphology(data, name)
        if not is_characters and (name not in DATATYPES or "trait" in kind(data)):
            return None
        if kind(data) == "filteredalignment":
            whole = self._sites(self.required(data, "data"), depth + 1)
            sites = whole.take(self._filter(data, len(whole.columns))) if whole else None
        elif is_characters:
            sites = beast2_characters(self, data)
        elif "fileName" in data.attrib:
            sites = self._sites_in_file(data, DATATYPES[name])
        else:
            sequences = [
                (one.get("taxon", ""), one.get("value") or one.text or "") for one in self.inputs(data, "sequence")
            ]
            if any(is_true(one, "uncertain") for one in self.inputs(data, "sequence")):
                raise self.document.unsupported("probabilities in place of states", data)
            sites = self.document.alignment(data, sequences, DATATYPES[name])
        if sites and sites.alignment.datatype == STANDARD:
            if {"constantSiteWeights", "weights", "includeto"} & set(data.attrib) or is_true(data, "strip"):
                raise UnusableCharacters("site weights", data)
        elif sites and {"weights", "includeto"} & set(data.attrib):
            raise self.document.unsupported("site weights, or a list of the patterns that were ascertained", data)
        if sites and is_true(data, "ascertained"):
            first, last, step = (self.document.count(data, f"exclude{key}", 0) for key in ("from", "to", "every"))
            dummies = np.arange(len(sites.columns))[max(first, 0) : max(last, 0) : max(step, 1)]
            if len(dummies) and (is_true(data, "strip") or self.input(data, "constantSiteWeights") is not None):
                raise self.document.unsupported("site weights beside a correction for ascertainment", data)
            sites = replace(sites, dummies=dummies) if len(dummies) else sites
        if sites and is_true(data, "strip"):
            sites = without_constant_sites(sites)
        if sites and (counts := self.input(data, "constantSiteWeights")) is not None:
            sites = with_constant_sites(self.document, data, [sites], counts.get("value") or counts.text or "")
        return sites

    def _sites_in_file(self, data: Element, datatype: Datatype) -> XmlSites:
        """The package feast reads an alignment from a file of its own."""
        if (path := locate(data.attrib["fileName"], self.document.path)) is None:
            raise InputError(
                f"{self.document.path} reads its sequences from {data.attrib['fileName']}. Put that file beside it."
            )
        matrix = read_data_file(path, choice=DatatypeChoice(datatype)).matrix
        rows = [row for row, name in enumerate(matrix.taxa) if name.endswith(data.get("endsWith", ""))]
        return XmlSites(Alignment(matrix.taxa, matrix.cells, datatype).take_taxa(rows), np.arange(matrix.n_sites))

    def _filter(self, data: Element, count: int) -> np.ndarray:
        """Ranges are written as `1-100\\3`, `1-.`, `5` or `1::3`."""
        kept = np.zeros(count, bool)
        for item in data.get("filter", "").replace(" ", "").split(","):
            found = re.fullmatch(r"(\d{0,9})(?:([-:])(\d{0,9}|\.))?(?:[\\:](\d{0,9}))?", item)
            if not item or not found or int(found[1] or 1) < 1 or int(found[4] or 1) < 1:
                raise self.document.error(f"{label(data)} has the filter {item!r}, which is no range of sites")
            first = int(found[1] or 1)
            last = first if not found[2] else int(found[3]) if found[3].isdigit() else count
            kept[first - 1 : last : int(found[4] or 1)] = True
        return np.flatnonzero(kept)
