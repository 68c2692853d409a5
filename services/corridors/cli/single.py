"""assess, solve, verify and audit."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from corridors.cli.display import local_context, progress_display
from corridors.cli.options import Gap, Out, PlanFile, Server, StudyFile, TimeLimit, seconds_spent
from corridors.model import Method


def assess(study: StudyFile, out: Out, server: Server = None) -> None:
    """Check the inputs and review existing protection, with no solve."""
    from corridors import jobs, library, results

    with progress_display() as report:
        if server:
            from corridors.cli import remote

            results.check_writable(out, "assessment")
            folder = remote.run(server, "assess", study, out, report=report).folder
        else:
            loaded = library.study_from(study, every_fault=True)
            results.check_writable(out, "assessment", inputs=loaded.input_paths())
            folder = jobs.assess(loaded, jobs.Context(report=report)).write(out)
    print_closing(folder)


def solve(
    study: StudyFile,
    out: Out,
    time_limit: TimeLimit = 300.0,
    gap: Gap = 0.0,
    method: Annotated[
        Method, typer.Option(help="'paper' hands the paper's own model straight to HiGHS.")
    ] = "auto",
    certify: Annotated[
        bool, typer.Option("--certify", help="Also write a proof of the bound, for `audit`.")
    ] = False,
    server: Server = None,
) -> None:
    """Find one plan that meets every species' target in every scenario."""
    from corridors import jobs, library, results
    from corridors.certificate.format import FILE

    limits = jobs.Limits(time_limit, gap, method)
    names = [FILE] * certify
    if server:
        from corridors.cli import remote

        results.check_writable(out, names=names)
        with progress_display() as report:
            remote.run(server, "solve", study, out, limits=limits, report=report, certify=certify)
    else:
        with local_context() as context:
            loaded = library.study_from(study)
            names += ["units.csv"] * bool(loaded.land.names)
            results.check_writable(out, names=names, inputs=loaded.input_paths())
            jobs.solve(loaded, limits, context, spent=seconds_spent(), certify=certify).write(out)
    print_closing(out)


def verify(
    study: StudyFile,
    plan: PlanFile,
    server: Server = None,
) -> None:
    """Count the chains that any given plan holds. Exits 1 if a requirement is missed."""
    from corridors import library
    from corridors.model.formatting import counted, number

    if server:
        from corridors.cli import remote

        found = remote.verify(server, study, plan)
    else:
        found = library.verify(study, plan)
    for note in found.notes:
        typer.echo(f"warning: {note}", err=True)
    for row in found.species.rows():
        name = row["species"] + (f" ({row['scenario']})" if row["scenario"] else "")
        typer.echo(f"{name}: holds {number(row['achieved'])} of {number(row['required'])} required")
    size = f"The plan of {counted(found.new_cells, 'new cell')}, at a cost of {number(found.cost)},"
    if found.ok:
        typer.echo(f"{size} meets the study's goal.")
        return
    typer.echo("\n  ".join([f"{size} misses the study's goal:", *found.faults]))
    raise typer.Exit(1)


def audit(
    study: StudyFile,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="From `solve --certify`.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Check a result's bound from the study's maps. Exits 1 if its certificate does not hold."""
    # Not through the library, so that no solver and no kernel is even loaded.
    from corridors.inputs import load_study
    from corridors.results import open_result
    from corridors.results.audit import audit_result
    from corridors.runtime.store.s3_files import S3Files

    found = audit_result(load_study(study, remote=S3Files()), open_result(result))
    typer.echo(json.dumps({"ok": found.ok} | asdict(found)) if as_json else found.describe())
    raise typer.Exit(int(not found.ok))


def print_closing(folder: Path) -> None:
    """The same words whether the result was made here or by the services."""
    from corridors.results import open_result

    typer.echo(f"{open_result(folder).describe()}\n\nThe result is in {folder}")
