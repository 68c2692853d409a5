"""Planning units, targets as a share of range, priorities and a certificate, as whole commands.

    python -m benchmarks.decisions DATA [--referee FILE.py]

DATA holds the studies victoria/ and cape/. Exits 1 if a check fails or a target is missed.
"""

import argparse
import csv
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.command import HEADING, audited, corridors_command, faults_of, solved
from benchmarks.studies import settings_of, write_study

BLOCK, SHARE, GAP, SECONDS = 3, 0.3, 0.005, 60
PRIORITISE_SECONDS = {"victoria/all-scenarios": 60, "cape/study": 300}
CERTIFY_SECONDS, AUDIT_SECONDS, CERTIFICATE_MB = 300, 60, 50


def write_blocks(like: Path, path: Path) -> Path:
    with rasterio.open(like) as raster:
        profile = raster.profile | {"dtype": "int32", "nodata": 0, "count": 1}
    row, column = np.indices((profile["height"], profile["width"])) // BLOCK
    with rasterio.open(path, "w", **profile) as raster:
        raster.write((1 + row * (column.max() + 1) + column).astype(np.int32), 1)
    return path


def in_blocks(study: Path, folder: Path, referee: Path | None) -> list[str]:
    folder.mkdir()
    for file in study.parent.iterdir():  # a referee looks for the maps beside the study
        (folder / file.name).symlink_to(file.resolve())
    settings, misses = settings_of(study), list[str]()
    blocks = write_blocks(Path(settings["land"]["cost"]), folder / "blocks.tif")
    land = {"land": {"units": str(blocks)}}
    goals = {"blocks": settings["goal"], "blocks-and-share": {"range_share": SHARE}}
    print(HEADING)
    for name, goal in goals.items():
        varied = write_study(folder / f"{name}.toml", settings | {"goal": goal}, land)
        ran, missed = solved(name, varied, folder / name, GAP, SECONDS)
        faults = faults_of(varied, folder / name, referee) if ran else []
        misses += [*missed, *(f"{name}: {fault}" for fault in faults)]
    return misses


def certified(name: str, study: Path, out: Path) -> list[str]:
    print(f"\n{HEADING}")
    ran, misses = solved(name, study, out, 0, CERTIFY_SECONDS, "--certify")
    if not ran or not (audit := audited(study, out)):
        return [*misses, f"{name}: there is no certificate that holds"]
    print(f"Certified {audit.bound:,.6g}, audited in {audit.seconds:.1f} s from {audit.mb:.1f} MB")
    checks = {
        "the optimum is not certified": audit.shortfall > 1e-6,
        "the audit is slow": audit.seconds > AUDIT_SECONDS,
        "the certificate is large": audit.mb > CERTIFICATE_MB,
    }
    return [*misses, *(f"{name}: {miss}" for miss, missed in checks.items() if missed)]


def prioritised(name: str, study: Path, result: Path, limit: float) -> list[str]:
    out = result.with_name("priorities")
    run = corridors_command(
        "prioritise", study, result / "plan.tif", "--out", out, "--time-limit", limit
    )
    if not run.ok:
        return [f"{name}: prioritise failed"]
    with (out / "priorities.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    essential = sum(row["replacement_cost"] == "inf" for row in rows)
    gaps = [
        float(row["replacement_cost"]) - float(row["replacement_bound"])
        for row in rows
        if not json.loads(row["proven"].lower())
    ]
    print(
        f"Prioritised in {run.seconds:.0f} s and {run.gb:.2f} GB: {len(rows):,} units, "
        f"{essential} essential, {len(gaps)} unproven, by at most {max(gaps, default=0):.6g}"
    )
    checks = {
        "prioritise is slow": run.seconds > limit,
        "a replacement cost is unproven": bool(gaps) and name.startswith("victoria"),
    }
    return [f"{name}: {miss}" for miss, missed in checks.items() if missed]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--referee", type=Path, metavar="FILE.py", help="check with its faults()")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep studies and results here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        victoria = options.data / "victoria/all-scenarios.toml"
        misses = in_blocks(victoria, folder / "blocks", options.referee)
        for name, limit in PRIORITISE_SECONDS.items():
            study, out = options.data / f"{name}.toml", folder / name / "plan"
            misses += certified(name, study, out)
            misses += prioritised(name, study, out, limit)
    print("", *(misses or ["Every check passed and every target was met."]), sep="\n")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
