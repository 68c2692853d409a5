"""Hold what the public library says of one seed's study against the reference."""

import os
import signal
import tempfile
import threading
import traceback
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import numpy as np

import corridors
from corridors.solver.search import bounding
from tests.reference.random_cases import case_of, family_of
from tests.reference.reference import Reference

TOLERANCE = 1e-6  # as documented for "optimal"
TIME_LIMIT = 60  # far more than any of these studies should need


@dataclass
class Comparison:
    seed: int
    goal: dict
    faults: list[str] = field(default_factory=list)
    tally: Counter = field(default_factory=Counter)


def compare(seed, folder):
    case = case_of(seed)
    study, reference = case.write(folder), Reference(case)
    comparison, rng = Comparison(seed, case.goal), np.random.default_rng([seed, 1])
    best = reference.best()
    kinds = {key: case.goal[key] for key in case.goal.keys() & {"objective", "flow", "disjoint"}}
    comparison.tally.update(f"{key} = {kinds[key]}" if key in kinds else key for key in case.goal)
    comparison.tally.update(["plain"] * (not case.goal) + ["no plan exists"] * (not best))
    comparison.tally[f"family: {family_of(seed)}"] += 1
    if family_of(seed) == "tied" and reference.relaxation() < best.value - 1 - TOLERANCE:
        comparison.tally["integrality gap over 1"] += 1

    runs = {"solve": lambda: _solve(study, reference, best)}
    if rng.random() < 0.4:
        stops = [
            {"time_limit": 0},
            {"gap": rng.choice([0.02, 0.3])},
            {"after_reports": rng.integers(1, 12)},
            {"after_seconds": rng.exponential(0.03)},
        ]
        stop = stops[rng.integers(len(stops))]
        runs[f"stop by {next(iter(stop))}"] = lambda: _solve(study, reference, best, **stop)
    if case.goal.keys() <= {"disjoint", "distance_unit"} and rng.random() < 0.2:
        runs["method paper"] = lambda: _solve(study, reference, best, method="paper")
    if case.goal.keys() <= {"disjoint", "flow", "distance_unit"} and rng.random() < 0.15:
        runs["tradeoff"] = lambda: _tradeoff(study, reference, best)
    counts_chains = kinds.get("flow", "chains") == "chains" and "disjoint" not in kinds
    if not case.goal or (counts_chains and rng.random() < 0.3):
        runs["certify"] = lambda: _certify(study, reference, best, comparison)
    for name, run in runs.items():
        comparison.tally[name] += 1
        try:
            comparison.faults += (f"{name}: {fault}" for fault in run())
        except corridors.CorridorsError as error:
            comparison.faults.append(f"{name}: {error!r}")
    return comparison


def compare_apart(seed):
    """In a folder of its own, with any failure as a fault, so that a long run goes on."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            return compare(seed, Path(folder))
        except Exception:
            return Comparison(seed, {}, [traceback.format_exc()])


def silence():
    """SciPy's HiGHS prints debugging lines whatever it is told."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _solve(study, reference, best, after_reports=None, after_seconds=None, **options):
    heard = []

    def hear(progress):
        heard.append(progress.lower_bound)
        if len(heard) == after_reports:
            signal.raise_signal(signal.SIGINT)

    stopped = bool(after_reports or after_seconds or options.keys() & {"time_limit", "gap"})
    try:
        with _interrupted_after(after_seconds):
            result = corridors.solve(
                study, on_progress=hear, **{"time_limit": TIME_LIMIT} | options
            )
    except corridors.InputError as error:
        undecided = "in time" in str(error)
        if not any(limit in str(error) for limit in ("budget", "max_distance")):
            raise
        if (undecided and not stopped) or (best and not undecided):
            yield f"refused, where the optimum is {best and best.value}: {error}"
        return
    yield from faults_of(result, reference, best, must_prove=not stopped)
    bound = max((bound for bound in heard if bound is not None), default=-np.inf)
    if options.get("certify"):  # the checker's bound must be true, whatever the solver gave it
        bound = max(bound, result.summary["certified_bound"])
    if best and bound > best.value + TOLERANCE * best.size:
        yield f"false bound: {bound} on the way, above a plan of {best.value}"
    if result.status == "within_gap" and result.gap > options.get("gap", 0):
        yield f"within_gap at a gap of {result.gap}"


