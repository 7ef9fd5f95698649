"""From the files and the options to a `Model`, for any division of the sites into classes.

Later sources override earlier ones, item by item: the defaults, the data file, the partition file, the options.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from sampler.alignment import STANDARD, Datatype
from sampler.dataset.clock_rules import choose_clock, require_suited_to_clock, rooted_clades
from sampler.dataset.constraints import NO_CONSTRAINTS, ConstraintOptions, constraint_notes, read_constraints
from sampler.dataset.data_types import by_datatype, models_by_datatype
from sampler.dataset.links import LinkRules
from sampler.dataset.recoded import is_for_groups
from sampler.errors import InputError, UnsupportedModelError
from sampler.formats.definitions import NamedModel
from sampler.formats.files import DataFile
from sampler.formats.mrbayes import model as mrbayes_model
from sampler.formats.mrbayes.clock import BlockClock, read_clock
from sampler.formats.mrbayes.commands import Division, MrBayesState
from sampler.formats.partition_models import is_ambiguous, is_raxml_ng, named_substitution
from sampler.formats.selection import Selection
from sampler.messages import Note, offer
from sampler.models.clocks.clock import Clock
from sampler.models.model import Model, ProcessPriors, SiteClass, Substitution
from sampler.models.parts import KINDS
from sampler.models.parts.gamma import Gamma
from sampler.models.prior_syntax import named_priors
from sampler.models.priors import Prior, TreePriors
from sampler.models.syntax import DEFAULT_MODELS, format_model, parse_model
from sampler.names import fold
from sampler.recoding import RECODINGS
from sampler.trees.arrays import Trees
from sampler.trees.constraints import Constraint, require_compatible
from sampler.trees.newick import from_newick
from sampler.words import listing

PriorOptions = Iterable[str] | Mapping[str, str] | str | None
Value = TypeVar("Value")


@dataclass
class _BySite(Generic[Value]):
    """A value for each column of the alignment."""

    values: list[Value]
    which: np.ndarray

    def assign(self, columns: np.ndarray, value: Value) -> None:
        if value not in self.values:
            self.values.append(value)
        self.which[columns] = self.values.index(value)

    def among(self, columns: np.ndarray) -> list[Value]:
        """The values at these columns, the commonest first."""
        counts = np.bincount(self.which[columns])
        return [self.values[at] for at in np.argsort(-counts, kind="stable") if counts[at]]


@dataclass(eq=False)
class ModelRules:
    """`models` holds, in place of a model that cannot be used, the reason why not."""

    selection: Selection
    models: _BySite[Substitution | str]
    process_priors: _BySite[ProcessPriors]
    tree_priors: TreePriors
    links: LinkRules
    chosen_models: dict[str, Substitution] = field(default_factory=dict)
    chosen_priors: dict[str, Prior] = field(default_factory=dict)
    fixed_tree: Trees | None = None
    fixed_lengths: bool = False
    from_file: bool = False
    announces_constraints: bool = True
    fixed_clades: tuple[Constraint, ...] = ()  # of the fixed tree, if it was written with a root
    block_clock: BlockClock | None = None
    clock: Clock | None = None

    @property
    def model_source(self) -> str:
        return "option" if self.chosen_models else "file" if self.from_file else "default"

    def source_of(self, datatype: str) -> str:
        """`model_source`, for one type of a mixed matrix."""
        return "option" if datatype in self.chosen_models else "file" if self.from_file else "default"

    def datatype_of(self, columns: np.ndarray) -> Datatype:
        """That of the first."""
        return self.selection.alignment.take_sites(columns[:1]).datatype

    def by_datatype(self, file_sites: np.ndarray) -> list[tuple[Datatype, np.ndarray]]:
        """The analysed columns among these sites."""
        columns = self.selection.columns(file_sites)
        parts = by_datatype(self.selection.alignment, {"": columns}).values() if len(columns) else ()
        return [(self.datatype_of(own), own) for own in parts]

    def model(
        self, classes: Mapping[str, np.ndarray], notes: list[str], given: str | Substitution | None = None
    ) -> Model:
        """`given` is for every class of its type; the others take the one that was chosen or read for their sites."""
        chosen = self.chosen_models | models_by_datatype(self.selection.alignment, given)
        classes = by_datatype(self.selection.alignment, classes)
        site_classes = tuple(
            SiteClass(
                name if len(classes) > 1 else "all",
                columns,
                chosen.get(self.datatype_of(columns)) or self._substitution(name, columns, notes),
                self._process_priors(name, columns, notes),
            )
            for name, columns in classes.items()
        )
        links, rate_prior = self.links.for_classes(site_classes, notes)
        priors = replace(self.tree_priors, ratemult=rate_prior or self.tree_priors.ratemult)
        priors = priors.updated(self.chosen_priors)
        fixed_tree = None if "topology" in self.chosen_priors else self.fixed_tree
        fixed_lengths = self.fixed_lengths and fixed_tree is not None and "brlens" not in self.chosen_priors
        model = Model(site_classes, links, priors, fixed_tree, fixed_lengths, clock=self.clock)
        require_suited_to_clock(model)
        check_chosen_priors(self.chosen_priors, model, notes)
        if priors.constraints:
            taxa, rooted = self.selection.alignment.taxa, model.clock is not None
            require_compatible(priors.constraints, taxa, rooted=rooted)
            notes += constraint_notes(priors.constraints, taxa, rooted=rooted) if self.announces_constraints else []
        return model

    def _substitution(self, name: str, columns: np.ndarray, notes: list[str]) -> Substitution:
        found = []
        for model in self.models.among(columns):
            if isinstance(model, str):
                raise UnsupportedModelError(f"{model} Correct the file, or choose a model with --model.")
            found.append(model)
        if len(found) > 1:
            notes.append(
                f"The sites of {name} have different models in the file ({listing([one.name for one in found], 4)}). "
                f"The commonest, {found[0].name}, is used{offer('; --model chooses another')}."
            )
        # A prior that is asked for replaces a value that the file fixed.
        model = found[0].fixing({kind.field: None for name, kind in KINDS.items() if name in self.chosen_priors})
        return replace(model, name=format_model(model))

    def _process_priors(self, name: str, columns: np.ndarray, notes: list[str]) -> ProcessPriors:
        found = list(dict.fromkeys(priors.updated(self.chosen_priors) for priors in self.process_priors.among(columns)))
        if len(found) > 1:
            notes.append(f"The sites of {name} have different priors in the file. The commonest are used.")
        return found[0]


def check_chosen_priors(chosen: Mapping[str, Prior], model: Model, notes: list[str]) -> None:
    n_rates = len(set(model.link_labels("rate")))
    parameters = (free for one in model.classes for free in one.substitution.free_parameters().values())
    sizes = {free.kind.name: free.size // free.rows for free in parameters}
    sizes |= {"brlens": 1, "topology": 1} | ({"ratemult": n_rates} if n_rates > 1 else {})
    if clock := model.clock:
        del sizes["brlens"]
        sizes |= dict.fromkeys(("tree", *clock.parameter_names, *["clockvar"] * (clock.law != "strict")), 1)
    for name, prior in chosen.items():
        if name not in sizes:
            notes.append(f"--prior {name}={prior} has no effect: the model has no free {name} parameter.")
        elif prior.family == "dirichlet" and len(prior.arguments) not in (1, sizes[name]):
            raise InputError(f"--prior {name}={prior}: give one value, or {sizes[name]} for these data.")


def read_rules(
    selection: Selection,
    notes: list[str],
    *,
    model: str | Substitution | None,
    unlink: str | Sequence[str] | None,
    priors: PriorOptions,
    mrbayes_version: str | None,
    constraint: ConstraintOptions = None,
) -> ModelRules:
    n_sites = len(selection.sites)
    selection = selection if mrbayes_version is None else replace(selection, ignores_clock=True)
    defaults: _BySite[Substitution | str] = _BySite([], np.zeros(n_sites, np.int32))
    for datatype, columns in selection.alignment.sites_by_datatype().items():
        defaults.assign(columns, parse_model(DEFAULT_MODELS[datatype], datatype))
    tree_priors, process_priors = mrbayes_model.default_priors(mrbayes_version)
    sources = [(selection.data, selection.analysis)]
    if selection.layout is not selection.data:
        sources.append((selection.layout, selection.layout_analysis))
    rules = ModelRules(
        selection,
        defaults,
        _BySite([process_priors], np.zeros(n_sites, np.int32)),
        tree_priors,
        LinkRules.read(selection, [analysis for _, analysis in sources], unlink),
        _chosen_models(selection, model),
        named_priors(priors),
    )
    for file, analysis in sources:
        if selection.alignment.datatype in RECODINGS:
            _read_for_recoded(rules, file, analysis, notes)
            continue
        _read_named_models(rules, file.definitions.models, notes, raxml=file.format == "raxml")
        _read_mrbayes_block(rules, file, analysis, notes)
        _read_named_models(rules, file.definitions.exact_models, notes, raxml=False)
    # Another program's run is re-analysed without its clock.
    if mrbayes_version is None:
        rules.clock = choose_clock(selection, rules.block_clock, rules.chosen_priors, notes)
    _read_constraints(rules, constraint, notes)
    return rules


def _read_constraints(rules: ModelRules, given: ConstraintOptions, notes: list[str]) -> None:
    if given and NO_CONSTRAINTS not in given:
        rules.fixed_tree, rules.fixed_lengths = None, False
    if rules.fixed_tree is None:
        rules.tree_priors = replace(rules.tree_priors, constraints=read_constraints(rules.selection, given, notes))
    elif rules.clock and rules.fixed_clades and not rules.fixed_lengths and "topology" not in rules.chosen_priors:
        # Under a clock the root is fixed too, which forced clades can say and an unrooted tree cannot.
        rules.fixed_tree, rules.tree_priors = None, replace(rules.tree_priors, constraints=rules.fixed_clades)
    # Whoever settled the names for several genes has told of them once.
    rules.announces_constraints = not any(isinstance(one, Constraint) for one in given or ())


def _read_for_recoded(rules: ModelRules, file: DataFile, analysis: MrBayesState, notes: list[str]) -> None:
    """The file's substitution models are for the original states, unless cladecheck wrote them for these groups."""
    datatype = rules.selection.alignment.datatype
    own = [named for named in file.definitions.exact_models if is_for_groups(named.text, datatype)]
    if (file.definitions.models or mrbayes_model.states_a_model(analysis)) and not (own or rules.chosen_models):
        notes.append(
            Note(
                f"{file.path}: its substitution models are not for recoded data, so {DEFAULT_MODELS[datatype]} is "
                f"used{offer('; --model chooses another')}."
            )
        )
    _read_mrbayes_block(rules, file, analysis, notes, with_models=False)
    _read_named_models(rules, own, notes, raxml=False)


