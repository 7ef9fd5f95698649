"""The XML of BEAST 1 and BEAST X, in which a parameter sits inside an element that names its role."""

import math
import re
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from sampler.alignment import STANDARD
from sampler.formats.alignments.beast_xml import DATATYPES
from sampler.imports.beast.character_models import beast1_characters, beast1_states
from sampler.imports.beast.characters import UnusableCharacters, apply_ascertainment, unless_unusable
from sampler.imports.beast.constant_sites import with_constant_sites
from sampler.imports.beast.elements import (
    BY_CODONS,
    MAX_DEPTH,
    ONE,
    BeastAnalysis,
    BeastClock,
    Document,
    TreeLog,
    XmlParameter,
    XmlPartition,
    XmlSites,
    is_true,
    kind,
    label,
    positive_prior,
)
from sampler.models.priors import Prior

# The element that holds each of AC AG AT CG CT GT; a dash is a rate of 1.
_DNA_MODELS = {
    "hkymodel": "- kappa - - kappa -",
    "tn93model": "- kappa1 - - kappa2 -",
    "gtrmodel": "rateAC rateAG rateAT rateCG rateCT rateGT",
}
_PROTEIN_MODELS = {
    **{name.lower(): name for name in ("WAG", "JTT", "LG", "DAYHOFF", "BLOSUM62", "CPREV", "MTREV")},
    "mtrev24": "MTREV",
}
_LIKELIHOOD = r"treelikelihood$|treedatalikelihood$|multipartitiondatalikelihood$"
_DATA = r"patterns$|^alignment$|^convert$"
_CLOCK = r"branchrate|clock"