def _certify(study, reference, best, comparison):
    """HiGHS closes small studies first, unless they are to be certified."""
    with patch.object(bounding, "Tree", wraps=bounding.Tree) as tree:
        yield from _solve(study, reference, best, certify=True)
    comparison.tally["reached our own tree"] += tree.called


@contextmanager
def _interrupted_after(seconds):
    """Ctrl-C for this process. One that comes just outside the solve does nothing."""
    earlier = signal.signal(signal.SIGINT, lambda *_: None)
    timer = threading.Timer(seconds, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, earlier)


def faults_of(result, reference, best, must_prove):
    """`best` is the reference's own optimum."""
    required = [demand.required * demand.network.unit for demand in reference.demands]
    if not np.allclose(result.species["required"], required, rtol=TOLERANCE, atol=0):
        yield f"required is {result.species['required']}, not {required}"
        return
    cells = np.isin(np.arange(len(reference.case.cost)), result.cells)
    strict = reference.judge(cells)
    if not (plan := strict or reference.judge(cells, slack=TOLERANCE)):
        yield "its plan misses the goal"
        return
    value, optimal = result.summary.get("objective", result.cost), result.status == "optimal"
    slack = TOLERANCE * plan.size + 1e-12
    if not np.isclose(result.cost, plan.cost, rtol=1e-9, atol=0):
        yield f"it reports a cost of {result.cost}, not {plan.cost}"
    if value < plan.value - slack:
        yield f"it reports a value of {value} for a plan of {plan.value}"
    for known in filter(None, (strict, best)):
        if result.lower_bound > known.value + TOLERANCE * known.size + 1e-12:
            yield f"false bound: {result.lower_bound}, above a plan of {known.value}"
        elif optimal and value > known.value + 2 * slack:
            yield f"false optimum: {value}, above a plan of {known.value}"
    if must_prove and not optimal:
        yield f"no proof: {result.status} at {value}, with a bound of {result.lower_bound}"
    if strict and (not best or strict.value < best.value - slack):
        yield f"the reference is wrong: its {best and best.value} is above {strict.value}"
    if best and (result.essential.ravel().astype(bool) & ~best.cells).any():
        yield "a cell is called essential, but the reference's plan does without it"
    if must_prove and optimal and strict and not reference.weight["cost"]:
        cheaper = reference.cheapest_like(strict)
        if cheaper.cost < plan.cost * (1 - TOLERANCE):
            yield f"not the cheapest: it costs {plan.cost}, and an equal plan {cheaper.cost}"


def _tradeoff(study, reference, cheapest):
    points = corridors.tradeoff(study, points=3, time_limit=TIME_LIMIT).points
    goal = reference.goal | {"objective": "distance"}
    shortest = reference.having(goal).judge(reference.case.for_sale).value
    dearest = reference.having(reference.goal | {"max_distance": shortest}).best()
    for point, end in ((points[0], cheapest), (points[-1], dearest)):
        if point.budget > end.cost * (1 + TOLERANCE):
            yield f"an end of the curve is at {point.budget}, not {end.cost}"
    if points[-1].result.summary["objective"] > shortest * (1 + TOLERANCE):
        yield f"the curve does not reach the least distance, {shortest}"
    for point in points:
        within = reference.having(goal | {"budget": point.budget})
        for fault in faults_of(point.result, within, within.best(), must_prove=True):
            yield f"at a budget of {point.budget}: {fault}"