def _chosen_models(selection: Selection, model: str | Substitution | None) -> dict[str, Substitution]:
    try:
        return models_by_datatype(selection.alignment, model)
    except InputError as error:
        raise InputError(f"{selection.data.path}: {error}") from None


def _read_named_models(rules: ModelRules, models: list[NamedModel], notes: list[str], *, raxml: bool) -> None:
    gave_gamma = None
    ng = raxml and is_raxml_ng(named.text for named in models)
    for named, (datatype, columns) in ((one, part) for one in models for part in rules.by_datatype(one.sites)):
        try:
            model = named_substitution(named.text, datatype, raxml=raxml, ng=ng)
        except InputError as error:
            rules.models.assign(columns, f"{named.where}: {error}")
            continue
        if model:
            rules.models.assign(columns, model)
            rules.from_file = True
            if ng and is_ambiguous(named.text) and datatype not in rules.chosen_models:
                notes.append(
                    f"{named.where}: {named.text} has equal frequencies, as in RAxML-NG. If the file is for IQ-TREE, "
                    "where they are unequal, add +F or +FO to the model."
                )
            if model.find(Gamma) and "+" not in named.text and datatype not in rules.chosen_models:
                gave_gamma = (
                    gave_gamma or f"{named.where}: {named.text} is read as {model.name}, as RAxML would use it."
                )
    if gave_gamma:
        notes.append(Note(gave_gamma))


