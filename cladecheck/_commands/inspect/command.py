"""What was read in a file, and the analysis that it would give. It starts fast, so nothing heavy is imported."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cladecheck._inputs.arguments import PathLike
from cladecheck._output.json_values import to_json
from cladecheck._output.result import Result
from cladecheck._output.settings import priors_in_use, unlinked_parameters
from sampler.alignment import Alignment
from sampler.dataset.loading import Dataset, build_dataset, read_selection, require_enough_taxa
from sampler.dataset.schemes import Schemes
from sampler.errors import InputError, UnsupportedModelError
from sampler.formats.alignments.symbols import DESCRIPTIONS
from sampler.formats.scheme_names import UNDIVIDED
from sampler.formats.selection import Selection
from sampler.formats.site_sets import ranges
from sampler.models.model import Model
from sampler.words import listing

if TYPE_CHECKING:
    import pandas as pd

_FORMATS = {"fasta": "FASTA", "phylip": "PHYLIP", "nexus": "NEXUS", "clustal": "Clustal"}
_ORIGINS = {"option": "from --model", "file": "from the file", "default": "the default"}
_MOST_ROWS = 30


@dataclass(kw_only=True, eq=False, repr=False)
class InspectResult(Result):
    """`taxa` and `sites` count the whole file; `taxa_analysed` and `sites_analysed` what its exclusions leave.

    `partitions` lists the classes of `scheme`, or the file's data blocks if no scheme is in force. Where the file's
    model cannot be used, `model` is None and a warning says why.
    """

    file: Path
    format: str
    datatype: str
    taxa: int
    sites: int
    taxa_analysed: int
    sites_analysed: int
    names: list[str]
    patterns: int
    variable_sites: int
    missing: float
    scheme: str | None
    schemes: list[str]
    model: str | None
    model_source: str | None
    unlinked: list[str]
    priors: dict[str, str]
    outgroup: str | None
    _partitions: list[dict[str, Any]]

    @property
    def partitions(self) -> "pd.DataFrame":
        """A row per class or block: `name`, `sites` (a count), `ranges` (as the file numbers them) and `model`."""
        import pandas as pd

        return pd.DataFrame(self._partitions, columns=["name", "sites", "ranges", "model"])

    def to_json(self) -> str:
        """The text that `--json` prints."""
        inherited = vars(Result())
        own = {name.lstrip("_"): value for name, value in vars(self).items() if name not in inherited}
        return to_json({"format_version": 1, **own, "warnings": self.warnings})

    def summary(self) -> str:
        def counted(total: int, analysed: int) -> str:
            return f"{total}" if total == analysed else f"{total}, of which {analysed} are analysed"

        facts = {
            "File": f"{self.file} ({_FORMATS[self.format]})",
            "Data type": DESCRIPTIONS[self.datatype],
            "Taxa": f"{counted(self.taxa, self.taxa_analysed)}: {listing(self.names, 6)}",
            "Sites": counted(self.sites, self.sites_analysed),
            "Patterns": f"{self.patterns} distinct; {self.variable_sites} sites vary",
            "Missing": f"{self.missing:.1%} of cells are gaps, unknown or ambiguous",
            "Outgroup": self.outgroup,
            "Model": self.model and f"{self.model} ({_ORIGINS[self.model_source or 'default']})",
            "Priors": "; ".join(f"{name}={prior}" for name, prior in self.priors.items()),
            "Scheme": self.scheme,
            "Unlinked": None if self.scheme in (None, UNDIVIDED) else ", ".join(self.unlinked) or "nothing",
        }
        lines = [f"{label + ':':<11}{value}" for label, value in facts.items() if value]
        return "\n".join(lines + self._partition_lines())

    def _partition_lines(self) -> list[str]:
        if not self._partitions:
            return []
        rows = [("Block" if self.scheme in (None, UNDIVIDED) else "Class", "Sites", "Model", "Ranges")]
        for one in self._partitions[:_MOST_ROWS]:
            rows.append((one["name"], str(one["sites"]), one["model"] or "-", listing(one["ranges"].split(), 4)))
        name, count, model = (max(len(row[column]) for row in rows) for column in range(3))
        lines = ["", *(f"{a:<{name}}  {b:>{count}}  {c:<{model}}  {d}" for a, b, c, d in rows)]
        more = len(self._partitions) - _MOST_ROWS
        return lines + ([f"... and {more} more; --json lists them all."] if more > 0 else [])


def inspect(
    file: PathLike,
    *,
    model: str | None = None,
    partitions: PathLike | None = None,
    scheme: str | None = None,
    unlink: str | Sequence[str] | None = None,
    prior: str | Iterable[str] | Mapping[str, str] | None = None,
    drop_taxa: str | Iterable[str] | None = None,
) -> InspectResult:
    """Read a file as an analysis with these options would, and say what was found. Nothing is written.

    Too few taxa, or a model in the file that cannot be used, is a warning here and an error in an analysis.
    """
    selection = read_selection(Path(file), partitions=partitions, drop_taxa=drop_taxa)
    alignment, matrix = selection.alignment, selection.data.matrix
    dataset = None
    try:
        dataset = build_dataset(selection, model=model, scheme=scheme, unlink=unlink, priors=prior)
        warnings = list(dataset.notes)
    except UnsupportedModelError as error:
        warnings = [*selection.notes, str(error)]
    try:
        require_enough_taxa(selection)
    except InputError as error:
        warnings.append(str(error))
    schemes = dataset.schemes if dataset else Schemes(selection)
    patterns, counts = alignment.patterns()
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
        scheme=dataset.scheme if dataset else None,
        schemes=schemes.names,
        model=listing(_distinct(one.substitution.name for one in dataset.model.classes)) if dataset else None,
        model_source=dataset.model_source if dataset else None,
        unlinked=unlinked_parameters(dataset.model) if dataset else [],
        priors=_priors(dataset.model) if dataset else {},
        outgroup=dataset.outgroup if dataset else None,
        _partitions=_partition_rows(selection, schemes, dataset),
        warnings=warnings,
    )


def _distinct(values: Iterable[object]) -> list[str]:
    return list(dict.fromkeys(map(str, values)))


def _missing_share(alignment: Alignment) -> float:
    anything = np.uint32(alignment.any_state)
    return sum(np.count_nonzero(np.bitwise_count(row & anything) > 1) for row in alignment.cells) / alignment.cells.size


def _priors(model: Model) -> dict[str, str]:
    """` | ` separates the priors of different classes."""
    return {name: " | ".join(specs) for name, specs in priors_in_use(model).items()}


def _partition_rows(selection: Selection, schemes: Schemes, dataset: Dataset | None) -> list[dict[str, Any]]:
    found: list[tuple[str, np.ndarray, str | None]]
    if dataset and dataset.scheme != UNDIVIDED:
        found = [(one.name, one.sites, one.substitution.name) for one in dataset.model.classes]
    else:
        found = [(name, columns, None) for name, columns in schemes.blocks.items()]
    return [
        {"name": name, "sites": len(columns), "ranges": " ".join(ranges(selection.sites[columns])), "model": model}
        for name, columns, model in found
    ]
