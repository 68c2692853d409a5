"""Kernels are compiled before a search's clock starts."""

import subprocess
import sys
import time

import corridors
from corridors.jobs import kernels

MISSED = """
import gc, numba
from corridors import solver
from corridors.jobs import kernels
from corridors.model import Control, Goal
from tests.support.landscapes import tangled_problem
from tests.support.variations import random_study

def compiled():
    found = (o for o in gc.get_objects() if isinstance(o, numba.core.dispatcher.Dispatcher))
    return {(o.py_func.__name__, str(s)) for o in found for s in o.signatures if o.stats.cache_path}

kernels.flows(), kernels.search()
known = compiled()
goals = [Goal(boundary_penalty=0.4), Goal(risk_weight=1.0), Goal(flow="individuals"),
         Goal(flow="generalised"), Goal(disjoint="all-periods"), Goal(shortfall_penalty=2)]
for problem in [tangled_problem(1, "unit"), *(random_study(3, g, (7, 7), 4) for g in goals)]:
    solver.solve(problem, Control())
print(len(known), sorted(compiled() - known))
"""


def test_solves_need_no_kernel_that_was_not_compiled_first(pytestconfig):
    run = [sys.executable, "-c", MISSED]
    count, missed = subprocess.check_output(run, cwd=pytestconfig.rootpath, text=True).split(" ", 1)
    assert int(count) > 10 and missed.strip() == "[]"


def test_compiling_is_said_once_and_is_not_taken_from_the_time_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "_marker", lambda: tmp_path / "compiled")
    study, heard, clock, late = corridors.write_example(tmp_path / "s"), [], time.monotonic, []

    def hear(progress):
        heard.append(progress.stage)
        if "compiling" in progress.stage:
            late.append(1000)

    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(late))
    for _ in range(2):
        assert corridors.solve(study, time_limit=500, on_progress=hear).status == "optimal"
    assert "compiling" in heard[0] and len(late) == 1