def _read_mrbayes_block(
    rules: ModelRules, file: DataFile, analysis: MrBayesState, notes: list[str], *, with_models: bool = True
) -> None:
    selection = rules.selection
    divisions = [division for division in analysis.divisions if len(selection.columns(division.sites))]
    states_a_model = with_models and mrbayes_model.states_a_model(analysis)
    rules.from_file |= states_a_model
    typed = [(division, *part) for division in divisions for part in rules.by_datatype(division.sites)]
    for division, datatype, columns in typed:
        if division.settings:
            for base in rules.process_priors.among(columns):
                same = columns[rules.process_priors.which[columns] == rules.process_priors.values.index(base)]
                rules.process_priors.assign(same, mrbayes_model.process_priors(division, datatype, base))
        if states_a_model:
            try:
                rules.models.assign(
                    columns, mrbayes_model.substitution(division, datatype, standard=file.matrix.standard)
                )
            except InputError as error:
                rules.models.assign(columns, str(error))
    rules.tree_priors = mrbayes_model.tree_priors(divisions, rules.tree_priors, notes)
    if not selection.ignores_clock and any("brlenspr" in division.settings for division in divisions):
        taxa = dict(zip(selection.rows.tolist(), selection.alignment.taxa, strict=True))
        rules.block_clock = read_clock(analysis, divisions, taxa)
    _read_fixed_tree(rules, file, divisions)
    if rules.block_clock and rules.fixed_tree is not None and not (rules.fixed_clades or rules.block_clock.obstacle):
        rules.block_clock = replace(rules.block_clock, obstacle="a fixed tree that has no root")
    for datatype in selection.alignment.sites_by_datatype() if states_a_model else ():
        if datatype not in rules.chosen_models:
            notes += _notes_on_defaults(file, [one for one, own, _ in typed if own == datatype], datatype)
    if analysis.ignores_data:
        remedy = offer(" Use --prior-only to ignore the data.")
        notes.append(f"{file.path}: data=no in the mrbayes block is not applied.{remedy}")


