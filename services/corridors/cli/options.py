"""Arguments and flags that several commands share."""

import time
from pathlib import Path
from typing import Annotated

import typer

_started = time.monotonic() - 0.3  # Python's own start-up came before this line

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN.tif", help="A plan on the study's grid.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the result in.")]
TimeLimit = Annotated[
    float,
    typer.Option(metavar="SECONDS", help="Wall clock for each plan, reading and writing included."),
]
Gap = Annotated[
    float,
    typer.Option(metavar="FRACTION", help="Stop once proven this close to the best: 0.01 is 1%."),
]
Server = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Run through the services at this address.")
]


def seconds_spent() -> float:
    """Since the command began."""
    return time.monotonic() - _started


def restart_clock() -> None:
    global _started
    _started = time.monotonic()
