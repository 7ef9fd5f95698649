"""The commands of a mrbayes block, carried out in order as MrBayes does. `mrbayes_model` gives them their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from sampler.errors import InputError
from sampler.formats.alignments.matrix import Matrix
from sampler.formats.alignments.symbols import class_name
from sampler.formats.definitions import Definitions, Part, Partition
from sampler.formats.mrbayes.constraints import BlockConstraint, read_constraint
from sampler.formats.nexus.character_types import apply_ctype
from sampler.formats.nexus.sets import assignment
from sampler.formats.nexus.syntax import Command, is_mark, split_at
from sampler.formats.site_sets import Universe
from sampler.formats.text import shorten
from sampler.names import fold
from sampler.words import suggestion

COMMANDS = """
    about acknowledgments calibrate charset charstat citations comparetree constraint ctype databreaks delete
    disclaimer exclude execute help include link log lset manual mcmc mcmcp outgroup pairs partition plot props
    propset prset quit report restore set showbeagle showmatrix showmcmctrees showmodel showmoves showparams
    showtree showusertrees speciespartition ss ssp startvals sump sumss sumt taxastat taxset unlink usertree
    version root deroot
""".split()  # noqa: SIM905

_PRIOR_FAMILIES = "beta dirichlet exponential fixed uniform"
_YES_NO = "yes no"
# Each option with the words that its value may start with. Those with none are not interpreted.
_OPTIONS = {
    "lset": {
        "nst": "1 2 6 mixed",
        "rates": "equal gamma lnorm propinv invgamma adgamma kmixture",
        "nucmodel": "4by4 doublet codon protein",
        "coding": "all variable informative nosingletons noabsencesites nopresencesites nosingletonpresence "
        "nosingletonabsence",
        **dict.fromkeys(("covarion", "parsmodel"), _YES_NO),
        **dict.fromkeys(("ngammacat", "nlnormcat", "nmixtcat", "nbetacat", "code", "ploidy", "omegavar"), ""),
        **dict.fromkeys(("usegibbs", "gibbsfreq", "augment", "statefrmod", "statefreqmodel"), ""),
    },
    "prset": {
        **dict.fromkeys(("tratiopr", "statefreqpr", "shapepr", "pinvarpr", "aarevmatpr"), _PRIOR_FAMILIES),
        **dict.fromkeys(("covswitchpr", "omegapr", "codoncatfreqs"), _PRIOR_FAMILIES),
        **dict.fromkeys(("ny98omega1pr", "ny98omega3pr", "m3omegapr"), _PRIOR_FAMILIES),
        "revmatpr": "dirichlet fixed",
        "revratepr": "symdir",
        "aamodelpr": "fixed mixed",
        "ratepr": "fixed variable dirichlet",
        "topologypr": "uniform constraints fixed speciestree",
        "brlenspr": "unconstrained clock fixed",
        **dict.fromkeys(
            """
            ratecorrpr symdirihyperpr treeagepr
            speciationpr extinctionpr fossilizationpr samplestrat sampleprob popsizepr popvarpr nodeagepr clockratepr
            clockvarpr cppratepr cppmultdevpr tk02varpr igrvarpr ibrvarpr bmvarpr ilnvarpr wnvarpr mixedvarpr
            generatepr growthpr thetapr treeheightpr rootfreqpr m10betapr m10gammapr browncorrpr
            brownscalepr
            """.split(),  # noqa: SIM905
            "",
        ),
    },
    "report": {
        **dict.fromkeys(("tratio", "revmat", "ratemult"), "ratio dirichlet scaled"),
        "tree": "brlens topology",
        **dict.fromkeys(("ancstates", "siterates", "possel", "siteomega"), _YES_NO),
    },
}
_AFTER_COLON = (
    "uniform exponential twoexp gammadir invgamdir birthdeath coalescence fossilization speciestree "
    "speciestreecoalescence fixed"
)
_LINKABLE = """
    tratio revmat omega statefreq shape pinvar correlation ratemultiplier switchrates topology brlens speciationrate
    extinctionrate fossilizationrate popsize growthrate aamodel cpprate cppmultdev cppevents tk02var igrvar mixedvar
    ilnvar wnvar tk02branchrates igrbranchrates igrbranchlens mixedbrchrates clockrate theta
    ibrvar ibrbranchlens bmvar bmbranchrates
