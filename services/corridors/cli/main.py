"""The `corridors` command."""

import gc
import os
import sys
from typing import Annotated

import typer

import corridors
from corridors.cli import (
    connectivity,
    ensemble,
    example,
    history,
    init,
    prioritise,
    runs,
    serve,
    single,
    tradeoff,
)
from corridors.cli.options import restart_clock
from corridors.model import CorridorsError, InputError
from corridors.runtime.garbage import collect_less_often

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(example.example)
app.command()(init.init)
app.command()(single.assess)
app.command()(single.solve)
app.command()(single.verify)
app.command()(single.audit)
app.command()(prioritise.prioritise)
app.command()(tradeoff.tradeoff)
app.command()(connectivity.connectivity)
app.command()(ensemble.ensemble)
app.command()(ensemble.rerun)
app.command()(history.compare)
app.add_typer(history.app, name="history")
app.command()(serve.serve)
app.add_typer(runs.app, name="runs")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"corridors {corridors.__version__}")
        raise typer.Exit


@app.callback()
def _front(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the cheapest land that lets every species follow a changing climate."""


def run(arguments: list[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if arguments is not None:  # one of many in this process
        restart_clock()
    try:
        app(arguments, prog_name="corridors")
    except SystemExit as ending:
        return {None: 0, 0: 0, 2: 2}.get(ending.code, 1)  # type: ignore[arg-type]
    except (CorridorsError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def main() -> None:
    collect_less_often()
    status = run()
    gc.freeze()  # or the exit spends a third of a second on collecting the libraries
    highs = sys.modules.get("corridors.lp.highs")
    if highs and highs.still_running():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
