"""RevBayes: a log with its table of trees, per run or combined, for one alignment or one per gene."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import permutations
from pathlib import Path

import numpy as np

from sampler.alignment import MIXED, STANDARD, STATES, Alignment
from sampler.dataset.data_types import model_for_type
from sampler.dataset.loading import build_dataset, load_dataset, read_selection
from sampler.dataset.shared_names import share_names
from sampler.errors import InputError
from sampler.formats.file_names import file_stem
from sampler.formats.scheme_names import UNDIVIDED
from sampler.formats.selection import Selection
from sampler.imports.clocks.laws import StatedClock
from sampler.imports.files import RunFiles
from sampler.imports.guesses import Guesses
from sampler.imports.loci.layout import OwnTree
from sampler.imports.loci.revbayes_trees import revbayes_layout, sampled, tree_files
from sampler.imports.logged_models import Declared, disagreement, settle_model
from sampler.imports.morphology import revbayes as morphology
from sampler.imports.morphology.kept import CODING, without_characters
from sampler.imports.reading import (
    FIXED_BY_THE_RUN,
    ClassReading,
    ImportRequest,
    Logged,
    Reading,
    counted_frequencies,
    join_alignments,
)
from sampler.imports.revbayes.faults import known_fault
from sampler.imports.revbayes.variables import ROLES, Variables
from sampler.imports.taxon_pairing import TaxonPairing
from sampler.imports.tree_reader import ReadTrees
from sampler.messages import Note, without_flags
from sampler.models.model import SiteClass, Substitution
from sampler.models.parts.gamma import Gamma
from sampler.models.prior_syntax import parse_priors
from sampler.words import listed, some_of, suggestion

_MAX_GENES_TO_REORDER = 4


class RevBayesReader:
    alignment: Alignment

    def __init__(self, request: ImportRequest, runs: list[RunFiles]) -> None:
        request.refuse("RevBayes", "commands", "mrbayes_version")
        for role in request.names.keys() - set(ROLES):
            raise InputError(f"--name {role}: that is no role of a variable. {suggestion(role, ROLES)}")
        self.request = request
        self.as_characters: Callable[[], RevBayesReader] | None = None
        with without_flags(*FIXED_BY_THE_RUN):
            if request.alignments:
                self._load_genes()
            else:
                self._load_alignment()
        if self.alignment.datatype == "binary" and not (request.datatype or request.model):
            self.as_characters = cache(partial(RevBayesReader, replace(request, datatype=STANDARD), runs))
        files = [tree_files(run, request.names.get("tree"), self.genes) for run in runs]
        self.samples = sampled(runs, files, request.burnin)
        self.pairing = TaxonPairing(self.alignment, self.samples)
        self.variables = Variables(self.samples, request.names)
        self.likelihood = request.names.get("likelihood", self.samples.likelihood_name)
        if self.likelihood and self.likelihood not in self.samples.columns:
            raise InputError(f"--name likelihood: {self.samples.log.path} has no column {self.likelihood}.")
        beside_sequences = any(one.substitution.datatype != STANDARD for one in self.classes)
        own = morphology.names_for_characters(self.variables.elements, beside_sequences=beside_sequences)
        self.of_characters = Variables(self.samples, own | request.names)
        self.of_characters.used = self.variables.used
        self.branch_rates = [self._get("branch_rates", None, self.classes, at) for at in range(len(self.classes))]
        self.layout = revbayes_layout(self.samples, runs[0], files[0], self.branch_rates)

    def _get(self, role: str, width: int | None, order: list[SiteClass], number: int) -> Logged | None:
        """Morphology and sequences count their partitions apart, unless `--name` lists a variable for each."""
        kinds = [one.substitution.datatype == STANDARD for one in order]
        is_listed = self.request.names.get(role, "").count(",") == len(order) - 1 > 0
        peers = [place for place, kind in enumerate(kinds) if is_listed or kind == kinds[number]]
        variables = self.of_characters if kinds[number] else self.variables
        return variables.get(role, width, [order[place].name for place in peers], peers.index(number))

    def _load_alignment(self) -> None:
        request = self.request
        dataset = load_dataset(
            request.source,
            model=request.model,
            partitions=request.partitions,
            scheme=request.scheme,
            datatype=request.datatype,
            exclude=request.exclude,
            as_given=True,
        )
        self.alignment, self.notes, self.files = dataset.alignment, list(dataset.notes), dataset.files
        self.left_out = listed(dataset.selection.other_data) or None
        self.file_sites: np.ndarray | None = dataset.selection.sites
        self.classes = list(dataset.model.classes)
        self.genes = [0] * len(self.classes)
        if len(self.classes) == 1:
            self.classes = [replace(self.classes[0], name=file_stem(request.source))]

    def _selection(self, path: Path) -> Selection:
        """Beside other files, standard data are morphology even if they have only two states."""
        found = read_selection(path, datatype=self.request.datatype, models=[self.request.model])
        is_open = found.data.matrix.standard and not (self.request.datatype or self.request.model)
        return read_selection(path, datatype=STANDARD) if is_open and found.alignment.datatype == "binary" else found

    def _load_genes(self) -> None:
        request = self.request
        if request.partitions:
            raise InputError("--partitions cannot divide a file for each gene. Leave it out, or use --scheme codon.")
        request.refuse("RevBayes with a file for each gene", "exclude")
        self.files = (request.source, *request.alignments)
        selections = [self._selection(path) for path in self.files]
        is_mixed = len({one.alignment.datatype for one in selections}) > 1
        datasets = [
            build_dataset(
                one,
                model=model_for_type(request.model, one.alignment.datatype) if is_mixed else request.model,
                scheme=UNDIVIDED if one.alignment.datatype == STANDARD else request.scheme or UNDIVIDED,
                as_given=True,
            )
            for one in selections
        ]
        parts = [dataset.alignment for dataset in datasets]
        taxon = share_names(part.taxa for part in parts).taxon
        self.alignment, sites = join_alignments(
            [replace(one, taxa=tuple(map(taxon.__getitem__, one.taxa))) for one in parts]
        )
        self.notes, self.left_out = [note for dataset in datasets for note in dataset.notes], None
        self.file_sites = None
        stems = [file_stem(path) for path in self.files]
        if len(set(stems)) < len(stems):
            stems = [f"{stem}_{number}" for number, stem in enumerate(stems, 1)]
        self.classes = [
            replace(one, name=stem if one.name == "all" else f"{stem}_{one.name}", sites=columns[one.sites])
            for stem, dataset, columns in zip(stems, datasets, sites, strict=True)
            for one in dataset.model.classes
        ]
        self.genes = [gene for gene, dataset in enumerate(datasets) for _ in dataset.model.classes]

    def __call__(self, guesses: Guesses) -> Reading:
        if self.as_characters and guesses.choose(CODING, {"all": False, "variable": True, "informative": True}):
            return self.as_characters()(guesses)
        shared = morphology.as_it_was_ordered(self.pairing.shared(guesses), guesses)
        warnings = list(shared.warnings)
        order = self._order(guesses)
        classes = [self._class(shared.alignment, order, number, guesses, warnings) for number in range(len(order))]
        whole = Reading(
            "RevBayes",
            self.samples,
            shared.alignment,
            classes,
            self.layout.first_trees(shared, classes),
            (self.likelihood,) if self.likelihood else (),
            priors=parse_priors(self.request.priors)[0],
            clock=self.samples.first_tree_is_rooted,
            left_out=self.left_out,
            files=self.files,
            file_sites=self.file_sites,
            notes=[
                *self.notes,
                Note("A RevBayes log does not record priors. Re-analyses use the defaults, or --prior."),
            ],
            warnings=warnings,
            causes=[*shared.causes, *self._causes()],
            diagnose=partial(known_fault, tips=shared.tips),
            unless_verified=shared.unless_verified,
        )
        lost = morphology.characters_set_aside(whole.alignment, classes, guesses)
        whole, shared = without_characters(whole, shared, lost)
        return self.layout.divide(whole, shared, self._stated_clock)

    def _stated_clock(self, own: OwnTree, trees: ReadTrees) -> StatedClock | None:
        """A rooted tree that has neither level tips nor a rate may be one of free branch lengths."""
        if trees.rooted is None:
            return None
        number = own.members[0]
        if self.branch_rates[number] is None:
            is_clock = not trees.rooted.is_dated or self._get("clock", 1, self.classes, number)
            return StatedClock("strict") if is_clock else None
        log_sd = self._get("branch_rate_sd", 1, self.classes, number)
        return StatedClock("lognormal", log_sd.values[:, 0] ** 2) if log_sd else StatedClock("unknown")

    def _order(self, guesses: Guesses) -> list[SiteClass]:
        if len(self.classes) > _MAX_GENES_TO_REORDER or len(self.layout.trees) > 1:
            return self.classes
        orders = {", ".join(one.name for one in order): list(order) for order in permutations(self.classes)}
        return guesses.choose("the order of the partitions", orders)

    def _class(
        self, alignment: Alignment, order: list[SiteClass], number: int, guesses: Guesses, warnings: list[str]
    ) -> ClassReading:
        def get(role: str, width: int | None) -> Logged | None:
            return self._get(role, width, order, number)

        site_class = order[number]
        n_states = len(STATES[site_class.substitution.datatype])
        kappa = get("kappa", 1) if n_states == 4 else None
        rates = get("exchangeabilities", n_states * (n_states - 1) // 2) if n_states > 2 else None
        if kappa and (rates is None or "kappa" in self.request.names):
            rates = kappa.as_kappa()
        # Scripts put the clock rate into the branch rates, so it is applied again only on request.
        clock = get("clock", 1) if self.branch_rates[number] is None or "clock" in self.request.names else None
        rate = get("partition_rate", 1)
        found = {
            "exchangeabilities": rates,
            "frequencies": get("frequencies", n_states),
            "shape": get("shape", 1),
            "pinvar": get("pinvar", 1),
            "rate": rate.times(clock) if rate and clock else rate or clock,
        }
        logged = {name: values for name, values in found.items() if values}
        site_rates = get("site_rates", None)
        is_given = self.request.model and (
            alignment.datatype != MIXED or model_for_type(self.request.model, site_class.substitution.datatype)
        )
        declared = Declared(site_class.substitution, "option" if is_given else "default")
        model = settle_model(declared, logged, guesses, categories=site_rates.values.shape[1] if site_rates else 0)
        warnings += disagreement(declared, model, guesses, self.samples.log.path.name)
        if model.datatype == STANDARD:
            model = morphology.settle_characters(model, declared, alignment.take_sites(site_class.sites), guesses)
        if (gamma := model.find(Gamma)) and not gamma.median:
            median = guesses.choose("gamma rates", {"means": False, "medians": True})
            model = model.with_modifier(replace(gamma, median=median))
        if model.frequencies == "empirical":
            logged["frequencies"] = counted_frequencies(alignment.take_sites(site_class.sites))
        priors = parse_priors(self.request.priors)[1]
        return ClassReading(
            SiteClass(site_class.name, site_class.sites, _with_constants(model, logged), priors), logged
        )

    def _causes(self) -> list[str]:
        causes = ["Likelihood also counts any other clamped data, such as fossils or traits"]
        if self.samples.first_tree_is_rooted and None in self.branch_rates:
            causes.append("For trees in units of time, use --name clock=VARIABLE or --name branch_rates=VARIABLE")
        if len(self.classes) > 1:
            causes.append("If the genes had their own trees, give those files too, and the genes in the script's order")
        if STANDARD in self.alignment.sites_by_datatype():
            causes.append(
                "Morphology is read only under fnJC: unequal frequencies, as from a beta or Dirichlet hyperprior, and "
                f"lognormal rates are not. The nearest check that works: `cladecheck check {self.request.source}`"
            )
        if unused := self.variables.unused():
            causes.append(f"Not recognised, and usable with --name ROLE=VARIABLE: {some_of(unused, 12)}")
        return causes


def _with_constants(model: Substitution, logged: dict[str, Logged]) -> Substitution:
    """Numbers that were given in place of a variable are fixed in re-analyses too."""
    given = {
        one.kind.field: one.shaped(logged[one.kind.field].values)[0]
        for one in model.free_parameters().values()
        if one.kind.field in logged and not logged[one.kind.field].columns
    }
    if "frequencies" in given:
        given["frequencies"] = given["frequencies"] / sum(given["frequencies"])
    return model.fixing(given)