class Beast1:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.chains = list(document.root.iter("mcmc"))
        operators = [one for one in document.root.iter("operators") if "idref" not in one.attrib]
        self.moved = set(document.reachable(operators, stop=r"likelihood|model$|branchrates$"))
        densities = [child for chain in self.chains for child in chain if not re.match("log|operators", child.tag)]
        self.everything = document.reachable(densities)
        self.priors = {
            document.resolve(child): one
            for one in self.everything
            if one.tag.endswith("Prior")
            for child in one
            if child.tag == "parameter"
        }

    def analysis(self) -> BeastAnalysis:
        analysis = BeastAnalysis(1)
        for likelihood in self.everything:
            if re.search(_LIKELIHOOD, kind(likelihood)):
                for holder in likelihood.findall("partition") or [likelihood]:
                    if partition := unless_unusable(analysis, self._partition, likelihood, holder):
                        analysis.partitions.append(partition)
                    else:
                        analysis.others.append(likelihood.get("id", ""))
            elif re.search(r"trait\w*likelihood$", kind(likelihood)):
                analysis.others.append(likelihood.get("id", ""))
        for log in (log for chain in self.chains for log in chain.iter("logTree")):
            scaled = log.get("branchLengths") == "substitutions"
            clock = self._clock(self.child(log, _CLOCK)) if scaled else None
            rates = (self.child(holder, _CLOCK) for holder in (log, *log.iter("trait")))
            written = self.child(log, "treemodel$"), tuple(one for one in rates if one is not None)
            analysis.tree_logs.append(TreeLog(log.get("fileName", ""), clock, *written))
        analysis.padded = list(dict.fromkeys(self.document.padded))
        return analysis

    def child(self, element: Element, pattern: str) -> Element | None:
        """The first child that is, or refers to, an element of such a kind."""
        return next((one for one in map(self.document.resolve, element) if re.search(pattern, kind(one))), None)

    def required(self, element: Element, pattern: str, what: str) -> Element:
        if (found := self.child(element, pattern)) is None:
            raise self.document.error(f"{label(element)} has no {what}")
        return found

    def parameter(self, element: Element, role: str) -> XmlParameter | None:
        holder = next((child for child in element if child.tag == role), None)
        if holder is None or not len(holder):
            return None
        found = self.document.resolve(holder[0])
        if found.tag != "parameter":
            return XmlParameter(found.get("id", role), (), sampled=True)
        values, sampled = self.document.numbers(found.get("value", "1"), found), found in self.moved
        return XmlParameter(found.get("id", ""), values, sampled, self._prior(found) if sampled else None)

    def _prior(self, parameter: Element) -> Prior | None:
        density = self.priors.get(parameter)
        if density is None:
            return None

        def value(name: str, default: str = "inf") -> float:
            return self.document.numbers(density.get(name, default), density)[0]

        if value("offset", "0") != 0:
            return None
        if density.tag == "logNormalPrior" and "mu" in density.attrib:
            return positive_prior("lognormal", value("mu"), value("sigma"))
        if density.tag == "logNormalPrior" and density.get("meanInRealSpace") == "false":
            return positive_prior("lognormal", value("mean"), value("stdev"))
        if density.tag == "exponentialPrior" and value("mean") > 0:
            return positive_prior("exp", 1 / value("mean"))
        if density.tag == "gammaPrior" and value("scale") > 0:
            return positive_prior("gamma", value("shape"), 1 / value("scale"))
        return positive_prior("uniform", value("lower"), value("upper")) if density.tag == "uniformPrior" else None

    def _partition(self, likelihood: Element, holder: Element) -> XmlPartition | None:
        data = self.required(holder, _DATA, "data")
        if not (sites := self._all_sites(data)):
            return None
        site_model = self.required(holder, r"site(rate)?model$", "site model")
        if kind(site_model) not in ("sitemodel", "gammasitemodel", "gammasiteratemodel"):
            raise self.document.unsupported(f"the site model <{site_model.tag}>", site_model)
        if (other := self.child(likelihood, r"branchmodel|epoch|errormodel|branchspecific")) is not None:
            raise self.document.unsupported("models that differ among branches, or sequence errors", other)
        roles = ("relativeRate", "mutationRate", "substitutionRate")
        partition = XmlPartition(
            likelihood.get("id", ""),
            label(data).removesuffix(".patterns"),
            sites,
            self.child(likelihood, r"treemodel$"),
            self._clock(self.child(likelihood, _CLOCK)),
            is_true(likelihood, "useAmbiguities"),
            shape=self.parameter(site_model, "gammaShape"),
            pinvar=self.parameter(site_model, "proportionInvariant"),
            rate=next(filter(None, (self.parameter(site_model, role) for role in roles)), ONE),
        )
        if (relative := site_model.find("relativeRate")) is not None:
            partition.weight = self.document.numbers(relative.get("weight", "1"), relative)[0]
        if (gamma := site_model.find("gammaShape")) is not None:
            if gamma.get("discretization", "").lower() == "quadrature":
                raise self.document.unsupported("gamma rates by quadrature", site_model)
            # BEAST X's <gammaSiteRateModel> states the number itself.
            count = self.document.count(gamma, "gammaCategories", 4)
            partition.categories = self.document.count(site_model, "categories", count)
        wrapper = site_model.find("substitutionModel")
        model = (
            self.child(holder, "|".join([*_DNA_MODELS, "aminoacidmodel", "lewismk", "substitutionmodel$"]))
            if wrapper is None
            else None
        )
        if model is None:
            model = self.required(site_model if wrapper is None else wrapper, "model|lewismk", "substitution model")
        if sites[0].alignment.datatype == STANDARD:
            partition.data = [beast1_states(self, one, model) for one in sites]
        else:
            self._substitution(partition, model)
        apply_ascertainment(self.document, partition, data, drops_copies=False)
        return partition

    def _substitution(self, partition: XmlPartition, model: Element) -> None:
        name, is_protein = kind(model), partition.data[0].alignment.datatype == "protein"
        if is_protein and name == "aminoacidmodel" and model.get("type", "").lower() in _PROTEIN_MODELS:
            partition.rates, partition.frequencies = _PROTEIN_MODELS[model.attrib["type"].lower()], "matrix"
        elif not is_protein and name in _DNA_MODELS:
            together = self.parameter(model, "rates")
            apart = tuple(self.parameter(model, role) or ONE for role in _DNA_MODELS[name].split())
            partition.rates = (together,) if together else apart
        else:
            raise self.document.unsupported(f"the substitution model {model.get('type', model.tag)}", model)
        wrapper = model.find("frequencies")
        if wrapper is None or (frequencies := self.child(wrapper, "frequencymodel")) is None:
            return
        parameter, data = self.parameter(frequencies, "frequencies"), self.child(frequencies, _DATA)
        if data is not None and not (parameter and parameter.sampled):
            partition.frequencies = self._all_sites(data) or partition.data
        elif parameter:
            partition.frequencies = parameter

    def _clock(self, model: Element | None) -> BeastClock:
        if model is None or kind(model) == "strictclockbranchrates":
            return BeastClock(ONE if model is None else self.parameter(model, "rate") or ONE)
        traits = (trait for chain in self.chains for trait in chain.iter("trait") if trait.get("name") == "rate")
        logged = next((trait for trait in traits if self.child(trait, _CLOCK) is model), None)
        return BeastClock(None, "rate" if logged is None else logged.get("tag", "rate"), model)

    def _all_sites(self, data: Element) -> list[XmlSites]:
        parts = self._sites(data)
        for one in self.document.reachable([data], stop="^alignment$"):
            if kind(one) == "constantpatterns" and parts:
                counts = self.required(self.required(one, "^counts$", "counts"), "^parameter$", "counts")
                parts = [with_constant_sites(self.document, data, parts, counts.get("value", ""))]
        return parts

    def _sites(self, data: Element, depth: int = 0) -> list[XmlSites]:
        """Nothing for traits."""
        name = kind(data)
        if depth > MAX_DEPTH:
            raise self.document.error(f"{label(data)} contains itself")
        if name == "alignment":
            datatype = DATATYPES.get(data.get("dataType", "").lower())
            sequences = (
                (label(self.required(one, "^taxon$", "taxon")), "".join(one.itertext()))
                for one in map(self.document.resolve, data.findall("sequence"))
            )
            if datatype:
                return [self.document.alignment(data, sequences, datatype, pad=True)]
            return list(filter(None, [beast1_characters(self, data, sequences)]))
        if name == "constantpatterns":
            return []
        if name == "convert":
            raise self.document.unsupported("a codon model, or data converted to another type", data, BY_CODONS)
        inner = [one for one in map(self.document.resolve, data) if re.search(_DATA, kind(one))]
        parts = [sites for one in inner for sites in self._sites(one, depth + 1)]
        is_known = name in ("patterns", "mergepatterns", "ascertainedpatterns")
        if parts and (not is_known or data.find("taxonList") is not None or data.find("includePatterns") is not None):
            what = "a subset of the taxa, or of the patterns"
            raise (
                UnusableCharacters(what, data)
                if parts[0].alignment.datatype == STANDARD
                else self.document.unsupported(what, data)
            )
        if name == "mergepatterns" or not parts:
            return parts
        first, last, step = (self.document.count(data, key, 0) for key in ("from", "to", "every"))
        count = len(parts[0].columns)
        places = np.arange(max(first, 1) - 1, min(last if last > 0 else math.inf, count), max(step, 1))
        if (excluded := data.find("excludePatterns")) is None:
            return [parts[0].take(places)]
        dummies = np.arange(count)[
            max(self.document.count(excluded, "from", 1), 1) - 1 : self.document.count(excluded, "to", 0)
        ]
        places = np.union1d(places, dummies)
        return [replace(parts[0].take(places), dummies=np.searchsorted(places, dummies))]
