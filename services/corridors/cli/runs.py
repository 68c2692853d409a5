"""runs: list, watch, cancel, fetch, delete and prune."""

import os
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from corridors.cli.display import progress_display
from corridors.cli.options import Out
from corridors.cli.single import print_closing

app = typer.Typer(
    help="Look after the runs that the services hold.", no_args_is_help=True, rich_markup_mode=None
)
Server = Annotated[
    str, typer.Option(metavar="HOST:PORT", envvar="CORRIDORS_SERVER", help="The services' address.")
]
Id = Annotated[str, typer.Argument(metavar="RUN", help="The run's id, or its name.")]
_LOCAL = "127.0.0.1:50051"


@app.command("list")
def list_runs(
    server: Server = _LOCAL,
    filter: Annotated[str, typer.Option(help="Such as 'job = solve AND state = running'.")] = "",
    limit: Annotated[int, typer.Option(min=1, help="At most this many.")] = 50,
) -> None:
    """List runs, newest first."""
    from corridors.cli.remote import connected
    from corridors.runtime.rpc.names import short_name
    from corridors_client.v1.operation_pb2 import Job, State

    row = "{:20}  {:20}  {:12}  {:9}  {:>12}  {:>7}  {}".format
    with connected(server) as client:
        runs = list(islice(client.runs(filter), limit))
    typer.echo(row("RUN", "ACCEPTED", "JOB", "STATE", "PLAN", "GAP", "LABEL"))
    for run, status in runs:
        progress = status.progress
        typer.echo(
            row(
                run.name.removeprefix("operations/"),
                f"{status.create_time.ToDatetime():%Y-%m-%dT%H:%M:%SZ}",
                short_name(Job.Name(status.job), "JOB"),
                short_name(State.Name(status.state), "STATE"),
                f"{progress.value:,.8g}" if progress.HasField("value") else "-",
                f"{progress.gap:.2%}" if progress.HasField("gap") else "-",
                "".join(char if char.isprintable() else "?" for char in status.label),
            )
        )


@app.command()
def watch(run: Id, server: Server = _LOCAL) -> None:
    """Show a run's progress until it ends. Ctrl-C leaves it running."""
    from corridors.cli import remote

    with remote.connected(server) as client, progress_display() as report:
        response = remote.watch(client.run(run), report)
    typer.echo("\n\n".join(response.words) if hasattr(response, "words") else response)


@app.command()
def cancel(run: Id, server: Server = _LOCAL) -> None:
    """Stop a run. Its best plan so far becomes its result."""
    from corridors.cli.remote import connected

    with connected(server) as client:
        client.run(run).cancel()
    typer.echo(f"Asked {run} to stop. `corridors runs fetch` gets its best plan, if it has one.")


@app.command()
def fetch(run: Id, out: Out, server: Server = _LOCAL) -> None:
    """Download a run's result, waiting for it if need be."""
    from corridors.cli import remote
    from corridors_client import NotFound

    with remote.connected(server) as client, progress_display() as report:
        try:
            client.result(run)
        except NotFound:
            remote.watch(client.run(run), report)
        folder = remote.fetch(client, run, out).folder
    print_closing(folder)


@app.command()
def delete(run: Id, server: Server = _LOCAL) -> None:
    """Delete a finished run and its result."""
    from corridors.cli.remote import connected
    from corridors_client import NotFound

    with connected(server) as client:
        absent = []
        for remove in (lambda: client.delete_result(run), client.run(run).delete):
            try:
                remove()
            except NotFound as error:
                absent.append(error)
        if len(absent) == 2:
            raise absent[0]
    typer.echo(f"Deleted {run}.")


@app.command()
def prune(
    older_than_days: Annotated[
        float, typer.Option(metavar="DAYS", min=0, max=36500, help="Keep what is newer than this.")
    ],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    server: Server = _LOCAL,
    projects_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also prune each project listed here.")
    ] = None,
) -> None:
    """Delete old runs, and the uploads and cached graphs that nothing uses."""
    from corridors.cli.remote import connected
    from corridors.runtime.rpc.credentials import Tokens
    from corridors.runtime.store.projects import DEFAULT
    from corridors_client.v1.results_pb2 import PruneRequest

    request = PruneRequest(validate_only=dry_run)
    request.older_than.FromTimedelta(timedelta(days=older_than_days))
    listed = Tokens(None, None, projects_file).writers()
    tokens: dict[str, str | None] = {**listed}
    if not listed or os.getenv("CORRIDORS_TOKEN") or os.getenv("CORRIDORS_TOKEN_FILE"):
        tokens.setdefault(DEFAULT, None)
    for project, token in tokens.items():
        with connected(server, token) as client:
            gone = client.submit(request).wait()
        typer.echo(
            (f"{project}: " if listed else "")
            + f"{'Would delete' if dry_run else 'Deleted'} {gone.size_bytes / 1e6:,.1f} MB. "
            f"Runs: {gone.operations:,}. Results: {gone.results:,}. Uploads: {gone.uploads:,}. "
            f"Cache entries: {gone.cache_entries:,}. Nights: {gone.nights:,}."
        )
