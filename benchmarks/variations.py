"""Every variation on one study of 0/1 maps, each as a whole command, with its result checked.

    python -m benchmarks.variations [STUDY] [--gap 0.03] [--time-limit 60] [--only NAME ...]

Without STUDY it writes a synthetic one of the paper's size. Chances and capacities are synthetic
too: each is highest at the heart of a range. Exits 1 if a check fails or a target is missed.
"""

import argparse
import csv
import json
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

import corridors
from benchmarks.command import HEADING, corridors_command, faults_of, landscape, solved
from benchmarks.studies import Settings, settings_of, write_study


def cases(plain: corridors.Result, folder: Path, table: Path, chains: int) -> dict[str, Settings]:
    """Budgets and caps are set from the cheapest plan, so that they bite in any study."""
    cost, distance = plain.cost, plain.summary["distance"]
    graded = {"table": str(table), "threshold": 0.5, "scale": 250}
    chances = {"kernel": "exponential 8", "kernel_direction": 180, "kernel_bias": 0.3}
    return {
        "definition-2": {"goal": {"disjoint": "all-periods"}},
        "distance-budget": {"goal": {"objective": "distance", "budget": round(1.1 * cost)}},
        "distance-cap": {"goal": {"max_distance": 0.8 * distance}},
        "distance-weight": {"goal": {"distance_weight": 0.5}},
        "probabilities": {
            "maps": graded | {"persistence": True},
            "species": chances,
            "goal": {"risk_weight": 0.5},
        },
        "individuals": {"maps": graded | {"capacity": 10}, "goal": {"individuals": 9 * chains}},
        "population": {
            "maps": graded | {"capacity": 10},
            "goal": {"objective": "population", "budget": round(1.5 * cost)},
        },
        "generalised": {
            "maps": graded | {"persistence": True, "capacity": 10},
            "species": chances | {"growth": 1.15},
            "goal": {"flow": "generalised", "individuals": 8 * chains},
        },
        "boundary": {"goal": {"boundary_penalty": 0.25}},
        "shortfall-penalty": {"goal": {"shortfall_penalty": 0.8}},
        "shortfall-budget": {"goal": {"objective": "shortfall", "budget": round(0.6 * cost)}},
        "locks": {
            "land": {"locked_plan": str(folder / "plain" / "plan.tif")},
            "goal": {"disjoint": "all-periods"},
        },
    }


def write_graded_maps(table: Path, folder: Path) -> Path:
    """The same ranges, with values from 200 at the edge to 250 at the heart."""
    with table.open(newline="") as file:
        rows = list(csv.DictReader(file))
    names = {path: f"graded-{n}.tif" for n, path in enumerate(sorted({r["path"] for r in rows}))}
    for path, name in names.items():
        with rasterio.open(table.parent / path) as raster:
            values, profile = raster.read(), raster.profile
        heart = gaussian_filter((values == 1).astype(float), (0, 2, 2))
        with rasterio.open(folder / name, "w", **profile) as raster:
            raster.write(np.where(values == 1, 200 + 50 * heart, values).astype(values.dtype))
    with (folder / "graded.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(row | {"path": names[row["path"]]} for row in rows)
    return folder / "graded.csv"


def run_tradeoff(study: Path, out: Path, gap: float, limit: float) -> list[str]:
    run = corridors_command("tradeoff", study, "--out", out, "--gap", gap, "--time-limit", limit)
    seconds, memory = run.seconds, run.gb
    if not run.ok:
        return ["tradeoff: the command failed"]
    points = json.loads((out / "summary.json").read_text())["points"]
    print(f"\nTrade-off: {len(points)} points in {seconds:.0f} s and {memory:.1f} GB\n")
    print("| Budget | Cost | Distance | Bound | Gap |\n|---|---|---|---|---|")
    for point in points:
        figures = (f"{point[key]:,.1f}" for key in ("budget", "cost", "distance", "distance_bound"))
        print(f"| {' | '.join(figures)} | {point['gap']:.2%} |")
    misses = {
        "the curve rises": any(b["distance"] > a["distance"] for a, b in pairwise(points)),
        "a plan is refused": not all(
            corridors.verify(study, out / point["folder"] / "plan.tif").ok for point in points
        ),
        "a gap is too wide": any(point["gap"] > gap for point in points),
    }
    return [f"tradeoff: {miss}" for miss, missed in misses.items() if missed]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", type=Path, nargs="?")
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each variation")
    parser.add_argument("--gap", type=float, default=0.03)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these variations, or tradeoff")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep studies and results here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        study, limit = options.study or landscape(folder / "cape"), options.time_limit
        settings, plain = (
            settings_of(study),
            corridors.solve(study, time_limit=min(limit, 60), gap=0.01),
        )
        plain.write(folder / "plain")
        table = write_graded_maps(Path(settings["maps"]["table"]), folder)
        every, misses = cases(plain, folder, table, settings["goal"]["chains"]), []
        if unknown := set(options.only or ()) - {*every, "tradeoff"}:
            parser.error(f"unknown {sorted(unknown)}: choose from {', '.join(every)}, tradeoff")
        print(HEADING)
        for name, changes in every.items():
            if name in (options.only or every):
                varied = write_study(folder / f"{name}.toml", settings, changes)
                ran, missed = solved(name, varied, folder / name, options.gap, limit)
                faults = faults_of(varied, folder / name, None) if ran else []
                misses += [*missed, *(f"{name}: {fault}" for fault in faults)]
        if "tradeoff" in (options.only or ["tradeoff"]):
            misses += run_tradeoff(study, folder / "tradeoff", options.gap, limit)
    print("", *(misses or ["Every check passed and every target was met."]), sep="\n")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
