"""How a command ends: with status 0, or with one message and a status that says why."""

import os
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

import typer

from cladecheck._cli.interrupts import insistent_interrupts
from sampler.errors import CladecheckError, InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**options: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        try:
            with insistent_interrupts(), warnings.catch_warnings():
                # It is printed along with the other warnings.
                warnings.filterwarnings("ignore", message="NOT CONVERGED")
                command(**options)
        except (typer.Exit, typer.BadParameter, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            _stop("Interrupted. Repeat the command to resume it.", INTERRUPTED)
        except Exception as error:
            if os.environ.get("CLADECHECK_DEBUG"):
                raise
            _stop(f"Error: {_explain(error, options)}", BAD_INPUT if isinstance(error, InputError) else FAILED)

    return guarded


def _explain(error: Exception, options: dict[str, Any]) -> str:
    if isinstance(error, CladecheckError):
        return str(error)
    if isinstance(error, MemoryError):
        if options.get("jobs", 1) == 1:
            return "out of memory. Repeat the command on a larger machine, or use a part of the data."
        return "out of memory. Repeat the command with a smaller --jobs; finished work is kept."
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}. Put that right and repeat the command; finished work is kept."
    return (
        f"cladecheck failed unexpectedly ({type(error).__name__}: {error}). "
        "Set CLADECHECK_DEBUG=1 and repeat the command to get a traceback for a bug report."
    )


def _stop(message: str, status: int) -> NoReturn:
    typer.secho(message, err=True, fg="red")
    raise typer.Exit(status)
