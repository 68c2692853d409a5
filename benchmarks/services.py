"""What the services add to a solve, and how they bear many runs and long ones.

    python -m benchmarks.services [STUDY] [--gap 0.005] [--clients 20] [--runs 200] [--only NAME]

It starts three separate services, Ray and SeaweedFS on loopback. Without STUDY it writes a
synthetic one of the paper's size. Exits 1 if a check fails or a target is missed.
"""

import argparse
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

import corridors
from benchmarks.command import corridors_command, landscape
from corridors.model.parallel import core_count
from corridors_client import Cancelled, Client, Run
from corridors_client.v1.solver_pb2 import SolveEnsembleRequest
from deploy.stack.processes import eventually
from deploy.stack.seaweed import Seaweed
from deploy.stack.stack import Stack

MOST_EXTRA_SECONDS = 10.0
MOST_STATUS_SECONDS = 0.1  # at the 95th percentile
MOST_SHORT_SECONDS = 30.0
POLL_SECONDS = 0.25  # between one client's status calls
SMALL_STUDIES = 5


def timed_solve(study: Path, out: Path, *flags: object) -> float:
    run = corridors_command("solve", study, "--out", out, *flags)
    if not run.ok:
        sys.exit(f"{out.name}: the command failed")
    seconds = run.seconds
    result = corridors.open_result(out)
    if not corridors.verify(study, result).ok or result.status not in ("optimal", "within_gap"):
        sys.exit(f"{out.name}: the plan fails its check, or did not reach the gap")
    print(
        f"{out.name:32} {seconds:7.1f} s   cost {result.cost:g}, gap {result.gap:.2%}", flush=True
    )
    return seconds


def overhead(stack: Stack, study: Path, gap: float, folder: Path) -> bool:
    """Warm means that the workers have loaded their code. The study's files and graphs are new."""
    warming = landscape(folder / "warming", side=60, species=40, chains=10)
    remote = ("--server", stack.address)
    corridors.solve(warming, time_limit=10)  # compiles the kernels
    with Client(stack.address) as client:
        for _ in range(4):
            client.solve(warming, time_limit=5).wait()
    local = timed_solve(study, folder / "local", "--gap", gap)
    served = timed_solve(study, folder / "services", "--gap", gap, *remote)
    timed_solve(study, folder / "services, all cached", "--gap", gap, *remote)
    print(f"the services add {served - local:.1f} s (target: at most {MOST_EXTRA_SECONDS:g})")
    return served - local <= MOST_EXTRA_SECONDS


def many_runs(stack: Stack, clients: int, runs: int, folder: Path) -> bool:
    studies = [
        landscape(folder / f"small{seed}", seed=seed, side=20, species=4, chains=2)
        for seed in range(1, SMALL_STUDIES + 1)
    ]
    optima = [corridors.solve(study).cost for study in studies]
    with Client(stack.address) as client:
        client.solve(studies[0]).wait()

    def be_a_client(number: int) -> tuple[int, list[float]]:
        """How many of its runs gave the known optimum, and how long each status call took."""
        with Client(stack.address) as client:
            kinds = [n % SMALL_STUDIES for n in range(number, runs, clients)]
            waiting: list[tuple[Run, int]] = [(client.solve(studies[k]), k) for k in kinds]
            right, seconds = 0, []
            while waiting:
                (run, kind), began = waiting[0], time.monotonic()
                ended = run.status().HasField("end_time")
                seconds.append(time.monotonic() - began)
                if ended:
                    plan = run.download(folder / run.name).plan
                    right += bool(np.isclose(plan.cost, optima[kind]))
                    del waiting[0]
                time.sleep(POLL_SECONDS)
            return right, seconds

    began = time.monotonic()
    with ThreadPoolExecutor(clients) as pool:
        outcomes = list(pool.map(be_a_client, range(clients)))
    elapsed, right = time.monotonic() - began, sum(count for count, _ in outcomes)
    calls = np.concatenate([seconds for _, seconds in outcomes])
    median, slow = np.percentile(calls, [50, 95])
    print(f"{clients} clients: {right} of {runs} runs right, in {elapsed:.0f} s")
    print(
        f"{len(calls):,} status calls: median {1000 * median:.0f} ms, 95th percentile "
        f"{1000 * slow:.0f} ms (target: under {1000 * MOST_STATUS_SECONDS:g})"
    )
    return right == runs and slow < MOST_STATUS_SECONDS


def sharing(stack: Stack, folder: Path) -> bool:
    """A short solve, from its submission to its result, behind a sweep that holds every CPU."""
    short = landscape(folder / "short", side=20, species=4, chains=2, seed=9)
    with Client(stack.address) as client:
        client.solve(landscape(folder / "first", side=20, species=4, chains=2)).wait()
        request = SolveEnsembleRequest(
            study=client.upload_study(landscape(folder / "long", side=60, species=60))
        )
        request.options.sweep_chains.extend(range(10, 50))
        sweep = client.submit(request)
        eventually(
            lambda: re.search("plan|robust", sweep.status().progress.stage), "its plans", 1800
        )
        began = time.monotonic()
        cost = client.solve(short).wait().plan.cost
        seconds, passed = time.monotonic() - began, not sweep.status().HasField("end_time")
        print(f"a short solve behind a sweep: {seconds:.1f} s (target: {MOST_SHORT_SECONDS:g})")
        sweep.cancel()
        with suppress(Cancelled):
            sweep.wait()
    return (
        passed and seconds <= MOST_SHORT_SECONDS and np.isclose(cost, corridors.solve(short).cost)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, nargs="?")
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--only", choices=("overhead", "many-runs", "sharing"))
    options, met = parser.parse_args(), []
    with ExitStack() as ending:
        folder = Path(ending.enter_context(tempfile.TemporaryDirectory()))
        seaweed = Seaweed(folder / "s3")
        ending.callback(seaweed.close, 0)
        seaweed.wait_until_ready()
        stack = Stack(folder, seaweed.bucket(), seaweed.env)
        ending.callback(stack.stop)
        stack.start(nodes=1, cpus=core_count(), flags=[])
        if options.only in (None, "overhead"):
            study = options.study or landscape(folder / "study")
            met.append(overhead(stack, study, options.gap, folder))
        if options.only in (None, "many-runs"):
            met.append(many_runs(stack, options.clients, options.runs, folder))
        if options.only in (None, "sharing"):
            met.append(sharing(stack, folder))
    sys.exit(0 if all(met) else "a target was missed")


if __name__ == "__main__":
    main()
