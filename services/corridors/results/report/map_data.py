"""The data behind the report's map, packed small. assets/data.js unpacks it."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Grid, Habitat, Plan, Problem
from corridors.results.blocks import Layer, Remarks, Section
from corridors.results.io.folder import Summary
from corridors.results.report import palette
from corridors.results.report.palette import Codes, PaintedLayer
from corridors.results.tables.cells import Needs, can_tell_needed
from corridors.results.tables.review import Review

Json = dict[str, Any]

DETAIL_BYTES = 6_000_000  # for ranges and chains; the species that matter least go without
_MAX_NEEDS = 400_000  # pairs of a cell and a species


@dataclass(frozen=True, eq=False)
class ReportData:
    """The plan or assessment that a report is about."""

    problem: Problem
    plan: Plan | None
    base: Codes
    needs: Needs | None
    review: Review
    summary: Summary
    study: str
    sections: Sequence[Section]
    layers: Sequence[Layer]
    remarks: Sequence[Remarks]


def map_data(grid: Grid, base: Codes, layers: Sequence[Layer], first_layer: bool) -> Json:
    aspect, cell_km = palette.cell_shape(grid)
    return {
        "width": grid.width,
        "height": grid.height,
        "transform": [float(term) for term in grid.transform[:6]],
        "aspect": aspect,
        "cellKm": cell_km,
        "habitatCodes": [palette.HABITAT, palette.NOT_HABITAT],
        "essentialCode": palette.ESSENTIAL,
        "chosenCode": palette.CHOSEN,
        "base": _painting(PaintedLayer.of_base(base)),
        "layers": [
            {"name": layer.name, "note": layer.note, **_painting(PaintedLayer.of_layer(layer))}
            for layer in layers
        ],
        "firstLayer": first_layer,
        "demands": [],
    }


def subject_data(subject: ReportData, rows: NDArray[np.int64]) -> Json:
    """`rows` are the demands of the species table, the most important first."""
    problem, plan = subject.problem, subject.plan
    species, details = subject.review.species.take(rows), subject.review.details.take(rows)
    columns = species["species"], species["scenario"], details["periods"]
    demands: list[Json] = [
        dict(zip(("species", "scenario", "periods"), row, strict=True))
        for row in zip(*columns, strict=True)
    ]
    room = DETAIL_BYTES
    ranges: dict[bytes, int] = {}  # scenarios share today's range, and periods often repeat
    packed: list[str] = []
    for row, (habitat, demand) in enumerate(zip(details["habitat"], demands, strict=True)):
        if room <= 0 or habitat is None:
            continue
        if plan:
            chains = details["proof"][row].chains
            moves = np.diff(chains, prepend=0).T if len(chains) else chains
            demand["chains"] = _pack(np.where(moves < 0, -2 * moves - 1, 2 * moves))
            room -= len(demand["chains"])
        demand["ranges"] = []
        for period in range(habitat.periods):
            runs = _runs(habitat, period)
            index = ranges.setdefault(runs.tobytes(), len(ranges))
            if index == len(packed):
                packed.append(_pack(runs))
                room -= len(packed[-1])
            demand["ranges"].append(index)
    data: Json = {"demands": demands, "ranges": packed}
    data["remarks"] = [
        {
            "cells": _pack(np.diff(own.cells, prepend=0)),
            "textOf": _pack(own.text_of),
            "texts": own.texts,
        }
        for own in subject.remarks
    ]
    if plan and subject.needs:
        data["needs"] = _needs(problem, plan, subject.needs)
    return data


def _needs(problem: Problem, plan: Plan, needs: Needs) -> Json:
    keep = np.ones(len(needs.cell), bool)
    reserves = len(keep) <= _MAX_NEEDS
    if not reserves:
        keep = ~problem.land.protected[needs.cell]
    return {
        "names": needs.names,
        "cell": _pack(np.diff(needs.cell[keep], prepend=0)),
        "user": _pack(needs.species[keep] * 4 + needs.level[keep]),
        "reserves": reserves,
        "exact": can_tell_needed(problem.goal),
        "newCells": _pack(np.diff(plan.cells, prepend=0)),
        "costs": _deflate(problem.land.cost[plan.cells].astype("<f8").tobytes()),
    }


def _runs(habitat: Habitat, period: int) -> NDArray[np.int32]:
    """The distance from each run's start to the next, then each run's length."""
    runs = slice(habitat.first_run[period], habitat.first_run[period + 1])
    steps = np.concatenate([habitat.starts[runs], habitat.lengths[runs]])
    steps[1 : runs.stop - runs.start] -= habitat.starts[runs][:-1]
    return steps


def _painting(painting: PaintedLayer) -> Json:
    return {
        "codes": _deflate(painting.codes.tobytes()),
        "labels": painting.labels,
        "colours": painting.colours,
        "legend": painting.legend,
    }


def _pack(values: NDArray[np.integer]) -> str:
    """Whole numbers from 0 up: every lowest byte, then every second byte, and so on."""
    return _deflate(values.astype("<u4").ravel().view(np.uint8).reshape(-1, 4).T.tobytes())


def _deflate(data: bytes) -> str:
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # as small as the default here, and faster
    return base64.b64encode(packer.compress(data) + packer.flush()).decode()
