"""The frame around every command: its seed, its workers, its output folder and the files that all commands write."""

import platform
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from cladecheck._inputs.arguments import PathLike, whole_number
from cladecheck._output.folder import OutputFolder, new_seed
from cladecheck._output.identity import FORMAT_VERSION, Identity
from cladecheck._output.json_values import plain, to_json
from cladecheck._output.progress import ConsoleProgress, make_progress
from cladecheck._output.result import ConvergenceWarning, Result
from cladecheck._output.tables import to_tsv
from cladecheck._version import __version__
from sampler.machine import available_cores
from sampler.messages import warnings_and_notes
from sampler.runtime.jobs import Context
from sampler.runtime.progress import Forecast, Progress

AnyResult = TypeVar("AnyResult", bound=Result)


@dataclass
class Analysis:
    """`settings` may be added to as more is resolved. `folder` is None when no output was asked for."""

    command: str
    seed: int
    settings: dict[str, Any]
    context: Context
    folder: OutputFolder | None
    provenance: dict[str, Any]
    started: float
    writes_report: bool = True
    is_resumed: bool = False

    def expect(self, forecast: Callable[[int], Forecast]) -> None:
        """Tell how long the work should take, given the number of cores. When it is resumed, only the bars can."""

        def attempt() -> Forecast | None:
            # The work itself meets the same fault, and knows what to do about it: one gene must not stop the rest.
            with suppress(Exception):
                found = forecast(1 if self.context.scheduler else self.context.jobs)
                shared = " The cluster's workers share most of that." * bool(self.context.scheduler)
                return found._replace(caveat=f"{found.caveat}{shared}".strip())
            return None

        if not self.is_resumed:
            self.context.progress.expect(attempt)

    def write_text(self, name: str, text: str) -> None:
        if self.folder:
            with self.folder.writing(name) as path:
                path.write_text(text, encoding="utf-8", errors="replace", newline="\n")

    def finish(self, result: AnyResult, *, unconverged: Sequence[str] = ()) -> AnyResult:
        """Complete the result, and write its tables, its report and, last of all, result.json.

        `unconverged` says what missed its rules, if `result.converged` is false. It goes before the other warnings.
        Each `Note` among `result.warnings` is moved to `result.notes`.
        """
        result.seed, result.settings = self.seed, plain(self.settings | {"seed": self.seed})
        result.provenance = self.provenance | {"seed": self.seed, "seconds": round(time.monotonic() - self.started, 2)}
        result.warnings, notes = warnings_and_notes(result.warnings)
        result.notes += notes
        if not result.converged:
            _warn_loudly(result, unconverged)
        if self.folder:
            result.output = self.folder.path
            self._write(result)
            self.folder.discard_outdated()
        return result

    def _write(self, result: Result) -> None:
        for name, table in result._tables().items():
            self.write_text(name, to_tsv(table))
        if result._reporter and self.writes_report:
            self.write_text("report.html", result._reporter.html(result))
        common = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "seed": self.seed,
            "converged": result.converged,
            "warnings": result.warnings,
            "notes": result.notes,
        }
        about = {"settings": result.settings, "provenance": result.provenance}
        self.write_text("result.json", to_json(common | result._details() | about))


@contextmanager
def open_analysis(
    command: str,
    *,
    inputs: Sequence[PathLike],
    data: Any,
    settings: Mapping[str, Any],
    output: PathLike | None,
    force: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | Progress = False,
) -> Iterator[Analysis]:
    """Enter this once the input is known to be good, and before long work starts.

    `settings` (JSON values) and `data` (alignments, models, posteriors) decide whether a folder holds the same
    analysis, so they are everything that can change stored work. The paths in `inputs` are only recorded and protected.
    """
    seed = None if seed is None else whole_number("--seed", seed, minimum=0)
    jobs = available_cores() if jobs is None else whole_number("--jobs", jobs)
    paths = [Path(path) for path in inputs]
    folder = None if output is None else OutputFolder(Path(output).expanduser())
    progress = make_progress(progress)
    context = Context(jobs=jobs, scheduler=scheduler, store=folder.store if folder else None, progress=progress)
    context.connect()
    with ExitStack() as stack:
        if isinstance(progress, ConsoleProgress):
            stack.callback(progress.close)
        is_resumed = False
        if folder:
            identity = Identity(command, dict(settings), data, seed)
            seed = stack.enter_context(folder.claimed(identity, force=force, inputs=paths, progress=progress))["seed"]
            if is_resumed := folder.store.exists():
                progress.note(f"Resuming the analysis in {folder.path}")
        seed = new_seed() if seed is None else seed
        provenance, started = _provenance(paths, context), time.monotonic()
        yield Analysis(command, seed, dict(settings), context, folder, provenance, started, is_resumed=is_resumed)


def _provenance(inputs: Sequence[Path], context: Context) -> dict[str, Any]:
    return {
        "program": "cladecheck",
        "version": __version__,
        "arguments": sys.argv[1:],
        "inputs": [str(path) for path in inputs],
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "jobs": context.jobs,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "libraries": {name: version(name) for name in ("numpy", "scipy", "numba")},
    }


def _warn_loudly(result: Result, unconverged: Sequence[str]) -> None:
    """Put these warnings first, and raise the very first as a Python warning too."""
    loud = unconverged or ["NOT CONVERGED: part of this analysis missed its convergence rules."]
    result.warnings = [*loud, *result.warnings]
    warnings.warn(result.warnings[0], ConvergenceWarning, stacklevel=5)
