"""From a command's options to its Python function, and from the result to the screen."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import cladecheck

if TYPE_CHECKING:
    from cladecheck._output.result import Result


def execute(command: str, given: Mapping[str, Any], *, named_after: Path) -> None:
    """Call the public function, whose keywords are the options. The default folder is as in `primates-check`."""
    from cladecheck._output.progress import make_progress

    keywords = dict(given)
    keywords["progress"] = not keywords.pop("quiet")
    make_progress(keywords["progress"])  # Reading another program's trees compiles before any analysis has begun.
    if keywords["output"] is None:
        stem = Path(named_after.absolute().name.removesuffix(".gz")).stem
        keywords["output"] = Path(f"{stem}-{command}")
    show(getattr(cladecheck, command)(**keywords))


def show(result: "Result") -> None:
    """The summary and the notes on standard output, then the warnings on standard error, where they are seen last."""
    typer.echo(result.summary())
    if result.notes:
        typer.echo("".join(f"\nNote: {note}" for note in result.notes))
    if result.output is not None:
        report = result.output / "report.html"
        typer.echo(f"\nReport: {report}" if report.exists() else f"\nFiles: {result.output}")
    for warning in result.warnings:
        typer.secho(f"Warning: {warning}", err=True, fg="yellow", bold=not result.converged)
