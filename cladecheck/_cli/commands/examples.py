from pathlib import Path
from typing import Annotated

import typer

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the files go. Nothing in it is overwritten.")]


def examples(folder: Folder = Path("examples")) -> None:
    """Copy the example data of the manual into a folder."""
    from cladecheck._commands.examples.command import examples

    typer.echo(f"The example data are in {examples(folder)}, and its README.md describes them.")
