"""ensemble and rerun."""

import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from corridors.cli.display import local_context, progress_display
from corridors.cli.options import Gap, Out, Server, StudyFile, TimeLimit
from corridors.model import CorridorsError, InputError

if TYPE_CHECKING:
    from corridors.jobs import Limits
    from corridors.jobs.ensemble import EnsembleOptions


def _several(metavar: str, text: str) -> Any:
    return typer.Option(metavar=f"{metavar},...", help=text)


Texts = list[str] | None
Met = Annotated[Texts, _several("K", "Also plan for K of the scenarios, or a share: 80%.")]
Chains = Annotated[Texts, _several("N", "Repeat the ensemble for each of these targets.")]
Thresholds = Annotated[Texts, _several("VALUE", "And for each of these thresholds.")]
Dispersals = Annotated[Texts, _several("REACH", "And for each dispersal: 'square 1,diamond 3'.")]
Alternatives = Annotated[
    int, typer.Option(metavar="N", help="Look for this many other plans as good as the robust one.")
]
Margin = Annotated[
    float, typer.Option(metavar="FRACTION", help="How much more an alternative may cost.")
]
RobustGap = Annotated[
    float | None, typer.Option(metavar="FRACTION", help="--gap for plans of several scenarios.")
]
RobustTimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="--time-limit for those plans.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local plans at once. The default is one a core.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the changes as JSON.")]


def ensemble(
    study: StudyFile,
    out: Out,
    time_limit: TimeLimit = 300.0,
    gap: Gap = 0.0,
    robust_time_limit: RobustTimeLimit = None,
    robust_gap: RobustGap = None,
    scenarios_met: Met = None,
    sweep_chains: Chains = None,
    sweep_threshold: Thresholds = None,
    sweep_dispersal: Dispersals = None,
    alternatives: Alternatives = 0,
    margin: Margin = 0.01,
    workers: Workers = None,
    server: Server = None,
) -> None:
    """Find a plan for each scenario, and the robust plan that meets them all."""
    limits, options = _request(locals())
    from corridors import library, results
    from corridors.cli.single import print_closing
    from corridors.jobs.ensemble import local

    if server:
        results.check_writable(out, "ensemble", local.FILES)
        summary = _remotely(server, "ensemble", study, out, limits, options)
    else:
        with local_context() as context:
            opened = library.study_from(study, tolerant=True)
            summary = local.ensemble(opened, options, limits, context, out, workers).summary
    print_closing(out)
    if failed := summary["failed"]:
        names = dict.fromkeys(failure["scenario"] or failure["folder"] for failure in failed)
        raise InputError(
            f"{', '.join(names)} failed, so the result is incomplete",
            *failed[0]["error"].split("\n  "),
            "then run the same command again",
        )
    if not summary["complete"]:
        raise CorridorsError("interrupted, so the result is incomplete")


def rerun(
    study: StudyFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The latest result, and with no --server its history."),
    ] = None,
    time_limit: TimeLimit = 300.0,
    gap: Gap = 0.0,
    robust_time_limit: RobustTimeLimit = None,
    robust_gap: RobustGap = None,
    scenarios_met: Met = None,
    sweep_chains: Chains = None,
    sweep_threshold: Thresholds = None,
    sweep_dispersal: Dispersals = None,
    alternatives: Alternatives = 0,
    margin: Margin = 0.01,
    workers: Workers = None,
    server: Server = None,
    history: Annotated[
        str | None, typer.Option(metavar="NAME", help="The history on the server to add to.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Bring an ensemble up to date with new or changed maps, and report what changed."""
    given = dict(locals())
    from corridors import library, results
    from corridors.jobs.ensemble import local
    from corridors.results.ensemble import night_report
    from corridors.results.io.folder import FORMAT_VERSION

    try:
        limits, options = _request(given)
        if server and history:
            if out:
                results.check_writable(out, "rerun", local.FILES)
            summary = _remotely(server, "rerun", study, out, limits, options, history=history)
        elif out and not server and not history:
            with local_context() as context:
                opening = partial(library.study_from, study, tolerant=True)
                summary = local.rerun(opening, options, limits, context, out, workers).summary
        else:
            raise InputError(
                "a rerun needs one place for its history",
                "give --out DIR, or --server HOST:PORT with --history NAME",
            )
    except (CorridorsError, OSError) as error:
        if as_json:
            failed = {"format_version": FORMAT_VERSION, "outcome": "failed", "error": str(error)}
            typer.echo(json.dumps(failed))
        raise
    if as_json:
        typer.echo(json.dumps(night_report(summary)))
    else:
        typer.echo(results.describe(summary) + (f"\n\nThe result is in {out}" if out else ""))


def _request(given: dict[str, Any]) -> tuple["Limits", "EnsembleOptions"]:
    """From the arguments that the two commands share."""
    from corridors.jobs import Limits
    from corridors.jobs.ensemble import EnsembleOptions

    def texts(name: str) -> list[str]:
        return [part.strip() for text in given[name] or () for part in text.split(",")]

    def numbers(name: str, parts: list[str], kind: type, example: str) -> tuple[Any, ...]:
        try:
            return tuple(kind(part) for part in parts)
        except ValueError:
            flag, written = "--" + name.replace("_", "-"), ",".join(given[name])
            raise InputError(
                f"{flag} {written} is not understood", f"write it as {flag} {example}"
            ) from None

    met = texts("scenarios_met")
    percents = numbers("scenarios_met", [t[:-1] for t in met if t.endswith("%")], float, "80%")
    return Limits(given["time_limit"], given["gap"]), EnsembleOptions(
        numbers("scenarios_met", [t for t in met if not t.endswith("%")], int, "3 or 80%"),
        tuple(percent / 100 for percent in percents),
        numbers("sweep_chains", texts("sweep_chains"), int, "20,35,50"),
        numbers("sweep_threshold", texts("sweep_threshold"), float, "0.4,0.5"),
        tuple(texts("sweep_dispersal")),
        given["alternatives"],
        given["margin"],
        given["robust_gap"],
        given["robust_time_limit"],
    )


def _remotely(
    server: str,
    job: str,
    study: Path,
    out: Path | None,
    limits: "Limits",
    options: "EnsembleOptions",
    **more: str,
) -> dict[str, Any]:
    from corridors.cli import remote

    with progress_display() as report:
        fields = asdict(options) | more
        return remote.run(server, job, study, out, limits=limits, report=report, **fields).summary
