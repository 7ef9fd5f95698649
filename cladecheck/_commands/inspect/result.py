"""What `inspect` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cladecheck._output.json_values import to_json
from cladecheck._output.result import Result
from sampler.formats.alignments.symbols import DESCRIPTIONS
from sampler.formats.scheme_names import UNDIVIDED
from sampler.words import listing

if TYPE_CHECKING:
    import pandas as pd

_FORMATS = {"fasta": "FASTA", "phylip": "PHYLIP", "nexus": "NEXUS", "clustal": "Clustal", "xml": "BEAST XML"}
_ORIGINS = {"option": "from --model", "file": "from the file", "default": "the default"}
_MOST_ROWS = 30


@dataclass(kw_only=True, eq=False, repr=False)
class InspectResult(Result):
    """`taxa` and `sites` count the whole file; `taxa_analysed` and `sites_analysed` what its exclusions leave.

    `partitions` lists the classes of `scheme`, or the file's data blocks if no scheme is in force. Where the file's
    model cannot be used, `model` is None and a warning says why. `datatypes` counts the sites of each type. For
    morphology, `characters` counts them by their number of `states`, and those that are `ordered` or `informative`,
    and the `polymorphic_cells`. `constraints` are those in force, as `--constraint` takes them.
    `dates` has the earliest and the latest date of each taxon, in decimal years, or its
    ages if those were given.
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
    datatypes: dict[str, int] = field(default_factory=dict)
    characters: dict[str, Any] = field(default_factory=dict)
    scheme: str | None
    schemes: list[str]
    model: str | None
    model_source: str | None
    unlinked: list[str]
    priors: dict[str, str]
    constraints: list[str] = field(default_factory=list)
    outgroup: str | None
    clock: str | None = None
    dates: dict[str, list[float]] = field(default_factory=dict)
    _dates_in_words: str = ""
    _partitions: list[dict[str, Any]]

    @property
    def partitions(self) -> "pd.DataFrame":
        """A row per class or block: `name`, `sites` (a count), `ranges` (as the file numbers them) and `model`."""
        import pandas as pd

        return pd.DataFrame(self._partitions, columns=["name", "sites", "ranges", "model"])

    def to_json(self) -> str:
        """The text that `--json` prints."""
        inherited = {*vars(Result()), "_dates_in_words"}
        own = {name.lstrip("_"): value for name, value in vars(self).items() if name not in inherited}
        return to_json({"format_version": 1, **own, "warnings": self.warnings, "notes": self.notes})

    def summary(self) -> str:
        def counted(total: int, analysed: int) -> str:
            return f"{total}" if total == analysed else f"{total}, of which {analysed} are analysed"

        facts = {
            "File": f"{self.file} ({_FORMATS[self.format]})",
            "Data type": self._datatype_words(),
            "Taxa": f"{counted(self.taxa, self.taxa_analysed)}: {listing(self.names, 6)}",
            "Sites": counted(self.sites, self.sites_analysed),
            "Patterns": f"{self.patterns} distinct; {self.variable_sites} sites vary",
            "States": self._character_words(),
            "Missing": f"{self.missing:.1%} of cells are gaps, unknown or ambiguous",
            "Outgroup": self.outgroup,
            "Model": self.model and f"{self.model} ({_ORIGINS[self.model_source or 'default']})",
            "Clock": self.clock,
            "Dates": self._dates_in_words,
            "Priors": "; ".join(f"{name}={prior}" for name, prior in self.priors.items()),
            "Scheme": self.scheme,
            "Unlinked": ", ".join(self.unlinked) or "nothing" if self._has_classes else None,
        }
        lines = [f"{label + ':':<11}{value}" for label, value in facts.items() if value]
        return "\n".join(lines + self._partition_lines())

    @property
    def _has_classes(self) -> bool:
        return self.scheme is not None and (self.scheme != UNDIVIDED or len(self.datatypes) > 1)

    def _datatype_words(self) -> str:
        parts = ", ".join(f"{count} {DESCRIPTIONS[name]}" for name, count in self.datatypes.items())
        return DESCRIPTIONS[self.datatype] + (f" ({parts})" if len(self.datatypes) > 1 else "")

    def _character_words(self) -> str | None:
        if not (found := self.characters):
            return None
        states = ", ".join(f"{count} with {number}" for number, count in found["states"].items())
        return (
            f"{states}; {found['ordered']} ordered, {found['informative']} informative, "
            f"{found['polymorphic_cells']} polymorphic cells"
        )

    def _partition_lines(self) -> list[str]:
        if not self._partitions:
            return []
        rows = [("Class" if self._has_classes else "Block", "Sites", "Model", "Ranges")]
        for one in self._partitions[:_MOST_ROWS]:
            rows.append((one["name"], str(one["sites"]), one["model"] or "-", listing(one["ranges"].split(), 4)))
        name, count, model = (max(len(row[column]) for row in rows) for column in range(3))
        lines = ["", *(f"{a:<{name}}  {b:>{count}}  {c:<{model}}  {d}" for a, b, c, d in rows)]
        more = len(self._partitions) - _MOST_ROWS
        return lines + ([f"... and {more} more; --json lists them all."] if more > 0 else [])
