"""What every command returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

from cladecheck._inputs.arguments import PathLike
from sampler.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


FigureFormat = Literal["svg", "pdf", "png"]


class ConvergenceWarning(UserWarning):
    """An analysis ended without meeting its convergence rules."""


class Reporter(Protocol):
    """Makes a report from a result. A result is handed one, so that it need know nothing of reports."""

    def html(self, result: Any) -> str: ...

    def save_figures(self, result: Any, folder: Path, format: FigureFormat) -> list[Path]: ...


SUMMARY_WIDTH = 100


@dataclass(kw_only=True, eq=False, repr=False)
class Result:
    """`seed`, `settings`, `provenance` and `output` are filled in by `Analysis.finish`.

    `warnings` need the reader's attention. `notes` only say how the input was read.
    """

    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seed: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    output: Path | None = None
    _reporter: Reporter | None = None

    def summary(self) -> str:
        """The text that the command prints."""
        raise NotImplementedError

    def write_report(self, path: PathLike) -> None:
        """Write the HTML report.

        Args:
            path: The file to write. One that exists is replaced.
        """
        Path(path).write_text(self._required_reporter().html(self), encoding="utf-8", errors="replace")

    def save_figures(self, folder: PathLike, *, format: FigureFormat = "pdf") -> list[Path]:
        """Write each figure of the report to its own file, and return the paths.

        Args:
            folder: Where the files go.
            format: `svg`, `pdf` or `png`.
        """
        return self._required_reporter().save_figures(self, Path(folder), format)

    def __repr__(self) -> str:
        return self.summary()

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        """The tables to write, by file name."""
        return {}

    def _details(self) -> dict[str, Any]:
        """This command's own entries in result.json."""
        return {}

    def _required_reporter(self) -> Reporter:
        if self._reporter is None:
            raise InputError(f"A {type(self).__name__} has no report.")
        return self._reporter
