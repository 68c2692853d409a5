"""Assemble report.html."""

import base64
import hashlib
import json
from collections.abc import Iterator, Sequence
from functools import cache
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Grid, Land
from corridors.results.blocks import Block, Layer, Section
from corridors.results.io.table import Table
from corridors.results.io.table_html import MAX_ROWS
from corridors.results.report.map_data import ReportData, map_data, subject_data
from corridors.results.report.markup import figures_html, section_html, words_html
from corridors.results.report.palette import Codes, base_map

_SCRIPTS = ("data.js", "map.js", "panel.js", "tables.js", "main.js")


def write_report(
    path: Path,
    title: str,
    words: Sequence[str],
    sections: Sequence[Section] = (),
    layers: Sequence[Layer] = (),
    figures: Sequence[tuple[str, str]] = (),
    land: Land | None = None,
    subject: ReportData | None = None,
    grid: Grid | None = None,
    base: Codes | None = None,
) -> None:
    """The map is of `subject` if there is one, else of `land`, else of any `base` on `grid`."""
    body, data, study = [section_html(section) for section in sections], None, ""
    if subject:
        rows = subject.review.by_importance()[:MAX_ROWS]
        grid = subject.problem.land.grid
        data = map_data(grid, subject.base, [*layers, *subject.layers], bool(layers))
        data |= subject_data(subject, rows)
        body.append(section_html(_species_section(subject, rows), "species-table"))
        body += map(section_html, [*subject.sections, *_closing_sections(subject)])
        study = subject.study
    elif land:
        data = map_data(land.grid, base_map(land), layers, bool(layers))
    elif grid:
        base = np.zeros(grid.size, np.uint8) if base is None else base
        data = map_data(grid, base, layers, bool(layers))

    style, script = _asset("report.css"), "\n".join(map(_asset, _SCRIPTS))
    page = Template(_asset("page.html")).substitute(
        policy=f"default-src 'none'; img-src data:; style-src {_digest(style)}; "
        f"script-src {_digest(script)}; base-uri 'none'; form-action 'none'",
        title=escape(title),
        study=escape(study),
        style=style,
        lead=words_html(words[:1]),
        figures=figures_html(figures),
        words=words_html(words[1:]),
        map=_asset("map.html") if data else "",
        sections="\n".join(body),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
    )
    path.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def _species_section(subject: ReportData, rows: NDArray[np.int64]) -> Section:
    hidden = ("possible",) if subject.plan else ("possible", "achieved")
    columns = {
        name: column
        for name, column in subject.review.species.take(rows).columns.items()
        if name not in hidden and (column.dtype != object or any(column))
    }
    goal = subject.problem.goal
    unit = "separate chains" if goal.flow == "chains" else "the flow that arrives"
    blocks: list[Block] = [
        f"Amounts are in {unit}, and stop counting at the target. Required is the most that all "
        "usable land could hold, and existing is what the reserves hold today"
        + ("; achieved is what they hold with this plan." if subject.plan else ".")
        + (
            f" Distance is in {goal.distance_unit}, over all chains."
            if "distance" in columns
            else ""
        ),
        Table(columns),
    ]
    if len(rows) < (total := len(subject.review.species)):
        blocks.append(
            f"These are the {len(rows):,} rows that matter most, of {total:,}. "
            "species.csv has them all."
        )
    return Section("Species", blocks)


def _closing_sections(subject: ReportData) -> Iterator[Section]:
    summary = subject.summary
    if summary["notes"]:
        yield Section("Notes", summary["notes"])
    blocks: list[Block] = [
        "A chain is one cell for each period, each suitable for the species in its period and "
        "within dispersal distance of the one before. A species reaches its target when enough "
        "separate chains lie wholly on protected land."
    ]
    if subject.plan:
        blocks.append(
            "Before this plan was reported, its proof was checked against the maps by code that "
            "has no part in the search. Chosen cells may have equally good substitutes; essential "
            "cells have none."
        )
    if settings := dict(_flattened(summary["settings"])):
        blocks.append(Table({"setting": [*settings], "value": [*settings.values()]}))
    versions = (f"{name} {version}" for name, version in summary["versions"].items())
    yield Section("How this was worked out", [*blocks, f"Versions: {', '.join(versions)}."])


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, float):
            yield f"{prefix}{key}", f"{value:.15g}"
        elif value is not None:
            text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            yield f"{prefix}{key}", text


@cache
def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
