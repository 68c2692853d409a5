"""`corridors example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.")],
) -> None:
    """Write a small synthetic study to start from."""
    from corridors.inputs import write_example

    study = write_example(folder)
    solve = shlex.join(["corridors", "solve", str(study), "--out", str(folder / "result")])
    typer.echo(f"Wrote a synthetic study to {folder}. To find its plan:\n  {solve}")
