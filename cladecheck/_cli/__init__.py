"""The command line. Modules here import nothing heavy when they load, so that `--help` is instant."""

import os
from importlib import import_module
from typing import Annotated

import typer

from cladecheck._cli.exits import with_exit_status
from cladecheck._version import __version__
from sampler.machine import spare_garbage_collections

# The commands that read data. Each is the function of that name in the module of that name in commands/.
COMMANDS = ("run", "check", "repair", "evidence", "partition", "genes", "support", "simulate", "inspect")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cladecheck {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Can this Bayesian phylogenetic analysis be trusted?

    Start with: cladecheck check ALIGNMENT -o FOLDER
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_program,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in (*COMMANDS, "examples"):
        app.command(name)(with_exit_status(getattr(import_module(f"{__name__}.commands.{name}"), name)))
    return app


def main(arguments: list[str] | None = None) -> None:
    # The matrices here are tiny, so threads in the linear algebra only take cores from the jobs.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    spare_garbage_collections()
    build_app()(arguments, prog_name="cladecheck")
