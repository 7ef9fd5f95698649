"""The models that `evidence` compares, from its options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cladecheck._inputs.arguments import PathLike
from cladecheck._inputs.sources import open_source
from cladecheck._output.json_values import fingerprint
from cladecheck._output.settings import model_settings
from cladecheck._report import option_words
from cladecheck._report.methods import describe_data
from sampler.alignment import Alignment
from sampler.dataset.clock_rules import NO_CLOCK
from sampler.dataset.constraints import as_option
from sampler.dataset.loading import Dataset, build_dataset, needs_blocks, read_selection, require_enough_taxa
from sampler.errors import InputError
from sampler.formats.dates.sources import DateSource
from sampler.formats.scheme_names import UNDIVIDED
from sampler.formats.selection import Selection
from sampler.formats.site_sets import ranges
from sampler.messages import without_flags
from sampler.models.model import PROCESS_LINKS, Model
from sampler.models.parts.joint.stand_in import refuse_joint
from sampler.models.syntax import format_model, names_a_file
from sampler.posterior.samples import Posterior
from sampler.words import listed

IMPORTED = "imported"
_SOURCE_KEYWORDS = {"name": "names", "alignment": "alignments", "prior": "priors"}


@dataclass(frozen=True, eq=False)
class Candidate:
    """`words` are the options that give this model to another command. `matrix_file` is `--model`, if it names one."""

    model: Model
    scheme: str
    words: list[str]
    matrix_file: str = ""

    @property
    def labels(self) -> dict[str, str]:
        substitutions = dict.fromkeys(format_model(one.substitution) for one in self.model.classes)
        names = self.model.link_names()
        unlinked = ",".join(name for name in names if len(set(self.model.link_labels(name))) > 1)
        unlinked = unlinked.replace(",".join(name for name in names if name in PROCESS_LINKS), "process") or "none"
        labels = {"model": self.matrix_file or listed(substitutions), "scheme": self.scheme, "unlink": unlinked}
        return labels | {"clock": self.model.clock.name if self.model.clock else NO_CLOCK}


@dataclass(frozen=True, eq=False)
class Candidates:
    """All are models of the one `alignment`. `imported` holds the posterior that a candidate came with."""

    alignment: Alignment
    by_name: dict[str, Candidate]
    files: list[Path]
    warnings: list[str]
    imported: dict[str, Posterior] = field(default_factory=dict)
    source_details: dict[str, Any] = field(default_factory=dict)
    source_description: str = ""
    marginal_warnings: list[str] = field(default_factory=list)
    sites: np.ndarray | None = None

    @property
    def site_numbers(self) -> np.ndarray:
        """From 1: the file's own columns where `sites` knows them, and otherwise those of `alignment`."""
        return 1 + (np.arange(self.alignment.n_sites) if self.sites is None else self.sites)


def load_candidates(
    path: PathLike,
    *,
    models: Sequence[str],
    schemes: Sequence[str],
    unlinks: Sequence[str],
    clocks: Sequence[str],
    shared: Mapping[str, Any],
    posteriors: Sequence[PathLike],
    reading: Mapping[str, Any],
) -> Candidates:
    """`shared` holds the options that apply to every candidate, and `reading` those for reading `posteriors`."""
    if not posteriors:
        if words := option_words(**reading):
            raise InputError(f"Leave out {words[0]}: it is for output given with --posterior.")
        return _from_options(path, models, schemes, unlinks, clocks, shared)
    imported = _from_posterior(path, posteriors, reading, {**shared, "dates": None})
    if not (models or schemes or unlinks or clocks or shared["dates"] is not None):
        return imported
    candidate = imported.by_name[IMPORTED]
    # A constraint raises a marginal likelihood, so all the candidates must have the same ones.
    if constraints := candidate.model.priors.constraints:
        shared = {**shared, "constraint": list(map(as_option, constraints))}
    with without_flags("--posterior"):
        own = _from_options(path, models, schemes, unlinks, clocks, shared)
    moved = replace(candidate, model=_on_same_data(candidate.model, imported.alignment, own.alignment))
    return replace(
        imported,
        alignment=own.alignment,
        sites=own.sites,
        by_name={IMPORTED: moved} | own.by_name,
        files=[*imported.files, *own.files],
        warnings=list(dict.fromkeys([*imported.warnings, *own.warnings])),
    )


def _from_options(
    path: PathLike,
    models: Sequence[str | None],
    schemes: Sequence[str | None],
    unlinks: Sequence[str | None],
    clocks: Sequence[str | None],
    shared: Mapping[str, Any],
) -> Candidates:
    """Every combination, once. A scheme that leaves a site out or repeats one is refused when it is built."""
    selecting = {name: value for name, value in shared.items() if name not in ("prior", "constraint")}
    selection = read_selection(Path(path), models=models, schemes=schemes or [None], **selecting)
    require_enough_taxa(selection)
    found: dict[str, Candidate] = {}
    notes: list[str] = []
    combinations = [
        {"model": model, "scheme": scheme, "unlink": unlink, "clock": clock, "dates": shared["dates"]}
        | ({"dates": None} if clock == NO_CLOCK and len(set(clocks)) > 1 else {})
        for model, scheme, unlink, clock in product(*(given or [None] for given in (models, schemes, unlinks, clocks)))
    ]
    datasets = _on_shared_sites(selection, combinations, shared)
    for options, dataset in zip(combinations, datasets, strict=True):
        words = option_words(**options | {name: value for name, value in shared.items() if name not in options})
        if len(selection.uncovered) and not needs_blocks([options["scheme"]]):
            words += option_words(exclude=",".join(ranges(selection.uncovered)))
        matrix_file = text if (text := options["model"]) and names_a_file(text) else ""
        found.setdefault(_identity(dataset.model), Candidate(dataset.model, dataset.scheme, words, matrix_file))
        notes += dataset.notes
    if len(set(clocks)) > 1:  # A prior that is idle under one clock is meant for another.
        notes = [note for note in notes if not note.startswith("--prior ") or notes.count(note) == len(datasets)]
    named, notes = _named(list(found.values())), list(dict.fromkeys(notes))
    files = list(dict.fromkeys(file for one in datasets for file in one.files))
    return Candidates(dataset.alignment, named, files, notes, sites=dataset.selection.sites)


