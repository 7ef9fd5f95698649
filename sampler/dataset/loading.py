"""An analysis's input: the alignment and the model that its files and options describe."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sampler.alignment import STANDARD, Alignment
from sampler.dataset.characters import require_enough_states, unkept_characters
from sampler.dataset.constraints import ConstraintOptions
from sampler.dataset.data_types import model_texts, typed_by_partitions
from sampler.dataset.model_rules import ModelRules, PriorOptions, read_rules
from sampler.dataset.premises import empty_classes, premise_warnings, unkept_sites
from sampler.dataset.recoded import recoded_file
from sampler.dataset.schemes import Schemes, group_blocks
from sampler.errors import InputError
from sampler.formats.alignments.symbols import DatatypeChoice
from sampler.formats.dates.sources import DateSource, date_file
from sampler.formats.files import read_data_file, read_partition_file
from sampler.formats.scheme_names import BY_CODON, UNDIVIDED
from sampler.formats.selection import Selection, has_data, select
from sampler.formats.site_sets import describe_sites
from sampler.models.model import Model, Substitution
from sampler.models.syntax import parse_model
from sampler.names import fold
from sampler.recoding import RECODINGS
from sampler.words import listing

MIN_TAXA = 4


@dataclass(frozen=True, eq=False)
class Dataset:
    """`scheme` names the model's classes. `notes` are warnings and `Note`s on how it was read: show them all.

    `selection` leads back to the files: the place of each site in them, and the mrbayes block's own settings.
    """

    alignment: Alignment
    model: Model
    scheme: str
    notes: tuple[str, ...]
    selection: Selection
    schemes: Schemes
    rules: ModelRules

    @property
    def blocks(self) -> dict[str, np.ndarray]:
        """Named columns of `alignment` that cover it once; empty if the files define none (`require_blocks`)."""
        return self.schemes.blocks

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that was read."""
        table = filter(None, [date_file(self.selection.dates)])
        return tuple(dict.fromkeys((*self.selection.data.files, *self.selection.layout.files, *table)))

    @property
    def model_source(self) -> str:
        """`option`, `file` or `default`."""
        return self.rules.model_source

    @property
    def outgroup(self) -> str | None:
        """The taxon that a mrbayes block names as the outgroup."""
        row = self.selection.analysis.outgroup
        return self.selection.data.matrix.taxa[row] if row is not None and row in self.selection.rows else None

    @property
    def division_numbers(self) -> tuple[int, ...]:
        """Each class's number in MrBayes's column names, which also count those that are left out here."""
        divisions = self.selection.layout_analysis.divisions
        numbers = {
            self.selection.columns(division.sites).tobytes(): number for number, division in enumerate(divisions, 1)
        }
        return tuple(numbers.get(one.sites.tobytes(), place) for place, one in enumerate(self.model.classes, 1))

    def require_blocks(self) -> dict[str, np.ndarray]:
        """`blocks`, or an error that says why there are none."""
        return self.schemes.require_blocks()

    def model_for(
        self,
        scheme: str | Sequence[Sequence[str]] | Mapping[str, np.ndarray],
        *,
        model: str | Substitution | None = None,
        notes: list[str] | None = None,
    ) -> Model:
        """The same options for other classes: a scheme's name, groups of block names, or named columns.

        `model` replaces the substitution model of every class of its type. Remarks are appended to `notes`.
        """
        notes = [] if notes is None else notes
        if isinstance(scheme, str):
            scheme = self.schemes.classes(scheme, notes)
        elif not isinstance(scheme, Mapping):
            scheme = group_blocks(self.require_blocks(), scheme)
        return self.rules.model(scheme, notes, model)


def read_selection(
    path: str | Path,
    *,
    partitions: str | Path | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    datatype: str | None = None,
    exclude: str | None = None,
    recode: str | None = None,
    clock: str | None = None,
    dates: DateSource | None = None,
    models: Iterable[str | Substitution | None] = (),
    schemes: Iterable[str | None] = (None,),
    commands: str | Path | None = None,
    as_mrbayes: bool = False,
    analysis: int = -1,
) -> Selection:
    """The data alone, of any number of taxa.

    The `models` that will be used settle a doubtful data type, and the `schemes` whether sites need a block.
    """
    choice = DatatypeChoice(datatype, RECODINGS[recode].source) if recode else datatype_choice(datatype, models)
    choice = choice if partitions is None else typed_by_partitions(choice, path, partitions)
    data = read_data_file(path, commands=commands, as_mrbayes=as_mrbayes, choice=choice)
    if recode:
        data, datatype = recoded_file(data, RECODINGS[recode], datatype), recode
    layout = None if partitions is None else read_partition_file(partitions, data, analysis)
    selection = select(
        data, layout, analysis, drop_taxa, datatype=datatype, exclude=exclude, blocks_only=needs_blocks(schemes)
    )
    return replace(selection, clock=clock, dates=dates)


def needs_blocks(schemes: Iterable[str | None]) -> bool:
    """Whether any of these schemes can hold only the sites that a partition file lists. None is the file's own."""
    return any(scheme is None or fold(scheme) not in (UNDIVIDED, BY_CODON) for scheme in schemes)


def datatype_choice(datatype: str | None, models: Iterable[str | Substitution | None]) -> DatatypeChoice:
    """A model that cannot be read says nothing here, and is refused later. `MIXED` suits DNA and protein alike."""
    suited = set()
    for model in (part for one in models for part in (model_texts(one) if isinstance(one, str) else [one])):
        with suppress(InputError):
            if (found := parse_model(model) if isinstance(model, str) else model) and not found.mixed:
                suited.add(found.datatype)
    return DatatypeChoice(datatype, suited.pop() if len(suited) == 1 else None)


