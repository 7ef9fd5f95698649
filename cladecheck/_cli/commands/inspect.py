"""cladecheck inspect"""

from pathlib import Path
from typing import Annotated

import typer

from cladecheck._cli import options
from cladecheck._cli.execution import show


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="FASTA, PHYLIP, NEXUS or Clustal file.")],
    model: options.Model = None,
    partitions: options.Partitions = None,
    scheme: options.Scheme = None,
    unlink: options.Unlink = None,
    prior: options.Priors = None,
    constraint: options.Constraints = None,
    datatype: options.Datatype = None,
    exclude: options.Exclude = None,
    drop_taxa: options.DropTaxa = None,
    recode: options.Recode = None,
    clock: options.Clock = None,
    dates: options.Dates = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, with every name and block.")] = False,
) -> None:
    """What did you read in this file?"""
    keywords = {name: value for name, value in locals().items() if name != "json"}
    from cladecheck._commands.inspect.command import inspect

    result = inspect(**keywords)
    if json:
        typer.echo(result.to_json(), nl=False)
        for warning in result.warnings:
            typer.echo(f"Warning: {warning}", err=True)
    else:
        show(result)
