"""compare, and the history of a local rerun."""

import json
import time
from pathlib import Path
from typing import Annotated

import typer

from corridors.cli.ensemble import AsJson
from corridors.cli.options import Server

app = typer.Typer(no_args_is_help=True, help="List or prune the nights in a rerun's folder.")
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that rerun writes to.")]


def compare(
    before: Annotated[str, typer.Argument(help="A result's folder, or its name on the server.")],
    after: Annotated[str, typer.Argument(help="Another, on the same grid.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write tables, a map and a report.")
    ] = None,
    as_json: AsJson = False,
    server: Server = None,
) -> None:
    """Say what changed between two stored results."""
    from corridors import results
    from corridors.results.kinds import comparison

    if server:
        from corridors.cli import remote

        summary = remote.compare(server, before, after, out).summary
    else:
        found = comparison.compare(results.open_result(before), results.open_result(after))
        summary = found.summary
        if out:
            found.write(out)
    typer.echo(json.dumps(summary["changes"]) if as_json else results.describe(summary))


@app.command("list")
def list_nights(
    folder: Folder,
    as_json: Annotated[bool, typer.Option("--json", help="Print them as JSON.")] = False,
) -> None:
    """Print each night, the latest last."""
    from corridors.jobs.ensemble.local import archive_of, history_in
    from corridors.model.formatting import number, printable

    nights = history_in(folder).nights()
    if as_json:
        typer.echo(json.dumps([night.model_dump(exclude={"state"}) for night in nights]))
        return
    for night in nights:
        when = time.strftime("%Y-%m-%d %H:%M", time.localtime(night.ended))
        parts = [f"{night.number:4}", when, f"{night.outcome:9}"]
        if night.cost is None:
            parts.append(printable(night.error.partition("\n")[0]))
        else:
            parts.append(f"cost {number(night.cost)}")
        if night.outcome == "changed":
            parts.append(f"cells +{night.cells_gained} -{night.cells_lost}")
        if (copy := archive_of(folder, night.number)).is_dir():
            parts.append(str(copy))
        typer.echo("  ".join(parts))


@app.command()
def prune(
    folder: Folder,
    older_than_days: Annotated[float, typer.Option(metavar="DAYS", help="Keep younger nights.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Delete old nights and unused data. It is safe while a rerun is under way."""
    from corridors.library.ensembles import prune_history
    from corridors.model.formatting import counted

    pruned = prune_history(folder, older_than_days=older_than_days, dry_run=dry_run)
    typer.echo(
        f"{'Would delete' if dry_run else 'Deleted'} {counted(pruned.nights, 'night')} and "
        f"{counted(pruned.entries, 'unused file')}: {pruned.size_bytes / 1e6:,.1f} MB."
    )