def _on_shared_sites(
    selection: Selection, combinations: Sequence[dict[str, Any]], shared: Mapping[str, Any]
) -> list[Dataset]:
    """A class without data that one scheme leaves out is left out of all."""
    common = {"priors": shared["prior"], "constraint": shared["constraint"]}

    def build(clock: str | None, dates: DateSource | None, **options: Any) -> Dataset:
        return build_dataset(replace(selection, clock=clock, dates=dates), **common, **options)

    datasets = [build(**options) for options in combinations]
    left_out = [np.setdiff1d(selection.sites, one.selection.sites) for one in datasets]
    if all(np.array_equal(sites, left_out[0]) for sites in left_out):
        return datasets
    conditions = [{one.substitution.condition for one in each.model.classes} - {None} for each in datasets]
    if len({frozenset(one.informative for one in own if one) for own in conditions}) > 1:
        raise InputError(
            f"{selection.data.path} has sites that +ASC or +ASC_INF leaves out, and the likelihoods of different "
            "data cannot be compared. Give +ASC to every --model or to none, and likewise +ASC_INF."
        )
    without = np.unique(np.concatenate(left_out))
    return [build(without=without, **options) for options in combinations]


def _identity(model: Model) -> str:
    """The same for two spellings of one model, such as HKY and HKY85, or one scheme under two names."""
    classes = [(one.sites, replace(one.substitution, name=""), one.priors) for one in model.classes]
    return fingerprint((classes, model_settings(model).get("unlink"), model.priors, model.clock))


def _named(candidates: Sequence[Candidate]) -> dict[str, Candidate]:
    """Each name says just what tells the candidates apart."""
    labels = [candidate.labels for candidate in candidates]
    unlinks = {label["unlink"] for label, one in zip(labels, candidates, strict=True) if len(one.model.classes) > 1}
    varying = [part for part in ("model", "scheme", "clock") if len({label[part] for label in labels}) > 1] or ["model"]
    named: dict[str, Candidate] = {}
    for label, candidate in zip(labels, candidates, strict=True):
        words = label | {"clock": "no clock" if label["clock"] == NO_CLOCK else f"{label['clock']} clock"}
        name = " / ".join(words[part] for part in varying)
        if len(unlinks) > 1 and len(candidate.model.classes) > 1:
            name += f" / unlink {label['unlink']}"
        named[name if name not in named else f"{name} ({len(named) + 1})"] = candidate
    return named


def _from_posterior(
    path: PathLike,
    posteriors: Sequence[PathLike],
    reading: Mapping[str, Any],
    shared: Mapping[str, Any],
) -> Candidates:
    keywords = {_SOURCE_KEYWORDS.get(flag, flag): value for flag, value in {**reading, **shared}.items()}
    source = open_source(path, posteriors, **keywords)
    refuse_joint(source.model, "evidence", "can neither sample it nor cross-validate it one nucleotide at a time")
    words = option_words(posterior=posteriors, **reading, **shared)
    warnings = [*source.warnings, *source.notes]
    on_marginals = []
    if source.clock or not source.priors_known:
        on_marginals.append(
            f"The path estimates for `{IMPORTED}` are for an unrooted tree without a clock, under the priors in "
            "result.json. They are not the marginal likelihood of that analysis unless it had those priors."
        )
    posterior = source.finished
    if posterior is not None and (problems := posterior.convergence.problems):
        on_marginals.append(f"The harmonic mean for `{IMPORTED}` is from runs that did not converge: {problems[0]}.")
    candidate = Candidate(source.model, IMPORTED if len(source.model.classes) > 1 else UNDIVIDED, words)
    about = source.summary(), source.describe()
    imported = {} if posterior is None else {IMPORTED: posterior}
    return Candidates(
        source.alignment,
        {IMPORTED: candidate},
        list(source.files),
        warnings,
        imported,
        *about,
        on_marginals,
        source.file_sites,
    )


def _on_same_data(model: Model, its_own: Alignment, other: Alignment) -> Model:
    """The model for the other alignment, which must hold the same taxa and columns, in any order."""
    if sorted(its_own.taxa) == sorted(other.taxa) and its_own.n_sites == other.n_sites:
        ours, theirs = its_own.take_taxa([its_own.taxa.index(name) for name in other.taxa]).masks(), other.masks()
        places = np.empty(other.n_sites, int)
        places[np.lexsort(ours)] = np.lexsort(theirs)
        if np.array_equal(ours, theirs[:, places]) and (model.fixed_tree is None or its_own.taxa == other.taxa):
            return replace(
                model, classes=tuple(replace(one, sites=np.sort(places[one.sites])) for one in model.classes)
            )
    raise InputError(
        f"The analysis in --posterior used {describe_data(its_own)}, and the other candidates would use another set "
        f"of {describe_data(other)}. Likelihoods of different data cannot be compared. Give an alignment with "
        "just that analysis's sites and taxa, or leave out --posterior."
    )
