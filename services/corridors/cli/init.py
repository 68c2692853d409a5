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
    threshold: Annotated[
        float | None, typer.Option(help="The value from which a cell is suitable.")
    ] = None,
) -> None:
    """Draft a study from a folder of Maxent, biomod2 or plainly named maps."""
    from corridors.inputs import draft_study

    draft = draft_study(folder, out, dispersal=dispersal, chains=chains, threshold=threshold)
    faults = [str(fault).replace("\n", "\n  ") for fault in draft.faults[:10]]
    if len(draft.faults) > len(faults):
        faults.append(f"and {len(draft.faults) - len(faults)} more")
    sections = {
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
    typer.echo(f"Wrote {draft.path} and its maps table. Look them over, then run:\n  {command}")
