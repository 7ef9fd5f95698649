"""MrBayes 3.1 to 3.2.7 and its development versions: `.p` and `.t` files, with the model of a mrbayes block."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from sampler.alignment import MISSING, STANDARD, STATES, Alignment
from sampler.dataset.constraints import UnappliedConstraints, constraint_notes
from sampler.dataset.loading import Dataset, build_dataset, datatype_choice, needs_blocks, require_enough_taxa
from sampler.errors import InputError
from sampler.formats.files import read_data_file, read_partition_file
from sampler.formats.mrbayes import model as mrbayes_model
from sampler.formats.mrbayes.commands import MrBayesState
from sampler.formats.selection import Selection, select
from sampler.imports.clocks.laws import StatedClock, mrbayes_clock
from sampler.imports.files import RunFiles
from sampler.imports.guesses import Guesses
from sampler.imports.loci.layout import OwnTree
from sampler.imports.loci.mrbayes_trees import ColumnName, mrbayes_layout, with_linked_trees
from sampler.imports.logged_models import Declared, disagreement, settle_model
from sampler.imports.morphology import mrbayes as morphology
from sampler.imports.morphology.kept import CODING, unkept_characters, without_characters
from sampler.imports.reading import FIXED_BY_THE_RUN, ClassReading, ImportRequest, Logged, Reading, counted_frequencies
from sampler.imports.refusals import prior_only_error, stepping_stone_error, unsupported
from sampler.imports.state_models.faults import covarion_causes, without_ignored_multiplier
from sampler.imports.state_models.joint import JointClass, JointModels
from sampler.imports.tables import LogTable
from sampler.imports.taxon_pairing import TaxonPairing
from sampler.imports.tree_reader import ReadTrees
from sampler.messages import Note, offer, without_flags
from sampler.models.model import SiteClass
from sampler.models.parameters import Transform
from sampler.models.parts import KINDS
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.variable_sites import VariableSites
from sampler.models.protein import MATRICES, MIXED_MATRICES
from sampler.words import listed

_UNSUPPORTED_COLUMNS = {
    r"rho": "autocorrelated gamma rates",
    r"sigma": "lognormal rates across sites",
    r"mixturerates.*": "a free mixture of rates",
    r"rootpi\(.*": "a directional model",
}
_CLOCK_RATE = re.compile(r"\[&clockrate=(\d+\.?\d*(?:e[-+]?\d{1,2})?)\]")
_FIXED_VALUE_EXAMPLES = {"dna": "GTR+F{0.3,0.2,0.2,0.3}+G{0.5}", "protein": "WAG+G{0.5}", STANDARD: "MK+ASC+G{0.5}"}
_MISCOUNT_WARNING = (
    "MrBayes miscounted the empirical amino-acid frequencies (a bug seen in 3.2.7a), so this run used nearly equal "
    "frequencies, not those of the data. The model is checked as it was run. To run the model that you meant, write "
    "the frequencies out in statefreqpr=fixed(...)."
)


class MrBayesReader:
    def __init__(self, request: ImportRequest, runs: list[RunFiles]) -> None:
        request.refuse("MrBayes", "names", "alignments")
        log = runs[0].log
        self.names = [ColumnName.parse(text) for text in log.header]
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.as_characters: Callable[[], MrBayesReader] | None = None
        self.is_our_own = (log.path.parent / "posterior.npz").exists() and log.path.name.startswith("run")
        self.dataset = self._dataset(request, runs)
        self.numbers = self.dataset.division_numbers
        self._check_partitions(request, log)
        self.layout = mrbayes_layout(self.dataset, self.names, runs, request.burnin)
        self.samples = self.layout.samples
        self.alignment = self.dataset.alignment
        self.pairing = TaxonPairing(self.alignment, self.samples)
        self.joint = list(map(self._joint_class, self.dataset.model.classes, self.numbers))
        self.logged = list(map(self._logged, self.dataset.model.classes, self.numbers, self.joint))

    def _dataset(self, request: ImportRequest, runs: list[RunFiles]) -> Dataset:
        choice, run = datatype_choice(request.datatype, [request.model]), runs[0]
        data = read_data_file(request.source, commands=request.commands, as_mrbayes=not self.is_our_own, choice=choice)
        layout = None if request.partitions is None else read_partition_file(request.partitions, data)
        analysis = _writing_analysis(data.analyses, run.log)
        self.joint_models = JointModels(data, [data.analyses[analysis], *(layout.analyses[-1:] if layout else ())])
        if not self.is_our_own and morphology.may_be_characters(data, data.analyses[analysis], request):
            if data.analyses[analysis].command:
                data = replace(data, matrix=data.matrix.as_characters())
            else:
                self.as_characters = cache(partial(MrBayesReader, replace(request, datatype=STANDARD), runs))
        fault = morphology.fault_of_morphology(data, data.analyses[analysis], [name.base for name in self.names])
        self.warnings += [fault] if fault and request.datatype is None else []
        selection = select(
            data,
            layout,
            analysis,
            datatype=request.datatype,
            exclude=request.exclude,
            blocks_only=needs_blocks([request.scheme]),
            without_morphology=bool(self.warnings),
        )
        require_enough_taxa(selection)
        self._refuse_by_block(selection)
        version = request.mrbayes_version or self._version(run)
        with without_flags(*FIXED_BY_THE_RUN):
            return build_dataset(
                with_linked_trees(selection),
                model=request.model,
                scheme=request.scheme,
                priors=request.priors,
                constraint=request.constraint,
                mrbayes_version=version,
                as_given=not self.is_our_own,
            )

    def _version(self, run: RunFiles) -> str:
        if run.log.column("LnPr", "lnPrior") is not None:
            return "3.2.7"
        first = next(run.trees[0].trees())
        version = "3.1.2" if first.name.lower().startswith("rep.") else "3.2.2"
        self.notes.append(
            f"The files have the layout of MrBayes {'3.1' if version == '3.1.2' else '3.2.1 and 3.2.2'}, so priors "
            f"that are not given are the defaults of {version}. --mrbayes-version chooses another."
        )
        return version

    def _refuse_by_block(self, selection: Selection) -> None:
        analysis = selection.analysis
        if self.is_our_own:
            return
        if analysis.command == "ss":
            raise stepping_stone_error(f"The run started at {analysis.where}", "the command is `ss`")
        if analysis.command and analysis.ignores_data:
            raise prior_only_error(f"The run started at {analysis.where}", "data=no")
        for division in analysis.divisions:
            for datatype in selection.alignment.take_sites(selection.columns(division.sites)[:1]).types()["datatype"]:
                for fault in mrbayes_model.unsupported(division, datatype.decode()):
                    nearest = morphology.nearest_check(selection.data.path) * (datatype.decode() == STANDARD)
                    raise InputError(f"{fault}, which cladecheck cannot simulate. {nearest}".strip())

    def _check_partitions(self, request: ImportRequest, log: LogTable) -> None:
        logged = max((number for name in self.names for number in name.divisions), default=0)
        known = max(len(self.dataset.selection.layout_analysis.divisions), len(self.numbers))
        if logged > known:
            schemes = [partition.name for partition in self.dataset.schemes.named.values()]
            remedy = offer(
                "Give the MrBayes commands with --commands FILE, or the partitions, in the run's order, with "
                "--partitions FILE",
                "Add the run's commands to that file, as a mrbayes block",
            )
            raise InputError(
                f"{log.path} has parameters for {logged} partitions, but {request.partitions or request.source} "
                f"puts {known} in force. {remedy}" + (f", or give --scheme {schemes[0]}." if schemes else ".")
            )
        has_characters = not {STANDARD, "binary"}.isdisjoint(self.dataset.alignment.sites_by_datatype())
        for name in self.names:
            if has_characters and re.fullmatch(morphology.UNEQUAL_FREQUENCIES, name.base):
                what = f"frequencies that vary among characters (symdirihyperpr; column {name.text})"
                raise unsupported(log.path, what, morphology.nearest_check(request.source))
            for pattern, what in _UNSUPPORTED_COLUMNS.items():
                if re.fullmatch(pattern, name.base) and any(map(name.covers, self.numbers)):
                    raise unsupported(log.path, f"{what} (column {name.text})")

    def _columns(self, pattern: str, division: int) -> list[str]:
        return [name.text for name in self.names if re.fullmatch(pattern, name.base) and name.covers(division)]

    def _stated_clock(self, own: OwnTree, trees: ReadTrees) -> StatedClock | None:
        if trees.rooted is None:
            return None
        columns, fixed = self.samples.columns, _CLOCK_RATE.search(own.samples.first_tree.newick[:80])
        logged = {
            one.base: columns[one.text]
            for one in self.names
            if one.text in columns and one.covers(self.numbers[own.members[0]])
        }
        rate = logged.get("clockrate", float(fixed[1]) if fixed else 1.0)
        return mrbayes_clock(own.branches.key.removeprefix("B "), logged, rate, trees.rooted)

    def _joint_class(self, site_class: SiteClass, division: int) -> JointClass | None:
        if site_class.substitution.datatype != "dna":
            return None
        columns = partial(self._columns, division=division)
        return self.joint_models.find(site_class, self.dataset.selection, self.samples, columns)

    def _logged(self, site_class: SiteClass, division: int, joint: JointClass | None) -> dict[str, Logged]:
        n_states = len(STATES[datatype := site_class.substitution.datatype])
        sizes = {"exchangeabilities": n_states * (n_states - 1) // 2, "frequencies": n_states}
        kinds = [kind for kind in KINDS.values() if kind.transform is not Transform.RATIO]
        patterns = {kind.field: re.escape(kind.column) + ("" if kind.is_scalar else r"\(.*\)") for kind in kinds}
        # Site rates are logged as r(1), r(2) and so on.
        patterns["exchangeabilities"] = r"r\(.*<->.*\)"
        sizes |= {"rate": 1} | {kind.field: 1 for kind in kinds if kind.is_scalar}
        logged = dict(joint.logged) if joint else {}
        if joint:
            del patterns["frequencies"]
        for parameter, pattern in (patterns | {"rate": "m"}).items():
            if columns := self._columns(pattern, division):
                if len(columns) != sizes.get(parameter, len(columns)):
                    raise InputError(
                        f"{self.samples.log.path} has {len(columns)} columns like {columns[0]}, which does not suit "
                        f"{datatype} data. Give the alignment and the partitions that were analysed."
                    )
                logged[parameter] = Logged.of(self.samples, columns)
        if "rate" in logged:
            logged["rate"] = replace(logged["rate"], values=logged["rate"].values / self._multiplier_scale())
        if gene_rate := self._columns("g_m", division):
            logged["rate"] = Logged.of(self.samples, gene_rate).times(logged.get("rate", Logged(np.ones((1, 1)))))
        if (kappa := self._columns("kappa|ti|tv", division)) and n_states == 4:
            values = self.samples.values(kappa)
            ratio = values[:, :1] / np.maximum(values[:, 1:2], 1e-300) if len(kappa) > 1 else values
            logged["exchangeabilities"] = Logged(ratio, tuple(kappa)).as_kappa()
        if (matrix := self._columns("aamodel", division)) and n_states == 20:
            logged |= self._sampled_matrices(matrix[0])
        return logged

    def _sampled_matrices(self, column: str) -> dict[str, Logged]:
        matrices = [MATRICES[name] for name in (*MIXED_MATRICES, "LG")]
        which = self.samples.values([column])[:, 0]
        if which.max() >= len(matrices):
            raise InputError(f"{self.samples.log.path}: {column} is {which.max():g}, which is no known matrix.")
        return {
            parameter: Logged(np.array(values)[which.astype(int)], (column,), exact=True)
            for parameter, values in zip(("exchangeabilities", "frequencies"), zip(*matrices, strict=True), strict=True)
        }

    def _multiplier_scale(self) -> np.ndarray | float:
        """`report ratemult` may log multipliers as shares or as ratios. Their true mean over sites is 1."""
        names = [name for name in self.names if name.base == "m"]
        values = self.samples.values([name.text for name in names])
        if not (np.allclose(values.sum(axis=1), 1, atol=1e-4) or (values[:, 0] == 1).all()):
            return 1.0
        analysis = self.dataset.selection.layout_analysis
        lost = unkept_characters(self.alignment, [ClassReading(one, {}) for one in self.dataset.model.classes])
        sizes = {number: (~analysis.excluded[one.sites]).sum() for number, one in enumerate(analysis.divisions, 1)}
        sizes |= {
            number: len(np.setdiff1d(one.sites, lost))
            for number, one in zip(self.numbers, self.dataset.model.classes, strict=True)
        }
        sizes |= {number: one.rate_weight for number, one in zip(self.numbers, self.joint, strict=True) if one}
        weights = np.array([sum(size for number, size in sizes.items() if name.covers(number)) for name in names])
        return np.maximum(values @ weights / weights.sum(), 1e-300)[:, None]

    def __call__(self, guesses: Guesses) -> Reading:
        codings = {"all": False, "variable": True, "informative": True}
        if self.as_characters and guesses.choose(CODING, codings):
            return self.as_characters()(guesses)
        dataset, samples, shared = self.dataset, self.samples, self.pairing.shared(guesses)
        classes, warnings, fixes_tree = [], [*self.warnings, *shared.warnings], shared.alignment is dataset.alignment
        shared = morphology.as_it_was_ordered(shared, dataset.selection, guesses, warnings)
        for site_class, number, logged in zip(dataset.model.classes, self.numbers, self.logged, strict=True):
            declared = Declared(site_class.substitution, dataset.rules.source_of(site_class.substitution.datatype))
            protein_mixed = "exchangeabilities" in logged and logged["exchangeabilities"].exact
            mixed = protein_mixed or bool(self._columns("gtrsubmodel", number))
            model = settle_model(declared, logged, guesses, mixed=mixed)
            model = replace(model, frequencies="matrix") if protein_mixed else model
            warnings += disagreement(declared, model, guesses, samples.log.path.name)
            if model.datatype == STANDARD and not self.is_our_own:
                model = morphology.with_its_coding(model, declared, guesses)
            elif model.condition and not self.is_our_own and (self.alignment.states() == MISSING).any():
                model = model.with_modifier(VariableSites(whole_columns=True))
            classes.append(ClassReading(replace(site_class, substitution=model), dict(logged)))
        kinds = (joint and joint.nucmodel for joint in self.joint)
        labels = list(zip(dataset.model.link_labels("statefreq"), kinds, strict=True))
        pools = [[one for one, other in zip(classes, labels, strict=True) if other == label] for label in labels]
        classes = [
            joint.complete(one, shared.alignment, pool, guesses) if joint else one
            for joint, one, pool in zip(self.joint, classes, pools, strict=True)
        ]
        if not self.is_our_own:
            classes = [without_ignored_multiplier(one, guesses, warnings) for one in classes]
        classes = [
            self._with_counted_frequencies(shared.alignment, *pair, guesses, warnings)
            for pair in zip(classes, pools, strict=True)
        ]
        analysis = dataset.selection.analysis
        clock = "[&R]" in samples.first_tree.newick[:20] or any(name.base == "TH" for name in self.names)
        clock |= any(one.choice("brlenspr", "").startswith("clock") for one in analysis.divisions)
        is_lacking = any(isinstance(one, UnappliedConstraints) for one in dataset.notes)
        followed = ("uniform", "constraints") if not is_lacking else ("uniform",)
        constrained = any(one.choice("topologypr", "uniform") not in followed for one in analysis.divisions)
        models = [one.site_class.substitution for one in classes]
        is_protein_with_pinvar = any(one.datatype == "protein" and one.find(Invariable) for one in models)
        whole = Reading(
            "MrBayes",
            samples,
            shared.alignment,
            classes,
            self.layout.first_trees(shared, classes),
            (samples.likelihood_name,) if samples.likelihood_name else (),
            priors=dataset.model.priors,
            fixed_tree=dataset.model.fixed_tree if fixes_tree else None,
            fixed_lengths=dataset.model.fixed_lengths and fixes_tree and not clock,
            clock=clock,
            priors_known=analysis.command is not None and not (clock or constrained or self.is_our_own),
            left_out=listed(dataset.selection.other_data) or None,
            file_sites=dataset.selection.sites,
            single_precision=True,
            lacks_invariable_term=is_protein_with_pinvar
            and guesses.choose("invariable sites", {"counted": False, "left out": True}, settled=True),
            files=dataset.files,
            notes=[*self._remarks_on_files(clock), *map(Note, [*self.notes, *self._notes_on_priors(analysis)])],
            warnings=warnings,
            causes=[*shared.causes, *self._causes(analysis), *covarion_causes(classes)],
            unless_verified=shared.unless_verified,
        )
        whole, shared = without_characters(whole, shared, unkept_characters(whole.alignment, classes))
        return self.layout.divide(whole, shared, self._stated_clock)

    def _with_counted_frequencies(
        self,
        alignment: Alignment,
        reading: ClassReading,
        pool: list[ClassReading],
        guesses: Guesses,
        warnings: list[str],
    ) -> ClassReading:
        """MrBayes counts empirical frequencies over the `pool` of linked partitions."""
        site_class = reading.site_class
        if site_class.substitution.frequencies != "empirical":
            return reading
        if self.is_our_own:
            counted = Logged(self.alignment.take_sites(site_class.sites).empirical_frequencies()[None])
            return ClassReading(site_class, reading.logged | {"frequencies": counted})
        alike = (
            one.site_class for one in pool if one.site_class.substitution.datatype == site_class.substitution.datatype
        )
        pooled = [one.sites for one in alike if one.substitution.frequencies == "empirical"]
        data = alignment.take_sites(np.concatenate(pooled))
        counted = counted_frequencies(data)
        if data.datatype == "protein" and guesses.choose("amino acids", {"miscounted": True, "counted": False}):
            counted = counted_frequencies(_as_miscounted(data))
            fixed = replace(site_class.substitution, frequencies=tuple(counted.values[0].tolist()))
            site_class = replace(site_class, substitution=fixed)
            warnings.append(_MISCOUNT_WARNING)
        return ClassReading(site_class, reading.logged | {"frequencies": counted})

    def _remarks_on_files(self, clock: bool) -> list[str]:
        """That a clock's priors are not applied is no loss here: its trees are, and only re-analyses do without."""
        selection = self.dataset.selection
        expected: list[str] = []
        if clock:
            molecular = [one for one in selection.analysis.divisions if len(selection.columns(one.sites))]
            mrbayes_model.tree_priors(molecular, self.dataset.model.priors, expected)
        # The constraints are announced once the trees have borne them out.
        unproved = constraint_notes(self.dataset.model.priors.constraints, self.alignment.taxa, rooted=False)
        remarks = [Note(one) if one in expected else one for one in self.dataset.notes if one not in unproved]
        return [one for one in remarks if len(self.layout.trees) == 1 or "share one set of branch lengths" not in one]

    def _notes_on_priors(self, analysis: MrBayesState) -> list[str]:
        if self.is_our_own:
            return ["These files are from `cladecheck run`. Give their folder as SOURCE to use that run's own priors."]
        if analysis.command or any(division.settings for division in analysis.divisions):
            return []
        return [
            "No mrbayes block sets up this run, so its priors are taken to be MrBayes's defaults. "
            + offer("Give the run's commands with --commands, or other priors with --prior.", "--prior gives others.")
        ]

    def _causes(self, analysis: MrBayesState) -> list[str]:
        causes = []
        if analysis.command is None:
            example = _FIXED_VALUE_EXAMPLES.get(self.alignment.datatype, "JC2+G{0.5}")
            how = offer("with --commands FILE", "in a mrbayes block")
            causes.append(f"Give the commands of the run {how}, or fixed values as in --model '{example}'")
        if STANDARD in self.alignment.sites_by_datatype():
            causes.append("For morphology, the commands must say which characters were ordered (ctype)")
        if self.alignment.datatype == "binary":
            causes.append(
                "MrBayes corrects binary data for ascertainment unless coding=all. Only coding=variable, its default "
                "for standard data, can be repeated here: state it in the block, or add +ASC to --model"
            )
        return causes


def _as_miscounted(protein: Alignment) -> Alignment:
    """MrBayes takes a cell's bit mask for a state's number from 1, and any mask above 20 for missing data."""
    masks = protein.masks()
    misread = np.uint32(1) << (np.minimum(masks, protein.n_states) - 1)
    return replace(protein, cells=np.where(masks <= protein.n_states, misread, np.uint32(protein.any_state)))


def _writing_analysis(analyses: list[MrBayesState], log: LogTable) -> int:
    """Which `mcmc` or `ss` command wrote this log: the last with its file name, else the last with none."""
    names = [re.split(r"[\\/]", analysis.options.get("filename", ""))[-1] for analysis in analyses]
    named = [place for place, name in enumerate(names) if re.match(rf"{re.escape(name)}(\.run\d+)?\.p", log.path.name)]
    unnamed = [place for place, name in enumerate(names) if not name]
    return (named or unnamed or [-1])[-1]
