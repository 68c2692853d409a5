"""Assess a study, or find its one plan."""

import time
from collections.abc import Sequence
from dataclasses import replace

from corridors import solver
from corridors.certificate.format import covers
from corridors.inputs import Study
from corridors.jobs.context import Context, Limits
from corridors.model import Cells, Goal, Graph, InputError, Problem, Progress
from corridors.results import Assessment, Result, Source
from corridors.results.audit import certified


def assess(study: Study, context: Context) -> Assessment:
    with study.every_fault():
        graphs = context.graphs(study).graphs
    return Assessment(Problem(study.land, study.goal, graphs), source_of(study, graphs))


def solve(
    study: Study,
    limits: Limits,
    context: Context,
    start: Cells | None = None,
    spent: float = 0.0,
    certify: bool = False,
) -> Result:
    """`spent` is how much of the time limit is gone already."""
    if certify and limits.method == "paper":
        raise InputError("--method paper leaves nothing to certify", "leave out one of the two")
    context.compile()
    began = time.monotonic()
    graphs = context.graphs(study).graphs
    spent += time.monotonic() - began
    return solve_graphs(study, graphs, limits, context, start, spent, certify)


def solve_graphs(
    study: Study,
    graphs: Sequence[Graph],
    limits: Limits,
    context: Context,
    start: Cells | None = None,
    spent: float = 0.0,
    certify: bool = False,
) -> Result:
    ends = time.monotonic() + limits.time_limit - spent
    problem = Problem(study.land, study.goal, tuple(graphs))
    options = {
        "time_limit": min(limits.time_limit, 1e9),
        "gap": limits.gap,
        "method": limits.method,
    }
    source = source_of(study, graphs)
    source = replace(source, settings={**source.settings, "options": options})
    start = study.start if start is None else start
    control = context.control(limits, start, spent + closing_seconds(problem, certify))
    plan = solver.solve(problem, replace(control, certify=certify and covers(study.goal)))
    extensions = []
    if certify:
        plan, certificate = certified(problem, plan)
        extensions.append(certificate)
    if time.monotonic() > ends:
        late = f"The time limit of {limits.time_limit:g} s was too short, and was overrun."
        plan = replace(plan, notes=(*plan.notes, late))
    context.report(Progress("verifying", value=plan.value, lower_bound=plan.lower_bound))
    return Result(problem, plan, source, extensions)


def source_of(study: Study, graphs: Sequence[Graph]) -> Source:
    return Source(
        settings=study.settings,
        input_hashes=study.input_hashes(),
        notes=(
            *study.notes_with(graph.demand for graph in graphs),
            *(f"{graph.demand.label} {note}" for graph in graphs for note in graph.notes),
        ),
        name=study.name,
        input_paths=study.input_paths(),
    )


def closing_seconds(problem: Problem, certify: bool = False) -> float:
    """Time to keep back for tracing the chains, checking them and writing the files."""
    links = sum(_width(graph, problem.goal) * graph.core.periods for graph in problem.graphs)
    nodes = sum(graph.demand.habitat.size for graph in problem.graphs)
    auditing = 1.5 + nodes / 2_500_000 if certify else 0.0
    return 0.8 + auditing + links / 100_000 + nodes / 5_000_000 + problem.land.grid.size / 1_000_000


def _width(graph: Graph, goal: Goal) -> float:
    """About how many cells of each period its proof passes through."""
    capacity, cells = graph.demand.capacity, graph.core.size / graph.core.periods
    if goal.objective == "population":
        return min(graph.required, cells) + cells / 10
    each = 1.0 if goal.flow == "chains" or capacity is None or not cells else float(capacity.mean())
    return min(graph.required / (each or 1.0), cells)
