"""connectivity."""

from pathlib import Path
from typing import Annotated, Any

import typer

from corridors.cli.options import Out, Server
from corridors.cli.single import print_closing


def connectivity(
    patches: Annotated[
        Path, typer.Argument(metavar="PATCHES", help="A raster whose values mark the two patches.")
    ],
    out: Out,
    source: Annotated[int, typer.Option(help="The value of the patch that the flow leaves.")] = 1,
    sink: Annotated[int, typer.Option(help="The value of the patch that it reaches.")] = 2,
    resistance: Annotated[
        Path | None, typer.Option(metavar="RASTER", help="What each cell costs to cross; else 1.")
    ] = None,
    capacity: Annotated[
        Path | None,
        typer.Option(metavar="RASTER", help="What each cell's links can carry; else 1."),
    ] = None,
    flow: Annotated[
        float | None, typer.Option(help="The flow to route at least cost; else the maximum.")
    ] = None,
    neighbours: Annotated[int, typer.Option(help="4, or 8 to allow diagonal moves.")] = 4,
    server: Server = None,
) -> None:
    """Measure maximum flow, least-cost flow and the bottleneck between two patches."""
    from corridors import results
    from corridors.results.kinds.connectivity import FILES

    rasters = [path for path in (patches, resistance, capacity) if path]
    results.check_writable(out, "connectivity", FILES, rasters)
    options: dict[str, Any] = {
        "source": source,
        "sink": sink,
        "flow": flow,
        "neighbours": neighbours,
    }
    options |= {"resistance": resistance, "capacity": capacity}
    if server:
        from corridors.cli import remote

        remote.connectivity(server, patches, out, **options)
    else:
        from corridors.jobs import connectivity as job

        job.connectivity(patches, **options).write(out)
    print_closing(out)
