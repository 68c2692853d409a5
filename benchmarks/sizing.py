"""The figures from which a deployment is sized.

    python -m benchmarks.sizing STUDY... [--gap 0.01] [--time-limit 600] [--pods]

For each study: what one graph costs, and the memory of a whole solve. With --pods: the memory of
each of the chart's pods, idle and solving the first study. That needs root and `make charts`.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import corridors
from corridors.graph_builder import build_graph
from corridors.graph_builder.cache import encode
from corridors.graph_builder.storage import write_graphs

MIB = 1 << 20


def graphs_of(path: Path, folder: Path) -> dict[str, float]:
    study = corridors.load_study(path)
    for demand in next(iter(study.batches())).read():  # loads the kernels
        build_graph(demand, study.land, study.goal)
    began = time.process_time()
    graphs = tuple(
        build_graph(demand, study.land, study.goal)
        for batch in study.batches()
        for demand in batch.read()
    )
    seconds = time.process_time() - began
    write_graphs(folder / "graphs", graphs)
    count = len(graphs)
    return {
        "graphs": count,
        "CPU ms to read and build one": 1000 * seconds / count,
        "suitable cells in one": sum(graph.demand.habitat.size for graph in graphs) / count,
        "bytes of one, as the solver gets it": (folder / "graphs").stat().st_size / count,
        "bytes of one in the cache": sum(len(encode(graph)) for graph in graphs) / count,
        "open graphs": sum(graph.existing < graph.required for graph in graphs),
    }


def solve(path: Path, flags: list[str], folder: Path) -> dict[str, float]:
    out, program = folder / "result", [sys.executable, "-m", "corridors"]
    command = [*program, "solve", str(path), "--out", str(out), *flags]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    check = [*program, "verify", str(path), str(out / "plan.tif")]
    if status or subprocess.run(check, capture_output=True).returncode:
        sys.exit(f"{path} gave no verified plan")
    return {
        "solve: gap in %": 100 * json.loads((out / "summary.json").read_text())["gap"],
        "solve: CPU seconds": usage.ru_utime + usage.ru_stime,
        "solve: peak MiB": usage.ru_maxrss / 1024,
        "solve: result MiB": sum(file.stat().st_size for file in out.iterdir()) / MIB,
    }


def held(pids: list[int]) -> float:
    """The MiB that the kernel cannot reclaim, and that a container's limit must therefore hold."""
    kib = 0
    for pid in pids:
        with suppress(OSError):
            counts = Path(f"/proc/{pid}/smaps_rollup").read_text()
            kib += sum(map(int, re.findall(r"Pss_(?:Anon|Shmem): +(\d+)", counts)))
    return kib / 1024


def pods(path: Path, flags: list[str]) -> None:
    from tests.support.chart import NAMESPACE, component, render
    from tests.support.cluster import Cluster
    from tests.support.containers import Machine
    from tests.support.image import built

    with Machine(built()) as machine:
        cluster = Cluster(machine, render())
        cluster.bring_up(*(pod for pod in cluster.manifests.pods() if component(pod) != "test"))

        def sample() -> dict[str, float]:
            pods = cluster.running.items()
            return {name: held([each.pid for each in pod.processes()]) for name, pod in pods}

        idle = sample()
        command = ["corridors", "solve", f"/study/{path.name}", "--out", "result", *flags]
        command += ["--server", f"corridors-solver.{NAMESPACE}.svc:50051"]
        mounts = [("/study", path.absolute().parent, False)]
        client = cluster.run_in(cluster.manifests.pod("test"), *command, mounts=mounts)
        cluster.running["client"], peak = client, dict(idle)
        while client.child.poll() is None:
            peak |= {name: max(now, peak.get(name, 0)) for name, now in sample().items()}
            time.sleep(0.25)
        client.output()
    print(f"{'pod':16}{'idle MiB':>10}{'peak MiB':>10}")
    for name, most in peak.items():
        print(f"{name:16}{idle.get(name, 0):10,.0f}{most:10,.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, nargs="+", metavar="STUDY")
    parser.add_argument("--gap", default="0.01")
    parser.add_argument("--time-limit", default="600")
    parser.add_argument("--pods", action="store_true")
    options = parser.parse_args()
    flags = ["--gap", options.gap, "--time-limit", options.time_limit]
    if options.pods:
        return pods(options.studies[0], flags)
    for path in options.studies:
        # Apart, because a child's peak memory starts from its parent's.
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as apart:
            figures = apart.submit(graphs_of, path, Path(folder)).result()
            figures |= solve(path, flags, Path(folder))
        print(path, *(f"  {name:38}{value:16,.2f}" for name, value in figures.items()), sep="\n")


if __name__ == "__main__":
    main()
