"""The one link from a command to its report, which is loaded only when it is wanted: drawing is slow to import."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from cladecheck._output.result import FigureFormat
from cladecheck._report import Report


@dataclass(frozen=True)
class CommandReporter:
    """Calls `make_report(result, basis)` in the command's `report.py`."""

    command: str

    def report(self, result: Any) -> Report:
        return import_module(f"{__package__}.{self.command}.report").make_report(result, result._basis)

    def html(self, result: Any) -> str:
        from cladecheck._report.html import render

        return render(self.report(result), result)

    def save_figures(self, result: Any, folder: Path, format: FigureFormat) -> list[Path]:
        from cladecheck._report.drawing import save_plots

        return save_plots(self.report(result).plots(), folder, format)
