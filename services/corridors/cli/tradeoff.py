"""tradeoff."""

from typing import Annotated

import typer

from corridors.cli.display import local_context, progress_display
from corridors.cli.options import Gap, Out, Server, StudyFile, TimeLimit
from corridors.cli.single import print_closing


def tradeoff(
    study: StudyFile,
    out: Out,
    points: Annotated[
        int, typer.Option(help="How many budgets, from the cheapest plan to the shortest.")
    ] = 10,
    budget: Annotated[
        list[float] | None,
        typer.Option(metavar="COST", help="A budget of your own, in place of --points. Repeat it."),
    ] = None,
    time_limit: TimeLimit = 70.0,
    gap: Gap = 0.0,
    server: Server = None,
) -> None:
    """Draw cost against dispersal distance, with a plan for each point."""
    from corridors import jobs, library, results
    from corridors.jobs import tradeoff as job
    from corridors.results.kinds.tradeoff import FILES

    limits = jobs.Limits(time_limit, gap)
    if server:
        from corridors.cli import remote

        results.check_writable(out, "tradeoff", FILES)
        with progress_display() as report:
            options = {"budgets": budget} if budget else {"points": points}
            remote.run(server, "tradeoff", study, out, limits=limits, report=report, **options)
    else:
        with local_context() as context:
            loaded = library.study_from(study)
            results.check_writable(out, "tradeoff", FILES, loaded.input_paths())
            job.tradeoff(loaded, limits, context, points, budget).write(out)
    print_closing(out)
