"""Many small runs, while every part of the stack is killed and paused.

    python -m benchmarks.soak [--runs 500] [--faults 100] [--seed 1] [--minutes M] [--logs DIR]

It starts SeaweedFS, a Ray head, two nodes, two solvers and the other two services on loopback,
signals only those, and restarts what ends, as Kubernetes would. The studies are synthetic. Exits 1
if a run is lost, doubled, wrong, failed or stuck. SIGUSR1 ends the faults early, and judges the
runs so far.
"""

import argparse
import math
import os
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice, product
from pathlib import Path

import psutil

import corridors
from benchmarks.command import landscape
from corridors_client import Client, NotFound, ServiceError, Unavailable
from corridors_client.v1 import solver_pb2 as api
from deploy.stack.processes import Process
from deploy.stack.seaweed import Seaweed
from deploy.stack.stack import Stack

LEASE_SECONDS = 10
STUCK_SECONDS = 300  # after the last fault, in which no run ends
BACKLOG = 5  # unfinished runs, above which the next fault waits
PARTS = ("worker", "node", "head", "solver", "graph builder", "results", "store")
JOBS = (*["solve"] * 8, "ensemble", "rerun")
LOSSES = ("lost", "doubled", "wrong", "failed", "stuck")


def family(process: Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        root = psutil.Process(process.child.pid)
        return [root, *root.children(recursive=True)]
    return []


def send(number: int, processes: Iterable[psutil.Process]) -> None:
    """psutil refuses to signal a process whose id has passed to another."""
    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(number)


class Chaos:
    def __init__(self, stack: Stack, store: Seaweed, luck: random.Random) -> None:
        self.luck, self.solvers = luck, [stack.solver, stack.service("solver")]
        self.solvers[1].wait_until_ready()
        self.services = [*self.solvers, stack.graph_builder, stack.results]
        self.parts: dict[str, list] = {
            "node": stack.nodes,
            "head": [stack.head],
            "solver": self.solvers,
            "graph builder": [stack.graph_builder],
            "results": [stack.results],
            "store": [store],
        }

    def supervise(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        """When a part's first process ends, end the rest of it and start it again."""
        end = time.monotonic() + seconds
        while time.monotonic() < end and not until():
            for part in (part for parts in self.parts.values() for part in parts):
                if part.child.poll() is not None:
                    with suppress(ProcessLookupError):
                        os.killpg(part.child.pid, signal.SIGKILL)  # each part leads a group
                    part.start()
            time.sleep(0.5)

    def busy_workers(self) -> list[psutil.Process]:
        found = []
        for process in (process for node in self.parts["node"] for process in family(node)):
            with suppress(psutil.Error):
                found += [process] if "".join(process.cmdline()).startswith("ray::_task") else []
        return found

    def strike(self, action: str, kind: str) -> bool:
        """Whether a task was at work at that moment."""
        self.supervise(20, self.busy_workers)
        victims = workers = self.busy_workers()
        if kind != "worker":
            victims = family(self.luck.choice(self.parts[kind]))
        if action == "kill":
            send(signal.SIGKILL, victims)
        else:
            try:
                send(signal.SIGSTOP, victims)
                self.supervise(self.luck.uniform(0.3, 1.7) * LEASE_SECONDS)
            finally:
                send(signal.SIGCONT, victims)
        self.supervise(self.luck.uniform(1, 3))
        self.supervise(60, lambda: all(service.serving() for service in self.services))
        return bool(workers)


@dataclass
class Job:
    label: str
    kind: str
    study: Path
    optimum: float
    names: set[str] = field(default_factory=set)
    verdict: str = "stuck"
    why: str = ""

    def request(self, client: Client) -> object:
        fields = {"request_id": self.label, "label": self.label}
        fields["study"] = client.upload_study(self.study)
        if self.kind == "rerun":
            return api.RerunRequest(history=f"histories/{self.study.parent.name}", **fields)
        return (api.SolveEnsembleRequest if self.kind == "ensemble" else api.SolveRequest)(**fields)

    def follow(self, clients: list[Client], out: Path, stopping: threading.Event) -> None:
        """Two clients send the request, and one collects the result."""
        while not stopping.is_set():
            try:
                for client in clients:
                    self.names.add((run := client.submit(self.request(client))).name)
                while not stopping.is_set():
                    with suppress(TimeoutError):
                        run.wait(20)
                        run.download(out)
                        self.verdict = "ended"
                        return
            except Unavailable:
                time.sleep(1)
            except ServiceError as error:
                self.verdict = "lost" if isinstance(error, NotFound) else "failed"
                self.why = f"{error.reason}: {error}"
                print(self.label, self.why, flush=True)
                return

    def judge(self, out: Path, runs: int, results: int, nights: int) -> None:
        if max(len(self.names), runs, results, nights) > 1:
            self.verdict = "doubled"
        elif self.verdict == "ended" and not (
            runs and results and nights >= (self.kind == "rerun")
        ):
            self.verdict = "lost"
        elif self.verdict == "ended":
            plan = out / ("" if self.kind == "solve" else "robust") / "plan.tif"
            found = corridors.verify(self.study, plan)
            right = found.ok and math.isclose(found.cost, self.optimum, rel_tol=1e-6)
            self.verdict = "right" if right else "wrong"


def make_jobs(count: int, folder: Path, luck: random.Random) -> list[Job]:
    """Their optima come from the paper's own model, which the services are not asked to use."""
    sizes = {"side": 14, "species": 4, "chains": 2, "scenarios": 2}
    studies = [landscape(folder / f"study{seed}", seed=seed, **sizes) for seed in range(1, 5)]
    optima = [(study, corridors.solve(study, method="paper").cost) for study in studies]
    print("optima:", *(f"{cost:g}" for _, cost in optima), flush=True)
    return [Job(f"soak-{n}", JOBS[n % len(JOBS)], *luck.choice(optima)) for n in range(count)]


def soak(chaos: Chaos, jobs: list[Job], count: int, minutes: float, folder: Path) -> bool:
    address = "ipv4:" + ",".join(solver.address for solver in chaos.solvers)
    clients, stopping = [Client(address), Client(address)], threading.Event()
    clients[0].submit(api.SolveEnsembleRequest(study=clients[0].upload_study(jobs[0].study))).wait()
    faults = list(islice(cycle(product(("kill", "pause"), PARTS)), count))
    chaos.luck.shuffle(faults)
    began, at_work, enough = time.monotonic(), 0, threading.Event()
    signal.signal(signal.SIGUSR1, lambda *_: enough.set())

    def ended() -> int:
        return sum(job.verdict != "stuck" for job in jobs)

    def ended_at_least(number: int) -> bool:
        return ended() >= number

    with ThreadPoolExecutor(30) as pool:
        try:
            for number, fault in enumerate(faults):
                first, last = (len(jobs) * n // count for n in (number, number + 1))
                chaos.supervise(began + 60 * minutes * number / count - time.monotonic())
                # Or on a slow machine, the same few runs would meet every fault.
                chaos.supervise(STUCK_SECONDS, partial(ended_at_least, first - BACKLOG))
                for job in jobs[first:last]:
                    pool.submit(job.follow, clients, folder / job.label, stopping)
                at_work += chaos.strike(*fault)
                seconds = time.monotonic() - began
                print(
                    f"{seconds:5.0f} s  {number + 1}: {' '.join(fault)}; {ended()} ended",
                    flush=True,
                )
                if enough.is_set():
                    jobs, count = jobs[:last], number + 1
                    break
            before = -1
            while before < (before := ended()) < len(jobs):
                chaos.supervise(STUCK_SECONDS, lambda: ended() == len(jobs))
        finally:
            stopping.set()
    chaos.supervise(120, lambda: all(service.serving() for service in chaos.services))

    client = clients[0]
    statuses = [status for _, status in client.runs() if status.label.startswith("soak-")]
    runs, results = Counter(s.label for s in statuses), Counter(r.label for r in client.results())
    nights = [night for history in client.histories() for night in client.nights(history.name)]
    for job in jobs:
        own = sum(night.result.replace("results", "operations") in job.names for night in nights)
        job.judge(folder / job.label, runs[job.label], results[job.label], own)
        if job.verdict != "right":
            print(job.label, job.kind, *job.names, job.verdict, job.why)
    counts, attempts = Counter(job.verdict for job in jobs), [s.attempts for s in statuses]
    print(
        f"{at_work} faults met a task at work; {sum(n > 1 for n in attempts)} runs took more than "
        f"one attempt, and at most {max(attempts)}"
    )
    losses = ", ".join(f"{counts[loss]} {loss}" for loss in LOSSES)
    print(f"{counts['right']} of {len(jobs)} runs right through {count} faults; {losses}")
    return counts["right"] == len(jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=0, help="to spread the faults over")
    parser.add_argument("--logs", type=Path, help="keep the parts' logs here")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as ending:
        folder = Path(ending.enter_context(tempfile.TemporaryDirectory()))
        luck = random.Random(options.seed)
        jobs = make_jobs(options.runs, folder, luck)
        store = Seaweed(folder / "s3")
        ending.callback(store.close, 0)
        store.wait_until_ready()
        stack = Stack(options.logs or folder, store.bucket(), store.env)
        ending.callback(stack.stop)
        stack.start(nodes=2, cpus=1, flags=["--lease-seconds", LEASE_SECONDS, "--max-runs", 1])
        right = soak(Chaos(stack, store, luck), jobs, options.faults, options.minutes, folder)
    sys.exit(0 if right else 1)


if __name__ == "__main__":
    main()
