"""A program that uses every job, through public names alone. Its studies are synthetic."""

import hashlib
import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import rasterio
from rasterio.transform import Affine

import corridors

STUDY = """
[maps]
pattern = "maps/{species}_{scenario}_{period}.tif"
threshold = 0.5
persistence = true
capacity = 100

[land]
protected = "protected.tif"
transformed = "transformed.tif"
cost = "cost.tif"

[species]
dispersal = "square 1"
table = "traits.csv"

[goal]
chains = 2
"""
SHAPE = (6, 8)
SPEEDS = {"mild": 1, "severe": 2, "later": 3}  # columns that a range moves east, in all
VARIATIONS = {
    "plan": {},
    "all-periods": {"disjoint": "all-periods", "boundary_penalty": 0.25, "risk_weight": 0.5},
    "generalised": {"flow": "generalised", "individuals": 50, "distance_weight": 0.01},
    "population": {"objective": "population", "budget": 80},
    "shortfall": {"objective": "shortfall", "budget": 5, "scenarios_met": 1},
}


def write_raster(path, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    place = {"crs": "EPSG:32734", "transform": Affine(1000, 0, 400_000, 0, -1000, 6_300_000)}
    with rasterio.open(path, "w", "GTiff", *SHAPE[::-1], 1, dtype=values.dtype, **place) as raster:
        raster.write(values, 1)


def write_study(folder):
    rows, columns = np.indices(SHAPE)
    write_raster(folder / "cost.tif", 1.0 + (3 * rows + 5 * columns) % 7)
    write_raster(folder / "protected.tif", ((rows == 1) & (columns < 2)).astype(np.uint8))
    write_raster(folder / "transformed.tif", ((rows == 2) & (columns == 3)).astype(np.uint8))
    write_raster(folder / "patches.tif", np.select([columns == 0, columns == 7], [1.0, 2.0]))
    (folder / "traits.csv").write_text("species,chains\nheath,\nprotea,9\n")
    (folder / "study.toml").write_text(STUDY)
    write_raster(folder / "units.tif", (4 * rows + columns // 2).astype(np.int32))
    (folder / "in-units.toml").write_text(STUDY.replace("[land]", '[land]\nunits = "units.tif"'))
    add_scenario(folder, "mild")
    add_scenario(folder, "severe")
    return folder / "study.toml"


def add_scenario(folder, name):
    rows, columns = np.indices(SHAPE)
    for species, row in (("heath", 1), ("protea", 4)):
        for step, year in enumerate((2000, 2030, 2060)):
            away = np.hypot(rows - row, columns - 1 - step * SPEEDS[name] / 2)
            path = folder / "maps" / f"{species}_{name}_{year}.tif"
            write_raster(path, (1 - away / 3.3).clip(0).astype(np.float32))


def run_locally(folder):
    """Write one result of each kind, and return one object of each public class."""
    path, out = write_study(folder / "study"), folder / "results"
    study, heard = corridors.load_study(path), []
    made = {"assessment": corridors.assess(study)}
    for name, keys in VARIATIONS.items():
        made[name] = corridors.solve(study.varied(**keys), on_progress=heard.append)
    made["tradeoff"] = corridors.tradeoff(study.only(["mild"]), points=2)
    made["connectivity"] = corridors.connectivity(
        path.with_name("patches.tif"), resistance=path.with_name("cost.tif"), flow=2
    )
    made["certified"] = corridors.solve(path.with_name("in-units.toml"), certify=True)
    made["priorities"] = corridors.prioritise(
        path.with_name("in-units.toml"), made["certified"], steps=2
    )
    for name, result in made.items():
        result.write(out / name)
    changes = corridors.compare(out / "shortfall", out / "plan")
    changes.write(out / "comparison")
    options = corridors.EnsembleOptions(
        scenarios_met=(1,), sweep_chains=(1,), alternatives=1, margin=0.5
    )
    ensemble = corridors.ensemble(path, out / "ensemble", options, workers=1)
    corridors.rerun(path, out / "nights", workers=1)
    add_scenario(path.parent, "later")
    corridors.rerun(path, out / "nights", workers=1)
    return {
        "Assessment": made["assessment"],
        "Audit": corridors.audit(path.with_name("in-units.toml"), out / "certified"),
        "Changes": changes,
        "Connectivity": made["connectivity"],
        "EnsembleOptions": options,
        "EnsembleResult": ensemble,
        "Priorities": made["priorities"],
        "Progress": heard[-1],
        "Result": made["plan"],
        "StoredResult": corridors.open_result(out / "plan"),
        "Study": study,
        "Tradeoff": made["tradeoff"],
        "Verification": corridors.verify(study, made["plan"]),
        "a grid": made["plan"].grid,
        "a table": made["plan"].species,
        "a trade-off's point": made["tradeoff"].points[0],
        "what was pruned": corridors.prune_history(out / "nights", older_than_days=1, dry_run=True),
    }


def run_remotely(client, folder):
    """Leave one operation of each job and ending. Returns a way to submit one more."""
    from corridors_client import InvalidInput
    from corridors_client.v1 import graph_builder_pb2, results_pb2
    from corridors_client.v1 import solver_pb2 as api

    path = write_study(folder / "uploaded")
    study = client.upload_study(path)

    def run(kind, label, **fields):
        return client.submit(kind(request_id=label, label=label, **fields))

    run(graph_builder_pb2.BuildGraphsRequest, "build", study=study).wait()
    run(api.AssessRequest, "assess", study=study).wait()
    run(api.SolveRequest, "solve", study=study).wait()
    plan = client.upload({"plan.tif": folder / "results" / "plan" / "plan.tif"})
    run(api.VerifyRequest, "verify", study=study, plan=plan).wait()
    run(api.PrioritiseRequest, "prioritise", study=study, plan=plan, steps=2).wait()
    run(api.SolveTradeoffRequest, "tradeoff", study=study, points=2).wait()
    patches = client.upload({"patches.tif": path.with_name("patches.tif")})
    run(api.MeasureConnectivityRequest, "connectivity", files=patches, patches="patches.tif").wait()
    run(api.SolveEnsembleRequest, "ensemble", study=study).wait()
    before, after = (
        run(api.SolveRequest, name, study=named_study(path.parent) | narrowed).wait()
        for name in ("mild", "severe")
        for narrowed in [{"scenarios": [name], "overrides": {"goal": {"chains": 1}}}]
    )
    run(results_pb2.CompareResultsRequest, "compare", before=before.name, after=after.name).wait()
    run(api.RerunRequest, "first night", study=study, history="histories/nights").wait()
    try:
        broken = named_study(path.parent, without="cost")
        run(api.RerunRequest, "failed night", study=broken, history="histories/nights").wait()
    except InvalidInput:
        add_scenario(path.parent, "later")
    later = client.upload_study(path)
    run(api.RerunRequest, "last night", study=later, history="histories/nights").wait()
    return lambda: run(api.SolveRequest, "unfinished", study=named_study(path.parent))


def named_study(folder, without=None):
    """A study as a request names it, with nothing uploaded."""
    files = {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(folder.rglob("*.*"))
        if path.name != "patches.tif"
        and "units" not in path.name
        and not (without and without in path.name)
    }
    named = [{"path": path, "sha256": digest} for path, digest in files.items()]
    return {"files": named, "study_file": "study.toml"}


def command(*arguments):
    """What a command prints as JSON."""
    line = [sys.executable, "-m", "corridors", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)


@contextmanager
def served(store, *flags):
    """A client of a server on this store."""
    from corridors_client import Client

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = free.getsockname()
    line = [sys.executable, "-m", "corridors", "serve", "--port", address[1], "--store", store]
    server = subprocess.Popen([*map(str, line), "--log-level", "warning", *flags])
    try:
        while not _listening(address):
            assert server.poll() is None, "the server stopped"
            time.sleep(0.1)
        with Client(f"{address[0]}:{address[1]}") as client:
            yield client
    finally:
        server.terminate()
        server.wait()


def _listening(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0