""".split()  # noqa: SIM905
_REBUILDING = ("lset", "prset", "link", "unlink", "report", "set", "exclude", "include", "delete", "restore")
_RUN_OPTIONS = ("data", "filename", "nruns", "nchains", "ngen", "samplefreq", "burnin", "burninfrac", "relburnin")


@dataclass(frozen=True)
class Setting:
    """A value with its abbreviations spelt out: `uncons:exp(10)` is `unconstrained:exponential` and `("10",)`."""

    choice: str
    arguments: tuple[str, ...] = ()
    where: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.choice + (f"({','.join(self.arguments)})" if self.arguments else "")


@dataclass(eq=False)
class Division:
    """One class of the active partition, with the file's sites from 0, excluded ones included.

    `settings` holds only what a command set, by the option's full name in lower case: `nst`, `shapepr`, and for
    `report`, `tratio`, `revmat`, `ratemult` and `tree`. Divisions with the same label in `links` are linked.
    """

    name: str
    sites: np.ndarray
    settings: dict[str, Setting] = field(default_factory=dict)
    links: dict[str, int] = field(default_factory=dict)

    def choice(self, option: str, default: str) -> str:
        return self.settings[option].choice if option in self.settings else default


@dataclass(eq=False)
class MrBayesState:
    """MrBayes's state when a chain starts, or at the end of the file if none does.

    `command` is `mcmc`, `ss` or None. `options` are those of `mcmc` and `mcmcp`, such as `data` and `filename`.
    `pairs` holds the commands that pair sites. Division i of `divisions` is the `{i + 1}` of MrBayes's columns.
    `ordered` marks the ordered characters, and `ordered_at_setup` those that were when MrBayes last rebuilt its model.
    """

    divisions: list[Division]
    excluded: np.ndarray
    deleted: np.ndarray
    ordered: np.ndarray
    ordered_at_setup: np.ndarray
    partition: Partition | None = None
    outgroup: int | None = None
    command: str | None = None
    where: str = ""
    options: dict[str, str] = field(default_factory=dict)
    pairs: tuple[Command, ...] = ()
    constraints: tuple[BlockConstraint, ...] = ()  # all that are defined; `topologypr` says which apply
    # By a taxon's row, or by the name of an inner node.
    calibrations: dict[int | str, Setting] = field(default_factory=dict)

    @property
    def ignores_data(self) -> bool:
        return self.options.get("data", "yes").lower().startswith("n")

    def is_unlinked(self, parameter: str) -> bool:
        """Whether any two divisions have their own `topology`, `brlens` or the like."""
        return len({division.links.get(parameter, 0) for division in self.divisions}) > 1


def expand(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` spells or abbreviates, if there is just one."""
    word = word.lower()
    matches = [choice for choice in choices if choice.startswith(word)]
    return word if word in matches else matches[0] if len(matches) == 1 else None


def expand_or_refuse(word: str, choices: list[str], what: str, where: str) -> str:
    if found := expand(word, choices):
        return found
    raise InputError(f"{where}: {shorten(word)} is not {what}, or is too short. {suggestion(word.lower(), choices)}")


def default_parts(matrix: Matrix) -> list[Part]:
    """The classes that MrBayes starts with: one for each stretch that a mixed DATATYPE lists."""
    if len(matrix.datatypes) == 1:
        return [Part("all", np.arange(matrix.n_sites))]
    return [Part(class_name(name), sites) for name, sites in matrix.stretches or matrix.datatypes.items()]


