"""`corridors init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder of model output.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write the draft. Default: FOLDER.")
    ] = None,
    dispersal: Annotated[
        str | None, typer.Option(help='How far every species moves: "square 1", "5 km".')
    ] = None,
    chains: Annotated[int | None, typer.Option(min=0, help="The target of every species.")] = None,
    range_share: Annotated[
        float | None, typer.Option(min=0, max=1, help="Or the target as a share of today's range.")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(help="The value from which a cell is suitable.")
    ] = None,
    threshold_rule: Annotated[
        str | None, typer.Option(help="The rule to take from the tables of thresholds.")
    ] = None,
    pattern: Annotated[
        list[str] | None,
        typer.Option(
            help='How maps are named: "{species}_{scenario}_{period}.tif". May be repeated.'
        ),
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(help='Words in the path or band name of the maps to take: "GLM bin".'),
    ] = None,
) -> None:
    """Draft a study from a folder of model output."""
    from corridors.inputs import draft_study

    draft = draft_study(
        folder,
        out,
        dispersal=dispersal,
        chains=chains,
        range_share=range_share,
        threshold=threshold,
        threshold_rule=threshold_rule,
        pattern=pattern or (),
        form=form,
    )
    table = [
        f"{title:<9} {count or '':>5}  {values}".rstrip()
        for title, count, values in draft.table
        if count or values
    ]
    alike = {fault.args[-1]: fault for fault in draft.faults[::-1]}  # the first with each remedy
    faults = [str(fault).replace("\n", "\n  ") for fault in draft.faults if fault in alike.values()]
    if len(draft.faults) > len(faults):
        faults.append(f"and {len(draft.faults) - len(faults)} more with the same remedies")
    sections = {
        "Understood": table,
        "Took": draft.took,
        "Skipped": draft.skipped,
        "Could not tell": draft.unknown,
        "Still to fix": faults,
    }
    for title, lines in sections.items():
        if lines:
            typer.echo("\n  ".join([f"{title}:", *lines]))
    review = draft.path.parent / "assessment"
    command = shlex.join(["corridors", "assess", str(draft.path), "--out", str(review)])
    state = "They are NOT finished: mend the faults above" if faults else "Look them over"
    typer.echo(f"Wrote {draft.path} and its maps table. {state}, then run:\n  {command}")