def load_dataset(
    path: str | Path,
    *,
    model: str | Substitution | None = None,
    partitions: str | Path | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    datatype: str | None = None,
    exclude: str | None = None,
    recode: str | None = None,
    clock: str | None = None,
    dates: DateSource | None = None,
    scheme: str | None = None,
    unlink: str | Sequence[str] | None = None,
    priors: PriorOptions = None,
    constraint: ConstraintOptions = None,
    commands: str | Path | None = None,
    mrbayes_version: str | None = None,
    analysis: int = -1,
    as_given: bool = False,
) -> Dataset:
    """A NEXUS file's exclusions, partition, model and priors apply; an option overrides just the item that it names.

    `commands` is a separate MrBayes command file, and `analysis` says which of its `mcmc` commands counts. With
    `mrbayes_version` the files are read as that version read them: its default priors, and no SETS or ASSUMPTIONS.
    """
    as_mrbayes = mrbayes_version is not None
    selection = read_selection(
        path,
        partitions=partitions,
        drop_taxa=drop_taxa,
        datatype=datatype,
        exclude=exclude,
        recode=recode,
        clock=clock,
        dates=dates,
        models=[model],
        schemes=[scheme],
        commands=commands,
        as_mrbayes=as_mrbayes,
        analysis=analysis,
    )
    require_enough_taxa(selection)
    return build_dataset(
        selection,
        model=model,
        scheme=scheme,
        unlink=unlink,
        priors=priors,
        constraint=constraint,
        mrbayes_version=mrbayes_version,
        as_given=as_given,
    )


def require_enough_taxa(selection: Selection) -> None:
    taxa = selection.alignment.taxa
    if len(taxa) < MIN_TAXA:
        raise InputError(
            f"{selection.data.path} has only {len(taxa)} {'taxon' if len(taxa) == 1 else 'taxa'} to analyse "
            f"({listing(taxa)}). Give at least four: fewer than {MIN_TAXA} taxa have only one unrooted tree."
        )


def build_dataset(
    selection: Selection,
    *,
    model: str | Substitution | None = None,
    scheme: str | None = None,
    unlink: str | Sequence[str] | None = None,
    priors: PriorOptions = None,
    constraint: ConstraintOptions = None,
    mrbayes_version: str | None = None,
    as_given: bool = False,
    without: np.ndarray | None = None,
) -> Dataset:
    """Sites that the model cannot describe are left out, and so are the file's sites in `without`.

    `as_given` is for a caller that needs every class, such as those of another program's run, and that sees to
    `premise_warnings` itself.
    """
    notes = list(selection.notes)
    options: dict[str, Any] = {"model": model, "unlink": unlink, "priors": priors, "mrbayes_version": mrbayes_version}
    options["constraint"] = constraint
    rules, schemes = read_rules(selection, notes, **options), Schemes(selection)
    scheme = schemes.default(notes) if scheme is None else scheme
    classes = schemes.classes(scheme, notes)
    built = rules.model(classes, notes, None)
    require_enough_states(selection, built)
    unusable = _unusable_sites(selection, built, notes, keep_empty=as_given)
    if len(left_out := unusable if without is None else np.union1d(unusable, without)):
        whole, selection = selection, selection.without(left_out)
        classes = {name: left for name, own in classes.items() if len(left := selection.columns(whole.sites[own]))}
        rules, schemes = read_rules(selection, notes, **options), Schemes(selection)
        built = rules.model(classes, notes, None)
    notes += [] if as_given else premise_warnings(selection.alignment, built)
    return Dataset(selection.alignment, built, scheme, tuple(dict.fromkeys(notes)), selection, schemes, rules)


def _unusable_sites(selection: Selection, model: Model, notes: list[str], *, keep_empty: bool) -> np.ndarray:
    """As the file numbers them."""
    alignment, path = selection.alignment, selection.data.path
    empty = empty_classes(alignment, model)
    blank = np.concatenate([np.empty(0, int), *(one.sites for one in empty)])
    # Which characters another program kept is for its reader to find.
    judged = [one for one in model.classes if not keep_empty or one.substitution.datatype != STANDARD]
    constant = np.setdiff1d(unkept_sites(alignment, Model(tuple(judged))), blank)
    characters = unkept_characters(selection, model, constant, notes)
    if len(constant) + len(blank) == alignment.n_sites:
        raise InputError(f"{path} has no variable site, and +ASC describes no others. Give a model without +ASC.")
    if empty and not keep_empty:
        names = listing([one.name for one in empty])
        notes.append(f"{path}: a class is left out if none of its sites has data for two taxa: {names}.")
    if len(sites := np.setdiff1d(constant, characters)):
        lost = [one.name for one in model.classes if np.isin(one.sites, sites).all()]
        notes.append(
            f"{path}: +ASC describes variable sites only, so it leaves out those whose unambiguous cells do not "
            f"differ: {describe_sites(selection.sites[sites])}"
            + (f", which is all of {listing(lost)}" if lost else "")
            + ". If no sites were removed from these data, leave out +ASC instead."
        )
    return selection.sites[constant if keep_empty else np.union1d(constant, blank)]


def without_empty_taxa(alignment: Alignment) -> Alignment:
    return alignment.take_taxa(np.flatnonzero(has_data(alignment)).tolist())