class Interpreter:
    """Carries out commands on `definitions`. `execute` and `quit` are left to whoever reads the files."""

    def __init__(self, matrix: Matrix, definitions: Definitions) -> None:
        self._definitions = definitions
        self._default_parts = default_parts(matrix)
        marks = definitions.excluded, definitions.deleted, definitions.ordered, definitions.ordered.copy()
        self._state = MrBayesState(self._fresh(self._default_parts), *marks)
        self._started: list[MrBayesState] = []
        self._labels: dict[frozenset[Division], int] = {}

    def analyses(self) -> list[MrBayesState]:
        return self._started or [self._state]

    def run(self, name: str, command: Command) -> None:
        """`name` is the command's name in full."""
        definitions = self._definitions
        if name in _REBUILDING:
            self._state.ordered_at_setup = definitions.ordered.copy()
        if name == "ctype" and len(definitions.characters):
            apply_ctype(command, definitions)
        elif name in _OPTIONS:
            self._set_options(name, command)
        elif name in ("link", "unlink"):
            self._link(name, command)
        elif name in ("mcmc", "mcmcp", "ss", "ssp"):
            self._chain(name, command)
        elif name in ("charset", "taxset"):
            found = assignment(command)
            universe = definitions.sites if name == "charset" else definitions.taxa
            universe.define(found.name, universe.select(found.value, command.where))
        elif name in ("exclude", "include"):
            definitions.excluded[definitions.sites.select(command.words, command.where)] = name == "exclude"
        elif name in ("delete", "restore"):
            definitions.deleted[definitions.taxa.select(command.words, command.where)] = name == "delete"
        elif name == "outgroup":
            taxa = definitions.taxa.select(command.words, command.where)
            self._state.outgroup = int(taxa[0]) if len(taxa) else None
        elif name == "constraint":
            self._state.constraints += (read_constraint(command, definitions.taxa),)
        elif name == "calibrate":
            for node, value in command.options():
                row = definitions.taxa.labels.find(node)
                calibration = {node if row is None else row: _setting(node, value, [], command.where)}
                self._state.calibrations = self._state.calibrations | calibration
        elif name == "pairs":
            self._state.pairs += (command,)
        elif name == "partition":
            self._define_partition(command)
        elif name == "set":
            for option, value in command.options():
                if len(option) > 1 and "partition".startswith(option):
                    self._activate("".join(value), command)

    @staticmethod
    def _fresh(parts: Iterable[Part]) -> list[Division]:
        return [Division(name, sites) for name, sites in Partition("", tuple(parts), "").classes().items()]

    def _define_partition(self, command: Command) -> None:
        found = assignment(command)
        count, *lists = split_at(found.value, ":")
        groups = split_at(lists[0], ",") if len(lists) == 1 else []
        if not groups or "".join(count).lstrip("0") != str(len(groups)):
            raise command.error(
                f"the partition {found.name} lists {len(groups)} classes after {shorten(''.join(count))}. "
                "Write their number, a colon, and the classes with commas between them."
            )
        parts = (self._definitions.part(words, command.where, number=at) for at, words in enumerate(groups, 1))
        self._definitions.add_partition(Partition(found.name, tuple(parts), command.where, needs_activation=True))

    def _activate(self, name: str, command: Command) -> None:
        partitions = {"default": None, **self._definitions.partitions}
        key = {str(number): key for number, key in enumerate(partitions, 1)}.get(name) or expand(fold(name), partitions)
        if key is None:
            raise command.error(f"no partition is named {shorten(name)}. {suggestion(name, list(partitions))}")
        partition = partitions[key]
        lost = {option for division in self._state.divisions for option in division.settings}
        if lost and not self._started:
            self._definitions.notes.append(
                f"{command.where}: as in MrBayes, `set partition` undoes the settings before it "
                f"({', '.join(sorted(lost))})."
            )
        self._state.partition = partition
        self._state.divisions = self._fresh(partition.parts if partition else self._default_parts)

    def _chosen(self, value: list[str], command: Command) -> list[Division]:
        divisions = self._state.divisions
        words = [word for word in value if not is_mark(word, "()")]
        words = ["all" if expand(word, ["all"]) else word for word in words]
        return [divisions[at] for at in Universe("partitions", len(divisions)).select(words, command.where)]

    def _set_options(self, name: str, command: Command) -> None:
        known, targets = _OPTIONS[name], self._state.divisions
        for written, value in command.options():
            option = expand_or_refuse(written, ["applyto", *known], f"an option of {name}", command.where)
            if not value:
                raise command.error(f"{written} has no value. Write {option}=..., and check the semicolon before it.")
            if option == "applyto":
                targets = self._chosen(value, command)
                continue
            setting = _setting(option, value, known[option].split(), command.where)
            for place, division in enumerate(targets):
                division.settings[option] = setting
                if option == "ratepr" and len(setting.arguments) == len(targets):
                    division.settings[option] = replace(setting, arguments=(setting.arguments[place],))

    def _link(self, name: str, command: Command) -> None:
        for written, value in command.options():
            parameter = expand_or_refuse(written, _LINKABLE, "a parameter that can be linked", command.where)
            if not value:
                raise command.error(f"{written} has no value. Write {written}=(all), or list the partitions.")
            chosen = self._chosen(value, command)
            for division in chosen:
                group = frozenset(chosen if name == "link" else [division])
                is_default = len(group) == len(self._state.divisions)
                division.links[parameter] = 0 if is_default else self._labels.setdefault(group, len(self._labels) + 1)

    def _chain(self, name: str, command: Command) -> None:
        state = self._state
        for written, value in command.options():
            state.options[expand(written, _RUN_OPTIONS) or written] = "".join(value)
        if name in ("mcmc", "ss"):
            divisions = [replace(one, settings=dict(one.settings), links=dict(one.links)) for one in state.divisions]
            frozen = replace(state, excluded=state.excluded.copy(), deleted=state.deleted.copy(), divisions=divisions)
            frozen.ordered = state.ordered.copy()
            self._started.append(replace(frozen, command=name, where=command.where, options=dict(state.options)))


def _setting(option: str, value: list[str], choices: list[str], where: str) -> Setting:
    bracket = next((at for at, word in enumerate(value) if is_mark(word, "(")), len(value))
    head = ["".join(words).lower() for words in split_at(value[:bracket], ":")]
    if choices and not (option == "coding" and "|" in head[0]):
        head[0] = expand_or_refuse(head[0], choices, f"a value of {option}", where)
        head[1:] = [expand_or_refuse(word, _AFTER_COLON.split(), f"a value of {option}", where) for word in head[1:]]
    arguments = tuple(str(word) for word in value[bracket:] if not is_mark(word, "(),"))
    return Setting(":".join(head), arguments, where)