def _notes_on_defaults(file: DataFile, divisions: list[Division], datatype: Datatype) -> list[str]:
    if datatype == STANDARD:
        return []
    option, remark = {
        "dna": ("nst", "sets no nst, so all substitutions have one rate, as in MrBayes"),
        "protein": ("aamodelpr", "sets no aamodelpr, so the model is Poisson, as in MrBayes"),
        "binary": (
            "coding",
            "leaves MrBayes's correction for ascertainment bias on, but none is made here without +ASC",
        ),
    }[datatype]
    unset = any(option not in division.settings for division in divisions)
    remark, remedy = f"{file.path}: the mrbayes block {remark}.", offer(" --model chooses another model.")
    # Where the model is not open to choice, MrBayes's default is simply what was run.
    is_warning = bool(remedy) or datatype == "binary"
    notes: list[str] = [remark + remedy if is_warning else Note(remark)] * unset
    for division in divisions:
        if setting := mrbayes_model.ignored_frequencies(division, datatype):
            notes.append(f"{setting.where}: as in MrBayes, a named protein matrix ignores statefreqpr={setting}.")
    return notes


def _read_fixed_tree(rules: ModelRules, file: DataFile, divisions: list[Division]) -> None:
    for option in ("topologypr", "brlenspr"):
        setting = next((one.settings[option] for one in divisions if one.choice(option, "") == "fixed"), None)
        if setting is None:
            continue
        name = "".join(setting.arguments)
        if fold(name) not in file.trees:
            raise InputError(f"{setting.where}: no TREES block defines the tree {name!r}. Add it, or remove {option}.")
        command, translate = file.trees[fold(name)]
        numbers = {str(number): taxon for number, taxon in enumerate(file.matrix.taxa, 1)}
        rules.fixed_lengths = option == "brlenspr"
        text = re.sub(r"^[^=]*=", "", command.body) + ";"
        try:
            rules.fixed_tree = from_newick(
                text,
                rules.selection.alignment.taxa,
                translate=translate or numbers,
                default_length=None if rules.fixed_lengths else 0.1,
                prune=True,
            )
        except InputError as error:
            raise command.error(str(error)) from None
        rules.fixed_clades = rooted_clades(text, rules.selection.alignment.taxa, translate or numbers)
