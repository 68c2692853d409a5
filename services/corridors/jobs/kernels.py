"""Compile every kernel at first use, before the clock of a search starts.

numba compiles one function at a time in a process, so two processes each run some kernels on a few
cells, and leave them in its cache. A kernel that they miss is compiled when it is called.
"""

import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding

from corridors.flow import network
from corridors.model import Control, Demand, Dispersal, Goal, Grid, Habitat, Land, Problem, Progress
from corridors.runtime import garbage

_STAGE = "compiling kernels, once after an install"


def compile_kernels(report: Callable[[Progress], None], interrupted: Callable[[], bool]) -> None:
    if (done := _marker()).exists():
        return
    from filelock import FileLock

    report(Progress(_STAGE))
    with suppress(OSError), FileLock(done.with_name("compiling.lock")):
        if done.exists():
            return
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        start = f"from {garbage.__name__} import collect_less_often; collect_less_often()"
        scripts = (
            f"{start}; import {__name__} as kernels; kernels.{part}()"
            for part in ("flows", "search")
        )
        children = [subprocess.Popen([sys.executable, "-c", script], **quiet) for script in scripts]
        try:
            while any(child.poll() is None for child in children) and not interrupted():
                time.sleep(0.05)
        finally:
            for child in children:
                child.kill()
        if not any(child.wait() for child in children):
            done.touch()


@cache
def _marker() -> Path:
    """Beside numba's own files, and named for all that would make it compile again."""
    package = Path(network.__file__).parents[1]
    sources = sorted(path for part in ("flow", "solver") for path in (package / part).rglob("*.py"))
    stamps = [path.stat().st_mtime_ns for path in sources if b"jit\ndef " in path.read_bytes()]
    cpu = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    facts = stamps, numba.__version__, sys.version, cpu
    folder = Path(network.reached.stats.cache_path)  # type: ignore[attr-defined]
    return folder / f"compiled-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"


def _problem(goal: Goal) -> Problem:
    """Two chains that must move."""
    from corridors.graph_builder import build_graph

    none = np.zeros(4, bool)
    land = Land(Grid(1, 4), none, none, np.ones(4), none)
    habitat = Habitat.from_cells([np.array([0, 1]), np.array([1, 2, 3])])
    demand = Demand("", "", ("1", "2"), habitat, Dispersal("", np.full((1, 1, 3), 2, np.int32)), 2)
    return Problem(land, goal, (build_graph(replace(demand, individuals=2.0), land, goal),))


def flows() -> None:
    from corridors.flow.commodity import requirement_of
    from corridors.flow.evaluate import measure
    from corridors.flow.min_cut import minimum_cut

    priced = Goal(flow="individuals", distance_weight=1.0)
    for goal in (Goal(), Goal(flow="individuals"), Goal(flow="generalised"), priced):
        problem = _problem(goal)
        (graph,), land = problem.graphs, problem.land
        measure(graph, land, goal, land.usable)
        minimum_cut(requirement_of(graph, land.grid, goal), land.usable)


def search() -> None:
    """Those that need no network come first, while the other process compiles the networks'."""
    from corridors.solver.branch_and_cut import dual_simplex, safe_bounds
    from corridors.solver.heuristics.rounding import greedy
    from corridors.solver.heuristics.row_weighting import Allowance, Rows, search_rows
    from corridors.solver.presolve import whole_instance
    from corridors.solver.relaxation.relaxation import Relaxation

    sums, none = safe_bounds.Sums(np.ones(1)), np.empty(0, np.int64)
    tableau = dual_simplex.rebuilt(dual_simplex.nothing_bought(sums.price), sums.widest, sums, none)
    dual_simplex.pivot(tableau, sums.widest, 1.0, 1)
    first, index, counts = np.zeros(1, np.uint32), none.astype(np.uint32), none.astype(np.int32)
    allowed = Allowance(np.zeros((2, 0)), np.zeros(2), 0.0, 0.0, first, index)
    search_rows(Rows(first, index, counts, counts, none), allowed, none.astype(bool), 0)

    control = Control(threads=1)
    instance = whole_instance(_problem(Goal(distance_weight=1.0, shortfall_penalty=9.0)), control)
    plan = greedy(instance, instance.units, control)
    relaxation = Relaxation(instance, plan)
    relaxation.take_in(0.0, control, plan)
    relaxation.step(2, control)
    relaxation.bound()
