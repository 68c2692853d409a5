"""prioritise."""

from typing import Annotated

import typer

from corridors.cli.display import local_context, progress_display
from corridors.cli.options import Gap, Out, PlanFile, Server, StudyFile, seconds_spent
from corridors.cli.single import print_closing


def prioritise(
    study: StudyFile,
    plan: PlanFile,
    out: Out,
    steps: Annotated[int, typer.Option(help="How many equal rises in budget to buy it in.")] = 10,
    budget: Annotated[
        list[float] | None,
        typer.Option(
            metavar="COST", help="The total after a step, in place of --steps. Repeat it."
        ),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Wall clock for the whole command.")
    ] = 300.0,
    gap: Gap = 0.0,
    server: Server = None,
) -> None:
    """Say which of a plan's land matters most, and when it is needed."""
    from corridors import inputs, jobs, library, results
    from corridors.jobs import prioritise as job
    from corridors.results.kinds.priorities import FILES

    limits, notes = jobs.Limits(time_limit, gap), list[str]()
    job.check_request(limits, steps, budget)
    if server:
        from corridors.cli import remote

        results.check_writable(out, "priorities", FILES, [plan])
        with progress_display() as report:
            options = {"budgets": budget} if budget else {"steps": steps}
            remote.run(
                server, "prioritise", study, out, limits=limits, report=report, plan=plan, **options
            )
    else:
        with local_context() as context:
            loaded = library.study_from(study)
            results.check_writable(out, "priorities", FILES, [plan, *loaded.input_paths()])
            cells = inputs.read_plan(plan, loaded.land, notes)
            job.prioritise(
                loaded, cells, limits, context, steps, budget, seconds_spent(), notes
            ).write(out)
    print_closing(out)
