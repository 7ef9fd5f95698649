"""IQ-TREE's `.iqtree` report, from version 1.6 on.

It does not say which values were held fixed, nor which sites a partition has. The first comes from the command in the
run's `.log` and from its partition file, and the second from its `.best_model.nex`.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from sampler.alignment import Datatype
from sampler.errors import InputError
from sampler.formats.alignments.symbols import UNASSIGNED, DatatypeChoice
from sampler.formats.files import DataFile, read_data_file
from sampler.formats.text import read_text
from sampler.imports.fits.files import IQTREE, beside, locate
from sampler.imports.fits.fit import (
    ABSENT,
    NUMBER,
    FittedClass,
    ReportedFit,
    first,
    own_trees,
    printed_rounding,
    require_sites,
    required,
)
from sampler.imports.fits.iqtree_partitions import find_partitions, read_folder
from sampler.imports.fits.iqtree_profiles import read_component_table, with_profiles
from sampler.imports.fits.terms import BASE, Terms, as_model, refuse_lacking, split_terms, without_values
from sampler.imports.reading import ImportRequest
from sampler.imports.rounding import Rounding
from sampler.messages import Note
from sampler.models.model import Substitution
from sampler.models.parts.modifier import braces
from sampler.models.syntax import format_model, model_names
from sampler.words import listed

_DATATYPES: dict[str, Datatype] = {
    **{"nucleotide": "dna", "amino-acid": "protein", "binary": "binary", "morphological": "standard"},
    **{"DNA": "dna", "AA": "protein", "BIN": "binary", "MORPH": "standard"},
}
_FREQUENCIES = {"empirical": "F", "estimated": "FO", "equal": "FQ", "user-defined": "FU"}
_FIELDS = {BASE: ["exchangeabilities"], "F": ["frequencies"], "I": ["pinvar"], "G": ["shape"]}
_FIELDS["R"] = ["rate_weights", "free_rates"]
_SIX_DIGITS, _FOUR_DECIMALS = Rounding(1e-12, 6), Rounding(5e-5, 17)
# Without partitions, a value has four decimals or four digits, depending on what was printed before it.
_FOUR_OF_EITHER = Rounding(5e-5, 4)


class IqtreeReader:
    def __init__(self, report: Path, request: ImportRequest) -> None:
        self.report, self.request, self.text = report, request, read_text(report)
        self.files = [report]
        self.process = self.text.partition("SUBSTITUTION PROCESS")[2]
        self.command = ""
        if log := beside(report, ".log"):
            self.command = "".join(re.findall(r"(?m)^Command: .*", read_text(log))[-1:])
            self.files.append(log)

    def read(self) -> ReportedFit:
        report, named = self.report, first(r"^Partition file name: (.+)", self.text)
        unlinked = first(r"^(Edge-unlinked|Topology-unlinked|Full) partition model", self.process)
        version = required(r"IQ-TREE (\S+)", self.text, report, "IQ-TREE's heading")
        linked = first(r"^(\S+ partition model.*)", self.process)
        data, classes = self._partitions(linked, named) if linked else self._single()
        if unlinked:
            ending = ".treefile" if unlinked.startswith("Topology") else ".parttrees"
            path, sets = beside(report, ending), locate(named, report) or named
            newick = own_trees(path, ending, len(classes), report, self.request.source, sets)
            self.files += filter(None, [path])
            # In place of a partition's speed, the report has its tree's length.
            classes = [
                replace(one, rate=1.0, rounding={name: own for name, own in one.rounding.items() if name != "rate"})
                for one in classes
            ]
        else:
            newick = required(r"^Tree in newick format:.*\s+(\([^;]*;)", self.process, report, "the tree")
        fit = ReportedFit(
            IQTREE,
            version,
            report,
            data,
            classes,
            newick,
            required(rf"^Log-likelihood of the tree: ({NUMBER})", self.process, report, "the log-likelihood"),
            self.files,
            links=("rate",) * ("-equal" in linked or bool(unlinked)) + ("shape",) * ("joint gamma" in linked),
            median_unknown=bool(linked) and not self.command,
            own=None if not unlinked else "tree" if unlinked.startswith("Topology") else "branch lengths",
        )
        if not self._option("-blfix", "--blfix", "-blscale", "--blscale", value=False):
            fit.parameters = int(first(r"^Number of free parameters.*: (\d+)", self.process) or 0) or None
        if (total := classes[0].total_weight) != 1:
            fit.remarks.append(
                f"The weights of the mixture in {report.name} add up to {total:.2f}, a fault of IQ-TREE beside +I that "
                "spoils its log-likelihood and branch lengths. In the model that is sampled here they add up to 1."
            )
        if self._option("-te", "-g"):
            fit.remarks.append(Note(f"The tree was fixed or constrained in {report.name}. Here it is sampled freely."))
        return fit

    def _option(self, *flags: str, value: bool = True) -> str:
        either = "|".join(flags)
        return first(rf" (?:{either}) +(\S+)" if value else rf" ({either})(?: |$)", self.command)

    def _data(self, kinds: list[str], partitions: Sequence[str] = ()) -> tuple[DataFile, Datatype]:
        source = self.request.source
        if other := [kind for kind in kinds if kind not in _DATATYPES]:
            remedy = f" To check them as nucleotides: `cladecheck check {source} --scheme codon`"
            raise InputError(
                f"{self.report} is a run on {other[0].lower()} data, for which cladecheck has no model."
                + remedy * (other[0].lower() == "codon")
            )
        datatype, *more = dict.fromkeys(_DATATYPES[kind] for kind in kinds)
        choice = DatatypeChoice(UNASSIGNED if more else datatype)
        if partitions and source.is_dir():
            return read_folder(source, partitions, DatatypeChoice() if more else choice, self.report), datatype
        return read_data_file(source, choice=choice), datatype

    def _single(self) -> tuple[DataFile, list[FittedClass]]:
        report, process = self.report, self.process.partition("Tree in newick format")[0]
        self.request.refuse(f"{IQTREE} without partitions", "partitions")
        data, datatype = self._data([required(r"^Input data: .* with \d+ (\S+) sites", self.text, report, "the data")])
        require_sites(data, first(r"^Input data: .* with (\d+)", self.text), report)
        name = required(r"^(?:Mixture m|M)odel of substitution: (.+)", process, report, "the substitution model")
        terms = split_terms(name + "+SSF" * ("(site specific" in process))
        if table := read_component_table(process):
            terms = with_profiles(terms, table.components)
        refuse_lacking(terms, datatype, report, self.request.source)
        if source := _FREQUENCIES.get(first(r"^State frequencies: \(([\w-]+)", process)):
            terms["F"] = source, ""
        if "G" in terms and "as MEDIAN" in process:
            terms["G"] = terms["G"][0] + "a", ""
        printed = {
            BASE: re.findall(rf"(?m)^\s+[ACGT]-[ACGT]: ({NUMBER})", process) or _paml_rates(process),
            "F": re.findall(rf"pi\(\w\) = ({NUMBER})", process),
            "I": re.findall(rf"(?m)^Proportion of invariable sites: ({NUMBER})", process),
            "G": re.findall(rf"(?m)^Gamma shape alpha: ({NUMBER})", process),
            "R": re.findall(NUMBER, first(r"^Site proportion and rates:(.*)", process)),
        }
        values = {kind: [float(cell) for cell in cells] for kind, cells in printed.items()}
        values["F"] = [value or ABSENT for value in values["F"]]
        values["R"][::2] = [weight or ABSENT for weight in values["R"][::2]]
        values["C"] = (table.weights if table else None) or []
        if values[BASE]:
            groups = as_model(
                without_values(terms) | {"F": ("FQ", "")}, datatype, report, self.request.source
            ).rate_groups
            values[BASE] = _of_groups(values[BASE], groups or ())
        found = {kind: (word, braces(values[kind]) if values.get(kind) else "") for kind, (word, _) in terms.items()}
        model, fitted = self._models(found, "", datatype)
        if values["C"]:
            model = model.fixing({"profile_weights": None})
            model = replace(model, name=format_model(model))
        rounding = printed_rounding(model, _FOUR_OF_EITHER)
        # Beside +I, IQ-TREE 2.0 lets estimated weights add up to less than 1, and raises the rates to match.
        rate = table.rate if table else 1.0
        return data, [FittedClass("all", None, model, fitted, rounding, rate, 1 / rate)]

    def _partitions(self, linked: str, named: str) -> tuple[DataFile, list[FittedClass]]:
        report, source = self.report, self.request.source
        if "joint substitution" in linked or "Linked model of" in self.process:
            shared = first(r"^\s+1\s+(\S+)", self.process)
            raise InputError(
                f"{report} is a run whose partitions shared one substitution model (link-model or model-joint), "
                f"which is not read. The nearest check that works: `cladecheck check {source} --model {shared} "
                f"--partitions {locate(named, report) or named} --unlink rate,shape,pinvar`"
            )
        head = self.text.partition("Column meanings")[0]
        table = re.findall(
            r"(?m)^[ \t]*\d+[ \t]+(\S.*?)[ \t]+([A-Z]+)[ \t]+\d+[ \t]+(\d+)(?:[ \t]+\d+){3,}[ \t]*$", head
        )
        rows = re.findall(
            rf"(?m)^[ \t]*\d+[ \t]+(\S+)[ \t]+({NUMBER})[ \t]+(\S+)[ \t]*$", self.process.partition("Log-l")[0]
        )
        if not table or len(rows) != len(table):
            raise InputError(f"{report} lists {len(table)} partitions and {len(rows)} models. Copy the file again.")
        data, _ = self._data([kind for _, kind, _ in table], [name for name, _, _ in table])
        sizes = {name: int(size) for name, _, size in table}
        sites, given, files = find_partitions(sizes, data, report, self.request.partitions, named)
        self.files += files
        median = self._option("-gmedian", "--gamma-median", value=False)
        classes = []
        for (name, kind, _), (short, speed, long) in zip(table, rows, strict=True):
            datatype = _DATATYPES[kind]
            terms, estimates = split_terms(short), with_profiles(split_terms(long))
            if "C" in estimates:
                self._require_published_weights(estimates, named)
                terms = without_values(estimates)
            terms |= {key: (terms.get(key, term)[0], term[1]) for key, term in estimates.items()}
            if "F" not in terms and datatype != "protein":
                terms["F"] = "FQ", ""
            if median and "G" in terms:
                terms["G"] = terms["G"][0] + "a", terms["G"][1]
            model, fitted = self._models(terms, given.get(name, ""), datatype)
            rounding = printed_rounding(model, _SIX_DIGITS) | {"rate": _FOUR_DECIMALS}
            classes.append(FittedClass(name, sites[name], model, fitted, rounding, float(speed)))
        return data, classes

    def _require_published_weights(self, estimates: Terms, named: str) -> None:
        if "F" in estimates or self._option("-mwopt", "--mix-opt", value=False):
            report, profiles = self.report, estimates["C"][0]
            model = "+".join(word for word, _ in (estimates | {"C": (profiles + "Opt", "")}).values())
            raise InputError(
                f"{report} does not give the weights that were estimated for {profiles} in a partition, so "
                f"its likelihood cannot be reproduced. The nearest check that works: `cladecheck check "
                f"{self.request.source} --partitions {locate(named, report) or named} --model {model}`"
            )

    def _models(self, found: Terms, in_file: str, datatype: Datatype) -> tuple[Substitution, Substitution]:
        """The model with what was estimated free, and with every value."""
        free, base = without_values(found), found.get(BASE, ("",))[0]
        is_file = datatype == "protein" and base.upper() not in map(str.upper, model_names(datatype))
        if is_file and (matrix := locate(base, self.report, self.request.source)):
            found, free = (terms | {BASE: ("GTR20", f"{{{matrix}}}")} for terms in (found, free))
            self.files.append(matrix)
        word, shares = found.get("F", ("", ""))
        if shares:
            found = found | {"F": ("F", re.sub(r"(?<=[{,])0(?=[,}])", str(ABSENT), shares))}
        if word == "FU":
            free["F"] = found["F"]
            # IQ-TREE calls the frequencies of a protein matrix user-defined too.
            if not shares or self._agree(found, _without("F", found), "F", datatype):
                found, free = _without("F", found), _without("F", free)
        for kind, term in self._given(in_file).items():
            if kind in _FIELDS and term[1] and (kind in found or kind == "F"):
                term = ("F" if kind == "F" else found[kind][0]), term[1]
                if not found.get(kind, ("", ""))[1] or self._agree(found, found | {kind: term}, kind, datatype):
                    found, free = found | {kind: term}, free | {kind: term}
        if "F" not in found and datatype != "protein":
            raise self._not_printed("frequencies")
        model, fitted = (as_model(terms, datatype, self.report, self.request.source) for terms in (free, found))
        if missing := fitted.free_parameters():
            raise self._not_printed(listed(one.kind.title for one in missing.values()))
        return model, fitted

    def _not_printed(self, what: str) -> InputError:
        return InputError(
            f"{self.report} does not give the {what}, as happens when a value was fixed. Put the run's .log and its "
            "partition file beside it, or give the value in braces with --model, as in 'HKY{4}+F+G'."
        )

    def _given(self, in_file: str) -> Terms:
        """The terms that the run was given. A partition's own model comes before the command's."""
        if self._option("-optfromgiven", value=False):
            return {}
        given = split_terms(self.request.model or self._option("-m").strip("'\""))
        for kind, flags in {"G": ("-a", "--alpha"), "I": ("-i", "--pinv")}.items():
            if re.fullmatch(NUMBER, value := self._option(*flags)):
                given[kind] = kind, f"{{{value}}}"
        return given | split_terms(in_file)

    def _agree(self, printed: Terms, other: Terms, kind: str, datatype: Datatype) -> bool:
        """Whether two texts give one kind of term the same values, as far as they were printed."""
        with suppress(InputError, KeyError):
            ours, theirs = (as_model(one, datatype, self.report, Path()).fixed_values() for one in (printed, other))
            pairs = [(ours[name], theirs[name]) for name in _FIELDS[kind]]
            if kind not in ("I", "G"):
                pairs = [(one / one.sum(), two / two.sum()) for one, two in pairs]
            return all(np.allclose(one, two, rtol=1e-3, atol=6e-5) for one, two in pairs)
        return False


def _without(kind: str, terms: Terms) -> Terms:
    return {other: term for other, term in terms.items() if other != kind}


def _paml_rates(process: str) -> list[str]:
    """Those of GTR20, as an upper triangle."""
    cells = re.findall(NUMBER, first(r"in PAML format.*\n([-+\d.eE\s]+)", process))[:190]
    if len(cells) < 190:
        return []
    return [cells[high * (high - 1) // 2 + low] for low in range(19) for high in range(low + 1, 20)]


def _of_groups(rates: list[float], groups: tuple[int, ...]) -> list[float]:
    """The rate of each group of pairs but the last, which is the unit."""
    if len(rates) != len(groups) or not rates[-1]:
        return []
    return [rates[groups.index(group)] / rates[-1] for group in dict.fromkeys(groups) if group != groups[-1]]
