"""What was read in a file, and the analysis that it would give. It starts fast, so nothing heavy is imported."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cladecheck._commands.documentation import with_shared_keywords
from cladecheck._commands.inspect.result import InspectResult
from cladecheck._inputs.arguments import (
    Dates,
    Groups,
    PathLike,
    SiteList,
    clock_options,
    constraint_option,
    data_options,
    offering_own_flags,
)
from cladecheck._output.settings import priors_in_use, unlinked_parameters
from sampler.alignment import STANDARD, Alignment
from sampler.dataset.constraints import as_option
from sampler.dataset.loading import Dataset, build_dataset, read_selection, require_enough_taxa
from sampler.dataset.schemes import Schemes
from sampler.errors import InputError, UnsupportedModelError
from sampler.formats.scheme_names import UNDIVIDED
from sampler.formats.selection import Selection
from sampler.formats.site_sets import ranges
from sampler.messages import warnings_and_notes
from sampler.models.clocks.dates import TipDates
from sampler.models.model import Model
from sampler.models.parts.informative_sites import is_informative
from sampler.words import listing


@offering_own_flags
@with_shared_keywords
def inspect(
    file: PathLike,
    *,
    model: str | None = None,
    partitions: PathLike | None = None,
    scheme: str | None = None,
    unlink: str | Sequence[str] | None = None,
    prior: str | Iterable[str] | Mapping[str, str] | None = None,
    constraint: Groups | None = None,
    datatype: str | None = None,
    exclude: SiteList | None = None,
    drop_taxa: str | Iterable[str] | None = None,
    recode: str | None = None,
    clock: str | None = None,
    dates: Dates | None = None,
) -> InspectResult:
    """Read a file as an analysis with these options would, and say what was found. Nothing is written.

    Too few taxa, or a model in the file that cannot be used, is a warning here and an error in an analysis.

    Args:
        file: A FASTA, PHYLIP, NEXUS or Clustal file.
    """
    selecting = data_options(datatype, exclude, drop_taxa, recode) | clock_options(clock, dates)
    selection = read_selection(Path(file), partitions=partitions, models=[model], schemes=[scheme], **selecting)
    alignment, matrix = selection.alignment, selection.data.matrix
    dataset = None
    try:
        dataset = build_dataset(
            selection, model=model, scheme=scheme, unlink=unlink, priors=prior, **constraint_option(constraint)
        )
        warnings = list(dataset.notes)
    except UnsupportedModelError as error:
        warnings = [*selection.notes, str(error)]
    try:
        require_enough_taxa(selection)
    except InputError as error:
        warnings.append(str(error))
    warnings, notes = warnings_and_notes(warnings)
    schemes = dataset.schemes if dataset else Schemes(selection)
    patterns, counts = alignment.patterns()
    found = dataset.model.clock if dataset else None
    return InspectResult(
        file=Path(file),
        format=selection.data.format,
        datatype=alignment.datatype,
        taxa=len(matrix.taxa),
        sites=matrix.n_sites,
        taxa_analysed=alignment.n_taxa,
        sites_analysed=alignment.n_sites,
        names=list(alignment.taxa),
        patterns=len(counts),
        variable_sites=int(counts[np.bitwise_and.reduce(patterns, axis=0) == 0].sum()),
        missing=_missing_share(alignment),
        datatypes={name: len(sites) for name, sites in alignment.sites_by_datatype().items()},
        characters=_characters(alignment),
        scheme=dataset.scheme if dataset else None,
        schemes=schemes.names,
        model=listing(_distinct(one.substitution.name for one in dataset.model.classes)) if dataset else None,
        model_source=dataset.model_source if dataset else None,
        unlinked=unlinked_parameters(dataset.model) if dataset else [],
        priors=_priors(dataset.model) if dataset else {},
        constraints=list(map(as_option, dataset.model.priors.constraints)) if dataset else [],
        outgroup=dataset.outgroup if dataset else None,
        clock=found.name if found else None,
        dates=_dates(found.dates) if found and found.dates else {},
        _dates_in_words=found.dates.described() if found and found.dates else "",
        _partitions=_partition_rows(selection, schemes, dataset),
        warnings=warnings,
        notes=notes,
    )


def _distinct(values: Iterable[object]) -> list[str]:
    return list(dict.fromkeys(map(str, values)))


def _dates(dates: TipDates) -> dict[str, list[float]]:
    if (origin := dates.origin) is None:
        return {name: [a, b] for name, a, b in zip(dates.taxa, dates.oldest, dates.youngest, strict=True)}
    return {name: [origin - a, origin - b] for name, a, b in zip(dates.taxa, dates.oldest, dates.youngest, strict=True)}


def _missing_share(alignment: Alignment) -> float:
    anything = np.uint32(alignment.any_state)
    return sum(np.count_nonzero(np.bitwise_count(row & anything) > 1) for row in alignment.cells) / alignment.cells.size


def _characters(alignment: Alignment) -> dict[str, Any]:
    if (sites := alignment.sites_by_datatype().get(STANDARD)) is None:
        return {}
    data = alignment.take_sites(sites)
    types, masks = data.types(), data.masks()
    informative = np.where(types["ordered"], is_informative(masks, ordered=True), is_informative(masks, ordered=False))
    return {
        "states": {str(count): found for count, found in sorted(Counter(types["n_states"].tolist()).items())},
        "ordered": int(types["ordered"].sum()),
        "informative": int(informative.sum()),
        "polymorphic_cells": int(((np.bitwise_count(masks) > 1) & (masks != data.any_state)).sum()),
    }


def _priors(model: Model) -> dict[str, str]:
    """` | ` separates the priors of different classes."""
    return {name: " | ".join(specs) for name, specs in priors_in_use(model).items()}


def _partition_rows(selection: Selection, schemes: Schemes, dataset: Dataset | None) -> list[dict[str, Any]]:
    found: list[tuple[str, np.ndarray, str | None]]
    if dataset and (dataset.scheme != UNDIVIDED or len(dataset.model.classes) > 1):
        found = [(one.name, one.sites, one.substitution.name) for one in dataset.model.classes]
    else:
        found = [(name, columns, None) for name, columns in schemes.blocks.items()]
    return [
        {"name": name, "sites": len(columns), "ranges": " ".join(ranges(selection.sites[columns])), "model": model}
        for name, columns, model in found
    ]
