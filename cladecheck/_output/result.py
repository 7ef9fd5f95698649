"""What every command returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from cladecheck._inputs.arguments import PathLike
from sampler.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cladecheck._report import Report


class ConvergenceWarning(UserWarning):
    """An analysis ended without meeting its convergence rules."""


@dataclass(kw_only=True, eq=False, repr=False)
class Result:
    """`seed`, `settings`, `provenance` and `output` are filled in by `Analysis.finish`."""

    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    seed: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    output: Path | None = None

    def summary(self) -> str:
        """The text that the command prints."""
        raise NotImplementedError

    def write_report(self, path: PathLike) -> None:
        """Write the HTML report to this file."""
        from cladecheck._report.html import render

        Path(path).write_text(render(self._required_report(), self), encoding="utf-8", errors="replace")

    def save_figures(self, folder: PathLike, *, format: Literal["svg", "pdf", "png"] = "pdf") -> list[Path]:
        """Write each figure of the report to its own file, and return the paths."""
        from cladecheck._report.drawing import save_plots

        return save_plots(self._required_report().plots(), Path(folder), format)

    def __repr__(self) -> str:
        return self.summary()

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        """The tables to write, by file name."""
        return {}

    def _details(self) -> dict[str, Any]:
        """This command's own entries in result.json."""
        return {}

    def _report(self) -> "Report | None":
        return None

    def _required_report(self) -> "Report":
        if (report := self._report()) is None:
            raise InputError(f"A {type(self).__name__} has no report.")
        return report
